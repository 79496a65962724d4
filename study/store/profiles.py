"""Branch profiles. Most of their array is padding, so chunks without a value are not kept."""

from collections.abc import Mapping
from itertools import groupby
from typing import Any

import numpy as np
from numpy.typing import NDArray

from study.store.arrays import Arrays, damage
from study.store.schema import PROFILE


def read_profiles(
    arrays: Arrays, runs: NDArray[np.int64], branch_nodes: NDArray[Any]
) -> NDArray[np.float64]:
    """The runs' profiles as (run, branch, node). Their known lengths expose a lost chunk."""
    found = np.full((len(runs), *arrays.metadata[PROFILE.name]["shape"][1:]), np.nan)
    unseen = np.maximum(branch_nodes, 0)
    length, _, nodes = arrays.chunks(PROFILE.name)
    blocks, offsets = divmod(runs, length)
    for block in np.unique(blocks).tolist():
        rows = np.flatnonzero(blocks == block)
        for part in range(-(-unseen[rows].max() // nodes)):
            rows = rows[unseen[rows].any(axis=1)]
            if (chunk := arrays.read_chunk(PROFILE.name, block * length, part)) is not None:
                values = found[rows, :, _part(part, nodes)] = chunk[offsets[rows]]
                unseen[rows] -= np.count_nonzero(np.isfinite(values), axis=2)
    if (wrong := unseen.any(axis=1)).any():
        raise damage(arrays.location, f"the profile of run {runs[wrong][0]} is missing")
    return found


def write_profiles(arrays: Arrays, profiles: Mapping[int, NDArray[np.float64]]) -> None:
    """Stores each run's (branch, node) array beside those that its chunks hold already."""
    length, _, nodes = arrays.chunks(PROFILE.name)
    grouped = groupby(sorted(profiles), lambda run: run // length)
    by_block = {block: list(runs) for block, runs in grouped}

    def write(block: int) -> None:
        first, before = block * length, read_block(arrays, block)
        values = before.copy()
        for run in by_block[block]:
            values[run - first] = np.nan
            values[run - first, :, : profiles[run].shape[1]] = profiles[run]
        for part in range(values.shape[2] // nodes):
            chunk = values[..., _part(part, nodes)]
            if not np.isnan(chunk).all():
                arrays.write_chunk(PROFILE.name, first, chunk, part)
            elif not np.isnan(before[..., _part(part, nodes)]).all():
                arrays.location.remove(arrays.key(PROFILE.name, first, part))

    arrays.location.each(write, by_block)


def remove_profiles(arrays: Arrays, block: int) -> None:
    """Removes one block's chunks, which may be unreadable."""
    for name in arrays.location.names(PROFILE.name):
        if name.startswith(f"c.{block}."):
            arrays.location.remove(f"{PROFILE.name}/{name}")


def read_block(arrays: Arrays, block: int) -> NDArray[np.float64]:
    """All that the chunks of one block of runs hold."""
    length, _, nodes = arrays.chunks(PROFILE.name)
    values = np.full((length, *arrays.metadata[PROFILE.name]["shape"][1:]), np.nan)
    for part in range(values.shape[2] // nodes):
        if (chunk := arrays.read_chunk(PROFILE.name, block * length, part)) is not None:
            values[..., _part(part, nodes)] = chunk
    return values


def _part(part: int, nodes: int) -> slice:
    return slice(part * nodes, (part + 1) * nodes)
