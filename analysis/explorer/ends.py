"""How the branches of one cell end: their mean width, the bulb test, and the paper's test."""

from typing import Any

import numpy as np
import pandas as pd
import panel as pn

from analysis.arrays import Mask
from analysis.ensemble.branches import counted_runs
from analysis.ensemble.bulbs import controlled_table, end_widths
from analysis.explorer import look
from analysis.explorer.charts import LiveChart
from analysis.explorer.sweep import KeyedSweep
from analysis.plots import palette
from analysis.plots.chart import Chart
from analysis.plots.ends import end_width_chart
from analysis.plots.sweep import with_profiles
from analysis.wording import counted, estimate, number

_COLOURS = (palette.LINE_COLOUR, palette.LIMBAL_COLOUR)
_NO_CURVE = pd.DataFrame(columns=["distance", "width", "low", "high"], dtype=float)
_TWINS = (
    "This cell pools twins, which differ only in treatment and share their noise. Choose one "
    "treatment to test its branches."
)


class Ends:
    """The figure, and the text of both tests. They change with the cell, and not with the run."""

    def __init__(self) -> None:
        self._chart = LiveChart(_chart({}), "ends_plot", look.SMALL_PLOT)
        self.figure = pn.pane.Bokeh(self._chart.figure, margin=0, sizing_mode="stretch_width")
        # Its height is kept, since a change would have the browser lay out every figure again.
        self.text = look.text("verdict", styles={"font-size": "12px"}, min_height=50)

    def show(self, sweep: KeyedSweep, replicates: Mask) -> None:
        """Tests the marked cells' runs. It reads their profiles."""
        cells, curves = np.flatnonzero(replicates), []
        if sweep.holds_twins(cells):
            text = _TWINS
        elif not sweep.cells.done[cells].any():
            text = "No run of this cell is finished yet."
        elif not counted_runs(sweep.cells, all_dendritic=True)[cells].any():
            text = "No run of this cell is dendritic, so no ends are tested."
        else:
            try:
                runs = with_profiles(sweep.narrowed(replicates))
                table = controlled_table(runs, [])
                curves = [curve for _, curve in end_widths(runs, []).groupby("limbal")]
                text = "<br>".join(_tests(row, len(table) > 1) for row in table.itertuples())
            except Exception as error:
                text = look.markup("The branches cannot be read: {}", error)
        self.text.object = text
        self._chart.show(_chart(dict(zip(_COLOURS, curves, strict=False))))


def _chart(curves: dict[str, pd.DataFrame]) -> Chart:
    """With a curve in each colour, even an empty one, so that the figure can stay."""
    return end_width_chart({colour: curves.get(colour, _NO_CURVE) for colour in _COLOURS})


def _tests(row: Any, is_one_of_two: bool) -> str:
    group = (" at C > 0 (black)" if row.limbal else " at C = 0 (blue)") * is_one_of_two
    swelling = estimate(row.swelling, row.swelling_low, row.swelling_high)
    swelling = f"Swelling {swelling} in {counted(row.swelling_runs, 'run')}"
    paper = f"p = {number(row.p_value, 2)}, d = {number(row.effect_size, 2)}"
    paper = paper if row.p_value >= 0 else "too few to test"
    paper += f", {counted(row.n_branches, 'branch', 'branches')}."
    if row.n_branches:
        paper += f" Tip − root is {number(row.run_mean, 2)}\xa0px;"
        paper += f" roughness alone gives {number(row.roughness, 2)}."
    return look.markup(
        "<b>Bulb test{}: {}.</b> {}.<br><span>The paper's test of tip {} root: {}</span>",
        group,
        row.verdict,
        swelling if row.swelling_runs else "No branch is long enough",
        "<" if row.limbal else ">",
        paper,
    )
