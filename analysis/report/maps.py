"""Phase diagrams over two axes: the commonest class with its boundaries, and each descriptor."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import Normalize, to_rgba_array
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke

from analysis.ensemble.quantities import SWELLING
from analysis.page.blocks import Block, Plot
from analysis.plots import palette, style
from analysis.plots.cells import Axis, Diagram, lay_out
from analysis.plots.style import LEGEND, LETTER, MANY_MARKS, Margins
from analysis.report.curves import DESCRIBED, MEANS
from analysis.report.sweep import ArrangedSweep, spread
from analysis.wording import counted, listed, some_of

_MOST_FACETS = 6
_MOST_LETTERS = 34
_SWELLING = " Red leans to a bulb and blue to a taper, but a cell of few runs is mostly noise."
_MARKERS = {"geographic": ("D", 6.0), "dendritic": ("o", 6.5)}
_CORNERS = [["left", "bottom"], ["right", "bottom"], ["right", "top"], ["left", "top"]]


def class_map(sweep: ArrangedSweep) -> Iterator[Block]:
    """The commonest class of each cell, in a panel for each combination of any further axes."""
    if sweep.up is None:
        return
    along, further = sweep.courses[0].along, _further_axes(sweep)
    facets = sweep.split(np.arange(len(sweep.state)), further)
    shown = [facets[k] for k in spread(len(facets), _MOST_FACETS)]
    diagrams = [lay_out(sweep.only(each), along, sweep.up, quantity="morphology") for each in shown]
    columns = 2 if len(shown) in (2, 4) else 3
    height = _height(diagrams[0], 0.5, 3.8) if len(shown) == 1 else _height(diagrams[0], 0.3, 2.6)
    margins = Margins(left=_left_margin(sweep, diagrams[0]), top=0.32 if further else 0.1)
    slot = max(7.0, margins.left + 1.4 * len(diagrams[0].x.values))
    figure, axes = style.panels(
        len(shown), columns, height, margins, foot=LEGEND, slot=7.5 if sweep.sampled else slot
    )
    for panel, diagram, cells in zip(axes, diagrams, shown, strict=True):
        panel.set_title(", ".join(sweep.describe(cells[0], further)))
        _label_axes(panel, sweep, diagram)
        _draw_classes(panel, diagram)
        _draw_boundaries(panel, diagram.boundaries)
    cells = pd.concat([diagram.cells for diagram in diagrams])
    bounded = {name for diagram in diagrams for name in diagram.boundaries["morphology"]}
    keys = style.class_keys([name for name in sweep.classes if (cells["value"] == name).any()])
    style.legend(figure, keys + [_boundary_key(name) for name in _MARKERS if name in bounded])
    caption = _class_caption(cells["n_runs"], diagrams[0].scattered, bool(bounded))
    caption += _unseen(sweep) + some_of(len(shown), len(facets), f"panels by {listed(further)}")
    yield Plot("phases", "Phase diagram", caption, figure)


def descriptor_maps(sweep: ArrangedSweep) -> Iterator[Block]:
    """The swelling of the ends, and the descriptors, over the same two axes."""
    if sweep.up is None:
        return
    along, further = sweep.courses[0].along, _further_axes(sweep)
    diagrams = [
        lay_out(sweep.grid, along, sweep.up, quantity=name, boundaries=False) for name in DESCRIBED
    ]
    diagrams = [diagram for diagram in diagrams if diagram.cells["n_runs"].any()]
    left = _left_margin(sweep, diagrams[0])
    margins, height = Margins(left=left, right=0.75), _height(diagrams[0], 0.26, 1.9)
    figure, axes = style.panels(len(diagrams), 3 if left < 1.2 else 2, height, margins)
    for panel, diagram in zip(axes, diagrams, strict=True):
        panel.set_title(diagram.quantity.label)
        _label_axes(panel, sweep, diagram)
        filled = diagram.cells[diagram.cells["n_runs"] > 0]
        marks = _draw_cells(panel, diagram, filled)
        colours = palette.COLOUR_MAPS[diagram.quantity.kind]
        marks.set(array=filled["value"], cmap=colours, norm=Normalize(*diagram.limits()))
        bar = figure.colorbar(marks, cax=panel.inset_axes((1.03, 0, 0.035, 1)))
        bar.ax.spines["outline"].set_visible(False)
        style.few_ticks(bar.ax.yaxis, 4)
    swelling = any(diagram.quantity.name == SWELLING for diagram in diagrams)
    caption = MEANS + _SWELLING * swelling
    caption += " A cross marks runs without a value."
    caption += f" Each cell pools all values of {listed(further)}." if further else ""
    yield Plot("descriptors", "Shape", caption + _unseen(sweep), figure)


def _further_axes(sweep: ArrangedSweep) -> list[str]:
    return [name for name in sweep.courses[0].held if name != sweep.up]


def _unseen(sweep: ArrangedSweep) -> str:
    unseen = [name for name in sweep.sampled if name not in (sweep.courses[0].along, sweep.up)]
    if not unseen:
        return ""
    return (
        " The axes are the two sampled parameters that correlate most with perimeter / area; the "
        f"points also differ in {listed(unseen)}."
    )


def _class_caption(sizes: pd.Series, scattered: bool, bounded: bool) -> str:
    mark, fewest, most = "point" if scattered else "cell", sizes[sizes > 0].min(), sizes.max()
    if most <= 1:
        text = f"The class of each {mark}'s one run."
    else:
        runs = f"{fewest} to " * int(fewest < most) + counted(most, "run")
        text = f"The commonest class among each {mark}'s {runs}; paler where its share is lower."
    text += " A cross marks runs that are not done." * bool((sizes == 0).any())
    return text + bounded * (
        " Marks show where a class's probability crosses one half, with the 95% interval."
    )


def _height(diagram: Diagram, row: float, most: float) -> float:
    assert diagram.y is not None
    least = max(most / 2.4, LETTER * len(diagram.y.name))
    return float(np.clip(row * len(diagram.y.values), least, most))


def _category_labels(sweep: ArrangedSweep, axis: Axis) -> list[str]:
    if axis.name != "case" or axis.name != sweep.up:
        return [text for _, text in axis.ticks()]
    cases, firsts = np.unique(sweep.values("case"), return_index=True)
    if len(cases) == len(axis.values) <= 12:
        labels = [", ".join(sweep.describe(cell, ["case"])) for cell in firsts]
        if max(map(len, labels)) <= _MOST_LETTERS:
            return labels
    return [text for _, text in axis.ticks()]


def _left_margin(sweep: ArrangedSweep, diagram: Diagram) -> float:
    assert diagram.y is not None
    if diagram.y.scale != "category":
        return 0.7
    return 0.42 + LETTER * max(map(len, _category_labels(sweep, diagram.y)))


def _label_axes(panel: Axes, sweep: ArrangedSweep, diagram: Diagram) -> None:
    assert diagram.y is not None
    width, height = np.divide(panel.bbox.size, panel.figure.dpi)
    for letter, axis, room in (("x", diagram.x, width / 0.42), ("y", diagram.y, height / 0.2)):
        drawn, edges = getattr(panel, f"{letter}axis"), axis.edges()[[0, -1]]
        if axis.scale == "log":
            panel.set(**{f"{letter}scale": "log"})
        if axis.scale == "category" or not diagram.scattered:
            # Categories read downward, as the gallery's rows do.
            downward = letter == "y" and axis.scale == "category"
            panel.set(**{f"{letter}lim": tuple(edges[::-1] if downward else edges)})
        else:
            panel.set(**{f"{letter}lim": _padded(axis)})
        drawn.set_label_text(axis.label)
        if axis.scale == "category":
            kept = spread(len(axis.values), max(int(room), 2))
            drawn.set_ticks(kept, np.array(_category_labels(sweep, axis))[kept])
        elif len(axis.values) <= room and _is_even(axis) and not diagram.scattered:
            drawn.set_ticks(axis.values, [f"{value:.3g}" for value in axis.values])
            drawn.set_ticks([], minor=True)
        else:
            style.few_ticks(drawn, int(np.clip(room / 1.3, 3, 12)))


def _scaled(axis: Axis) -> Any:
    return np.log(axis.values) if axis.scale == "log" else axis.values.astype(float)


def _is_even(axis: Axis) -> bool:
    """Whether a tick at each value would stand clear of its neighbours, and read differently."""
    gaps = np.diff(_scaled(axis))
    distinct = len({f"{value:.3g}" for value in axis.values}) == len(axis.values)
    return bool(gaps.min() >= 0.6 * gaps.mean()) and distinct


def _padded(axis: Axis) -> tuple[float, ...]:
    low, high = _scaled(axis)[[0, -1]]
    ends = np.array([low, high]) + 0.04 * (high - low) * np.array([-1, 1])
    return tuple(np.exp(ends) if axis.scale == "log" else ends)


def _draw_cells(panel: Axes, diagram: Diagram, filled: pd.DataFrame) -> Any:
    """Crosses the cells without a value, and returns the others' marks, yet to be coloured."""
    empty, count = diagram.cells[diagram.cells["n_runs"] == 0], len(diagram.cells)
    room = panel.bbox.width * panel.bbox.height * (72 / panel.figure.dpi) ** 2 / count
    shared: dict[str, Any] = {"rasterized": count > MANY_MARKS}
    cross: dict[str, Any] = {"marker": "x", "linewidths": 0.7, "color": palette.EMPTY_OUTLINE}
    if len(empty):
        panel.scatter(empty["x_at"], empty["y_at"], min(12, room / 12), **cross, **shared)
    if diagram.scattered:
        size = float(np.clip(room / 5, 1, 55))
        return panel.scatter(filled["x_at"], filled["y_at"], size, linewidths=0, **shared)
    corners = np.stack([filled[corner].to_numpy(float) for corner in _CORNERS], axis=1)
    seams: dict[str, Any] = {
        "edgecolors": "white",
        "linewidths": 0.6 if room > 60 else 0,
        "antialiased": room > 60,
    }
    return panel.add_collection(PolyCollection(list(corners), **seams, **shared), autolim=False)


def _draw_classes(panel: Axes, diagram: Diagram) -> None:
    filled = diagram.cells[diagram.cells["n_runs"] > 0]
    colours = to_rgba_array(list(palette.CLASS_COLOURS.values()))
    pure = colours[pd.Index(list(palette.CLASS_COLOURS)).get_indexer(filled["value"])]
    strength = 0.25 + 0.75 * filled["share"].to_numpy(float)[:, None]
    _draw_cells(panel, diagram, filled).set_facecolor(1 - strength * (1 - pure))


def _boundary_key(name: str) -> Artist:
    marker, size = _MARKERS[name]
    colours: dict[str, Any] = {"color": palette.BOUNDARY_COLOUR, "mec": palette.HALO_COLOUR}
    return Line2D([], [], marker=marker, ms=size, lw=1.4, label=f"half {name}", **colours)


def _draw_boundaries(panel: Axes, found: pd.DataFrame) -> None:
    halo = [withStroke(linewidth=3.2, foreground=palette.HALO_COLOUR)]
    crowding = min(1.0, max(12 / max(found["y_at"].nunique(), 1), 0.35))
    for name, rows in found.groupby("morphology"):
        gap = np.full(len(rows), np.nan)
        x, y = (np.column_stack([rows[f"{c}0"], rows[f"{c}1"], gap]).ravel() for c in "xy")
        line: dict[str, Any] = {"color": palette.BOUNDARY_COLOUR}
        panel.plot(x, y, lw=1.4 * crowding, path_effects=halo if crowding == 1 else [], **line)
        marker, size = _MARKERS[str(name)]
        point: dict[str, Any] = {
            "ms": size * crowding,
            "mec": palette.HALO_COLOUR,
            "mew": crowding,
            "zorder": 3,
        }
        panel.plot(rows["x_at"], rows["y_at"], marker, **point, **line)
