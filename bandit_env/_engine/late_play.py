"""The compiled loop's way to play under `LateFeedback`. The waiting rewards are in `game.late`."""

import math

import numpy as np
from numpy.random import Generator

from bandit_env._engine.awaiting import counted_run, note_awaited, start_counting, stop_counting
from bandit_env._engine.compiler.packing import Row
from bandit_env._engine.game import record
from bandit_env._engine.in_flight import end_of, next_due, queue_fields, send
from bandit_env._engine.player import restart_if_due
from bandit_env._engine.rewards import draw_one, draw_sum
from bandit_env._formulas.sampling import binomial
from bandit_env._formulas.state import Formula, State
from bandit_env._policy.lateness import Lateness, Traffic, delay_scale, geometric_delay
from bandit_env._policy.protocol import observe

_LONGEST_STRETCH = 2.0**20  # of single draws, between two looks at `stop`
_FEWEST_SHARED = 64.0  # in a shorter batch, choosing each arm costs less than the policy's distribution


def late_state(lateness: Lateness, traffic: Traffic, policy: Row, n_arms: int) -> State:
    words = {field.name: field.word for field in policy.layout}
    by_arm = ("new_pulls", "new_totals", "shares", "awaited", "totals", "pulls", "windows")
    return State(
        **queue_fields(traffic),
        delay=lateness.delay,
        scale=delay_scale(lateness.delay) if lateness.geometric else 0.0,
        geometric=lateness.geometric,
        frozen=lateness.frozen and not lateness.counts,
        takes_turns=lateness.takes_turns,
        counts=lateness.counts,
        counted_word=words[lateness.counted_in] if lateness.counted_in else 0,
        **{name: np.zeros(n_arms) for name in by_arm},
        **dict.fromkeys(("batch", "cut_batch", "cut_stage", "previous", "turns"), 0),
        **dict.fromkeys(("end", "seen", "all_awaited", "turn"), 0.0),
        **dict.fromkeys(("counting", "has_shares"), False),
    )


def driver(traffic: Traffic) -> Formula:
    return play_in_batches if traffic.summed else play_late


def _begin(game: State) -> None:
    late = game.late
    late.batch = late.cut_batch = late.previous = late.turns = 0
    late.cut_stage, late.end, late.all_awaited = game.player.stage, end_of(late, 0), 0.0
    late.counting = late.has_shares = False
    for arm in range(len(late.awaited)):
        late.awaited[arm] = late.windows[arm] = late.new_pulls[arm] = late.new_totals[arm] = 0.0


def _hand_over(game: State) -> None:
    """End the batch: give the policy all the rewards that are due."""
    late, player = game.late, game.player
    before = 0
    while True:
        entry, before = next_due(late, late.batch, before)
        if not entry:
            break
        arm, count, total = int(late.links[entry, 1]), late.loads[entry, 1], late.loads[entry, 2]
        player.seen += count
        if late.counting and (late.counted_word or player.seen >= player.end):
            stop_counting(game)  # the wrapper around the index policy, or the next policy, needs true totals
        if late.counting:
            late.totals[arm] += total
            late.pulls[arm] += count
            late.seen += count
        else:
            observe(player.policy, arm, count, total)
            restart_if_due(player)
        if late.counts:
            note_awaited(game, arm, -count)
    late.batch += 1
    late.end = end_of(late, late.batch)


def play_late(game: State, steps: float, rng: Generator) -> None:
    """Play up to `steps` one by one, for any policy and any delay."""
    late, policy = game.late, game.player.policy
    if game.played == 0:
        _begin(game)
    for _ in range(int(min(steps, _LONGEST_STRETCH))):
        if late.counts:
            if not late.counting:
                start_counting(game)
            arm = counted_run(game, 1.0, rng)[0]
            note_awaited(game, arm, 1.0)
        else:
            arm = policy.choose(policy, policy.seen + 1, rng)
        reward = draw_one(game, arm, game.played + 1, rng)
        record(game, arm, 1.0, reward)
        delay = geometric_delay(late.scale, rng) if late.geometric else late.delay
        send(late, game.played + delay, arm, 1.0, reward)
        if game.played == late.end:
            _hand_over(game)


def _next_cut(game: State) -> float:
    """The last step up to which the coming rewards can be queued as one sum for each arm.

    Rewards can share a sum if they are due at the end of the same batch, and no restart falls between their
    pulls.
    """
    late, ends = game.late, game.player.ends
    while end_of(late, late.cut_batch) - late.delay <= game.played:
        late.cut_batch += 1
    while ends[late.cut_stage] <= game.played:
        late.cut_stage = game.player.following[late.cut_stage]
    cut: float = min(end_of(late, late.cut_batch) - late.delay, ends[late.cut_stage])
    return cut


def _find_shares(late: State, policy: State) -> None:
    """Fill `late.shares` with each arm's chance of being chosen, given that no arm before it is."""
    policy.distribution(policy, policy.seen + 1)
    rest = 0.0
    for arm in range(len(late.shares) - 1, -1, -1):
        chance = policy.chances[arm]
        rest += chance if chance >= 0 else math.nan
        late.shares[arm] = chance / rest if chance > 0 else 0.0
    if not abs(rest - 1) < 1e-6:
        raise ValueError("distribution must fill state.chances with probabilities whose sum is 1")
    late.has_shares = True


def _play_stretch(game: State, left: float, rng: Generator) -> None:
    """Play `left` steps in which no batch ends and no checkpoint falls. Add the rewards to `new_totals`."""
    late, policy = game.late, game.player.policy
    sharing = (
        late.frozen and not game.arms.timed and min(late.end, game.horizon) - game.played >= _FEWEST_SHARED
    )
    if sharing and not late.has_shares:
        _find_shares(late, policy)
    arm, first, played, turns, rounds = -1, -1, 0.0, 0.0, 1.0
    while left > 0 and not game.stop[0]:
        if sharing:
            arm += 1
            count = left if late.shares[arm] == 1 else binomial(left, late.shares[arm], rng)
        elif late.counts:
            arm, count = counted_run(game, left, rng)
            note_awaited(game, arm, count)
        else:
            arm, count = policy.choose(policy, policy.seen + 1, rng), 1.0
            if late.takes_turns and not game.arms.timed:
                if arm == first:  # one round is known now, so the next stands for many
                    turns, rounds, first = played, max(1.0, left // played), len(late.shares)
                count, turns = (rounds, turns - 1) if turns else (1.0, 0.0)
                first, played = arm if first < 0 else first, played + 1
        total = 0.0
        if count > 1 and game.sums:
            total = draw_sum(game, arm, count, rng)
        else:
            for i in range(int(count)):
                total += draw_one(game, arm, game.played + i + 1, rng)
        record(game, arm, count, total)
        late.new_pulls[arm] += count
        late.new_totals[arm] += total
        left -= count


def play_in_batches(game: State, steps: float, rng: Generator) -> None:
    """Play up to `steps` of a policy that needs only totals, under a fixed delay. Only sums are queued."""
    late, policy = game.late, game.player.policy
    if game.played == 0:
        _begin(game)
    last = game.played + (steps if game.sums else min(steps, _LONGEST_STRETCH))
    while game.played < last and not game.stop[0]:
        if late.counts and not late.counting:
            start_counting(game)
        cut = _next_cut(game)
        _play_stretch(game, min(last, cut, late.end, game.checkpoint) - game.played, rng)
        if game.played == cut:
            for arm in range(len(late.new_pulls)):
                if late.new_pulls[arm]:
                    send(late, cut + late.delay, arm, late.new_pulls[arm], late.new_totals[arm])
                    late.new_pulls[arm] = late.new_totals[arm] = 0.0
        if game.played == late.end:
            _hand_over(game)
            late.has_shares = False
            if policy.revises:
                policy.revise(policy, -1, 1.0)
