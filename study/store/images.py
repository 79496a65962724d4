"""A lesion as the store keeps it: its outcome, its infection times and its frames."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from sims import Lesion
from study.store.schema import Geometry

_V_LEVELS = 256


def outcome(lesion: Lesion, geometry: Geometry) -> dict[str, Any]:
    """The lesion's values of `schema.OUTCOMES`."""
    names = ("steps", "cells", "last_growth", "stop_reason")
    values = {name: getattr(lesion, name) for name in names}
    return values | ({"frame_step": frame_steps(lesion, geometry)} if geometry.frames else {})


def frame_steps(lesion: Lesion, geometry: Geometry) -> list[int]:
    """Evenly spaced over the growth, but the last is the final state, also long after arrest."""
    count = geometry.frames
    return [round(lesion.last_growth * k / count) for k in range(1, count)] + [lesion.steps]


def frames(lesion: Lesion, geometry: Geometry) -> dict[str, NDArray[Any]]:
    """u and v as (frame, y, x), if the store has frames."""
    if not geometry.frames:
        return {}
    steps = frame_steps(lesion, geometry)
    rows, columns, infected_at = lesion.infections
    u = np.zeros((len(steps), geometry.size, geometry.size), np.int8)
    u[:, rows, columns] = infected_at <= np.array(steps)[:, None]
    return {"u": u, "v": _rounded(lesion.v_frames(steps, geometry.v_stride))}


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
