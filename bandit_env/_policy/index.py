"""Index policies: pull the arm whose index is highest."""

import dataclasses
import itertools
import weakref
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from bandit_env import _checks
from bandit_env._accelerators import racing, ranking
from bandit_env._formulas import binding, indices
from bandit_env._formulas.binding import Slot
from bandit_env._formulas.choosing import padded
from bandit_env._formulas.state import Signature, State
from bandit_env._policy.abilities import Abilities
from bandit_env._policy.class_formulas import flag, formulas_of
from bandit_env._policy.protocol import FLAGS, SLOTS
from bandit_env._policy.rule import RuleAgent

_RANKING = {"choose": ranking.choose, "learn": ranking.learn, "hold": ranking.hold, "leap": ranking.leap}
_tried: weakref.WeakKeyDictionary[type, Any] = weakref.WeakKeyDictionary()  # the last promise that was kept


def _slot(*takes: str, about: tuple[str, ...] = ("index",)) -> Slot:
    return Slot(Signature(float, (State, *[float] * len(takes))), takes, (*takes, "horizon"), about)


class IndexAgent(RuleAgent):
    """The base of index policies, yours included. An arm never pulled has an infinite index.

    A subclass writes the static method `index(total, pulls, t, horizon, ...)`: the index at step t of
    an arm whose `pulls` rewards sum to `total`. Further parameters are read by name from the agent's
    attributes. `horizon` is infinite if the agent has none.

    Set `drift` to let the engine leap over the steps in which the leader cannot change. It says how the
    index of a resting arm moves as t grows: `"still"`, `"rises"` or `"falls"`. It also promises that
    the index never falls as the mean rises, and never rises with more pulls at the same mean. Two more
    static methods may then help:

    - `index_margin(bar, total, pulls, t, horizon, ...)` spares an index that is dear to solve for. It is
      positive only if the index is above the bar, and is then about how far the mean can fall.
    - `regular_for(pulls, t, horizon, ...)` is how many steps `drift` holds for, if the index has jumps.

    >>> import math
    >>> class Cautious(IndexAgent):
    ...     drift = "rises"
    ...     @staticmethod
    ...     def index(total, pulls, t, horizon):
    ...         return total / pulls + math.sqrt(math.log(t) / (4 * pulls))
    >>> agent = Cautious(n_arms=2, seed=0)
    >>> agent.update(0, 1.0)
    >>> agent.indices().round(3)
    array([1.416,   inf])
    """

    index: ClassVar[Callable[..., float]]
    drift: ClassVar[str | None] = None
    state_as_lists = True
    _slots: ClassVar[dict[str, Slot]] = SLOTS | {
        "index": _slot("total", "pulls", "t", about=())._replace(result="checked_index({})"),
        "index_margin": _slot("bar", "total", "pulls", "t"),
        "regular_for": _slot("pulls", "t"),
    }

    distribution = staticmethod(indices.distribution)
    # Without `drift`, `choose` is `indices.highest_index`. With it, these make the same choices sooner.
    choose = staticmethod(ranking.choose)
    learn = staticmethod(ranking.learn)
    revise = staticmethod(ranking.revise)
    hold = staticmethod(ranking.hold)
    leap = staticmethod(ranking.leap)

    def __init_subclass__(cls, **kwargs: Any) -> None:
        if hasattr(cls, "index") and binding.depth(cls, "index") > binding.depth(cls, "index", static=False):
            cls.index = staticmethod(cls.index)  # it lacks the decorator, or is a class method
        super().__init_subclass__(**kwargs)
        stated = None if binding.lapsed(cls, "drift", FLAGS["drift"], static=False) else cls.drift
        drift = stated and _checks.choice("drift", stated, ("still", "rises", "falls"))
        if drift != cls.drift:  # a needless assignment would change the hash of the class in stored runs
            cls.drift = drift

    def indices(self) -> NDArray[np.float64]:
        """The current index of each arm."""
        with self._atomic:
            s = self._fresh_state()
            arms, t = np.transpose([s.totals, s.pulls]).tolist(), s.seen + 1
            return np.array([indices.index_of(s, total, pulls, t) for total, pulls in arms])

    def scratch(self) -> dict[str, Any]:
        written, drift = formulas_of(type(self)).written, self._drift_in_force()
        if "index" not in written:
            raise _checks.InputError(f"{type(self).__name__} has no index(total, pulls, t, horizon)")
        has_jumps = "regular_for" in written
        steady = drift == "still" and not (has_jumps or self.counts_down)
        ranks = ranking.scratch(self.n_arms, drift, "index_margin" in written, has_jumps, steady)
        return ranks | racing.scratch(self.n_arms * (drift in ("still", "rises")))

    def _drift_in_force(self) -> str | None:
        """The class's `drift`, or None if the agent has changed it or a subclass has replaced `learn`."""
        drift, is_told = flag(self, "drift"), formulas_of(type(self)).written["learn"] is ranking.learn
        return drift if is_told and isinstance(drift, str) and drift == type(self).drift else None

    def _abilities(self) -> Abilities:
        able, written = super()._abilities(), formulas_of(type(self)).written
        is_plain = not able.needs_order and "revise" in written
        return dataclasses.replace(
            able,
            cannot_count=None
            if is_plain
            else f"{able.name} chooses or learns by more than the indices of its totals",
            drift=self._drift_in_force(),
            races=_RANKING.items() <= written.items(),
        )

    def _parameters(self) -> dict[str, Any]:
        given = super()._parameters()
        return {name: float(each) if isinstance(each, int) else each for name, each in given.items()}

    def _new_state(self) -> State:
        state = super()._new_state()
        if state._ranked and not state._has_jumps and not binding.is_built_in(type(self)):
            promise = (state.index, state.index_margin, type(self).drift, repr(self._parameters()))
            if _tried.get(type(self)) != promise:
                self._try_drift(state)
                _tried[type(self)] = promise
        return state

    def _try_drift(self, state: State) -> None:
        """Check at some points that the index moves as `drift` says, since a false one biases results."""
        drift = type(self).drift

        def at(mean: float, pulls: float, t: float) -> float:
            return float(state.index(state, mean * pulls, pulls, t))

        for mean, pulls, wait in itertools.product((0.0, 0.4, 0.9), (1.0, 7.0, 300.0), (1.0, 50.0, 5000.0)):
            t = 2 * pulls + wait
            if 2 * t > state.horizon:
                continue
            now, later = at(mean, pulls, t), at(mean, pulls, 2 * t)
            passes = state._has_margin and state.index_margin(state, padded(now), mean * pulls, pulls, t) > 0
            for broken, how in (
                (later > padded(now) and drift != "rises", "rises with t"),
                (now > padded(later) and drift != "falls", "falls with t"),
                (now > padded(at(mean + 0.1, pulls, t)), "falls as the mean rises"),
                (at(mean, 2 * pulls, t) > padded(now), "rises with more pulls"),
                (passes, "is below a bar that its index_margin passes"),
            ):
                if broken:
                    raise _checks.InputError(
                        f"{type(self).__name__}.drift is {drift!r}, but its index {how} near "
                        f"mean={mean}, pulls={pulls:g}, t={t:g}. Correct it, or set drift = None"
                    )
