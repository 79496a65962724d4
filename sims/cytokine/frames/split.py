"""The split of a kernel by wave number, into a smooth part and a sharp one."""

import math
from typing import NamedTuple

import numpy as np

from sims.arrays import Floats, Indices, Singles
from sims.cache import cached
from sims.compiled.vectors import WIDTH
from sims.cytokine.exact import wave_table
from sims.cytokine.medium import Medium, distances, eigenvalues, multiplicities, plane

# The split's edge is a Gaussian's integral, centred this many standard deviations above wave
# number 0; the sharp part then fades like a Gaussian, by as many, within a stamp.
DEVIATIONS = 3.7
MOST_TABULATED = 2**22  # values of the sharp kernels, over all ages


class Modes(NamedTuple):
    """The modes that have a smooth share, in the order of `wave_table`."""

    basis: Singles  # (cell, mode)
    synthesis: Singles  # (grid line, mode): the inverse transform of the smooth share
    eigenvalue: Floats  # (mode, mode)


class SharpKernels(NamedTuple):
    """The sharp part of Ĝ·(a·Ĝ)^age: what is left of one update's secretion."""

    values: Singles  # (age, row offset, column offset)
    norms: Floats  # (age,): at least the sum of its magnitudes over a stamp
    offsets: Indices  # (position between nodes, node); −1 is beyond one period


def node_spacing(stride: int) -> int:
    """The cells between a stamp's nodes, among which are the grid's."""
    return max(divisor for divisor in range(1, 9) if stride % divisor == 0)


@cached
def smooth_modes(size: int, stride: int) -> Modes:
    """The modes for frames of every `stride`-th cell, whatever the medium."""
    share = _smooth_share(size, node_spacing(stride))
    waves = int(np.count_nonzero(share))
    basis = wave_table(size, waves)
    synthesis = basis[::stride] * (share * multiplicities(size) / size)[:waves].repeat(2)
    eigenvalue = plane(eigenvalues(size)[:waves].repeat(2))
    return Modes(basis.astype(np.float32), synthesis.astype(np.float32), eigenvalue)


def sharp_kernels(
    medium: Medium, spacing: int, step: int, negligible: float
) -> SharpKernels | None:
    """The kernels of all ages that count at `step`, or None if those are too many."""
    # The sharp part is the same on a periodic lattice as small as a stamp.
    medium = medium._replace(size=min(medium.size, spacing * WIDTH))
    share, retention = _sharp_axis(medium, spacing)
    # What even the sharpest mode keeps for long, a cell piles up over as many updates.
    weight = np.maximum(share, negligible) / (1 - retention[-1])
    ages = min(step, int((np.log(negligible / weight) / np.log(retention)).max()) + 1)
    if ages * len(share) ** 2 > MOST_TABULATED:
        return None
    values, norms, offsets = _tabulated(medium, spacing, 1 << (ages - 1).bit_length())
    return SharpKernels(values[:ages], norms[:ages], offsets)


@cached
def _sharp_axis(medium: Medium, spacing: int) -> tuple[Floats, Floats]:
    """The sharp share and the retention of each wave along an axis, but the mean."""
    retention = medium.retention(eigenvalues(medium.size)).clip(1e-100, 1 - 1e-12)
    return 1 - _smooth_share(medium.size, spacing)[1:], retention[1:]


@cached
def _tabulated(medium: Medium, spacing: int, ages: int) -> SharpKernels:
    size, share = medium.size, _smooth_share(medium.size, spacing)
    eigenvalue, quadrant = plane(eigenvalues(size)), len(share)
    retention = medium.retention(eigenvalue)
    spectrum = (1 - np.outer(share, share)) / (1 + medium.r * eigenvalue)
    cosines = wave_table(size, quadrant)[:quadrant, ::2] * multiplicities(size) / size
    values, norms = np.empty((ages, *spectrum.shape), np.float32), np.empty(ages)
    for age in range(ages):
        values[age] = cosines @ spectrum @ cosines.T
        norms[age] = 4 * np.abs(values[age]).sum()
        spectrum *= retention
        spectrum[spectrum < 1e-30] = 0  # subnormal numbers are slow
    offsets = np.arange(spacing * WIDTH).reshape(WIDTH, spacing).T.copy() - spacing * WIDTH // 2
    # A stamp holds one period at most; the cell's periodic images supply the rest.
    in_period = (-(size // 2) <= offsets) & (offsets < size - size // 2)
    return SharpKernels(values, norms, np.where(in_period, distances(offsets, size), -1))


def _smooth_share(size: int, spacing: int) -> Floats:
    """How much of each wave along an axis belongs to the smooth part."""
    deviation = DEVIATIONS / (spacing * WIDTH // 2)
    k = 2 * np.pi / size * np.arange(size // 2 + 1) / deviation
    erf = np.vectorize(math.erf)
    share = erf((DEVIATIONS + k) / 2**0.5) + erf((DEVIATIONS - k) / 2**0.5)
    return np.where(k < 2 * DEVIATIONS, share / share[0], 0)
