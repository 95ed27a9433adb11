"""What every bandit environment shares."""

import math
from abc import ABC
from collections.abc import Mapping, Sequence
from operator import index, length_hint
from typing import Any, ClassVar

import gymnasium
import numpy as np
from gymnasium.envs.registration import EnvSpec
from gymnasium.spaces import Discrete
from numpy.typing import ArrayLike, NDArray

from bandit_env import _checks, _limits
from bandit_env._checks import InputError
from bandit_env._formulas import binding
from bandit_env._formulas.state import NotCompilable, State
from bandit_env.envs._arguments import Means, for_json, refuse_a_config
from bandit_env.envs._drawing import sampler
from bandit_env.envs._protocol import Unstated, Written, adopt_formulas, arms_state, written
from bandit_env.envs._render import RENDER_MODES, render

Floats = NDArray[np.float64]


def numbers(name: str, values: Means, dimensions: int = 1, most: int = _limits.ARMS) -> Floats:
    """An array of 1 to `most` finite floats, which nothing else can change."""
    entries = f"the number of entries in {name}"
    _checks.integer(entries, length_hint(values), low=0, high=most)
    try:
        given = np.asarray(list(values.values()) if isinstance(values, Mapping) else values)
    except ValueError:
        given = np.array(None)
    if given.dtype.kind not in "biuf" or given.ndim != dimensions or not given.size:
        shape = "a list of numbers" if dimensions == 1 else "rows of numbers, all equally long"
        hint = _checks.unquoted(str(given.flat[0])) if given.dtype.kind == "U" and given.size else ""
        raise InputError(f"{name} must be {shape}, not {_checks.shown(values)}{hint}", name)
    _checks.integer(entries, given.size, high=most)
    array = given.astype(float, order="C")
    if not (fine := np.abs(array) < 1e100).all():  # squared sums of them must stay finite
        place = "".join(f"[{i}]" for i in np.argwhere(~fine)[0])
        raise InputError(f"{name}{place} must be a finite number below 1e100, not {array[~fine][0]}", name)
    array.flags.writeable = False
    return array


def names_in(values: Any) -> list[str] | None:
    """The arms' names, where a dict or a pandas Series gives their values by name."""
    return [str(name) for name in values.keys()] if hasattr(values, "keys") else None  # noqa: SIM118


class BanditEnv(gymnasium.Env[np.int64, Any], ABC):
    """The base of the environments. A subclass gives the means and writes the static method `sample`.

    - `sample(mean, rng)` is one reward of an arm with that mean. Experiments compile it.
    - `sample_sum(mean, count, rng)` is the sum of `count` rewards, and `tail(mean)` is their variance and
      their least value. Both are optional, and let the engine leap.
    - `change(means, t, rng)`, if there is one, edits the means before step t, and returns the next step
      before which it is to be called.

    Further parameters are read by name from the attributes. docs/extending.md has the details. A subclass may
    write `draw(arm)` instead, which runs in the Gymnasium loop.

    ## Actions
    `Discrete(n_arms)`: the arm to pull.

    ## Observation
    `Discrete(1)`: always 0, so that it gives nothing away.

    ## Info
    `gap` is the best mean minus the mean of the arm just pulled. `regret` is this episode's so far.

    ## Episode end
    A bandit never terminates. Gymnasium's `max_episode_steps` truncates it: 1000 by default, -1 for never.

    Attributes:
        n_arms: The number of arms.
        means: The current mean of each arm. Gaps and regret follow it when it is assigned.
        arm_names: What reports call the arms.
        reward_range: The lowest and the highest possible reward.
        binary: Whether every reward is 0 or 1, which is all that the engine needs to leap.
        family: What experiments pass to agents that take a `family`, if the rewards belong to one.
        reports_arm: Whether `info` also has `arm`. A logger sets it where a wrapper may change the action.
    """

    metadata: dict[str, Any] = {"render_modes": list(RENDER_MODES), "render_fps": 30}  # noqa: RUF012
    reward_range: tuple[float, float] = (-math.inf, math.inf)
    binary: bool = False
    family: str | None = None
    reports_arm = False
    _written_sample: ClassVar[Written | None] = None
    _spec: EnvSpec | None = None
    _sigma: Any = None
    _change_rng: np.random.Generator | None = None
    _drawn_under: list[float] | None = None  # the gaps when `draw` last took its reward
    _known: Any = None  # the read-only means that _gaps was computed from, or else the bytes of the last ones

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        adopt_formulas(cls)
        cls._written_sample = written(cls, "sample")
        rewards = min(binding.depth(cls, "sample"), binding.depth(cls, "draw", static=False))
        for fact in ("binary", "family"):  # what was stated of the parent's rewards says nothing of these
            if rewards < binding.depth(cls, fact, static=False):
                setattr(cls, fact, Unstated(getattr(BanditEnv, fact)))

    def __init__(
        self, means: Means, *, arm_names: Sequence[str] | None = None, render_mode: str | None = None
    ) -> None:
        if not self._written_sample and type(self).draw is BanditEnv.draw:
            raise TypeError(f"{type(self).__name__} needs the static method sample(mean, rng), or draw(arm)")
        if arm_names is None:
            refuse_a_config(type(self), means)
            arm_names = names_in(means)
        self.means: Floats = numbers("means", means)
        self.n_arms = len(self.means)
        if arm_names is not None and (
            isinstance(arm_names, str) or not hasattr(arm_names, "__len__") or len(arm_names) != self.n_arms
        ):
            raise InputError(f"arm_names must be a list of {self.n_arms} names", "arm_names")
        self.arm_names = tuple(map(str, range(self.n_arms) if arm_names is None else arm_names))
        if render_mode is not None and render_mode not in RENDER_MODES:
            raise _checks.unknown("render_mode", render_mode, RENDER_MODES, "render_mode")
        self.render_mode = render_mode
        self.action_space = Discrete(self.n_arms)
        self.observation_space = Discrete(1)
        self._start_episode()

    def draw(self, arm: int) -> float:
        """A reward of `arm`, drawn with `self.np_random`."""
        self._drawn_under = self._gaps if self.means is self._known else self._follow_means()
        return sampler(type(self))(self, arm, self._np_random or self.np_random)

    def compiled_form(self) -> State:
        """What the engine needs to draw these arms' rewards. Only the engine calls this."""
        if replaced := binding.overridden(self, ("draw", "step", "reset", "_set_means")):
            raise NotCompilable(
                f"{type(self).__name__} overrides {' and '.join(replaced)}, in place of sample"
            )
        self._follow_means()
        return arms_state(self, self._mean_list, self._changes())

    @property
    def sigma(self) -> Any:
        """A sub-Gaussian scale of the rewards, or an array of one for each arm. None if it is unknown.

        Experiments pass it, or the largest, to agents.
        """
        low, high = self.reward_range
        if self._sigma is not None:
            return self._sigma
        return (high - low) / 2 or 0.5 if high - low < math.inf else None

    @sigma.setter
    def sigma(self, value: ArrayLike) -> None:
        if not hasattr(value, "__len__") or isinstance(value, str) or not getattr(value, "ndim", 1):
            sigma: Any = _checks.real("sigma", value, above=0)
        elif (sigma := numbers("sigma", value)).min() <= 0:
            raise InputError(f"sigma[{sigma.argmin()}] must be greater than 0, not {sigma.min():g}", "sigma")
        elif len(sigma) != getattr(self, "n_arms", len(sigma)):
            raise InputError(f"sigma has {len(sigma)} values for {self.n_arms} arms", "sigma")
        if np.max(sigma) > 1e100:
            raise InputError(f"sigma must be below 1e100, not {sigma}", "sigma")
        self._sigma = sigma

    @property
    def spec(self) -> EnvSpec | None:
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        # gymnasium.make records the arguments here, and NumPy values among them break spec.to_json().
        if spec:
            spec.kwargs = for_json(spec.kwargs)
        self._spec = spec

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.int64, dict[str, Any]]:
        """Start an episode, and return the observation and an empty `info`."""
        super().reset(seed=seed)
        self._set_means(options or {})
        self._start_episode()
        return _NOTHING, {}

    def step(self, action: Any) -> tuple[np.int64, float, bool, bool, dict[str, Any]]:
        """Pull the arm `action`. Return the observation, the reward, `terminated`, `truncated` and `info`."""
        try:  # a call of arm_number would take a tenth of the step
            arm = index(action)
        except TypeError:
            arm = -1
        if not 0 <= arm < self.n_arms:
            _checks.arm_number(action, self.n_arms)
        if self._next_change is not _NEVER and self._played + 1 >= self._next_change:
            self._change()
        self._drawn_under = None
        reward = float(self.draw(arm))
        gap = (self._drawn_under or self._follow_means())[arm]
        self._played += 1
        self._pulls[arm] += 1
        self._regret += gap
        info: dict[str, Any] = {"gap": gap, "regret": self._regret}
        if self.reports_arm:
            info["arm"] = arm
        return _NOTHING, reward, False, False, info

    def render(self) -> Any:
        """Show each arm's mean and pulls, as text for `"ansi"` or as an image for `"rgb_array"`."""
        return render(
            self.render_mode, self.arm_names, np.asarray(self.means), np.array(self._pulls), self._regret
        )

    def _set_means(self, options: dict[str, Any]) -> None:
        """Choose the means of the episode that starts."""
        if self._change_rng:
            self.means = self._first_means

    def _possible(self, name: str, values: Means, count: int | None = None) -> Floats:
        """`values`, if arms of this kind can have them as their means."""
        means = numbers(name, values)
        if count not in (None, len(means)):
            raise InputError(f"there are {len(means)} {name} for {count} arms", name)
        return means

    def _follow_means(self) -> list[float]:
        """Take note of the means as they are now, whoever assigned or edited them. Return the gaps."""
        means = self.means
        if means is not self._known:
            frozen = isinstance(means, np.ndarray) and means.flags.owndata and not means.flags.writeable
            content = means if frozen else np.asarray(means).tobytes()
            if frozen or type(self._known) is not bytes or content != self._known:
                checked = self._possible("means", means, self.n_arms)
                self._mean_list: list[float] = checked.tolist()
                self._best_mean = float(checked.max())
                self._gaps: list[float] = (self._best_mean - checked).tolist()
                self._known = content
        return self._gaps

    def _sample(self, arm: int, rng: np.random.Generator) -> float:
        return sampler(type(self))(self, arm, rng)

    def _argument(self, name: str, arm: int) -> Any:
        """What `sample` gets for the parameter of this name."""
        sample = self._written_sample
        assert sample
        value = binding.parameter(self, name, sample.further[name])
        return value[arm] if sample.is_by_arm(value, self.n_arms) else value

    def _changes(self) -> bool:
        return written(type(self), "change") is not None

    def _change(self) -> None:
        change, means, t = written(type(self), "change"), np.array(self.means, float), self._played + 1
        assert change
        if not self._change_rng:  # a stream of its own, so that the means do not depend on the arms pulled
            self._first_means: Floats = self.means
            self._change_rng = np.random.default_rng(self.np_random.integers(2**63))
        due = change.formula(means, t, self._change_rng, *change.arguments(self, None, t))
        if not isinstance(due, int | float | np.number) or due != due:
            raise InputError(
                f"{type(self).__name__}.change must edit the means in place and return the next step before "
                f"which to call it, such as t + 1 or math.inf, not {_checks.shown(due)}"
            )
        self._next_change = float(due)
        self.means = numbers("means", means)

    def _start_episode(self) -> None:
        self._played: int = 0
        self._next_change = 1.0 if self._changes() else math.inf
        self._change_rng = None
        self._pulls = [0] * self.n_arms
        self._regret = 0.0


_NOTHING, _NEVER = np.int64(0), math.inf


class RecordedBandit(BanditEnv):
    """Arms whose means follow from their recorded rewards, and so cannot be assigned."""

    _recorded_means: Floats

    def _possible(self, name: str, values: Means, count: int | None = None) -> Floats:
        means = super()._possible(name, values, count)
        own_rewards = binding.overridden(self, ("draw", "step", "sample"))
        if not own_rewards and not np.array_equal(means, self._recorded_means):
            raise InputError(
                f"the means of {type(self).__name__} are those of its rewards, and cannot be assigned", name
            )
        return means


def observed_range(rewards: Floats) -> tuple[float, float]:
    """[0, 1] if the rewards fit in it, as an agent for that range would assume, and otherwise their own."""
    low, high = float(rewards.min()), float(rewards.max())
    return (0.0, 1.0) if low >= 0 and high <= 1 else (low, high)
