"""How far v still lags behind its steady value, times the scale of its `Forcing`.

Each event lags by its weight·change·T_age. A change of the weight, by a treatment, is a shift: it
acts like a repeat of all earlier events, with the difference as their weight.
"""

from typing import NamedTuple

import numpy as np

from sims.arrays import Floats, Records
from sims.compiled.jit import inner
from sims.compiled.lanes import LANES, TRACE, dot, fill, load, store, times, times_plus, zeros
from sims.solvers.event.sums.kernels import Kernels

AGE = np.dtype(
    [
        ("end", "i8"),  # the events of this age or more are those before this one
        ("weight", "f8"),
        ("shift", "f8"),
        ("gained", "f8"),  # the sum of this age's positive weighted changes
        ("lost", "f8"),  # and of its negative ones, without the sign
        ("norm", "f8"),  # the most that the 2-norm of them all can be
        ("sharp", "f8"),  # the most that the sharp parts of this age or more can be, either way
    ]
)
TOTALS = np.dtype(
    [
        ("secretion", "f8"),  # Σ S
        ("rise", "f8"),  # the most that the transients can yet raise v anywhere
        ("fall", "f8"),  # and lower it
        ("old_rise", "f8"),  # the shares of the ages beyond the tables
        ("old_fall", "f8"),
    ]
)


class Transients(NamedTuple):
    """The events by age, which is the number of field updates that they have taken part in."""

    ages: Records  # the last entry stands for all ages beyond the tables
    totals: Records  # one record
    modes: Floats  # (mode, mode): Σ weight·change·(a·Ĝ)^age
    lag: Floats  # the same, times the spectrum of T_0
    most: float  # the largest S of a cell


def no_transients(kernels: Kernels, most: float) -> Transients:
    """The state before any event."""
    shape, ages = kernels.smooth.steady.shape, np.zeros(len(kernels.peaks), AGE)
    return Transients(ages, np.zeros(1, TOTALS), zeros(*shape), zeros(*shape), most)


@inner
def advance_bounds(
    transients: Transients, kernels: Kernels, events: Records, weight: float, a: float
) -> None:
    """Account for one field update, of which v keeps the share `a` = 1 − delta·dt.

    `events` are all so far, with that update's at the end.
    """
    ages, totals, last = transients.ages, transients.totals[0], len(transients.ages) - 1
    group, old = ages[0], ages[0]["end"]
    shift, secretion = weight - group["weight"], totals["secretion"]
    gained = lost = squares = 0.0
    for event in events[old:]:
        gained, lost = gained + max(event["change"], 0), lost - min(event["change"], 0)
        squares += event["change"] ** 2
    totals["secretion"] = max(secretion + gained - lost, 0.0)  # rounding must not take it below
    group["end"], group["weight"], group["shift"] = len(events), weight, shift
    group["gained"] = weight * gained + max(shift, 0) * secretion
    group["lost"] = weight * lost - min(shift, 0) * secretion
    group["norm"] = weight * np.sqrt(squares) + abs(shift) * np.sqrt(transients.most * secretion)

    # T_(m+1)(0) ≤ a·T_m(0), so the bounds of the oldest events fade at least that fast.
    rise = a * totals["old_rise"] + ages[last - 1]["gained"] * kernels.peaks[last]
    fall = a * totals["old_fall"] + ages[last - 1]["lost"] * kernels.peaks[last]
    totals["old_rise"], totals["old_fall"], sharp = rise, fall, 0.0
    ages[last]["end"] = ages[last - 1]["end"]
    for age in range(last - 1, 0, -1):
        ages[age] = ages[age - 1]
        group = ages[age]
        rise += group["gained"] * kernels.peaks[age]
        fall += group["lost"] * kernels.peaks[age]
        by_peak = (group["gained"] + group["lost"]) * kernels.sharp_peaks[age]
        sharp += min(by_peak, group["norm"] * kernels.sharp_norms[age])  # Cauchy–Schwarz
        group["sharp"] = sharp
    totals["rise"], totals["fall"] = rise, fall

    modes, smooth = transients.modes, kernels.smooth
    _add_to_modes(modes, smooth.basis, events[:old], shift)
    _add_to_modes(modes, smooth.basis, events[old:], weight)
    for i in range(len(modes)):
        for j in range(0, len(modes), LANES):
            faded = times_plus(load(modes, i, j), load(smooth.retention, i, j), fill(TRACE))
            store(modes, i, j, faded)
            store(transients.lag, i, j, times(faded, load(smooth.steady, i, j)))


@inner
def _add_to_modes(modes: Floats, basis: Floats, events: Records, weight: float) -> None:
    if not weight:
        return
    for event in events:
        row, amount = np.uint16(event["row"]), fill(weight * event["change"])
        for j in range(0, len(modes), LANES):
            across = times(amount, load(basis, event["column"], j))
            for i in range(len(modes)):
                store(modes, i, j, times_plus(fill(basis[row, i]), across, load(modes, i, j)))


@inner
def sum_smooth(lag: Floats, basis: Floats, row: int, column: int) -> float:
    """The smooth part of all transients at a cell."""
    total = 0.0
    for j in range(0, len(lag), LANES):
        down = fill(0.0)
        for i in range(len(lag)):
            down = times_plus(fill(basis[np.uint16(row), i]), load(lag, i, j), down)
        total += dot(down, load(basis, column, j))
    return total


@inner
def sum_table(table: Floats, events: Records, row: int, column: int, size: int) -> float:
    """Σ change·table(cell − event)."""
    total = 0.0
    for index in range(len(events)):  # LLVM vectorises this better than a loop over `events`
        event = events[index]
        down, across = abs(row - event["row"]), abs(column - event["column"])
        offset = np.uint64(min(down, size - down)), np.uint64(min(across, size - across))
        total += event["change"] * table[offset]
    return total
