"""Forgetting by a discount."""

import math
from collections.abc import Callable
from typing import Any

from bandit_env import _checks
from bandit_env._checks import InputError
from bandit_env._formulas.state import State
from bandit_env._policy.agent import Agent
from bandit_env._policy.protocol import observe
from bandit_env.wrappers._forgetting import AUTO, Forgetting, keep_deadline


class Discounted(Forgetting):
    """Shrink every arm's total and pulls by `discount` before each reward. Around `KLUCB` it is D-klUCB.

    Around `Thompson` it is discounted Thompson sampling. The policy's clock is the sum of the pulls. `"auto"`
    is 1 - sqrt(breakpoints / T) / 4, and the other arguments are those of `SlidingWindow`.

    Garivier and Moulines (2011), "On upper-confidence bound policies for switching bandit problems".
    """

    state_as_lists = True
    _KIND = "discount"
    discount: float
    _breakpoints = 1

    def __init__(
        self,
        agent: Agent | Callable[..., Agent],
        n_arms: int | None = None,
        horizon: int | None = None,
        *,
        discount: float | str = AUTO,
        breakpoints: int = 1,
        seed: int | None = None,
    ) -> None:
        super().__init__(agent, n_arms, horizon, seed)
        self._breakpoints = _checks.integer("breakpoints", breakpoints)
        self._take_parameters(discount=discount)

    def _checked_parameters(self, discount: float | str) -> dict[str, Any]:
        if isinstance(discount, str) and discount == AUTO:
            discount = 1 - math.sqrt(min(1.0, self._breakpoints / self._steps_to_tune("discount"))) / 4
        if _checks.real("discount", discount, above=0) > 1:
            raise InputError(f"discount must be at most 1, not {discount}", "discount")
        return {"discount": float(discount)}

    def scratch(self) -> dict[str, Any]:
        return {"allowance": 0.0}  # the factor by which the totals may yet shrink before the policy is told

    @staticmethod
    def learn(state: State, arm: int, reward: float, t: float, discount: float) -> None:
        inner, before = state.inner, state.inner.seen
        state.allowance *= discount
        if inner.revises and state.allowance < 1:
            state.allowance = 1 + 2.5 * (1 - discount) ** 0.75  # balances loose bounds against renewing them
            inner.revise(inner, -1, 1 / state.allowance)
        totals, pulls, has_faded = inner.totals, inner.pulls, False
        for each in range(len(pulls)):
            if 0 < pulls[each] < 1e-100:  # it then counts as never pulled
                totals[each], pulls[each], has_faded = 0.0, 0.0, True
            totals[each] *= discount
            pulls[each] *= discount
        observe(inner, arm, 1.0, reward)
        seen = 0.0
        for count in pulls:
            seen += count
        inner.seen = seen
        if inner.revises and (has_faded or seen < before * (1 - 1e-13)):  # its clock has gone back
            inner.revise(inner, -1, 1 / state.allowance)
        keep_deadline(state, t)
