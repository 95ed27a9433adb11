"""Many bandits stepped at once with array operations."""

import functools
import math
from typing import Any, ClassVar, Unpack

import numpy as np
from gymnasium.envs.registration import EnvSpec
from gymnasium.error import ResetNeeded
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike, NDArray

from bandit_env import _checks, _limits
from bandit_env._checks import InputError
from bandit_env._unpickling import writable
from bandit_env.envs._arguments import ParametricArguments, for_json
from bandit_env.envs._base import Floats, numbers
from bandit_env.envs._parametric import ParametricBandit
from bandit_env.envs._render import render
from bandit_env.envs._room import check_room

Mask = NDArray[np.bool_]
Ints = NDArray[np.int64]

_ONE = np.ones((), np.int64)  # NumPy would convert a Python 1 at each step
_NO_LIMIT = np.iinfo(np.int64).max


class _ForEach:
    """A generator whose every draw gives a number for each environment."""

    def __init__(self, rng: np.random.Generator | None, size: int) -> None:
        self.rng, self._size = rng, size

    def __reduce__(self) -> tuple[Any, ...]:
        return _ForEach, (self.rng, self._size)

    def __getattr__(self, name: str) -> Any:
        vars(self)[name] = draw = functools.partial(getattr(self.rng, name), size=self._size)
        return draw


def of_the_bandit(name: str) -> Any:
    """A parameter that all the environments share."""
    return property(
        lambda self: getattr(self._bandit, name), lambda self, value: setattr(self._bandit, name, value)
    )


class BanditVector(VectorEnv[Ints, Ints, Any]):
    """It takes the arguments of the single environment, `max_episode_steps` and `autoreset_mode`.

    The attribute `means` has a row for each environment, and gaps follow it when you assign or edit it. All
    environments share one random stream, which a list of seeds seeds jointly.
    """

    _single: ClassVar[type[ParametricBandit]]
    _spec: EnvSpec | None = None
    sigma, mean_range = of_the_bandit("sigma"), of_the_bandit("mean_range")
    changes, random_walk = of_the_bandit("changes"), of_the_bandit("random_walk")

    def __init__(
        self,
        num_envs: int = 1,
        max_episode_steps: int | None = 1000,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        disable_env_checker: bool | None = None,  # as in gymnasium.make, though no checker runs on a vector
        **arguments: Unpack[ParametricArguments],
    ) -> None:
        self._bandit = bandit = self._single(**arguments)
        self.num_envs = _checks.integer("num_envs", num_envs, high=_limits.COPIES // bandit.n_arms)
        bytes_each = 40 * bandit.n_arms + 80  # while a reset draws new means
        check_room("num_envs", self.num_envs, bytes_each, "Use fewer environments or arms")
        self._limit, self.max_episode_steps = _NO_LIMIT, None
        if max_episode_steps not in (None, -1):
            self._limit = self.max_episode_steps = _checks.integer("max_episode_steps", max_episode_steps)
        self.autoreset_mode = _checks.autoreset_mode(autoreset_mode)
        self.metadata = bandit.metadata | {"autoreset_mode": self.autoreset_mode}
        self.render_mode = bandit.render_mode
        self.single_action_space, self.single_observation_space = (
            bandit.action_space,
            bandit.observation_space,
        )
        self.action_space = batch_space(bandit.action_space, self.num_envs)
        self.observation_space = batch_space(bandit.observation_space, self.num_envs)
        self.n_arms, self.arm_names = bandit.n_arms, bandit.arm_names
        self.reward_range, self.family = bandit.reward_range, bandit.family

        self._means = np.tile(bandit.means, (self.num_envs, 1))
        self._best = self._means.max(axis=1)
        self._lent = False  # whether a caller has had the means, and so may edit them at any time
        self._checked = b""  # the lent means, as they were when _best was last computed
        self._pulls = np.zeros(self._means.shape, np.int64)  # kept up only for rendering
        self._first_cell = np.arange(self.num_envs) * self.n_arms
        self._steps = np.zeros(self.num_envs, np.int64)
        self._regret = np.zeros(self.num_envs)
        self._for_each = _ForEach(None, self.num_envs)
        self._all = np.ones(self.num_envs, bool)
        self._ended: Mask | None = None
        self._started = False

    def __setstate__(self, state: dict[str, Any]) -> None:
        for name, value in writable(state).items():
            vars(self)["_spec" if name == "spec" else name] = value  # older pickles call it spec

    @property
    def spec(self) -> EnvSpec | None:
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        if spec:
            spec.kwargs = for_json(spec.kwargs)
            # gymnasium.make_vec tells the constructor nothing when the spec has no limit.
            if spec.max_episode_steps is None and "max_episode_steps" not in spec.kwargs:
                self._limit, self.max_episode_steps = _NO_LIMIT, None
        self._spec = spec

    @property
    def means(self) -> Floats:
        """The current means, a row for each environment. A change lasts until that environment resets."""
        self._lent = True
        return self._means

    @means.setter
    def means(self, values: ArrayLike) -> None:
        self._means = self._rows(values)
        self._best, self._checked = self._means.max(axis=1), b""

    def reset(
        self, *, seed: int | list[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Ints, dict[str, Any]]:
        """Start new episodes in all environments, or in those that `options["reset_mask"]` marks."""
        options = options or {}
        mask = np.asarray(options.get("reset_mask", np.ones(self.num_envs, bool)))
        if mask.dtype != bool or mask.shape != (self.num_envs,):
            raise InputError(f"reset_mask must be an array of {self.num_envs} booleans", "reset_mask")
        means = self._bandit._possible("means", options["means"], self.n_arms) if "means" in options else None
        if isinstance(seed, list | tuple):
            if len(seed) != self.num_envs:
                raise InputError(f"there are {len(seed)} seeds for {self.num_envs} environments", "seed")
            given = [each for each in seed if each is not None]
            seed = int(np.random.SeedSequence(given).generate_state(1, np.uint64)[0]) if given else None
        if seed is not None:
            self._np_random, self._np_random_seed = seeding.np_random(seed)
        self._restart(mask, means)
        if self._ended is not None:
            self._ended = self._ended & ~mask if (self._ended & ~mask).any() else None
        self._started = True
        return np.zeros(self.num_envs, np.int64), {}

    def step(self, actions: Ints) -> tuple[Ints, Floats, Mask, Mask, dict[str, Any]]:
        """Pull one arm in each environment. `info` has the arrays `gap` and `regret`."""
        ended, n = self._ended, self.num_envs
        if not self._started or (ended is not None and self.autoreset_mode is AutoresetMode.DISABLED):
            raise ResetNeeded("call reset() first; after an episode, with options={'reset_mask': ...}")
        if self._lent and (current := self._means.tobytes()) != self._checked:
            self._best, self._checked = self._rows(self._means).max(axis=1), current
        arms = _checks.arm_numbers(actions, n, self.n_arms)
        if self._bandit._next_change < math.inf:
            self._change()
        cells = self._first_cell + arms
        means = self._means.take(cells)
        rewards, gaps = self._sample(arms, means), self._best - means
        self._steps += _ONE
        self._regret += gaps
        if self.render_mode:
            self._pulls.flat[cells] += 1
        pulled = self._all.copy()
        if ended is not None:  # these spend the step on their reset: it is no pull
            self._restart(ended)
            rewards[ended] = gaps[ended] = 0.0
            pulled = ~ended

        truncated = self._steps >= self._limit
        info = {"gap": gaps, "_gap": pulled, "regret": self._regret.copy(), "_regret": pulled.copy()}
        self._ended = truncated.copy() if np.count_nonzero(truncated) else None  # faster than any()
        if self._ended is not None and self.autoreset_mode is AutoresetMode.SAME_STEP:
            info = _with_final(info, self._ended)
            self._restart(self._ended)
            self._ended = None
        return np.zeros(n, np.int64), rewards, np.zeros(n, bool), truncated, info

    def render(self) -> tuple[Any, ...]:
        """A frame for each environment."""
        return tuple(
            render(self.render_mode, self.arm_names, *row)
            for row in zip(self._means, self._pulls, self._regret, strict=True)
        )

    def _sample(self, arms: Ints, means: Floats) -> Floats:
        """The environment's own formula, on arrays."""
        sample = self._bandit._written_sample
        assert sample
        if self._for_each.rng is not (rng := self.np_random):
            self._for_each = _ForEach(rng, self.num_envs)
        further = sample.arguments(self._bandit, arms, None) if sample.further else ()
        return np.asarray(sample.formula(means, self._for_each, *further), float)

    def _change(self) -> None:
        if self._bandit._change_rows(self._means, self._steps + 1, self.np_random):
            self._best, self._checked = self._means.max(axis=1), b""

    def _rows(self, values: ArrayLike) -> Floats:
        """Possible means for every environment, from one row for all or a row for each."""
        shape = (self.num_envs, self.n_arms)
        nested = np.asarray(values, dtype=None if isinstance(values, np.ndarray) else object).ndim == 2
        means = numbers("means", values, dimensions=2 if nested else 1, most=_limits.COPIES)
        if means.shape not in (shape, shape[1:]):
            raise InputError(f"means must have the shape {shape[1:]} or {shape}, not {means.shape}", "means")
        rows = np.array(np.broadcast_to(means, shape), order="C")
        for cell in (rows.argmin(), rows.argmax()):
            self._bandit._possible("means", rows[cell // self.n_arms])
        return rows

    def _restart(self, mask: Mask, means: Floats | None = None) -> None:
        if means is None:
            means = self._bandit._spread(self.np_random.random((int(mask.sum()), self.n_arms)))
        self._means[mask] = means
        self._best[mask], self._checked = means.max(axis=-1), b""
        self._steps[mask] = self._regret[mask] = self._pulls[mask] = 0


def _with_final(info: dict[str, Any], ended: Mask) -> dict[str, Any]:
    """The info of a step that also reset: that of the episodes which ended moves under `final_info`."""

    def only(mask: Mask) -> dict[str, Any]:
        return {key: mask.copy() if key.startswith("_") else info[key] * mask for key in info}

    final_obs = np.full(len(ended), None)
    final_obs[ended] = np.int64(0)
    final = {"final_obs": final_obs, "final_info": only(ended)}
    return only(~ended) | final | {f"_{key}": ended.copy() for key in final}
