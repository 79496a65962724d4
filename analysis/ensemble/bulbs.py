"""Does the end of a branch differ from its shaft by more than roughness explains?"""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from analysis.ensemble import ends, samples
from analysis.ensemble.branches import (
    branch_groups,
    counted_runs,
    in_paper_order,
    mean_over_branches,
    over_profiles,
    settings_of,
)
from analysis.ensemble.root_tip import branch_differences, root_tip_table
from analysis.ensemble.runs import Cells
from analysis.ensemble.samples import Floats

LEAST_SWELLING = 0.05
"""No smaller swelling is called a bulb or a taper: a long cap or hub can leave nearly as much."""
BLUNT_WITHIN = 0.1
"""An end is blunt if its whole interval is this near zero."""

# A knob is a second look at the same runs, so it has to meet a stricter level.
_KNOB_LEVEL = 0.01
# More runs of a group would not change a picture or a control, only the wait for it.
_MOST_RUNS = 500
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
    all_dendritic: bool = False,
) -> pd.DataFrame:
    """Tests in each group whether branches end in a bulb or a taper, with the run as the unit.

    Args:
        ds: Runs with their `profile`, as a grid or a list.
        by: The parameters to group by, as in `root_tip_table`.
        seed: Of the bootstrap.
        all_dendritic: Take every run whose `paper_class` or `morphology` is dendritic, and not
            only those that pass the paper's filter.

    Returns:
        One row per group, with the `by` names and these columns, missing if a group is too small.

        - `n_runs`, `n_branches`: the sample. A branch needs a shaft, so stubby ones are left out.
        - `swelling`, `swelling_low`, `swelling_high`: how much wider the end is than the shaft, as
          a share of the branch's width, with its 95% interval.
        - `p_value`, `p_holm`: two-sided, and corrected across the rows.
        - `verdict`: "bulb" or "taper" if `swelling` is significant and at least 0.05 from zero;
          else "blunt" if its interval is within 0.1 of zero; else "undecided".
        - `limbal`: whether C > 0.
    """
    cells = Cells(ds)
    names, groups = branch_groups(cells, by)
    branches, knobs = branch_swelling(cells, counted_runs(cells, all_dendritic=all_dendritic))
    groups.check(branches, "'profile'")
    means = mean_over_branches(branches)
    both = means[groups.cell], mean_over_branches(knobs)[groups.cell]
    mean, low, high, p = estimates(*both, groups.group, len(groups.keys), seed)
    table = groups.keys[names].assign(
        n_runs=groups.count(np.isfinite(means)),
        n_branches=sum(groups.count(np.isfinite(branch)) for branch in branches.T),
        swelling=mean,
        swelling_low=low,
        swelling_high=high,
        p_value=p,
        p_holm=samples.holm(p, groups.membership(np.isfinite(means))),
        verdict=verdicts(mean, low, high, p),
        limbal=groups.keys["limbal"],
    )
    return in_paper_order(table)


def estimates(
    swelling: Floats, knob: Floats, group: NDArray[np.intp], groups: int, seed: int
) -> Floats:
    """`samples.mean_test` of the runs' swelling, or of their knob if that is plain and larger."""
    anywhere, last = (samples.mean_test(each, group, groups, seed) for each in (swelling, knob))
    is_knob = (last[3] < _KNOB_LEVEL) & (last[0] > np.maximum(anywhere[0], LEAST_SWELLING))
    return np.where(is_knob, last, anywhere)


def verdicts(mean: Floats, low: Floats, high: Floats, p: Floats) -> NDArray[np.str_]:
    """The first word that applies to each estimate of swelling."""
    significant = (p < 1 - samples.CONFIDENCE) & ((low > 0) | (high < 0))
    words = {
        "bulb": significant & (mean >= LEAST_SWELLING),
        "taper": significant & (mean <= -LEAST_SWELLING),
        "blunt": (low > -BLUNT_WITHIN) & (high < BLUNT_WITHIN),
    }
    return np.select(list(words.values()), list(words), "undecided")


def branch_swelling(cells: Cells, counted: NDArray[np.bool_]) -> Floats:
    """Swelling and knob as (2, cell, branch); NaN in the cells that are not `counted`."""
    found = over_profiles(cells, np.flatnonzero(counted), ends.swelling_and_knob)
    values = np.full((2, len(counted), found.shape[1]), np.nan)
    values[:, counted] = np.moveaxis(found, -1, 0)
    return values


def controlled_table(
    ds: xr.Dataset, by: str | Sequence[str] | None = None, *, all_dendritic: bool = False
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
    ds: xr.Dataset, by: str | Sequence[str] | None = None, *, all_dendritic: bool = False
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
