"""Phase diagrams over two axes: the commonest class with its boundaries, and each descriptor."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from analysis.ensemble.quantities import SWELLING
from analysis.page.blocks import Block, Plot
from analysis.plots import static, style
from analysis.plots.cells import Diagram, lay_out
from analysis.plots.chart import Chart, spread
from analysis.plots.phases import phase_chart
from analysis.plots.style import LEGEND, LETTER, Margins
from analysis.report.curves import DESCRIBED, MEANS
from analysis.report.sweep import ArrangedSweep
from analysis.wording import counted, listed, some_of

_MOST_FACETS = 6
_MOST_LETTERS = 34
_SWELLING = " Red leans to a bulb and blue to a taper, but a cell of few runs is mostly noise."


def class_map(sweep: ArrangedSweep) -> Iterator[Block]:
    """The commonest class of each cell, in a panel for each combination of any further axes."""
    if sweep.up is None:
        return
    along, further = sweep.scans[0].along, _further_axes(sweep)
    facets = sweep.split(np.arange(len(sweep.state)), further)
    shown = [facets[k] for k in spread(len(facets), _MOST_FACETS)]
    diagrams = [lay_out(sweep.only(each), along, sweep.up, quantity="morphology") for each in shown]
    charts = [_chart(sweep, diagram) for diagram in diagrams]
    columns = style.fitting(2 if len(shown) in (2, 4) else 3)
    height = _height(diagrams[0], 0.5, 3.8) if len(shown) == 1 else _height(diagrams[0], 0.3, 2.6)
    titles = [sweep.describe(cells[0], further) for cells in shown]
    lines = len(titles[0])
    margins = Margins(left=_left_margin(charts[0]), top=0.16 + 0.16 * lines if further else 0.1)
    slot = max(7.0, margins.left + 1.4 * len(diagrams[0].x.values))
    figure, axes = style.panels(
        len(shown), columns, height, margins, foot=LEGEND, slot=7.5 if sweep.sampled else slot
    )
    for panel, chart, title in zip(axes, charts, titles, strict=True):
        panel.set_title("\n".join(title))
        static.draw(chart, panel)
    entries = list(dict.fromkeys(entry for chart in charts for entry in chart.legend))
    entries.sort(key=lambda entry: entry.marker != "square")
    style.legend(figure, static.legend_handles(entries))
    cells = pd.concat([diagram.cells for diagram in diagrams])
    bounded = any(len(diagram.boundaries) for diagram in diagrams)
    caption = _class_caption(cells["n_runs"], diagrams[0].scattered, bounded)
    caption += _unseen(sweep) + some_of(len(shown), len(facets), f"panels by {listed(further)}")
    yield Plot("phases", "Phase diagram", caption, figure)


def descriptor_maps(sweep: ArrangedSweep) -> Iterator[Block]:
    """The swelling of the ends, and the descriptors, over the same two axes."""
    if sweep.up is None:
        return
    along, further = sweep.scans[0].along, _further_axes(sweep)
    diagrams = [
        lay_out(sweep.grid, along, sweep.up, quantity=name, boundaries=False) for name in DESCRIBED
    ]
    diagrams = [diagram for diagram in diagrams if diagram.cells["n_runs"].any()]
    charts = [_chart(sweep, diagram) for diagram in diagrams]
    left = _left_margin(charts[0])
    margins, height = Margins(left=left, right=0.85), _height(diagrams[0], 0.26, 1.9)
    figure, axes = style.panels(
        len(diagrams), style.fitting(3 if left < 1.2 else 2), height, margins
    )
    for panel, chart in zip(axes, charts, strict=True):
        panel.set_title(chart.title)
        static.draw(chart, panel, inset_colour_bar=True)
    swelling = any(diagram.quantity.name == SWELLING for diagram in diagrams)
    caption = MEANS + _SWELLING * swelling
    caption += " A cross marks runs without a value."
    caption += f" Each cell pools all values of {listed(further)}." if further else ""
    yield Plot("descriptors", "Shape", caption + _unseen(sweep), figure)


def _further_axes(sweep: ArrangedSweep) -> list[str]:
    return [name for name in sweep.scans[0].held if name != sweep.up]


def _unseen(sweep: ArrangedSweep) -> str:
    unseen = [name for name in sweep.sampled if name not in (sweep.scans[0].along, sweep.up)]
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


def _chart(sweep: ArrangedSweep, diagram: Diagram) -> Chart:
    """The diagram's chart. Where its rows are a few cases, their parameters label them."""
    chart = phase_chart(diagram)
    if sweep.up != "case":
        return chart
    _, firsts = np.unique(sweep.values("case"), return_index=True)
    labels = [", ".join(sweep.describe(cell, ["case"])) for cell in firsts[:13]]
    longest = min(_MOST_LETTERS, style.figure_width() / 3 / LETTER)
    if len(labels) > 12 or max(map(len, labels)) > longest:
        return chart
    return replace(chart, y=replace(chart.y, ticks=list(enumerate(labels))))


def _left_margin(chart: Chart) -> float:
    if not chart.y.categorical:
        return 0.7
    return 0.42 + LETTER * max(len(label) for _, label in chart.y.ticks or ())
