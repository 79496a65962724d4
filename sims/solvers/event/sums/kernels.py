"""The kernels T_m of `sims.cytokine.medium`, for every age m.

A transient is split into its smoothest modes, which are few enough to follow at all ages, and the
sharp rest. Diffusion wipes that out within a few dozen steps however slow the decay, so it fits in
as many tables. Each is filled in when a decision first needs it.
"""

import math
import threading
from typing import NamedTuple

import numpy as np

from sims.arrays import Floats, Indices, Mask
from sims.cache import cached
from sims.compiled.jit import inner
from sims.compiled.lanes import LANES, fill, load, padded, store, times_plus, whole_lanes, zeros
from sims.cytokine.medium import Medium, eigenvalues, multiplicities, plane
from sims.cytokine.waves import waves

NEGLIGIBLE = 1e-15  # a mode that has faded to this share is lost in the dense solver's rounding
MOST_AGES = 64
MOST_MODES = 4 * LANES  # along an axis


class Split(NamedTuple):
    """Where a medium's transients are split."""

    modes: int  # along an axis, that count as smooth
    ages: int  # from this age on, a transient has no sharp part


class Smooth(NamedTuple):
    """The smooth modes."""

    basis: Floats  # (size, mode), orthonormal
    steady: Floats  # (mode, mode): the spectrum of T_0
    retention: Floats  # (mode, mode)


class Tables(NamedTuple):
    """All of T_0, and then the sharp part of each T_age."""

    values: Floats  # (age, row offset, column offset)
    filled: Mask  # (age,)
    profiles: Floats  # (wave, offset), as in `sims.cytokine.waves`
    steady: Floats  # (wave, wave): the spectrum of T_0
    retention: Floats  # (wave, wave), but zero for the smooth modes
    spectrum: Floats  # (wave, wave) and
    halfway: Floats  # (wave, offset): room for filling in a table


class Kernels(NamedTuple):
    """The cytokine's steady response to one secreting cell, T_0, and its transients by age."""

    smooth: Smooth
    tables: Tables
    peaks: Floats  # (age,): T_age(0), the largest value of the whole, for one age more
    sharp_peaks: Floats  # (age,): the largest magnitude of the sharp part
    sharp_norms: Floats  # (age,): its 2-norm


def split_of(medium: Medium) -> Split | None:
    """The fewest modes whose sharp rest fades in time; None if too many outlive the tables."""
    retention = medium.retention(eigenvalues(medium.size))
    for modes in range(LANES, MOST_MODES + 1, LANES):
        slowest = retention[modes // 2] if modes // 2 < len(retention) else 0.0
        if slowest**MOST_AGES <= NEGLIGIBLE:
            return Split(modes, math.ceil(math.log(NEGLIGIBLE, max(slowest, NEGLIGIBLE))))
    return None


def kernels(medium: Medium, split: Split, reach: int) -> Kernels:
    """The kernels, with tables for the offsets below `reach` at least."""
    return _kernels(medium, split, whole_lanes(reach), threading.get_ident())


@cached
def _kernels(medium: Medium, split: Split, reach: int, thread: int) -> Kernels:
    """Each thread has its own, as it writes to them."""
    size, smooth = medium.size, split.modes // 2
    eigenvalue, profiles = waves(size, max(smooth, 32))
    steady, retention = medium.steady(plane(eigenvalue)), medium.retention(plane(eigenvalue))
    sharp = retention.copy()
    sharp[:smooth, :smooth] = 0
    # A kernel whose spectrum is nowhere negative is largest at offset 0, where it is the
    # spectrum's mean. The mean of the spectrum's square is the square of the kernel's norm.
    weights = np.outer(profiles[0], profiles[0]).ravel()
    peaks, sharp_peaks, squares = (
        _means(weights * first.ravel(), factor.ravel(), split.ages + 1)
        for first, factor in ((steady, retention), (steady, sharp), (steady**2, sharp**2))
    )
    count = whole_lanes(len(eigenvalue))
    tables = Tables(
        zeros(split.ages, reach, reach),
        np.zeros(split.ages, bool),
        padded(profiles[np.arange(reach) % size].T, count, reach),
        padded(steady, count, count),
        padded(sharp, count, count),
        zeros(count, count),
        zeros(count, reach),
    )
    basis, wave = _basis(size, split.modes)
    spectra = (
        padded(each[np.ix_(wave, wave)], split.modes, split.modes) for each in (steady, retention)
    )
    return Kernels(Smooth(basis, *spectra), tables, peaks, sharp_peaks, np.sqrt(squares))


def _means(terms: Floats, factor: Floats, ages: int) -> Floats:
    """Σ terms·factor^age, for each age."""
    means = np.empty(ages)
    for age in range(ages):
        means[age] = abs(terms.sum())
        terms *= factor
    return means


@cached
def _basis(size: int, modes: int) -> tuple[Floats, Indices]:
    """The constant, then a cosine and a sine of each wave number; and each one's wave number."""
    mode = np.arange(min(modes - 1, size))
    wave = (mode + 1) // 2
    angle = 2 * np.pi / size * (np.outer(np.arange(size), wave) % size)
    basis = np.where((mode > 0) & (mode % 2 == 0), np.sin(angle), np.cos(angle))
    return padded(basis * np.sqrt(multiplicities(size)[wave] / size), size, modes), wave


@inner
def fill_in(tables: Tables, age: int) -> None:
    """Make the table of an age, unless it has been made."""
    if not tables.filled[age]:
        spectrum = tables.spectrum
        for i in range(len(spectrum)):
            for j in range(len(spectrum)):
                spectrum[i, j] = tables.steady[i, j] * tables.retention[i, j] ** age
        _multiply(spectrum, tables.profiles, tables.halfway)
        _multiply(tables.profiles, tables.halfway, tables.values[age])
        tables.filled[age] = True


@inner
def _multiply(left: Floats, right: Floats, product: Floats) -> None:
    """`product[:] = left.T @ right`."""
    for j in range(0, product.shape[1], LANES):
        for i in range(len(product)):
            total = fill(0.0)
            for k in range(len(left)):
                total = times_plus(fill(left[k, i]), load(right, k, j), total)
            store(product, i, j, total)
