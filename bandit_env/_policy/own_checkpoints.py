"""Users' classes that have a `state_dict` and a `load_state_dict` of their own, as PyTorch's modules do."""

import functools
import warnings
from collections.abc import Callable
from typing import Any, TypeVar, cast

from bandit_env._formulas.binding import is_built_in

_Method = TypeVar("_Method", bound=Callable[..., Any])


def _users_method(agent: Any, name: str) -> Callable[..., Any] | None:
    """A user's method of this name that ours would hide, or None.

    It may come from a second base class, as in `class Mine(Agent, torch.nn.Module)`, or from the policy
    inside a wrapper.
    """
    having = [base for base in type(agent).__mro__ if name in vars(base)]
    if not is_built_in(having[-1]):
        return getattr(super(next(filter(is_built_in, having)), agent), name)  # type: ignore[no-any-return]
    policy = agent.unwrapped
    if policy is agent or all(is_built_in(base) for base in type(policy).__mro__ if name in vars(base)):
        return None
    if name == "state_dict":
        warnings.warn(
            f"this is the state_dict of the {type(policy).__name__} inside, and it lacks the state of the "
            f"{type(agent).__name__}. To have both, write get_state and set_state in its place",
            stacklevel=3,
        )
    return getattr(policy, name)  # type: ignore[no-any-return]


def unless_the_user_has_one(method: _Method) -> _Method:
    """Decorate `state_dict` or `load_state_dict`, so that it gives way to a user's own such method."""

    @functools.wraps(method)
    def deferring(self: Any, /, *args: Any, **kwargs: Any) -> Any:
        theirs = _users_method(self, method.__name__)
        return theirs(*args, **kwargs) if theirs else method(self, *args, **kwargs)

    return cast(_Method, deferring)
