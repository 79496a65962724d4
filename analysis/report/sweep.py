"""One sweep as the report asks about it: its series of runs, their names and their lesions."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from analysis.ensemble.axes import is_numeric, sampled_parameters
from analysis.ensemble.phases import phase_boundaries
from analysis.plots.cells import value_text
from analysis.plots.chart import spread
from analysis.plots.closeup import Playback
from analysis.plots.sweep import Positions, StoredSweep
from analysis.report.arrangement import Scan, arrange
from analysis.source import Source
from analysis.variables import CLASSES


@dataclass(frozen=True)
class Series:
    """The runs of a scan at one value of each held parameter."""

    along: str
    held: dict[str, Any]
    label: list[str]
    cells: Positions


class ArrangedSweep(StoredSweep):
    """A sweep, set out in series along its axes.

    Attributes:
        distinct: Marks one cell of each run, since a grid may repeat runs.
        varied: The parameters with several values, other than the seed.
    """

    def __init__(self, grid: xr.Dataset, source: Source) -> None:
        super().__init__(grid)
        self._source, arrangement = source, arrange(grid)
        self.scans, self.up = arrangement.scans, arrangement.up
        self.sampled = sampled_parameters(grid)
        self.varied = [name for name in self.varying if name != "seed"]
        self.distinct = np.zeros(len(self.state), bool)
        self.distinct[self.once(np.arange(len(self.state)))] = True
        self.unreadable: set[int] = set()

    @cached_property
    def classes(self) -> list[str]:
        """The classes that occur."""
        return [name for name in CLASSES if (self.state == name).any()]

    @cached_property
    def is_replicated(self) -> bool:
        """Whether any combination of parameters was run with several seeds."""
        conditions = self.cells.table(self.varied).drop_duplicates() if self.varied else [()]
        return len(conditions) < len(self.state)

    @cached_property
    def dependent(self) -> list[str]:
        """The parameters that vary only with another one, and so have no axis of their own."""
        axes = [name for scan in self.scans for name in (scan.along, *scan.held)]
        return [
            name for name in self.varied if name not in (*self.spelled_out(axes), *self.sampled)
        ]

    @cached_property
    def _members(self) -> list[tuple[Scan, Positions]]:
        found = []
        for scan in self.scans:
            own = scan.grid["run"].values[self.grid["run"].values >= 0]
            cells = np.flatnonzero(np.atleast_1d(own) >= 0)
            found += [(scan, part) for part in self.split(cells, scan.held)]
        return found

    @property
    def n_series(self) -> int:
        """How many series there are."""
        return len(self._members)

    def series(self, most: int) -> list[Series]:
        """At most that many series, evenly spread over them all."""
        found = []
        for scan, cells in (self._members[k] for k in spread(self.n_series, most)):
            held = {name: self.values(name)[cells[0]] for name in scan.held}
            found.append(Series(scan.along, held, self.describe(cells[0], scan.held), cells))
        return found

    def split(self, cells: Positions, names: Sequence[str]) -> list[Positions]:
        """The cells in groups that agree in these coordinates, in ascending order."""
        if not names:
            return [cells]
        keys = pd.DataFrame({name: self.values(name)[cells] for name in names})
        group = keys.groupby(list(names)).ngroup().to_numpy()
        order = np.argsort(group, kind="stable")
        return np.split(cells[order], np.flatnonzero(np.diff(group[order])) + 1)

    def only(self, cells: Positions) -> xr.Dataset:
        """The grid with no runs but these."""
        return self.cells.only(np.bincount(cells, minlength=len(self.state)) > 0)

    def describe(self, cell: int, names: Iterable[str]) -> list[str]:
        """Some of a cell's parameters; for `case`, those that it stands for."""
        return super().describe(cell, self.spelled_out(names))

    def value_text(self, name: str, cell: int) -> str:
        """One parameter's value. A sampled one has many digits, and is rounded."""
        value = self.values(name)[cell]
        return value_text(float(f"{value:.3g}") if name in self.sampled else value)

    def spelled_out(self, names: Iterable[str]) -> Iterator[str]:
        """The names, with `case` replaced by the parameters that it stands for."""
        for name in names:
            if name == "case":
                yield from (other for other in self.varied if "case" in self.grid[other].dims)
            else:
                yield name

    def lesion(self, cell: int) -> Playback | None:
        """A run's lesion; None if it is not done. One that cannot be read joins `unreadable`."""
        if not self.cells.done[cell]:
            return None
        try:
            return Playback(self.run(cell), self._source)
        except OSError:
            self.unreadable.add(int(self.cells.run[cell]))
            return None

    @cached_property
    def boundaries(self) -> pd.DataFrame:
        """`phase_boundaries` of each class that occurs, along each scan that has them."""
        tables = [
            phase_boundaries(scan.grid, scan.along, morphology=name, by=scan.held).assign(
                along=scan.along, morphology=name
            )
            for scan in self.scans
            if scan.along != "seed" and is_numeric(self.grid, scan.along)
            for name in self.classes
            if len(self.classes) > 1 and len(self.sampled) < 2
        ]
        return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()
