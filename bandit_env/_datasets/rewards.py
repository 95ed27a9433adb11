"""Read recorded rewards, as an event log or an A/B summary, from a file, arrays or a DataFrame."""

from typing import Any, TextIO

import numpy as np

from bandit_env import _checks, _limits
from bandit_env._checks import InputError
from bandit_env._datasets import arrays, entries, tables, words
from bandit_env._datasets.entries import Entries
from bandit_env._datasets.numbers import Numbers
from bandit_env._datasets.options import Options
from bandit_env._datasets.sheet import Header, Rows, Sheet, header_with, matches
from bandit_env._files import text
from bandit_env._frames import in_one_order, is_frame

_NAME_YOURS = "Name yours in arm_column and reward_column, or trials_column and successes_column"
_BOTH = "has the columns of both a log and a summary. Choose by giving reward_column or trials_column"


def _choices(columns: dict[str, str | None]) -> list[list[str]]:
    """The columns of a log, of a summary, or of each if the user's names leave that open."""
    named = {role: _checks.text(f"{role}_column", name or role) for role, name in columns.items()}
    log, summary = [named["arm"], named["reward"]], [named["arm"], named["trials"], named["successes"]]
    counted = columns["trials"] or columns["successes"]
    if columns["reward"] and counted:
        raise InputError("give either reward_column, or trials_column and successes_column", "reward_column")
    return [log] if columns["reward"] else [summary] if counted else [log, summary]


def read_entries(path: Any, columns: dict[str, str | None], options: Options) -> Entries:
    """`columns` has the user's name, or None, for each of arm, reward, trials, successes and period."""
    choices = _choices(columns)
    wanted: list[str] = []

    def find(heads: dict[str, Rows]) -> Header:
        try:
            header, found = header_with(choices, heads)
        except InputError as error:
            raise InputError(f"{error}. {_NAME_YOURS}") from None
        if len(found) > 1:
            raise InputError(f"row {header.lines} {_BOTH}")
        wanted[:] = found[0]
        return header

    def parse(file: TextIO) -> Entries:
        with options.reading(path):
            return entries.read(Sheet(file, find), wanted, options, columns.get("period"))

    return text.read(path, _limits.DATA_BYTES, parse, options.encoding)


def frame_entries(frame: Any, columns: dict[str, str | None], options: Options) -> Entries:
    """A DataFrame that is a log or a summary, whose arms may be its index, or that has a column an arm."""
    choices = _choices(columns)
    with options.reading():
        source = arrays.Columns.of_frame(frame)
        names, arm = source.header.names, choices[0][0]
        found = [choice for choice in choices if all(matches(name, names) for name in choice[1:])]
        if len(found) > 1:
            raise InputError(f"the DataFrame {_BOTH}")
        indexed = source.with_levels(getattr(frame, "index", None))
        if not matches(arm, indexed.header.names) and source.index is not None:
            indexed = source.with_index(arm)
        if found and matches(arm, indexed.header.names):
            return entries.read(indexed, found[0], options, columns.get("period"))
        if any(columns.values()) or any(matches(name, names) for choice in choices for name in choice):
            wanted = ", or ".join(" and ".join(map(_checks.shown, choice)) for choice in choices)
            raise InputError(f"the DataFrame has {_checks.shown(names)}, and needs {wanted}. {_NAME_YOURS}")
        worded = [names[i] for i in tables.text_columns(source, list(range(len(names))))]
        harmless = all(words.is_remark(name) or words.may_be_counter(name) for name in worded)
        if not harmless or any(map(words.is_log_column, names)):
            raise InputError(  # it may well be a log under other names
                f"the DataFrame has {_checks.shown(names)}, which are neither all arms nor the columns of a "
                f"log or a summary. {_NAME_YOURS}"
            )
        table = tables.gather(lambda: source, [], options)
        table = tables.only_arms(table, options, way_out="give the arms' rewards as a dict")
        options.check_excluded(table.names)
        samples = zip(table.names, table.values.T, strict=True)
        if not (kept := [(name, sample) for name, sample in samples if name not in options.exclude]):
            raise InputError(entries.ALL_EXCLUDED, "exclude")
        return _samples(kept, options)


def _samples(samples: list[tuple[str, Any]], options: Options) -> Entries:
    """The rewards of each arm apart."""
    kept, skipped, first = [], 0, ""
    for name, sample in samples:
        if not name.strip():
            raise InputError("rewards has an arm with no name", "rewards")
        source = arrays.Columns([name], [arrays.as_array(f"rewards[{name!r}]", sample, 1)])
        numbers = Numbers([name], options, ",")
        numbers.add(*next(source.chunks([0])))
        values = numbers.result()[:, 0]
        values = np.nan_to_num(values) if options.empty else values
        if (empty := np.isnan(values)).any():
            skipped += int(empty.sum())
            first = first or f"row {empty.argmax()}, column {_checks.shown(name)}"
        kept.append(values[~empty])
    if skipped:
        options.skip(skipped, first, " is empty", "cell")
    codes = np.repeat(np.arange(len(kept)), [len(values) for values in kept])
    return Entries([name for name, _ in samples], codes, np.concatenate(kept)[:, None], np.arange(len(codes)))


def _aligned(arms: Any, trials: Any, successes: Any) -> tuple[Any, Any, Any]:
    """Counts that carry the arms' names, as dicts or Series do, are paired by name and not by position."""
    tried, won = arrays.by_name(trials), arrays.by_name(successes)
    if tried and won:
        if lacking := [name for name in tried | won if name not in tried or name not in won]:
            argument = "successes" if lacking[0] in tried else "trials"
            raise InputError(f"{argument} has nothing for the arm {_checks.shown(lacking[0])}", argument)
        won = {name: won[name] for name in tried}
    if not (labelled := tried or won):
        return arms, trials, successes
    order = list(labelled)
    if hasattr(arms, "__len__") and sorted(arrays.texts(arms)) == sorted(order):
        order = arrays.texts(arms)
    trials = [tried[name] for name in order] if tried else trials
    return order if arms is None else arms, trials, [won[name] for name in order] if won else successes


def given_entries(arms: Any, rewards: Any, trials: Any, successes: Any, options: Options) -> Entries:
    """A log or a summary as arrays, or the rewards of each arm."""
    summary, keep_order = trials is not None or successes is not None, arms is None
    if summary and rewards is not None:
        raise InputError("give either rewards, or trials and successes, not both", "rewards")
    with options.reading():
        if summary:
            arms, trials, successes = _aligned(arms, trials, successes)
        elif arms is None:
            if isinstance(rewards, str) or not hasattr(rewards, "__len__") or not len(rewards):
                shown = _checks.shown(rewards)
                raise InputError(f"rewards must hold a list for each arm, not {shown}", "rewards")
            samples = arrays.by_name(rewards) or {str(i): sample for i, sample in enumerate(rewards)}
            options.notices += words.look_alikes(samples) + [
                f"{name!r} is read as an arm. If it only numbers or adds up the others, remove it"
                for name in samples
                if words.is_total(name) or words.is_step(name, first=False)
            ]
            return _samples(list(samples.items()), options)
        given = {"trials": trials, "successes": successes} if summary else {"rewards": rewards}
        given = in_one_order({"arms": arms} | given)
        columns = [arrays.as_array(name, values, 1) for name, values in given.items() if name != "arms"]
        arms = range(len(columns[0])) if arms is None else arms
        flat = hasattr(arms, "__len__") and not isinstance(arms, str) and not is_frame(arms)
        if not flat or set(map(len, columns)) != {len(arms)}:
            raise InputError("arms and the arrays beside it must be lists of the same length", "arms")
        return entries.read(
            arrays.Columns([*given], [arms, *columns]), [*given], options, keep_order=keep_order
        )
