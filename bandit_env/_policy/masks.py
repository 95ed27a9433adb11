"""How a mask reaches a policy's formulas: in the state, or as a state with only the available arms."""

import copy
from typing import Any

import numpy as np

from bandit_env._checks import InputError
from bandit_env._formulas.state import State
from bandit_env._policy.bulk import Mask
from bandit_env._policy.class_formulas import formulas_of
from bandit_env._policy.protocol import TOTALS
from bandit_env._policy.stateful import plays_by_own_indices


def honours_mask(agent: Any, formula: str) -> bool:
    return formula in formulas_of(type(agent)).masked or plays_by_own_indices(agent)


def on_arms(agent: Any, mask: Mask) -> State:
    """The state of the same policy on only these arms, for a formula that takes no mask."""
    state = agent._state
    if state._lasting != TOTALS or any(isinstance(each, np.ndarray) for each in agent._parameters().values()):
        raise InputError(
            f"{type(agent).__name__} has state or parameters of its own, so its formulas must "
            "honour a mask themselves. Give them a parameter named mask",
            "mask",
        )
    smaller = copy.copy(agent)
    vars(smaller)["n_arms"] = int(mask.sum())
    fewer: State = smaller._new_state()
    fewer.totals[:], fewer.pulls[:] = (np.array(each)[mask].tolist() for each in (state.totals, state.pulls))
    fewer.seen, fewer.horizon = state.seen, state.horizon
    return fewer


def call_masked(state: State, mask: Mask, formula: Any, *arguments: Any) -> Any:
    state._masked, state.mask[:] = True, mask.tolist()
    try:
        return formula(state, state.seen + 1, *arguments)
    finally:
        state._masked, state.mask[:] = False, [True] * len(mask)
