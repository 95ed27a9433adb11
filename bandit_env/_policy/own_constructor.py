"""The one case in which an assignment runs a constructor.

A user's policy may have a constructor of its own and otherwise only formulas. The formulas then see what that
constructor derives from its arguments, so it has to run with the new value.
"""

from typing import Any

from bandit_env._formulas.binding import is_built_in, overridden
from bandit_env._formulas.state import same
from bandit_env._policy.attributes import MACHINERY
from bandit_env._policy.protocol import STEPS
from bandit_env._policy.recipe import create

_NEVER_DERIVED = (*MACHINERY, "rng", "_state", "_watched", "_acts_before_compiling")


def derived_by_constructor(agent: Any, changes: dict[str, Any]) -> dict[str, Any]:
    """The attributes that these assignments change, found by building the policy with and without them."""
    cls = type(agent)
    arguments = {k: v for k, v in changes.items() if agent._recipe.takes(k) and k not in ("n_arms", "seed")}
    if not arguments or is_built_in(cls.__init__) or overridden(agent, STEPS):
        return {}
    given = agent._recipe.given()
    old, new = create(cls, given, seed=0), create(cls, given | arguments, seed=0)
    return {
        name: value
        for name, value in vars(new).items()
        if name not in _NEVER_DERIVED and not same(vars(old).get(name), value)
    }
