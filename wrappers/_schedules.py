"""The sequences T_0, T_1, ... at which a doubling trick changes its guess of the horizon."""

import bisect
import itertools
import math
import operator
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from bandit_env import _checks
from bandit_env._checks import InputError
from bandit_env.wrappers._exact import as_written, floor_of_power, log_of_power


class Schedule(ABC):
    """The base of the schedules, which are non-decreasing sequences of whole numbers.

    `schedule[i]` is the term T_i, and `schedule[-1]` is 0. The terms are computed exactly from the numbers as
    you wrote them, so `Geometric(100, 1.15)[1]` is 115. A doubling trick skips a term that repeats the one
    before it.
    """

    @abstractmethod
    def _term(self, i: int) -> int: ...

    def _exceeds(self, i: int, horizon: int) -> bool:
        return self[i] > horizon

    def __getitem__(self, i: int) -> int:
        i = operator.index(i)
        if i < -1:
            raise IndexError(f"a schedule's terms start at -1, not {i}")
        return 0 if i == -1 else self._term(i)

    def __iter__(self) -> Iterator[int]:
        return map(self._term, itertools.count())

    def last_term(self, horizon: int) -> int:
        """L_T, the least i with T_i > horizon."""
        return self._first_above(_checks.integer("horizon", horizon, low=0), 0)

    def _first_above(self, horizon: int, start: int) -> int:
        low, width = start, 1
        while not self._exceeds(low + width - 1, horizon):
            low, width = low + width, 2 * width
            if low > 2**62:
                raise InputError(f"{self!r} does not get past {horizon:,}: its terms must diverge")
        return low + bisect.bisect(
            range(low, low + width - 1), False, key=lambda i: self._exceeds(i, horizon)
        )

    def _rough_restarts(self, horizon: int) -> int:
        """A quick count of the restarts before `horizon`: too high by a few hundred at most."""
        return 0

    def segments(self, horizon: int) -> Iterator[tuple[int, int]]:
        """The pairs (T_(i-1), T_i) of the segments that begin before `horizon`.

        Empty segments are skipped.
        """
        i, start = -1, 0
        while start < horizon:
            i = self._first_above(start, i + 1)
            yield start, (start := self[i])


class _Power(Schedule):
    """T_i = floor(scale * base^(ratio^power)), of the numbers as the user wrote them."""

    @abstractmethod
    def _parts(self, i: int) -> tuple[Fraction, Fraction, Fraction, int]: ...

    def _term(self, i: int) -> int:
        return floor_of_power(*self._parts(i))

    def _exceeds(self, i: int, horizon: int) -> bool:
        # Far from the horizon, a logarithm answers without computing a term of a million digits.
        distance = log_of_power(*self._parts(i)) - math.log(horizon + 1)
        return distance > 0 if abs(distance) > 1e-6 else self[i] > horizon

    def _rough_restarts(self, horizon: int) -> int:
        # Terms hit every whole number while they grow by less than 1, and are all different afterwards.
        # T_i - i is least at the change, and convex but for the floor.
        low, high = 0, (last := self.last_term(horizon - 1)) - 1
        while (third := (high - low) // 3) > 10:
            left, right = low + third, high - third
            low, high = (low, right) if self[left] - left <= self[right] - right else (left, high)
        return self[low] - self[0] + last - low

    def _check(self, *factors: str) -> None:
        object.__setattr__(self, "t0", _checks.integer("t0", vars(self)["t0"]))
        for name in factors:
            _checks.real(name, vars(self)[name], above=1)


@dataclass(frozen=True)
class Geometric(_Power):
    """The schedule T_i = floor(t0 b^i).

    With restarts, it keeps a regret bound in sqrt(T), and loses one in ln T. Without restarts, it keeps both
    bounds of `KLUCBPlusPlus` and `MOSS`.

    >>> Geometric(200, 2)[3], Geometric(200, 2).last_term(45_678), Geometric(100, 1.15)[1]
    (1600, 8, 115)
    """

    t0: int = 200
    b: float = 2

    def __post_init__(self) -> None:
        self._check("b")

    def _parts(self, i: int) -> tuple[Fraction, Fraction, Fraction, int]:
        return Fraction(self.t0), as_written(self.b), Fraction(i), 1


@dataclass(frozen=True)
class Exponential(_Power):
    """The schedule T_i = floor((t0 / a) a^(b^i)), in which `a` defaults to t0.

    With restarts, it keeps a regret bound in ln T, and loses one in sqrt(T).

    >>> [Exponential(200, 200, 2)[i] for i in range(3)]
    [200, 40000, 1600000000]
    """

    t0: int = 200
    a: float | None = None
    b: float = 2

    def __post_init__(self) -> None:
        if self.a is None:
            object.__setattr__(self, "a", max(2, _checks.integer("t0", self.t0)))
        self._check("a", "b")

    def _parts(self, i: int) -> tuple[Fraction, Fraction, Fraction, int]:
        a = as_written(self.a or self.t0)
        return self.t0 / a, a, as_written(self.b), i


@dataclass(frozen=True)
class Arithmetic(Schedule):
    """The schedule T_i = t0 + i step. It gives linear regret with restarts, and is here for comparison."""

    t0: int
    step: int

    def __post_init__(self) -> None:
        object.__setattr__(self, "t0", _checks.integer("t0", self.t0))
        object.__setattr__(self, "step", _checks.integer("step", self.step))

    def _term(self, i: int) -> int:
        return self.t0 + i * self.step


@dataclass(frozen=True)
class Custom(Schedule):
    """Your own terms: a finite list, or a function from i to T_i.

    >>> Custom([10, 100, 5000]).last_term(100), Custom(lambda i: (i + 1) ** 3)[2]
    (2, 27)
    """

    terms: Iterable[int] | Callable[[int], int]

    def __post_init__(self) -> None:
        if callable(self.terms):
            return
        if not isinstance(self.terms, Iterable) or not hasattr(self.terms, "__len__"):
            raise InputError(
                f"give a Schedule, a list of terms or a function of i, not {_checks.shown(self.terms)}",
                "terms",
            )
        terms = tuple(_checks.integer("terms", term) for term in self.terms)
        if not terms or list(terms) != sorted(terms):
            raise InputError(f"terms must be at least one, in rising order: {_checks.shown(terms)}", "terms")
        object.__setattr__(self, "terms", terms)

    def _term(self, i: int) -> int:
        if callable(self.terms):
            term = _checks.integer(f"term {i}", self.terms(i))
            if i and term < self.terms(i - 1):
                raise InputError(f"term {i} of the schedule, {term}, is below the one before it", "terms")
            return term
        terms = tuple(self.terms)
        if i >= len(terms):
            raise _Ended(f"the schedule ends at step {terms[-1]:,}. Give it more terms", "terms")
        return terms[i]

    def __iter__(self) -> Iterator[int]:
        return super().__iter__() if callable(self.terms) else iter(self.terms)

    def _first_above(self, horizon: int, start: int) -> int:
        if callable(self.terms):  # one at a time at first, since a later term may be enormous
            for i in range(start, start + 1000):
                if self[i] > horizon:
                    return i
            return super()._first_above(horizon, start + 1000)
        i = bisect.bisect(tuple(self.terms), horizon)
        self._term(i)
        return i


class _Ended(InputError, IndexError):
    """The error for a term past the end of a finite schedule."""


KINDS: dict[str, type[Schedule]] = {
    "geometric": Geometric,
    "exponential": Exponential,
    "arithmetic": Arithmetic,
    "custom": Custom,
}


def as_schedule(schedule: Any) -> Schedule:
    """Accept a `Schedule`, or make one from its name, a list of terms or a function of i."""
    if isinstance(schedule, str):
        name = _checks.choice("schedule", schedule, KINDS)
        if name in ("geometric", "exponential"):
            return KINDS[name]()
        raise InputError(
            f"the {name} schedule has no defaults. Write {KINDS[name].__name__}(...)", "schedule"
        )
    if isinstance(schedule, type) and issubclass(schedule, Schedule):
        name = schedule.__name__
        raise InputError(f"{name} is the class of a schedule. Call it, as in {name}(...)", "schedule")
    return schedule if isinstance(schedule, Schedule) else Custom(schedule)
