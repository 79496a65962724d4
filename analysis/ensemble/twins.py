"""Intervals that allow for twins: runs that differ only in treatment, and share their noise."""

import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from analysis.arrays import Floats
from analysis.ensemble.groups import Groups, codes
from analysis.ensemble.runs import Cells


class TwinWarning(UserWarning):
    """Twins were pooled."""


def warn(consequence: str) -> None:
    """Says that twins were pooled, and what follows from that."""
    cause = "Runs that differ only in their treatment are pooled. Such twins share their noise."
    warnings.warn(f"{cause} {consequence}", TwinWarning, stacklevel=3)


def are_pooled(cells: Cells, groups: Groups, where: NDArray[np.bool_] | None = None) -> bool:
    """Whether any group holds twins, among all cells or those marked in `where`."""
    if cells.family is cells.run:
        return False
    where = np.ones(len(cells.run), bool) if where is None else where
    return bool((groups.distinct(cells.family, where) < groups.count(where)).any())


def independent(cells: Cells, groups: Groups, values: Floats) -> NDArray[np.intp]:
    """How many runs with a value each group has, if a set of twins counts once."""
    if are_pooled(cells, groups, np.isfinite(values)):
        warn("Intervals count each set of twins once; select one treatment to keep them apart")
    return groups.distinct(cells.family, np.isfinite(values))


def mean_and_error(cells: Cells, groups: Groups, values: Floats) -> tuple[Floats, Floats]:
    """Each group's mean over its runs, and its standard error over its sets of twins."""
    runs = pd.Series(values[groups.cell]).groupby(groups.group)
    mean, size = runs.mean().to_numpy(), runs.count().to_numpy()
    residuals = values[groups.cell] - mean[groups.group]
    sets = groups.distinct(cells.family, np.isfinite(values))
    squares = _squared_sums(residuals, groups.group, cells.family[groups.cell])
    with np.errstate(invalid="ignore", divide="ignore"):
        return mean, np.sqrt(squares * sets / (sets - 1)) / size


def design_effect(cells: Cells, points: Groups, names: Sequence[str], hits: Floats) -> Floats:
    """For each point of the curves that `names` tell apart, the runs that are worth one run.

    A crossing moves with the sum of its curve's residuals, and twins' residuals move together. The
    ratio of that sum's variance to what independent runs would give is Rao and Scott's correction.
    """
    if cells.family is cells.run:
        return np.ones(len(points.keys))
    trials = points.count(np.isfinite(hits))
    pooled = trials / np.maximum(independent(cells, points, hits), 1)
    share = points.count(hits == 1) / np.maximum(trials, 1)
    residuals = hits[points.cell] - share[points.group]
    curve = codes(points.keys[list(names)])
    together, apart = (
        _squared_sums(residuals, curve[points.group], sets)
        for sets in (cells.family[points.cell], np.arange(len(residuals)))
    )
    return np.asarray(np.maximum((together / np.where(apart, apart, 1))[curve], pooled).clip(min=1))


def _squared_sums(residuals: Floats, group: NDArray[np.int64], sets: NDArray[np.int64]) -> Floats:
    """For each group, the sum over its sets of their summed residuals, squared."""
    sums = pd.Series(residuals).groupby([group, sets]).sum()
    return np.asarray((sums**2).groupby(level=0).sum(), float)
