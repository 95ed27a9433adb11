"""Ask an agent for an arm, whether or not its `act` takes an observation and a mask."""

import functools
import inspect
from collections.abc import Callable
from types import MethodType
from typing import Any

from bandit_env import _checks
from bandit_env._marks import unmarked


@functools.lru_cache(maxsize=256)
def _takes(act: Callable[..., int], is_method: bool) -> tuple[bool, bool]:
    """Whether `act` takes an observation, and whether it takes a mask. Any decorator must take them too."""
    act = unmarked(act)
    for_self = [None] if is_method else []

    def takes(*args: None, **kwargs: None) -> bool:
        try:
            for follow in (False, True):
                inspect.signature(act, follow_wrapped=follow).bind_partial(*for_self, *args, **kwargs)
        except (TypeError, ValueError):
            return False
        return True

    return takes(None), takes(mask=None)


def _what_act_takes(agent: Any) -> tuple[bool, bool]:
    act = agent.act
    return _takes(act.__func__, True) if type(act) is MethodType else _takes(act, False)


def takes_observation(agent: Any) -> bool:
    return _what_act_takes(agent)[0]


def act_of(agent: Any, observation: Any, mask: Any) -> int:
    """Ask an agent whose `act` need not take an observation or a mask."""
    if observation is mask is None:
        return agent.act()  # type: ignore[no-any-return]
    observes, masks = _what_act_takes(agent)
    given = (observation,) if observes and observation is not None else ()
    if mask is not None and not masks:
        raise _checks.InputError(f"{type(agent).__name__}.act takes no mask. Add the parameter to it", "mask")
    arm: int = agent.act(*given) if mask is None else agent.act(*given, mask=mask)
    return arm
