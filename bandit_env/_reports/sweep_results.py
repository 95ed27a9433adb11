"""The results of an experiment with a `[sweep]`, and their closing table."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bandit_env import _checks
from bandit_env._checks import InputError
from bandit_env._reports import comparison, labels, statistics, sweep_labels, sweep_table, tables
from bandit_env._reports.results import Results, frame

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame

_BEST, _TIED, _HEAVY = "lowest", "tied", "heavy tail"
_MEANINGS = {
    _TIED: "it cannot be told from the lowest of its run (at 95% confidence, corrected for the comparisons).",
    _HEAVY: "a few bad repetitions make its mean and error unreliable. Run more.",
}


def _remarks(run: Results) -> list[list[str]]:
    """For each agent, what the lines below the run's own table would say of it."""
    marks = {}
    if len(run) > 1 and any(agent.repetitions > 1 for agent in run):
        best, rivals = comparison.rivals_of_the_best(run.agents)
        marks = {best.label: [_BEST]} | {rival.label: [_TIED] for rival in rivals}
    return [
        marks.get(agent.label, [])
        + [_HEAVY] * bool(statistics.heavy_tail(agent.final_regret))
        + [f"unfinished, at {agent.repetitions:,}"] * (agent.repetitions < run.repetitions)
        for agent in run
    ]


@dataclass(frozen=True, eq=False, repr=False)
class SweepResults:
    """The `Results` of each run of a `[sweep]`. Print it for a table.

    Index it by position, by a run's name such as `"horizon=1000"`, or by a dict of its values.

    Attributes:
        name: The experiment's name.
        runs: The `Results` of each combination. Each has its values in `swept`.
        folder: Where the sweep is stored, if it is.
    """

    name: str
    runs: list[Results] = field(default_factory=list)
    folder: Path | None = None

    @property
    def names(self) -> list[str]:
        """The name of each run."""
        return sweep_labels.names([run.swept for run in self.runs])

    def __getitem__(self, key: int | str | Mapping[str, Any]) -> Results:
        if not isinstance(key, str | Mapping):
            return self.runs[key]
        for name, run in zip(self.names, self.runs, strict=True):
            if key in (name, run.swept):
                return run
        raise KeyError(str(_checks.unknown("run", key, self.names)))

    def __contains__(self, key: object) -> bool:
        return key in [*self.names, *self.runs, *(run.swept for run in self.runs)]

    def __iter__(self) -> Iterator[Results]:
        return iter(self.runs)

    def __len__(self) -> int:
        return len(self.runs)

    def to_frame(self, table: str = "summary", *, shared: bool = True) -> "DataFrame":
        """The frames of `Results.to_frame` for all runs together, with a column for each swept key."""
        rows = self._rows()
        if _checks.plain(str(table)) == "sweep":
            return frame(sweep_table.columns(rows))
        return frame(
            sweep_table.stacked((run.swept, run._columns(table, shared)) for run in self if len(run))
        )

    def plot(self, ax: "Axes | None" = None, *, against: str | None = None) -> "Axes":
        """Draw the final regret against a swept key, by default the first, and return the axes.

        Without `ax`, each combination of the other keys has a panel, and the first is returned.
        """
        from bandit_env._reports import sweep_figure

        return sweep_figure.on_axes(self._title, self._rows(), against, ax)

    def _rows(self) -> list[sweep_table.Row]:
        if not (rows := [row for run in self for row in run._sweep_rows()]):
            raise InputError("these results hold no finished repetition yet. Run their experiment again")
        return rows

    @property
    def _title(self) -> str:
        arms, horizons = {len(run.arm_names) for run in self}, {run.horizon for run in self}
        repetitions = max((run.repetitions for run in self), default=0)
        parts = [f"{len(self):,} run{'s' * (len(self) != 1)}"]
        parts += [f"{count:,} arms" for count in arms if len(arms) == 1]
        parts += [f"T = {horizon:,}" for horizon in horizons if len(horizons) == 1]
        parts.append(f"{repetitions:,} repetition{'s' * (repetitions != 1)}")
        return f"{labels.one_line(self.name)}: {', '.join(parts)}"

    def _table(self) -> tuple[list[list[str]], str, list[str]]:
        """The rows, how each column is justified, and the lines below."""
        texts = sweep_labels.texts_by_key([run.swept for run in self])
        keys, rows, used = [*texts[0]] if texts else [], [], set()
        head: list[str] = []
        for run, values in zip(self, texts, strict=True):
            head, *own = (row[:-1] for row in tables.table_rows(run))
            for i, (row, remarks) in enumerate(zip(own, _remarks(run), strict=True)):
                rows.append([*(text * (i == 0) for text in values.values()), *row, ", ".join(remarks)])
                used.update(remarks)
            if not own:
                rows.append([*values.values(), *["-"] * len(head), "no results yet"])
        notes = [f"{mark}: {meaning}" for mark, meaning in _MEANINGS.items() if mark in used]
        notes += dict.fromkeys(labels.one_line(line) for run in self for line in tables.loop_notes(run))
        return [[*keys, *head, "remark"], *rows], "<" * (len(keys) + 1) + ">" * (len(head) - 1) + "<", notes

    def _repr_html_(self) -> str:
        return tables.as_html(self._title, *self._table())

    def __repr__(self) -> str:
        rows, justify, notes = self._table()
        return "\n".join([self._title, tables.aligned(rows, justify), *notes])
