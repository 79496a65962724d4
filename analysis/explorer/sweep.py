"""One sweep as the explorer asks about it: its axes, its cells and single runs."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from analysis.arrays import Mask
from analysis.ensemble.axes import is_numeric, other_axes
from analysis.ensemble.quantities import quantities
from analysis.ensemble.runs import MODEL_ID, own_coordinates, parameters
from analysis.plots.cells import value_text
from analysis.plots.sweep import Positions, StoredSweep

POOLED = "all"


class KeyedSweep(StoredSweep):
    """A sweep in which a parameter's value is named by its key: its full text, as in a URL.

    Attributes:
        axes: The parameters that can be drawn, those that make the best horizontal axis first.
    """

    def __init__(self, name: str, grid: xr.Dataset) -> None:
        super().__init__(grid)
        self.name, self.quantities = name, quantities(grid)
        fixed = sorted(parameters(grid), key=lambda name: name != "gamma")[:1]
        names = [name for name in self.varying if name != "seed"] or fixed
        names += own_coordinates(grid)
        names += ["seed"] if "seed" in self.varying else []
        self._codes: dict[str, NDArray[np.intp]] = {}
        self._values: dict[str, pd.Series] = {}
        for axis in names:
            self._codes[axis], values = pd.factorize(self.values(axis), sort=True)
            self._values[axis] = pd.Series(values, map(str, values.tolist()))
        self.axes = sorted(names, key=self._rank)

    def _rank(self, name: str) -> tuple[bool, bool, int]:
        return name == "seed", not is_numeric(self.grid, name), -len(self._values[name])

    def second_axis(self, x: str) -> str | None:
        """The best vertical axis beside `x`, if any is left."""
        free = [name for name in self.axes if name not in (x, "seed")]
        free.sort(key=lambda name: (-len(self._values[name]), name != "type"))
        own = [name for name in free if not set(self.grid[name].dims) <= set(self.grid[x].dims)]
        listed = [name for name in free if "case" in self.grid[name].dims]
        sampled = self.grid.attrs.get("design") in ("sample", "sensitivity")
        return next(iter(listed + own if sampled else own + listed), None)

    def selectors(self, axes: list[str]) -> list[str]:
        """The parameters that still vary within a cell of these axes, other than by chance."""
        return other_axes(self.grid, *axes)

    def has(self, name: str, key: str) -> bool:
        """Whether the parameter takes that value."""
        return key in self._values[name].index

    def labels(self, name: str) -> dict[str, str]:
        """The key of each of a parameter's values, by a short label."""
        keys = self._values[name].index.tolist()
        short = dict(zip(map(value_text, self._values[name].tolist()), keys, strict=True))
        return short if len(short) == len(keys) else dict(zip(keys, keys, strict=True))

    def value(self, name: str, key: str) -> Any:
        """The value that a key names."""
        return self._values[name][key]

    def keys(self, cell: int, names: list[str]) -> dict[str, str]:
        """The keys of a cell's values."""
        return {name: self._values[name].index[self._codes[name][cell]] for name in names}

    def usual_key(self, name: str, axes: list[str]) -> str:
        """A selector's first setting: its commonest value, unless pooling would mix nothing."""
        places = pd.DataFrame({axis: self._codes[axis] for axis in [*axes, name]}).drop_duplicates()
        if not places.duplicated(axes).any():
            return POOLED
        return str(self._values[name].index[np.bincount(self._codes[name]).argmax()])

    def where(self, keys: Mapping[str, str]) -> Mask:
        """Which cells have all of these values."""
        mask = np.ones(len(self.cells.run), bool)
        for name, key in keys.items():
            if key != POOLED:
                mask &= self._codes[name] == self._values[name].index.get_loc(key)
        return mask

    def twins(self, run: int | None) -> Mask:
        """The cells that hold this run, or one that differs from it only in its treatment."""
        return np.isin(self.cells.family, self.cells.family[self.cells.run == run])

    def identity(self, cell: int) -> tuple[object, ...]:
        """All that decides a cell's lesion and its measurement. A run's number is not enough."""
        names = [*parameters(self.grid), *filter(self.grid.__contains__, [MODEL_ID])]
        values = [str(self.values(name)[cell]) for name in names]
        return *values, self.state[cell], self.grid.attrs.get("analysis")

    def distinct(self, mask: Mask) -> Positions:
        """One of the marked cells for each run among them, in the grid's order."""
        return self.once(np.flatnonzero(mask))

    def narrowed(self, mask: Mask) -> xr.Dataset:
        """The least block of the grid that has the marked cells, with no other runs in it."""
        spans = {dim: at[mask] for dim, at in self.cells.positions.items()}
        block = {dim: slice(at.min(), at.max() + 1) for dim, at in spans.items()}
        return self.cells.only(mask).isel(block)

    def showpiece(self, mask: Mask) -> int:
        """The marked cell to show first: a finished run, eligible and much branched if any is."""
        marked = np.flatnonzero(mask)
        merits = [self.cells.measured(name) for name in ("tips", "eligible") if name in self.grid]
        order = np.lexsort(
            [-1.0 * np.nan_to_num(merit[marked]) for merit in [*merits, self.cells.done]]
        )
        return int(marked[order[0]])

    def python(self, location: str, cell: int) -> str:
        """The line of Python that selects a cell's run."""
        index = self.cells.index(cell)
        labelled = {dim: self.grid[dim].item(at) for dim, at in index.items() if dim in self.grid}
        numbered = {dim: at for dim, at in index.items() if dim not in labelled}
        line = f"study.open_study({location!r}, sweep={self.name!r})" if location else "ds"
        for method, picks in (("isel", numbered), ("sel", labelled)):
            arguments = ", ".join(f"{dim}={_literal(at)}" for dim, at in picks.items())
            line += f".{method}({arguments})" if picks else ""
        return line


def _literal(value: object) -> str:
    return "float('inf')" if value == np.inf else repr(value)
