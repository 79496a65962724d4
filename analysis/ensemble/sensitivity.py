"""Which parameters matter: Sobol indices of a sensitivity design, with the seeds' noise apart."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

from analysis.arrays import Floats
from analysis.ensemble.axes import whole_axes
from analysis.ensemble.correlations import rank_correlations
from analysis.ensemble.quantities import numeric_quantity_named
from analysis.ensemble.runs import Cells, checked_names
from analysis.ensemble.samples import CONFIDENCE, has_spread
from analysis.errors import InputError

_RESAMPLES = 399
_VALUES_AT_ONCE = 500_000
_FEWEST_POINTS = 4
_INDICES = ("first_order", "total_order", "noise_share")
_ESTIMATES = [name + end for name in _INDICES for end in ("", "_low", "_high")]


def sobol_indices(ds: xr.Dataset, *, quantity: str = "dendritic", seed: int = 0) -> pd.DataFrame:
    """How much of a quantity's variance between runs each sampled parameter explains.

    Args:
        ds: The grid of a sensitivity design.
        quantity: A class, for whether a run is of it; or a number, as in `phase_table`.
        seed: Of the bootstrap.

    Returns:
        One row per sampled `parameter` and combination of the other axes. `first_order`,
        `total_order` and `noise_share` are shares of the variance, each with a 95% interval in
        `…_low` and `…_high`. With one seed `noise_share` is missing and every total index includes
        it. `rank_correlation` is Spearman's, and gives the direction. `n_points` were used and
        `n_dropped` were not, because one of their runs has no value.
    """
    cells = Cells(ds)
    if "block" not in ds.variables or "point" not in ds.variables:
        raise InputError(
            "Sobol indices need a sweep with a sensitivity design, opened with study.open_study; "
            "this Dataset has no `block` and `point` coordinates"
        )
    asked = numeric_quantity_named(ds, quantity)
    blocks = pd.unique(cells.values("block")).tolist()
    sampled = checked_names(ds, [name for name in blocks if name not in ("A", "B")], "block")
    if len(blocks) != len(sampled) + 2 or not sampled:
        raise InputError(
            "Sobol indices need the `block`s 'A', 'B' and that of a parameter; select by `point`"
        )
    axes = [name for name in whole_axes(cells, "block") if name not in sampled]
    seeds = cells.values("seed") if "seed" in ds.variables else cells.positions.get("seed", 0)
    places = cells.table([*axes, "block", "point"]).assign(seed=seeds)
    groups, values = cells.grouped(places), asked.of(ds, cells)
    groups.check(values, repr(quantity))
    if len(groups.cell) > len(groups.keys):
        raise InputError(
            "several runs have one `block`, `point` and `seed`; analyse one design at a time, "
            "with all of its coordinates"
        )
    runs = groups.keys.assign(value=values[groups.cell])
    tables = []
    for key, part in runs.groupby(axes) if axes else [((), runs)]:
        columns = dict(zip(axes, key, strict=True)) | {"parameter": sampled}
        tables.append(pd.DataFrame(columns | _analyse(part, sampled, seed)))
    keys = [*axes, "parameter"]
    directions = rank_correlations(ds, quantity=quantity)[[*keys, "rank_correlation"]]
    return pd.concat(tables, ignore_index=True).merge(directions, how="left", on=keys)


def _analyse(runs: pd.DataFrame, sampled: Sequence[str], seed: int) -> dict[str, Any]:
    outputs = _outputs(runs, ["A", "B", *sampled])
    complete = outputs[:, np.isfinite(outputs).all(axis=(0, 2))]
    n_points = complete.shape[1]
    estimates = np.full((len(_INDICES), 3, len(sampled)), np.nan)
    if n_points >= _FEWEST_POINTS and has_spread(complete[:2].reshape(1, -1))[0]:
        terms = _point_terms(complete)
        estimates[:, 0] = _indices(terms, np.arange(n_points)[None])[..., 0]
        estimates[:, 1:] = _intervals(terms, seed)
    return dict(zip(_ESTIMATES, estimates.reshape(len(_ESTIMATES), -1), strict=True)) | {
        "n_points": n_points,
        "n_dropped": outputs.shape[1] - n_points,
    }


def _outputs(runs: pd.DataFrame, blocks: Sequence[str]) -> Floats:
    """The values as (block, point, seed), without seeds that have no value yet."""
    block = pd.Index(blocks).get_indexer(runs["block"])
    (point, points), (seed, seeds) = pd.factorize(runs["point"]), pd.factorize(runs["seed"])
    outputs = np.full((len(blocks), len(points), len(seeds)), np.nan)
    outputs[block, point, seed] = runs["value"]
    started = np.isfinite(outputs).any(axis=(0, 1))
    return outputs[..., started] if started.any() else outputs


def _point_terms(outputs: Floats) -> tuple[Floats, Floats, int]:
    """Each point's mean over seeds, as (block, point), and what noise adds to the estimators.

    The second array is (3, parameter, point): the noise in the first-order product, in the total
    index's squared difference, and in one run. Pairing by seed keeps them right where runs share
    their random numbers.
    """
    n_seeds = outputs.shape[2]
    means = outputs.mean(axis=2)
    noise = outputs - means[..., None]
    change = noise[2:] - noise[0]
    products = np.broadcast_arrays(noise[1] * change, change**2 / 2, (noise[:2] ** 2).mean(axis=0))
    return means, np.sum(products, axis=-1) / max(n_seeds - 1, 1), n_seeds


def _indices(terms: tuple[Floats, Floats, int], draws: np.ndarray[Any, Any]) -> Floats:
    """The three shares for each row of points in `draws`, as (3, parameter, draw)."""
    means, noise, n_seeds = terms
    drawn = means[:, draws]
    drawn -= drawn[:2].mean(axis=(0, 2))[:, None]
    variance = drawn[:2].var(axis=(0, 2))
    # SciPy wants a power of two of points. Points at the mean add nothing to any of its sums, so
    # padding with them leaves each ratio as it is.
    n_points = draws.shape[1]
    padded = np.pad(drawn, [(0, 0), (0, 0), (0, 2 ** (n_points - 1).bit_length() - n_points)])
    # A second copy of each draw keeps SciPy from squeezing a lone parameter and draw to a scalar.
    padded = padded.repeat(2, axis=1) if len(draws) == 1 else padded
    result = stats.sobol_indices(
        func={"f_A": padded[0], "f_B": padded[1], "f_AB": padded[2:]}, n=padded.shape[2]
    )
    plain = np.reshape([result.first_order, result.total_order], (2, padded.shape[1], -1))
    counts = np.array([np.bincount(draw, minlength=n_points) for draw in draws])
    added = noise @ counts.T / n_points
    explained = plain[:, : len(draws)].swapaxes(1, 2) * variance - added[:2] / n_seeds
    of_one_run = variance + added[2] * (1 - 1 / n_seeds)
    noise_variance = added[2] if n_seeds > 1 else np.full_like(added[2], np.nan)
    # A resample of a rare class may hold none of it; it then explains nothing.
    return np.asarray([*explained, noise_variance] / np.where(of_one_run > 0, of_one_run, np.inf))


def _intervals(terms: tuple[Floats, Floats, int], seed: int) -> Floats:
    """Percentile intervals over resampled points, as (3, 2, parameter)."""
    means = terms[0]
    n_points = means.shape[1]
    draws = np.random.default_rng(seed).integers(n_points, size=(_RESAMPLES, n_points))
    batches = min(1 + _RESAMPLES * means.size // _VALUES_AT_ONCE, _RESAMPLES)
    shares = np.concatenate([_indices(terms, some) for some in np.array_split(draws, batches)], 2)
    tails = [(1 - CONFIDENCE) / 2, (1 + CONFIDENCE) / 2]
    return np.quantile(shares, tails, axis=2, method="weibull").swapaxes(0, 1)
