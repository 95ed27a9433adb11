"""The figures of an experiment's results."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator

from bandit_env._checks import InputError
from bandit_env._reports import pages, palette, plots, statistics, tables
from bandit_env._reports.plots import Chart
from bandit_env._results import AgentResult, ResultData

_LONG_HORIZON = 10**7  # from here on, the growth is plotted, on a logarithmic axis
_LEARNING_HORIZONS = range(100, 10**4 + 1)
_FAR_ABOVE, _MOST_STAIRS = 2, 50
_MOST_ROWS, _LABEL_WIDTH = 100, 50
_MOST_DOTS, _WORST = 1000, 20


def _styles(results: ResultData, after: int = 0) -> list[palette.Style]:
    """The first `after` colours are left to the lines that the user's axes already hold."""
    lines = [(results._swept_agents.get(agent.label, [agent.label])[0], agent.label) for agent in results]
    return palette.styles(lines, [f"\0{number}" for number in range(after)])


def _over_steps(results: ResultData, axes: Axes | None, y_label: str, log_from: int, dots: bool) -> Chart:
    x_label = "step t" + " (dots mark restarts)" * (dots and any(len(agent.restarts) for agent in results))
    return Chart(tables.title(results), x_label, y_label, results.horizon >= log_from, axes)


def _mark_changes(chart: Chart, results: ResultData, first: int = 1) -> None:
    if changes := [step for step in results.changes if first <= step <= results.horizon]:
        chart.moments("the arms' means change", changes)


def _lai_robbins(chart: Chart, results: ResultData, scale: Callable[[Any], Any], first: int) -> None:
    """The bound holds as t grows, so the line is left out where it is still far above every agent."""
    assert results.lai_robbins
    x = np.geomspace(first, results.horizon, 200)
    y = results.lai_robbins * np.log(x) / scale(x)
    highest = np.max([np.interp(x, agent.t, agent.regret_band[1]) for agent in results], axis=0) / scale(x)
    far = (y > _FAR_ABOVE * highest) | (y > chart.axes.get_ylim()[1])
    start = len(x) - int(far[::-1].argmax()) if far.any() else 0
    remarks = ["median instance"] * (not results.arm_means) + ["not drawn: T is too short"] * (
        start == len(x)
    )
    label = f"asymptotic Lai-Robbins bound, {statistics.rounded(results.lai_robbins, 4)} ln t"
    chart.reference(label + f" ({'; '.join(remarks)})" * bool(remarks), x[start:], y[start:], scale=False)


def _curves(
    results: ResultData, axes: Axes | None, y_label: str, scale: Callable[[Any], Any], first: int
) -> Chart:
    # At click rates, little has happened before step 10^5, so the regret up to 10^7 keeps a linear axis.
    chart = _over_steps(results, axes, y_label, _LONG_HORIZON * (10 if scale is np.ones_like else 1), True)
    for agent, style in zip(results, _styles(results, len(chart.entries)), strict=True):
        keep = agent.t >= first
        t = agent.t[keep]
        mean, low, high = (each[keep] / scale(t) for each in (agent.regret_mean, *agent.regret_band))
        chart.curve(agent.label, t, mean, low, high, agent.restarts, style)
    chart.axes.update_datalim([(results.horizon, 0)])
    if min(agent.regret_mean.min() for agent in results) >= 0:
        chart.axes.lines[-1].sticky_edges.y.append(0)
    if results.lai_robbins:
        _lai_robbins(chart, results, scale, first)
    _mark_changes(chart, results, first)
    return chart


def _recent(results: ResultData, axes: Axes | None, y_label: str, name: str) -> Chart:
    chart = _over_steps(results, axes, y_label, _LONG_HORIZON, False)
    for agent, style in zip(results, _styles(results, len(chart.entries)), strict=True):
        stairs = {"drawstyle": "steps-pre"} if len(agent.t) <= _MOST_STAIRS else {}
        chart.curve(agent.label, agent.t, getattr(agent, name), style=style | stairs | {"linewidth": 1.2})
    _mark_changes(chart, results)
    return chart


def need_rewards(results: ResultData) -> None:
    if all(np.isnan(agent.reward_recent).all() for agent in results):
        raise InputError(
            "these results were stored by an earlier release, and their rewards cannot be worked out from "
            "them. Run the experiment again with --overwrite",
            "kind",
        )


def reward(results: ResultData, axes: Axes | None = None) -> Chart:
    return _recent(results, axes, "expected reward of a step", "reward_recent")


def best_arm(results: ResultData, axes: Axes | None = None) -> Chart:
    chart = _recent(results, axes, "share of pulls on a best arm", "best_arm_recent")
    chart.axes.set_ylim(0, 1.01)
    chart.axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{100 * value:.4g}%"))
    return chart


def regret(results: ResultData, axes: Axes | None = None) -> Chart:
    return _curves(results, axes, "mean regret, with 95% band", np.ones_like, 1)


def growth(results: ResultData, axes: Axes | None = None) -> Chart:
    if results.horizon <= 10:
        raise InputError(
            f"a plot of growth starts after step 10, and the horizon is {results.horizon}", "kind"
        )
    return _curves(results, axes, "mean regret / ln t, with 95% band", np.log, 10)


def _rows(results: ResultData) -> list[AgentResult]:
    """The agents in their order, or the best of very many."""
    best = set(sorted(results, key=lambda agent: agent.regret_mean[-1])[:_MOST_ROWS])
    return [agent for agent in results if agent in best]


def _spread_out(axes: Axes, values: Any) -> None:
    """Make the axis logarithmic if a few stuck runs would squeeze all others against its edge."""
    positive = values[values > 0]
    if not len(positive) or positive.max() < 15 * np.quantile(positive, 0.25):
        return
    if len(positive) == len(values):
        axes.set_xscale("log")
        steps = (1, 2, 5) if values.max() < 2000 * values.min() and values.max() < 1e6 else (1,)
        axes.xaxis.set_major_locator(LogLocator(subs=steps))
    else:
        axes.set_xscale("symlog", linthresh=10 ** math.floor(math.log10(np.quantile(positive, 0.05))))
    axes.minorticks_off()
    axes.xaxis.set_major_formatter(FuncFormatter(plots.tick))
    axes.set_xlabel(axes.get_xlabel().replace("final regret", "final regret, on a logarithmic axis"))


def distribution(results: ResultData, axes: Axes | None = None) -> Chart:
    """A row for each agent, with a dot for each repetition, so that clusters and stuck runs show."""
    agents = _rows(results)
    title = tables.title(results) + f", the best {_MOST_ROWS} agents" * (len(results) > _MOST_ROWS)
    key = "• repetition    ─ middle half    | median    ◇ mean"
    chart = Chart(title, f"final regret\n{key}", "", False, axes)
    axes, rows = chart.axes, np.arange(len(agents))
    _spread_out(axes, np.concatenate([agent.final_regret for agent in agents]))
    styles = dict(zip(results, _styles(results), strict=True))
    for row, agent in enumerate(agents):
        values = np.sort(agent.final_regret)
        if len(values) > _MOST_DOTS:  # an even sample, and every one of the worst
            values = np.r_[values[: -_WORST : len(values) // _MOST_DOTS + 1], values[-_WORST:]]
        heights = row + 0.6 * (np.arange(1, len(values) + 1) * 0.618 % 1 - 0.5)  # so that equal values show
        style: dict[str, Any] = {"markersize": 3.5, "markeredgewidth": 0, "alpha": 0.6}
        axes.plot(values, heights, "o", color=styles[agent]["color"], **style)
    lower, median, upper = np.transpose([np.percentile(agent.final_regret, (25, 50, 75)) for agent in agents])
    axes.hlines(rows, lower, upper, "#333333", linewidth=1.5, zorder=3)
    axes.plot(median, rows, "|", color="#333333", markersize=12, markeredgewidth=1.5, zorder=3)
    means = [agent.regret_mean[-1] for agent in agents]
    axes.plot(means, rows, "D", markerfacecolor="white", markeredgecolor="black", markersize=5, zorder=3)
    axes.set_yticks(rows, [pages.shortened(agent.label, _LABEL_WIDTH) for agent in agents], parse_math=False)
    axes.set_ylim(len(agents) - 0.5, -0.5)
    axes.yaxis.grid(False)
    axes.margins(x=0.02)
    return chart


KINDS = {
    "regret": regret,
    "growth": growth,
    "distribution": distribution,
    "reward": reward,
    "best_arm": best_arm,
}


def shows_rewards(results: ResultData) -> bool:
    """Whether a folder gets plots of them. In a long run on steady arms, they are flat almost throughout."""
    known = not any(np.isnan(agent.reward_recent).any() for agent in results)
    return known and (results.horizon in _LEARNING_HORIZONS or bool(results.changes))


def _reward_png(results: ResultData) -> bytes:
    top, bottom = panels = pages.new_axes(2)
    entries = reward(results, top).entries
    best_arm(results, bottom).axes.set_title("", loc="left", y=1.0)
    pages.lay_out(panels, entries, height=2.8)
    return pages.png(top)


def pngs(results: ResultData) -> dict[str, bytes]:
    """The figures of a run's folder, by name."""
    rows = _rows(results)
    widest = max(len(pages.shortened(agent.label, _LABEL_WIDTH)) for agent in rows)
    with plots.drawing():
        files = {
            "regret": regret(results, pages.used_axes("regret")).png(),
            "distribution": distribution(results, pages.used_axes("distribution")).png(
                0.3 + 0.32 * len(rows), 0.4 + 0.08 * widest
            ),
        }
        if results.horizon >= _LONG_HORIZON:
            files["growth"] = growth(results).png()
        if shows_rewards(results):
            files["reward"] = _reward_png(results)
    return files


def on_axes(results: ResultData, kind: str, axes: Axes | None) -> Axes:
    chart = KINDS[kind](results, axes := pages.users_axes(axes))
    if kind != "distribution":
        pages.legend_below(axes, chart.entries)
    return axes
