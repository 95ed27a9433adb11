"""Results as columns, CSV files, text and HTML."""

import csv
import functools
import io
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from bandit_env._reports import comparison, labels, statistics
from bandit_env._results import AgentResult, ResultData, averaged

Columns = dict[str, list[Any]]

_JUSTIFY = "<>>>>><"
_MOST_LISTED = 10


def as_csv(header: Iterable[str], rows: Iterable[Iterable[Any]]) -> str:
    """Numbers keep every digit, and NaN is an empty cell."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(header)
    writer.writerows(rows)
    return text.getvalue()


def cells(values: Iterable[Any]) -> list[Any]:
    return [labels.cell(each) if type(each) is str else None if each != each else each for each in values]


def aligned(rows: Sequence[Sequence[str]], justify: str) -> str:
    """`justify` has `<` or `>` for each column."""
    rows = [[labels.one_line(each) for each in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join(
            f"{each:{side}{width}}" for each, side, width in zip(row, justify, widths, strict=True)
        ).rstrip()
        for row in rows
    )


def as_html(caption: str, rows: Sequence[Sequence[str]], justify: str, notes: Iterable[str] = ()) -> str:
    """The first row is the header, and `justify` is as for `aligned`. Every text is escaped."""

    def row(texts: Sequence[str], tag: str) -> str:
        sides = ("left" if side == "<" else "right" for side in justify)
        return "".join(
            f'<{tag} style="text-align: {side}">{labels.html(text)}</{tag}>'
            for text, side in zip(texts, sides, strict=True)
        )

    body = "".join(f"<tr>{row(each, 'td')}</tr>" for each in rows[1:])
    below = "".join(f'<div style="white-space: pre-wrap">{labels.html(note)}</div>' for note in notes)
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><table><caption>{labels.html(caption)}</caption>'
        f"<thead><tr>{row(rows[0], 'th')}</tr></thead><tbody>{body}</tbody></table>{below}</div>"
    )


def summary_row(results: ResultData, agent: AgentResult) -> dict[str, Any]:
    differ = "doubling" in agent.settings and np.isnan(agent.horizon_guess[-1])  # between repetitions
    return {
        "label": agent.label,
        "horizon": results.horizon,
        "repetitions": agent.repetitions,
        "regret_mean": float(agent.regret_mean[-1]),
        "regret_stderr": float(agent.regret_stderr[-1]),
        "regret_median": float(np.median(agent.final_regret)),
        "regret_max": float(agent.final_regret.max()),
        "best_arm_share": float(agent.best_arm_share[-1]),
        "restarts": None if differ else len(agent.restarts),
        "engine": agent.engine,
    }


def summary_columns(results: ResultData) -> Columns:
    rows = [summary_row(results, agent) for agent in results]
    return {name: [row[name] for row in rows] for name in rows[0]}


def _stacked(results: ResultData, columns_of: Callable[[AgentResult], Mapping[str, Any]]) -> Columns:
    """Each agent's rows after the last one's, under its label."""
    stacked: Columns = {"label": []}
    for agent in results:
        for name, column in columns_of(agent).items():
            stacked.setdefault(name, []).extend(column.tolist() if isinstance(column, np.ndarray) else column)
        stacked["label"] += [agent.label] * len(column)
    return stacked


def curves_columns(results: ResultData, shared: bool = False) -> Columns:
    """With `shared`, it keeps only the checkpoints that every agent has."""
    names = ("t", "regret_mean", "regret_stderr", "best_arm_share", "horizon_guess")
    common = functools.reduce(np.intersect1d, (agent.t for agent in results)) if shared else None

    def columns_of(agent: AgentResult) -> dict[str, Any]:
        recent = {"reward_recent": agent.reward_recent, "best_arm_recent": agent.best_arm_recent}
        if common is None or (keep := np.isin(agent.t, common)).all():
            return {name: getattr(agent, name) for name in names} | recent
        recent = {name: averaged(curve, agent.t, keep) for name, curve in recent.items()}
        return {name: getattr(agent, name)[keep] for name in names} | recent

    return _stacked(results, columns_of)


def arms_columns(results: ResultData) -> Columns:
    arms = {"arm": results.arm_names, "arm_mean": results.arm_means or [math.nan] * len(results.arm_names)}
    return _stacked(results, lambda agent: arms | {"pulls_mean": agent.pulls_mean})


def final_columns(results: ResultData) -> Columns:
    return _stacked(
        results, lambda agent: {"repetition": comparison.numbers(agent), "final_regret": agent.final_regret}
    )


def columns_csv(columns: Columns) -> str:
    return as_csv(columns, zip(*map(cells, columns.values()), strict=True))


def title(results: ResultData) -> str:
    return (
        f"{labels.one_line(results.name)}: {len(results.arm_names):,} arms, T = {results.horizon:,}, "
        f"{results.repetitions:,} repetition{'s' * (results.repetitions != 1)}"
    )


def table_rows(results: ResultData) -> list[list[str]]:
    summaries = [summary_row(results, agent) for agent in results]
    largest = max((abs(row["regret_mean"]) for row in summaries), default=0)
    style = ",.1f" if 10 <= largest < 1e15 else ".3g"
    rows = [["agent", "regret", "± stderr", "median", "max", "best arm", "engine"]]
    for row in summaries:
        numbers = (row[f"regret_{name}"] for name in ("mean", "stderr", "median", "max"))
        shown = ["-" if math.isnan(number) else f"{number:{style}}" for number in numbers]
        rows.append([row["label"], *shown, f"{row['best_arm_share']:.1%}", row["engine"]])
    return rows


def _heavy_tails(results: ResultData) -> list[str]:
    tails = [
        f"  {agent.label}: {tail}."
        for agent in results
        if (tail := statistics.heavy_tail(agent.final_regret))
    ]
    heading = "Warning: a few bad repetitions make these means and their errors unreliable. Run more."
    return [heading, *_shortened(tails)] if tails else []


def _ranking(results: ResultData) -> list[str]:
    if len(results) < 2:
        return []
    if all(agent.repetitions < 2 for agent in results):
        return ["One repetition cannot tell the agents apart."]
    best, rivals = comparison.rivals_of_the_best(results.agents)
    pairs = math.comb(len(results), 2)
    level = "at 95% confidence" + f", corrected for {pairs:,} comparisons" * (pairs > 1)
    if not rivals:
        return [f"{best.label} has the lowest regret, and beats every other agent ({level})."]
    lines = [f"  {rival.label}: {_to_settle(rival)}." for rival in rivals]
    return [
        f"{best.label} has the lowest regret. These cannot be told from it ({level}):",
        *_shortened(lines),
    ]


def _to_settle(rival: comparison.Rival) -> str:
    if rival.needed is None:
        return "the two share too few repetitions"
    if rival.needed == math.inf:
        return "the two have the same mean, so more repetitions may never settle it"
    return f"about {statistics.rounded(rival.needed, 2)} repetitions would settle it, if the gap holds"


def _shortened(lines: list[str]) -> list[str]:
    hidden = len(lines) - _MOST_LISTED
    return [*lines[:_MOST_LISTED], f"  and {hidden:,} more."] if hidden > 1 else lines


def loop_notes(results: ResultData) -> list[str]:
    return [f"{agent.label} took the Gymnasium loop: {agent.reason}." for agent in results if agent.reason]


def notes(results: ResultData) -> list[str]:
    """The lines below the table. Indented ones are the items of the line before them."""
    lines = loop_notes(results)
    lines += [
        f"{agent.label} is unfinished: it has {agent.repetitions:,} of the repetitions."
        for agent in results
        if agent.repetitions < results.repetitions
    ]
    return [labels.one_line(line) for line in (*lines, *_ranking(results), *_heavy_tails(results))]


def closing_table(results: ResultData) -> str:
    return "\n".join([title(results), aligned(table_rows(results), _JUSTIFY), *notes(results)])


def closing_html(results: ResultData) -> str:
    return as_html(title(results), table_rows(results), _JUSTIFY, notes(results))
