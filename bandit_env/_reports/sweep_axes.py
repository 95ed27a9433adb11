"""The scales and ticks of a sweep's plot."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator

from bandit_env._reports import plots, sweep_labels

_MOST_TICKS = 12
_WIDE = 20  # values that span this ratio may go on a logarithmic axis
_ALIKE = 4  # panels share a scale if their heights are within this ratio


def set_x(axes: Axes, values: list[Any], share: float) -> list[float]:
    """Set the x axis for these values, on axes with this share of a figure's width. Return their places."""
    texts = sweep_labels.short_texts(values)
    distinct: dict[Any, Any] = dict(zip(texts, values, strict=True))
    if not all(map(sweep_labels.is_number, values)):
        width = int(110 * share) // len(distinct)
        shown = [text if len(text) <= max(12, width) else text.replace(", ", ",\n", 3) for text in distinct]
        crowded = max(len(line) for text in shown for line in text.split("\n")) > width
        axes.set_xticks(range(len(shown)), shown, parse_math=False, rotation=15 * crowded)
        axes.set_xlim(-0.5, len(shown) - 0.5)
        return [[*distinct].index(text) for text in texts]
    distinct = {float(value): text for text, value in distinct.items()}
    x = np.sort(list(distinct))
    positive = x[x > 0]
    if x[0] >= 0 and len(positive) > 1 and x[-1] >= _WIDE * positive[0] and np.median(x) < 0.4 * x[-1]:
        axes.set_xscale("log") if x[0] else axes.set_xscale("symlog", linthresh=positive[0], linscale=0.5)
        axes.minorticks_off()
        if 2**-20 <= x[0] < 1 and all(math.frexp(each)[0] == 0.5 for each in x):  # powers of 2
            distinct |= {each: f"1/{1 / each:.0f}" for each in x if each < 1}
    spread = np.ravel(axes.xaxis.get_transform().transform(x))
    if len(x) <= _MOST_TICKS and (np.diff(spread) * share >= np.ptp(spread) / 20).all():
        axes.set_xticks(list(distinct), list(distinct.values()))
    else:
        axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: sweep_labels.text_of(float(value), 6)))
    axes.margins(x=0.03)
    return list(map(float, values))


def scale_regret(panels: list[Axes], means: Any) -> None:
    logarithmic = means.min() > 0 and means.max() > 100 * means.min()
    top = max(tops := [axes.get_ylim()[1] for axes in panels])
    for axes in panels:
        if logarithmic:
            axes.set_yscale("log")
            axes.yaxis.set_major_locator(LogLocator(subs=(1, 3) if means.max() < 1e4 * means.min() else (1,)))
            axes.yaxis.set_major_formatter(FuncFormatter(plots.tick))
            axes.minorticks_off()
            axes.set_ylim(means.min() / 1.5, top * 1.3)
            if label := axes.get_ylabel():
                axes.set_ylabel(f"{label}\n(logarithmic axis)")
        elif means.min() >= 0:
            axes.set_ylim(0, top if top <= _ALIKE * min(tops) else None)
