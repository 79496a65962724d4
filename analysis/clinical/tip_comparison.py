"""Whether the tips of lesions in images are wider than those of runs, or of other images.

The tips of one lesion are alike, so each lesion counts once. A lesion is summed up by its median
`bulb_ratio`, or by its largest where somebody picked the tip for its looks. Each run is then
summed up in the same way, and the two sets are compared by the Mann–Whitney test.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

from analysis.arrays import Floats
from analysis.ensemble import samples
from analysis.ensemble.branches import branch_groups, in_paper_order
from analysis.ensemble.runs import Cells
from analysis.ensemble.selections import lacks
from analysis.errors import InputError

BestOf = int | Literal["all"] | None

_LEVEL = 1 - samples.CONFIDENCE
_COLUMNS = ("n_lesions", "n_others", "ratio", "other_ratio", "percentile", "p_value")


def compare_tips(
    measured: pd.DataFrame,
    other: xr.Dataset | pd.DataFrame,
    *,
    by: str | Sequence[str] | None = None,
    best_of: BestOf = None,
    seed: int = 0,
) -> pd.DataFrame:
    """Tests whether lesions' tips swell more or less than those of a study, or of other images.

    It compares shapes, and is no diagnosis.

    Args:
        measured: The table from `measure_images(..., tips=True)`.
        other: A study's runs, as a grid or a list, or a second such table.
        by: The parameters that group a study's runs, as in `bulb_table`.
        best_of: For images that were chosen or cropped to show a good bulb: among how many tips it
            was picked, or "all" for every tip of a lesion. Each lesion's widest tip is then set
            against the widest of as many of the others'.
        seed: Of the random choice of a run's tips.

    Returns:
        One row for each group of runs, with the `by` names and `limbal`, or one for other images.

        - `n_lesions`, `n_others`: how many lesions with a tip each side has.
        - `ratio`, `other_ratio`: each side's median, over lesions, of the `bulb_ratio` compared.
        - `percentile`: the mean percentile of a lesion among the others. 50 is alike.
        - `p_value`, `p_holm`: two-sided, and corrected across the rows.
        - `verdict`: "wider", "narrower" or "no difference" at the 5% level, or "too few" where no
          order of so few lesions could reach that level.
    """
    _check_best_of(best_of)
    lesions = _ratios_by_lesion(measured)
    if isinstance(other, xr.Dataset):
        return _with_study(lesions, other, by, best_of, np.random.default_rng(seed))
    if by is not None:
        raise InputError("by groups a study's runs; leave it out when comparing images")
    summary = np.median if best_of is None else np.max
    ours, theirs = (
        [summary(tips) for tips in each] for each in (lesions, _ratios_by_lesion(other))
    )
    return _with_verdicts(pd.DataFrame([_rank_test(ours, [np.array(theirs)] * len(ours))]))


def _check_best_of(best_of: Any) -> None:
    is_count = isinstance(best_of, int | np.integer) and not isinstance(best_of, bool)
    if not (best_of >= 1 if is_count else best_of in (None, "all")):
        raise InputError(
            f"best_of is {best_of!r}; give the number of tips that one was picked from, or 'all'"
        )


def _ratios_by_lesion(table: pd.DataFrame) -> list[Floats]:
    """The `bulb_ratio` of each tip, for each lesion that has any."""
    needed = {"image", "lesion_number", "bulb_ratio"}
    if not isinstance(table, pd.DataFrame) or not needed <= set(table.columns):
        raise InputError(
            "expected the table from measure_images with tips=True, and then a study's Dataset or "
            "a second such table"
        )
    lesions = table.dropna(subset="bulb_ratio").groupby(["image", "lesion_number"], sort=False)
    return [tips.to_numpy(float) for _, tips in lesions["bulb_ratio"]]


def _with_study(
    lesions: list[Floats],
    ds: xr.Dataset,
    by: str | Sequence[str] | None,
    best_of: BestOf,
    random: np.random.Generator,
) -> pd.DataFrame:
    cells = Cells(ds)
    if "bulb_ratio" not in ds.variables:
        raise lacks(["bulb_ratio"], "to compare tips")
    _, groups = branch_groups(cells, by)
    ratios = cells.measured("bulb_ratio")[groups.cell].astype(float)
    rows = []
    for group in np.split(ratios, np.cumsum(groups.sizes()))[:-1]:
        runs = _shuffled(group, random)
        if best_of is None:
            # The median of few tips varies more, so a run gives no more than the lesion has.
            medians = {len(tips): _medians(runs, len(tips)) for tips in lesions}
            ours, theirs = map(np.median, lesions), [medians[len(tips)] for tips in lesions]
        else:
            ours, theirs = map(np.max, lesions), [np.array([*_best(runs, best_of)])] * len(lesions)
        rows.append(_rank_test(list(ours), theirs))
    table = _with_verdicts(pd.DataFrame(rows, columns=_COLUMNS))
    keys = groups.keys
    return in_paper_order(pd.concat([keys.drop(columns="limbal"), table, keys["limbal"]], axis=1))


def _shuffled(ratios: Floats, random: np.random.Generator) -> Floats:
    """The (run, tip) ratios of the runs that have tips, in random order with the gaps last."""
    ratios = random.permutation(ratios[np.isfinite(ratios).any(axis=1)])
    order = np.argsort(random.random(ratios.shape) + np.isnan(ratios), axis=1)
    return np.take_along_axis(ratios, order, axis=1)


def _medians(runs: Floats, count: int) -> Floats:
    """The median of each run's first `count` tips."""
    return np.asarray(np.nanmedian(runs[:, :count], axis=1)) if len(runs) else np.zeros(0)


def _best(runs: Floats, count: int | Literal["all"]) -> Iterator[float]:
    """The largest of `count` tips, taken from as many runs as that needs. No run is used twice."""
    gathered: list[float] = []
    for run in runs:
        gathered += run[np.isfinite(run)].tolist()
        if count == "all" or len(gathered) >= count:
            yield max(gathered if count == "all" else gathered[:count])
            gathered = []


def _rank_test(ours: Sequence[Any], theirs: Sequence[Floats]) -> dict[str, float]:
    """The Mann–Whitney test, where each of our values has its own version of the other sample."""
    row = dict.fromkeys(_COLUMNS, np.nan)
    row |= {"n_lesions": len(ours), "n_others": len(theirs[0]) if theirs else 0}
    if not row["n_others"]:
        return row
    percentiles = np.array([*map(stats.percentileofscore, theirs, ours, ["mean"] * len(ours))])
    # Each value takes its own place among the others' ranks. Without ties, SciPy's p is exact.
    places = np.rint(percentiles / 100 * row["n_others"]) - np.linspace(0.25, 0.75, len(ours))
    return row | {
        "ratio": float(np.median(ours)),
        "other_ratio": float(np.median(np.concatenate(theirs))),
        "percentile": percentiles.mean(),
        "p_value": stats.mannwhitneyu(places, np.arange(row["n_others"])).pvalue,
    }


def _with_verdicts(table: pd.DataFrame) -> pd.DataFrame:
    sizes = zip(table["n_lesions"], table["n_others"], strict=True)
    too_few = np.array([math.comb(n + m, n) <= 2 / _LEVEL for n, m in sizes], bool)
    differs = table["p_value"] < _LEVEL
    words = {"too few": too_few, "wider": differs & (table["percentile"] > 50), "narrower": differs}
    return table.assign(
        p_holm=samples.holm(table["p_value"].to_numpy(float)),
        verdict=np.select(list(words.values()), list(words), "no difference"),
    )
