"""Bandits whose arms differ only in their means, which are fixed, redrawn at each reset, or changing."""

import math
from collections.abc import Mapping, Sequence
from inspect import isfunction
from typing import Any, ClassVar

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from bandit_env import _checks, _limits
from bandit_env._checks import InputError
from bandit_env._formulas import binding
from bandit_env._formulas.state import State
from bandit_env.envs._arguments import Means, refuse_a_config
from bandit_env.envs._base import BanditEnv, Floats, names_in, numbers
from bandit_env.envs._protocol import Unstated


def _reflected(mean: Any, low: float, high: float) -> Any:
    """A number or an array, folded back into [low, high] as if by mirrors at its ends."""
    if high < math.inf:
        return high - abs((mean - low) % (2 * (high - low)) - (high - low))
    return low + abs(mean - low) if low > -math.inf else mean


class ParametricBandit(BanditEnv):
    _even_means: ClassVar[tuple[float, ...]]
    _default_range: ClassVar[tuple[float, float]]
    _mean_limits: ClassVar[tuple[float, float] | None] = None  # where they are narrower than reward_range

    def __init_subclass__(cls, **kwargs: Any) -> None:
        """A subclass that moves its means by itself may have its own `changes` or `random_walk`."""
        super().__init_subclass__(**kwargs)
        moves = not all(binding.is_built_in(getattr(cls, name)) for name in ("draw", "step", "reset"))
        methods = [each for name, each in vars(cls).items() if name != "__init__" and isfunction(each)]
        for name in ("changes", "random_walk"):
            if name not in vars(cls):
                if moves and any(name in each.__code__.co_names for each in methods):
                    setattr(cls, name, Unstated(None))
            elif not (moves or callable(vars(cls)[name]) or binding.depth(cls, "change") == 0):
                raise InputError(f"{cls.__name__}.{name} would have no effect. Pass it to super().__init__")

    def __init__(
        self,
        means: Means | None = None,
        *,
        n_arms: int | None = None,
        mean_range: Sequence[float] | None = None,
        changes: Sequence[Mapping[str, Any]] | None = None,
        random_walk: float | None = None,
        arm_names: Sequence[str] | None = None,
        render_mode: str | None = None,
    ) -> None:
        self.mean_range: tuple[float, float] | None = None
        if arm_names is None:
            refuse_a_config(type(self), means)
            arm_names = names_in(means)
        if n_arms is not None:
            n_arms = _checks.integer("n_arms", n_arms, high=_limits.ARMS)
        if means is None and (n_arms is not None or mean_range is not None):
            ends = self._possible("mean_range", self._default_range if mean_range is None else mean_range)
            if len(ends) != 2 or ends[0] > ends[1]:
                raise InputError(
                    f"mean_range must be [low, high], not {_checks.shown(mean_range)}", "mean_range"
                )
            self.mean_range = float(ends[0]), float(ends[1])
            means = self._spread(self.np_random.random(n_arms or len(self._even_means)))
        elif mean_range is not None:
            raise InputError("give either means or mean_range, not both", "mean_range")
        self._fixed = self._possible("means", self._even_means if means is None else means, n_arms)
        self._was_reset, self._deviation, self._change_steps = False, 0.0, np.zeros(0)
        for name, value in (("changes", changes), ("random_walk", random_walk)):
            vars(ParametricBandit)[name].fset(self, value)
            if value is not None and getattr(self, name) is None:
                setattr(self, name, value)
        super().__init__(self._fixed, arm_names=arm_names, render_mode=render_mode)

    # Means that change

    @property
    def changes(self) -> list[dict[str, Any]]:
        """The steps from which the arms have other means, and those means."""
        pairs = zip(self._change_steps.tolist(), self._changed_means.tolist(), strict=True)
        return [{"step": int(step), "means": means} for step, means in pairs]

    @changes.setter
    def changes(self, given: Any) -> None:
        if given is not None and not isinstance(given, list | tuple):
            raise InputError(
                f"changes must be a list of {{ step = ..., means = ... }}, not {_checks.shown(given)}",
                "changes",
            )
        steps: list[int] = []
        rows = []
        with _checks.within("changes"):
            _checks.integer(
                "changes times arms", len(given or ()) * len(self._fixed), 0, _limits.CURVE_POINTS
            )
        for i, change in enumerate(given or ()):
            with _checks.within("changes", i):
                step, means = self._checked_change(change, steps[-1] if steps else 1)
            steps.append(step)
            rows.append(means)
        self._only_one_kind(bool(steps), bool(self._deviation), "changes")
        self._change_steps = np.array(steps, float)
        self._changed_means = np.array(rows, float).reshape(len(steps), len(self._fixed))
        self._look_for_a_change()

    @property
    def random_walk(self) -> float | None:
        """The standard deviation by which each mean moves at each step. It is reflected at its limits."""
        return self._deviation or None

    @random_walk.setter
    def random_walk(self, given: float | None) -> None:
        deviation = 0.0 if given is None else _checks.real("random_walk", given, low=0)
        if deviation >= 1e80:
            raise InputError(f"random_walk must be below 1e80, not {deviation:g}", "random_walk")
        self._only_one_kind(bool(len(self._change_steps)), bool(deviation), "random_walk")
        self._deviation = deviation
        self._look_for_a_change()

    @staticmethod
    def change(
        means: Floats,
        t: int,
        rng: Generator,
        _change_steps: Floats,
        _changed_means: Floats,
        _deviation: float,
        _walls: Floats,
    ) -> float:
        if _deviation:
            for arm in range(len(means) * (t > 1)):
                means[arm] = _reflected(means[arm] + _deviation * rng.standard_normal(), _walls[0], _walls[1])
            return t + 1.0
        passed, rest = 0, len(_change_steps)
        while passed < rest:
            middle = (passed + rest) // 2
            passed, rest = (middle + 1, rest) if _change_steps[middle] <= t else (passed, middle)
        for arm in range(len(means) * (passed > 0)):
            means[arm] = _changed_means[passed - 1, arm]
        return _change_steps[passed] if passed < len(_change_steps) else math.inf

    def _change_rows(self, means: Floats, steps: NDArray[np.int64], rng: Generator) -> bool:
        """`change` for a row of means at each of these steps. Return whether any has changed."""
        if self._deviation:
            moved = means + self._deviation * rng.standard_normal(means.shape)
            np.copyto(means, _reflected(moved, *self._walls), where=steps[:, None] > 1)
            return True
        passed = self._change_steps.searchsorted(steps, side="right") - 1
        due = self._change_steps[passed] == steps
        means[due] = self._changed_means[passed[due]]
        return bool(due.any())

    @property
    def _walls(self) -> Floats:
        return np.array([self._limits()[0], self.reward_range[1]], float)

    def _changes(self) -> bool:
        own = binding.static_method(type(self), "change") is not ParametricBandit.change
        return own or bool(self._deviation or len(self._change_steps))

    def _look_for_a_change(self) -> None:
        self._next_change = 1.0 if self._changes() else math.inf

    def _checked_change(self, change: Any, after: int) -> tuple[int, Floats]:
        if not isinstance(change, Mapping) or not {"step", "means"} <= change.keys():
            raise InputError(f"a change needs the keys step and means, and {_checks.shown(change)} lacks one")
        for key in change.keys() - {"step", "means"}:
            raise _checks.unknown("key for a change:", key, ("step", "means"), key)
        step = _checks.integer("step", change["step"], low=-(10**300), high=_limits.HORIZON)
        if step <= after:
            rule = "steps count from 1, and `means` holds at step 1" if after == 1 else "steps must rise"
            raise InputError(f"a change at step {step:,} must come after step {after:,}: {rule}", "step")
        return step, self._possible("means", change["means"], len(self._fixed))

    @staticmethod
    def _only_one_kind(changes: bool, walk: bool, argument: str) -> None:
        if changes and walk:
            raise InputError("give either changes or random_walk, not both", argument)

    # The means with which an episode starts

    def compiled_form(self) -> State:
        self._keep_assigned_means()
        return super().compiled_form()

    def _limits(self) -> tuple[float, float]:
        return self._mean_limits or self.reward_range

    def _possible(self, name: str, values: Means, count: int | None = None) -> Floats:
        means, (low, high) = super()._possible(name, values, count), self._limits()
        if (outside := np.flatnonzero((means < low) | (means > high))).size:
            hint = ""
            if high == 1 and means.min() >= 0 and means.max() <= 100:
                shares = _checks.shown([float(f"{mean / 100:.12g}") for mean in means[:7]])
                hint = f". These are probabilities, so for percentages write {shares}"
            if high == 1:
                hint += ". For rewards of other sizes, use GaussianBandit, PoissonBandit or ExponentialBandit"
            raise InputError(
                f"{name}[{outside[0]}] is {means[outside[0]]}, outside [{low:g}, {high:g}]{hint}", name
            )
        return means

    @property
    def _law_of_means(self) -> dict[str, tuple[float, float]]:
        """The argument by which each reset draws the means. It is empty if they are fixed."""
        return {"mean_range": self.mean_range} if self.mean_range else {}

    def _spread(self, uniforms: Floats) -> Floats:
        """The means that these uniform numbers stand for."""
        if self.mean_range is None:
            return np.broadcast_to(self._fixed, uniforms.shape)
        low, high = self.mean_range
        return low + (high - low) * uniforms

    def _keep_assigned_means(self) -> None:
        """Means assigned before any episode are the environment's own. Later ones last an episode."""
        if not (self._was_reset or self._played or self._law_of_means):
            self._fixed = self._possible("means", self.means, self.n_arms)

    def _set_means(self, options: dict[str, Any]) -> None:
        self._keep_assigned_means()
        self._was_reset = True
        if "means" in options:
            self.means = self._possible("means", options["means"], self.n_arms)
        elif self._law_of_means:
            self.means = numbers("means", self._spread(self.np_random.random(self.n_arms)))
        else:
            self.means = self._fixed
