"""Which parameter runs across a sweep's figures, and which ones tell its rows apart."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from analysis.ensemble.axes import is_numeric, other_axes, sampled_parameters
from analysis.ensemble.correlations import rank_correlations
from analysis.ensemble.runs import Cells, varying

# Cases that fill this much of the product of their values are drawn as a grid.
_DENSE = 0.75


@dataclass(frozen=True)
class Scan:
    """Runs that step `along` one parameter, once for each combination of those `held`."""

    grid: xr.Dataset
    along: str
    held: list[str]


@dataclass(frozen=True)
class Arrangement:
    """How a sweep is drawn.

    Attributes:
        scans: One, unless the sweep varies one parameter at a time.
        up: The vertical axis of its phase diagrams; None where it is drawn as curves.
    """

    scans: list[Scan]
    up: str | None = None


def arrange(grid: xr.Dataset) -> Arrangement:
    """Finds the shape of a sweep from its coordinates, whichever way its spec spelled it."""
    free = other_axes(grid)
    if sampled := sampled_parameters(grid):
        along, *others = _by_influence(grid, sampled)
        return Arrangement([Scan(grid, along, free)], next(iter(others), _longest(grid, free)))
    if not free:
        return Arrangement([Scan(grid, "seed", [])])
    listed = [name for name in varying(grid) if grid[name].dims == ("case",) and name != "seed"]
    crossed = [name for name in free if name in grid.dims]
    numeric = [name for name in crossed if is_numeric(grid, name)]
    if numeric or not listed:
        along = _longest(grid, numeric or crossed) or free[0]
        held = [name for name in crossed if name != along]
        held = (["case"] if len(listed) > 1 else listed) + held
        return Arrangement([Scan(grid, along, held)], _longest(grid, held))
    return _of_cases(grid, listed, crossed)


def _of_cases(grid: xr.Dataset, listed: list[str], crossed: list[str]) -> Arrangement:
    cases = pd.DataFrame({name: grid[name].values for name in listed})
    if scans := _one_at_a_time(grid, cases, crossed):
        return Arrangement(scans)

    def rows(along: str) -> int:
        held = [name for name in other_axes(grid, along) if name in listed]
        return len(cases.drop_duplicates(held)) if held else 1

    steps = len(cases.drop_duplicates())
    long = {name: count for name in listed if steps >= 2 * (count := rows(name))}
    if not any(is_numeric(grid, name) for name in long) and len(listed) > 1:
        return Arrangement([Scan(grid, "case", crossed)], _longest(grid, crossed))
    along = min(long, key=lambda name: (not is_numeric(grid, name), long[name]))
    held = other_axes(grid, along)
    is_dense = steps >= _DENSE * long[along] * cases[along].nunique()
    return Arrangement([Scan(grid, along, held)], _longest(grid, held) if is_dense else None)


def _one_at_a_time(grid: xr.Dataset, cases: pd.DataFrame, crossed: list[str]) -> list[Scan]:
    """A scan per parameter, if no case departs from the commonest values in more than one."""
    departs = cases != cases.mode().iloc[0]
    if len(cases.columns) < 2 or departs.sum(axis=1).max() > 1 or departs.sum().max() < 2:
        return []
    cells = Cells(grid)
    case = pd.Index(grid["case"].values).get_indexer(cells.values("case"))
    on_scan = {name: ~departs.drop(columns=name).any(axis=1).to_numpy() for name in cases}
    return [Scan(cells.only(kept[case]), name, crossed) for name, kept in on_scan.items()]


def _longest(grid: xr.Dataset, names: list[str]) -> str | None:
    return max(names, key=lambda name: len(pd.unique(grid[name].values.ravel())), default=None)


def _by_influence(grid: xr.Dataset, sampled: list[str]) -> list[str]:
    """Of many sampled parameters, those come first that most move the outline's roughness."""
    if len(sampled) < 3:
        return sampled
    table = rank_correlations(grid, quantity="perimeter_area")
    strength = table["rank_correlation"].abs().groupby(table["parameter"]).mean()
    return sorted(sampled, key=lambda name: -np.nan_to_num(strength[name]))
