"""What is inferred: the parameters that vary, as numbers or as choices."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray
from scipy.stats import rankdata

from analysis.arrays import Floats
from analysis.ensemble.axes import is_log

LEVEL = 0.9
PRODUCT = "beta*gamma"
_QUANTILES = (0.5, (1 - LEVEL) / 2, (1 + LEVEL) / 2)
# A parameter is as good as continuous if no one value has more of the runs than this.
_MOST_TIED = 0.05
# A median this near an end of the range, as a share of the range, may belong beyond it.
_NEAR_AN_END = 0.05
_FEWEST_FOR_A_RANGE = 3  # distinct values
_DERIVED = {PRODUCT: "Inhibition times secretion rate", "limbal": "Whether the limbus secretes"}


@dataclass(frozen=True)
class Draws:
    """A prior or a posterior, as weighted runs of the reference.

    Attributes:
        rows: The runs' rows in the reference.
        weights: They sum to 1.
        adjusted: For each numeric parameter, its values after regression adjustment.
    """

    rows: NDArray[np.intp]
    weights: Floats
    adjusted: dict[str, Floats] = field(default_factory=dict)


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
        """Whether it acts on each run. Only those runs count in its prior and posterior."""
        return ~np.isnan(self.values)

    @cached_property
    def distinct(self) -> Floats:
        """Its values in order, each once."""
        return np.unique(self.values[self.has_effect])

    def drawn(self, draws: Draws) -> Floats:
        """Its value in each draw."""
        return draws.adjusted.get(self.name, self.values[draws.rows])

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

    def is_at_an_end(self, draws: Draws) -> bool:
        """Whether the median lies at an end of the sweep's range, and could lie beyond it."""
        if len(self.distinct) < _FEWEST_FOR_A_RANGE:
            return False
        ends = self.distinct[[0, -1]]
        scaled = self.scaled(ends)
        near = abs(scaled - self.scaled(self.interval(draws)[:1])) <= _NEAR_AN_END * np.ptp(scaled)
        # Nothing lies beyond zero, "none" or a single secreting layer.
        is_open = np.isfinite(ends) & (ends != (1 if self.name == "n" else 0))
        return bool((near & is_open).any())

    def scaled(self, values: Floats) -> Floats:
        """Values on the scale of the design, on which "none" is one range above the greatest."""
        if self.log:
            return np.log(values)
        low, high = self.distinct[np.isfinite(self.distinct)][[0, -1]]
        return np.asarray(np.minimum(values, high + (high - low or 1)))

    @cached_property
    def targets(self) -> Floats:
        """The regression's target: each run's standardised rank, which outliers cannot sway."""
        ranks = rankdata(self.values, nan_policy="omit")
        return np.asarray(np.nan_to_num((ranks - np.nanmean(ranks)) / np.nanstd(ranks))[:, None])

    def adjust(self, rows: NDArray[np.intp], shifts: Floats) -> Floats:
        """Those runs' values, shifted on the scale of `targets` to the nearest value that occurs.

        The values of a coarse axis stay as they are.
        """
        if self._boundaries is None:
            return self.values[rows]
        moved = self.distinct[np.searchsorted(self._boundaries, self.targets[rows, 0] + shifts)]
        return np.where(self.has_effect[rows], moved, np.nan)

    @cached_property
    def _boundaries(self) -> Floats | None:
        """The targets halfway between neighbouring values; None for a coarse axis."""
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
        """Whether it acts on each run. Only those runs count in its prior and posterior."""
        return np.asarray(self.chosen.any(axis=1))

    def probabilities(self, draws: Draws) -> Floats:
        """The probability of each option under these draws."""
        sums = draws.weights @ self.chosen[draws.rows]
        return np.asarray(sums / (sums.sum() or np.nan))

    @property
    def targets(self) -> Floats:
        """The regression's targets: a column for each option, with a total variance of 1."""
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


def meaning(name: str, ds: xr.Dataset) -> str:
    """What an unknown stands for, with its unit, as the study describes it."""
    attributes = ds[name].attrs if name in ds.variables else {}
    words = _DERIVED.get(name) or attributes.get("long_name", "")
    return f"{words} ({attributes['units']})" if attributes.get("units") else str(words)


def _number(name: str, column: pd.Series, log: bool) -> Number:
    values = column.to_numpy(np.float64)
    return Number(name, values, log and np.nanmin(values) > 0 and np.nanmax(values) < np.inf)


def _choice(name: str, column: pd.Series) -> Choice:
    chosen = pd.get_dummies(column)
    return Choice(name, tuple(chosen.columns), chosen.to_numpy(np.float64))
