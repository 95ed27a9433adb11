"""Index policies: pull the arm whose index is highest."""

import itertools
import math
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from bandit_env import _checks
from bandit_env._accelerators import racing, ranking
from bandit_env._formulas import binding
from bandit_env._formulas.choosing import best_of, padded, share_among_best
from bandit_env._formulas.leaps import SparseGame
from bandit_env._formulas.state import Signature, State
from bandit_env._policy.bulk import Mask, checked_mask
from bandit_env._policy.protocol import SLOTS, Slot
from bandit_env._policy.rule import RuleAgent


def _slot(*given: str, about: tuple[str, ...] = ("index",)) -> Slot:
    return Slot(Signature(float, (State, *[float] * len(given))), (*given, "horizon"), about)


def _score_available(s: State, t: float) -> None:
    for arm in range(len(s.pulls)):
        s.chances[arm] = ranking.current(s, arm, t) if s.mask[arm] else -math.inf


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
    _overrides_indices: ClassVar[bool] = False
    _slots: ClassVar[dict[str, Slot]] = SLOTS | {
        "index": _slot("total", "pulls", "t", about=()),
        "index_margin": _slot("bar", "total", "pulls", "t"),
        "regular_for": _slot("pulls", "t"),
        "sparse_leap": Slot(
            Signature(None, (State, SparseGame(), Generator)),
            SLOTS["leap"].given,
            (*SLOTS["leap"].about, "leap"),
        ),
    }

    choose = staticmethod(ranking.choose)
    learn = staticmethod(ranking.learn)
    revise = staticmethod(ranking.revise)
    hold = staticmethod(ranking.hold)
    leap = staticmethod(ranking.leap)
    sparse_leap = staticmethod(racing.leap)

    def __init_subclass__(cls, **kwargs: Any) -> None:
        if hasattr(cls, "index") and binding.depth(cls, "index") > binding.depth(cls, "index", static=False):
            cls.index = staticmethod(
                cls.index
            )  # a plain function or a class method; one with `self` is refused
        super().__init_subclass__(**kwargs)
        cls._overrides_indices = cls.indices is not IndexAgent.indices
        if binding.depth(cls, "index") < binding.depth(cls, "drift", static=False):
            cls.drift = None  # what was stated of the parent's formula says nothing of this one
        drift = None if cls.drift is None else _checks.choice("drift", cls.drift, ("still", "rises", "falls"))
        if drift != cls.drift:  # stored runs hold a hash of the constants in the class's own body
            cls.drift = drift

    @staticmethod
    def choose_masked(state: State, t: float, rng: Generator) -> int:
        _score_available(state, t)
        return best_of(state.chances, rng)

    @staticmethod
    def distribution(state: State, t: float, mask: Mask) -> None:
        _score_available(state, t)
        share_among_best(state.chances)

    def act(self, observation: Any = None, mask: Any = None) -> int:
        if self._overrides_indices:
            available = True if mask is None else checked_mask(mask, self.n_arms)
            return best_of(np.where(available, self.indices(), -np.inf).tolist(), self.rng)
        return RuleAgent.act(self, observation, mask)

    def indices(self) -> NDArray[np.float64]:
        """The current index of each arm."""
        self._follow_watched()
        state = self._state
        return np.array([ranking.current(state, arm, state.seen + 1) for arm in range(self.n_arms)])

    def _chances(self, mask: Mask) -> NDArray[np.float64]:
        if not self._overrides_indices:
            return super()._chances(mask)
        share_among_best(scores := np.where(mask, self.indices(), -np.inf).tolist())
        return np.array(scores)

    def _workspace(self) -> dict[str, Any]:
        formulas = self._rule().formulas
        if not formulas["index"]:
            raise _checks.InputError(f"{type(self).__name__} has no index(total, pulls, t, horizon)")
        drift = type(self).drift if formulas["learn"] is ranking.learn else None
        return ranking.workspace(
            self.n_arms, drift, bool(formulas["index_margin"]), bool(formulas["regular_for"])
        ) | racing.workspace(self.n_arms * (drift in ("still", "rises")))

    def _parameters(self) -> dict[str, Any]:
        given = super()._parameters()
        return {name: float(each) if isinstance(each, int) else each for name, each in given.items()}

    def _new_state(self) -> State:
        state = super()._new_state()
        if state.ranked and not state.has_jumps and not binding.is_built_in(type(self)):
            promise = (state.index, state.index_margin, type(self).drift, repr(self._parameters()))
            if vars(type(self)).get("_tried") != promise:
                self._try_drift(state)
                type(self)._tried = promise  # type: ignore[attr-defined]
        return state

    def _try_drift(self, state: State) -> None:
        """Test the promise of `drift` at some points, since a false one would bias results silently."""
        drift = type(self).drift

        def at(mean: float, pulls: float, t: float) -> float:
            return float(state.index(state, mean * pulls, pulls, t))

        for mean, pulls, wait in itertools.product((0.0, 0.4, 0.9), (1.0, 7.0, 300.0), (1.0, 50.0, 5000.0)):
            t = 2 * pulls + wait
            if 2 * t > state.horizon:
                continue
            now, later = at(mean, pulls, t), at(mean, pulls, 2 * t)
            passes = state.has_margin and state.index_margin(state, padded(now), mean * pulls, pulls, t) > 0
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
