"""Runs sorted into groups, each run once in each group that has it."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from analysis.errors import InputError


def codes(table: pd.DataFrame) -> NDArray[np.int64]:
    """The rank of each row among the distinct rows. Missing values are equal, and come last."""
    if not len(table.columns):
        return np.zeros(len(table), np.int64)
    return np.asarray(table.groupby(list(table.columns), dropna=False).ngroup(), np.int64)


class Groups:
    """The runs of some `Cells`, grouped by one row of `keys` for each cell.

    Attributes:
        keys: One row per group, sorted.
        cell: For each member, its position among the `Cells`.
        group: For each member, its row in `keys`; ascending.
    """

    def __init__(self, keys: pd.DataFrame, run: NDArray[np.int64], done: NDArray[np.bool_]):
        group, self._run = codes(keys), run
        # Where only one of two joined studies has finished a run, that one stands for it.
        order = np.argsort(~done, kind="stable")
        members = (group * (run.max(initial=0) + 1) + run)[order]
        _, first, member = np.unique(members, return_index=True, return_inverse=True)
        self.cell = order[first]
        self.group = group[self.cell]
        self.keys = keys.iloc[np.unique(group, return_index=True)[1]].reset_index(drop=True)
        repeats = done[order] & (order != self.cell[member])
        self._repeats = order[repeats], self.cell[member][repeats]

    def check(self, values: NDArray[np.float64], name: str) -> None:
        """Refuses values that differ between a member's cells, since only one would count."""
        repeats, firsts = self._repeats
        if not np.array_equal(values[repeats], values[firsts], equal_nan=True):
            raise InputError(
                f"{name} has several values for one run, along a dimension that is pooled; "
                "select from that dimension, or group by it"
            )

    def count(self, where: NDArray[np.bool_]) -> NDArray[np.intp]:
        """How many members of each group are among the cells marked in `where`."""
        return np.bincount(self.group[where[self.cell]], minlength=len(self.keys))

    def sizes(self) -> NDArray[np.intp]:
        """How many members each group has."""
        return np.bincount(self.group, minlength=len(self.keys))

    def distinct(self, labels: NDArray[np.int64], where: NDArray[np.bool_]) -> NDArray[np.intp]:
        """How many of the cells' `labels` each group has among its members marked in `where`."""
        kept, span = where[self.cell], labels.max(initial=0) + 1
        pairs = pd.unique(self.group[kept] * span + labels[self.cell[kept]])
        return np.bincount(pairs // span, minlength=len(self.keys))

    def membership(self, where: NDArray[np.bool_]) -> NDArray[np.int64]:
        """A number for each group, equal for groups with the same runs among the marked cells."""
        kept = where[self.cell]
        starts = np.searchsorted(self.group[kept], np.arange(1, len(self.keys)))
        members = np.split(self._run[self.cell[kept]], starts)[: len(self.keys)]
        return np.asarray(pd.factorize(pd.Series([runs.tobytes() for runs in members]))[0])

    def sample(self, where: NDArray[np.bool_], most: int) -> NDArray[Any]:
        """Up to `most` of each group's members that are marked in `where`, as their positions."""
        members = np.random.default_rng(0).permutation(np.flatnonzero(where[self.cell]))
        rank = pd.Series(members).groupby(self.group[members]).cumcount().to_numpy()
        return np.sort(members[rank < most])
