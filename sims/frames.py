"""The lesion's part of v on a coarse grid, to 0.2% of its peak, with no transform of the lattice.

v is the sum of what each update's secretion has left, and each term is split by wave number. The
smooth part needs few modes, and fewer the older it is. The sharp part ends within a stamp, and is
added cell by cell at the grid's cells only.
"""

from collections.abc import Sequence
from math import erf
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sims import field
from sims.cache import cached
from sims.event.lists import Records
from sims.event.vectors import WIDTH
from sims.frame_sums import Singles, add_events, sum_sharp, sum_smooth
from sims.medium import Floats, Medium, distances, eigenvalues, multiplicities, plane
from sims.phases import Phase
from sims.secretion import RULES

# The split's edge is a Gaussian's integral, centred this many standard deviations above wave
# number 0; the sharp part then fades like a Gaussian, by as many, within a stamp.
DEVIATIONS = 3.7
NEGLIGIBLE = 2e-4  # of the largest term of the sum
MOST_TABULATED = 2**22  # values of the sharp kernels, over all ages


class Grid(NamedTuple):
    """How a lattice is split for one stride, whatever the medium."""

    spacing: int  # cells between a stamp's nodes; it divides the stride
    basis: Singles  # (cell, mode)
    synthesis: Singles  # (grid line, mode): the smooth share of each mode
    eigenvalue: Floats  # (mode, mode)
    # The sharp part is the same on a periodic lattice as small as a stamp, which has these:
    sharp_share: Floats  # (wave, wave)
    sharp_eigenvalue: Floats  # (wave, wave)
    cosines: Floats  # (offset, wave): the inverse transform of an even spectrum
    offsets: NDArray[np.intp]  # (position between nodes, node); −1 is beyond one period


class Frames:
    """Makes one lesion's frames, in order of step."""

    def __init__(
        self, medium: Medium, phases: Sequence[Phase], events: Records, stride: int
    ) -> None:
        self.medium, self.phases, self.events, self.stride = medium, phases, events, stride
        self.grid = _grid(medium.size, stride)
        self.rates = np.array([(phase.start, medium.dt * phase.gamma) for phase in phases], float)
        self.diffusion = 1 / (1 + medium.r * self.grid.eigenvalue)
        self.retention = np.minimum((1 - medium.loss) * self.diffusion, 1 - 1e-12)
        self.S = np.zeros((medium.size, medium.size), np.int8)
        # How many events S holds, its sum, the most that has been, and the bounds of their cells.
        self.tally = np.array([0, 0, 0, medium.size, 0, medium.size, 0])

    def at(self, step: int) -> NDArray[np.floating]:
        """The frame after `step` updates."""
        frame = self._split_sum(step)
        if frame is None:
            whole = field.exact_field(self.medium, self.phases, self.events, step)
            return whole[:: self.stride, :: self.stride]
        return frame

    def _split_sum(self, step: int) -> Singles | None:
        """None where the split is not quick enough, or not close enough."""
        grid, past, rates = self.grid, field.until(self.events, step), self.rates
        add_events(self.S, self.tally, past)
        most_secreting, top, bottom, left, right = self.tally[2:].tolist()
        most = most_secreting * rates[rates[:, 0] < step, 1].max(initial=0)
        if most == 0:
            return np.zeros((len(grid.synthesis),) * 2, np.float32)
        S = self.S[top:bottom, left:right]
        source = grid.basis[top:bottom].T @ S.astype(np.float32) @ grid.basis[left:right]
        smooth, left_over = np.zeros_like(self.retention), np.ones_like(self.retention)
        share = sum_smooth(
            smooth,
            left_over,
            source,
            self.retention,
            grid.basis,
            past,
            rates,
            step,
            most,
            NEGLIGIBLE,
        )
        ages = min(step, _sharp_ages(self.medium, grid, NEGLIGIBLE * share))
        if ages * grid.sharp_share.size > MOST_TABULATED:
            return None
        # In units of the largest term, so that single precision has the range.
        unit = most * share
        smooth *= self.diffusion
        frame = grid.synthesis @ (smooth / unit).astype(np.float32) @ grid.synthesis.T
        smooth_peak = frame.max()
        sharp, one_cell = self._sharp(past, step, ages, unit)
        frame += sharp
        # Where v is not smooth on the grid's scale, the grid may miss the peak that sets the error.
        rough = self.medium.r < self.stride**2
        if rough and frame.max() < 0.5 * max(smooth_peak, one_cell):
            return None
        frame *= unit
        return frame

    def _sharp(self, past: Records, step: int, ages: int, unit: float) -> tuple[Singles, float]:
        """The sharp part, and the most of it that one cell's secretion in one update has left."""
        grid, rates = self.grid, self.rates
        kernels, norms = _kernels(self.medium, self.stride, 1 << (ages - 1).bit_length())
        weights = rates[np.searchsorted(rates[:, 0], step - np.arange(ages)) - 1, 1] / unit
        # Stamps are whole numbers. This is the finest unit in which any sum of them fits an int32.
        fine = max(weights @ norms[:ages], 1e-30) * max(r.most for r in RULES.values()) / 2**30
        nodes = -(-self.medium.size // grid.spacing)
        sums = np.zeros((nodes + 2 * WIDTH,) * 2, np.int32)
        stamps = np.empty((grid.spacing**2, WIDTH, WIDTH), np.int32)
        kernel = np.zeros((kernels.shape[1] + 1,) * 2)
        work = (sums, stamps, kernel, grid.offsets)
        sum_sharp(*work, kernels, weights / fine, self.S, self.tally[3:], past, step)
        on_grid = slice(WIDTH, WIDTH + nodes, self.stride // grid.spacing)
        sharp = sums[on_grid, on_grid].astype(np.float32)
        sharp *= fine
        return sharp, float((weights * kernels[:ages, 0, 0]).max())


def _sharp_ages(medium: Medium, grid: Grid, negligible: float) -> int:
    """For how many ages the sharp part counts."""
    retention = medium.retention(grid.sharp_eigenvalue[0, 1:]).clip(1e-100, 1 - 1e-12)
    # What even the sharpest mode keeps for long, a cell piles up over as many updates.
    weight = np.maximum(grid.sharp_share[0, 1:], negligible) / (1 - retention[-1])
    return int((np.log(negligible / weight) / np.log(retention)).max()) + 1


@cached
def _kernels(medium: Medium, stride: int, ages: int) -> tuple[Singles, Floats]:
    """The sharp part of Ĝ·(a·Ĝ)^age, as (age, row offset, column offset), and its 1-norms."""
    grid = _grid(medium.size, stride)
    spectrum = grid.sharp_share / (1 + medium.r * grid.sharp_eigenvalue)
    retention = medium.retention(grid.sharp_eigenvalue)
    kernels, norms = np.empty((ages, *spectrum.shape), np.float32), np.empty(ages)
    for age in range(ages):
        kernels[age] = grid.cosines @ spectrum @ grid.cosines.T
        norms[age] = 4 * np.abs(kernels[age]).sum()
        spectrum *= retention
        spectrum[spectrum < 1e-30] = 0  # subnormal numbers are slow
    return kernels, norms


@cached
def _grid(size: int, stride: int) -> Grid:
    spacing = max(divisor for divisor in range(1, 9) if stride % divisor == 0)
    period, share = min(size, spacing * WIDTH), _smooth_share(size, spacing)
    waves = int(np.count_nonzero(share))
    basis = field.waves_at(np.arange(size), waves, size)
    synthesis = basis[::stride] * (share * multiplicities(size) / size)[:waves].repeat(2)
    share, quadrant = _smooth_share(period, spacing), np.arange(period // 2 + 1)
    offsets = np.arange(spacing * WIDTH).reshape(WIDTH, spacing).T - spacing * WIDTH // 2
    # A stamp holds one period at most; the cell's periodic images supply the rest.
    in_period = (-(period // 2) <= offsets) & (offsets < period - period // 2)
    return Grid(
        spacing,
        basis.astype(np.float32),
        synthesis.astype(np.float32),
        plane(eigenvalues(size)[:waves].repeat(2)),
        1 - np.outer(share, share),
        plane(eigenvalues(period)),
        np.cos(2 * np.pi / period * np.outer(quadrant, quadrant)) * multiplicities(period) / period,
        np.ascontiguousarray(np.where(in_period, distances(offsets, period), -1), np.intp),
    )


def _smooth_share(size: int, spacing: int) -> Floats:
    """How much of each wave along an axis belongs to the smooth part."""
    deviation = DEVIATIONS / (spacing * WIDTH // 2)
    k = 2 * np.pi / size * np.arange(size // 2 + 1) / deviation
    share = np.array([erf((DEVIATIONS + x) / 2**0.5) + erf((DEVIATIONS - x) / 2**0.5) for x in k])
    return np.where(k < 2 * DEVIATIONS, share / share[0], 0)
