"""One chart: curves with their bands on a pair of axes, and what its legend is to say."""

import contextlib
import textwrap
import threading
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, NullLocator

from bandit_env._reports import pages, palette
from bandit_env._results import Floats

_MOST_MARKS = 200
_STYLE = {
    "text.parse_math": False,  # a label's `$` is a dollar
    "text.usetex": False,
    "text.hinting": "no_hinting",  # hinting takes a fifth of a chart's time
    "font.size": 10,
}
_SUPERSCRIPTS = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")
_lock = threading.Lock()


def tick(value: float, _: Any = None) -> str:
    return f"{value:,.10g}"


def _power_tick(value: float, _: Any = None) -> str:
    digits = f"{value:.0f}"
    return f"10{str(len(digits) - 1).translate(_SUPERSCRIPTS)}" if digits.rstrip("0") == "1" else tick(value)


class Chart:
    """It draws on `axes`, or else on a figure of its own."""

    def __init__(self, title: str, x_label: str, y_label: str, log_x: bool, axes: Axes | None = None) -> None:
        self.axes = axes = axes or pages.new_axes(1)[0]
        axes.set_title(textwrap.shorten(title, 100), loc="left", y=1.0, parse_math=False)
        axes.set_xlabel(x_label, parse_math=False)
        axes.set_ylabel(y_label)
        if log_x:
            axes.set_xscale("log")
        elif axes.get_xscale() == "linear":
            axes.locator_params("x", nbins=5)  # steps are long numbers, and a user's axes may be narrow
        axes.xaxis.set_major_formatter(FuncFormatter(_power_tick if log_x else tick))
        axes.yaxis.set_major_formatter(FuncFormatter(tick))
        axes.xaxis.set_minor_locator(NullLocator())
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(color="#E6E6E6")
        axes.set_axisbelow(True)
        axes.margins(x=0.005)
        self.entries: pages.Entries = list(zip(*axes.get_legend_handles_labels(), strict=True))

    def curve(
        self,
        label: str,
        x: Any,
        y: Floats,
        low: Floats | None = None,
        high: Floats | None = None,
        marks: Any = (),
        style: palette.Style | None = None,
    ) -> None:
        """Without a style it takes the next one. It has a dot at each x in `marks`."""
        style = {"linewidth": 1.6} | (style or palette.style(len(self.entries)))
        if low is not None and high is not None:
            self.axes.fill_between(x, low, high, alpha=0.2, linewidth=0, color=style["color"])
        (line,) = self.axes.plot(x, y, label=label, **style)
        if len(x) == 1:
            line.set_marker("o")
        if len(x) and 0 < len(marks) <= _MOST_MARKS:
            marks = marks[marks >= x[0]]
            self.axes.plot(marks, np.interp(marks, x, y), "o", markersize=3.5, color=style["color"])
        self.entries.append((line, label))

    def reference(self, label: str, x: Any, y: Any, scale: bool = True) -> None:
        """Without `scale`, the axes do not grow to hold it."""
        line = Line2D(x, y, linestyle="--" if len(x) else "", color="#666666", linewidth=1.1, label=label)
        (self.axes.add_line if scale else self.axes.add_artist)(line)
        self.axes.autoscale_view()
        self.entries.append((line, label))

    def moments(self, label: str, x: Sequence[int]) -> None:
        """Upright lines, or ticks at the foot where so many would hide the curves."""
        top = 1 if len(x) <= 30 else 0.02
        style: dict[str, Any] = {"color": "#888888", "linewidth": 1, "linestyle": ":" if top == 1 else "-"}
        lines = self.axes.vlines(x, 0, top, transform=self.axes.get_xaxis_transform(), zorder=1, **style)
        self.entries.append((lines, label))

    def png(self, height: float = 4.4, left: float = 1.0) -> bytes:
        """The height of the axes and the room to their left are in inches."""
        pages.lay_out([self.axes], self.entries, height=height, left=left)
        return pages.png(self.axes)


@contextlib.contextmanager
def drawing() -> Iterator[None]:
    with _lock, matplotlib.rc_context(_STYLE), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        yield
