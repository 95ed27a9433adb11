"""A `sweep` table: keys, a list of values for each, and their combinations."""

import contextlib
import itertools
import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from bandit_env import _checks, _limits
from bandit_env._checks import InputError
from bandit_env._frames import is_series
from bandit_env._reports import sweep_labels
from bandit_env.experiments._describing import arguments as _arguments
from bandit_env.wrappers._schedules import KINDS

# What a table means when a plain value stands in its place
_SHORT_FORMS = {"env": "id", "doubling": "schedule"}


class Combination(NamedTuple):
    """One value for each key: as it was given, as it is stored, and in a label."""

    values: dict[str, Any]
    recorded: dict[str, Any]
    name: str

    def applied_to(self, table: Mapping[str, Any]) -> dict[str, Any]:
        """A copy of the table with these values. A dotted key reaches into the tables inside it."""
        for key, value in self.values.items():
            table = _with(table, key.split("."), value)
        return dict(table)


def _with(table: Mapping[str, Any], path: list[str], value: Any) -> dict[str, Any]:
    head, *rest = path
    if rest:
        inner = {} if table.get(head) is None else table[head]
        if not isinstance(inner, Mapping):
            if head not in _SHORT_FORMS:
                raise InputError(
                    f"the sweep reaches into {head}, which must then be a table, not {_checks.shown(inner)}",
                    head,
                )
            inner = {_SHORT_FORMS[head]: inner}
        value = _with(inner, rest, value)
    return {**table, head: value}


def opened(value: Any) -> Any:
    """A copy in which each built-in schedule is a table, so that a sweep can reach into it and write it."""
    for name, kind in KINDS.items():
        if type(value) is kind:
            return {"schedule": name} | vars(value)
    if not isinstance(value, dict):
        return value
    table = {key: opened(item) for key, item in value.items()}
    return table | table["schedule"] if type(value.get("schedule")) in KINDS.values() else table


def flattened(table: Any, prefix: str = "") -> dict[str, Any]:
    """TOML reads `env.n_arms = [...]`, without quotes, as a table inside a table."""
    flat: dict[str, Any] = {}
    for key, value in _arguments.table("sweep", table).items():
        key = prefix + _checks.text("a key of sweep", key)
        for name, item in (
            flattened(value, f"{key}.") if isinstance(value, Mapping) else {key: value}
        ).items():
            if name in flat:
                raise InputError(f"{name} is swept twice", name)
            flat[name] = item
    return flat


def _checked_list(key: str, given: Any) -> Any:
    if not (isinstance(given, list | tuple | range) or is_series(given) or np.ndim(given)):
        raise InputError(f"a sweep takes a list of values for {key}, not {_checks.shown(given)}", key)
    if not len(given[:1]):
        raise InputError(f"the sweep has no value for {key}", key)
    return given


def _recorded(key: str, values: list[Any]) -> list[Any]:
    if any(value is None for value in values):
        raise InputError(f"None cannot be a value of {key}. Give its default by value", key)
    recorded = _arguments.written(values)
    names = [getattr(value, "__name__", None) for value in values]
    if all(names) and len(set(names)) == len(names):
        return names
    seen = set()
    for value in recorded:
        if (digest := _arguments.digest(value)) in seen:
            raise InputError(f"the sweep lists {sweep_labels.text_of(value, 15)} twice for {key}", key)
        seen.add(digest)
    whole = all(sweep_labels.is_number(value) and value % 1 == 0 and abs(value) < 2**63 for value in recorded)
    return [int(value) for value in recorded] if whole else list(recorded)


class Sweep:
    """`limit` is the most combinations that it may have, and `of` says what each one is."""

    def __init__(self, table: Any, limit: int, of: str) -> None:
        with _checks.within("sweep"):
            lists = {key: _checked_list(key, given) for key, given in flattened(table).items()}
            if not lists:
                raise InputError("the sweep is empty. Give it a key with a list of values, or remove it")
            self.size = math.prod(len(given[: 10**18]) for given in lists.values())
            if self.size > limit:
                raise InputError(
                    f"the sweep makes {_checks.shown(self.size)} {of}, above the limit of {limit:,}. "
                    "Sweep fewer values, or divide them among several experiments"
                )
            for key in lists:
                if key.count(".") >= _limits.NESTING or not all(key.split(".")):
                    raise InputError(f"{_checks.shown(key)} is no key", key)
                if inner := next((other for other in lists if other.startswith(f"{key}.")), None):
                    raise InputError(f"sweep either {key} or {inner}, which is a part of it", inner)
            self.values = {
                key: [opened(each.item() if isinstance(each, np.generic) else each) for each in given]
                for key, given in lists.items()
            }
            self._recorded = {key: _recorded(key, values) for key, values in self.values.items()}

    def combinations(self) -> list[Combination]:
        """The last key changes fastest."""
        given, recorded = (
            [dict(zip(lists, each, strict=True)) for each in itertools.product(*lists.values())]
            for lists in (self.values, self._recorded)
        )
        return list(map(Combination, given, recorded, sweep_labels.names(recorded)))

    @contextlib.contextmanager
    def trying(self, combination: Combination) -> Iterator[None]:
        """Put a mistake in a swept value at its place in the sweep, and name the combination."""
        try:
            yield
        except InputError as error:
            place = ".".join(map(str, error._place))
            key = next((key for key in self.values if f"{place}.".startswith(f"{key}.")), None)
            first = all(combination.values[name] is values[0] for name, values in self.values.items())
            if key or not first or place in ("", *(name.partition(".")[0] for name in self.values)):
                error.args = (f"{error} (in the sweep, at {combination.name})",)
            error._place = ("sweep", key) if key else error._place
            raise

    def table(self) -> dict[str, Any]:
        return dict(_arguments.written(self.values))
