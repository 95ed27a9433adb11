"""The formulas and the flags that a policy may write, and the state that the formulas work on."""

from collections.abc import Sequence

from numpy.random import Generator

from bandit_env._formulas.binding import Slot
from bandit_env._formulas.leaps import Game
from bandit_env._formulas.state import Signature, State

TOTALS = ("totals", "pulls", "seen")
STEPS = ("act", "update", "indices")  # the methods by which a subclass can play in its own way, in Python


def _on_state(returns: object, about: tuple[str, ...], result: str = "{}", **takes: object) -> Slot:
    return Slot(Signature(returns, (State, *takes.values())), (*takes,), ("state", *takes), about, result)


# docs/internals/slots.md has a table of these, and of those that IndexAgent and PosteriorAgent add.
SLOTS = {
    "choose": _on_state(int, (), "checked_arm({}, len(state.pulls))", t=float, rng=Generator),
    "learn": _on_state(None, (), arm=int, reward=float, t=float),
    "distribution": _on_state(None, ("choose",), t=float),
    "revise": _on_state(None, ("choose", "learn"), arm=int, shrink=float),
    "hold": _on_state(tuple, ("choose", "learn"), arm=int, t=float, window=float),
    "leap": _on_state(None, ("choose", "learn", "hold"), game=Game(), rng=Generator),
}

# Each flag, and the formulas that it is a promise about. It lapses in a subclass that replaces one of them.
FLAGS = {
    "drift": ("index",),
    "takes_turns": ("choose",),
    "state_as_lists": (*SLOTS,),
    "counts_down": (),
    "refuses_history": (),
    "explores_by_power": (),
    "longest_horizon": (),
}


class PolicyState(State):
    """All that a policy knows: each arm's `totals` and `pulls`, the rewards `seen`, and its `horizon`.

    `mask` is True for each arm that may be played, and `_masked` says whether a mask is in force.
    """

    INTERFACE = (*TOTALS, "horizon", "learns", "revises", "chances", "_masked", "mask", *SLOTS)


def observe(s: State, arm: int, count: float, total: float) -> None:
    """Take in `count` rewards of an arm, whose sum is `total`."""
    if s.learns:
        s.learn(s, arm, total, s.seen + 1)
    s.totals[arm] += total
    s.pulls[arm] += count
    s.seen += count


def set_mask(s: State, mask: Sequence[bool]) -> None:
    s._masked = True
    for arm in range(len(s.mask)):
        s.mask[arm] = mask[arm]


def lift_mask(s: State) -> None:
    s._masked = False
    for arm in range(len(s.mask)):
        s.mask[arm] = True
