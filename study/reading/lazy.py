"""A store's images and ragged variables as Dask arrays over any table of run numbers."""

import math
import uuid
from typing import Any

import dask.array
import numpy as np
from numpy.typing import NDArray

from analysis.variables import Variable
from study.design.models import heals
from study.design.runs import Numbers
from study.store import schema
from study.store.origin import Origin
from study.store.snapshot import Snapshot

_CHUNK_VALUES = 1_000_000


def lazy_array(
    stored: Snapshot, origin: Origin, variable: Variable, numbers: Numbers, sizes: dict[str, int]
) -> Any:
    """The variable for each entry of `numbers`, and NaN where that is -1.

    `sizes` has the lengths of the variable's own dimensions.
    """
    if variable is schema.HEALED_AT:
        can_heal = np.isin(stored.columns["model"], heals(stored.header.models))
        numbers = np.where(can_heal[numbers], numbers, -1)
    source = _ByRun(origin, variable, numbers, sizes, _lengths(stored, variable, numbers))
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


def _lengths(stored: Snapshot, variable: Variable, numbers: Numbers) -> NDArray[Any] | None:
    """How many values of a ragged variable each entry has. Nothing is read where it has none."""
    if variable not in schema.RAGGED:
        return None
    lengths = stored.columns[schema.COUNTED_BY[variable.dims[-1]]][numbers.ravel()]
    lengths[numbers.ravel() < 0] = 0
    if variable.name not in stored.arrays.metadata:
        lengths[:] = 0
    return lengths.reshape(numbers.shape + lengths.shape[1:])


class _ByRun:
    """An array that reads only the runs that are asked for."""

    def __init__(
        self,
        origin: Origin,
        variable: Variable,
        numbers: Numbers,
        sizes: dict[str, int],
        lengths: NDArray[Any] | None,
    ) -> None:
        self._origin, self._variable = origin, variable
        self._numbers, self._lengths = numbers, lengths
        self.shape = (*numbers.shape, *(sizes[dim] for dim in variable.dims))
        self.ndim = len(self.shape)
        # Single precision holds every step up to the limit of `max_steps` exactly.
        self.dtype = np.dtype(np.float32 if lengths is None else np.float64)

    def __getitem__(self, index: tuple[Any, ...]) -> NDArray[Any]:
        split, name = self._numbers.ndim, self._variable.name
        numbers = np.asarray(self._numbers[index[:split]])
        within = index[split:]
        shape = np.broadcast_to(0, self.shape[split:])[within].shape
        runs = numbers.ravel()
        if self._lengths is not None:
            lengths = self._lengths[index[:split]].reshape(len(runs), *self.shape[split:-1])
            values = np.full((len(runs), *self.shape[split:]), np.nan)
            if (lengths > 0).any():
                held = self._origin.ragged(name, runs, lengths)
                values[..., : held.shape[-1]] = held
            values = values[:, *within]
        else:
            values = np.full((numbers.size, *shape), np.nan, self.dtype)
            for row in np.flatnonzero(runs >= 0):
                values[row] = self._origin.read(name, int(runs[row]))[within]
            if schema.is_masked(self._variable):
                values[values < 0] = np.nan
        return values.reshape(numbers.shape + shape)
