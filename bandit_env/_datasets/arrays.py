"""Arrays, Series and DataFrames, offered to the readers as a file's columns are. pandas is not imported."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from bandit_env import _checks
from bandit_env._checks import InputError
from bandit_env._datasets.numbers import Cells
from bandit_env._datasets.sheet import Header, Source, matches
from bandit_env._frames import in_one_order, is_frame, is_series


def index_of(value: Any) -> list[str] | None:
    """The labels of a Series or a DataFrame, unless they are just the numbers of its rows."""
    index: Any = getattr(value, "index", None)
    if not hasattr(index, "dtype") or (index.dtype.kind in "iu" and index.name is None):
        return None
    return texts(index)


def by_name(value: Any) -> dict[str, Any] | None:
    """The entries of a dict, or of a Series with labels."""
    labels = index_of(value) if is_series(value) else None
    if not isinstance(value, Mapping) and (labels is None or len(set(labels)) < len(labels)):
        return None
    entries = dict(zip(texts(list(value.keys())), (item for _, item in value.items()), strict=True))
    if len(entries) < len(value):
        raise InputError(f"two arms have the same name in {_checks.shown(list(value.keys()))}")
    return entries


def _is_absent(value: Any) -> bool:
    if isinstance(value, float | np.floating):
        return bool(value != value)
    return value is None or value is np.ma.masked or type(value).__name__ in ("NAType", "NaTType")


def texts(values: Any) -> list[str]:
    if type(values) is np.ndarray and values.ndim == 1 and values.dtype.kind in "iuU":
        return list(map(str, values.tolist()))
    if getattr(dtype := getattr(values, "dtype", None), "kind", "") == "O" and values.ndim == 1:
        values = np.asarray(values, object).tolist() if is_series(values) else values
    elif isinstance(dtype, np.dtype) and dtype.kind == "i" and is_series(values):
        return texts(values.to_numpy())
    return ["" if type(value) is not str and _is_absent(value) else str(value) for value in values]


def as_array(name: str, values: Any, dimensions: int) -> Any:
    try:
        masked = np.ma.is_masked(values)
        array = values.astype(float).filled(np.nan) if masked else np.asarray(values)
    except ValueError:
        array = np.array(None)
    if array.dtype.kind not in "biufOUT" or array.ndim != dimensions or not array.size:
        shape = "a list of numbers" if dimensions == 1 else "rows of numbers, all equally long"
        raise InputError(f"{name} must be {shape}, not {_checks.shown(values)}", name)
    return array


class Columns(Source):
    """Columns that are in memory. Their rows are counted from 0."""

    def __init__(self, names: list[str], columns: Sequence[Any], index: list[str] | None = None) -> None:
        self.header = Header(",", 0, names)
        self.index = index
        self._columns = columns

    @classmethod
    def of_frame(cls, frame: Any) -> "Columns":
        if not len(frame) or not len(frame.columns):
            raise InputError("the DataFrame is empty")
        columns = [each for _, each in frame.items()] if hasattr(frame, "items") else list(frame)
        return cls([name.strip() for name in texts(frame.columns)], columns, index_of(frame))

    @classmethod
    def of_named(cls, table: Any) -> "Columns | None":
        """The columns of a DataFrame, a dict or a structured array. None for anything else."""
        if is_frame(table):
            return cls.of_frame(table)
        if fields := getattr(getattr(table, "dtype", None), "names", None):
            table = {name: table[name] for name in fields}
        if not isinstance(table, Mapping):
            return None
        named = in_one_order({f"rewards[{name!r}]": column for name, column in table.items()})
        columns = [as_array(name, column, 1) for name, column in named.items()]
        if len(set(map(len, columns))) != 1:
            raise InputError("rewards must have a list for each arm, all equally long", "rewards")
        return cls(texts(table), columns)

    def with_index(self, name: str) -> "Columns":
        return Columns([name, *self.header.names], [self.index, *self._columns])

    def with_levels(self, index: Any) -> "Columns":
        """With the levels of a pandas index as further columns, since they may hold the arms or the days."""
        names, columns = list(self.header.names), list(self._columns)
        for i, name in enumerate(getattr(index, "names", ())):
            level = index.get_level_values(i)
            if (name is not None or level.dtype.kind not in "iu") and not matches(str(name), names):
                names.append("index" if name is None else str(name))
                columns.append(level)
        return Columns(names, columns, self.index)

    def chunks(self, positions: list[int], text: int = 0) -> Iterator[tuple[list[Cells], Sequence[int]]]:
        cells: list[Cells] = []
        for i, column in enumerate(self._columns[position] for position in positions):
            if i >= text and getattr(getattr(column, "dtype", None), "tz", None):
                column = getattr(column, "dt", column).tz_localize(None)
            kind = (array := np.asarray(column)).dtype.kind if i >= text else "O"
            if kind in "biuf":
                cells.append(array.astype(float, copy=False))
            elif kind == "M":  # only the day matters
                days, places = np.unique(array.astype("M8[D]"), return_inverse=True)
                cells.append(np.datetime_as_string(days).astype(object)[places].tolist())
            else:
                cells.append(texts(column))
        yield cells, range(len(cells[0]))
