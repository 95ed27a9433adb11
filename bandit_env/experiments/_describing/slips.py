"""Settings that would run, but are unlikely to be what was meant. `run` and `advise` check them first.

A check is a function in one of the two lists at the end. It yields a sentence for each warning, or raises
`InputError` where the run could not succeed.
"""

import bisect
import functools
import math
import warnings
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from bandit_env import _checks
from bandit_env._checks import InputError
from bandit_env._policy.bulk import Binary
from bandit_env._policy.containers import found_in
from bandit_env._policy.holding import agents_inside
from bandit_env.agents import Agent, IndexAgent
from bandit_env.envs import BanditEnv, EmpiricalBandit, RewardTable
from bandit_env.envs._parametric import ParametricBandit
from bandit_env.experiments._describing import index_probes
from bandit_env.experiments._describing.agent_table import AGENTS, AgentTable
from bandit_env.experiments._describing.env_table import EnvTable, means_of
from bandit_env.experiments._describing.experiment import Experiment
from bandit_env.experiments._describing.own_code import running
from bandit_env.experiments._describing.wrapping import timing_label
from bandit_env.wrappers import AgentWrapper, DoublingTrick, Exponential, NoRestartDoublingTrick
from bandit_env.wrappers._base import first_of, layers
from bandit_env.wrappers._exploration import lost_bound
from bandit_env.wrappers._forgetting import Forgetting
from bandit_env.wrappers._timing import Timing

_FAR = 5  # a scale is far from the arms' if it is this many times as large, or as small
_RARE = 0.25  # successes this rare are nearly Poisson
_MOST_NAMED = 3


class Setting(NamedTuple):
    """What the agents of a run have in common."""

    env: EnvTable
    feedback: Timing | None
    horizon: int
    longest: int  # in a sweep of the horizon, what is too late for one run may suit the next


class Entry(NamedTuple):
    agent: AgentTable
    given: Any  # what the user wrote for it: a table, a name, a class or an agent


# The arms


def _change_after_the_horizon(setting: Setting) -> Iterator[str]:
    env = setting.env.env.unwrapped
    if (
        isinstance(env, ParametricBandit)
        and (late := env._change_steps[env._change_steps > setting.longest]).size
    ):
        yield f"the change at step {late[0]:,.0f} never happens, since the horizon is {setting.longest:,}"


def _walk_across_the_range(setting: Setting) -> Iterator[str]:
    env = setting.env.env.unwrapped
    if isinstance(env, ParametricBandit) and env._deviation > np.ptp(env._walls) / 4:
        yield (
            f"random_walk = {env._deviation:g} is how far a mean moves at each step, within "
            "[{:g}, {:g}], so there is nothing to learn. Try a value such as 0.001".format(*env._walls)
        )


# Feedback


def no_reward_arrives(feedback: Timing, horizon: int) -> bool:
    """Whether none comes in time for a pull to depend on it."""
    return feedback.end_from(1 if feedback.is_random else int(feedback.mean_delay) + 1) >= horizon


def _feedback_too_late(setting: Setting, entry: Entry) -> Iterator[str]:
    if not (feedback := entry.agent.feedback):
        return
    if no_reward_arrives(feedback, setting.horizon) or feedback.mean_delay >= setting.horizon:
        how_many = (
            "no reward arrives"
            if no_reward_arrives(feedback, setting.horizon)
            else "most rewards do not arrive"
        )
        yield (
            f"with {timing_label(feedback)}, {how_many} before the horizon, {setting.horizon:,}. "
            "Use a shorter batch or delay"
        )
    elif (
        isinstance(ends := feedback.batch, tuple)
        and ends[-1] * (2 if len(ends) == 1 else 20) < setting.horizon
    ):
        yield (
            f"a list for batch has the steps at which batches end, so no reward arrives after step "
            f"{ends[-1]:,}. For a size, write batch = {ends[0]}. If it is meant, end it with the horizon"
        )


def _feedback_replaced(setting: Setting, entry: Entry) -> Iterator[str]:
    own = entry.given.get("feedback") if isinstance(entry.given, Mapping) else None
    if not (setting.feedback and entry.agent.has_own_feedback and own and isinstance(own, Mapping)):
        return
    for key, none in (("batch", 1), ("delay", 0)):
        stated = key in own or any(name.startswith(f"feedback.{key}") for name in entry.agent.swept)
        if getattr(setting.feedback, key) != none and not stated:
            yield (
                f"an agent's own feedback replaces the whole of [feedback], so it plays without that {key}. "
                f"Repeat the {key} in the agent's table, or write {key} = {none} there if that is meant"
            )


# Doubling


def _bound_lost(setting: Setting, entry: Entry) -> Iterator[str]:
    if (doubling := entry.agent.doubling) and isinstance(doubling.schedule, Exponential):
        with running([entry.agent.own_code()]):
            trick = first_of(DoublingTrick, entry.agent.build(setting.env.n_arms, setting.horizon, seed=0))
        if trick and (warning := lost_bound(doubling.schedule, trick._agent)):
            yield warning


# The user's own index


def _horizon_misused(setting: Setting, entry: Entry) -> Iterator[str]:
    agent = entry.agent
    is_other_class = isinstance(agent.factory, type) and not issubclass(
        agent.factory, IndexAgent | AgentWrapper
    )
    if is_other_class or agent.factory in AGENTS.values():
        return
    with running([agent.own_code()]):
        built = agent.build(setting.env.n_arms, setting.horizon, seed=0)
        slips = [index_probes.missing_horizon(built)]
        if any(isinstance(each, NoRestartDoublingTrick | Forgetting) for each in layers(built)):
            slips.append(index_probes.unstated_countdown(built))
    yield from filter(None, slips)


# Forgetting


def _memory_out_of_range(setting: Setting, entry: Entry) -> Iterator[str]:
    forgetting, n_arms = (
        entry.agent.forgetting.arguments if entry.agent.forgetting else {},
        setting.env.n_arms,
    )
    window, discount = (
        None if isinstance(each := forgetting.get(key), str) else each for key in ("window", "discount")
    )
    if window and window >= setting.longest:
        yield f"window = {window:,.0f} forgets nothing, since the horizon is {setting.longest:,}"
    elif window and window < n_arms:
        yield f"window = {window:,.0f} cannot hold a reward from each of the {n_arms:,} arms"
    elif discount and (1 - discount) * n_arms > 1 + 1e-9:
        yield (
            f"discount = {discount:g} remembers about {1 / (1 - discount):.2g} rewards, which is fewer than "
            f"the {n_arms:,} arms. It is the share that is kept at each step, such as 0.99"
        )
    if (window or discount) and forgetting.get("breakpoints", 1) != 1:
        key = "window" if window else "discount"
        yield f'breakpoints has no effect beside a number for {key}. It only tunes {key} = "auto"'


# The agent and the rewards

_DEVIATIONS: dict[str, Callable[[float], float]] = {"poisson": math.sqrt, "exponential": abs}


def _deviation(env: EnvTable, means: Any) -> float | None:
    """The largest standard deviation of an arm's rewards, if it is known."""
    inner, facts = env.env.unwrapped, env.facts_for_agents()
    if isinstance(inner, EmpiricalBandit | RewardTable):
        return math.sqrt(
            max(inner._variances if isinstance(inner, EmpiricalBandit) else inner.rewards.var(axis=0))
        )
    if facts["family"] == "bernoulli":
        return math.sqrt(abs(np.max(means * (1 - means))))
    if facts["family"] in _DEVIATIONS:
        return _DEVIATIONS[facts["family"]](means.max())
    return facts["sigma"] if facts["family"] else None


def _other_rewards_assumed(setting: Setting, entry: Entry) -> Iterator[str]:
    """A sweep is meant to try values that do not fit, and the user's own class may mean anything by them."""
    agent, env = entry.agent, setting.env
    if not isinstance(env.env.unwrapped, BanditEnv):
        return
    tables = {"": agent.arguments} if agent.factory in AGENTS.values() else {}
    tables |= {"forgetting.": agent.forgetting.arguments} if agent.forgetting else {}
    for prefix, arguments in tables.items():
        if not {f"{prefix}family", f"{prefix}sigma", "c"} & agent.swept.keys():
            family = _checks.plain(arguments.get("family") or "")
            if c := arguments.get("c"):
                yield from _misfits(env, family, c / math.sqrt(2), "c / sqrt(2)")
            else:
                yield from _misfits(env, family, arguments.get("sigma"), "sigma")


def _misfits(env: EnvTable, family: str, sigma: float | None, name: str) -> Iterator[str]:
    if not (sigma or family in _DEVIATIONS or family == "gaussian"):
        return
    facts, means = env.facts_for_agents(), means_of(env.env.unwrapped, 0, range(1))
    if isinstance(inner := env.env.unwrapped, ParametricBandit):
        means = np.append(means, inner._changed_means)
    deviation = _deviation(env, means)
    if family in _DEVIATIONS and facts["family"]:
        nearly = (family, facts["family"]) == ("poisson", "bernoulli") and means.max() <= _RARE
        if family != facts["family"] and not nearly:
            yield f'family = "{family}" does not fit these arms, whose family is "{facts["family"]}"'
        return
    assumed = _DEVIATIONS[family](abs(means.max())) if family in _DEVIATIONS else sigma or 1.0
    what = f'the deviation that family = "{family}" implies' if family in _DEVIATIONS else name
    if (scale := max(deviation or 0, facts["sigma"] or 0)) and assumed > _FAR * scale:
        yield f"{what} is {assumed:.3g}, far above the scale of the rewards, {scale:.3g}"
    elif deviation and assumed * _FAR < deviation:
        yield f"{what} is {assumed:.3g}, far below the deviation of the rewards, {deviation:.3g}"


def _fractions_for_whole_successes(setting: Setting, entry: Entry) -> Iterator[str]:
    env, stated = setting.env.env.unwrapped, getattr(entry.agent.factory, "reward_range", None)
    if setting.env.built_in and isinstance(env, EmpiricalBandit | RewardTable) and isinstance(stated, Binary):
        rewards = env._values if isinstance(env, EmpiricalBandit) else env.rewards[: setting.horizon].ravel()
        if (fractions := rewards[rewards % 1 != 0]).size:
            raise InputError(
                f"{entry.agent.label} needs whole successes: every reward must be 0 or 1, and "
                f"{fractions[0]:g} is among those recorded. Use Gittins or Thompson",
                "agents",
            )
    yield from ()


def _history_dropped(setting: Setting, entry: Entry) -> Iterator[str]:
    given = entry.given.keywords if isinstance(entry.given, functools.partial) else entry.given
    agents = list(found_in([given], lambda each: isinstance(each, Agent)))
    agents += [inner for agent in agents for inner, _ in agents_inside(agent)]
    if any(np.any(getattr(agent, "pulls", 0)) for agent in agents):
        yield (
            "what this agent has already learned is dropped, since each repetition builds a new one from its "
            "arguments. To start from a history, pass a function that builds and teaches it"
        )


OF_THE_SETTING: list[Callable[[Setting], Iterator[str]]] = [_change_after_the_horizon, _walk_across_the_range]
OF_EACH_AGENT: list[Callable[[Setting, Entry], Iterator[str]]] = [
    _feedback_too_late,
    _feedback_replaced,
    _bound_lost,
    _horizon_misused,
    _memory_out_of_range,
    _other_rewards_assumed,
    _fractions_for_whole_successes,
    _history_dropped,
]


def check(experiment: Experiment, horizon: int | None = None) -> None:
    """Give each warning once, with the agents that it is about. `horizon` replaces the experiment's."""
    found: dict[str, dict[str, None]] = {}
    for run in [run for _, run in experiment._runs] or [experiment]:
        setting = Setting(run._env, run._feedback, horizon or run.horizon, horizon or experiment.horizon)
        for slip in (slip for each in OF_THE_SETTING for slip in each(setting)):
            found.setdefault(slip, {})
        for number, agent in enumerate(run._agents):
            entry = Entry(agent, run._list._tables[bisect.bisect(run._list._starts, number) - 1])
            for slip in (slip for each in OF_EACH_AGENT for slip in each(setting, entry)):
                found.setdefault(slip, {})[agent.label] = None
    for slip, labels in found.items():
        more = f" and {len(labels) - _MOST_NAMED:,} more" * (len(labels) > _MOST_NAMED)
        names = ", ".join(map(_checks.shown, [*labels][:_MOST_NAMED]))
        warnings.warn(f"{names}{more}: {slip}" if labels else slip, RuntimeWarning, stacklevel=2)
