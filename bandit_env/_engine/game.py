"""The one simulation loop. These functions are compiled once, whatever the policy and the arms."""

import math

from numpy.random import Generator

from bandit_env._engine.player import begin_stage, restart_if_due
from bandit_env._engine.rewards import draw_one, walk
from bandit_env._formulas.sharing import compile_together
from bandit_env._formulas.state import State
from bandit_env._policy.protocol import observe

_LONGEST_WALK = 2.0**20  # of rewards drawn one by one, between two looks at `stop`


def record(game: State, arm: int, steps: float, gain: float) -> None:
    """Add the next `steps` pulls, all of one arm and with the reward sum `gain`, to the curves."""
    gap, row, played = game.gaps[arm], game.repetition, game.played
    best = 1.0 if gap == 0 else 0.0
    if game.checkpoint <= played + steps:
        mark, checkpoint, regret, best_pulls = game.mark, game.checkpoint, game.regret, game.best_pulls
        while checkpoint <= played + steps:
            game.regret_curves[row, mark] = regret + gap * (checkpoint - played)
            game.best_pull_curves[row, mark] = best_pulls + best * (checkpoint - played)
            mark += 1
            checkpoint = game.checkpoints[mark]
        if len(game.arms.best_totals):  # regret counts the rewards that came, and no leap passes a checkpoint
            best_total = game.arms.best_totals[int(game.checkpoint) - 1]
            game.regret_curves[row, game.mark] = best_total - (game.collected + gain)
        game.mark, game.checkpoint = mark, checkpoint
    game.played = played + steps
    game.regret += gap * steps
    game.collected += gain
    game.best_pulls += best * steps
    game.final_pulls[row, arm] += steps


def _count_down(game: State, left: float) -> None:
    game.left = left = 0.0 if game.stop[0] else left
    game.unordered = min(left, 1.0 if game.arms.timed else game.checkpoint - game.played)


def take_in(game: State, arm: int, steps: float, gain: float) -> None:
    """Tell the policy and the curves of `steps` pulls with the reward sum `gain`."""
    observe(game.player.policy, arm, steps, gain)
    game.player.seen += steps
    record(game, arm, steps, gain)
    _count_down(game, game.left - steps)


def pull(game: State, arm: int, floor: float, most: float, rng: Generator) -> float:
    """Pull the arm at least once, and then while its mean is above `floor`, up to `most` times in all.

    Return the number of pulls. A policy's `leap` calls this as `game.pull`.
    """
    if not (0 <= arm < len(game.gaps) and game.left > 0 and most >= 1):
        raise IndexError("game.pull needs an arm, at least one pull, and a step left to play")
    if most < 2:
        steps, gain = 1.0, draw_one(game, arm, game.played + 1, rng)
    else:
        policy, most = game.player.policy, min(most, game.left)
        if not game.sums:
            most = min(most, game.checkpoint - game.played, _LONGEST_WALK)
        room = policy.totals[arm] - floor * policy.pulls[arm] if floor > -math.inf else math.inf
        steps, gain = game.walk(game, arm, room, floor, float(int(most)), rng)
    take_in(game, arm, steps, gain)
    return steps


def play_promptly(game: State, steps: float, rng: Generator) -> None:
    """Play up to `steps`, in which each reward comes before the next pull."""
    player = game.player
    _count_down(game, min(steps, player.end - player.seen))
    player.policy.leap(player.policy, game, rng)
    restart_if_due(player)


def _follow_means(game: State) -> None:
    means, best = game.arms.means, -math.inf
    for arm in range(len(means)):
        if not game.arms.low <= means[arm] <= game.arms.high:
            raise ValueError("a mean is NaN, or is outside the reward_range of the arms")
        best = max(best, means[arm])
    for arm in range(len(means)):
        game.gaps[arm], game.scales[arm] = best - means[arm], 0.0
    game.best_mean = best


def _record_best_mean(game: State, start: float, mark: int) -> None:
    """Add the best mean of each step since `start` to the sum of the checkpoint that the step belongs to.

    `mark` is the number of the first checkpoint after `start`.
    """
    while start < game.played:
        end = min(game.played, game.checkpoints[mark])
        game.best_mean_sums[game.repetition, mark] += game.best_mean * (end - start)
        start, mark = end, mark + 1


def _begin_repetition(game: State, row: int) -> None:
    for i in range(4):
        game.rng_words[i] = game.seeds[row, i]
        game.change_words[i] = game.change_seeds[row, i]
    game.rng_words[4] = game.change_words[4] = 0  # no half of a word is left over
    for arm in range(len(game.gaps)):
        game.arms.means[arm] = game.means[row, arm]
    _follow_means(game)
    game.player.seen = 0.0
    begin_stage(game.player, game.first_stages[row])
    game.repetition, game.mark, game.checkpoint = row, 0, game.checkpoints[0]
    game.played = game.regret = game.collected = game.best_pulls = 0.0


def simulate(game: State) -> None:
    """Play a repetition for each row of `seeds`, until done or until stop[0] is set."""
    arms = game.arms
    for row in range(len(game.seeds)):
        _begin_repetition(game, row)
        next_change = 1.0 if arms.changes else math.inf
        while game.played < game.horizon:
            if game.stop[0]:
                return
            if game.played + 1 >= next_change:
                next_change = max(game.played + 2, arms.change(arms, int(game.played + 1), game.change_rng))
                _follow_means(game)
            before, mark = game.played, game.mark
            game.play(game, min(game.horizon, next_change - 1) - before, game.rng)
            if game.played == before and not game.stop[0]:
                raise RuntimeError("leap returned without a pull")
            if arms.changes:
                _record_best_mean(game, before, mark)


compile_together(pull, play_promptly, walk)
