"""Fits logit p = slope·(g(x) − g(crossing)), slope ≥ 0, to many small sets of counts at once.

g(x) = (exp(bend·x) − 1) / bend bends the axis, which runs from 0 to 1 over the counts. Real curves
are lopsided or level off below 1, and a straight logit would then give a misplaced interval.

The interval is that of the profile likelihood. Unlike a standard error it stays right when the
counts are separated and the best slope is infinite.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from analysis.arrays import Floats
from analysis.ensemble.samples import CONFIDENCE

_CRITICAL_DEVIANCE = special.chdtri(1, 1 - CONFIDENCE)
_BENDS = np.linspace(-2.5, 2.5, 6)
_NEWTON_STEPS = 40
_HALVINGS = 16


class FitWindow(NamedTuple):
    """Counts at ascending values, mostly below one half before index `change` and above from it."""

    values: Floats
    hits: Floats
    trials: Floats
    change: int

    def is_separated(self) -> bool:
        """Whether the counts jump from none to all."""
        misses = self.trials - self.hits
        return not self.hits[: self.change].any() and not misses[self.change :].any()


def fit_crossings(windows: Sequence[FitWindow]) -> Floats:
    """Estimate, low and high for each window, as (windows, 3). A bound outside it is infinite."""
    if not windows:
        return np.empty((0, 3))
    fits = _Fits(windows)
    best, deviance = fits.best_crossing(fits.hits, fits.trials)
    excess = deviance - fits.least(deviance)
    limit = deviance - excess + _CRITICAL_DEVIANCE
    low, high = (fits.unbent(fits.bound(best, edge, limit)) for edge in (0.0, 1.0))
    plausible = (excess <= _CRITICAL_DEVIANCE).reshape(low.shape)
    low = low.min(axis=0, where=plausible, initial=np.inf)
    high = high.max(axis=0, where=plausible, initial=-np.inf)
    # Half a hit and half a miss on either side of the change keep the slope finite, as Firth's
    # correction does; the plain estimate would stick to any value with mixed outcomes.
    beside = np.zeros(len(fits.x))
    beside[fits.change - 1] = beside[fits.change] = 1
    estimates, _ = fits.best_crossing(fits.hits + beside / 2, fits.trials + beside)
    likelihood = np.exp(-excess / 2).reshape(plausible.shape)
    estimate = np.average(fits.unbent(estimates), axis=0, weights=likelihood)
    separated = np.array([window.is_separated() for window in windows])
    before, after = np.transpose([values[at - 1 : at + 1] for values, _, _, at in windows])
    estimate = np.where(separated, (before + after) / 2, estimate)
    # Rounding may carry an estimate at the window's edge past it.
    estimate = estimate.clip(*np.transpose([window.values[[0, -1]] for window in windows]))
    # Halving only nears the ends of the gap, all of which fits separated counts perfectly.
    low = np.where(separated, np.minimum(low, before), low)
    high = np.where(separated, np.maximum(high, after), high)
    return np.column_stack([estimate.clip(low, high), low, high])


class _Fits:
    """Every window under every bend, end to end, each scaled to run from 0 to 1."""

    def __init__(self, windows: Sequence[FitWindow]) -> None:
        values, hits, trials, change = zip(*list(windows) * len(_BENDS), strict=True)
        sizes = np.array([len(window) for window in values])
        self.starts = np.cumsum(sizes) - sizes
        self.change = self.starts + change
        self.owner = np.repeat(np.arange(len(sizes)), sizes)
        self.hits, self.trials, x = map(np.concatenate, (hits, trials, values))
        self.origin = x[self.starts]
        self.span = x[self.starts + sizes - 1] - self.origin
        self.bend = np.repeat(_BENDS, len(windows))
        x, bend = (x - self.origin[self.owner]) / self.span[self.owner], self.bend[self.owner]
        self.x = np.expm1(bend * x) / np.expm1(bend)

    def unbent(self, x: Floats) -> Floats:
        """One position per fit as a value of the axis, shaped (bends, windows)."""
        straight = np.log1p(x.clip(0, 1) * np.expm1(self.bend)) / self.bend
        values = np.where(np.isinf(x), x, self.origin + straight * self.span)
        return values.reshape(len(_BENDS), -1)

    def least(self, deviance: Floats) -> Floats:
        """For each fit, the least deviance of its window under any bend."""
        return np.tile(deviance.reshape(len(_BENDS), -1).min(axis=0), len(_BENDS))

    def best_crossing(self, hits: Floats, trials: Floats) -> tuple[Floats, Floats]:
        """The most likely crossing within each window, and the plain counts' deviance there."""
        intercept, slope = np.zeros((2, len(self.starts)))
        for _ in range(_NEWTON_STEPS):
            p = special.expit(intercept[self.owner] + slope[self.owner] * self.x)
            residual, weight = hits - trials * p, trials * p * (1 - p) + 1e-12
            total = self._sum(weight)
            centre = self._sum(weight * self.x) / total
            offset = self.x - centre[self.owner]
            step = self._sum(residual * offset) / self._sum(weight * offset**2)
            intercept += self._sum(residual) / total - step * centre
            slope += step
        middle = (self.x[self.change - 1] + self.x[self.change]) / 2
        crossing = np.divide(-intercept, slope, out=middle, where=slope > 0).clip(0, 1)
        return crossing, self.deviance(crossing)

    def deviance(self, crossing: Floats) -> Floats:
        """Minus twice the log-likelihood of these crossings, each with its best slope."""
        offset = self.x - crossing[self.owner]
        slope = np.zeros(len(crossing))
        # The score is convex in the slope, so from zero Newton's method climbs without overshoot.
        for _ in range(_NEWTON_STEPS):
            p = special.expit(slope[self.owner] * offset)
            score = self._sum((self.hits - self.trials * p) * offset).clip(min=0)
            step = score / (self._sum(self.trials * p * (1 - p) * offset**2) + 1e-300)
            slope += step
            if (score * step).max() < 1e-4:
                break
        logit = slope[self.owner] * offset
        return 2 * self._sum(self.trials * np.logaddexp(0, logit) - self.hits * logit)

    def bound(self, best: Floats, edge: float, limit: Floats) -> Floats:
        """Where the deviance reaches `limit` between `best` and an edge of the window."""
        inside, outside = best, np.full(len(best), edge)
        unbounded = self.deviance(outside) <= limit
        for _ in range(_HALVINGS):
            middle = (inside + outside) / 2
            accepted = self.deviance(middle) <= limit
            inside, outside = np.where(accepted, (middle, outside), (inside, middle))
        return np.where(unbounded, np.copysign(np.inf, edge - 0.5), inside)

    def _sum(self, terms: Floats) -> Floats:
        return np.add.reduceat(terms, self.starts)
