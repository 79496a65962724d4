"""Turns a chart into a HoloViews overlay, with options for Bokeh and for Matplotlib."""

from dataclasses import replace
from importlib import import_module
from typing import Any

import holoviews as hv
import hvplot.pandas  # noqa: F401 (loads the Bokeh backend, and its notebook support)
import numpy as np
import pandas as pd
from bokeh.models import HoverTool

from analysis.plots.chart import BY_ROW, Chart, ChartAxis, ColourScale, Layer
from analysis.plots.static import MARKERS

_PIXELS_PER_POINT = 4 / 3
_MOST_TICKS = 12
# Each kind's element, and how many of its columns HoloViews takes as key dimensions.
_ELEMENTS = {
    "points": (hv.Points, 2),
    "line": (hv.Curve, 1),
    "band": (hv.Area, 1),
    "segments": (hv.Segments, 4),
    "rectangles": (hv.Rectangles, 4),
}


def overlay(chart: Chart) -> hv.Overlay:
    """The chart for Bokeh, without a legend or a size.

    It has an element for every layer, even an empty one, so that a drawn overlay can be updated.
    """
    elements = [
        _element(layer).opts(backend="bokeh", **_for_bokeh(layer)) for layer in chart.layers
    ]
    options = _axes_options(chart) | {"show_legend": False, "active_tools": [], "framewise": True}
    return hv.Overlay(elements).opts(backend="bokeh", **options)


def standalone(chart: Chart) -> hv.Overlay:
    """The chart with its legend and a size, ready for either backend."""
    import_module("holoviews.plotting.mpl")
    layers = [(layer, "") for layer in chart.layers if len(layer.data)]
    nowhere = Layer("points", pd.DataFrame({"x": [np.nan], "y": [np.nan]}), "xy", size=7)
    layers += [
        (replace(nowhere, colour=entry.colour, marker=entry.marker), entry.label)
        for entry in chart.legend
    ]
    elements = [
        _element(layer, label)
        .opts(backend="bokeh", show_legend=bool(label), **_for_bokeh(layer))
        .opts(backend="matplotlib", show_legend=bool(label), **_for_matplotlib(layer))
        for layer, label in layers
    ]
    options = _axes_options(chart) | {"legend_position": "bottom"}
    bokeh_legend = {"border_line_alpha": 0, "padding": 2, "spacing": 12, "click_policy": "none"}
    bokeh = {"legend_offset": (0, 0), "legend_opts": bokeh_legend, "active_tools": []}
    matplotlib = {"legend_cols": 3, "legend_opts": {"frameon": False, "mode": None}}
    return (
        hv.Overlay(elements)
        .opts(backend="bokeh", width=720, height=420, **bokeh, **options)
        .opts(backend="matplotlib", aspect=1.8, fig_inches=6, **matplotlib, **options)
    )


def _element(layer: Layer, label: str = "") -> hv.Element:
    kind, keys = _ELEMENTS[layer.kind]
    columns = list(dict.fromkeys([*layer.columns, *layer.data]))
    data = layer.data.astype(dict.fromkeys(layer.columns, float))
    # HoloViews reads further values of an area as its bounds.
    values = layer.columns[keys:] if layer.kind == "band" else columns[keys:]
    return kind(data, columns[:keys], list(values), label=label)


def _axes_options(chart: Chart) -> dict[str, Any]:
    # HoloViews fills in a title's braces.
    title = chart.title.replace("{", "{{").replace("}", "}}")
    return {"title": title} | _axis_options(chart.x, "x") | _axis_options(chart.y, "y")


def _axis_options(axis: ChartAxis, letter: str) -> dict[str, Any]:
    ticks = axis.fitting_ticks(_MOST_TICKS)
    options = {
        f"{letter}label": axis.label,
        f"{letter}lim": tuple(sorted(axis.limits)),
        f"invert_{letter}axis": bool(axis.limits[0] > axis.limits[1]),
        f"log{letter}": axis.log,
    }
    # HoloViews takes an empty list for no choice, so an axis without ticks gets one out of sight.
    unseen = [(2 * max(axis.limits) - min(axis.limits), "")]
    return options if ticks is None else options | {f"{letter}ticks": ticks or unseen}


def _colour_options(layer: Layer) -> dict[str, Any]:
    if not isinstance(scale := layer.colour, ColourScale):
        return {"color": hv.dim(BY_ROW) if layer.colour == BY_ROW else layer.colour}
    bar = {"colorbar": True, "clabel": scale.label}
    return {"color": "value", "cmap": scale.colour_map, "clim": scale.limits} | bar


def _for_bokeh(layer: Layer) -> dict[str, Any]:
    options = _colour_options(layer) | {"alpha": layer.alpha, "framewise": True}
    size = layer.size * _PIXELS_PER_POINT
    if layer.kind in ("line", "segments"):
        options |= {"line_width": size, "line_dash": "dashed" if layer.dashed else "solid"}
    elif layer.marker != "x":
        options["line_color"] = layer.outline
        options["line_width"] = 0.5 if layer.kind == "rectangles" else 1
    if layer.kind == "points":
        # Bokeh's diamond is narrow.
        options |= {
            "marker": layer.marker,
            "size": size * (1.5 if layer.marker == "diamond" else 1),
        }
    if layer.tooltip:
        options["tools"] = [HoverTool(tooltips=layer.tooltip, visible=False, limit=1)]
    return options


def _for_matplotlib(layer: Layer) -> dict[str, Any]:
    options = _colour_options(layer) | {"alpha": layer.alpha}
    if layer.kind in ("line", "segments"):
        return options | {"linewidth": layer.size, "linestyle": "--" if layer.dashed else "-"}
    if layer.kind == "points":
        options |= {"marker": MARKERS[layer.marker], "s": layer.size**2, "linewidth": 0.7}
        return options | ({"edgecolors": layer.outline} if layer.outline else {})
    return options | {"edgecolor": layer.outline or "none", "linewidth": 0.6}
