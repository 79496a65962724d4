"""The root–tip plot of one cell: a line from each branch's root to its tip."""

from typing import Any

import numpy as np
import panel as pn
from bokeh.models import ColumnDataSource, Range1d

from analysis.ensemble.root_tip import root_tip_table
from analysis.explorer import look
from analysis.explorer.sweep import KeyedSweep
from analysis.plots import palette
from analysis.plots.sweep import Mask

_WIDTH = 170
_MOST_LINES = 600
_COLUMNS = ("x0", "x1", "root", "tip", "colour", "width", "alpha", "dash")


class Pairs:
    """The plot, with the paper's test under it. The chosen run's lines are bold."""

    def __init__(self) -> None:
        self._source = ColumnDataSource({name: [] for name in _COLUMNS}, name="pairs")
        self._range = Range1d()
        drawn = look.plot("pairs_plot", "Root and tip", "", "Half-width (px)", height=240)
        drawn.update(x_range=Range1d(start=-0.25, end=1.25), y_range=self._range)
        drawn.xaxis[0].update(ticker=[0, 1], major_label_overrides={0: "root", 1: "tip"})
        common: dict[str, Any] = {"source": self._source, "alpha": "alpha"}
        line = {"line_color": "colour", "line_width": "width", "line_dash": {"field": "dash"}}
        drawn.segment("x0", "root", "x1", "tip", **line, **common)
        drawn.scatter("x0", "root", size=6, color=palette.ROOT_COLOUR, **common)
        drawn.scatter("x1", "tip", size=6, color=palette.TIP_COLOUR, **common)
        self._verdict = look.text(
            "verdict", styles={"white-space": "pre-line", "font-size": "12px"}
        )
        figure = pn.pane.Bokeh(drawn, margin=0, sizing_mode="stretch_width")
        self.pane = pn.Column(figure, self._verdict, width=_WIDTH, margin=0)

    def show(self, sweep: KeyedSweep, replicates: Mask, chosen: int | None) -> None:
        """Draws the branches of the marked cells' runs."""
        cells = sweep.distinct(replicates)
        root, tip = (sweep.cells.measured(name)[cells] for name in ("root", "tip"))
        owner, branch = np.nonzero(np.isfinite(tip - root))
        bold = sweep.cells.run[cells][owner] == chosen
        drawn = np.argsort(bold, kind="stable")[-_MOST_LINES:]
        notes = [f"{_MOST_LINES} of {len(owner):,} are drawn."] * (len(owner) > _MOST_LINES)
        owner, branch, bold = owner[drawn], branch[drawn], bold[drawn]
        eligible = sweep.cells.measured("eligible")[cells][owner] == 1
        root, tip = root[owner, branch], tip[owner, branch]
        self._source.data = {
            "x0": np.zeros(len(owner)),
            "x1": np.ones(len(owner)),
            "root": root,
            "tip": tip,
            "colour": np.where(bold, palette.INK, palette.FAINT).tolist(),
            "width": np.where(bold, 2.0, 1.0),
            "alpha": np.where(bold, 1.0, 0.45),
            "dash": np.where(eligible, "solid", "dotted").tolist(),
        }
        self._range.end = 1.08 * np.max([root, tip], initial=1)
        notes += [] if eligible.all() else ["Dotted: fails the paper's filter."]
        tests = root_tip_table(sweep.cells.only(replicates), by=[]).itertuples()
        verdict = "\n".join(map(_verdict, tests)) if len(owner) else "No branch to measure."
        self._verdict.object = look.markup("{}\n<span>{}</span>", verdict, " ".join(notes))


def _verdict(row: Any) -> str:
    count = f"{row.n_branches:,} eligible branch{'es' * (row.n_branches != 1)}"
    if np.isnan(row.p_value):
        return f"{count}\ntoo few to test"
    side = "<" if row.limbal else ">"
    return f"{count}\ntip {side} root: p = {row.p_value:.2g}\neffect size {row.effect_size:.2f}"
