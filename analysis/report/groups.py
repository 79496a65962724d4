"""The groups of runs whose branches are tested together, and a panel for each."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from analysis.ensemble.root_tip import branch_widths
from analysis.plots import style
from analysis.plots.cells import value_text
from analysis.plots.palette import FAINT
from analysis.plots.sheet import LINE
from analysis.report.sweep import ArrangedSweep


@dataclass(frozen=True)
class Group:
    """The measured branches of one row of the tests: each one's cell, slot and widths.

    Attributes:
        by: The group's type, its model where that varies, and its treatment if it has twins.
    """

    row: Any
    by: dict[str, Any]
    cell: Any
    slot: Any
    root: Any
    tip: Any

    @property
    def label(self) -> list[str]:
        """As in ["type E, C > 0", "gamma_factor = 0.5"]."""
        rest = (
            f"{name} = {value_text(value)}" for name, value in self.by.items() if name != "type"
        )
        return [f"type {self.row.type}" + ", C > 0" * bool(self.row.limbal), *rest]


def groups_of(sweep: ArrangedSweep, table: pd.DataFrame) -> list[Group]:
    """The groups of some rows of `controlled_table`."""
    root, tip = branch_widths(sweep.grid, sweep.cells)
    groups = []
    for row in table.itertuples():
        by = {name: getattr(row, name) for name in table.columns if name in sweep.grid.coords}
        alike = [sweep.values(name) == value for name, value in by.items()]
        members = sweep.once(
            np.flatnonzero(np.all([*alike, (sweep.values("C") > 0) == row.limbal], 0))
        )
        member, slot = np.nonzero(np.isfinite(tip - root)[members])
        cell = members[member]
        groups.append(Group(row, by, cell, slot, root[cell, slot], tip[cell, slot]))
    return groups


def group_panels(
    groups: list[Group], readings: list[list[str]], height: float, bottom: float
) -> tuple[Figure, list[Axes]]:
    """A panel for each group, headed by its label and some lines of its results."""
    further = len(groups[0].by) > 1
    lines = len(groups[0].label) + len(readings[0])
    margins = style.Margins(left=0.55, right=0.1, top=0.2 + LINE * lines, bottom=bottom)
    columns = style.fitting(4 if further else 6 if len(groups) == 6 else 5)
    figure, axes = style.panels(len(groups), columns, height, margins, slot=3)
    place: Any = {"xycoords": "axes fraction", "textcoords": "offset points"}
    for panel, group, reading in zip(axes, groups, readings, strict=True):
        panel.set_title("\n".join(group.label), pad=9 + 12 * len(reading))
        for k, text in enumerate(reversed(reading)):
            panel.annotate(text, (0, 1), (0, 8 + 12 * k), color=FAINT, size=8.5, **place)
    return figure, axes
