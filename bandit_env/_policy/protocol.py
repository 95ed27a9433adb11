"""The formulas that a policy may write, and the state that they work on."""

from typing import NamedTuple

from numpy.random import Generator

from bandit_env._formulas.leaps import Game
from bandit_env._formulas.state import Signature, State


class Slot(NamedTuple):
    """A place for a static method, which becomes a formula in the state."""

    signature: Signature
    given: tuple[str, ...]  # its first parameters; `state` and `horizon` come from the state
    about: tuple[str, ...] = ()  # it is not inherited past a class that replaces one of these
    result: str = "{}"  # a check on what a user's formula returns


_CHOICE = Slot(
    Signature(int, (State, float, Generator)), ("state", "t", "rng"), (), "checked_arm({}, len(state.pulls))"
)

# `choose_masked` chooses among the arms of `state.mask`. A `choose` that takes `mask` serves as both.
# `revise(state, arm, shrink)` is for a policy whose scratch is computed from the totals. It is told when
# something other than a reward is about to change those of `arm`. An arm of -1 means that all have changed,
# and that until the next such call they may be discounted by up to the factor `shrink`.
SLOTS = {
    "choose": _CHOICE,
    "learn": Slot(Signature(None, (State, int, float, float)), ("state", "arm", "reward", "t")),
    "choose_masked": _CHOICE._replace(about=("choose",)),
    "distribution": Slot(Signature(None, (State, float)), ("state", "t"), ("choose",)),
    "revise": Slot(Signature(None, (State, int, float)), ("state", "arm", "shrink"), ("choose", "learn")),
    "hold": Slot(
        Signature(tuple, (State, int, float, float)), ("state", "arm", "t", "window"), ("choose", "learn")
    ),
    "leap": Slot(
        Signature(None, (State, Game(), Generator)), ("state", "game", "rng"), ("choose", "learn", "hold")
    ),
}


class PolicyState(State):
    """All that a policy knows: each arm's `totals` and `pulls`, the rewards `seen`, and its `horizon`."""

    INTERFACE = (
        "totals",
        "pulls",
        "seen",
        "horizon",
        "learns",
        "revises",
        "has_chances",
        "chances",
        "masks",
        "mask",
        *SLOTS,
    )


def observe(s: State, arm: int, count: float, total: float) -> None:
    """Take in `count` rewards of an arm, whose sum is `total`."""
    if s.learns:
        s.learn(s, arm, total, s.seen + 1)
    s.totals[arm] += total
    s.pulls[arm] += count
    s.seen += count
