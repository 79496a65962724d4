"""The look of Matplotlib's figures.

Figures are laid out in inches by arithmetic. Matplotlib's layout engines draw each figure several
times over, and the report is made at the end of every `keratitis run`.
"""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib import ticker
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from analysis.plots.palette import CLASS_COLOURS, FAINT, INK

WIDTH = 11.0
LETTER = 0.078  # inches that a letter of a label takes, on the wide side
LEGEND = 0.32  # inches that a legend takes below the panels
MANY_MARKS = 2000  # more marks than this are drawn as pixels, to keep the file small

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


def styled() -> AbstractContextManager[None]:
    """Figures made and saved within this look the same, whatever the user's matplotlibrc says."""
    return matplotlib.style.context(["default", _SETTINGS])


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
    across = min(slot or WIDTH, WIDTH / columns)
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


def class_keys(classes: Sequence[str]) -> list[Artist]:
    """A legend's entry for each class."""
    return [Patch(color=CLASS_COLOURS[name], label=name) for name in classes]


def legend(figure: Figure, keys: Sequence[Artist]) -> None:
    """One row of entries, at the foot of the figure."""
    if keys:
        figure.legend(
            handles=keys, loc="lower center", ncols=len(keys), borderaxespad=0.1, columnspacing=1.4
        )
