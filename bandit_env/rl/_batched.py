"""Many copies of an agent, stepped at once."""

import copy
import threading
import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from gymnasium.vector import AutoresetMode
from numpy.typing import ArrayLike, NDArray

from bandit_env import _checks, _limits
from bandit_env._checks import InputError
from bandit_env._engine.compiler import versions
from bandit_env._files.text import check_version
from bandit_env._formulas.state import NotCompilable
from bandit_env._policy.agent import checked_reward
from bandit_env._policy.bulk import checked_mask
from bandit_env._policy.rule import means_of
from bandit_env._policy.seeds import seed_sequence
from bandit_env._unpickling import OlderTuple, also_found_in, writable
from bandit_env.agents import Agent

if TYPE_CHECKING:
    from bandit_env._engine.copies import CompiledCopies, PlainCopies

_Result = TypeVar("_Result")

# A pickle holds the copies' rows as they lie in memory, so a change of their layout needs a new version.
_PICKLE_VERSION = 1

also_found_in("bandit_env._engine.loop", Segments=OlderTuple)


def _refusal(reason: NotCompilable) -> InputError:
    return InputError(f"it cannot be batched: {reason}. Use a list of agents", "agent")


def _copies_of(agent: Agent, n: int, rng: np.random.Generator) -> "CompiledCopies | PlainCopies":
    with versions.importing():
        from bandit_env._engine.agreement import Mismatch
        from bandit_env._engine.copies import CompiledCopies, PlainCopies, copies_of
        from bandit_env._engine.replay import replay_alone
    try:
        if isinstance(copies := copies_of(agent, n, rng), CompiledCopies):
            replay_alone(agent)
    except (Mismatch, versions.UnusableNumba) as reason:
        warnings.warn(f"the copies are stepped one by one in Python: {reason}", RuntimeWarning, stacklevel=3)
        return PlainCopies(agent, n, rng)
    return copies


class BatchedAgent:
    """`n` independent copies of a built-in agent, a `RuleAgent` or an `IndexAgent`, doubled or not.

    The copies start from what the agent knows now, and run its own formulas in compiled code.

    Args:
        agent: The agent to copy. It is left as it is.
        n: The number of copies.
        autoreset_mode: That of the vector environment: `envs.metadata["autoreset_mode"]`. In Gymnasium's
            default mode, the step after an episode's end is no pull, and the copy sits it out. That mode is
            assumed unless you give one, and a reward on such a step then gets a warning.
        episodic: Whether a copy starts afresh when its episode ends, as it should if means are redrawn.
        seed: By default, the copies' random stream is drawn from the agent's.

    >>> from bandit_env.agents import KLUCB
    >>> agents = BatchedAgent(KLUCB(n_arms=2, seed=0), 3)
    >>> agents.update([0, 1, 1], [1.0, 0.0, 1.0], done=False)
    >>> agents.act()
    array([1, 0, 0])
    """

    def __init__(
        self,
        agent: Agent,
        n: int,
        *,
        autoreset_mode: AutoresetMode | str | None = None,
        episodic: bool = False,
        seed: int | None = None,
    ) -> None:
        if not isinstance(agent, Agent):
            raise InputError(f"pass an agent, such as KLUCB(n_arms=9), not {_checks.shown(agent)}", "agent")
        self.n_arms = agent.n_arms
        self.n = _checks.integer("n", n, high=_limits.COPIES // self.n_arms)
        self._mode = None if autoreset_mode is None else _checks.autoreset_mode(autoreset_mode)
        self._episodic = _checks.flag("episodic", episodic)
        self._idle, self._atomic = np.zeros(self.n, bool), threading.RLock()
        try:
            self._takes_masks = agent.compiled_form().abilities.masks
            self._agent = copy.deepcopy(agent)
            seed = int(self._agent.rng.integers(2**63)) if seed is None else seed
            self._rng = np.random.Generator(np.random.SFC64(seed_sequence(seed)))
            self._copies = _copies_of(self._agent, self.n, self._rng)
        except NotCompilable as reason:
            raise _refusal(reason) from reason

    def act(self, observations: Any = None, mask: ArrayLike | None = None) -> NDArray[np.int64]:
        """An arm for each copy. `mask` has a 1 for each available arm, or a row of them for each copy."""
        if mask is None:
            return self._each(self._copies.act, None)
        masks = np.broadcast_to(checked_mask(mask, self.n_arms, self.n), (self.n, self.n_arms))
        if not self._takes_masks:
            raise InputError("to be batched with a mask, choose needs a parameter named mask", "mask")
        arms = self._each(self._copies.act, masks)
        if not masks[np.arange(self.n), arms].all():
            raise InputError("the agent's choose takes a mask, but gave an arm that is not in it")
        return arms

    def update(self, arms: ArrayLike, rewards: ArrayLike, done: ArrayLike) -> None:
        """Give each copy its reward. `done` is `terminated | truncated`, or False without episodes."""
        pulled, ended = _checks.arm_numbers(arms, self.n, self.n_arms), self._mask("done", done)
        values = np.asarray(rewards)
        if values.shape != (self.n,) or values.dtype.kind not in "biuf":
            raise InputError(f"the rewards must be {self.n} numbers, not {_checks.shown(rewards)}", "rewards")
        values = values.astype(float)
        with self._atomic:
            if (counted := values[~self._idle]).size:
                checked_reward(self._agent, counted.min())
                checked_reward(self._agent, counted.max())
            if (
                self._mode is None
                and self._idle.any()
                and (values[self._idle].any() or ended[self._idle].any())
            ):
                warnings.warn(
                    "the step after an episode's end gave a reward or ended another. It is not counted, "
                    "which is right only in Gymnasium's default mode. Give BatchedAgent the environment's "
                    "autoreset_mode: 'SameStep' for Stable-Baselines3, or envs.metadata['autoreset_mode']",
                    stacklevel=2,
                )
            self._each(self._copies.update, pulled, values)
            if self._episodic and ended.any():
                self.reset(mask=ended)
            self._idle = ended & (self._mode in (None, AutoresetMode.NEXT_STEP))

    def reset(self, seed: int | None = None, *, mask: ArrayLike = True) -> None:
        """Put the copies, or those in `mask`, back as they were at the start."""
        chosen = self._mask("mask", mask)
        with self._atomic:
            if seed is not None:
                self._rng.bit_generator.state = np.random.SFC64(seed_sequence(seed)).state
            self._copies.reset(chosen)
            self._idle &= ~chosen

    @property
    def pulls(self) -> NDArray[Any]:
        """For each copy and arm, the rewards that the agent now playing has seen, or their discounted sum."""
        with self._atomic:
            counts = self._copies.field("pulls")
        return counts if (counts % 1).any() else counts.astype(np.int64)

    @property
    def means(self) -> NDArray[np.float64]:
        """Their means, or NaN where there is none."""
        with self._atomic:
            return means_of(self._copies.field("totals"), self.pulls)

    def _each(self, step: Callable[..., _Result], *arguments: Any) -> _Result:
        """Step the copies that are not idle. Some formulas show only now that they cannot run compiled."""
        try:
            with self._atomic:
                return step(self._idle, *arguments)
        except NotCompilable as reason:
            raise _refusal(reason) from reason

    def _mask(self, name: str, given: ArrayLike) -> NDArray[np.bool_]:
        mask = np.asarray(given)
        if mask.dtype != bool or mask.shape not in ((), (self.n,)):
            raise InputError(f"{name} must be one boolean or {self.n}, not {_checks.shown(given)}", name)
        return mask if mask.shape else np.full(self.n, mask)

    def __getstate__(self) -> dict[str, Any]:
        attributes = {name: value for name, value in vars(self).items() if name != "_atomic"}
        return attributes | {"_pickle_version": _PICKLE_VERSION}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = writable(state)
        if "_pickle_version" in state:
            check_version("the pickled BatchedAgent", state.pop("_pickle_version"), _PICKLE_VERSION)
        else:
            from bandit_env.rl._older_batches import upgraded

            state = upgraded(state)
        vars(self).update(state, _atomic=threading.RLock())

    def __repr__(self) -> str:
        return f"BatchedAgent({self._agent!r}, {self.n})"
