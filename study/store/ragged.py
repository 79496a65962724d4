"""Variables whose length differs from run to run: branch profiles, and the values of free tips.

Their arrays are padded with NaN along the last dimension. Most of that is padding, so a chunk that
holds nothing else is not kept. Each run's stored length then tells such a chunk from a lost one.
"""

from collections.abc import Mapping
from itertools import groupby
from typing import Any

import numpy as np
from numpy.typing import NDArray

from study.store.arrays import Arrays, damage
from study.store.schema import PROFILE


def read_ragged(
    arrays: Arrays, name: str, runs: NDArray[np.int64], lengths: NDArray[Any]
) -> NDArray[np.float64]:
    """The runs' values, padded to the longest of `lengths`, which has a row for each run."""
    longest = max(int(lengths.max(initial=0)), 0)
    rows_per_chunk, *_, width = arrays.chunks(name)
    found = np.full((*lengths.shape, longest + -longest % width), np.nan)
    is_held = np.arange(found.shape[-1]) < lengths[..., None]
    is_lost = np.zeros(len(runs), bool)
    blocks, offsets = divmod(runs, rows_per_chunk)
    for block in np.unique(blocks).tolist():
        rows = np.flatnonzero(blocks == block)
        for part in range(-(-lengths[rows].max() // width)):
            rows = rows[_any_per_run(lengths[rows] > part * width)]
            if (chunk := arrays.read_chunk(name, block * rows_per_chunk, part)) is None:
                is_lost[rows] = True
            else:
                found[rows, ..., _part(part, width)] = chunk[offsets[rows]]
    if name == PROFILE.name:  # A profile has no gaps, so an outdated chunk shows too.
        is_lost |= _any_per_run(is_held & np.isnan(found))
    if is_lost.any():
        raise damage(arrays.location, f"the {name} of run {runs[is_lost][0]} is missing")
    found[~is_held] = np.nan
    return found[..., :longest]


def write_ragged(arrays: Arrays, name: str, by_run: Mapping[int, NDArray[np.float64]]) -> None:
    """Stores each run's values beside those of other runs that its chunks hold already."""
    rows_per_chunk, *inner, width = arrays.chunks(name)
    grouped = groupby(sorted(by_run), lambda run: run // rows_per_chunk)
    by_block = {block: list(runs) for block, runs in grouped}

    def write(block: int) -> None:
        first, runs = block * rows_per_chunk, by_block[block]
        longest = max(by_run[run].shape[-1] for run in runs)
        for part in range(-(-longest // width)):
            stored = arrays.read_chunk(name, first, part)
            shape = (rows_per_chunk, *inner, width)
            chunk = np.full(shape, np.nan) if stored is None else stored.copy()
            for run in runs:
                values = by_run[run][..., _part(part, width)]
                chunk[run - first] = np.nan
                chunk[run - first, ..., : values.shape[-1]] = values
            arrays.write_chunk(name, first, chunk, part)

    arrays.location.each(write, by_block)


def check_block(arrays: Arrays, name: str, block: int) -> None:
    """Raises DamageError if any chunk that is kept for one block of runs is corrupt."""
    rows_per_chunk, *_, width = arrays.chunks(name)
    for part in range(arrays.metadata[name]["shape"][-1] // width):
        arrays.read_chunk(name, block * rows_per_chunk, part)


def remove_block(arrays: Arrays, name: str, block: int) -> None:
    """Removes the chunks of one block of runs, which may be unreadable."""
    for file in arrays.location.names(name):
        if file.startswith(f"c.{block}."):
            arrays.location.remove(f"{name}/{file}")


def _any_per_run(flags: NDArray[np.bool_]) -> NDArray[np.bool_]:
    return np.asarray(flags.any(axis=tuple(range(1, flags.ndim))))


def _part(part: int, width: int) -> slice:
    return slice(part * width, (part + 1) * width)
