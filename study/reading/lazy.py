"""A store's images and profiles as Dask arrays over any table of run numbers."""

import math
import uuid
from typing import Any

import dask.array
import numpy as np
from numpy.typing import NDArray

from analysis.variables import Variable
from study.design.runs import Numbers
from study.store import schema
from study.store.origin import Origin
from study.store.snapshot import Snapshot

_CHUNK_VALUES = 1_000_000


def lazy_array(stored: Snapshot, origin: Origin, variable: Variable, numbers: Numbers) -> Any:
    """The variable for each entry of `numbers`; NaN where that is -1."""
    source = _ByRun(stored, origin, variable, numbers)
    within_a_run = source.shape[numbers.ndim :]
    room, chunks = _CHUNK_VALUES // math.prod(within_a_run), list(within_a_run)
    for length in reversed(numbers.shape):
        chunks.insert(0, max(min(room, length), 1))
        room //= max(length, 1)
    return dask.array.from_array(
        source,
        chunks=tuple(chunks),
        name=f"{variable.name}-{uuid.uuid4().hex}",
        meta=np.empty((0,) * source.ndim, source.dtype),
    )


class _ByRun:
    """An array that reads only the runs that are asked for."""

    def __init__(
        self, stored: Snapshot, origin: Origin, variable: Variable, numbers: Numbers
    ) -> None:
        self._origin, self._variable, self._numbers = origin, variable, numbers
        is_profile = variable is schema.PROFILE
        self._branch_nodes = stored.columns["branch_nodes"] if is_profile else None
        self.shape = (*numbers.shape, *(stored.header.sizes[dim] for dim in variable.dims))
        self.ndim = len(self.shape)
        # Single precision holds every step up to the limit of `max_steps` exactly.
        self.dtype = np.dtype(np.float64 if is_profile else np.float32)

    def __getitem__(self, index: tuple[Any, ...]) -> NDArray[Any]:
        split = self._numbers.ndim
        numbers = np.asarray(self._numbers[index[:split]])
        within = index[split:]
        shape = np.broadcast_to(0, self.shape[split:])[within].shape
        runs = numbers.ravel()
        if self._branch_nodes is not None:
            # A profile of no nodes is all NaN, and nothing is read for it.
            nodes = np.where(runs[:, None] < 0, 0, self._branch_nodes[runs])
            values = self._origin.profiles(runs, nodes)[:, *within]
        else:
            values = np.full((numbers.size, *shape), np.nan, self.dtype)
            for row in np.flatnonzero(runs >= 0):
                values[row] = self._origin.read(self._variable.name, int(runs[row]))[within]
            if schema.is_masked(self._variable):
                values[values < 0] = np.nan
        return values.reshape(numbers.shape + shape)
