"""In which direction each sampled parameter moves a quantity: Spearman's rank correlation."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from analysis.ensemble import twins
from analysis.ensemble.axes import sampled_parameters, whole_axes
from analysis.ensemble.quantities import numeric_quantity_named
from analysis.ensemble.runs import Cells
from analysis.ensemble.samples import CONFIDENCE
from analysis.ensemble.selections import require
from analysis.errors import InputError

_FEWEST_POINTS = 4


def rank_correlations(ds: xr.Dataset, *, quantity: str = "dendritic") -> pd.DataFrame:
    """Spearman's correlation of each sampled parameter with a quantity's mean over the seeds.

    Args:
        ds: The grid of a Sobol or Latin hypercube sample, or of a sensitivity design.
        quantity: A class, for whether a run is of it; or a number, as in `phase_table`.

    Returns:
        One row per sampled `parameter` and combination of the other axes: `rank_correlation`, its
        95% interval `low` to `high`, and `n_points`, the sampled points that have a value.
    """
    cells = Cells(ds)
    sampled = sampled_parameters(ds)
    if not sampled or not len(cells.run):
        raise InputError(
            "rank correlations need a sweep with sampled parameters, opened with "
            "study.open_study, and several of its cases; for a grid, use phase_table"
        )
    axes = whole_axes(cells)
    values = numeric_quantity_named(ds, quantity).of(ds, cells)
    if "block" in ds.variables or ds.attrs.get("design") == "sensitivity":
        require(ds, ["block"], "to tell the independent points")
        # The other blocks reuse these two blocks' values, and would overstate the sample.
        values[~np.isin(cells.values("block"), ["A", "B"])] = np.nan
    groups = cells.grouped(cells.table(axes))
    groups.check(values, repr(quantity))
    if twins.are_pooled(cells, groups, np.isfinite(values)):
        twins.warn("The intervals hold for these seeds only; sample with more seeds to be sure")
    runs = cells.table([*axes, *sampled]).assign(value=values).iloc[groups.cell]
    tables = [
        pd.DataFrame(dict(zip(axes, key, strict=True)) | _correlate(part, sampled))
        for key, part in (runs.groupby(axes) if axes else [((), runs)])
    ]
    return pd.concat(tables, ignore_index=True)


def _correlate(runs: pd.DataFrame, sampled: Sequence[str]) -> dict[str, Any]:
    points = runs.groupby(list(sampled))["value"].mean().dropna().reset_index()
    rho = points.corr("spearman", min_periods=_FEWEST_POINTS)["value"].to_numpy(float)[:-1]
    # Fisher's transform, with Bonett and Wright's variance for ranks.
    error = np.sqrt((1 + rho**2 / 2) / max(len(points) - 3, 1))
    reach = special.ndtri((1 + CONFIDENCE) / 2) * error
    with np.errstate(divide="ignore"):
        centre = np.arctanh(rho.clip(-1, 1))
    return {
        "parameter": sampled,
        "rank_correlation": rho,
        "low": np.tanh(centre - reach),
        "high": np.tanh(centre + reach),
        "n_points": len(points),
    }
