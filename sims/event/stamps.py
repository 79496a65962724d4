"""Split the steady response T_0 into small stamps, and bound what the split gets wrong.

T_0 is sharp at its centre and smooth farther out. So it is written as a sum over levels: each has
a mesh two or three times as coarse as the one before, and a kernel that spans WIDTH of its nodes.
An event adds its stamp (the kernel's values at the nodes) to each level; a cell reads each level
through a B-spline. The cost of either is the same however large the lesion.

The levels above the first hold the terms of `sims.event.ladder`, with this medium's weights. The
first has a node at every cell, and holds what they leave of T_0.

Stamps are whole numbers of a small unit. So a node's sum depends on S alone, and not on the events
that led to it: no rounding builds up.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sims.cache import cached
from sims.event.ladder import along_stamp, ladder, splines_of, weights_of
from sims.event.vectors import ORDER, WIDTH
from sims.medium import Floats, Medium, distances, multiplicities, plane
from sims.secretion import RULES
from sims.waves import waves

TILE = 8  # cells along a tile
TRACE = 1e-6  # a level with a smaller share of T_0 is left out


class Stamps(NamedTuple):
    """A kernel, as stamps for each level and each position of an event between its nodes."""

    spacings: list[int]  # (level,) cells between nodes
    units: list[float]  # (level,) what 1 in `values` stands for
    values: NDArray[np.int32]  # (level and position, WIDTH, WIDTH)
    splines: Floats  # (level, position, ORDER) weights of the nodes around a cell


class Error(NamedTuple):
    """How far the kernel that the meshes apply is from T_0."""

    summed: float  # over all offsets, before rounding
    largest: float  # at any offset, before rounding
    rounding: float  # at any offset


@cached
def steady_stamps(medium: Medium, width: int) -> tuple[Stamps, Error]:
    """T_0, for cells and events that are at most `width` rows and columns apart."""
    size, every = medium.size, ladder(medium.size, width)
    weights = weights_of(medium, every)
    rungs = [
        (rung, weights[rung.terms])
        for rung in every
        if weights[rung.terms].sum() > TRACE * medium.dt / medium.loss
    ]
    spacings = [1, *(rung.spacing for rung, _ in rungs)]
    values = np.empty((sum(spacing**2 for spacing in spacings), WIDTH, WIDTH), np.int32)
    rest, units, done = _steady(medium, min(width, size // 2) + 1), [], 1
    summed = 1e-12 * medium.dt / medium.loss  # the rounding of these sums, and of the splines
    largest = 1e-12 * rest[0, 0]
    for rung, weight in rungs:
        units.append(_finest_unit(weight @ rung.norms, size))
        for vertical in rung.stamps:
            product = (vertical.T * (weight / units[-1])) @ rung.stamps
            values[done : done + rung.spacing] = np.rint(product, out=product)
            done += rung.spacing
        summed, largest = summed + weight @ rung.summed, largest + weight @ rung.largest
    if rungs:
        profiles = np.concatenate([rung.profiles for rung, _ in rungs])
        rest -= (profiles.T * np.concatenate([weight for _, weight in rungs])) @ profiles
    near = np.s_[: _reach(1, size), : _reach(1, size)]
    units.insert(0, _finest_unit(_sum(np.abs(rest[near]), size), size))
    values[:1] = _laid_out(np.rint(rest[near] / units[0]), 1, size)
    rest[near] = 0
    np.abs(rest, out=rest)
    error = Error(float(summed + _sum(rest, size)), float(largest + rest.max()), sum(units) / 2)
    return Stamps(spacings, units, values, splines_of(tuple(spacings))), error


@cached
def tile_stamps(medium: Medium) -> tuple[Stamps, float]:
    """The most that T_0 can be in the tile around each node, and anywhere beyond the stamp."""
    size = medium.size
    spacing = min(TILE, -(-size // WIDTH))
    reach = _reach(spacing, size)
    nearest = np.maximum(np.arange(reach) - spacing // 2, 0)
    most = np.abs(_steady(medium, reach))[nearest][:, nearest]
    unit = _finest_unit(_sum(most, size), size)
    values = _laid_out(np.ceil(most / unit), spacing, size)
    beyond = float(most[-1, 0]) if reach <= size // 2 else 0.0
    return Stamps([spacing], [unit], values, np.empty((0, 0, ORDER))), beyond


def _steady(medium: Medium, reach: int) -> Floats:
    """T_0 at the offsets below `reach`."""
    few = waves(medium.size, 32)
    return few.kernel(medium.steady(plane(few.eigenvalues)), reach)


def _sum(quadrant: Floats, size: int) -> float:
    """A kernel's sum over all four quadrants."""
    count = multiplicities(size)[: len(quadrant)]
    return float(count @ quadrant @ count)


def _finest_unit(norm: float, size: int) -> float:
    """The unit in which a kernel of this 1-norm, rounded and summed over any S, fits an int32."""
    room = 2**31 // max(rule.most for rule in RULES.values()) - size**2 - 1
    return float(max(norm / room, np.finfo(float).tiny))


def _reach(spacing: int, size: int) -> int:
    """A level's kernel is zero from this offset on."""
    return size // 2 + 1 if spacing * WIDTH >= size else spacing * WIDTH // 2


def _laid_out(quadrant: Floats, spacing: int, size: int) -> NDArray[np.int32]:
    """The stamps of a kernel in whole units, as (position, WIDTH, WIDTH)."""
    offsets, held = along_stamp(spacing, size)
    index = np.where(held, np.minimum(distances(offsets, size), len(quadrant)), len(quadrant))
    whole = np.pad(quadrant.astype(np.int32), (0, 1))[index][:, :, index]
    return np.ascontiguousarray(whole.transpose(0, 2, 1, 3)).reshape(-1, WIDTH, WIDTH)
