"""Posterior sampling: pull the arm whose posterior gives the highest draw."""

import math
import sys
from typing import Any, ClassVar

import numpy as np
from numpy.random import Generator

from bandit_env._accelerators import thinning
from bandit_env._formulas import binding
from bandit_env._formulas.choosing import best_of
from bandit_env._formulas.state import Formula, Signature, State
from bandit_env._policy import quadrature
from bandit_env._policy.bulk import Mask
from bandit_env._policy.protocol import SLOTS, Slot
from bandit_env._policy.rule import RuleAgent

_LOWEST = -sys.float_info.max  # any draw is above an arm that may not be played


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
    let the engine leap. docs/thinning.md says what they promise.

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
        "posterior_draw": Slot(Signature(float, (State, float, float, Generator)), ("total", "pulls", "rng")),
        "posterior_peak": Slot(
            Signature(tuple, (State, float, float)), ("total", "pulls"), ("posterior_draw",)
        ),
        "posterior_shape": Slot(
            Signature(tuple, (State, float, float, float)), ("offset", "total", "pulls"), ("posterior_draw",)
        ),
    }

    def __init_subclass__(cls, **kwargs: Any) -> None:
        for name, slot in cls._slots.items():
            binding.make_static(cls, name, slot.given)
        if binding.depth(cls, "posterior_draw") < binding.depth(cls, "choose"):
            cls.choose = staticmethod(_choose)  # type: ignore[attr-defined]
        stated = all(
            binding.static_method(cls, name, ("posterior_draw",))
            for name in ("posterior_peak", "posterior_shape")
        )
        own_choice = binding.depth(cls, "choose") < binding.depth(cls, "posterior_draw")
        if stated and (binding.static_method(cls, "choose") is _choose or not own_choice):
            formulas: dict[str, Formula] = {"distribution": quadrature.distribution}
            if not any(binding.static_method(cls, name) for name in ("learn", "hold")):
                formulas["leap"] = thinning.leap
            for name, formula in formulas.items():
                if not binding.static_method(cls, name, SLOTS[name].about):
                    setattr(cls, name, staticmethod(formula))
        super().__init_subclass__(**kwargs)

    def _workspace(self) -> dict[str, Any]:
        by_arm = {name: np.zeros(self.n_arms) for name in ("draws", "modes", "widths")}
        return by_arm | thinning.workspace(self.n_arms)
