"""The text of `bandit-env list` and `bandit-env schedule`."""

import inspect
import itertools
import textwrap
from collections.abc import Callable, Collection
from typing import Any

import gymnasium

from bandit_env import _checks, theory
from bandit_env._checks import InputError
from bandit_env._reports.tables import aligned
from bandit_env.envs import EmpiricalBandit, RewardTable
from bandit_env.experiments import BUNDLED, bundled
from bandit_env.experiments._describing import arguments as _arguments
from bandit_env.experiments._describing.agent_table import AGENTS
from bandit_env.experiments._describing.env_table import ENVIRONMENTS
from bandit_env.wrappers import Schedule
from bandit_env.wrappers._schedules import KINDS

_MOST_TERMS = 60
_MOST_ARMS = 40


def _described(name: str, thing: Callable[..., Any], hidden: Collection[str] = ()) -> str:
    listed = ", ".join(
        key if each.default is each.empty else f"{key}={each.default}"
        for key, each in _checks.parameters(thing).items()
        if key not in hidden
    )
    summary = (inspect.getdoc(thing) or "").partition("\n")[0]
    call = textwrap.fill(f"{name}({listed})", 100, initial_indent="  ", subsequent_indent="    ")
    return f"{call}\n      {summary}"


def _environment(name: str, cls: type) -> str:
    if preset := gymnasium.spec(name).kwargs:
        listed = ", ".join(f"{key}={_arguments.written(value)}" for key, value in preset.items())
        return f"  {name}\n      {cls.__name__}-v0 with {listed}."
    return _described(name, cls, ["render_mode"])


def everything() -> str:
    def agents(aware: bool) -> list[str]:
        chosen = {name: cls for name, cls in AGENTS.items() if _checks.accepts(cls, "horizon") == aware}
        return [_described(name, cls, ("n_arms", "seed")) for name, cls in chosen.items()]

    purposes = [[f"  {name}", bundled._path(name).read_text()[2:].partition("\n")[0]] for name in BUNDLED]
    purposes.append(["  testbed", "All five of Sutton and Barto's figures."])
    sections = {
        "Horizon-aware agents (each also takes n_arms and seed)": agents(aware=True),
        "Anytime agents": agents(aware=False),
        "Environments": [_environment(name, cls) for name, cls in ENVIRONMENTS.items()],
        "Schedules, for doubling": [_described(name, cls) for name, cls in KINDS.items()],
        "Bundled experiments, for `bandit-env paper NAME`": [aligned(purposes, "<<")],
    }
    return "\n\n".join("\n".join([f"{title}:", *lines]) for title, lines in sections.items())


def _count(value: int) -> str:
    return f"{value:,}" if value < 10**24 else _checks.shown(value)


def _terms(schedule: Schedule, horizon: int) -> str:
    last = schedule.last_term(horizon)
    rows = [["i", "T_i", "segment"]]
    for i in range(last + 1) if last < _MOST_TERMS else itertools.chain(range(_MOST_TERMS - 2), (-1, last)):
        rows.append(
            ["..."] * 3 if i < 0 else [str(i), _count(schedule[i]), _count(schedule[i] - schedule[i - 1])]
        )
    return f"{schedule} up to T = {horizon:,}, where L_T = {last:,}\n{aligned(rows, '>>>')}"


def _check_flags(name: str, given: dict[str, Any]) -> None:
    taken = _checks.parameters(KINDS[name])
    flags = " and ".join(f"--{key}" for key in taken)
    for key in given:
        if key not in taken:
            raise InputError(f"unknown key for the {name} schedule: --{key}. It takes {flags}")
    if "step" in taken and "step" not in given:
        raise InputError(
            f"the {name} schedule needs --step, the number of steps between restarts, as in "
            f"`bandit-env schedule {name} --step 1000`"
        )


def arms_read(env: Any) -> str | None:
    """The arms of an environment that is made from data, so that a misreading shows before the run."""
    if isinstance(env, EmpiricalBandit):
        source, sizes = f"{int(env.counts.sum()):,} recorded rewards", env.counts.tolist()
    elif isinstance(env, RewardTable):
        source, sizes = f"a table of {len(env.rewards):,} rows", [len(env.rewards)] * env.n_arms
    else:
        return None
    rows = [["  arm", "mean", "rewards"]] + [
        [f"  {_checks.shown(name)}", f"{mean:.4g}", f"{size:,}"]
        for name, mean, size in itertools.islice(
            zip(env.arm_names, env.means, sizes, strict=True), _MOST_ARMS
        )
    ]
    more = f"\n  and {env.n_arms - _MOST_ARMS:,} more" * (env.n_arms > _MOST_ARMS)
    if env.reward_range != (0, 1):
        more += f"\nAgents that need the scale of the rewards are told sigma = {env.sigma:.4g}."
    return f"Read {env.n_arms:,} arm{'s' * (env.n_arms > 1)} from {source}:\n{aligned(rows, '<>>')}{more}\n"


def schedules(
    kind: str | None, given: dict[str, Any], horizon: int, gamma: float, delta: float, shift: bool
) -> str:
    kinds = [_checks.choice("schedule", kind, ["geometric", "exponential", "arithmetic"])] if kind else []
    if not kinds:
        kinds = (
            ["arithmetic"]
            if "step" in given
            else ["exponential"]
            if "a" in given
            else ["geometric", "exponential"]
        )
    parts = []
    for name in kinds:
        _check_flags(name, given)
        schedule = KINDS[name](**_arguments.with_defaults(KINDS[name], {"t0": 200} | given, supplied=()))
        rows = [["If the agent's bound is in", "then doubling with restarts" + " and a random phase" * shift]]
        for rate in dict.fromkeys([(gamma, delta), (gamma, 0), (0, delta)]):
            if any(rate) or rate == (gamma, delta):
                verdict = theory.guarantee(schedule, *rate, random_phase=shift)
                rows.append([theory._rate(*rate), verdict.text])
        parts += [_terms(schedule, _checks.integer("horizon", horizon)), aligned(rows, "<<")]
    best = []
    if gamma:
        best.append(f"geometric, for T^{gamma:g}: {theory.best_geometric_b(gamma, random_phase=shift):.4g}")
    if delta:
        b = theory.best_exponential_b(delta, random_phase=shift)
        best.append(f"exponential, for {theory._rate(0, delta)}: {b:.4g}")
    parts.append(f"The loss is the factor on the bound's constant. The b with the least: {'; '.join(best)}.")
    if shift:
        parts.append(
            "A random phase moves every term part of the way to the next. Its losses hold in expectation\n"
            "over the phase, for a horizon that does not depend on it."
        )
    return "\n\n".join(parts)
