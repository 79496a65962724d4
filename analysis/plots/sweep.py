"""One stored sweep, as the report and the explorer both ask about it."""

import warnings
from collections.abc import Iterable
from contextlib import AbstractContextManager, suppress
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from analysis.ensemble.runs import Cells, varying
from analysis.ensemble.twins import TwinWarning
from analysis.plots.cells import value_text

Positions = NDArray[np.intp]
FAILED, PENDING = "failed", "pending"
_MOST_PROFILE_BYTES = 100e6


def ignoring_twins() -> AbstractContextManager[object]:
    """Silences the statistics' warning about twins, for a page that says so itself."""
    return warnings.catch_warnings(action="ignore", category=TwinWarning)


def with_profiles(runs: xr.Dataset) -> xr.Dataset:
    """The runs with their profiles in memory if those fit, since each statistic reads them."""
    if runs["profile"].nbytes <= _MOST_PROFILE_BYTES:
        # Damage is reported by whatever needs them.
        with suppress(OSError):
            return runs.assign(profile=runs["profile"].compute())
    return runs


class StoredSweep:
    """A sweep's lazy grid. A run is named by its position among `cells`.

    Attributes:
        varying: The parameters with several values, the seed among them.
    """

    def __init__(self, grid: xr.Dataset) -> None:
        self.grid, self.cells, self.varying = grid, Cells(grid), varying(grid)
        self._columns: dict[str, NDArray[Any]] = {}

    def values(self, name: str) -> NDArray[Any]:
        """A coordinate or a measurement in every cell."""
        if name not in self._columns:
            self._columns[name] = self.cells.values(name)
        return self._columns[name]

    @cached_property
    def state(self) -> NDArray[Any]:
        """Each cell's class, or why it has none."""
        failure = self.values("failure")
        unfinished = np.where(pd.notna(failure) & (failure != ""), FAILED, PENDING)
        return np.where(self.cells.done, self.values("morphology"), unfinished)

    def holds_twins(self, cells: Positions) -> bool:
        """Whether two of these cells' runs differ only in their treatment."""
        return len(np.unique(self.cells.family[cells])) < len(np.unique(self.cells.run[cells]))

    def once(self, cells: Positions) -> Positions:
        """The first of these cells for each run among them, since a grid may repeat runs."""
        return cells[np.sort(np.unique(self.cells.run[cells], return_index=True)[1])]

    def differing(self, cells: Positions) -> list[str]:
        """The parameters in which these cells differ, other than the seed."""
        names = (name for name in self.varying if name != "seed")
        return [name for name in names if len(pd.unique(self.values(name)[cells])) > 1]

    def describe(self, cell: int, names: Iterable[str]) -> list[str]:
        """Some of a cell's parameters, such as ["type = A", "gamma = 3"]."""
        return [f"{name} = {self.value_text(name, cell)}" for name in names]

    def value_text(self, name: str, cell: int) -> str:
        """One parameter's value."""
        return value_text(self.values(name)[cell])

    def run(self, cell: int) -> xr.Dataset:
        """One run, with its images still lazy."""
        return self.grid.isel(self.cells.index(cell))
