"""What the measurements leave open."""

import math

import numpy as np

from bandit_env._reports.statistics import heavy_tail
from bandit_env._results import AgentResult
from bandit_env.advice._candidate import KINDS, Candidate
from bandit_env.advice._stuck import StuckRun, in_doubt

_TOLERANCE = 0.1  # how much cheaper, as a share of the winner's price, a rival may be without a note


def _doubt(leader: Candidate, rival: Candidate) -> float:
    """Above 1 if the noise could hide that the rival is the cheaper by more than the tolerance."""
    if leader.worst_ratio <= 0 or np.array_equal(leader.ratio, rival.ratio):  # equal schedules stay equal
        return 0.0
    noise = math.hypot(leader.interval[1] - leader.worst_ratio, rival.worst_ratio - rival.interval[0])
    return noise / (rival.worst_ratio - (1 - _TOLERANCE) * leader.worst_ratio)


def _too_few(finalists: list[Candidate]) -> list[str]:
    if not finalists:
        return []
    groups = [finalists, *([each for each in finalists if each.kind == kind] for kind in KINDS)]
    doubts = {(group[0], rival): _doubt(group[0], rival) for group in groups for rival in group}
    leader, rival = max(doubts, key=doubts.__getitem__)
    if doubts[leader, rival] <= 1:
        return []
    enough = 2 * leader.repetitions * doubts[leader, rival] ** 2  # twice, since the doubt is itself noisy
    step = 10 ** int(math.log10(enough))
    return [
        f"{leader.repetitions:,} repetitions are too few to rank these candidates: {rival.label} is listed "
        f"after {leader.label}, but could be more than {_TOLERANCE:.0%} cheaper. "
        f"Try about {math.ceil(enough / step) * step:,} repetitions."
    ]


def _carried(finalists: list[Candidate], told: dict[int, AgentResult]) -> list[str]:
    regrets = {f"{each.label} at T = {each.horizons[-1]:,}": each._final_regret for each in finalists}
    regrets |= {f"{each.label} told T = {horizon:,}": each.final_regret for horizon, each in told.items()}
    tails = {name: tail for name, values in regrets.items() if (tail := heavy_tail(values))}
    if not tails:
        return []
    name = max(tails, key=lambda name: tails[name].mean - tails[name].mean_without)
    others = f" The same holds for {len(tails) - 1} more of the measured regrets." * (len(tails) > 1)
    return [
        f"Rare bad runs make these prices less certain than their intervals say. For {name}, "
        f"{tails[name]}.{others}"
    ]


def _unrankable(agent: str, stuck: StuckRun | None) -> list[str]:
    if not stuck:
        return []
    return [
        f"{agent} now and then gets stuck on a wrong arm, so these repetitions cannot rank its schedules. "
        f"{stuck} A schedule whose sample lacks such a run looks cheaper than it is."
    ]


def notes(
    agent: str, finalists: list[Candidate], told: dict[int, AgentResult], stuck: StuckRun | None
) -> list[str]:
    """`finalists` are in order, and `told` has the results of the agent told each horizon."""
    rankable = [each for each in finalists if not in_doubt(each, stuck)]
    return [*_unrankable(agent, stuck), *_too_few(rankable), *_carried(finalists, told)]
