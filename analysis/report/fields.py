"""The infection u beside the cytokine v, for a few of a sweep's lesions."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from analysis.page.blocks import Block, Plot
from analysis.plots import pictures
from analysis.plots.chart import spread
from analysis.plots.closeup import Playback
from analysis.plots.palette import CYTOKINE_MAP
from analysis.plots.sheet import DPI, LINE, Sheet, Square
from analysis.plots.style import figure_width, fitting
from analysis.report.gallery import gallery_rows
from analysis.report.sweep import ArrangedSweep

_MOST = 5
_MOST_LINES = 4
_GAP, _BAR, _LETTER, _LARGEST = 0.16, 0.4, 0.25, 3.4
# Stored frames are strided. With fewer samples than this across the lesion, v is worked out.
_FEWEST_SAMPLES = 30
_CAPTION = (
    "Infected cells (u), coloured by the step that infected them, and the cytokine (v) after the "
    "last step, under the lesion's outline. Each picture has its own scales."
)
_TREATED = " Orange marks the treated steps, and outlines the lesion that the treatment found."
_NO_CODE = " Where no frame is stored, v needs the model's code: name its file with --model FILE."

# Values of v, the cells between them, and the first one's row and column in the lesion's crop.
_Samples = tuple[NDArray[Any], int, tuple[int, int]]


def fields(sweep: ArrangedSweep) -> Iterator[Block]:
    """u and v of lesions that span the sweep and its classes."""
    lesions = {cell: lesion for cell in _chosen(sweep) if (lesion := sweep.lesion(cell))}
    if not lesions:
        return
    shown = np.array(list(lesions))
    names = sweep.differing(shown)[:_MOST_LINES]
    names += ["seed"] * (len(set(sweep.values("seed")[shown])) > 1)
    alone = len(lesions) == 1
    head = LINE * (len(names) + 1) + 0.08
    across, down = (2, 1) if alone else (len(lesions), 2)
    width = figure_width(_LETTER + across * (_LARGEST + _GAP) - _GAP)
    side = (width - 0.01 - _LETTER + _GAP) / across - _GAP
    sheet = Sheet(width, head + down * (side + _BAR))
    samples = {cell: _final_v(sweep, cell, lesion) for cell, lesion in lesions.items()}
    for column, (cell, lesion) in enumerate(lesions.items()):
        u = Square(_LETTER + column * (side + _GAP), head, side)
        v = u._replace(left=u.left + side + _GAP) if alone else u._replace(top=u.bottom + _BAR)
        if alone:
            sheet.write(u.middle, head / 2, "u", weight="bold", size=11)
            sheet.write(v.middle, head / 2, "v", weight="bold", size=11)
        else:
            sheet.write(u.middle, LINE * 0.6, sweep.state[cell], weight="bold")
            sheet.lines(u.middle, (head + LINE) / 2, sweep.describe(cell, names), "center")
        if column == 0 and not alone:
            sheet.write(_LETTER / 2.5, u.top + side / 2, "u", weight="bold", size=11)
            sheet.write(_LETTER / 2.5, v.top + side / 2, "v", weight="bold", size=11)
        _draw(sheet, lesion, samples[cell], u, v)
    caption = _CAPTION + _TREATED * any(lesion.treated for lesion in lesions.values())
    caption += " Healed cells are grey." * any(lesion.heals for lesion in lesions.values())
    caption += _NO_CODE * any(each is None for each in samples.values())
    yield Plot("fields", "Infection and cytokine", caption, sheet.figure)


def _chosen(sweep: ArrangedSweep) -> list[int]:
    """From the gallery: lesions along its diagonal, with one of each class among them."""
    rows = [[c for c in row.cells if sweep.cells.done[c]] for row in gallery_rows(sweep)]
    rows = [row for row in rows if row]
    shown = list({sweep.cells.run[cell]: cell for row in rows for cell in row}.values())
    diagonal, most = [], fitting(_MOST)
    for share in np.linspace(0, 1, most) if rows else ():
        row = rows[round(share * (len(rows) - 1))]
        diagonal.append(row[round(share * (len(row) - 1))])
    wanted = [*diagonal, *(shown[k] for k in spread(len(shown), most)), *shown]
    of_each_class = {sweep.state[cell]: cell for cell in reversed(wanted)}
    by_run = {sweep.cells.run[cell]: cell for cell in [*of_each_class.values(), *wanted]}
    order = [cell for row in rows for cell in row]
    return sorted(list(by_run.values())[:most], key=order.index)


def _final_v(sweep: ArrangedSweep, cell: int, lesion: Playback) -> _Samples | None:
    run, crop = sweep.run(cell), lesion.crop
    if "v" in run and run.sizes["x_v"] > 1:
        stride = round(float(run["x_v"][1] - run["x_v"][0]) / lesion.dx)
        if crop.side >= _FEWEST_SAMPLES * stride or lesion.why_no_v:
            try:
                stored = run["v"].isel(frame=-1).values
            except OSError:
                sweep.unreadable.add(int(run["run"]))
            else:
                return stored, stride, (-crop.row, -crop.column)
    return None if lesion.why_no_v else (lesion.v(lesion.steps), lesion.v_stride, (0, 0))


def _draw(sheet: Sheet, lesion: Playback, samples: _Samples | None, u: Square, v: Square) -> None:
    last = lesion.last_shown if lesion.treated else lesion.last_change
    cells = lesion.crop.side
    sheet.picture(pictures.infection(lesion, last, last, round(u.side * DPI)), u)
    sheet.time_bar(u, last, lesion.treated, "step")
    sheet.corner_bar(u, cells * lesion.dx)
    if samples is None:
        sheet.write(v.middle, v.top + v.side / 2, "needs --model")
        return

    values, stride, first = samples
    field = pictures.sampled(values, stride, cells, round(v.side * DPI), first)
    # Far from the lesion v is zero but for rounding, unless the limbus adds a level of its own.
    low, high = float(field.min()), float(field.max())
    limits = (low if low > high / 10 else 0.0, high)
    sheet.picture(pictures.cytokine(field, limits, lesion.infected(lesion.steps)), v)
    sheet.colour_bar(v, CYTOKINE_MAP, limits, f"step {lesion.steps:,}")
