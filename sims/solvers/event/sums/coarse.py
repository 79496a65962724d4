"""The part of the meshes that is the same for every medium.

Let H_s be a point after diffusion for a time s along one axis. Then

    T_0(row, column) = dt/r · ∫ exp(−s·loss/r) · H_s(row) · H_s(column) ds

and the trapezoidal rule in log s makes that a sum of a few dozen terms, of which only the weights
depend on the medium. Each term goes to the coarsest mesh that it is smooth on. As it is a product,
its stamps, and what the mesh gets wrong of it, are problems in one dimension.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from sims.arrays import Floats, Indices, Mask
from sims.cache import cached
from sims.compiled.vectors import ORDER, WIDTH
from sims.cytokine.medium import Medium, distances, eigenvalues

COARSENING = 2.35  # the largest ratio of two meshes' spacings, from 3 cells up
SMOOTHING = 0.95  # a mesh takes the terms whose s is at least this many squared spacings
STEP = 0.55  # in log s, from one term to the next; the first has s = 1


class CoarseLevel(NamedTuple):
    """The terms of one mesh."""

    spacing: int
    terms: slice
    profiles: Floats  # (term, offset): H_s
    stamps: Floats  # (term, position and node): what the spline blurs into H_s, at the nodes
    norms: Floats  # (term,): the most that a node can sum of its stamps, with S at most 1
    summed: Floats  # (term,): the mesh's error, summed over all offsets
    largest: Floats  # (term,): and at its largest


@cached
def coarse_levels(size: int, width: int) -> tuple[CoarseLevel, ...]:
    """The meshes coarser than the cells, for offsets of at most `width`, which they all cover."""
    coarsest = -(-min(size, width * WIDTH // 13) // WIDTH)  # a spline reads 3 nodes farther
    if coarsest < 2:
        return ()
    count = 1 + int(np.ceil(np.log(coarsest / 3) / np.log(COARSENING))) if coarsest > 4 else 1
    spacings = sorted({round(spacing) for spacing in np.geomspace(coarsest, 3, count)})
    starts = [int(np.ceil(np.log(SMOOTHING * spacing**2) / STEP)) for spacing in spacings]
    flat = int(np.log(25 / eigenvalues(size)[1]) / STEP) + 1  # from this term on, H_s is constant
    return tuple(
        _coarse_level(size, width, spacing, slice(start, end))
        for spacing, start, end in zip(spacings, starts, [*starts[1:], flat + 1], strict=True)
    )


def weights_of(medium: Medium, coarse: tuple[CoarseLevel, ...]) -> Floats:
    """Each term's weight in T_0. The last stands for all later ones too."""
    count = coarse[-1].terms.stop if coarse else 1
    if medium.r < medium.loss / 40:  # even the first term has faded
        return np.zeros(count)
    terms = np.arange(max(count, int(np.log(40 * medium.r / medium.loss) / STEP)))
    time = np.exp(STEP * terms) / medium.r
    weights = medium.dt * STEP * time * np.exp(-medium.loss * time)
    return np.bincount(np.minimum(terms, count - 1), weights)  # type: ignore[return-value]


def along_stamp(spacing: int, size: int) -> tuple[Indices, Mask]:
    """The nodes' offsets from an event, as (position, WIDTH), and which of them a stamp holds.

    It holds one period at most; the event's periodic images supply the rest.
    """
    offsets = np.arange(spacing * WIDTH).reshape(WIDTH, spacing).T - spacing * WIDTH // 2
    return offsets, (-(size // 2) <= offsets) & (offsets < size - size // 2)


@cache
def splines_of(spacings: tuple[int, ...]) -> Floats:
    """The weights of the nodes around a cell, as (level, position, ORDER)."""
    splines = np.zeros((len(spacings), max(spacings), ORDER))
    for level, spacing in enumerate(spacings):
        splines[level, :spacing] = spacing * _spline(spacing).reshape(ORDER, spacing)[::-1].T
    return splines


def _spline(spacing: int) -> Floats:
    """The discrete B-spline, at offsets from −spacing·ORDER/2 on. It sums to 1."""
    spline = np.ones(1)
    for _ in range(ORDER):
        spline = np.convolve(spline, np.full(spacing, 1 / spacing))
    return np.pad(spline, (ORDER // 2, ORDER // 2 - 1))


def _coarse_level(size: int, width: int, spacing: int, terms: slice) -> CoarseLevel:
    spectra = np.exp(-np.outer(np.exp(STEP * np.r_[terms]), eigenvalues(size)))
    profiles = np.fft.irfft(spectra, size)
    frequencies = np.arange(int(min(0.75 / spacing, 0.5) * size) + 1) / size
    blur = (np.sinc(spacing * frequencies) / np.sinc(frequencies)) ** ORDER
    sharpened = np.fft.irfft(spectra[:, : len(blur)] / blur, size)
    offsets, held = along_stamp(spacing, size)
    stamps = sharpened[:, offsets % size] * held
    stamped = np.zeros_like(profiles)
    stamped[:, offsets[held] % size] = stamps[:, held]

    # What a cell reads of an event, for each position of the cell and each offset between them.
    apart = np.flatnonzero(distances(np.arange(size), size) <= width)
    true, nodes = profiles[:, apart], spacing * (np.arange(ORDER) - ORDER // 2 + 1)
    summed = largest = np.zeros(len(true))
    for position, spline in enumerate(splines_of((spacing,))[0]):
        wrong = np.abs(spline @ stamped[:, (nodes[:, None] - position + apart) % size] - true)
        summed, largest = np.maximum(summed, wrong.sum(1)), np.maximum(largest, wrong.max(1))
    norms = np.sort(np.abs(stamped))[:, -width - 3 :].sum(axis=1)
    # On both axes, (H + e)·(H + e) − H·H = 2·H·e + e·e.
    return CoarseLevel(
        spacing,
        terms,
        profiles[:, : min(width, size // 2) + 1].copy(),
        stamps.reshape(len(stamps), -1),
        norms**2,
        summed * (2 * np.abs(true).sum(axis=1) + summed),
        largest * (2 * profiles[:, 0] + largest),
    )
