"""Policies that read a table, which is computed for the step at which their play ends."""

import dataclasses
import math
from abc import abstractmethod
from typing import Any

from numpy.typing import NDArray

from bandit_env._policy.abilities import Abilities
from bandit_env._policy.rule import RuleAgent
from bandit_env._reach import Reach


class Tabulated(RuleAgent):
    """A policy whose formulas take the parameter `_table`, which is never saved or pickled."""

    counts_down = True
    _deadline: float | None = None  # the state's horizon, which is later if it took over earlier rewards

    @property
    @abstractmethod
    def _reach(self) -> Reach:
        """The limit on the horizons for which a table can be computed."""

    @abstractmethod
    def _table_for(self, horizon: int) -> NDArray[Any]:
        """The table for this horizon: a read-only array, which is the same object at each call."""

    @property
    def longest_horizon(self) -> int:
        return self._reach.steps

    def _abilities(self) -> Abilities:
        return dataclasses.replace(super()._abilities(), instead=self._reach.instead)

    @property
    def _table(self) -> NDArray[Any]:
        assert self.horizon
        return self._table_for(self.horizon if self._deadline is None else max(1, math.ceil(self._deadline)))

    def _parameters(self) -> dict[str, Any]:
        # The table itself and not a view of it, so that states are compared without reading it.
        return super()._parameters() | {"_table": self._table}

    def _start_from(self, knowledge: dict[str, Any]) -> None:
        self._deadline = knowledge.get("horizon")
        super()._start_from(knowledge)

    def get_state(self) -> dict[str, Any]:
        state = super().get_state()
        state.pop("_deadline", None)
        return state
