"""Whether the built-in `probabilities` still hold for an agent whose `act` a user has replaced."""

import ast
import functools
import inspect
import sys
import textwrap
import warnings
from typing import Any

from bandit_env._checks import InputError
from bandit_env._fingerprint import names_read
from bandit_env._formulas.binding import overridden
from bandit_env._policy.tuning import is_in_play

_WAYS_TO_CHOOSE = {"act", "choose", "indices", "probabilities"}


def check_chances_apply(agent: Any, refuse_in_doubt: bool = False) -> None:
    """They hold if it only takes notes and passes the choice on, and cannot if it never asks the policy."""
    if overridden(agent, ("act", "probabilities")) != ["act"] or is_in_play(sys._getframe(1)):
        return
    act = getattr(agent.act, "__func__", agent.act)
    if _passes_on(act):
        return
    problem = f"{type(agent).__name__} has an act of its own, but does not state its probabilities"
    advice = "Write the method probabilities(mask=None) too"
    if refuse_in_doubt or not _asks_the_policy(agent.__class__, act):
        raise InputError(f"{problem}. {advice}")
    warnings.warn(f"{problem}. These are right only if it chooses as its base does. {advice}", stacklevel=3)


@functools.lru_cache(maxsize=256)
def _asks_the_policy(cls: type, act: Any) -> bool:
    return not _WAYS_TO_CHOOSE.isdisjoint(names_read(cls) | names_read(act))


@functools.lru_cache(maxsize=256)
def _passes_on(act: Any) -> bool:
    """Whether all that it returns is what another `act` gave for its own arguments."""
    try:
        nodes = list(ast.walk(ast.parse(textwrap.dedent(inspect.getsource(act.__code__)))))
    except (AttributeError, OSError, SyntaxError):
        return False
    stored = [node.id for node in nodes if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)]
    parameters = {node.arg for node in nodes if isinstance(node, ast.arg)} - {*stored}
    assigned = {ast.unparse(node.targets[0]): node.value for node in nodes if isinstance(node, ast.Assign)}

    def is_passed_on(value: ast.expr | None) -> bool:
        if isinstance(value, ast.Name) and stored.count(value.id) == 1:
            value = assigned.get(value.id)
        if not (isinstance(value, ast.Call) and ast.unparse(value.func) in ("super().act", "self.agent.act")):
            return False
        given = [*value.args, *(each.value for each in value.keywords)]
        return {ast.unparse(each).lstrip("*") for each in given} <= parameters

    returned = [node.value for node in nodes if isinstance(node, ast.Return)]
    return bool(returned) and all(map(is_passed_on, returned))
