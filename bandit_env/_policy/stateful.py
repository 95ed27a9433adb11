"""How a policy's static methods, declarations and attributes become its state, and how that is saved."""

import copy
import functools
import inspect
import math
import numbers
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.random import Generator

from bandit_env import _checks
from bandit_env._accelerators import greedy
from bandit_env._checks import InputError
from bandit_env._formulas import binding
from bandit_env._formulas.choosing import best_of, share_among_best
from bandit_env._formulas.state import State, attach, fields
from bandit_env._formulas.whole import kept_whole, plain
from bandit_env._policy.class_formulas import flag, formulas_of
from bandit_env._policy.protocol import TOTALS, PolicyState

LARGEST_HORIZON = 10**300  # a schedule's terms outgrow float64; formulas see at most this


def known_horizon(horizon: int | None) -> int:
    """Return the horizon, or refuse None, for an agent that needs one."""
    if horizon is None:
        raise InputError("this agent needs a horizon. If it is unknown, use DoublingTrick", "horizon")
    return horizon


def formula_horizon(horizon: int | None) -> float:
    return math.inf if horizon is None else float(min(horizon, LARGEST_HORIZON))


def new_state(agent: Any) -> PolicyState:
    """The state of a `RuleAgent` that has had no reward."""
    cls, n_arms = type(agent), agent.n_arms
    written, formulas = formulas_of(cls)[:2]
    if "choose" not in written:
        raise InputError(f"{cls.__name__} has no static method choose(state, t, rng)")
    held: Callable[[Any], Any] = _as_lists if flag(agent, "state_as_lists") else _own_copy
    state = PolicyState(totals=held(np.zeros(n_arms)), pulls=held(np.zeros(n_arms)), seen=0.0)
    state.horizon = formula_horizon(agent.horizon)
    state.learns, state.revises = "learn" in written, "revise" in written
    state.chances, state._masked, state.mask = held(np.zeros(n_arms)), False, held(np.ones(n_arms, bool))
    for name, slot in cls._slots.items():
        if not binding.is_built_in(cls) and slot.given[-1] in ("t", "horizon"):
            binding.check_none_left_out(agent, name, slot.given)
        if name in written and "state" not in slot.given and callable(vars(agent).get(name)):
            raise not_assignable(agent, name)
        attach(state, name, formulas[name], slot.signature)
        if name == "leap":  # here, it has the same place in every policy
            state._windows = np.zeros(n_arms if "hold" in written else 0)
    initial = cls.initial_state(agent)
    if not binding.is_built_in(cls):
        _check_none_wants_state(agent, initial)
    for declared in (_scratch_of(agent), initial):
        binding.check_names(agent, declared, fields(state))
        for name, value in declared.items():
            value = held(np.array(value) if isinstance(value, list) else value)
            is_ours = binding.is_built_in(cls) or (name.startswith("_") and name not in initial)
            setattr(state, name, value if is_ours else kept_whole(name, value))
    for name, value in agent._parameters().items():
        binding.set_parameter(state, binding.PARAMETER + name, value)
    state._lasting = (*TOTALS, *initial)
    if plays_by_own_indices(agent):
        _play_by_indices(state, agent)
    return state


def _check_none_wants_state(agent: Any, declared: dict[str, Any]) -> None:
    """Refuse a formula such as `index` that asks for the state, since it only sees one arm's totals."""
    cls = type(agent)
    unseen = {"state", *(declared if binding.is_built_in(cls.choose) else ())}
    unseen |= set() if hasattr(agent, "arm") else {"arm"}
    for name, slot in cls._slots.items():
        formula = None if "state" in slot.given else binding.static_method(cls, name, slot.about)
        if formula and not binding.is_built_in(formula):
            taken = inspect.signature(getattr(formula, "py_func", formula)).parameters
            if wanted := sorted(unseen.intersection(taken)):
                raise InputError(f"{cls.__name__}.{name} cannot take {wanted[0]!r}. {binding.OWN_STATE}")


def not_assignable(agent: Any, name: str) -> InputError:
    return InputError(
        f"{name} is a formula of the class {type(agent).__name__}, so it cannot be assigned to an agent. "
        "Write it as a static method of a subclass",
        name,
    )


def _scratch_of(agent: Any) -> dict[str, Any]:
    """The scratch of the agent's class, after that of its built-in bases.

    Each built-in field thus has the same place in every subclass, so its formulas are compiled only once.
    """
    scratch: dict[str, Any] = {}
    for base in reversed(type(agent).__mro__):
        if "scratch" in vars(base) and binding.is_built_in(base):
            scratch |= vars(base)["scratch"](agent)
    if binding.is_built_in(type(agent).scratch):
        return scratch
    own: dict[str, Any] = type(agent).scratch(agent)
    # A policy may borrow the formulas of EpsilonGreedy, for which it declares only `means`.
    borrowed = greedy.scratch(agent.n_arms) if "means" in own and "means" not in scratch else {}
    return scratch | borrowed | own


def _as_lists(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray) else value


def _own_copy(value: Any) -> Any:
    return value if isinstance(value, State) else copy.copy(value)


def plays_by_own_indices(agent: Any) -> bool:
    """Whether a user's subclass overrides a built-in `indices`, which must then decide the arm to pull."""
    return bool(binding.overridden(agent, ["indices"])) and any(
        binding.is_built_in(vars(base).get("indices")) for base in type(agent).__mro__
    )


def _play_by_indices(state: State, agent: Any) -> None:
    def scores() -> list[float]:
        return list(map(float, np.where(state.mask, agent.indices(), -np.inf)))

    def choose(state: State, t: float, rng: Generator) -> int:
        return best_of(scores(), rng)

    def distribution(state: State, t: float) -> None:
        share_among_best(chances := scores())
        state.chances[:] = chances

    state.choose, state.distribution = choose, distribution


def unguarded_parameters(agent: Any) -> tuple[tuple[str, Any], ...]:
    """The parameters that can change with no assignment to the agent, and copies of their values.

    They are lists, which can be edited, and numbers that are attributes of the class.
    """
    if binding.is_built_in(type(agent)):
        return ()
    found = {
        name: getattr(agent, name, None) for name in formulas_of(type(agent)).parameters if name[0] != "_"
    }
    return tuple(
        (name, copy.deepcopy(value))
        for name, value in found.items()
        if (isinstance(value, list) and all(isinstance(each, numbers.Real) for each in value))
        or (isinstance(value, numbers.Real) and name not in vars(agent) and name != "horizon")
    )


def learn_edits_totals(agent: Any) -> bool:
    """Whether the `learn` of a policy that declares no state changes the totals.

    Without scratch it has nothing else to change. With scratch, it is tried once on a new state.
    """
    if binding.is_built_in(type(agent).scratch):
        return True
    state = new_state(agent)
    state.totals[:], state.pulls[:] = [1.0] * agent.n_arms, [2.0] * agent.n_arms
    state.learn(state, 0, 1.0, 2.0 * agent.n_arms + 1)
    return bool({*state.totals} != {1} or {*state.pulls} != {2})


def has_only_built_in_formulas(agent: Any) -> bool:
    """Whether no code of a user's runs inside the policy's formulas."""
    formulas = [*formulas_of(type(agent)).written.values(), *filter(callable, agent._parameters().values())]
    return all(map(binding.is_built_in, formulas)) and not plays_by_own_indices(agent)


def knowledge_of(state: State) -> dict[str, Any]:
    """The policy's knowledge: the fields that hold what it has learned, and its horizon."""
    return {name: getattr(state, name) for name in (*state._lasting, "horizon")}


def to_saved(state: State) -> dict[str, Any]:
    """What the policy has learned, in the form that docs/internals/formats.md describes."""
    knowledge = {name: plain(value) for name, value in knowledge_of(state).items()}
    if knowledge["seen"] == functools.reduce(operator.add, knowledge["pulls"]):
        del knowledge["seen"]  # it is kept only for a policy that edits its pulls
    saved = {
        "totals": [float(total) for total in knowledge.pop("totals")],
        "pulls": [count if count % 1 else int(count) for count in map(float, knowledge.pop("pulls"))],
        "formula_horizon": knowledge.pop("horizon"),
    }
    return saved | ({"declared": copy.deepcopy(knowledge)} if knowledge else {})


SAVED = ("totals", "pulls", "formula_horizon", "declared")


def from_saved(saved: dict[str, Any], blank: State) -> dict[str, Any]:
    """The reverse of `to_saved`. Each field is checked against that of the new state `blank`."""
    given = {name: saved[name] for name in ("totals", "pulls")} | saved.get("declared", {})
    knowledge = {name: fitted(name, given[name], blank) for name in blank._lasting if name != "seen"}
    counts = [_checks.real("pulls", count, low=0) for count in given["pulls"]]
    seen = given.get("seen", functools.reduce(operator.add, counts))  # in the order that a discount uses
    return knowledge | {"seen": _checks.real("seen", seen, low=0), "horizon": float(saved["formula_horizon"])}


def fitted(name: str, value: Any, state: State) -> Any:
    """The value, converted to the type of the state's field `name`. Another shape is refused."""
    if not isinstance(field := getattr(state, name), list | np.ndarray):
        return value
    values = np.array(value, dtype=np.asarray(field).dtype)
    if values.shape != np.shape(field) or (name in TOTALS and not np.isfinite(values).all()):
        raise InputError(f"its {name} do not fit {len(state.pulls)} arms")
    if isinstance(field, list):
        return values.tolist()
    return values if field is plain(field) else kept_whole(name, values)
