"""What is proved of each candidate, for its parameters and on the experiment's rewards."""

import math

import numpy as np

from bandit_env import _checks, theory
from bandit_env._formulas.state import State
from bandit_env.advice._candidate import HEURISTIC, ONLY_IF, PROVED
from bandit_env.envs import BanditEnv, BernoulliBandit, EmpiricalBandit, GaussianBandit, RewardTable
from bandit_env.experiments._describing.agent_table import AGENTS, AgentTable
from bandit_env.experiments._describing.env_table import EnvTable
from bandit_env.experiments._describing.wrapping import Doubling
from bandit_env.wrappers import Exponential, Geometric

# Rates as (gamma, delta), and the horizon-aware agents whose sources prove them.
_MINIMAX, _LOGARITHMIC = (0.5, 0), (0, 1)
_RATES = dict.fromkeys(
    ("KLUCBPlusPlus", "KLUCBSwitch", "MOSS", "OCUCB", "UCBR"), (_MINIMAX, _LOGARITHMIC)
) | {
    "Exp3": (_MINIMAX,),
    "ExploreThenCommit": (_LOGARITHMIC,),
}
# The agents that docs/internals/no-restart.md covers, and the families that they may assume.
_PROVED_WITHOUT_RESTARTS, _BOUNDED_VARIANCE = ("KLUCBPlusPlus", "MOSS"), ("bernoulli", "gaussian")

# Each anytime agent's bound on rewards of the very family that it assumes, and on others that it can take.
_OPTIMAL, _UNKNOWN = "asymptotically optimal", "none known"
_ANYTIME_BOUNDS = dict.fromkeys(("KLUCB", "UCB", "IMED", "DMEDPlus"), (_OPTIMAL, "logarithmic regret")) | {
    "Thompson": (_OPTIMAL, _UNKNOWN),
    "KLUCBSwitch": (f"minimax and {_OPTIMAL}", "minimax optimal"),
    "UCB1": ("logarithmic regret",) * 2,
    "MOSSAnytime": ("minimax optimal",) * 2,
    "TsallisINF": ("minimax optimal",) * 2,
    "Exp3PlusPlus": ("regret in sqrt(K T ln K)",) * 2,
}
_ADVERSARIAL = ("Exp3", "Exp3PlusPlus", "TsallisINF")


def _built_in_name(entry: AgentTable) -> str | None:
    return next((name for name, cls in AGENTS.items() if cls is entry.factory), None)


def _family_of_rewards(setting: EnvTable) -> str | None:
    env = setting.env
    if type(env) is BernoulliBandit or (type(env) is EmpiricalBandit and env._records.binary()):
        return "bernoulli"
    return "gaussian" if type(env) is GaussianBandit else setting.fact("family")


def _assumed_family(entry: AgentTable) -> str:
    return "gaussian" if entry.arguments.get("sigma") else entry.arguments.get("family", "bernoulli")


def _sub_gaussian_scale(setting: EnvTable) -> float:
    if _family_of_rewards(setting) == "gaussian":
        return float(np.max(setting.fact("sigma")))
    low, high = setting.fact("reward_range") or (-math.inf, math.inf)
    return float(high - low) / 2


def _departure(entry: AgentTable, setting: EnvTable) -> str | None:
    """How the experiment departs from what every theorem here assumes, whatever the agent."""
    env, arms = setting.env.unwrapped, setting.compiled_form
    if entry.feedback:
        return "when rewards come late or in batches"
    if arms.changes if isinstance(arms, State) else isinstance(env, BanditEnv) and env._changes():
        return "on arms that change"
    return "with forgetting" if entry.forgetting else None


def _obstacle(name: str, entry: AgentTable, setting: EnvTable) -> str | None:
    """Why the bound in a built-in agent's source does not cover this use of it."""
    if name == "ExploreThenCommit" and setting.n_arms > 2:
        return "on more than two arms"
    if name not in _ADVERSARIAL and isinstance(setting.env.unwrapped, RewardTable):
        return "on a fixed table of rewards"
    parameters, family = _checks.parameters(entry.factory), _assumed_family(entry)
    for key, value in entry.arguments.items():
        if key not in ("sigma", "family") and value != parameters[key].default:
            return f"with {key}={value}"
    scale = _sub_gaussian_scale(setting)
    if family == "gaussian":
        sigma = np.min(entry.arguments.get("sigma") or 1)
        covered = sigma >= scale
    else:
        covered = scale <= 0.5 if family == "bernoulli" else family == _family_of_rewards(setting)
    return None if covered else "on rewards that may vary more than it assumes"


def _with_restarts(name: str | None, doubling: Doubling) -> tuple[str, str]:
    if name and name not in _RATES:
        return HEURISTIC, f"none: no bound is known for {name}"
    rates = _RATES[name] if name else (_MINIMAX, _LOGARITHMIC)
    verdicts = [
        theory.guarantee(doubling.schedule, *rate, random_phase=doubling.random_phase) for rate in rates
    ]
    best = max(verdicts, key=lambda verdict: (verdict.kept, verdict.loss is not None))
    text = best.text.partition(";")[0]
    return (PROVED, text) if best.kept else (HEURISTIC, f"none ({text})")


def _without_restarts(name: str | None, family: str, doubling: Doubling) -> tuple[str, str]:
    if name not in _PROVED_WITHOUT_RESTARTS:
        return HEURISTIC, "none: without restarts, only kl-UCB++ and MOSS have a proof"
    if family not in _BOUNDED_VARIANCE:
        return HEURISTIC, f"none: nothing is proved without restarts on {family} rewards"
    if isinstance(doubling.schedule, Geometric):
        return PROVED, "keeps T^0.5, and ln T with loss 1"
    if isinstance(doubling.schedule, Exponential):
        return PROVED, f"keeps ln T, loss {doubling.schedule.b:.4g}"
    return HEURISTIC, "none: the proof covers geometric and exponential schedules"


def _assumptions(name: str | None, setting: EnvTable) -> str:
    """What a guarantee needs, and cannot be seen in the user's own agent or arms."""
    needs = []
    if not name:
        needs.append("the agent has such a bound")
    if not setting.built_in and name not in _ADVERSARIAL:
        needs.append("each arm's rewards are i.i.d.")
    return ONLY_IF + " and ".join(needs) if needs else ""


def of_doubled(agent: AgentTable, doubling: Doubling, setting: EnvTable) -> tuple[str, str]:
    """The kind of a doubling trick, and its guarantee."""
    if departure := _departure(agent, setting):
        return HEURISTIC, f"none: nothing is proved {departure}"
    name = _built_in_name(agent)
    if name and name in _RATES and (obstacle := _obstacle(name, agent, setting)):
        return HEURISTIC, f"none: no bound is known for {name} {obstacle}"
    if doubling.restart:
        kind, text = _with_restarts(name, doubling)
    else:
        kind, text = _without_restarts(name, _assumed_family(agent), doubling)
    return kind, text + _assumptions(name, setting) if kind == PROVED else text


def of_anytime(entry: AgentTable, setting: EnvTable) -> str:
    name = _built_in_name(entry)
    if name not in _ANYTIME_BOUNDS or _departure(entry, setting) or _obstacle(name, entry, setting):
        return _UNKNOWN
    family = _assumed_family(entry)
    if (name, family) == ("Thompson", "poisson"):  # the proof is for Jeffreys's prior, and ours is flat
        return _UNKNOWN
    matched = family == _family_of_rewards(setting) and (
        family != "gaussian" or np.all(setting.fact("sigma") == (entry.arguments.get("sigma") or 1))
    )
    bound = _ANYTIME_BOUNDS[name][not matched]
    return bound if bound == _UNKNOWN else bound + _assumptions(name, setting)
