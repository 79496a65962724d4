"""Where a probability crosses one half, from counts at a few values of an axis.

The counts are first cut into stretches above and below one half, with no assumption on the curve's
shape. Each change of side is then fitted on its own, from the values near it alone, so a curve
need be smooth only there. That neighbourhood shrinks as the runs in it grow in number.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, special

from analysis.arrays import Floats
from analysis.ensemble.logistic import FitWindow, fit_crossings

Status = Literal["crossed", "separated", "open", "below_half", "above_half", "undetermined"]
Counts = tuple[ArrayLike, ArrayLike, ArrayLike]

# Deviances from one half, so squared standard errors. A stretch below the first may be noise. A
# fit reaches out on each side until it has met the second.
_STRETCH_EVIDENCE = 9.0
_WINDOW_EVIDENCE = 12.0


class Boundary(NamedTuple):
    """A crossing with its 95% interval, or the reason why there is none."""

    estimate: float
    low: float
    high: float
    status: Status
    direction: Literal["rising", "falling"] | None


class _Stretch(NamedTuple):
    """Values `start` to `stop`, with `excess` more successes than half of their `trials`."""

    start: int
    stop: int
    excess: float
    trials: float


def find_boundaries(
    values: ArrayLike, successes: ArrayLike, trials: ArrayLike, *, log: bool = False
) -> list[Boundary]:
    """Every crossing of one half, in ascending order; or one entry that says why there is none.

    `values` may be unevenly spaced, unsorted and repeated, and `trials` may hold zeros. With `log`
    the fit is on the values' logarithm. A side that the runs do not bound is infinite.
    """
    return find_boundaries_of_many([(values, successes, trials)], log=log)[0]


def find_boundaries_of_many(curves: Sequence[Counts], *, log: bool) -> list[list[Boundary]]:
    """`find_boundaries` for each curve, with all fits made at once."""
    found: list[list[Boundary]] = [[] for _ in curves]
    windows, owners = [], []
    for boundaries, curve in zip(found, curves, strict=True):
        values, successes, trials = _pooled(*curve)
        stretches = _stretches(successes, trials)
        if len(stretches) < 2:
            boundaries.append(Boundary(np.nan, np.nan, np.nan, _side(stretches), None))
        for before, after in pairwise(stretches):
            rising = after.excess > 0
            hits = successes if rising else trials - successes
            windows.append(_window(np.log(values) if log else values, hits, trials, before, after))
            owners.append((boundaries, rising))
    fits = fit_crossings(windows)
    if log:
        fits = np.where(np.isfinite(fits), np.exp(fits), fits)
    for (boundaries, rising), window, fit in zip(owners, windows, fits.tolist(), strict=True):
        estimate, low, high = fit
        status: Status = "separated" if window.is_separated() else "crossed"
        if np.isinf(high - low):
            status = "open"
        boundaries.append(Boundary(estimate, low, high, status, "rising" if rising else "falling"))
    return found


def _pooled(
    values: ArrayLike, successes: ArrayLike, trials: ArrayLike
) -> tuple[Floats, Floats, Floats]:
    distinct, position = np.unique(np.asarray(values, float), return_inverse=True)
    hits, total = (np.bincount(position, np.asarray(count, float)) for count in (successes, trials))
    tried = total > 0
    return distinct[tried], hits[tried].astype(float), total[tried].astype(float)


def _side(stretches: list[_Stretch]) -> Status:
    if not stretches or stretches[0].stop < 2:
        return "undetermined"
    return "above_half" if stretches[0].excess > 0 else "below_half"


def _evidence(share: ArrayLike, trials: ArrayLike) -> Floats:
    """The deviance of one half from an observed share."""
    entropy = special.entr(share) + special.entr(np.subtract(1, share))
    return np.asarray(2 * np.multiply(trials, np.log(2) - entropy))


def _stretches(successes: Floats, trials: Floats) -> list[_Stretch]:
    """Alternating stretches above and below one half, with those that may be noise merged away."""
    excess = successes - trials / 2
    decided = np.flatnonzero(excess)
    if not len(decided):
        return []
    starts = [0, *decided[1:][np.diff(excess[decided] > 0)].tolist()]
    sums = (np.add.reduceat(column, starts).tolist() for column in (excess, trials))
    stretches: list[_Stretch] = []
    # One pass takes out the dips that are smaller than both neighbours. With one run at each of
    # thousands of values that is nearly all of them, and the search below stays short.
    for stretch in map(_Stretch, starts, [*starts[1:], len(excess)], *sums):
        stretches.append(stretch)
        while len(stretches) > 3 and _is_dip(*stretches[-3:]):
            _merge(stretches, len(stretches) - 2)
    while len(stretches) > 2 and (weakest := _weakest(stretches)) is not None:
        _merge(stretches, weakest)
    return stretches


def _is_weak(stretch: _Stretch) -> bool:
    share = 0.5 + stretch.excess / stretch.trials
    return bool(_evidence(share, stretch.trials) < _STRETCH_EVIDENCE)


def _is_dip(before: _Stretch, middle: _Stretch, after: _Stretch) -> bool:
    return abs(middle.excess) <= min(abs(before.excess), abs(after.excess)) and _is_weak(middle)


def _merge(stretches: list[_Stretch], k: int) -> None:
    joined = slice(max(k - 1, 0), k + 2)
    start, stop, excess, trials = zip(*stretches[joined], strict=True)
    stretches[joined] = [_Stretch(start[0], stop[-1], sum(excess), sum(trials))]


def _weakest(stretches: list[_Stretch]) -> int | None:
    """The stretch to merge into its neighbours next, if any is likely to be noise."""
    last = len(stretches) - 1
    sizes = [abs(stretch.excess) for stretch in stretches]
    for k in sorted(range(last + 1), key=lambda k: (sizes[k], k in (0, last))):
        at_an_end = k in (0, last)
        only_of_its_side = last == 2 and k == 1
        # The sweep may have cut a real stretch short, so a unanimous one at its end stays.
        unanimous_end = at_an_end and sizes[k] == stretches[k].trials / 2
        outweighed = sum(sizes[max(k - 1, 0) : k + 2]) > 2 * sizes[k]
        if outweighed and not only_of_its_side and not unanimous_end and _is_weak(stretches[k]):
            return k
    return None


def _window(
    values: Floats, hits: Floats, trials: Floats, before: _Stretch, after: _Stretch
) -> FitWindow:
    """The counts near the change from `before` to `after`, across which `hits` rise."""
    start, stop = before.start, after.stop
    # A stretch between two crossings turns back towards one half; each crossing gets its own half.
    if start > 0:
        start += _middle(hits, trials, before)
    if stop < len(values):
        stop = after.start + _middle(hits, trials, after) + 1
    values, hits, trials = values[start:stop], hits[start:stop], trials[start:stop]
    change = after.start - start
    evidence = _evidence(optimize.isotonic_regression(hits / trials, weights=trials).x, trials)
    left = np.searchsorted(np.cumsum(evidence[:change][::-1]), _WINDOW_EVIDENCE) + 1
    right = np.searchsorted(np.cumsum(evidence[change:]), _WINDOW_EVIDENCE) + 1
    first = max(change - int(left), 0)
    near = slice(first, change + int(right))
    return FitWindow(values[near], hits[near], trials[near], change - first)


def _middle(hits: Floats, trials: Floats, stretch: _Stretch) -> int:
    """How far into the stretch half of its excess has gathered."""
    inside = slice(stretch.start, stretch.stop)
    gathered = np.cumsum(hits[inside] - trials[inside] / 2)
    return int(np.argmax(gathered / gathered[-1] >= 0.5))
