"""What kind of axis a parameter is, and which axes are left once some are taken."""

import numpy as np
import pandas as pd
import xarray as xr

from analysis.ensemble.parameters import parameter_names
from analysis.ensemble.runs import Cells, distinct_values, varying
from analysis.ensemble.selections import attribute, is_from_a_study, lost_attributes


def is_numeric(ds: xr.Dataset, name: str) -> bool:
    """Whether there are values between this parameter's values."""
    values = distinct_values(ds, name)
    return name != "case" and values.dtype.kind in "iuf" and bool(np.isfinite(values).all())


def is_log(ds: xr.Dataset, name: str) -> bool:
    """Whether the parameter was swept on a logarithmic scale."""
    marks = ds[name].attrs
    unmarked = not marks and name in parameter_names(ds) and is_from_a_study(ds)
    if unmarked and "log" in ds.attrs.get("specs", "log"):
        raise lost_attributes(name, "say whether its scale is logarithmic")
    return marks.get("scale") == "log" and bool((distinct_values(ds, name) > 0).all())


def is_sampled(ds: xr.Dataset, name: str) -> bool:
    """Whether the parameter's values were drawn from a range, one for each case."""
    if ds[name].attrs.get("sampled"):
        return bool(ds[name].dims)
    return ds.attrs.get("design") in ("sample", "sensitivity") and "case" in ds[name].dims


def sampled_parameters(ds: xr.Dataset) -> list[str]:
    """The parameters whose values were drawn from ranges."""
    return [name for name in varying(ds) if is_sampled(ds, name)]


def other_axes(ds: xr.Dataset, *taken: str) -> list[str]:
    """The parameters that vary in their own right once `taken` are fixed.

    Left out are `seed`, sampled parameters, and those that only move with another.
    """
    free = [name for name in varying(ds) if name != "seed" and not is_sampled(ds, name)]
    # A list of runs spells a parameter without effect as its default, which makes it no axis.
    if not set(free) <= set(ds.dims):
        cells = Cells(ds)
        listed = [name for name in free if name in cells.optional and name not in ds.dims]
        values, effective = cells.table(listed), cells.effective(listed)
        idle = (effective.nunique() <= 1) & (values.where(effective.isna()).nunique() <= 1)
        free = [name for name in free if not idle.get(name, False)]
    # An axis's own dimension comes before the parameters that ride on it.
    free.sort(key=lambda name: name not in ds.dims)
    found: list[str] = []
    for name in free:
        leaders = [*taken, *(other for other in found if other in ds.dims)]
        leaders += ["C"] if name == "stop_radius" and "C" in found else []
        if name not in taken and not any(_follows(ds, name, leader) for leader in leaders):
            found.append(name)
    return found


def whole_axes(cells: Cells, *taken: str) -> list[str]:
    """`other_axes`, or a refusal where the Dataset no longer shows them all."""
    attribute(cells.ds, "design", "")
    cells.require_told_apart(
        [name for name in parameter_names(cells.ds) if name != "seed"],
        "to keep different settings apart",
    )
    return other_axes(cells.ds, *taken)


def _follows(ds: xr.Dataset, name: str, leader: str) -> bool:
    if not set(ds[name].dims) <= set(ds[leader].dims):
        return False
    pairs = _pairs(ds, leader, name)
    if not pairs[0].is_unique:
        return False
    if (leader, name) == ("C", "stop_radius"):
        # Left out of a spec, it has one value with the limbus and another without.
        return bool((pairs[1].groupby(pairs[0] > 0).nunique() == 1).all())
    # In a list of cases a value may go with several of the leader's by chance, as when each n has
    # gammas of its own. Only one-to-one pairs move together.
    is_along_leader = leader in ds.dims and not {name, leader} <= set(parameter_names(ds))
    return is_along_leader or bool(pairs[1].is_unique)


def _pairs(ds: xr.Dataset, *names: str) -> pd.DataFrame:
    """The distinct pairs of two variables' values, in the columns 0 and 1."""
    both = [ds[name].variable for name in names]
    sizes = {dim: size for variable in both for dim, size in variable.sizes.items()}
    columns = {k: variable.set_dims(sizes).values.ravel() for k, variable in enumerate(both)}
    return pd.DataFrame(columns).dropna().drop_duplicates()
