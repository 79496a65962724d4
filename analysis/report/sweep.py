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
from analysis.plots.closeup import Closeup
from analysis.plots.sweep import Positions, StoredSweep
from analysis.report.arrangement import Course, arrange
from analysis.source import Source
from analysis.variables import CLASSES


@dataclass(frozen=True)
class Series:
    """The runs of a course at one value of each held parameter."""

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
        self.courses, self.up = arrangement.courses, arrangement.up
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
    def riders(self) -> list[str]:
        """The parameters that only move with another, and so have no axis of their own."""
        axes = [name for course in self.courses for name in (course.along, *course.held)]
        return [
            name for name in self.varied if name not in (*self.spelled_out(axes), *self.sampled)
        ]

    @cached_property
    def _members(self) -> list[tuple[Course, Positions]]:
        found = []
        for course in self.courses:
            own = course.grid["run"].values[self.grid["run"].values >= 0]
            cells = np.flatnonzero(np.atleast_1d(own) >= 0)
            found += [(course, part) for part in self.split(cells, course.held)]
        return found

    @property
    def n_series(self) -> int:
        """How many series there are."""
        return len(self._members)

    def series(self, most: int) -> list[Series]:
        """At most that many series, evenly spread over them all."""
        found = []
        for course, cells in (self._members[k] for k in spread(self.n_series, most)):
            held = {name: self.values(name)[cells[0]] for name in course.held}
            found.append(Series(course.along, held, self.describe(cells[0], course.held), cells))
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

    def lesion(self, cell: int) -> Closeup | None:
        """A run's lesion; None if it is not done. One that cannot be read joins `unreadable`."""
        if not self.cells.done[cell]:
            return None
        try:
            return Closeup(self.run(cell), self._source)
        except OSError:
            self.unreadable.add(int(self.cells.run[cell]))
            return None

    @cached_property
    def boundaries(self) -> pd.DataFrame:
        """`phase_boundaries` of each class that occurs, along each course that has them."""
        tables = [
            phase_boundaries(course.grid, course.along, morphology=name, by=course.held).assign(
                along=course.along, morphology=name
            )
            for course in self.courses
            if course.along != "seed" and is_numeric(self.grid, course.along)
            for name in self.classes
            if len(self.classes) > 1 and len(self.sampled) < 2
        ]
        return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()


def spread(count: int, most: int) -> Positions:
    """At most `most` of the positions up to `count`, as evenly as may be, with both ends."""
    if count <= most or most == 1:
        return np.arange(min(count, most))
    stride = -(-(count - 1) // (most - 1))
    return np.rint(np.linspace(0, count - 1, -(-(count - 1) // stride) + 1)).astype(np.intp)
