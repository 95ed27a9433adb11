"""The doubling tricks and the anytime agents that are compared."""

import dataclasses
import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

from bandit_env import _checks
from bandit_env._checks import InputError
from bandit_env._policy.agent import abilities_of
from bandit_env._reach import OutOfReach
from bandit_env.advice import _guarantees
from bandit_env.advice._candidate import ANYTIME
from bandit_env.experiments import Experiment
from bandit_env.experiments._describing.agent_objects import UNKNOWN
from bandit_env.experiments._describing.agent_table import AGENTS, AgentTable, segments_of
from bandit_env.experiments._describing.env_table import EnvTable
from bandit_env.experiments._describing.wrapping import Doubling
from bandit_env.wrappers import Exponential, Geometric, Schedule
from bandit_env.wrappers._forgetting import AUTO

_BEST_B = 2.618  # theory.best_geometric_b(0.5), which would import SciPy's solvers
_BEST_SHIFTED_B = 4.92  # the same with a random phase
_PAPERS_FOUR = (
    Geometric(200, 2),
    Exponential(200, 200, 2),
    Exponential(200, 200, 1.1),
    Exponential(200, 2, 2),
)


class Option(NamedTuple):
    entry: AgentTable
    kind: str
    guarantee: str
    always: bool  # a finalist, however it does in the screening


def _tunes_its_forgetting(keys: dict[str, Any]) -> bool:
    return AUTO in keys.values() or ("detector" in keys and not keys.keys() >= {"delta", "forced"})


def _need_of_horizon(entry: AgentTable) -> int:
    parameter = _checks.parameters(entry.factory).get("horizon")
    if entry.forgetting and entry.told is None and _tunes_its_forgetting(entry.forgetting.arguments):
        return 2
    if not parameter or entry.told == UNKNOWN:
        return 0
    return 2 if entry.doubling or parameter.default is parameter.empty else 1


def horizon_aware(experiment: Experiment) -> AgentTable:
    """The experiment's first horizon-aware agent, without its doubling."""
    entry = max(experiment._agents, key=_need_of_horizon)
    if not _need_of_horizon(entry):
        raise InputError(
            'the experiment has no horizon-aware agent to advise on. Add one, such as type = "KLUCBPlusPlus"'
        )
    label = getattr(entry.factory, "__name__", "agent")
    label += f" {entry.forgetting.label()}" if entry.forgetting else ""
    return dataclasses.replace(entry, label=label, doubling=None, told=None)


def _schedules(low: int, high: int, batch: object) -> Iterator[Schedule]:
    """Where two agree over the whole range the first is kept, so the b with the least loss comes first."""
    spread = (low * (high / low) ** (i / 3) for i in (1, 2))
    one_batch = [batch] if isinstance(batch, int) and 1 < batch < high else []
    for t0 in sorted({200, low, *one_batch, *(int(float(f"{t0:.1g}")) for t0 in spread), high}):
        yield from (Geometric(t0, b) for b in (_BEST_B, 2, 1.5, 4, 10, 30))
        yield from (Exponential(t0, a, b) for b in (2, 1.5, 1.25, 1.1) for a in (max(t0, 2), 2))


def _doublings(low: int, high: int, batch: object, may_carry: bool) -> Iterator[Doubling]:
    seen, schedules = set(), list(_schedules(low, high, batch))
    for schedule, restart in itertools.product((*_PAPERS_FOUR, *schedules), (True, False)):
        segments, always = tuple(schedule.segments(high)), schedule in _PAPERS_FOUR
        if (key := (type(schedule), segments, restart)) in seen and not always:
            continue
        if (schedule, restart) in seen or not (restart or (may_carry and (len(segments) > 1 or always))):
            continue
        seen |= {key, (schedule, restart)}
        yield Doubling(schedule, restart)
    for t0 in sorted({schedule[0] for schedule in schedules} - {high}):
        yield Doubling(Geometric(t0, _BEST_SHIFTED_B), random_phase=True)
        yield Doubling(Exponential(t0, max(t0, 2), 2.718), random_phase=True)


def _doubled(experiment: Experiment, agent: AgentTable, low: int, high: int) -> Iterator[Option]:
    may_carry = not abilities_of(agent.build(experiment._env.n_arms, high, seed=0)).refuses_history
    for doubling in _doublings(low, high, agent.feedback and agent.feedback.batch, may_carry):
        always = doubling.schedule in _PAPERS_FOUR
        entry = dataclasses.replace(agent, label=doubling.label(), doubling=doubling)
        try:
            segments_of(entry.build(experiment._env.n_arms, high, seed=0), high)
        except OutOfReach:  # a guess is past the longest horizon that the agent can be told
            continue
        yield Option(entry, *_guarantees.of_doubled(agent, doubling, experiment._env), always)


def _baselines(setting: EnvTable, agent: AgentTable) -> list[str]:
    low, high = setting.fact("reward_range") or (0, 2)
    facts = setting.facts_for_agents()
    if low >= 0 and high <= 1:
        adversarial = ["Exp3PlusPlus", "TsallisINF"] * (agent.type == "Exp3")
        return ["KLUCB", "KLUCBSwitch", "IMED", "Thompson", *adversarial]
    if facts["family"] in ("poisson", "exponential"):
        return ["KLUCB", "IMED", "Thompson"]
    return ["UCB", "MOSSAnytime", "Thompson"] if facts["sigma"] else []


def _anytime(experiment: Experiment, agent: AgentTable, high: int) -> Iterator[Option]:
    """The baselines that suit the rewards, and the anytime agents that the experiment lists."""
    setting, entries = experiment._env, []
    for name in _baselines(setting, agent):
        untold = {"horizon": UNKNOWN} if _checks.accepts(AGENTS[name], "horizon") else {}
        entries.append(
            AgentTable.from_table({"type": name, "label": name} | untold, setting, experiment._load)
        )
    entries += [entry for entry in experiment._agents if not entry.doubling and not _need_of_horizon(entry)]
    feedback = agent.feedback if agent.has_own_feedback else experiment._feedback
    entries = [
        entry if entry.has_own_feedback else dataclasses.replace(entry, feedback=None) for entry in entries
    ]
    entries = [entry.under(feedback, setting.n_arms, high) for entry in entries]
    for entry in {entry.identity(): entry for entry in reversed(entries)}.values():
        yield Option(entry, ANYTIME, _guarantees.of_anytime(entry, setting), always=True)


def options(experiment: Experiment, agent: AgentTable, low: int, high: int) -> list[Option]:
    return [*_doubled(experiment, agent, low, high), *_anytime(experiment, agent, high)]
