"""What can be asked of each run: its class, whether it is of one class, or a number."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
import xarray as xr

from analysis.arrays import Floats
from analysis.ensemble.branches import counted_runs, mean_over_branches
from analysis.ensemble.bulbs import run_swelling
from analysis.ensemble.root_tip import branch_differences
from analysis.ensemble.runs import Cells, parameters, scalars
from analysis.ensemble.selections import lacks, per_run, run_dims
from analysis.errors import InputError, unknown
from analysis.variables import CLASSES, DESCRIPTORS, MEASUREMENTS

TIP_MINUS_ROOT, SWELLING = "tip_minus_root", "swelling"
_NEEDS = {TIP_MINUS_ROOT: ["root", "tip"], SWELLING: ["tip_swelling"]} | {
    name: ["morphology"] for name in CLASSES
}
_LABELS = {"perimeter_area": "Perimeter / area", "tip_root_ratio": "Tip / root"}


@dataclass(frozen=True)
class Quantity:
    """Something to draw or analyse. A `signed` one is a number whose sign matters most."""

    name: str
    kind: Literal["class", "probability", "signed", "number"]
    label: str

    def of(self, ds: xr.Dataset, cells: Cells) -> Floats:
        """One value per cell, NaN where missing. A class is its position in `CLASSES`."""
        if self.kind != "class" and self.name in ds.data_vars:
            per_run(ds, self.name)
            numbers = cells.measured(self.name).astype(float)
            return np.where(np.isfinite(numbers), numbers, np.nan)
        if self.name == SWELLING:
            return run_swelling(cells, counted_runs(cells, all_dendritic=True))[0]
        if self.name == TIP_MINUS_ROOT:
            return mean_over_branches(branch_differences(ds, cells))
        per_run(ds, "morphology")
        codes = pd.Index(CLASSES).get_indexer(cells.measured("morphology"))
        values = codes if self.kind == "class" else codes == CLASSES.index(self.name)
        return np.where(codes >= 0, values, np.nan)


def quantities(ds: xr.Dataset) -> dict[str, Quantity]:
    """Every quantity that this Dataset can give, by name, the most telling first."""
    found = []
    if "morphology" in ds.variables:
        found.append(Quantity("morphology", "class", "Commonest class"))
        found += [Quantity(name, "probability", f"Share {name}") for name in CLASSES]
    if {"tip_swelling", "profile"}.intersection(ds.variables) or SWELLING in ds.data_vars:
        found.append(Quantity(SWELLING, "signed", "Swelling of the end"))
    if "root" in ds.variables and "tip" in ds.variables:
        found.append(Quantity(TIP_MINUS_ROOT, "signed", "Tip − root (px)"))
    declared = {variable.name: variable.units for variable in MEASUREMENTS}
    others = {"done", SWELLING, *parameters(ds)}
    numbers = [name for name in scalars(ds) if name not in others and _is_number(ds[name])]
    descriptors = [variable.name for variable in DESCRIPTORS if variable.name in numbers]
    for name in dict.fromkeys([*descriptors, *numbers]):
        units = declared.get(name, ds[name].attrs.get("units"))
        label = _LABELS.get(name, name.replace("_", " ").capitalize())
        found.append(Quantity(name, "number", f"{label} ({units})" if units else label))
    return {quantity.name: quantity for quantity in found}


def _is_number(variable: xr.DataArray) -> bool:
    if variable.dtype != object or variable.chunks:
        return variable.dtype.kind in "biuf"
    # Booleans become objects when a join or `where` leaves gaps in them.
    return pd.api.types.infer_dtype(variable.values.ravel()) in ("boolean", "integer")


def quantity_named(ds: xr.Dataset, name: str) -> Quantity:
    """The quantity of that name, or an error that lists them all."""
    known = quantities(ds)
    if name in ds.data_vars and (extra := set(ds[name].dims).difference(run_dims(ds))):
        raise InputError(
            f"quantity: {name!r} has several values for each run, along "
            f"{', '.join(sorted(map(repr, extra)))}; select one, or reduce them to one"
        )
    if name in known:
        return known[name]
    if name in ds.data_vars and not _is_number(ds[name]):
        raise InputError(f"quantity: {name!r} is not a number; compare it with a value first")
    if name not in ds.variables and name in (*_NEEDS, *(each.name for each in MEASUREMENTS)):
        needed = [each for each in _NEEDS.get(name, [name]) if each not in ds.variables]
        raise lacks(needed, f"for the quantity {name!r}")
    raise InputError(unknown("quantity", name, known))


def numeric_quantity_named(ds: xr.Dataset, name: str) -> Quantity:
    """Like `quantity_named`, for uses that need a number from each run."""
    quantity = quantity_named(ds, name)
    if quantity.kind == "class":
        raise InputError(f"quantity: {name!r} is not a number; name a class, such as 'dendritic'")
    return quantity
