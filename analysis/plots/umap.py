"""The chart of an embedding's UMAP."""

from collections.abc import Sequence

import pandas as pd

from analysis.plots.chart import BY_ROW, Chart, ChartAxis, Layer, LegendEntry, padded

# Bokeh escapes what it puts in for a column.
_TOOLTIP = """
<div style="display: flex; gap: 8px; width: 250px">
  <img src="@picture" width="128" height="128" alt=""><span>@label</span>
</div>"""


def umap_chart(points: pd.DataFrame, labels: Sequence[str], colours: Sequence[str]) -> Chart:
    """A point for each run, in the colour of its group.

    Args:
        points: Each run's `x`, `y` and `group`; to show on hover, also its `picture` and `label`.
        labels: The name of each group, by its number.
        colours: The colour of each.
    """
    coloured = points.assign(colour=[colours[group] for group in points["group"]])
    dots = Layer("points", coloured, "xy", BY_ROW, size=5.2, outline="white", tooltip=_TOOLTIP)
    return Chart(
        "",
        ChartAxis("UMAP 1", padded(points["x"]), ticks=[]),
        ChartAxis("UMAP 2", padded(points["y"]), ticks=[]),
        [dots],
        [LegendEntry(*entry, "circle") for entry in zip(labels, colours, strict=False)],
    )
