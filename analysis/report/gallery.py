"""A sweep's lesions side by side along its axes, all at one scale."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from analysis.clinical.pieces import bounds
from analysis.page.blocks import Block, Plot
from analysis.plots import pictures
from analysis.plots.chart import spread
from analysis.plots.palette import CLASS_COLOURS, FAINT
from analysis.plots.sheet import LINE, Sheet, Square
from analysis.plots.style import LEGEND, LETTER, class_keys, figure_width, fitting, legend
from analysis.plots.sweep import Positions
from analysis.report.sweep import ArrangedSweep, Series
from analysis.shape.pores import close_pores
from analysis.wording import counted

_MOST_ROWS, _MOST_COLUMNS = 8, 13
_LABELLED_COLUMNS = 7  # fewer, where each picture has its own label
_ROWS_OF_ONE_SERIES = 3
_MOST_LINES = 3
_LEAST_PIXELS = 60
_GAP, _LARGEST, _ALONE = 0.035, 1.9, 4.2


@dataclass(frozen=True)
class Row:
    """The cells that one row of the gallery shows, and the parameters that label each."""

    label: list[str]
    cells: list[int]
    names: list[str]


def gallery(sweep: ArrangedSweep) -> Iterator[Block]:
    """The lesions as they were measured, in the colours of their classes."""
    rows = gallery_rows(sweep)
    masks = {cell: _mask(sweep, cell) for row in rows for cell in row.cells}
    drawn = {cell: mask for cell, mask in masks.items() if mask is not None}
    if not drawn:
        return
    # Runs may differ in dx, so the pictures share a width in mm and not in pixels.
    pixel = {cell: float(sweep.values("dx")[cell]) for cell in drawn}
    mm = max(max(1.06 * max(mask.shape), _LEAST_PIXELS) * pixel[k] for k, mask in drawn.items())
    sheet, squares = _lay_out(sweep, rows)
    for cell, square in squares:
        if cell in drawn:
            colour, side = CLASS_COLOURS[sweep.state[cell]], round(mm / pixel[cell])
            sheet.picture(pictures.silhouette(drawn[cell], side, colour), square)
        if cell not in drawn or not drawn[cell].any():
            why = "unreadable" if sweep.cells.done[cell] else sweep.state[cell]
            why = "healed" if cell in drawn else why
            sheet.write(square.middle, square.top + square.side / 2, why, color=FAINT, size=8)
    first = squares[0][1]
    sheet.scale_bar(first.left, squares[-1][1].bottom + 0.17, first.side, mm)
    shown = {sweep.state[cell] for cell in drawn}
    legend(sheet.figure, class_keys([name for name in CLASS_COLOURS if name in shown]))
    yield Plot("gallery", "Lesions", _caption(sweep, list(drawn), mm), sheet.figure)


def gallery_rows(sweep: ArrangedSweep) -> list[Row]:
    """A row for each series. A lone series fills the rows with its seeds, or else wraps."""
    series = sweep.series(_MOST_ROWS)
    if len(series) == 1:
        return _rows_of(sweep, series[0])
    is_grid = series[0].along in sweep.grid.dims and series[0].along != "case"
    is_grid &= sweep.grid.attrs.get("design") != "refine"
    most = fitting(_MOST_COLUMNS if is_grid else _LABELLED_COLUMNS)
    return [
        Row(each.label, _firsts(sweep, _steps(sweep, each, most)), _names(sweep, each))
        for each in series
    ]


def _rows_of(sweep: ArrangedSweep, series: Series) -> list[Row]:
    names, labelled = _names(sweep, series), fitting(_LABELLED_COLUMNS)
    most = _ROWS_OF_ONE_SERIES * labelled
    if len(sweep.sampled) > 1 and sweep.up and len(series.cells) > most:
        ordered = series.cells[np.argsort(sweep.values(sweep.up)[series.cells], kind="stable")]
        bands = (Series(series.along, {}, [], part) for part in np.array_split(ordered, 3)[::-1])
        picks = (_steps(sweep, band, labelled) for band in bands)
        return [Row([], _firsts(sweep, steps), names) for steps in picks]
    if sweep.is_replicated and series.along != "seed":
        steps = _steps(sweep, series, fitting(_MOST_COLUMNS) if len(names) == 1 else labelled)
        seeds = sweep.split(np.concatenate(steps), ["seed"])[:_ROWS_OF_ONE_SERIES]
        # A refinement's later seeds were run near the boundary only.
        seeds = [each for each in seeds if len(each) == len(seeds[0])]
        return [Row(sweep.describe(each[0], ["seed"]), each.tolist(), names) for each in seeds]
    cells = _firsts(sweep, _steps(sweep, series, most))
    columns = -(-len(cells) // -(-len(cells) // labelled))
    return [Row([], cells[k : k + columns], names) for k in range(0, len(cells), columns)]


def _steps(sweep: ArrangedSweep, series: Series, most: int) -> list[Positions]:
    steps = sweep.split(series.cells, [series.along])
    return [steps[k] for k in spread(len(steps), most)]


def _firsts(sweep: ArrangedSweep, steps: list[Positions]) -> list[int]:
    """The first finished run of each step, so that no picture is chosen for its looks."""
    return [int(cells[np.argmax(sweep.cells.done[cells])]) for cells in steps]


def _names(sweep: ArrangedSweep, series: Series) -> list[str]:
    leading = [] if series.along == "case" else [series.along]
    leading += [sweep.up] if len(sweep.sampled) > 1 and sweep.up else []
    return list(dict.fromkeys([*leading, *sweep.differing(series.cells)]))[:_MOST_LINES]


def _mask(sweep: ArrangedSweep, cell: int) -> NDArray[np.bool_] | None:
    lesion = sweep.lesion(cell)
    if lesion is None:
        return None
    infected = lesion.infected(lesion.steps)
    if not infected.any():
        return np.zeros((1, 1), bool)
    return close_pores(np.pad(infected[bounds(infected, 0)], 2))


def _lay_out(sweep: ArrangedSweep, rows: list[Row]) -> tuple[Sheet, list[tuple[int, Square]]]:
    """A sheet with every label on it, and the place of each cell's picture."""
    labels = [[sweep.describe(cell, row.names) for cell in row.cells] for row in rows]
    aligned = all(each == labels[0] for each in labels)
    columns = max(len(row.cells) for row in rows)
    left = max((LETTER * len(line) + 0.12 for row in rows for line in row.label), default=0.0)
    width = figure_width(left + columns * (_LARGEST if columns * len(rows) > 1 else _ALONE))
    pitch = (width - left) / columns
    widest = LETTER * max((len(line) for row in labels for each in row for line in each), default=0)
    is_crowded = widest > pitch and len(rows[0].names) == 1
    is_headed = aligned and (columns > fitting(_LABELLED_COLUMNS) or is_crowded)
    size = 9 if is_headed or widest <= pitch else 9 * pitch / widest
    if is_headed:
        labels = [[[sweep.value_text(rows[0].names[0], cell)] for cell in rows[0].cells]]
    heads = [LINE * max(map(len, each)) + 0.1 for each in (labels[:1] if aligned else labels)]
    heads += [0.0] * (len(rows) - len(heads))
    top = LINE * is_headed
    # The legend has a line of its own, below the scale bar.
    sheet = Sheet(width, top + sum(heads) + len(rows) * pitch + 0.25 + LEGEND)
    if is_headed:
        sheet.write((left + width) / 2, LINE * 0.6, rows[0].names[0], weight="bold")
    squares = []
    for index, (row, head) in enumerate(zip(rows, heads, strict=True)):
        top += head
        sheet.lines(left - 0.08, top + pitch / 2, row.label, "right")
        for column, cell in enumerate(row.cells):
            square = Square(left + column * pitch, top, pitch - _GAP)
            squares.append((cell, square))
            if head:
                sheet.lines(
                    square.middle, top - head / 2 + 0.01, labels[index][column], "center", size=size
                )
        top += pitch
    return sheet, squares


def _caption(sweep: ArrangedSweep, cells: list[int], mm: float) -> str:
    text = (
        f"The final lesion, with its pores closed as it is measured, in a square {mm:.2g} mm wide."
    )
    shown, done = len(set(sweep.cells.run[cells])), int((sweep.cells.done & sweep.distinct).sum())
    if shown < done:
        text += f" Shown are {shown} of {counted(done, 'finished run')}, spread over the sweep"
        text += ", lowest seeds first." if sweep.is_replicated else "."
    return text
