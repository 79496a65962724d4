"""A sweep's lesions side by side along its axes, all at one scale."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from analysis.page.blocks import Block, Plot
from analysis.plots import pictures
from analysis.plots.palette import CLASS_COLOURS, FAINT
from analysis.plots.sheet import LINE, Sheet, Square
from analysis.plots.style import LETTER, WIDTH, class_keys, legend
from analysis.plots.sweep import Positions
from analysis.report.sweep import ArrangedSweep, Series, spread
from analysis.shape.canvas import pixel_size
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
    side = max(round(1.06 * max(max(mask.shape) for mask in drawn.values())), _LEAST_PIXELS)
    sheet, squares = _lay_out(sweep, rows)
    for cell, square in squares:
        if cell in drawn:
            colour = CLASS_COLOURS[sweep.state[cell]]
            sheet.picture(pictures.silhouette(drawn[cell], side, colour), square)
        else:
            why = "unreadable" if sweep.cells.done[cell] else sweep.state[cell]
            sheet.write(square.middle, square.top + square.side / 2, why, color=FAINT, size=8)
    first, mm = squares[0][1], side * pixel_size(float(sweep.grid["dx"]))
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
    most = _MOST_COLUMNS if is_grid else _LABELLED_COLUMNS
    return [
        Row(each.label, _firsts(sweep, _steps(sweep, each, most)), _names(sweep, each))
        for each in series
    ]


def _rows_of(sweep: ArrangedSweep, series: Series) -> list[Row]:
    names, most = _names(sweep, series), _ROWS_OF_ONE_SERIES * _LABELLED_COLUMNS
    if len(sweep.sampled) > 1 and sweep.up and len(series.cells) > most:
        ordered = series.cells[np.argsort(sweep.values(sweep.up)[series.cells], kind="stable")]
        bands = (Series(series.along, {}, [], part) for part in np.array_split(ordered, 3)[::-1])
        picks = (_steps(sweep, band, _LABELLED_COLUMNS) for band in bands)
        return [Row([], _firsts(sweep, steps), names) for steps in picks]
    if sweep.is_replicated and series.along != "seed":
        steps = _steps(sweep, series, _MOST_COLUMNS if len(names) == 1 else _LABELLED_COLUMNS)
        seeds = sweep.split(np.concatenate(steps), ["seed"])[:_ROWS_OF_ONE_SERIES]
        # A refinement's later seeds were run near the boundary only.
        seeds = [each for each in seeds if len(each) == len(seeds[0])]
        return [Row(sweep.describe(each[0], ["seed"]), each.tolist(), names) for each in seeds]
    cells = _firsts(sweep, _steps(sweep, series, most))
    columns = -(-len(cells) // -(-len(cells) // _LABELLED_COLUMNS))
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
    return None if lesion is None else lesion.trace().mask


def _lay_out(sweep: ArrangedSweep, rows: list[Row]) -> tuple[Sheet, list[tuple[int, Square]]]:
    """A sheet with every label on it, and the place of each cell's picture."""
    labels = [[sweep.describe(cell, row.names) for cell in row.cells] for row in rows]
    aligned = all(each == labels[0] for each in labels)
    columns = max(len(row.cells) for row in rows)
    left = max((LETTER * len(line) + 0.12 for row in rows for line in row.label), default=0.0)
    pitch = min((WIDTH - left) / columns, _LARGEST if columns * len(rows) > 1 else _ALONE)
    widest = LETTER * max((len(line) for row in labels for each in row for line in each), default=0)
    is_crowded = widest > pitch and len(rows[0].names) == 1
    is_headed = aligned and (columns > _LABELLED_COLUMNS or is_crowded)
    size = 9 if is_headed or widest <= pitch else 9 * pitch / widest
    if is_headed:
        labels = [[[sweep.value_text(rows[0].names[0], cell)] for cell in rows[0].cells]]
    heads = [LINE * max(map(len, each)) + 0.1 for each in (labels[:1] if aligned else labels)]
    heads += [0.0] * (len(rows) - len(heads))
    top, width = LINE * is_headed, left + columns * pitch
    # The legend is centred; in a narrow figure it goes below the scale bar.
    foot = 0.3 if width > 7 else 0.55
    sheet = Sheet(max(width, _ALONE), top + sum(heads) + len(rows) * pitch + foot)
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
    text = f"The final lesion, smoothed as it is measured, in a square {mm:.2g} mm wide."
    shown, done = len(set(sweep.cells.run[cells])), int((sweep.cells.done & sweep.distinct).sum())
    if shown < done:
        text += f" Shown are {shown} of {counted(done, 'finished run')}, spread over the sweep"
        text += ", lowest seeds first." if sweep.is_replicated else "."
    return text
