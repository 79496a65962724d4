"""Does the end of a branch differ from its shaft by more than roughness explains?"""

import warnings
from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from analysis.arrays import Floats
from analysis.ensemble import ends, samples
from analysis.ensemble.branches import (
    branch_groups,
    by_tip,
    counted_runs,
    in_paper_order,
    mean_over_branches,
    over_profiles,
    settings_of,
)
from analysis.ensemble.root_tip import branch_differences, root_tip_table
from analysis.ensemble.runs import Cells
from analysis.ensemble.selections import is_from_a_study, lacks, per_run

LEAST_SWELLING = 0.05
"""No smaller swelling is called a bulb or a taper."""
BIAS = 0.025
"""A cap, a fork or a hub can leave this much swelling, so a verdict's interval has to clear it."""
BLUNT_WITHIN = 0.1
"""An end is blunt if its whole interval is this near zero."""

# More runs of a group would not change a picture or a control, only the wait for it.
_MOST_RUNS = 500
_UNTIPPED = (
    "These runs lack 'tip_swelling', so the bulb test takes the paper's branches, whose drawing "
    "fuses fine trees. Keep it when selecting; an old store gains it on its next `keratitis run`"
)
_RENAMED = {
    "n_runs": "swelling_runs",
    "n_branches": "swelling_branches",
    "p_value": "swelling_p",
    "p_holm": "swelling_p_holm",
}


def bulb_table(
    ds: xr.Dataset,
    by: str | Sequence[str] | None = None,
    *,
    seed: int = 0,
    all_dendritic: bool = True,
) -> pd.DataFrame:
    """Tests in each group whether branches end in a bulb or a taper, with the run as the unit.

    Args:
        ds: Runs with their `tip_swelling`, or failing that their `profile`, as a grid or a list.
        by: The parameters to group by, as in `root_tip_table`.
        seed: Of the bootstrap.
        all_dendritic: Take every run whose `paper_class` or `morphology` is dendritic. If
            false, take only those that pass the paper's filter.

    Returns:
        One row per group, with the `by` names and these columns, missing if a group is too small.

        - `n_runs`, `n_branches`: the runs and their tips. Stubs without a shaft are left out.
        - `swelling`, `swelling_low`, `swelling_high`: how much wider the end is than the shaft's
          usual bulges, as a natural logarithm, with its 95% interval.
        - `p_value`, `p_holm`: two-sided, and corrected across the rows.
        - `verdict`: "bulb" or "taper" if `swelling` is at least 0.05 from zero and its interval
          0.025; else "blunt" if its interval is within 0.1 of zero;
          else "undecided".
        - `limbal`: whether C > 0.
    """
    cells = Cells(ds)
    names, groups = branch_groups(cells, by)
    means, counts = run_swelling(cells, counted_runs(cells, all_dendritic=all_dendritic))
    groups.check(means, "'tip_swelling'")
    mean, low, high, p = samples.mean_test(means[groups.cell], groups.group, len(groups.keys), seed)
    table = groups.keys[names].assign(
        n_runs=groups.count(np.isfinite(means)),
        n_branches=np.bincount(groups.group, counts[groups.cell], len(groups.keys)).astype(int),
        swelling=mean,
        swelling_low=low,
        swelling_high=high,
        p_value=p,
        p_holm=samples.holm(p, groups.membership(np.isfinite(means))),
        verdict=verdicts(mean, low, high),
        limbal=groups.keys["limbal"],
    )
    return in_paper_order(table)


def verdicts(mean: Floats, low: Floats, high: Floats) -> NDArray[np.str_]:
    """The first word that applies to each estimate of swelling."""
    words = {
        "bulb": (low > BIAS) & (mean >= LEAST_SWELLING),
        "taper": (high < -BIAS) & (mean <= -LEAST_SWELLING),
        "blunt": (low > -BLUNT_WITHIN) & (high < BLUNT_WITHIN),
    }
    return np.select(list(words.values()), list(words), "undecided")


def run_swelling(cells: Cells, counted: NDArray[np.bool_]) -> tuple[Floats, Floats]:
    """Each cell's mean swelling, NaN unless it is `counted`, and the number of tips behind it.

    A run without stored tips, as in a store of an earlier release, has its `profile` scored.
    """
    ds = cells.ds
    means, counts = np.full(len(counted), np.nan), np.zeros(len(counted))
    untipped = counted & cells.done
    if "tip_swelling" in ds.variables:
        stored = untipped.copy()
        if "free_tips" in ds.variables:
            per_run(ds, "free_tips")
            stored &= np.isfinite(cells.measured("free_tips").astype(float))
        if stored.any():
            tips = by_tip(cells, "tip_swelling")[stored]
            means[stored], counts[stored] = mean_over_branches(tips), np.isfinite(tips).sum(axis=1)
        untipped &= ~stored
    elif "profile" not in ds.variables:
        raise lacks(["tip_swelling"], "for the bulb test")
    if untipped.any():
        branches = over_profiles(cells, np.flatnonzero(untipped), ends.profile_swelling)[..., 0]
        means[untipped] = mean_over_branches(branches)
        counts[untipped] = np.isfinite(branches).sum(axis=1)
        if is_from_a_study(ds):
            warnings.warn(_UNTIPPED, stacklevel=3)
    return means, counts


def controlled_table(
    ds: xr.Dataset, by: str | Sequence[str] | None = None, *, all_dendritic: bool = True
) -> pd.DataFrame:
    """`root_tip_table`, then `roughness`, then the columns of `bulb_table`.

    `roughness` is the `run_mean` that the same branches give once position along them means
    nothing, in pixels. Columns that the paper's table has too become `swelling_runs`,
    `swelling_branches`, `swelling_p` and `swelling_p_holm`.
    """
    paper, cells = root_tip_table(ds, by), Cells(ds)
    names, groups = branch_groups(cells, by)
    measured = np.isfinite(branch_differences(ds, cells))
    members = groups.sample(np.count_nonzero(measured, axis=1) > 0, _MOST_RUNS)
    wanted = groups.cell[members]
    shuffle = partial(ends.shuffled_tip_minus_root, settings=settings_of(ds))
    shuffled = np.where(measured[wanted], over_profiles(cells, wanted, shuffle)[..., 0], np.nan)
    roughness = pd.Series(mean_over_branches(shuffled)).groupby(groups.group[members]).mean()
    control = in_paper_order(groups.keys[["limbal"]].assign(roughness=roughness))["roughness"]
    bulbs = bulb_table(ds, by, all_dendritic=all_dendritic).drop(columns=[*names, "limbal"])
    return pd.concat([paper, control, bulbs.rename(columns=_RENAMED)], axis=1)


def end_widths(
    ds: xr.Dataset, by: str | Sequence[str] | None = None, *, all_dendritic: bool = True
) -> pd.DataFrame:
    """The mean width along the branches of each group of `bulb_table`, aligned at their ends.

    Returns:
        One row per group and `distance`, in nodes back from the end, for as far as half of the
        group's runs reach without their hubs: the `by` names, `limbal`, `distance`, `width` (1 is
        the mean of the branch's own shaft), its 95% band from `low` to `high`, and `n_runs`.
    """
    cells = Cells(ds)
    names, groups = branch_groups(cells, by)
    members = groups.sample(counted_runs(cells, all_dendritic=all_dendritic), _MOST_RUNS)
    widths = mean_over_branches(over_profiles(cells, groups.cell[members], ends.relative_widths))
    runs = pd.DataFrame(widths).groupby(groups.group[members])
    count = runs.count()
    mean, error, size = (part.to_numpy() for part in (runs.mean(), runs.sem(), count))
    row, distance = np.nonzero(2 * size >= np.maximum(size[:, :1], 1))
    mean, error, size = (part[row, distance] for part in (mean, error, size))
    low, high = samples.student_interval(mean, error, size)
    keys = groups.keys.iloc[count.index[row]][list(dict.fromkeys([*names, "limbal"]))]
    return in_paper_order(
        keys.assign(distance=distance, width=mean, low=low, high=high, n_runs=size)
    )
