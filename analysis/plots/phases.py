"""Phase diagrams as HoloViews objects, drawn by Bokeh."""

from typing import Any

import holoviews as hv
import hvplot.pandas  # noqa: F401 (loads the Bokeh backend, and its notebook support)
import numpy as np
import pandas as pd
import xarray as xr
from bokeh.models import HoverTool

from analysis.ensemble.quantities import SWELLING
from analysis.plots import palette
from analysis.plots.cells import Axis, Diagram, lay_out, value_text

_CORNERS = ["left", "bottom", "right", "top"]
_MOST_TICKS = 25


def phase_diagram(
    ds: xr.Dataset,
    x: str,
    y: str | None = None,
    *,
    quantity: str = "dendritic",
    boundaries: bool = True,
) -> hv.Overlay:
    """A quantity over one or two parameters, pooled over all other axes.

    Args:
        ds: Runs, as a grid or a list. Select from it first to hold another axis fixed.
        x: The horizontal parameter.
        y: The vertical one. Without it, the quantity is drawn as a curve with its intervals.
        quantity: As in `phase_table`; by default the share of dendritic lesions.
        boundaries: Whether to draw phase boundaries, with their 95% intervals, along the first
            numeric axis.
    """
    diagram = lay_out(ds, x, y, quantity=quantity, boundaries=boundaries)
    return draw(diagram).opts(width=720, height=420)


def draw(diagram: Diagram) -> hv.Overlay:
    """The diagram, with no size set."""
    cells = diagram.cells.assign(**_hover_texts(diagram))
    if is_curve(diagram):
        layers = [*_boundary_bands(diagram), *_curve(diagram, cells)]
        vertical: dict[str, Any] = {"ylabel": diagram.quantity.label}
        if diagram.quantity.kind == "probability":
            vertical["ylim"] = (-0.04, 1.04)
    else:
        layers = [*_coloured_cells(diagram, cells), *_boundary_marks(diagram)]
        vertical = _axis_options(diagram, diagram.y, "y")
    return hv.Overlay(layers).opts(
        title=diagram.quantity.label,
        legend_position="bottom",
        legend_offset=(0, 0),
        legend_opts={"border_line_alpha": 0, "padding": 2, "spacing": 12, "click_policy": "none"},
        active_tools=[],
        **_axis_options(diagram, diagram.x, "x"),
        **vertical,
    )


def is_curve(diagram: Diagram) -> bool:
    """Whether the quantity itself is the vertical axis."""
    return diagram.y is None and diagram.quantity.kind != "class"


def _axis_options(diagram: Diagram, axis: Axis | None, letter: str) -> dict[str, Any]:
    if axis is None:
        return {"yaxis": None, "ylim": (-0.5, 0.5)}
    options: dict[str, Any] = {f"{letter}label": axis.label, f"log{letter}": axis.scale == "log"}
    if axis.scale == "category" or not diagram.scattered:
        options[f"{letter}lim"] = tuple(axis.edges()[[0, -1]])
    if axis.scale == "category":
        options[f"{letter}ticks"] = axis.ticks()[:: 1 + (len(axis.values) - 1) // _MOST_TICKS]
    elif axis.scale == "linear" and not diagram.scattered and _has_room(axis):
        options[f"{letter}ticks"] = axis.ticks()
    return options


def _has_room(axis: Axis) -> bool:
    """Whether the values are so few and so far apart that each can be a tick."""
    return bool(np.diff(axis.values).min() >= np.ptp(axis.values) / 6)


def _hover_texts(diagram: Diagram) -> dict[str, list[str]]:
    cells = diagram.cells
    axes = [axis.name for axis in (diagram.x, diagram.y) if axis is not None]
    places = zip(*(cells[name].tolist() for name in axes), strict=True)
    return {
        "place": [
            ", ".join(f"{name} = {value_text(at)}" for name, at in zip(axes, place, strict=True))
            for place in places
        ],
        "reading": [_reading(diagram, cell) for cell in cells.itertuples()],
        "sample": [
            f"{used} of {planned}" if used < planned else str(used)
            for used, planned in zip(cells["n_runs"], cells["n_planned"], strict=True)
        ],
    }


def _reading(diagram: Diagram, cell: Any) -> str:
    if not cell.n_runs:
        return "no value"
    if diagram.quantity.kind == "class":
        return f"{cell.value} ({cell.share:.0%})"
    interval = f" (95%: {cell.low:.3g} to {cell.high:.3g})" if np.isfinite(cell.low) else ""
    return f"{cell.value:.3g}{interval}"


def _hover(diagram: Diagram) -> list[HoverTool]:
    rows = [("At", "@place"), (diagram.quantity.label, "@reading"), ("Runs", "@sample")]
    return [HoverTool(tooltips=rows, visible=False)]


def _coloured_cells(diagram: Diagram, cells: pd.DataFrame) -> list[Any]:
    def layer(rows: pd.DataFrame, label: str = "", **style: Any) -> Any:
        values = ["value", "n_runs", "place", "reading", "sample"]
        values += ["opacity"] if "opacity" in rows else []
        style = {"line_color": "white", "tools": _hover(diagram), "show_legend": True} | style
        if diagram.scattered:
            return hv.Points(rows, ["x_at", "y_at"], values, label=label).opts(size=9, **style)
        return hv.Rectangles(rows, _CORNERS, values, label=label).opts(line_width=0.5, **style)

    filled, empty = cells[cells["n_runs"] > 0], cells[cells["n_runs"] == 0]
    layers = []
    if diagram.quantity.kind == "class":
        # A cell pales as its class's majority thins. The first layers only key the legend.
        filled = filled.assign(opacity=0.25 + 0.75 * filled["share"])
        for name, colour in palette.CLASS_COLOURS.items():
            if len(rows := filled[filled["value"] == name]):
                layers.append(layer(rows, name, color=colour, fill_alpha="opacity"))
    elif len(filled):
        colours: dict[str, Any] = {
            "cmap": palette.COLOUR_MAPS[diagram.quantity.kind],
            "clim": diagram.limits(),
        }
        bar = "below 0: taper; above 0: bulb" if diagram.quantity.name == SWELLING else ""
        layers.append(
            layer(filled, color="value", colorbar=True, clabel=bar, show_legend=False, **colours)
        )
    if len(empty) or not layers:
        outline = palette.EMPTY_OUTLINE
        crosses = hv.Points(empty, ["x_at", "y_at"], [], label="no value")
        layers.append(layer(empty, fill_alpha=0, line_color=outline, show_legend=False))
        layers.append(crosses.opts(marker="x", size=6, color=outline, show_legend=True))
    return layers


def _curve(diagram: Diagram, cells: pd.DataFrame) -> list[Any]:
    colour = palette.LINE_COLOUR
    layers = []
    if not diagram.scattered:
        bars = (cells["x_at"], cells["low"], cells["x_at"], cells["high"])
        layers.append(hv.Segments(bars).opts(color=colour, alpha=0.5, line_width=2))
        if diagram.x.scale != "category":
            layers.append(hv.Curve(cells, "x_at", "value").opts(color=colour))
    points = hv.Scatter(cells, "x_at", ["value", "n_runs", "place", "reading", "sample"])
    return [*layers, points.opts(color=colour, size=8, tools=_hover(diagram))]


def _boundary_bands(diagram: Diagram) -> list[Any]:
    found = diagram.boundaries
    if found.empty:
        return []
    return [
        hv.VSpans((found["x0"], found["x1"])).opts(
            color=palette.BOUNDARY_COLOUR, alpha=0.1, line_alpha=0
        ),
        hv.VLines(found["x_at"].to_numpy()).opts(color=palette.BOUNDARY_COLOUR, line_dash="dashed"),
    ]


def _boundary_marks(diagram: Diagram) -> list[Any]:
    found = diagram.boundaries
    if found.empty:
        return []
    readings = [
        f"{row.estimate:.4g} (95%: {row.low:.4g} to {row.high:.4g}), {row.status}"
        for row in found.itertuples()
    ]
    bars = hv.Segments(found, ["x0", "y0", "x1", "y1"], [])
    layers = [
        bars.clone().opts(color=palette.HALO_COLOUR, line_width=4.5),
        bars.clone().opts(color=palette.BOUNDARY_COLOUR, line_width=2),
    ]
    for name, rows in found.assign(reading=readings).groupby("morphology"):
        hover = HoverTool(tooltips=[(f"50% {name} at", "@reading")], visible=False)
        marks = hv.Points(rows, ["x_at", "y_at"], ["reading"], label=f"50% {name}")
        layers.append(
            marks.opts(
                color=palette.BOUNDARY_COLOUR,
                line_color=palette.HALO_COLOUR,
                marker="diamond" if name == "geographic" else "circle",
                size=14 if name == "geographic" else 10,
                tools=[hover],
                show_legend=True,
            )
        )
    return layers
