"""Looking down a stack of Gymnasium wrappers, which may change actions and rewards, or reset unasked."""

import re
from typing import Any, Protocol

import gymnasium
from gymnasium.spaces import Discrete
from gymnasium.vector import AsyncVectorEnv, AutoresetMode, SyncVectorEnv, VectorEnv, VectorWrapper

# Wrappers go by name, since that is all that an async vector tells of its own.
_PLAIN = {"Monitor", "OrderEnforcing", "PassiveEnvChecker", "RecordEpisodeStatistics", "TimeLimit"}
_PLAIN |= {"ArmStatistics", "LastActionReward", "VectorObservations"}
_PLAIN |= {"Probe", "TensorBoardLogger", "VectorProbe", "VectorTensorBoardLogger"}
_KEEP_REWARDS = _PLAIN | {"Autoreset", "DictInfoToList", "HumanRendering", "RecordVideo", "RenderCollection"}
_KEEP_REWARDS |= {"StickyAction", "TransformAction", "VectorizeTransformAction"}


def layers(env: Any) -> list[Any]:
    """The wrappers from the outside in, and then the environment itself."""
    found = [env]
    while isinstance(found[-1], gymnasium.Wrapper | VectorWrapper):
        found.append(found[-1].env)
    return found


def attributes(env: Any, name: str) -> list[Any]:
    """All the values that an attribute has in the stack, and in the stacks inside a sync or async vector."""
    stack = layers(env)
    found = [getattr(layer, name) for layer in stack if hasattr(layer, name)]
    if isinstance(core := stack[-1], SyncVectorEnv):
        return found + [value for each in core.envs for value in attributes(each, name)]
    return found + (innermost(core, name) if isinstance(core, AsyncVectorEnv) else [])


def innermost(env: Any, name: str) -> list[Any]:
    """An attribute of the unwrapped environment, or of each inside a sync or async vector. Empty if none."""
    if isinstance(core := env.unwrapped, AsyncVectorEnv):
        return list(core.get_attr(name)) if all(core.call("has_wrapper_attr", name)) else []
    cores = [each.unwrapped for each in core.envs] if isinstance(core, SyncVectorEnv) else [core]
    return [getattr(each, name) for each in cores] if all(hasattr(each, name) for each in cores) else []


def _only(env: Any, names: set[str], steps: tuple[Any, ...]) -> bool:
    """Whether each wrapper, inside a vector too, has one of these names or one of these `step` methods."""
    *wrappers, core = layers(env)
    if isinstance(core, SyncVectorEnv) and not all(_only(each, names, steps) for each in core.envs):
        return False
    if isinstance(core, AsyncVectorEnv):
        for shown in core.call("__str__"):  # such as <TimeLimit<BernoulliBandit<BernoulliBandit-v0>>>
            if not names.issuperset(re.findall(r"<(\w+)(?=<| instance)", shown)[:-1]):
                return False
    return all(type(each).__name__ in names or type(each).step in steps for each in wrappers)


def is_plain(env: Any) -> bool:
    """Whether each step of the stack is surely one step of the environment, with its action and reward."""
    return _only(env, _PLAIN, ())


def keeps_rewards(env: Any) -> bool:
    """Whether the rewards that come out of the stack are surely those of the environment."""
    steps = (gymnasium.Wrapper.step, gymnasium.ActionWrapper.step, gymnasium.ObservationWrapper.step)
    return _only(env, _KEEP_REWARDS, steps)


def autoreset_mode(envs: VectorEnv[Any, Any, Any]) -> AutoresetMode:
    # The attribute comes first: older sync vectors write the mode into metadata that their class shares.
    declared = envs.metadata.get("autoreset_mode", AutoresetMode.NEXT_STEP)
    return AutoresetMode(getattr(envs.unwrapped, "autoreset_mode", declared))


def arms_of(env: Any) -> "Discrete[Any] | None":  # Discrete is generic only from Gymnasium 1.2.2
    """The actions of one environment, if they are arms."""
    space = getattr(env, "single_action_space" if isinstance(env, VectorEnv) else "action_space", None)
    return space if isinstance(space, Discrete) else None


def bandit_in(env: Any) -> Any:
    """The innermost layer whose actions are arms, or None."""
    return next((layer for layer in reversed(layers(env)) if arms_of(layer) is not None), None)


class Listener(Protocol):
    def stepped(self, env: Any, action: Any, result: Any) -> object: ...

    def began(self, env: Any, mask: Any) -> None:
        """New episodes begin: everywhere if `mask` is True."""


class _SeeThrough:
    """Code that reached the bandit as `wrapper.env` before a probe was put in still reads and sets it."""

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name == "env":
            raise AttributeError(name)
        return getattr(self.env, name)

    def __setattr__(self, name: str, value: Any) -> None:
        if name.startswith("_") or name == "env":
            super().__setattr__(name, value)
        else:
            setattr(self.env, name, value)


class Probe(_SeeThrough, gymnasium.Wrapper[Any, Any, Any, Any]):
    """Tells a listener of the steps and resets that reach a bandit. It is left out of the stack's spec."""

    def __init__(self, env: gymnasium.Env[Any, Any], listener: Listener) -> None:
        super().__init__(env)
        self._listener = listener

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> Any:
        result = self.env.reset(seed=seed, options=options)
        self._listener.began(self.env, True)
        return result

    def step(self, action: Any) -> Any:
        result = self.env.step(action)
        self._listener.stepped(self.env, action, result)
        return result

    @property
    def spec(self) -> Any:  # type: ignore[override]
        return self.env.spec

    def __str__(self) -> str:
        return str(self.env)


class VectorProbe(_SeeThrough, VectorWrapper):
    """A `Probe` for a vector environment."""

    def __init__(self, env: VectorEnv[Any, Any, Any], listener: Listener) -> None:
        super().__init__(env)
        self._listener = listener

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> Any:
        mask = reset_mask(options)
        result = self.env.reset(seed=seed, options=options)
        self._listener.began(self.env, mask)
        return result

    def step(self, actions: Any) -> Any:
        result = self.env.step(actions)
        self._listener.stepped(self.env, actions, result)
        return result

    def __repr__(self) -> str:
        return repr(self.env)


def reset_mask(options: dict[str, Any] | None) -> Any:
    """Read it before the reset, in which Gymnasium's vectors take it out of the options."""
    return (options or {}).get("reset_mask", True)


def probed(env: Any, listener: Listener) -> Any:
    """Put a probe right around the bandit in a stack. Return the stack, or the probe if it is on top."""
    stack, bandit = layers(env), bandit_in(env)
    probe = (VectorProbe if isinstance(bandit, VectorEnv) else Probe)(bandit, listener)
    if bandit is env:
        return probe
    stack[stack.index(bandit) - 1].env = probe
    return env
