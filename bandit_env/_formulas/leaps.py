"""How a policy plays in the engine: step by step, or many steps at once. See docs/internals/leaping.md."""

import math

from numpy.random import Generator

from bandit_env._formulas.sampling import binomial
from bandit_env._formulas.state import Formula, Signature, State, attach

SHORTEST_WINDOW = 4.0  # over fewer steps, proving a lead costs more than playing it


class Game(State):
    """The engine, as the formula `leap` sees it.

    Fields:
        left: How many steps the policy may play before it has to return.
        unordered: How many of the next steps may be played in any order, since no curve is recorded among
            them.
        low, high: Bounds on every reward.
        pull: `game.pull(game, arm, floor, most, rng)` pulls the arm once, and then again for as long as its
            mean is above `floor`, up to `most` pulls in all. It brings the policy's state, `left` and
            `unordered` up to date, and returns the number of pulls.
    """

    INTERFACE = ("left", "unordered", "low", "high", "pull")

    def __init__(self, pull: Formula | None = None, low: float = 0.0, high: float = 0.0) -> None:
        super().__init__(left=0.0, unordered=0.0, low=low, high=high)
        attach(self, "pull", pull, Signature(float, (State, int, float, float, Generator)))


class SparseGame(Game):
    """The engine on arms that give 0 or 1, as an index policy sees it when it races.

    Fields:
        is_sparse: `game.is_sparse(game)` says whether a 1 is rare enough for the next two to pay.
        foresee: `game.foresee(game, rng)` draws how many of the next steps give 0 whichever arm is pulled.
            That is fewer than `unordered`.
        pull_foreseen: `game.pull_foreseen(game, arm, count, rng)` plays `count` of those steps. The policy
            must play them all in this way, and then the one step that follows them on its own.
    """

    INTERFACE = (*Game.INTERFACE, "is_sparse", "foresee", "pull_foreseen")  # type: ignore[assignment]

    def __init__(self, pull: Formula | None = None, low: float = 0.0, high: float = 0.0) -> None:
        super().__init__(pull, low, high)
        attach(self, "is_sparse", None, Signature(bool, (State,)))
        attach(self, "foresee", None, Signature(float, (State, Generator)))
        attach(self, "pull_foreseen", None, Signature(None, (State, int, float, Generator)))


def step_by_step(s: State, game: Game, rng: Generator) -> None:
    while game.left > 0:
        game.pull(game, s.choose(s, s.seen + 1, rng), math.inf, 1.0, rng)


def by_holding(s: State, game: Game, rng: Generator) -> None:
    """Ask `hold` how long each chosen arm will lead. An arm's window grows when used up, and else shrinks."""
    previous = -1
    while game.left > 0:
        t = s.seen + 1
        arm = s.choose(s, t, rng)
        floor, window = math.inf, s._windows[arm]
        if window >= SHORTEST_WINDOW:
            asked = min(window, game.left)
            floor, window = s.hold(s, arm, t, asked)
            window = max(1.0, min(window, asked) // 1)
        if floor < math.inf:
            used_up = game.pull(game, arm, floor, window, rng) == window
            window = max(4 * window, s._windows[arm] / 2) if used_up else window / 2
        else:
            game.pull(game, arm, floor, 1.0, rng)
            window = window / 4 if window >= SHORTEST_WINDOW else window + (arm == previous)
        s._windows[arm], previous = math.floor(window), arm


def share_evenly(game: Game, n_arms: int, steps: float, rng: Generator) -> None:
    """Play `steps`, at most `game.unordered`, each on a uniform arm: one multinomial draw."""
    for arm in range(n_arms):
        count = binomial(steps, 1 / (n_arms - arm), rng) if arm < n_arms - 1 else steps
        steps -= count
        while count > 0 and game.left > 0:
            count -= game.pull(game, arm, -math.inf, count, rng)
