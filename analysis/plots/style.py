"""The look of Matplotlib's figures.

Figures are laid out in inches by arithmetic. Matplotlib's layout engines draw each figure several
times over, and the report is made at the end of every `keratitis run`.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib import ticker
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.transforms import offset_copy

from analysis.plots.palette import CLASS_COLOURS, FAINT, INK

WIDTH = 11.0  # inches that a figure may take on a page
LETTER = 0.078  # inches that a letter of a label takes, on the wide side
LEGEND = 0.32  # inches that a legend takes below the panels
MANY_MARKS = 2000  # more marks than this are drawn as pixels, to keep the file small

_LEGEND_ROW = 0.19
# Panels go into fewer columns rather than shrink below this share of their width on a page.
_LEAST_SHARE = 0.72
_PRINT_WIDTH: ContextVar[float | None] = ContextVar("print_width", default=None)

_SETTINGS: dict[str, Any] = {
    "font.size": 9,
    "text.color": INK,
    "text.parse_math": False,
    "axes.titlesize": 9.5,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.titley": 1.0,
    "axes.edgecolor": FAINT,
    "axes.linewidth": 0.6,
    "axes.labelcolor": INK,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "image.composite_image": False,
    "legend.frameon": False,
    "legend.handlelength": 1.2,
    "legend.handletextpad": 0.5,
    "pdf.fonttype": 42,
    "svg.fonttype": "none",
    "svg.hashsalt": "keratitis",
} | {
    f"{axis}tick.{key}": value
    for axis in "xy"
    for key, value in (
        ("color", FAINT),
        ("labelsize", 8.5),
        ("major.size", 2.5),
        ("major.width", 0.6),
    )
}


@contextmanager
def styled(width: float | None = None) -> Iterator[None]:
    """Figures made and saved within this look the same, whatever the user's matplotlibrc says.

    With a `width` in inches, they are laid out to be just that wide, with lettering of full size.
    """
    token = _PRINT_WIDTH.set(width)
    try:
        with matplotlib.style.context(["default", _SETTINGS]):
            yield
    finally:
        _PRINT_WIDTH.reset(token)


def figure_width(wanted: float = WIDTH) -> float:
    """The inches for a figure that would like that many: the width of `styled`, if it has one."""
    return _PRINT_WIDTH.get() or min(wanted, WIDTH)


def fitting(columns: int) -> int:
    """How many columns a figure has room for, if it has that many on a page."""
    return int(np.clip(columns * figure_width() / WIDTH / _LEAST_SHARE, 1, columns))


def new_axes() -> Axes:
    """The axes of a new pyplot figure, which shows itself in a notebook."""
    from matplotlib import pyplot

    return pyplot.subplots(layout="constrained")[1]


@dataclass(frozen=True)
class Margins:
    """Inches round each panel, for its labels."""

    left: float = 0.65
    right: float = 0.15
    top: float = 0.32
    bottom: float = 0.5


def panels(
    count: int, columns: int, height: float, margins: Margins, *, foot: float = 0, slot: float = 0
) -> tuple[Figure, list[Axes]]:
    """Panels of that `height` in rows, above `foot` inches. Each is at most `slot` inches wide."""
    columns = min(columns, count)
    across = figure_width((slot or WIDTH) * columns) / columns
    down = height + margins.top + margins.bottom
    size = np.array([across * columns, down * -(-count // columns) + foot])
    figure = Figure(figsize=tuple(size))
    axes = []
    for row, column in (divmod(k, columns) for k in range(count)):
        corner = column * across + margins.left, size[1] - (row + 1) * down + margins.bottom
        extent = across - margins.left - margins.right, height
        axes.append(figure.add_axes((*(corner / size), *(extent / size))))
    return figure, axes


def few_ticks(axis: Any, most: int) -> None:
    """Round ticks in plain digits, on a linear or a logarithmic axis."""
    low, high = sorted(axis.get_view_interval())
    if axis.get_scale() != "log" or high < 10 * low:
        axis.set_major_locator(ticker.MaxNLocator(most, steps=[1, 2, 5, 10]))
    else:
        steps = (1, 2, 5) if 3 * np.log10(high / low) <= most + 1 else (1,)
        axis.set_major_locator(ticker.LogLocator(subs=steps, numticks=most + 2))
    axis.set_minor_locator(ticker.NullLocator())
    axis.set_major_formatter(lambda value, _: f"{value:.6g}".replace("-", "−"))


def round_length(most: float) -> float:
    """The longest scale bar of 1, 2 or 5 times a power of ten that is no longer than `most`."""
    power = 10.0 ** math.floor(math.log10(most))
    return max(step * power for step in (1, 2, 5) if step * power <= most * 1.000001)


def class_keys(classes: Sequence[str]) -> list[Artist]:
    """A legend's entry for each class."""
    return [Patch(color=CLASS_COLOURS[name], label=name) for name in classes]


def legend(figure: Figure, keys: Sequence[Artist]) -> None:
    """A row of entries in the `LEGEND` inches at the figure's foot, which grows for more rows."""
    if not keys:
        return
    width, height = figure.get_size_inches()
    columns = _legend_columns(keys, width, matplotlib.rcParams["font.size"])
    if extra := _LEGEND_ROW * (math.ceil(len(keys) / columns) - 1):
        for axes in figure.axes:
            left, bottom, across, up = axes.get_position(original=True).bounds
            taller = height + extra
            axes.set_position(
                (left, (bottom * height + extra) / taller, across, up * height / taller)
            )
        figure.set_size_inches(width, height + extra)
    figure.legend(
        handles=keys, loc="lower center", ncols=columns, borderaxespad=0.1, columnspacing=1.4
    )


def legend_below(ax: Axes, keys: Sequence[Artist]) -> None:
    """Rows of entries under the label of the horizontal axis, in the user's own font."""
    if not keys:
        return
    size = ax.xaxis.label.get_fontproperties().get_size_in_points()
    ax.legend(
        handles=keys,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=offset_copy(
            ax.transAxes, ax.figure.figure, y=-(2.4 * size + 9), units="points"
        ),
        ncols=_legend_columns(keys, ax.bbox.width / ax.figure.dpi, size),
        frameon=False,
        borderaxespad=0,
        handlelength=1,
        handletextpad=0.4,
        columnspacing=1,
    )


def _legend_columns(keys: Sequence[Artist], inches: float, font_size: float) -> int:
    """The most columns that fit. Matplotlib fills one column after another."""
    ems = np.array([0.56 * len(str(key.get_label())) + 3 for key in keys])
    return max(
        count
        for count in range(1, len(keys) + 1)
        if count == 1 or sum(map(max, np.array_split(ems, count))) * font_size / 72 <= inches
    )
