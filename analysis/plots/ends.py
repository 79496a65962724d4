"""The chart of the mean width along branches, aligned at their ends."""

from collections.abc import Mapping

import pandas as pd

from analysis.plots.chart import Chart, ChartAxis, Layer
from analysis.plots.palette import FAINT

_LEAST_HEIGHT, _EMPTY_LENGTH = 1.5, 100


def end_width_chart(curves: Mapping[str, pd.DataFrame], widest: float = 0) -> Chart:
    """Each curve with its 95% band, against a dashed line at the shaft's width.

    Args:
        curves: The rows of `end_widths` for one group, by the colour to draw them in.
        widest: A width that the vertical axis must reach, so that several charts can share it.
    """
    drawn = [curve for curve in curves.values() if len(curve)]
    length = float(max((curve["distance"].max() for curve in drawn), default=_EMPTY_LENGTH))
    widest = max([widest, *(curve["width"].max() for curve in drawn)])
    shaft = pd.DataFrame({"distance": [0, length], "width": 1})
    layers = [Layer("line", shaft, ("distance", "width"), FAINT, size=0.6, dashed=True)]
    for colour, curve in curves.items():
        band = curve[["distance", "low", "high"]].dropna()
        layers.append(Layer("band", band, list(band), colour, alpha=0.2))
        layers.append(Layer("line", curve[list(shaft)], list(shaft), colour, size=1.3))
    return Chart(
        "Width towards the end",
        ChartAxis("Nodes from the end", (length, 0)),
        ChartAxis("Width / shaft", (0, max(_LEAST_HEIGHT, 1.1 * widest))),
        layers,
    )
