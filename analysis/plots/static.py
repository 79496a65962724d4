"""Draws a chart on Matplotlib axes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import Normalize
from matplotlib.lines import Line2D

from analysis.plots import style
from analysis.plots.chart import BY_ROW, Chart, ChartAxis, ColourScale, Layer, LegendEntry

MARKERS = {"circle": "o", "diamond": "D", "square": "s", "x": "x"}
# Rectangles with fewer square points than this each get no outline, which would hide them.
_LEAST_OUTLINED_AREA = 60


def draw(chart: Chart, ax: Axes, *, inset_colour_bar: bool = False) -> None:
    """Draws the chart's layers, axes and colour bar. The caller places the title and the legend.

    A colour bar takes its room from the axes, unless it is inset in a margin to their right.
    """
    width, height = ax.bbox.width / ax.figure.dpi, ax.bbox.height / ax.figure.dpi
    _label(ax, "x", chart.x, width)
    _label(ax, "y", chart.y, height)
    for order, layer in enumerate(each for each in chart.layers if len(each.data)):
        artist = _draw_layer(ax, layer, area=width * height * 72**2 / len(layer.data))
        artist.set(zorder=1 + order / 100, rasterized=len(layer.data) > style.MANY_MARKS)
        if isinstance(scale := layer.colour, ColourScale):
            place = {"cax": ax.inset_axes((1.03, 0, 0.035, 1))} if inset_colour_bar else {"ax": ax}
            bar = ax.figure.colorbar(artist, label=scale.label, **place)  # type: ignore[arg-type]
            bar.ax.spines["outline"].set_visible(False)
            style.few_ticks(bar.ax.yaxis, 4)


def legend_handles(entries: Sequence[LegendEntry]) -> list[Artist]:
    """The entries as Matplotlib's `legend` takes them."""
    return [
        Line2D(
            [],
            [],
            linestyle="",
            marker=MARKERS[entry.marker],
            markersize=7 if entry.marker == "square" else 4.5,
            color=entry.colour,
            label=entry.label,
        )
        for entry in entries
    ]


def _label(ax: Axes, letter: str, axis: ChartAxis, inches: float) -> None:
    drawn = getattr(ax, f"{letter}axis")
    ax.set(**{f"{letter}scale": "log" if axis.log else "linear", f"{letter}lim": axis.limits})
    drawn.set_label_text(axis.label, parse_math=False)
    longest = max((len(label) for _, label in axis.ticks or ()), default=4)
    room = inches / (0.17 if letter == "y" else 0.1 + style.LETTER * longest)
    if (ticks := axis.fitting_ticks(int(room))) is None:
        style.few_ticks(drawn, int(np.clip(inches / (0.3 if letter == "y" else 0.5), 3, 10)))
    else:
        drawn.set_ticks([at for at, _ in ticks], [label for _, label in ticks], parse_math=False)
        drawn.set_ticks([], minor=True)


def _draw_layer(ax: Axes, layer: Layer, area: float) -> Any:
    """Returns the layer's artist. `area` is the axes' square points for each of its marks."""
    places = layer.data[list(layer.columns)].to_numpy(float)
    colour = layer.data[BY_ROW].tolist() if layer.colour == BY_ROW else layer.colour
    fill: dict[str, Any] = {"alpha": layer.alpha, "facecolor": colour}
    if isinstance(colour, ColourScale):
        norm = Normalize(*colour.limits)
        fill = {
            "array": layer.data["value"].to_numpy(float),
            "cmap": colour.colour_map,
            "norm": norm,
        }
    line: dict[str, Any] = {"color": colour, "alpha": layer.alpha, "linewidth": layer.size}
    line["linestyle"] = "--" if layer.dashed else "-"
    match layer.kind:
        case "line":
            return ax.plot(*places.T, **line)[0]
        case "segments":
            return ax.add_collection(LineCollection(list(places.reshape(-1, 2, 2)), **line), False)
        case "band":
            return ax.fill_between(*places.T, linewidth=0, **fill)
        case "rectangles":
            corners = places[:, [0, 1, 2, 1, 2, 3, 0, 3]].reshape(-1, 4, 2)
            outlined = layer.outline is not None and area > _LEAST_OUTLINED_AREA
            edge: dict[str, Any] = {
                "edgecolor": layer.outline,
                "linewidth": 0.6 * outlined,
                "antialiased": outlined,
            }
            return ax.add_collection(PolyCollection(list(corners), **edge, **fill), False)
        case "points":
            # Points shrink where there are so many that they would cover one another.
            size = float(np.clip(area / 5, 1, layer.size**2))
            points = ax.scatter(places[:, 0], places[:, 1], s=size, marker=MARKERS[layer.marker])
            edge_width = 0.7 if layer.marker == "x" else bool(layer.outline) * size**0.5 / 10
            points.set(linewidth=edge_width, edgecolor=layer.outline or "face", **fill)
            return points
