"""The final regret, or the mean reward, against a swept value."""

import itertools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from bandit_env import _checks
from bandit_env._reports import figures, pages, palette, plots, sweep_axes, sweep_labels
from bandit_env._reports.plots import Chart
from bandit_env._reports.sweep_table import Row, swept_values
from bandit_env._results import AgentResult, averaged

Keys = tuple[str, ...]  # those that share an x axis

_MOST_PLOTS, _MOST_PANELS, _MOST_BANDS = 6, 24, 8
_MARKERS = "osD^v<>"


class _Measure(NamedTuple):
    label: str
    of: Callable[[AgentResult], Sequence[float]]  # its mean, and the ends of its interval


REGRET = _Measure(
    "mean final regret, with 95% interval",
    lambda agent: [curve[-1] for curve in (agent.regret_mean, *agent.regret_band)],
)
REWARD = _Measure("mean reward of a step", lambda agent: [*averaged(agent.reward_recent, agent.t, [-1])] * 3)


class _Point(NamedTuple):
    row: Row
    key: str  # on the x axis. It is empty for an agent that has none of them, and so is a level line.
    value: Any
    of_run: str  # the other keys, which give it its panel
    of_agent: str  # the other keys, which give it its shade


def _share_an_axis(values: list[dict[str, Any]], keys: list[str]) -> bool:
    """Whether agents sweep a number each, under different names and over ranges that overlap."""
    lists = [[each[key] for each in values if key in each] for key in keys]
    if any(len(each.keys() & keys) > 1 for each in values):
        return False
    if not all(map(sweep_labels.is_number, itertools.chain(*lists))):
        return False
    lows, highs = np.transpose(sorted((min(each), max(each)) for each in lists))
    return bool((lows[1:] <= np.maximum.accumulate(highs)[:-1]).all())


def _x_axes(rows: Sequence[Row]) -> list[Keys]:
    """The keys of each plot. One with a single value is left out, unless all are such."""
    values = swept_values(rows)
    seen: dict[str, set[str]] = {}
    for texts in sweep_labels.texts_by_key(values):
        for key, text in texts.items():
            seen.setdefault(key, set()).add(text)
    keys = [key for key, texts in seen.items() if len(texts) > 1] or list(seen)[:1]
    own = [key for key in keys if key not in rows[0].of_run]
    if len(own) > 1 and _share_an_axis(values, own):
        return [*((key,) for key in keys if key not in own), tuple(own)]
    return [(key,) for key in keys]


def _points(rows: Sequence[Row], keys: Keys) -> list[_Point]:
    points, values = [], swept_values(rows)
    for row, its, texts in zip(rows, values, sweep_labels.texts_by_key(values), strict=True):
        key = next((key for key in keys if key in its), "")
        if key or not row.of_agent:  # an agent that sweeps other keys has its own plots
            of_run, of_agent = (
                sweep_labels.listed(
                    {
                        name: text
                        for name, text in texts.items()
                        if name != key and (name in row.of_run) == shared
                    }
                )
                for shared in (True, False)
            )
            points.append(_Point(row, key, its.get(key), of_run, of_agent))
    return points


def _styles(rows: Sequence[Row], points: list[_Point]) -> dict[tuple[str, str], palette.Style]:
    lines = [(point.row.group, point.of_agent) for point in points]
    return dict(zip(lines, palette.styles(lines, [row.group for row in rows]), strict=True))


def _draw(
    chart: Chart, rows: Sequence[Row], keys: Keys, runs: list[str], measure: _Measure, share: float
) -> None:
    """A line for each agent in each of these runs, on a chart with this share of the figure's width."""
    points = _points(rows, keys)
    styles = _styles(rows, points)
    found = sweep_axes.set_x(chart.axes, [point.value for point in points if point.key], share)
    places, lines = iter(found), dict[tuple[str, str, str, str], list[tuple[float, ...]]]()
    for row, key, _, of_run, of_agent in points:
        where = [next(places)] if key else {min(found), max(found)}
        if of_run in runs:
            line = lines.setdefault((row.group, of_agent, of_run, key), [])
            line += [(x, *measure.of(row.agent)) for x in where]
    for (group, of_agent, of_run, key), line in lines.items():
        x, mean, low, high = np.transpose(sorted(line))
        style, parts = styles[group, of_agent], [group, of_run * (len(runs) > 1), of_agent]
        if len(runs) > 1:
            marker, dashes = divmod(runs.index(of_run), len(palette.DASHES))
            style = style | {"linestyle": palette.DASHES[dashes], "marker": _MARKERS[marker % len(_MARKERS)]}
        label = ", ".join(filter(None, parts)) + f", against {key}" * (bool(key) and len(keys) > 1)
        band = (low, high) if len(lines) <= _MOST_BANDS and len(x) > 1 else (None, None)
        chart.curve(
            label, x, mean, band[0], band[1], style={"marker": "o" * bool(key), "markersize": 3.5} | style
        )
        if band[0] is None:
            chart.axes.vlines(x, low, high, style["color"], alpha=0.5)


def _runs(rows: Sequence[Row], keys: Keys) -> list[str]:
    return list(dict.fromkeys(point.of_run for point in _points(rows, keys)))


def _scale(panels: list[Axes], rows: Sequence[Row], keys: Keys, measure: _Measure) -> None:
    if measure is REGRET:
        means = [point.row.agent.regret_mean[-1] for point in _points(rows, keys)]
        sweep_axes.scale_regret(panels, np.array(means))


def _small_multiples(title: str, rows: Sequence[Row], keys: Keys, measure: _Measure, in_pyplot: bool) -> Axes:
    """A panel for each combination of the other keys of the `[sweep]`. It returns the first."""
    runs = _runs(rows, keys)
    shown = runs[:_MOST_PANELS]
    panels = pages.new_axes(len(shown), in_pyplot)
    last_values = len({run.rpartition(", ")[2] for run in runs})
    columns = min(len(shown), last_values if last_values in (2, 4) and len(shown) < 10 else 3)
    entries: dict[str, Any] = {}
    for number, (axes, run) in enumerate(zip(panels, shown, strict=True)):
        y_label = (
            measure.label if len(runs) == 1 else measure.label.partition(",")[0] * (number % columns == 0)
        )
        chart = Chart(title * (len(runs) == 1), ", ".join(keys), y_label, False, axes)
        if len(runs) > 1:
            one_line = len(run) * columns <= 100
            axes.set_title(
                run if one_line else run.replace(", ", ",\n", 1), loc="left", size=9, parse_math=False
            )
        _draw(chart, rows, keys, [run], measure, 1 / columns)
        entries |= {label: line for line, label in chart.entries}
    _scale(panels, rows, keys, measure)
    legend = [(line, label) for label, line in entries.items()]
    if len(runs) == 1:
        pages.lay_out(panels, legend)
    else:
        interval = ", with 95% intervals" * (measure is REGRET)
        first = f"the first {len(shown)} of {len(runs)} panels of " * (len(shown) < len(runs))
        pages.lay_out(panels, legend, columns, 4.4 / columns + 0.5, title=first + title + interval)
    return panels[0]


def pngs(title: str, rows: Sequence[Row]) -> dict[str, bytes]:
    """The figures of a sweep's folder, by name. Each has a plot for each swept key, one below the other."""
    measures, x_axes = {"sweep": REGRET}, _x_axes(rows)[:_MOST_PLOTS]
    if not rows[0].of_run and figures.shows_rewards(rows[0].results):
        measures["sweep-reward"] = REWARD
    with plots.drawing():
        return {
            name: pages.png(*(_small_multiples(title, rows, keys, measure, False) for keys in x_axes))
            for name, measure in measures.items()
        }


def on_axes(
    title: str, rows: Sequence[Row], key: str | None, axes: Axes | None, measure: _Measure = REGRET
) -> Axes:
    """On the user's axes, the runs that would each have a panel have their own dashes."""
    known = dict.fromkeys(name for each in swept_values(rows) for name in each)
    keys = _x_axes(rows)[0] if key is None else (_checks.choice("against", key, known),)
    if measure is REWARD:  # there is no other way to ask for its shared axis
        keys = next((each for each in _x_axes(rows) if keys[0] in each), keys)
    if len(runs := _runs(rows, keys)) > 1 and axes is None:
        return _small_multiples(title, rows, keys, measure, True)
    chart = Chart(title, ", ".join(keys), measure.label, False, axes := pages.users_axes(axes))
    _draw(chart, rows, keys, runs, measure, 1)
    _scale([axes], rows, keys, measure)
    pages.legend_below(axes, chart.entries)
    return axes
