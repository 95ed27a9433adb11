"""An index policy that counts its awaited pulls, in compiled code.

While `late.counting`, the policy's own totals include them, and `late` keeps the true ones.
"""

import math

from numpy.random import Generator

from bandit_env._engine.compiler.state_type import state_in, words_of
from bandit_env._formulas.state import State
from bandit_env._policy.lateness import in_turn, with_awaited


def _index_policy(game: State) -> State:
    policy, word = game.player.policy, game.late.counted_word
    words = words_of(policy, len(game.player.first))
    found: State = state_in(words[words[word] if word else 0 :], policy)
    return found


def _show(s: State, late: State, arm: int) -> None:
    s.totals[arm], s.pulls[arm] = with_awaited(late.totals[arm], late.pulls[arm], late.awaited[arm])
    s.seen = late.seen + late.all_awaited


def start_counting(game: State) -> None:
    late, s = game.late, _index_policy(game)
    late.seen, late.counting = s.seen, True
    for arm in range(len(s.pulls)):
        late.totals[arm], late.pulls[arm] = s.totals[arm], s.pulls[arm]
        _show(s, late, arm)
    s.revise(s, -1, 1.0)


def stop_counting(game: State) -> None:
    late, s = game.late, _index_policy(game)
    s.seen, late.counting = late.seen, False
    for arm in range(len(s.pulls)):
        s.totals[arm], s.pulls[arm] = late.totals[arm], late.pulls[arm]
    s.revise(s, -1, 1.0)


def note_awaited(game: State, arm: int, more: float) -> None:
    late = game.late
    late.awaited[arm] += more
    late.all_awaited += more
    if late.counting:
        s = _index_policy(game)
        s.revise(s, arm, 1.0)
        _show(s, late, arm)


def _are_level(late: State) -> bool:
    fewest, most = math.inf, 0.0
    for awaited in late.awaited:
        fewest, most = min(fewest, awaited), max(most, awaited)
    return most - fewest <= 1


def counted_run(game: State, most: float, rng: Generator) -> tuple[int, float]:
    """Choose the next arm, and say for how many steps in a row it is sure to be chosen, up to `most`."""
    late, policy = game.late, game.player.policy
    t = policy.seen + 1
    arm = in_turn(policy.choose(policy, t, rng), late.pulls, late.awaited, policy.mask)
    run, window = 1.0, late.windows[arm]
    if late.seen == 0:  # all arms take turns, and whole rounds are played an arm at a time
        if late.turns == 0 and most >= 2 * len(late.pulls) and not game.arms.timed and _are_level(late):
            late.turn, late.turns = most // len(late.pulls), len(late.pulls)
        if late.turns:
            run, late.turns = late.turn, late.turns - 1
    elif window >= 4 and most > 1:  # its mean stands still, so a lead that is proved holds throughout
        floor, proved = policy.hold(policy, arm, t, min(window, most))
        run = max(1.0, min(proved, window, most) // 1) if floor < math.inf else 1.0
        late.windows[arm] = max(2 * run, window / 2) if floor < math.inf else window // 4
    else:
        late.windows[arm] = min(window + (arm == late.previous), max(window, 4.0))
    late.previous = arm
    return arm, run
