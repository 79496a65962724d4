"""One-sample tests and intervals for many samples at once.

Samples of one size are the rows of a matrix, so the work is one array operation per distinct size,
however many groups there are.
"""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special, stats

from analysis.arrays import Floats

CONFIDENCE = 0.95
_TAILS = np.array([(1 - CONFIDENCE) / 2, (1 + CONFIDENCE) / 2])
_RESAMPLES = 1999
FEWEST_TO_TEST = 3
# With fewer values, too many resamples repeat a single one and have no spread.
_FEWEST_TO_RESAMPLE = 5
_MOST_TO_RESAMPLE = 300
_ROWS_AT_ONCE = 500
# SciPy enumerates the signs of samples with ties up to this size, and of others up to the next.
_MOST_TO_ENUMERATE, _MOST_FOR_EXACT = 13, 50


def by_size(values: Floats, group: NDArray[Any]) -> Iterator[tuple[NDArray[np.intp], Floats]]:
    """Yields the groups of each size, and their finite values as sorted rows."""
    finite = np.isfinite(values)
    values, group = values[finite], group[finite]
    values = values[np.lexsort((values, group))]
    sizes = np.bincount(group)
    starts = np.cumsum(sizes) - sizes
    for size in np.unique(sizes[sizes > 0]):
        groups = np.flatnonzero(sizes == size)
        yield groups, values[starts[groups, None] + np.arange(size)]


def has_spread(rows: Floats) -> NDArray[np.bool_]:
    """Which rows vary by more than rounding."""
    return np.asarray(np.ptp(rows, axis=1) > 1e-12 * np.abs(rows).max(axis=1))


def standardised_mean(rows: Floats) -> Floats:
    """Each row's mean over its sample deviation."""
    return np.asarray(rows.mean(axis=1) / rows.std(axis=1, ddof=1))


def normality_p(rows: Floats) -> Floats:
    """Shapiro–Wilk's p for each row."""
    with warnings.catch_warnings():
        # Above 5,000 values p is approximate, but it only picks between two valid tests.
        warnings.filterwarnings("ignore", message=".*N > 5000")
        return np.asarray(stats.shapiro(rows, axis=1).pvalue)


def signed_rank_p(rows: Floats) -> Floats:
    """Wilcoxon's p that each row lies above zero, by the method SciPy picks for it alone."""
    size = rows.shape[1]
    p = np.empty(len(rows))
    magnitudes = np.sort(np.abs(rows), axis=1)
    tied = (magnitudes[:, 0] == 0) | (np.diff(magnitudes, axis=1) == 0).any(axis=1)
    exact = ~tied & (size <= _MOST_FOR_EXACT)
    enumerated = tied & (size <= _MOST_TO_ENUMERATE)
    for method, chosen in (("exact", exact), ("asymptotic", ~exact & ~enumerated)):
        if chosen.any():
            p[chosen] = stats.wilcoxon(
                rows[chosen], alternative="greater", method=method, axis=1
            ).pvalue
    if enumerated.any():
        p[enumerated] = _enumerated_signed_rank_p(rows[enumerated])
    return p


def _enumerated_signed_rank_p(rows: Floats) -> list[float]:
    size = rows.shape[1]
    zeros = (rows == 0).sum(axis=1, keepdims=True)
    ranks = np.where(rows == 0, 0, stats.rankdata(np.abs(rows), axis=1) - zeros)
    signs = ((np.arange(2**size)[:, None] >> np.arange(size)) & 1).astype(float)
    observed = (ranks * (rows > 0)).sum(axis=1)
    return [np.mean(signs @ rank >= total) for rank, total in zip(ranks, observed, strict=True)]


def t_test_power(effect: Floats, size: NDArray[Any], level: float) -> Floats:
    """The power of the one-sided t-test, for an effect size that is positive on the tested side."""
    critical = stats.t.isf(level, size - 1)
    return np.asarray(stats.nct.sf(critical, size - 1, effect * np.sqrt(size)))


def mean_test(values: Floats, group: NDArray[Any], groups: int, seed: int) -> Floats:
    """Each group's mean, the two ends of its bootstrap interval, and the two-sided t-test's p."""
    mean, effect, size = np.full((3, groups), np.nan)
    interval = np.full((groups, 2), np.nan)
    for ids, rows in by_size(values, group):
        mean[ids] = rows.mean(axis=1)
        testable = has_spread(rows)
        if rows.shape[1] < FEWEST_TO_TEST or not testable.any():
            continue
        ids, rows = ids[testable], rows[testable]
        effect[ids], size[ids] = standardised_mean(rows), rows.shape[1]
        if rows.shape[1] >= _FEWEST_TO_RESAMPLE:
            interval[ids] = bootstrap_interval(rows, seed)
    return np.array([mean, *interval.T, 2 * stats.t.sf(np.abs(effect) * np.sqrt(size), size - 1)])


def bootstrap_interval(rows: Floats, seed: int) -> Floats:
    """The studentised bootstrap interval of each row's mean, as (rows, 2).

    The resamples depend only on the seed and the sample size, so a sorted row's interval depends
    on nothing but its values.
    """
    size = rows.shape[1]
    mean, deviation = rows.mean(axis=1, keepdims=True), rows.std(axis=1, ddof=1, keepdims=True)
    scores = (rows - mean) / deviation
    pivots = _resampled_pivots(scores, seed) if size <= _MOST_TO_RESAMPLE else _limit_pivots(scores)
    return np.asarray(mean - pivots[:, ::-1] * deviation / np.sqrt(size))


def _resampled_pivots(scores: Floats, seed: int) -> Floats:
    size = scores.shape[1]
    draws = np.random.default_rng([seed, size]).integers(size, size=(_RESAMPLES, size))
    draws += size * np.arange(_RESAMPLES)[:, None]
    weights = np.bincount(draws.ravel(), minlength=draws.size).reshape(draws.shape).T / size
    ranks = np.rint(_TAILS * (_RESAMPLES + 1)).astype(int) - 1
    pivots = np.empty((len(scores), 2))
    for start in range(0, len(scores), _ROWS_AT_ONCE):
        some = scores[start : start + _ROWS_AT_ONCE]
        means = some @ weights
        variances = some**2 @ weights - means**2
        # A resample of one repeated value has an infinite t, whatever spread rounding leaves it.
        variances[variances < 1e-12] = 0
        with np.errstate(divide="ignore", invalid="ignore"):
            t = np.where(np.abs(means) < 1e-12, 0, means / np.sqrt(variances / (size - 1)))
        pivots[start : start + _ROWS_AT_ONCE] = np.sort(t, axis=1)[:, ranks]
    return pivots


def _limit_pivots(scores: Floats) -> Floats:
    """What resampling converges to in a large sample: the Cornish–Fisher quantiles of t."""
    size = scores.shape[1]
    t = special.stdtrit(size - 1, _TAILS)
    skewness = (scores**3).mean(axis=1, keepdims=True)
    return np.asarray(t - skewness * (2 * t**2 + 1) / (6 * np.sqrt(size)))


def student_interval(mean: Floats, error: Floats, size: NDArray[Any]) -> tuple[Floats, Floats]:
    """The t interval of means with these standard errors; NaN for fewer than two values."""
    reach = special.stdtrit(np.where(size > 1, size - 1, np.nan), _TAILS[1]) * error
    return mean - reach, mean + reach


def wilson_interval(share: Floats, size: NDArray[Any]) -> tuple[Floats, Floats]:
    """Wilson's interval of a probability; NaN where the share is."""
    pull = special.ndtri(_TAILS[1]) ** 2 / np.maximum(size, 1)
    centre = (share + pull / 2) / (1 + pull)
    reach = np.sqrt(pull * share * (1 - share) + pull**2 / 4) / (1 + pull)
    return np.clip(centre - reach, 0, share), np.clip(centre + reach, share, 1)


def holm(p: Floats, sample: NDArray[np.int64] | None = None) -> Floats:
    """Holm's adjustment of the p-values that are not missing.

    Equal p-values with the same number in `sample` are one test that is shown several times.
    """
    sample = np.arange(len(p)) if sample is None else sample
    tested = np.flatnonzero(np.isfinite(p))
    tests, which = np.unique(np.column_stack([p, sample])[tested], axis=0, return_inverse=True)
    stepped = np.maximum.accumulate(tests[:, 0] * np.arange(len(tests), 0, -1)).clip(max=1)
    adjusted = np.full(len(p), np.nan)
    adjusted[tested] = stepped[which.ravel()]
    return adjusted
