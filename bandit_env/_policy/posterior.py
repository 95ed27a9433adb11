"""Posterior sampling: pull the arm whose posterior gives the highest draw."""

import math
import sys
from typing import Any, ClassVar

import numpy as np
from numpy.random import Generator

from bandit_env._accelerators import thinning
from bandit_env._formulas import binding
from bandit_env._formulas.binding import Slot
from bandit_env._formulas.choosing import best_of
from bandit_env._formulas.state import Signature, State
from bandit_env._policy import quadrature
from bandit_env._policy.bulk import Mask
from bandit_env._policy.class_formulas import formulas_of
from bandit_env._policy.protocol import SLOTS
from bandit_env._policy.rule import RuleAgent

_LOWEST = -sys.float_info.max  # any draw is above an arm that may not be played


def _slot(returns: type, about: tuple[str, ...], **takes: type) -> Slot:
    return Slot(Signature(returns, (State, *takes.values())), (*takes,), (*takes,), about)


def _choose(state: State, t: float, rng: Generator, mask: Mask) -> int:
    for arm in range(len(state.pulls)):
        state.draws[arm] = -math.inf
        if mask[arm]:
            draw = state.posterior_draw(state, state.totals[arm], state.pulls[arm], rng)
            state.draws[arm] = _LOWEST if draw < _LOWEST else draw
    return best_of(state.draws, rng)


class PosteriorAgent(RuleAgent):
    """The base of policies that pull the arm with the highest random draw, yours included.

    A subclass writes the static method `posterior_draw(total, pulls, rng, ...)`: a draw for an arm whose
    `pulls` rewards sum to `total`. Further parameters are read by name from the agent's attributes.

    If the density of that draw is log-concave, two more static methods give the policy `probabilities`, and
    let the engine leap. docs/internals/thinning.md says what they promise.

    - `posterior_peak(total, pulls, ...)` returns the mode and the width, which is 1 over the density at the
      mode. An infinite mode means that the draw is that for certain.
    - `posterior_shape(offset, total, pulls, ...)` returns the logarithm of the density at the mode plus
      `offset`, less that at the mode, and then the slope of this logarithm.

    >>> import math
    >>> class Shrunk(PosteriorAgent):
    ...     @staticmethod
    ...     def posterior_draw(total, pulls, rng):
    ...         return rng.normal(total / (pulls + 1), 1 / math.sqrt(pulls + 1))
    ...     @staticmethod
    ...     def posterior_peak(total, pulls):
    ...         return total / (pulls + 1), math.sqrt(2 * math.pi / (pulls + 1))
    ...     @staticmethod
    ...     def posterior_shape(offset, total, pulls):
    ...         return -(pulls + 1) * offset**2 / 2, -(pulls + 1) * offset
    >>> agent = Shrunk(n_arms=2, seed=0)
    >>> agent.update(0, 1.0)
    >>> agent.probabilities().round(4)
    array([0.6585, 0.3415])
    """

    state_as_lists = True
    _slots: ClassVar[dict[str, Slot]] = SLOTS | {
        "posterior_draw": _slot(float, (), total=float, pulls=float, rng=Generator),
        "posterior_peak": _slot(tuple, ("posterior_draw",), total=float, pulls=float),
        "posterior_shape": _slot(tuple, ("posterior_draw",), offset=float, total=float, pulls=float),
    }

    def __init_subclass__(cls, **kwargs: Any) -> None:
        """Give the class the formulas that follow from its posterior, unless it has its own."""
        for name, slot in cls._slots.items():
            binding.make_static(cls, name, slot.given)
        if binding.lapsed(cls, "choose", ["posterior_draw"]):
            cls.choose = staticmethod(_choose)  # type: ignore[attr-defined]
        written = formulas_of(cls).written
        samples = written.get("choose") is _choose or not binding.lapsed(cls, "posterior_draw", ["choose"])
        if samples and "posterior_peak" in written and "posterior_shape" in written:
            if "distribution" not in written:
                cls.distribution = staticmethod(quadrature.distribution)  # type: ignore[attr-defined]
            if written.keys().isdisjoint(("learn", "hold", "leap")):
                cls.leap = staticmethod(thinning.leap)  # type: ignore[attr-defined]
        super().__init_subclass__(**kwargs)

    def scratch(self) -> dict[str, Any]:
        by_arm = {name: np.zeros(self.n_arms) for name in ("draws", "modes", "widths")}
        return by_arm | thinning.scratch(self.n_arms)
