"""How the branches of one cell end: their mean width, the bulb test, and the paper's test."""

from typing import Any

import numpy as np
import pandas as pd
import panel as pn
from bokeh.models import ColumnDataSource, Range1d

from analysis.ensemble.bulbs import controlled_table, end_widths
from analysis.explorer import look
from analysis.explorer.sweep import KeyedSweep
from analysis.plots import palette
from analysis.plots.sweep import Mask, with_profiles
from analysis.wording import counted, estimate, number

_COLUMNS = ("distance", "width", "around", "band", "colour")
_TWINS = (
    "This cell pools twins, which differ only in treatment and share their noise. Choose one "
    "treatment to test its branches."
)


class Ends:
    """The figure, and the text of both tests. They change with the cell, and not with the run."""

    def __init__(self) -> None:
        self._source = ColumnDataSource({name: [] for name in _COLUMNS}, name="ends")
        self._across, self._up = Range1d(start=1, end=0), Range1d()
        drawn = look.plot(
            "ends_plot", "Width towards the end", "Nodes from the end", "Width / shaft", height=175
        )
        drawn.update(x_range=self._across, y_range=self._up)
        drawn.axis.ticker.desired_num_ticks = 3
        drawn.hspan(y=[1], line_color=palette.FAINT, line_dash="dashed")
        common: dict[str, Any] = {"source": self._source, "color": "colour"}
        drawn.patches("around", "band", fill_alpha=0.2, line_alpha=0, **common)
        drawn.multi_line("distance", "width", line_width=2, **common)
        self.figure = pn.pane.Bokeh(drawn, margin=0, sizing_mode="stretch_width")
        # Its height is kept, since a change would have the browser lay out every figure again.
        self.text = look.text("verdict", styles={"font-size": "12px"}, min_height=50)

    def show(self, sweep: KeyedSweep, replicates: Mask) -> None:
        """Tests the marked cells' runs. It reads their profiles."""
        cells, curves = np.flatnonzero(replicates), []
        if sweep.holds_twins(cells):
            text = _TWINS
        elif not (sweep.cells.measured("eligible")[cells] == 1).any():
            text = "No run passes the paper's filter, so no ends are tested."
        else:
            try:
                runs = with_profiles(sweep.narrowed(replicates))
                table = controlled_table(runs, [])
                curves = [curve for _, curve in end_widths(runs, []).groupby("limbal")]
                text = "<br>".join(_tests(row, len(table) > 1) for row in table.itertuples())
            except Exception as error:
                text = look.markup("The branches cannot be read: {}", error)
        self.text.object = text
        self._draw(curves)

    def _draw(self, curves: list[pd.DataFrame]) -> None:
        data: dict[str, list[Any]] = {name: [] for name in _COLUMNS}
        for curve in curves:
            x, y = curve["distance"].to_numpy(float), curve["width"].to_numpy()
            low, high = (curve[side].fillna(curve["width"]).to_numpy() for side in ("low", "high"))
            is_second = len(curves) > 1 and curve["limbal"].all()
            colour = palette.LIMBAL_COLOUR if is_second else palette.LINE_COLOUR
            row = x, y, np.r_[x, x[::-1]], np.r_[low, high[::-1]], colour
            for column, value in zip(data.values(), row, strict=True):
                column.append(value)
        self._source.data = data
        self._across.start = max((x.max() for x in data["distance"]), default=100)
        self._up.end = max([1.5, *(1.1 * y.max() for y in data["width"])])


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
