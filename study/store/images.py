"""A lesion as the store keeps it: its outcome, its infection times and its frames."""

from typing import Any

import numpy as np
from numcodecs import CRC32C
from numpy.typing import NDArray

from sims import Lesion
from sims.model import rules_of
from study.store.arrays import Arrays
from study.store.schema import Geometry
from study.store.sparse import compress_sparse

_V_LEVELS = 256
_SPARSE_SHARE = 1 / 16  # of the lattice; beyond it, lists of cells take more memory than frames


def outcome(lesion: Lesion, geometry: Geometry) -> dict[str, Any]:
    """The lesion's values of `schema.OUTCOMES`."""
    names = ("steps", "cells", "last_growth", "stop_reason")
    values = {name: getattr(lesion, name) for name in names}
    return values | ({"frame_step": frame_steps(lesion, geometry)} if geometry.frames else {})


def frame_steps(lesion: Lesion, geometry: Geometry) -> list[int]:
    """Evenly spaced while cells change. The last is the final state, also long after arrest."""
    count = geometry.frames
    return [round(lesion.last_change * k / count) for k in range(1, count)] + [lesion.steps]


def v_frames(lesion: Lesion, geometry: Geometry) -> NDArray[np.float32] | None:
    """v as (frame, y_v, x_v), if the store has frames."""
    if not geometry.frames:
        return None
    return _rounded(lesion.v_frames(frame_steps(lesion, geometry), geometry.v_stride))


def chunks(
    arrays: Arrays, run: int, lesion: Lesion, geometry: Geometry, v: NDArray[np.float32] | None
) -> list[tuple[str, bytes]]:
    """The key and the bytes of each of the run's images."""
    (rows, columns, when), area = lesion.infections, geometry.size**2
    cells, steps = rows * geometry.size + columns, frame_steps(lesion, geometry)

    def whole(name: str, values: NDArray[Any]) -> tuple[str, bytes]:
        return arrays.encode_chunk(name, run, values[None])

    def sparse(name: str, *image: Any) -> tuple[str, bytes]:
        return arrays.key(name, run), bytes(CRC32C().encode(compress_sparse(*image)))

    history = [sparse("infected_at", cells, when.astype("<i4"), area, -1)]
    if heals := "healing" in rules_of(type(lesion.parameters)):
        history.append(whole("healed_at", lesion.healed_at))
    if v is None:
        return history
    if heals or len(cells) > _SPARSE_SHARE * area:
        u = whole("u", np.array([lesion.u(step) for step in steps]).view(np.int8))
    else:
        infected = np.concatenate([k * area + cells[when <= step] for k, step in enumerate(steps)])
        u = sparse("u", infected, np.ones(len(infected), np.int8), len(steps) * area, 0)
    return [*history, u, whole("v", v)]


def _rounded(v: NDArray[np.float32]) -> NDArray[np.float32]:
    """In place, each frame in multiples of a power of two, which compress well.

    That moves no value by more than 0.2% of its frame's peak.
    """
    peak = np.maximum(v.max(axis=(1, 2), keepdims=True), 1e-30)
    unit = np.ldexp(np.float32(0.5), np.frexp(peak / _V_LEVELS)[1])
    v /= unit
    np.rint(v, out=v)
    v *= unit
    v += 0.0  # turns -0.0 into 0.0
    return v
