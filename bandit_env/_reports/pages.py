"""Where charts and their legend go, on a figure of ours or of the user's, and the figure's PNG file.

Our own figures leave Matplotlib's back end and its open figures alone. Their places are fixed, in inches,
since a layout engine would double the time.
"""

import functools
import io
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.transforms import ScaledTranslation
from PIL import Image

from bandit_env._checks import InputError
from bandit_env._reports import labels

Entries = list[tuple[Any, str]]  # the lines of a legend, and their labels

_MOST_IN_LEGEND, _LONGEST_LABEL = 40, 110
_WIDTH, _LEGEND_ROW, _LEGEND_LETTER = 9.5, 0.195, 0.072
_UNDER_AXES = 0.55  # for the ticks and the label


def shortened(label: str, width: int) -> str:
    text = labels.one_line(label)
    return text if len(text) <= width else f"{text[: width - 1]}…"


def new_axes(count: int, in_pyplot: bool = False) -> list[Axes]:
    """Axes on one new figure, which `lay_out` will place."""
    if in_pyplot:
        from matplotlib import pyplot

        figure = pyplot.figure(layout="none")
    else:
        figure = FigureCanvasAgg(Figure(dpi=110, layout="none")).figure  # type: ignore[arg-type]
    return [figure.add_axes((0, 0, 1, 1)) for _ in range(count)]


@functools.cache
def _lasting_axes(kind: str) -> Axes:
    return new_axes(1)[0]


def used_axes(kind: str) -> Axes:
    """The axes on which this kind of chart was last drawn, emptied. Use them within `plots.drawing`.

    Matplotlib spends a third of a chart's time on making axes and ticks, and on measuring their texts.
    """
    axes = _lasting_axes(kind)
    for artist in (*axes.lines, *axes.collections, *axes.figure.legends):
        artist.remove()
    axes.relim()
    axes.set(xscale="linear", yscale="linear", xlim=(0, 1), ylim=(0, 1), autoscale_on=True)
    return axes


def users_axes(axes: Axes | None) -> Axes:
    """The user's axes, or those of a new pyplot figure."""
    if axes is None:
        from matplotlib import pyplot

        axes = pyplot.subplots(figsize=(9, 5.5), layout="constrained")[1]
    elif not isinstance(axes, Axes):
        raise InputError(
            f"ax must be one Matplotlib Axes, not {type(axes).__name__}. A plot's name goes in kind=", "ax"
        )
    return axes


def _legend_shape(entries: Entries, width: float) -> tuple[int, float]:
    """The most columns, up to three, that fit in this width, and the height that they then take."""
    sizes = [len(shortened(label, _LONGEST_LABEL)) + 7 for _, label in entries[:_MOST_IN_LEGEND]]
    for columns in (3, 2, 1):
        letters = sum(each.max(initial=0) for each in np.array_split(sizes, columns))
        if columns == 1 or letters * _LEGEND_LETTER <= width:
            break
    return columns, _LEGEND_ROW * -(-len(sizes) // columns)


def _legend(owner: Any, entries: Entries, **options: Any) -> Any:
    shown = entries[:_MOST_IN_LEGEND]
    legend = owner.legend(
        [line for line, _ in shown], ["-"] * len(shown), fontsize=9, frameon=False, **options
    )
    for entry, (_, label) in zip(legend.get_texts(), shown, strict=True):  # or it would hide `_label`
        entry.set(text=shortened(label, _LONGEST_LABEL), parse_math=False)
    return legend


def legend_below(axes: Axes, entries: Entries) -> None:
    """There it covers no curve. Without a layout engine to make room, the axes give up some of theirs."""
    if not entries:
        return
    figure: Any = axes.figure
    columns, height = _legend_shape(entries, axes.bbox.width / figure.dpi + 0.5)
    if not figure.get_layout_engine():
        box, inches = axes.get_position(), figure.bbox.height / figure.dpi
        given = getattr(axes.get_legend(), "room", 0.0)  # to the legend of an earlier plot
        room = min((height + 0.15) / inches, (box.height + given) / 2)
        axes.set_position((box.x0, box.y0 + room - given, box.width, box.height - room + given))
        axes.set_in_layout(True)  # `set_position` has taken them out, and a later `tight_layout` needs them
    below = axes.transAxes + ScaledTranslation(0, 0.1 - _UNDER_AXES, figure.dpi_scale_trans)
    where = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": below}
    legend = _legend(axes, entries, ncols=columns, **where)
    if not figure.get_layout_engine():
        legend.room = room


def lay_out(
    panels: Sequence[Axes],
    entries: Entries,
    columns: int = 1,
    height: float = 4.4,
    left: float = 1.0,
    title: str = "",
) -> None:
    """Put the axes of `new_axes` in rows, with one legend below them all."""
    figure: Any = panels[0].figure
    legend_columns, below = _legend_shape(entries, _WIDTH - 0.2)
    rows, cell = -(-len(panels) // columns), 0.4 + height + _UNDER_AXES
    whole = 0.35 * bool(title) + rows * cell + 0.2 + below
    figure.set_size_inches(_WIDTH, whole)
    between = 0.7
    width = (_WIDTH - left - 0.3 - between * (columns - 1)) / columns
    for number, axes in enumerate(panels):
        row, column = divmod(number, columns)
        x, y = left + column * (width + between), below + 0.2 + (rows - 1 - row) * cell + _UNDER_AXES
        axes.set_position((x / _WIDTH, y / whole, width / _WIDTH, height / whole))
        axes.xaxis.set_label_coords(0.5, -0.32 / height)
    if title:
        figure.text(left / _WIDTH, 1 - 0.35 / whole, shortened(title, 95), size="large", parse_math=False)
    if entries:
        _legend(figure, entries, loc="lower center", ncols=legend_columns)


def pixels(axes: Axes) -> Any:
    """Those of the figure that holds these axes."""
    canvas: Any = axes.figure.canvas
    canvas.draw()
    return np.asarray(canvas.buffer_rgba())


def png(*axes: Axes) -> bytes:
    """Their figures, one below the other."""
    picture, file = Image.fromarray(np.concatenate([pixels(each) for each in axes])), io.BytesIO()
    picture.convert("RGB").save(file, "png", compress_level=2)
    return file.getvalue()
