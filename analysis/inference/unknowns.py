"""What is inferred: the parameters that vary, as numbers or as choices."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray
from scipy.stats import rankdata

from analysis.ensemble.axes import is_log

Floats = NDArray[np.float64]

LEVEL = 0.9
PRODUCT = "beta*gamma"
_QUANTILES = (0.5, (1 - LEVEL) / 2, (1 + LEVEL) / 2)
# A parameter is as good as continuous if no one value has more of the runs than this.
_MOST_TIED = 0.05
_MOST_AT_AN_END = 0.5  # of a posterior


@dataclass(frozen=True)
class Draws:
    """A prior or a posterior, as weighted runs of the reference.

    Attributes:
        rows: The runs' rows in the reference.
        weights: They sum to 1.
        moved: By name, the values of numbers that are not the runs' own.
    """

    rows: NDArray[np.intp]
    weights: Floats
    moved: dict[str, Floats] = field(default_factory=dict)


@dataclass(frozen=True)
class Number:
    """A numeric parameter.

    Attributes:
        values: One for each run; NaN where it has no effect, and infinite for "none".
        log: Whether its values are spread evenly in the logarithm.
    """

    name: str
    values: Floats
    log: bool

    @cached_property
    def has_effect(self) -> NDArray[np.bool_]:
        """For each run. Only these runs count in the parameter's prior and posterior."""
        return ~np.isnan(self.values)

    @cached_property
    def distinct(self) -> Floats:
        """Its values in order, each once."""
        return np.unique(self.values[self.has_effect])

    def drawn(self, draws: Draws) -> Floats:
        """Its value in each draw."""
        return draws.moved.get(self.name, self.values[draws.rows])

    def sample(self, draws: Draws) -> tuple[Floats, Floats]:
        """The values and weights of the draws in which it has an effect."""
        counts = self.has_effect[draws.rows]
        return self.drawn(draws)[counts], draws.weights[counts]

    def interval(self, draws: Draws) -> Floats:
        """The median, low and high."""
        values, weights = self.sample(draws)
        if not len(values):
            return np.full(3, np.nan)
        return np.quantile(values, _QUANTILES, weights=weights, method="inverted_cdf")

    def mean(self, draws: Draws) -> float:
        """The mean on the scale of the design."""
        values, weights = self.sample(draws)
        return float(weights @ self.scaled(values) / (weights.sum() or np.nan))

    def overflows(self, draws: Draws) -> bool:
        """Whether many draws were moved to an end of its range, and would have gone farther."""
        values, weights = self.sample(draws)
        at_an_end = weights @ np.isin(values, self.distinct[[0, -1]])
        return self._boundaries is not None and bool(at_an_end > _MOST_AT_AN_END * weights.sum())

    def scaled(self, values: Floats) -> Floats:
        """Values on the scale of the design, on which "none" is one range above the greatest."""
        if self.log:
            return np.log(values)
        low, high = self.distinct[np.isfinite(self.distinct)][[0, -1]]
        return np.asarray(np.minimum(values, high + (high - low or 1)))

    @cached_property
    def targets(self) -> Floats:
        """What to learn, as one column: each run's rank, so that no scale or outlier matters."""
        ranks = rankdata(self.values, nan_policy="omit")
        return np.asarray(np.nan_to_num((ranks - np.nanmean(ranks)) / np.nanstd(ranks))[:, None])

    def move(self, rows: NDArray[np.intp], shifts: Floats) -> Floats:
        """Those runs' values, shifted on the scale of `targets` to the nearest value that occurs.

        The values of a coarse axis stay as they are.
        """
        if self._boundaries is None:
            return self.values[rows]
        moved = self.distinct[np.searchsorted(self._boundaries, self.targets[rows, 0] + shifts)]
        return np.where(self.has_effect[rows], moved, np.nan)

    @cached_property
    def _boundaries(self) -> Floats | None:
        ranks, counts = np.unique(self.targets[self.has_effect], return_counts=True)
        return (ranks[1:] + ranks[:-1]) / 2 if counts.max() <= _MOST_TIED * counts.sum() else None


@dataclass(frozen=True)
class Choice:
    """A parameter that is one of a few options.

    Attributes:
        options: Their names.
        chosen: (run, option), 1 at each run's own; all 0 where the parameter has no effect.
    """

    name: str
    options: tuple[str, ...]
    chosen: Floats

    @property
    def has_effect(self) -> NDArray[np.bool_]:
        """For each run. Only these runs count in the parameter's prior and posterior."""
        return np.asarray(self.chosen.any(axis=1))

    def probabilities(self, draws: Draws) -> Floats:
        """Of each option."""
        sums = draws.weights @ self.chosen[draws.rows]
        return np.asarray(sums / (sums.sum() or np.nan))

    @property
    def targets(self) -> Floats:
        """What to learn: a column for each option, which together count as much as one number."""
        centred = self.chosen - self.chosen.mean(axis=0)
        return np.asarray(centred / np.sqrt(centred.var(axis=0).sum()))


def find_unknowns(runs: pd.DataFrame, ds: xr.Dataset) -> tuple[list[Number], list[Choice]]:
    """The parameters that vary among `runs`, with the limbus, and the product of beta and gamma."""
    varied = [name for name in runs if name not in ("seed", "rng") and runs[name].nunique() > 1]
    numbers, choices = [], []
    for name in varied:
        if pd.api.types.is_numeric_dtype(runs[name]):
            numbers.append(_number(name, runs[name], is_log(ds, name)))
        else:
            choices.append(_choice(name, runs[name]))
    if {"beta", "gamma"} <= set(varied):
        product = (runs["beta"] * runs["gamma"]).round(12)
        if product.nunique() > 1:
            numbers.append(_number(PRODUCT, product, is_log(ds, "beta") or is_log(ds, "gamma")))
    limbal = (runs["C"] > 0).map({False: "no", True: "yes"})
    if limbal.nunique() > 1:
        choices.append(_choice("limbal", limbal))
    return numbers, choices


def _number(name: str, column: pd.Series, log: bool) -> Number:
    values = column.to_numpy(np.float64)
    return Number(name, values, log and np.nanmin(values) > 0 and np.nanmax(values) < np.inf)


def _choice(name: str, column: pd.Series) -> Choice:
    chosen = pd.get_dummies(column)
    return Choice(name, tuple(chosen.columns), chosen.to_numpy(np.float64))
