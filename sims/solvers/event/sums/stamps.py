"""Split the steady response T_0 into small stamps, and bound what the split gets wrong.

T_0 is sharp at its centre and smooth farther out. So it is written as a sum over levels: each has
a mesh two or three times as coarse as the one before, and a kernel that spans WIDTH of its nodes.
An event adds its stamp (the kernel's values at the nodes) to each level; a cell reads each level
through a B-spline. The cost of either is the same however large the lesion.

The levels above the first hold the terms of `coarse`, with this medium's weights. Their
stamps are kept as a few factors, which is quicker than fetching them whole. The first level has
a node at every cell, and holds what they leave of T_0.

Stamps are whole numbers of a small unit. So where S is a whole number too, a node's sum depends on
S alone, and not on the events that led to it: no rounding builds up.
"""

from typing import NamedTuple

import numpy as np

from sims.arrays import Floats, Ints, Records, Singles
from sims.cache import cached
from sims.compiled.vectors import ORDER, RANK, WIDTH
from sims.cytokine.medium import Medium, distances, multiplicities, plane
from sims.cytokine.waves import waves
from sims.model.secretion import MOST_S
from sims.solvers.event.sums.coarse import (
    CoarseLevel,
    along_stamp,
    coarse_levels,
    splines_of,
    weights_of,
)

TILE = 8  # cells along a tile
TRACE = 1e-6  # a level with a smaller share of T_0 is left out
DROPPED = 5e-5  # and so are a level's factors with a smaller share of it

_NO_FACTORS = np.empty((0, RANK, WIDTH), np.float32)


class Stamps(NamedTuple):
    """A kernel, as stamps for each level and each position of an event between its nodes."""

    spacings: tuple[int, ...]  # (level,) cells between nodes
    passes: tuple[int, ...]  # (level,) how many stamps an event adds
    units: tuple[float, ...]  # (level,) what 1 in a stamp stands for
    values: Ints  # (position, WIDTH, WIDTH) of the first level
    factors: Singles  # (later level, pass and position on an axis; RANK, WIDTH)
    splines: Floats  # (level, position, ORDER) weights of the nodes around a cell


class Error(NamedTuple):
    """How far the kernel that the meshes apply is from T_0."""

    summed: float  # over all offsets, but for `rounding`
    largest: float  # at any offset, likewise
    rounding: float  # to whole units, at any offset


class _Level(NamedTuple):
    """One mesh's stamps, and its share of the error."""

    spacing: int
    passes: int
    unit: float
    stamps: Records
    summed: float
    largest: float


@cached
def steady_stamps(medium: Medium, width: int) -> tuple[Stamps, Error]:
    """T_0, for cells and events that are at most `width` rows and columns apart."""
    size, every = medium.size, coarse_levels(medium.size, width)
    weights, whole = weights_of(medium, every), medium.dt / medium.loss
    coarse = [level for level in every if weights[level.terms].sum() > TRACE * whole]
    rest = _steady(medium, min(width, size // 2) + 1)
    peak = rest[0, 0]
    if coarse:
        profiles = np.concatenate([level.profiles for level in coarse])
        rest -= (profiles.T * weights[np.r_[tuple(level.terms for level in coarse)]]) @ profiles
    levels = [
        _first(rest, size),
        *(_factored(level, weights[level.terms], size) for level in coarse),
    ]
    spacings, passes, units, stamps, summed, largest = zip(*levels, strict=True)
    factors = np.ascontiguousarray(np.concatenate([_NO_FACTORS, *stamps[1:]]))
    rounding = float(np.dot(passes, units)) / 2
    # The last terms stand for the rounding of these sums, and of reading the splines.
    error = Error(sum(summed) + 1e-12 * whole, float(sum(largest) + 1e-12 * peak), rounding)
    return Stamps(spacings, passes, units, stamps[0], factors, splines_of(spacings)), error


def _first(rest: Floats, size: int) -> _Level:
    """The level of single cells. What it cannot hold of `rest`, which it overwrites, is error."""
    near = rest[: _reach(1, size), : _reach(1, size)]
    unit = _finest_unit(_sum(np.abs(near), size), size)
    stamps = _laid_out(np.rint(near / unit), 1, size)
    near[:] = 0
    return _Level(1, 1, unit, stamps, _sum(np.abs(rest, out=rest), size), rest.max())


def _factored(level: CoarseLevel, weights: Floats, size: int) -> _Level:
    """A later level, by as few passes of RANK factors as are accurate enough."""
    terms = np.sqrt(weights)[:, None] * level.stamps
    # Any rotation of the terms gives the same kernel. This one puts nearly all into the first few.
    turned = np.linalg.eigh(terms @ terms.T)[1].T[::-1] @ terms
    norms, peaks = np.abs(turned).sum(axis=1) ** 2, np.abs(turned).max(axis=1) ** 2
    needed = np.count_nonzero(np.cumsum(norms[::-1]) > DROPPED * weights @ level.norms)
    passes = -(-max(int(needed), 1) // RANK)
    lost = np.where(np.arange(len(turned)) < passes * RANK, 8 * np.finfo(np.float32).eps, 1.0)
    summed, largest = lost @ norms + weights @ level.summed, lost @ peaks + weights @ level.largest
    unit = _finest_unit(weights @ level.norms + summed, size)
    factors = np.zeros((passes * RANK, level.spacing * WIDTH), np.float32)
    factors[: len(turned)] = turned[: len(factors)] / np.sqrt(unit)
    factors[np.abs(factors) < 1e-15] = 0  # their products would be subnormal, which is slow
    stamps = factors.reshape(passes, RANK, -1, WIDTH).transpose(0, 2, 1, 3).reshape(-1, RANK, WIDTH)
    return _Level(level.spacing, passes, unit, stamps, float(summed), float(largest))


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
    return Stamps((spacing,), (1,), (unit,), values, _NO_FACTORS, np.empty((0, 0, ORDER))), beyond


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
    room = 0.999 * 2**31 / MOST_S - 4 * size**2
    return float(max(norm / room, np.finfo(float).tiny))


def _reach(spacing: int, size: int) -> int:
    """A level's kernel is zero from this offset on."""
    return size // 2 + 1 if spacing * WIDTH >= size else spacing * WIDTH // 2


def _laid_out(quadrant: Floats, spacing: int, size: int) -> Ints:
    """The stamps of a kernel in whole units, as (position, WIDTH, WIDTH)."""
    offsets, held = along_stamp(spacing, size)
    index = np.where(held, np.minimum(distances(offsets, size), len(quadrant)), len(quadrant))
    whole = np.pad(quadrant.astype(np.int32), (0, 1))[index][:, :, index]
    return np.ascontiguousarray(whole.transpose(0, 2, 1, 3)).reshape(-1, WIDTH, WIDTH)
