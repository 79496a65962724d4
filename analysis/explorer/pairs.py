"""The paper's root–tip plot of one cell: a line from each branch's root to its tip."""

from typing import Any

import numpy as np
import panel as pn
from bokeh.models import ColumnDataSource, Range1d

from analysis.arrays import Mask
from analysis.explorer import look
from analysis.explorer.sweep import KeyedSweep
from analysis.plots import palette

_MOST_LINES = 600
_COLUMNS = ("x0", "x1", "root", "tip", "colour", "width", "alpha", "dash")


class Pairs:
    """The plot. The chosen run's lines are bold."""

    def __init__(self) -> None:
        self._source = ColumnDataSource({name: [] for name in _COLUMNS}, name="pairs")
        self._range = Range1d()
        drawn = look.plot(
            "pairs_plot", "Root and tip", "", "Half-width, px", height=look.SMALL_PLOT
        )
        drawn.update(x_range=Range1d(start=-0.25, end=1.25), y_range=self._range)
        drawn.xaxis[0].update(ticker=[0, 1], major_label_overrides={0: "root", 1: "tip"})
        common: dict[str, Any] = {"source": self._source, "alpha": "alpha"}
        line = {"line_color": "colour", "line_width": "width", "line_dash": {"field": "dash"}}
        drawn.segment("x0", "root", "x1", "tip", **line, **common)
        drawn.scatter("x0", "root", size=6, color=palette.ROOT_COLOUR, **common)
        drawn.scatter("x1", "tip", size=6, color=palette.TIP_COLOUR, **common)
        self.pane = pn.pane.Bokeh(drawn, margin=0, sizing_mode="stretch_width")

    def show(self, sweep: KeyedSweep, replicates: Mask, chosen: int | None) -> list[str]:
        """Draws the branches of the marked cells' runs. Returns what a caption must add."""
        cells = sweep.distinct(replicates)
        root, tip = (sweep.cells.measured(name)[cells] for name in ("root", "tip"))
        owner, branch = np.nonzero(np.isfinite(tip - root))
        bold = sweep.cells.run[cells][owner] == chosen
        drawn = np.argsort(bold, kind="stable")[-_MOST_LINES:]
        notes = [f"{_MOST_LINES} of {len(owner):,} branches are drawn."] * (
            len(owner) > _MOST_LINES
        )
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
        notes += [] if eligible.all() else ["Dotted branches fail the paper's filter."]
        return notes
