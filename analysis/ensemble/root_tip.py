"""The paper's test of tip against root, and an estimate by run beside it.

The root is taken at a local minimum, so any rough branch has tip > root. `bulbs` tests for bulbs.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray
from scipy import stats

from analysis.arrays import Floats
from analysis.ensemble import samples
from analysis.ensemble.branches import (
    branch_groups,
    by_branch,
    counted_runs,
    in_paper_order,
    mean_over_branches,
    settings_of,
)
from analysis.ensemble.groups import Groups
from analysis.ensemble.runs import Cells
from analysis.ensemble.selections import is_from_a_study, per_run, require
from analysis.settings import Settings


def root_tip_table(
    ds: xr.Dataset, by: str | Sequence[str] | None = None, *, seed: int = 0
) -> pd.DataFrame:
    """The paper's test of tip − root, in canvas pixels, in each group of runs.

    Roughness alone makes tip − root positive. To ask whether there are bulbs, use `bulb_table`.

    Args:
        ds: Runs, as a grid or a list. A run that a grid repeats counts once in each group.
        by: The parameters to group by: `type` by default, as in the paper, and `[]` for none.
            Runs with C = 0 and C > 0 test opposite hypotheses and never share a group. Nor do
            twins, which differ only in their treatment.
        seed: Of the bootstrap.

    Returns:
        One row per group, with the `by` names and these columns, missing if a group is too small.

        - `n_branches`, `n_runs`: the sample.
        - `effect_size`, `p_value`, `test`, `power`: the paper's one-sided test on branches.
        - `limbal`: whether C > 0, where the tested side is tip < root.
        - `run_mean`, `run_low`, `run_high`, `run_p`, `run_p_holm`: with the run as the unit, the
          mean, its 95% bootstrap interval, a two-sided p, and that p corrected across the rows.
        - `n_planned`, less `n_unfinished`, `n_geographic`, `n_off_centre`, `n_central_radius` and
          `n_unbranched`, is `n_runs`. `n_short_branches` were too short to measure.
    """
    cells = Cells(ds)
    names, groups = branch_groups(cells, by)
    differences = branch_differences(ds, cells)
    groups.check(differences, "tip − root")
    means = mean_over_branches(differences)
    mean, low, high, p = samples.mean_test(means[groups.cell], groups.group, len(groups.keys), seed)
    table = groups.keys[names].assign(
        n_branches=sum(groups.count(np.isfinite(branch)) for branch in differences.T),
        n_runs=groups.count(np.isfinite(means)),
        **_published_test(differences, groups, settings_of(ds)),
        limbal=groups.keys["limbal"],
        run_mean=mean,
        run_low=low,
        run_high=high,
        run_p=p,
        run_p_holm=samples.holm(p, groups.membership(np.isfinite(means))),
        **_filter_counts(ds, cells, groups, differences),
    )
    return in_paper_order(table)


def branch_widths(ds: xr.Dataset, cells: Cells) -> tuple[Floats, Floats]:
    """Root and tip as (cell, branch); NaN unless the run passes the paper's filter."""
    require(ds, ["root", "tip"])
    root, tip = by_branch(cells, "root"), by_branch(cells, "tip")
    # No width is 0, unless `fillna` has put that in the place of a branch.
    counted = counted_runs(cells, all_dendritic=False)[:, None] & (root > 0)
    return np.where(counted, root, np.nan), np.where(counted, tip, np.nan)


def branch_differences(ds: xr.Dataset, cells: Cells) -> Floats:
    """Tip − root as (cell, branch); NaN unless the run passes the paper's filter."""
    root, tip = branch_widths(ds, cells)
    return tip - root


def _published_test(differences: Floats, groups: Groups, settings: Settings) -> dict[str, Any]:
    side = np.where(groups.keys["limbal"], -1.0, 1.0)
    effect, p, size = np.full((3, len(side)), np.nan)
    test = np.full(len(side), None, object)
    group = np.repeat(groups.group, differences.shape[1])
    for ids, rows in samples.by_size(differences[groups.cell].ravel(), group):
        testable = samples.has_spread(rows)
        if rows.shape[1] < samples.FEWEST_TO_TEST or not testable.any():
            continue
        ids, rows = ids[testable], rows[testable]
        effect[ids], size[ids] = samples.standardised_mean(rows), rows.shape[1]
        normal = samples.normality_p(rows) >= settings.normality_level
        test[ids] = np.where(normal, "t", "Wilcoxon")
        p[ids[~normal]] = samples.signed_rank_p(rows[~normal] * side[ids[~normal], None])
    t_test_p = stats.t.sf(side * effect * np.sqrt(size), size - 1)
    return {
        "effect_size": effect,
        "p_value": np.where(test == "t", t_test_p, p),
        "test": test,
        "power": samples.t_test_power(side * effect, size, settings.significance_level),
    }


def _filter_counts(
    ds: xr.Dataset, cells: Cells, groups: Groups, differences: Floats
) -> dict[str, NDArray[Any]]:
    """Each removed run is counted under the first filter that it fails."""

    def equals(name: str, value: object, among: NDArray[np.bool_]) -> NDArray[np.bool_]:
        if among.any() and is_from_a_study(ds):
            require(ds, [name], "to count the runs that the paper's filter removes")
        if name not in ds.variables:
            return np.zeros(len(cells.run), bool)
        per_run(ds, name)
        return np.asarray(among & (cells.measured(name) == value))

    eligible = counted_runs(cells, all_dendritic=False)
    ineligible = equals("eligible", 0, cells.done)
    # Without `done`, a run that has no values may be unfinished or masked.
    equals("done", 1, cells.done & ~eligible & ~ineligible)
    failed = {
        "n_unfinished": ~cells.done,
        "n_geographic": equals("paper_class", "geographic", ineligible),
        "n_off_centre": equals("centred", 0, ineligible),
        "n_central_radius": ineligible,
        "n_unbranched": np.isnan(differences).all(axis=1),
    }
    counts = {"n_planned": groups.sizes()}
    left = np.ones(len(cells.run), bool)
    for name, fails in failed.items():
        counts[name] = groups.count(left & fails)
        left &= ~fails
    short = np.isnan(differences) & eligible[:, None]
    if "branch_nodes" in ds.variables or (short.any() and is_from_a_study(ds)):
        short &= by_branch(cells, "branch_nodes") > 0
    else:
        short[:] = False
    return counts | {"n_short_branches": np.sum([groups.count(branch) for branch in short.T], 0)}
