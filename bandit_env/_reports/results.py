"""Results as users get them: the numbers, and the ways to look at them."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from bandit_env import _checks
from bandit_env._checks import InputError
from bandit_env._reports import comparison, sweep_table, tables
from bandit_env._results import AgentResult, ResultData

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame


def frame(columns: tables.Columns) -> "DataFrame":
    try:
        import pandas
    except ImportError as error:
        raise ImportError('to_frame needs pandas: pip install "bandit-env[pandas]"') from error
    return pandas.DataFrame(columns)


@dataclass(frozen=True, eq=False, repr=False)
class Results(ResultData):
    """The agents' results in the experiment's order. Index it by label or position; print it for a table.

    Attributes:
        name: The experiment's name.
        horizon: The steps in a repetition.
        repetitions: How many were asked for. In an unfinished run an agent has fewer, or is missing.
        arm_names: What the environment calls its arms.
        arm_means: Their means, or None where these are random or unknown.
        lai_robbins: The constant of the asymptotic lower bound, or None if the arms have no `family`.
            Where means are random, it is that of the median instance.
        agents: An `AgentResult` for each agent.
        folder: Where the run is stored, if it is.
        changes: The steps at which the arms' means change.
        swept: Its value for each key, if it is one of the runs of a `[sweep]`.
    """

    swept: dict[str, Any] = field(default_factory=dict)

    def compare(self, a: str | int | AgentResult, b: str | int | AgentResult) -> comparison.Comparison:
        """Test whether two agents, given by label or position, differ in their mean final regret.

        It warns when a few repetitions weigh so much that the interval is unreliable.
        """
        found = comparison.compare(
            *(each if isinstance(each, AgentResult) else self[each] for each in (a, b))
        )
        if found.warning:
            warnings.warn(found.warning, stacklevel=2)
        return found

    def to_frame(self, table: str = "summary", *, shared: bool = True) -> "DataFrame":
        """A tidy pandas frame, with the columns of the CSV file of that name.

        Args:
            table: `"summary"` has a row for each agent, `"curves"` for each agent and checkpoint, `"arms"`
                for each agent and arm, and `"final"` for each agent and repetition. `"sweep"` is the summary
                with a column for each swept key.
            shared: Give curves only at the checkpoints that all agents have, so that a pivot has no holes.
                False adds the checkpoints around each agent's restarts.
        """
        return frame(self._columns(table, shared))

    def _columns(self, table: str, shared: bool) -> tables.Columns:
        columns_of: dict[str, Callable[[Results], tables.Columns]] = {
            "summary": tables.summary_columns,
            "curves": lambda results: tables.curves_columns(results, shared),
            "arms": tables.arms_columns,
            "final": tables.final_columns,
            "sweep": lambda results: sweep_table.columns(results._sweep_rows()),
        }
        table = _checks.choice("table", table, columns_of)
        self._need_agents()
        return columns_of[table](self)

    def _sweep_rows(self) -> list[sweep_table.Row]:
        own = (self._swept_agents.get(agent.label, (agent.label, {})) for agent in self)
        return [
            sweep_table.Row(self, agent, group, self.swept, values)
            for agent, (group, values) in zip(self, own, strict=True)
        ]

    def plot(self, ax: "Axes | None" = None, *, kind: str = "regret", against: str | None = None) -> "Axes":
        """Draw on these Matplotlib axes, or on a new pyplot figure, and return the axes.

        Args:
            ax: Where to draw.
            kind: `"regret"` for the mean curves, `"growth"` for those over ln t, `"reward"` for the expected
                reward of a step, `"best_arm"` for its share of best pulls, `"distribution"` for the final
                regret of the repetitions, or `"sweep"` for its mean against a key that agents sweep.
            against: That key. By default, it is the first. With `"reward"`, it draws the mean reward.
        """
        from bandit_env._reports import figures, sweep_figure

        kind = _checks.choice("kind", kind, [*figures.KINDS, "sweep"])
        self._need_agents()
        if kind == "reward":
            figures.need_rewards(self)
        if kind == "best_arm" and against is not None:
            raise InputError('against is for the kinds "sweep" and "reward"', "against")
        if kind == "sweep" or against is not None:
            if not any(row.of_agent for row in self._sweep_rows()):
                raise InputError("no agent of these results has a sweep", "kind")
            measure = sweep_figure.REWARD if kind == "reward" else sweep_figure.REGRET
            return sweep_figure.on_axes(tables.title(self), self._sweep_rows(), against, ax, measure)
        return figures.on_axes(self, kind, ax)

    def _need_agents(self) -> None:
        if not self.agents:
            raise InputError("these results hold no finished repetition yet. Run their experiment again")

    def _repr_html_(self) -> str:
        return tables.closing_html(self)

    def __repr__(self) -> str:
        return tables.closing_table(self)
