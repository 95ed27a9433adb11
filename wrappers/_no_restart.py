"""Algorithm 2 of Besson and Kaufmann (2018): doubling without restarts."""

import copy
import dataclasses
from array import array
from typing import Any

from bandit_env._checks import InputError
from bandit_env._fingerprint import names_read
from bandit_env._formulas.binding import PARAMETER
from bandit_env._formulas.state import fields, same
from bandit_env._policy.abilities import Abilities
from bandit_env._policy.agent import abilities_of
from bandit_env._policy.bulk import Floats
from bandit_env._policy.plan import Plan
from bandit_env._policy.rule import RuleAgent, formula_horizon
from bandit_env._policy.stateful import knowledge_of
from bandit_env.wrappers._base import first_of, layers
from bandit_env.wrappers._clock import Clock
from bandit_env.wrappers._doubling import DoublingTrick


def _has_deadline(able: Abilities) -> bool:
    return able.counts_down and not able.counts_anew


def _count_anew(agent: Any, steps: int) -> None:
    """If the policy's step starts again with each new guess, as OCUCB's does, set it to `steps` played."""
    if abilities_of(agent).counts_anew and not first_of(DoublingTrick, agent):
        policy = layers(agent)[-1]
        policy._start_from(knowledge_of(policy._state) | {"seen": float(steps)})


class NoRestartDoublingTrick(DoublingTrick):
    """A doubling trick in which each new agent is given all earlier observations.

    Under a geometric schedule, `KLUCBPlusPlus` and `MOSS` keep their regret bounds, and cost about as much as
    if they knew the horizon. docs/beyond.md has the statement and its conditions. For other agents it is a
    heuristic, which in practice is far cheaper than restarting.

    A `RuleAgent` takes over the per-arm totals and its declared state, in O(K) memory, unless what it learns
    depends on its horizon. For any other agent the observations are kept, at 12 bytes each, and replayed in
    order. An agent for which neither makes sense is refused.

    A policy's step t runs on from one guess to the next, so one that counts down, such as `AFHG`, has
    T_i - t + 1 steps left under both horizon rules. Only `OCUCB` counts its steps anew from each guess.
    The arguments are those of `DoublingTrick`.

    >>> from bandit_env.agents import KLUCBPlusPlus
    >>> agent = NoRestartDoublingTrick(KLUCBPlusPlus, n_arms=2, schedule="geometric", seed=0)
    >>> agent.add_totals(pulls=[200, 100], totals=[120, 40])
    >>> agent.guess, agent.pulls
    (400, array([200, 100]))
    """

    _history: tuple["array[int]", "array[float]"] | None = None

    def _new_agent(self, clock: Clock) -> Any:
        """As in Algorithm 1, but the agent starts with all that the earlier ones have seen."""
        agent = super()._new_agent(clock)
        able = abilities_of(agent)
        if able.refuses_history:
            raise InputError(
                f"{able.name} cannot run without restarts: {able.refuses_history}. Use DoublingTrick "
                "(restart = true)",
                "restart",
            )
        if not clock.seen:
            self._history = None if self._can_carry(agent, clock.guess) else (array("i"), array("d"))
            return agent
        # The step runs on from earlier segments, so a policy that counts down is told where its own ends.
        has_deadline = _has_deadline(able) and not first_of(DoublingTrick, agent)
        deadline = {"horizon": formula_horizon(clock.guess)} if has_deadline else {}
        if self._history:
            if deadline and isinstance(policy := layers(agent)[-1], RuleAgent):
                policy._start_from(deadline)
            for arm, reward in zip(*self._history, strict=True):
                agent.update(arm, reward)
        elif able.carried and isinstance(self._agent, RuleAgent):
            known = {name: copy.deepcopy(getattr(self._agent._state, name)) for name in able.carried}
            agent._start_from(known | deadline)
        else:
            raise InputError("without restarts, the callable must return the same kind of agent each time")
        _count_anew(agent, 0)
        return agent

    def _can_carry(self, agent: Any, horizon: int) -> bool:
        """Whether copying the old agent's state gives the same result as replaying the observations would."""
        able = abilities_of(agent)
        if not (able.carried and able.needs_order):
            return bool(able.carried)
        other = self._build_inner(0, 2 * horizon + 1, is_retold=True)
        read = names_read(agent._state.learn)
        if "horizon" in read or not isinstance(other, RuleAgent):
            return False
        ours, theirs = fields(agent._state), fields(other._state)
        names = {*able.carried, *(name for name in read if name.startswith(PARAMETER))}
        return all(same(ours[name], theirs.get(name)) for name in names)

    def _count(self, steps: int, arms: Any = (), rewards: Any = ()) -> None:
        if self._history:
            self._history[0].extend(arms)
            self._history[1].extend(rewards)
        DoublingTrick._count(self, steps)

    def _take_totals(self, counts: Floats, sums: Floats) -> None:
        with self._holding_callbacks():
            self._agent.add_totals(counts, sums)
            left, first = int(counts.sum()), self._agent
            while size := self._room(left):
                if self._agent is not first:
                    _count_anew(self._agent, size)
                self._count(size)
                left -= size

    def _deadline(self, able: Abilities, start: int, end: int) -> int:
        return end if _has_deadline(able) else self._told(start, end)

    def _abilities(self) -> Abilities:
        able = super()._abilities()
        if not self._history:
            return able
        return dataclasses.replace(
            able,
            needs_order=able.needs_order or "it replays the rewards to each new agent",
            not_compiled=able.not_compiled
            or "what it learns depends on its horizon, so each agent replays all rewards",
        )

    def compiled_form(self) -> Plan:
        plan = super().compiled_form()
        able = plan.abilities
        return plan._replace(carried=tuple(k for k in able.carried if k != "seen" or not able.counts_anew))

    def get_state(self) -> dict[str, Any]:
        state = super().get_state()
        history = state.pop("_history", None)
        return state | {"history": history and [list(column) for column in history]}

    def set_state(self, state: dict[str, Any]) -> None:
        state = dict(state)
        history = state.pop("history")
        self._history = (array("i", history[0]), array("d", history[1])) if history else None
        super().set_state(state)
