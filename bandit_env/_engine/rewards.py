"""Draw an arm's rewards, one at a time or many at once. These functions are compiled.

They work on the game's state: `arms`, the bounds `low` and `high` that the agent puts on a reward, and
`scales`, which holds the mean wait of each binary arm once it has been needed.
"""

import math

from numpy.random import Generator

from bandit_env._engine.compiler.call_stack import add_to_error
from bandit_env._formulas.sampling import binomial
from bandit_env._formulas.state import State

# A leap is wrong with probability at most exp(-SAFETY), which is below 1e-15.
SAFETY = 34.6
_SHORTEST_LEAP = 16.0  # on binary arms, in waits saved: a binomial costs about as much
_RARE = 0.25  # a wait costs about as much as 1 / _RARE single rewards


class RewardError(ValueError):
    """A reward is out of range. Its arguments are the reward and the bounds, which Python formats."""

    def __str__(self) -> str:
        reward, *bounds = self.args
        low, high = (each if abs(each) < 1e200 else each * math.inf for each in bounds)
        if not abs(reward) < 1e200:
            return f"the reward {reward!r} is not finite or is too large to add up"
        return (
            f"the reward {reward!r} is outside [{low:g}, {high:g}], the reward_range of the agent or the "
            "arms. Rescale the rewards, or use an agent that takes them, such as UCB"
        )


def safe_pulls(room: float, floor: float, mean: float, variance: float, low: float) -> float:
    """How many pulls can be drawn at once, given `room` = total - floor * pulls > 0.

    Before each of them the room must still be positive: for certain, or by Bernstein's bound and
    Ville's inequality but for a probability of exp(-SAFETY). docs/internals/leaping.md derives both.
    """
    jump, drift = 0.0 if low == -math.inf else 2 / 3 * SAFETY * (mean - low), mean - floor
    if floor <= low or (drift > 0 and (2 * room - jump) * drift >= SAFETY * variance):
        return math.inf
    spare = max(0.0, room - jump)
    return max(room / (floor - low), room * spare / (2 * (SAFETY * variance - spare * drift) + 1e-300))


def _too_near(fewest: float, floor: float, mean: float, variance: float, low: float) -> float:
    """The least `room`, as `safe_pulls` defines it, at which it is likely to allow `fewest` pulls at once."""
    jump = 0.0 if low == -math.inf else 2 / 3 * SAFETY * (mean - low)
    endless = (SAFETY * variance / (mean - floor) + jump) / 2 if mean > floor else math.inf
    return min(fewest * (floor - low), math.sqrt(2 * SAFETY * variance * fewest) + jump, endless)


def draw_one(game: State, arm: int, t: float, rng: Generator) -> float:
    """The arm's reward at step t."""
    arms = game.arms
    if arms.binary:
        return 1.0 if rng.random() < arms.means[arm] else 0.0
    reward: float = arms.sample(arms, arm, int(t), rng)
    if not game.low <= reward <= game.high:
        add_to_error(reward)
        add_to_error(game.low)
        add_to_error(game.high)
        raise RewardError
    return reward


def draw_sum(game: State, arm: int, count: float, rng: Generator) -> float:
    """Draw the sum of `count` rewards of the arm. The arms must give 0 or 1, or have `sample_sum`."""
    arms = game.arms
    if arms.binary:
        return binomial(count, arms.means[arm], rng)
    total: float = arms.sample_sum(arms, arm, int(count), rng)
    if not abs(total) < math.inf:
        raise ValueError("sample_sum gave a sum that is not finite")
    return total


def walk_binary(
    game: State, arm: int, room: float, floor: float, most: float, rng: Generator
) -> tuple[float, float]:
    """Pull an arm that gives 0 or 1 until its mean is down to `floor`, or `most` times.

    Close to the floor, it draws the number of pulls until the rarer of the two rewards.
    """
    mean = game.arms.means[arm]
    rare, variance, low = min(mean, 1 - mean), mean * (1 - mean), 1.0 if mean == 1 else 0.0
    if not game.scales[arm]:
        game.scales[arm] = -1 / math.log1p(-rare) if rare > 0 else 1e300
    scale, waits = game.scales[arm], rare < _RARE
    fewest = _SHORTEST_LEAP * min(scale + 0.5, 1e15) if waits else _SHORTEST_LEAP / _RARE
    near = _too_near(fewest, floor, mean, variance, low) if 4 * most > fewest else math.inf
    fall = floor if mean < 0.5 else floor - 1  # the room that each of the usual rewards takes
    left, gain = most, 0.0
    while True:
        if room > 0 and (room > near or room == math.inf):
            count = float(int(max(1.0, min(safe_pulls(room, floor, mean, variance, low), left))))
            total = binomial(count, mean, rng)
        elif waits and room > 0:
            wait = rng.standard_exponential() * scale
            usual = float(int(wait)) if wait < left else left
            count = usual + 1 if wait < left else left
            if usual * fall >= room:
                count = usual = min(usual, float(math.ceil(room / fall)))
            total = count - usual if mean < 0.5 else usual
        else:  # the room will last for these, whatever they give
            count, total = 4.0 if left >= 4 and room > 3 * floor and room > 0 else 1.0, 0.0
            for _ in range(int(count)):
                total += rng.random() < mean
        left, gain = left - count, gain + total
        room += total - floor * count
        if left <= 0 or not room > 0:
            return most - left, gain


def walk(
    game: State, arm: int, room: float, floor: float, most: float, rng: Generator
) -> tuple[float, float]:
    """Pull the arm until its observed mean is down to `floor`, or `most` times.

    `room` is the arm's total less `floor` times its pulls. Return the number of pulls and the sum of their
    rewards.
    """
    arms = game.arms
    variance, low = arms.tail(arms, arm) if arms.has_tail else (math.inf, arms.low)
    near = _too_near(2.0, floor, arms.means[arm], variance, low) if floor > -math.inf else -1.0
    near = max(near, 0.0) if game.sums else math.inf
    pulls, gain = 0.0, 0.0
    while True:
        count = 1.0
        if room > near:
            count = float(
                int(max(1.0, min(safe_pulls(room, floor, arms.means[arm], variance, low), most - pulls)))
            )
        total = (
            draw_sum(game, arm, count, rng)
            if count > 1
            else draw_one(game, arm, game.played + pulls + 1, rng)
        )
        pulls, gain = pulls + count, gain + total
        room += total - floor * count
        if pulls >= most or not room > 0:
            return pulls, gain
