"""Classes and descriptors along one axis, in a panel for each series."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from analysis.ensemble.phases import phase_table
from analysis.ensemble.quantities import SWELLING, quantity_named
from analysis.page.blocks import Block, Plot
from analysis.plots import palette, style
from analysis.plots.cells import ParameterAxis
from analysis.plots.chart import spread
from analysis.plots.palette import RULE
from analysis.plots.style import LEGEND, MANY_MARKS, Margins
from analysis.report.sweep import ArrangedSweep, Series
from analysis.wording import some_of

DESCRIBED = (SWELLING, "area", "perimeter_area", "tips", "branch_width", "growth_speed")
MEANS = "Means over the runs; for swelling, over the dendritic ones."

_MOST_PANELS, _MOST_COLUMNS = 12, 5
_MOST_JOINED = 200
# So that the classes differ in more than colour.
_MARKERS = {"geographic": "D", "tailed": "^", "dendritic": "o", "arrested": "s"}


def class_curves(sweep: ArrangedSweep) -> Iterator[Block]:
    """Each class's share along the axis; where no run has a replicate, each run's class."""
    along = sweep.scans[0].along
    shares = sweep.is_replicated and not sweep.sampled
    is_told = sweep.up is not None and (not shares or len(sweep.classes) < 2)
    if along == "seed" or is_told or (along == "case" and not shares):
        return
    series = sweep.series(_MOST_PANELS)
    columns = len(series) if len(series) <= _MOST_COLUMNS else 3 if len(series) in (6, 9) else 4
    columns = min(columns, style.fitting(max(columns, 3)))
    height = (1.5 if len(series) > 2 else 2.3) if shares else 0.3 * len(sweep.classes) + 0.2
    margins = Margins(left=0.55 if shares else 0.85, top=_head(series))
    figure, axes = style.panels(len(series), columns, height, margins, foot=LEGEND * shares, slot=7)
    for index, (panel, each) in enumerate(zip(axes, series, strict=True)):
        axis = _axis(sweep, each)
        (_draw_shares if shares else _draw_classes)(panel, sweep, each, axis)
        _label(panel, axis)
        panel.set_title("\n".join(each.label))
        if shares and index % columns == 0:
            panel.set_ylabel("Share of runs")
    if shares:
        style.legend(figure, [_key(axes[0], name) for name in sweep.classes])
    caption = (
        "Each class's share of the runs, with its 95% Wilson interval."
        if shares
        else "The commonest class at each value."
        if sweep.is_replicated
        else "The class of each run."
    )
    if any(_crossings(sweep, each) is not None for each in series) and shares:
        caption += " A bar at one half is the 95% interval of the crossing."
    caption += some_of(len(series), sweep.n_series, "curves")
    yield Plot("classes", f"Classes by {_alongs(sweep)}", caption, figure)


def descriptor_curves(sweep: ArrangedSweep) -> Iterator[Block]:
    """The descriptors along the axis, for a sweep that has no second one to map them over."""
    if sweep.up is not None or sweep.scans[0].along == "seed":
        return
    series = sweep.series(style.fitting(_MOST_COLUMNS))
    grids = [sweep.only(each.cells) for each in series]
    tables = {
        name: [phase_table(g, s.along, quantity=name) for g, s in zip(grids, series, strict=True)]
        for name in DESCRIBED
    }
    tables = {name: row for name, row in tables.items() if any(t["n_runs"].any() for t in row)}
    alone = len(series) == 1
    margins = Margins(bottom=0.5 if alone else 0.42)
    columns, height = (style.fitting(3), 1.5) if alone else (len(series), 0.85)
    figure, axes = style.panels(len(tables) * len(series), columns, height, margins)
    for row, (name, found) in enumerate(tables.items()):
        label = quantity_named(sweep.grid, name).label
        group = axes[row * len(series) : (row + 1) * len(series)]
        for panel, each, table in zip(group, series, found, strict=True):
            axis = _axis(sweep, each)
            _draw_values(panel, axis, table, palette.LINE_COLOUR, "o", joined=not sweep.sampled)
            if name == SWELLING:
                panel.axhline(0, color=RULE, lw=0.8, zorder=0)
            _label(panel, axis)
            panel.set_xlabel(", ".join([axis.label if alone else axis.name, *each.label]))
        limits = np.array([panel.get_ylim() for panel in group])
        measured = limits[[table["n_runs"].any() for table in found]]
        for panel in group:
            panel.set_ylim(measured.min(), measured.max())
            style.few_ticks(panel.yaxis, 4 if alone else 3)
        group[0].set_title(label)
    caption = MEANS + " Swelling above 0 leans to a bulb, and below to a taper." * (
        SWELLING in tables
    )
    caption += " Bars are 95% intervals." * sweep.is_replicated
    caption += " The table of conditions lists the cases." * (series[0].along == "case")
    caption += some_of(len(series), sweep.n_series, "curves")
    yield Plot("descriptors", "Shape", caption, figure)


def _alongs(sweep: ArrangedSweep) -> str:
    return sweep.scans[0].along if len(sweep.scans) == 1 else "each parameter"


def _head(series: list[Series]) -> float:
    return 0.16 + 0.16 * max(len(each.label) for each in series)


def _axis(sweep: ArrangedSweep, series: Series) -> ParameterAxis:
    """The series's own values. Those that were listed across decades are drawn by decades."""
    whole = ParameterAxis.of(sweep.grid, series.along)
    values = np.unique(sweep.values(series.along)[series.cells])
    scale = whole.scale
    if scale == "linear" and len(values) > 2 and 0 < 10 * values[0] <= values[-1]:
        is_lopsided = np.median(values) < values[0] + np.ptp(values) / 5
        scale = "log" if is_lopsided else scale
    return ParameterAxis(whole.name, whole.label, values, scale)


def _label(panel: Axes, axis: ParameterAxis) -> None:
    room = panel.bbox.width / panel.figure.dpi / 0.5
    panel.set_xlabel(axis.label)
    if axis.scale == "category":
        kept = spread(len(axis.values), max(int(1.5 * room), 2))
        panel.set_xticks(kept, [axis.ticks()[k][1] for k in kept])
        panel.set_xlim(-0.5, len(axis.values) - 0.5)
        return
    panel.set_xscale(axis.scale)
    ends = axis.values[[0, -1]].astype(float)
    if ends[0] < ends[1]:
        scaled = np.log(ends) if axis.scale == "log" else ends
        scaled += np.ptp(scaled) * np.array([-0.05, 0.05])
        panel.set_xlim(*(np.exp(scaled) if axis.scale == "log" else scaled))
    style.few_ticks(panel.xaxis, int(np.clip(room + 1, 3, 10)))


def _draw_values(
    panel: Axes, axis: ParameterAxis, table: pd.DataFrame, colour: str, marker: str, *, joined: bool
) -> None:
    x, crowded = axis.position(table[axis.name]), len(table) > _MOST_JOINED
    joined = joined and axis.scale != "category" and not crowded
    shared: dict[str, Any] = {"color": colour, "rasterized": len(table) > MANY_MARKS}
    if not crowded and table["low"].notna().any():
        panel.vlines(x, table["low"], table["high"], lw=1, alpha=0.35, **shared)
    size = 1.5 if crowded else 4.2 if len(table) < 16 else 3.2
    panel.plot(x, table["value"], marker=marker, ms=size, mew=0, lw=1.2 * joined, **shared)


def _draw_shares(panel: Axes, sweep: ArrangedSweep, series: Series, axis: ParameterAxis) -> None:
    grid, crossings = sweep.only(series.cells), _crossings(sweep, series)
    panel.axhline(0.5, color=RULE, lw=0.8, zorder=0)
    for name in sweep.classes:
        if not (sweep.state[series.cells] == name).any():
            continue
        table, colour = phase_table(grid, series.along, quantity=name), palette.CLASS_COLOURS[name]
        _draw_values(panel, axis, table, colour, _MARKERS[name], joined=True)
    if crossings is not None:
        low, high = (crossings[end].clip(*axis.edges()[[0, -1]]) for end in ("low", "high"))
        colours = crossings["morphology"].map(palette.CLASS_COLOURS)
        panel.hlines([0.5] * len(low), low, high, colors=colours, lw=5, alpha=0.55)
    panel.set(ylim=(-0.05, 1.05), yticks=[0, 0.5, 1], yticklabels=["0", "0.5", "1"])


def _draw_classes(panel: Axes, sweep: ArrangedSweep, series: Series, axis: ParameterAxis) -> None:
    table = phase_table(sweep.only(series.cells), series.along, quantity="morphology")
    size = 7 if len(table) < 40 else 3
    for level, name in enumerate(sweep.classes):
        x = axis.position(table.loc[table["value"] == name, series.along])
        look: dict[str, Any] = {"color": palette.CLASS_COLOURS[name], "ms": size, "mew": 0}
        panel.axhline(level, color=RULE, lw=0.6, zorder=0)
        panel.plot(
            x, np.full(len(x), level), _MARKERS[name], rasterized=len(x) > MANY_MARKS, **look
        )
    panel.set_yticks(range(len(sweep.classes)), sweep.classes)
    panel.set_ylim(len(sweep.classes) - 0.4, -0.6)


def _crossings(sweep: ArrangedSweep, series: Series) -> pd.DataFrame | None:
    """The series's own rows among the sweep's boundaries, if it has any."""
    table = sweep.boundaries
    if table.empty:
        return None
    own = table["estimate"].notna() & (table["along"] == series.along)
    for name, value in series.held.items():
        own &= table[name] == value
    return table[own] if own.any() else None


def _key(panel: Axes, name: str) -> Any:
    colour = palette.CLASS_COLOURS[name]
    return panel.plot([], [], marker=_MARKERS[name], ms=5, mew=0, color=colour, label=name)[0]
