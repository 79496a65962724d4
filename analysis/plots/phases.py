"""The phase diagram: its one description, and the two public ways to draw it."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import to_hex, to_rgb

from analysis.ensemble.quantities import SWELLING
from analysis.plots import palette, static, style
from analysis.plots.cells import Diagram, ParameterAxis, lay_out, value_text
from analysis.plots.chart import (
    BY_ROW,
    Chart,
    ChartAxis,
    ColourScale,
    Layer,
    LegendEntry,
    Marker,
    padded,
)

if TYPE_CHECKING:
    import holoviews as hv

CORNERS, CENTRE = ("left", "bottom", "right", "top"), ("x_at", "y_at")
_INTERVAL = ("x0", "y0", "x1", "y1")
_SHOWN = ("value", "share", "n_runs", "place", "reading", "sample")
_BOUNDARY_SIZES: dict[Marker, float] = {"diamond": 6, "circle": 7}


def phase_diagram(
    ds: xr.Dataset,
    x: str,
    y: str | None = None,
    *,
    quantity: str = "dendritic",
    boundaries: bool = True,
) -> "hv.Overlay":
    """A quantity over one or two parameters, pooled over all other axes, as a HoloViews overlay.

    It shows itself in a notebook, and `holoviews.save` writes it with Bokeh or with Matplotlib.

    Args:
        ds: Runs, as a grid or a list. Select from it first to hold another axis fixed.
        x: The horizontal parameter.
        y: The vertical one. Without it, the quantity is drawn as a curve with its intervals.
        quantity: As in `phase_table`; by default the share of dendritic lesions.
        boundaries: Whether to draw phase boundaries, with their 95% intervals, along the first
            numeric axis.
    """
    from analysis.plots.interactive import standalone

    return standalone(phase_chart(lay_out(ds, x, y, quantity=quantity, boundaries=boundaries)))


def plot_phase_diagram(
    ds: xr.Dataset,
    x: str,
    y: str | None = None,
    *,
    quantity: str = "dendritic",
    boundaries: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """Draws `phase_diagram` on Matplotlib axes, in your own fonts and sizes, and returns the axes.

    The legend goes below the axes, so make the figure with `layout="constrained"`.

    Args:
        ds: Runs, as a grid or a list.
        x: The horizontal parameter.
        y: The vertical one, or None for a curve.
        quantity: As in `phase_table`.
        boundaries: Whether to draw phase boundaries.
        ax: The axes to draw on. By default those of a new pyplot figure.
    """
    diagram = lay_out(ds, x, y, quantity=quantity, boundaries=boundaries)
    chart, ax = phase_chart(diagram), ax or style.new_axes()
    static.draw(chart, ax)
    if not is_curve(diagram):
        ax.set_title(chart.title, parse_math=False)
    style.legend_below(ax, static.legend_handles(chart.legend))
    return ax


def phase_chart(diagram: Diagram) -> Chart:
    """The diagram as coloured cells, points or a curve. Its layers do not depend on values."""
    cells, label = diagram.cells.assign(**_hover_texts(diagram)), diagram.quantity.label
    tooltip = [("At", "@place"), (label, "@reading"), ("Runs", "@sample")]
    across = _chart_axis(diagram, diagram.x)
    if is_curve(diagram):
        up = ChartAxis(label, _value_limits(diagram))
        layers = [*_boundary_bands(diagram, up), *_curve(diagram, cells, tooltip)]
        return Chart(label, across, up, layers)
    up = _chart_axis(diagram, diagram.y)
    if up.categorical:
        # Categories read downward, as the rows of a table do.
        up = replace(up, limits=up.limits[::-1])
    layers = [*_coloured_cells(diagram, cells, tooltip), *_boundary_marks(diagram.boundaries)]
    return Chart(label, across, up, layers, _legend(diagram))


def is_curve(diagram: Diagram) -> bool:
    """Whether the quantity itself is the vertical axis."""
    return diagram.y is None and diagram.quantity.kind != "class"


def _chart_axis(diagram: Diagram, axis: ParameterAxis | None) -> ChartAxis:
    if axis is None:
        return ChartAxis("", (-0.5, 0.5), ticks=[])
    first, last = axis.edges()[[0, -1]].tolist()
    if axis.scale == "category":
        return ChartAxis(axis.label, (first, last), ticks=axis.ticks(), categorical=True)
    log = axis.scale == "log"
    if diagram.scattered:
        return ChartAxis(axis.label, padded(axis.values, log=log), log)
    # Each value is a tick if it stands clear of its neighbours, and reads differently from them.
    gaps = np.diff(np.log(axis.values) if log else axis.values)
    ticks = [(value, f"{value:.4g}") for value in axis.values.tolist()]
    is_even = gaps.min() >= 0.6 * gaps.mean() and len({text for _, text in ticks}) == len(ticks)
    return ChartAxis(axis.label, (first, last), log, ticks if is_even else None)


def _value_limits(diagram: Diagram) -> tuple[float, float]:
    if diagram.quantity.kind == "probability":
        return -0.04, 1.04
    drawn = ["value"] if diagram.scattered else ["value", "low", "high"]
    return padded(diagram.cells[drawn].to_numpy(float).ravel())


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
        return f"{cell.value} in {cell.share:.0%} (95%: {cell.low:.0%} to {cell.high:.0%})"
    interval = f" (95%: {cell.low:.3g} to {cell.high:.3g})" if np.isfinite(cell.low) else ""
    return f"{cell.value:.3g}{interval}"


def _coloured_cells(diagram: Diagram, cells: pd.DataFrame, tooltip: Any) -> list[Layer]:
    cells = cells[[*CORNERS, *CENTRE, *cells.columns.intersection(_SHOWN)]]
    filled, empty = cells[cells["n_runs"] > 0], cells[cells["n_runs"] == 0]
    colour: str | ColourScale = BY_ROW
    if diagram.quantity.kind == "class":
        filled = filled.assign(colour=list(map(_tint, filled["value"], filled["share"])))
    else:
        meaning = "taper < 0 < bulb" if diagram.quantity.name == SWELLING else ""
        colour = ColourScale(palette.COLOUR_MAPS[diagram.quantity.kind], diagram.limits(), meaning)
    marks = Layer("rectangles", filled, CORNERS, colour, outline="white", tooltip=tooltip)
    if diagram.scattered:
        marks = replace(marks, kind="points", columns=CENTRE, size=7)
    return [
        marks,
        replace(marks, data=empty, colour="white", outline=palette.RULE),
        Layer("points", empty, CENTRE, palette.EMPTY_OUTLINE, size=4, marker="x"),
    ]


def _tint(morphology: str, share: float) -> str:
    """The class's colour, which pales as its majority thins."""
    pure = np.array(to_rgb(palette.CLASS_COLOURS[morphology]))
    return to_hex(tuple(1 - (0.25 + 0.75 * share) * (1 - pure)))


def _curve(diagram: Diagram, cells: pd.DataFrame, tooltip: Any) -> list[Layer]:
    colour, places = palette.LINE_COLOUR, ("x_at", "value")
    points = cells[["x_at", *cells.columns.intersection(_SHOWN)]]
    layers = [Layer("points", points, places, colour, size=6, tooltip=tooltip)]
    if diagram.scattered:
        return layers
    bars = cells[["x_at", "low", "x_at", "high"]].set_axis(_INTERVAL, axis=1)
    joined = [Layer("line", cells[list(places)], places, colour)] * (diagram.x.scale != "category")
    return [Layer("segments", bars, _INTERVAL, colour, size=1.5, alpha=0.5), *joined, *layers]


def _boundary_bands(diagram: Diagram, up: ChartAxis) -> list[Layer]:
    found = diagram.boundaries[["x0", "x1", "x_at"]].assign(y0=up.limits[0], y1=up.limits[1])
    lines = found.assign(x0=found["x_at"], x1=found["x_at"])
    return [
        Layer("rectangles", found, _INTERVAL, palette.BOUNDARY_COLOUR, alpha=0.1),
        Layer("segments", lines, _INTERVAL, palette.BOUNDARY_COLOUR, dashed=True),
    ]


def _boundary_marks(found: pd.DataFrame) -> list[Layer]:
    # The marks shrink where many rows have one.
    scale = float(np.clip(12 / max(found["y_at"].nunique(), 1), 0.35, 1))
    bars = Layer(
        "segments", found[list(_INTERVAL)], _INTERVAL, palette.BOUNDARY_COLOUR, 1.4 * scale
    )
    readings = [
        f"half {row.morphology} at {row.estimate:.4g} (95%: {row.low:.4g} to {row.high:.4g}), "
        f"{row.status}"
        for row in found.itertuples()
    ]
    centres = found[list(CENTRE)].assign(reading=readings)
    marks = [
        replace(
            bars,
            kind="points",
            data=centres[found["morphology"].map(_boundary_marker) == marker],
            columns=CENTRE,
            size=size * scale,
            marker=marker,
            outline=palette.HALO_COLOUR,
            tooltip=[("Boundary", "@reading")],
        )
        for marker, size in _BOUNDARY_SIZES.items()
    ]
    return [replace(bars, colour=palette.HALO_COLOUR, size=3.2 * scale), bars, *marks]


def _boundary_marker(morphology: str) -> Marker:
    return "diamond" if morphology == "geographic" else "circle"


def _legend(diagram: Diagram) -> list[LegendEntry]:
    present, bounded = set(diagram.cells["value"]), set(diagram.boundaries["morphology"])
    classes = palette.CLASS_COLOURS.items()
    entries = [LegendEntry(name, colour) for name, colour in classes if name in present]
    entries += [
        LegendEntry(f"half {name}", palette.BOUNDARY_COLOUR, _boundary_marker(name))
        for name, _ in classes
        if name in bounded
    ]
    if not diagram.cells["n_runs"].all():
        entries.append(LegendEntry("no value", palette.EMPTY_OUTLINE, "x"))
    return entries
