"""The limbus's part of v, as in `limbus`, but step by step, for single cells and scaled."""

from typing import Any, NamedTuple

import numpy as np

from sims.arrays import Floats, Indices
from sims.compiled.jit import inner
from sims.compiled.lanes import LANES, dot, load, padded, whole_lanes
from sims.cytokine import limbus
from sims.parameters import Parameters

V, W, RETENTION, GW = range(4)


class Limbus(NamedTuple):
    """Without limbal secretion it has no waves."""

    waves: Floats  # (V to GW, wave)
    shapes: Floats  # (cell, wave)
    source: float  # scale·dt·C
    updates: Indices  # one number: how many it has had


def limbus_of(p: Parameters, scale: float) -> Limbus:
    """The state before the first step."""
    shapes = limbus.shapes(p.size) if p.C else np.empty((p.size, 0))
    count = whole_lanes(shapes.shape[1])
    waves = padded(np.empty((0, 0)), 4, count)
    if p.C:
        waves[RETENTION:, : shapes.shape[1]] = limbus.factors(p)
    source = scale * p.dt * p.C
    return Limbus(waves, padded(shapes, p.size, count), source, np.zeros(1, np.int64))


@inner
def secrete_until(limbus: Limbus, step: int) -> None:
    """Take the updates up to `step`."""
    waves = limbus.waves
    for _ in range(step - limbus.updates[0] if waves.size else 0):
        for j in range(waves.shape[1]):
            waves[W, j] = waves[GW, j] * (waves[W, j] + limbus.source)
            waves[V, j] = waves[RETENTION, j] * waves[V, j] + waves[W, j]
    limbus.updates[0] = step


@inner
def limbal(limbus: Limbus, cell: Any) -> float:
    """The limbus's part at a cell. It is no less in any later step."""
    total, shapes = 0.0, limbus.shapes
    for j in range(0, shapes.shape[1], LANES):
        v = load(limbus.waves, V, j)
        total += dot(v, load(shapes, cell["row"], j)) + dot(v, load(shapes, cell["column"], j))
    return total
