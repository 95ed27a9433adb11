"""A rough guess of what a repetition costs, which sizes the first batches and warns of very long runs."""

import math
from typing import Any

import numpy as np

from bandit_env._accelerators import greedy, ranking, thinning
from bandit_env._formulas import leaps
from bandit_env._formulas.state import State
from bandit_env._policy.plan import Plan


def rough_seconds(plan: Plan, env: Any, horizon: int) -> float:
    """About how many seconds one repetition takes on one core, in the compiled loop."""
    arms, stages = env.compiled_form(), plan.stages()
    first, count = next(stages), 1
    stepping = 2e-8 * env.n_arms * horizon
    wanders = arms.changes and not getattr(env, "changes", None)
    if plan.lateness and (traffic := plan.traffic(horizon, env.n_arms)):
        shared = plan.lateness.frozen or plan.lateness.takes_turns
        at_once = traffic.summed and shared and (arms.binary or arms.sums) and not wanders
        seconds = 5e-6 * env.n_arms * traffic.batches
        if plan.lateness.counts:  # each pull of a worse arm is a change of leader
            gaps = np.sort(arms.means.max() - arms.means)[1:] / np.max(1 if env.sigma is None else env.sigma)
            seconds += 1e-6 * np.sum(math.log(horizon) / np.maximum(gaps**2, 1 / horizon))
        return float(min(stepping, seconds) if at_once else stepping)
    leap = plan.abilities.leap
    by_index = leap is ranking.leap or first.policy.hold is ranking.hold
    if leap is leaps.step_by_step or (by_index and not plan.abilities.drift) or wanders:
        return float(stepping)
    if not (arms.binary or arms.sums):
        return float(1e-8 * horizon)
    end = first.end
    while end < horizon and count < 50:
        end, count = next(stages).end, count + 1
    policy, best = first.policy, arms.means.max()
    gaps = np.sort(best - arms.means)[1:]
    if leap is thinning.leap:
        return float(min(stepping, count * _thinning_seconds(gaps / _deviation(arms, env), horizon)))
    if not (policy.hold or leap is greedy.leap):
        return float(min(stepping, 1e-4 * env.n_arms))  # it has its own leap, and says nothing of the cost
    if env.n_arms > 1 and gaps[0] == 0 and best in env.reward_range:
        return float(stepping)  # arms that always give the same reward stay tied
    if leap is greedy.leap:
        gap = max(gaps.min(initial=1.0), 1 / math.sqrt(horizon)) / (arms.high - arms.low or 1)
        events = greedy.events(horizon / count, gap, policy.given_epsilon, policy.given_decay)
        return float(min(stepping, 1e-7 * count * events))
    # An arm takes the lead about 30 sigma / gap times in a segment, and sqrt(T) stands in for 1 / 0.
    gaps /= _deviation(arms, env)
    changes = 30 * np.sum(1 / np.maximum(gaps, 1 / math.sqrt(horizon))) * count
    return float(min(stepping, 3e-7 * changes))


def _deviation(arms: State, env: Any) -> float:
    """About the standard deviation of the best arm's rewards."""
    best = arms.means.max()
    if arms.binary:
        return math.sqrt(best * (1 - best)) or 0.5
    if arms.has_tail:
        return math.sqrt(arms.tail(arms, int(arms.means.argmax()))[0]) or 1.0
    return float(np.max(best or 1 if env.sigma is None else env.sigma)) or 1.0


def _thinning_seconds(gaps: Any, horizon: int) -> float:
    """About how many seconds the leaps of Thompson sampling take, for gaps in standard deviations.

    Each worse arm has to be looked at about ln T / gap^2 times, or at every step if it ties with the best.
    """
    log = math.log(horizon + 1)
    return float(np.sum(np.minimum(1e-7 * horizon, 2e-7 * log / (gaps**2 + 1e-300)) + 5e-6 * log))
