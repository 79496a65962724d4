"""The numbers behind a phase diagram: its cells, and the boundaries between its classes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from analysis.arrays import Floats
from analysis.ensemble import samples, twins
from analysis.ensemble.axes import is_log, is_numeric, whole_axes
from analysis.ensemble.crossings import Boundary, find_boundaries_of_many
from analysis.ensemble.groups import Groups
from analysis.ensemble.quantities import quantity_named
from analysis.ensemble.runs import Cells, checked_names
from analysis.errors import InputError, unknown
from analysis.variables import CLASSES


def phase_table(
    ds: xr.Dataset, x: str, y: str | None = None, *, quantity: str = "dendritic"
) -> pd.DataFrame:
    """One row for each combination of `x` and `y` that has a run, pooled over all other axes.

    Args:
        ds: Runs, as a grid or a list. Select from it first to hold another axis fixed.
        x: A parameter.
        y: Another, or None.
        quantity: A class, for its share; "morphology", for the commonest class; a descriptor or
            another per-run number, your own too, for its mean; or "swelling" or "tip_minus_root"
            (in canvas pixels), over the runs that pass the paper's filter.

    Returns:
        The columns `x`, `y`, `value`, `low` and `high` (a 95% interval), `n_runs` (the runs that
        have a value) and `n_planned`. For "morphology", `value` is the class, the earlier one on a
        tie, and the interval is that of the further column `share`.
    """
    cells = Cells(ds)
    names = checked_names(ds, x, "x") + (checked_names(ds, y, "y") if y is not None else [])
    if x == y:
        raise InputError(f"x and y are both {x!r}; choose two parameters, or leave y out")
    asked = quantity_named(ds, quantity)
    groups = cells.grouped(cells.table(names))
    values = asked.of(ds, cells)
    groups.check(values, repr(quantity))
    n_runs = groups.count(np.isfinite(values))
    independent = twins.independent(cells, groups, values)
    if asked.kind == "class":
        summary = _commonest(values, groups, independent)
    elif asked.kind == "probability":
        share = groups.count(values == 1) / np.where(n_runs > 0, n_runs, np.nan)
        low, high = samples.wilson_interval(share, independent)
        summary = {"value": share, "low": low, "high": high}
    else:
        mean, error = twins.mean_and_error(cells, groups, values)
        low, high = samples.student_interval(mean, error, independent)
        summary = {"value": mean, "low": low, "high": high}
    return groups.keys.assign(**summary, n_runs=n_runs, n_planned=groups.sizes())


def _commonest(codes: Floats, groups: Groups, independent: NDArray[np.intp]) -> dict[str, Any]:
    counts = np.array([groups.count(codes == code) for code in range(len(CLASSES))])
    total = counts.sum(axis=0)
    share = counts.max(axis=0) / np.where(total > 0, total, np.nan)
    low, high = samples.wilson_interval(share, independent)
    commonest = np.array([*CLASSES, None])[np.where(total > 0, counts.argmax(axis=0), -1)]
    return {"value": commonest, "share": share, "low": low, "high": high}


def phase_boundaries(
    ds: xr.Dataset,
    along: str,
    *,
    morphology: str = "dendritic",
    by: str | Sequence[str] | None = None,
) -> pd.DataFrame:
    """Where the probability of a class crosses one half along an axis, with a 95% interval.

    Args:
        ds: Runs, as a grid or a list.
        along: A numeric parameter. One on a logarithmic scale is fitted on that scale.
        morphology: The class.
        by: The parameters that tell curves apart; all else is pooled. By default every other axis
            but `seed`.

    Returns:
        One row per crossing, so two for a class that comes and goes, and one row for a curve
        without any: the `by` names, `estimate`, `low`, `high`, `status`, `direction` ("rising" or
        "falling") and `n_runs`. `status` is "crossed"; "separated" (a jump from none to all);
        "open" (the runs do not bound it, and `low` or `high` is infinite); or, with no estimate,
        "below_half", "above_half" or "undetermined".
    """
    cells = Cells(ds)
    checked_names(ds, along, "along")
    if morphology not in CLASSES:
        raise InputError(f"morphology: {unknown('class', morphology, CLASSES)}")
    if not is_numeric(ds, along):
        raise InputError(
            f"along: {along!r} has values that are not finite numbers, so nothing lies between "
            f"them; choose a numeric parameter, and pass {along!r} as `by`"
        )
    names = whole_axes(cells, along) if by is None else checked_names(ds, by, "by")
    if along in names:
        raise InputError(f"{along!r} is both `along` and in `by`; take it out of `by`")
    hits = quantity_named(ds, morphology).of(ds, cells)
    hits[pd.isna(cells.values(along))] = np.nan
    curves = cells.grouped(cells.table(names))
    points = cells.grouped(cells.table([*names, along]))
    # Both are sorted by `names` first, so each curve's points are one stretch of `points`.
    starts: Any = np.flatnonzero(~points.keys.duplicated(names))[1:] if names else []
    points.check(hits, "'morphology'")
    weight = 1 / twins.design_effect(cells, points, names, hits)
    successes, trials = (weight * points.count(each) for each in (hits == 1, np.isfinite(hits)))
    columns = points.keys[along], successes, trials
    counts = zip(*(np.split(np.asarray(column), starts) for column in columns), strict=True)
    found = find_boundaries_of_many(list(counts)[: len(curves.keys)], log=is_log(ds, along))
    curve = np.repeat(np.arange(len(found)), [len(boundaries) for boundaries in found])
    rows = pd.DataFrame(
        [row for boundaries in found for row in boundaries], columns=Boundary._fields
    )
    table = pd.concat([curves.keys.iloc[curve].reset_index(drop=True), rows], axis=1)
    return table.assign(n_runs=curves.count(np.isfinite(hits))[curve])
