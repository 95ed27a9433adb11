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
from bandit_env.wrappers._base import first_of, layers
from bandit_env.wrappers._doubling import DoublingTrick


class NoRestartDoublingTrick(DoublingTrick):
    """A doubling trick in which each new agent is given all earlier observations.

    It is a heuristic with no proved bound, and in practice far cheaper than restarting. A `RuleAgent` takes
    over the per-arm totals and its declared state, in O(K) memory, unless what it learns depends on its
    horizon. For any other agent the observations are kept, at 12 bytes each, and replayed in order. An agent
    for which neither makes sense is refused.

    An agent that counts down, such as `AFHG`, has T_i - t + 1 steps left under both horizon rules.
    The arguments are those of `DoublingTrick`.
    """

    _history: tuple["array[int]", "array[float]"] | None = None

    def _new_agent(self, guess: int) -> Any:
        """As in Algorithm 1, but it starts with all that the earlier agents have seen."""
        agent = super()._new_agent(guess)
        able = abilities_of(agent)
        if able.refuses_history:
            raise InputError(
                f"{able.name} cannot run without restarts: {able.refuses_history}. Use DoublingTrick "
                "(restart = true)",
                "restart",
            )
        if not self._seen:
            self._history = None if self._can_carry(agent, guess) else (array("i"), array("d"))
            return agent
        # The clock runs on from earlier segments, so a policy that counts down is told where its own ends.
        counts_down = able.counts_down and not first_of(DoublingTrick, agent)
        deadline = {"horizon": formula_horizon(guess)} if counts_down else {}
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
        return agent

    def _can_carry(self, agent: Any, horizon: int) -> bool:
        """Whether taking over the state teaches an agent just what replaying the observations would."""
        able = abilities_of(agent)
        if not (able.carried and able.needs_order):
            return bool(able.carried)
        other = self._build_inner(horizon=2 * horizon + 1, seed=0)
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
            left = int(counts.sum())
            while size := self._room(left):
                self._count(size)
                left -= size

    def _deadline(self, able: Abilities, start: int, end: int) -> int:
        return end if able.counts_down else self._told(start, end)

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
        return plan._replace(carried=plan.abilities.carried)

    def get_state(self) -> dict[str, Any]:
        state = super().get_state()
        history = state.pop("_history", None)
        return state | {"history": history and [list(column) for column in history]}

    def set_state(self, state: dict[str, Any]) -> None:
        state = dict(state)
        if history := state.pop("history"):
            self._history = array("i", history[0]), array("d", history[1])
        super().set_state(state)
