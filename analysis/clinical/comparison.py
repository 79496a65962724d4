"""Where a measured branch's tip / root ratio falls among those of simulated lesions."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from analysis.ensemble.branches import branch_groups
from analysis.ensemble.root_tip import branch_widths
from analysis.ensemble.runs import Cells
from analysis.errors import InputError

_SUMMARY = ("n_branches", "n_runs", "q25", "median", "q75")


def compare_with_study(
    measured: pd.DataFrame, ds: xr.Dataset, *, by: str | Sequence[str] | None = None
) -> pd.DataFrame:
    """Ranks each measured branch among the branches of each group's eligible runs.

    A rank describes a likeness of shape. It is not the probability of a diagnosis.

    Args:
        measured: The table from `measure_images`.
        ds: Runs, as a grid or a list.
        by: The parameters to group by, as in `root_tip_table`.

    Returns:
        One row per measured branch and group: `image`, `branch` and its `tip_root_ratio`; the `by`
        names and `limbal`; the group's `n_branches`, `n_runs`, and the quartiles `q25`, `median`
        and `q75` of its ratios; and `percentile`, the percentage of them below the measured one,
        with ties counting half. A group without branches has missing values.
    """
    own = ["image", "branch", "tip_root_ratio"]
    if not isinstance(measured, pd.DataFrame) or not set(own) <= set(measured.columns):
        raise InputError("expected the table from measure_images, and then a study's Dataset")
    cells = Cells(ds)
    names, groups = branch_groups(cells, by)
    if "tip_root_ratio" in names:
        raise InputError("by: tip_root_ratio is what is compared; group by a parameter")
    root, tip = branch_widths(ds, cells)
    branches = measured.loc[measured["tip_root_ratio"].notna(), own]
    ratios = branches["tip_root_ratio"].to_numpy(float)

    summary = np.full((len(groups.keys), len(_SUMMARY)), np.nan)
    percentile = np.full((len(ratios), len(groups.keys)), np.nan)
    by_group = np.split((tip / root)[groups.cell], np.cumsum(groups.sizes()))
    for group, runs in enumerate(by_group[:-1]):
        simulated = np.sort(runs[np.isfinite(runs)])
        summary[group, :2] = len(simulated), np.isfinite(runs).any(axis=1).sum()
        if len(simulated):
            summary[group, 2:] = np.percentile(simulated, [25, 50, 75])
            ranks = simulated.searchsorted(ratios, "left") + simulated.searchsorted(ratios, "right")
            percentile[:, group] = 50 * ranks / len(simulated)

    described = groups.keys.assign(**dict(zip(_SUMMARY, summary.T, strict=True)))
    described = described.astype({"n_branches": int, "n_runs": int})
    # The limbal groups come last, as in the root–tip table.
    described = described.sort_values("limbal", kind="stable")
    pairs = branches.merge(described, how="cross")
    return pairs.assign(percentile=percentile[:, described.index].ravel())
