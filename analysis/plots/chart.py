"""The description of a chart, from which both Matplotlib and HoloViews draw it.

A chart that appears in the report and in the explorer is described once, with these classes.
`static.py` draws it on Matplotlib axes, and `interactive.py` turns it into a HoloViews overlay.
HoloViews is not itself the description, because importing it would slow every report.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from analysis.plots.palette import INK

Marker = Literal["circle", "diamond", "square", "x"]
BY_ROW = "colour"
"""As a layer's colour: each row has its own, in the column of this name."""


@dataclass(frozen=True)
class ChartAxis:
    """One axis of a chart.

    Attributes:
        limits: The values at its left and right, or at its bottom and top.
        ticks: Positions and labels. By default the library chooses round numbers.
        categorical: Whether only `ticks` can label it. If they do not fit, some are then left
            out; those of a numeric axis give way to round numbers.
    """

    label: str
    limits: tuple[float, float]
    log: bool = False
    ticks: Sequence[tuple[float, str]] | None = None
    categorical: bool = False

    def fitting_ticks(self, most: int) -> list[tuple[float, str]] | None:
        """At most that many ticks, or None if the library is to choose them."""
        if self.ticks is None or (len(self.ticks) > most and not self.categorical):
            return None
        return [self.ticks[k] for k in spread(len(self.ticks), max(most, 2))]


@dataclass(frozen=True)
class ColourScale:
    """Colours a layer by its column `value`, with one of Matplotlib's colour maps."""

    colour_map: str
    limits: tuple[float, float]
    label: str = ""


@dataclass(frozen=True)
class Layer:
    """Marks of one kind, one for each row of `data`.

    Attributes:
        columns: The columns that place a mark: x and y of points or of a line; x, low and high of
            a band; x0, y0, x1 and y1 of segments or rectangles.
        colour: One colour, `BY_ROW` or a scale.
        size: The width of a line, or the diameter of a point, in typographic points.
        outline: The colour round a point or a rectangle.
        tooltip: What hovering shows, as Bokeh takes it: pairs of a name and "@column", or HTML.
    """

    kind: Literal["points", "line", "band", "segments", "rectangles"]
    data: pd.DataFrame
    columns: Sequence[str]
    colour: str | ColourScale = INK
    size: float = 1.2
    alpha: float = 1.0
    marker: Marker = "circle"
    dashed: bool = False
    outline: str | None = None
    tooltip: list[tuple[str, str]] | str | None = None


@dataclass(frozen=True)
class LegendEntry:
    """A marker in a colour, and what it stands for."""

    label: str
    colour: str
    marker: Marker = "square"


@dataclass(frozen=True)
class Chart:
    """Layers between two axes, the first layer at the back."""

    title: str
    x: ChartAxis
    y: ChartAxis
    layers: Sequence[Layer]
    legend: Sequence[LegendEntry] = ()


def padded(values: pd.Series | NDArray[np.floating], *, log: bool = False) -> tuple[float, float]:
    """Limits that hold all finite values, with a small margin on each side."""
    finite = np.asarray(values, float)[np.isfinite(np.asarray(values, float))]
    if not len(finite):
        return 0.0, 1.0
    ends = np.array([finite.min(), finite.max()])
    ends = np.log(ends) if log else ends
    ends += 0.05 * (np.ptp(ends) or abs(ends[0]) or 1.0) * np.array([-1, 1])
    low, high = np.exp(ends) if log else ends
    return float(low), float(high)


def spread(count: int, most: int) -> NDArray[np.intp]:
    """At most `most` of the positions up to `count`, as evenly as may be, with both ends."""
    if count <= most or most == 1:
        return np.arange(min(count, most))
    stride = -(-(count - 1) // (most - 1))
    return np.rint(np.linspace(0, count - 1, -(-(count - 1) // stride) + 1)).astype(np.intp)
