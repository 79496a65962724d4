"""Which of a Dataset's variables are parameters, and where a parameter has no effect on a run.

The paper's parameters are declared in `sims.parameters`. All others are learnt from the Dataset,
whose attribute `parameters` lists them, and whose coordinates carry these attributes:

- `role`: "parameter".
- `ignored_by`: for a model's own field, the models that lack it, as JSON.
- `read_by`: for one of the paper's, the models whose rules read it, as JSON.
- `formula`: for a parameter that is computed from others, its formula.
- `formula_variable`: 1 for a variable that acts only through formulas.
"""

import json
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from sims import parameters as declared

TREATMENT = declared.TREATMENT
PAPER = tuple(declared.Parameters.model_fields)
DEFAULTS = {
    name: np.inf if field.default == "none" else field.default
    for name, field in declared.Parameters.model_fields.items()
    if not field.is_required() and field.default_factory is None
}
Column = Callable[[str], NDArray[Any]]

# A treatment whose window has been dropped from a Dataset may have acted at any step.
_WIDEST_WINDOW = {"treatment_start": 0, "treatment_stop": np.inf, "max_steps": np.inf}


def parameter_names(ds: xr.Dataset) -> list[str]:
    """The names of all parameters that the runs may have, whether or not the Dataset holds them."""
    if "parameters" in ds.attrs:
        further = str(ds.attrs["parameters"]).split()
    elif "model" in ds.variables:
        # Arithmetic hands a parameter's mark on to its result, so the list above goes first.
        further = ["model", *(str(name) for name in ds.coords if is_marked(ds, str(name)))]
    else:
        further = []
    return list(dict.fromkeys([*PAPER, *further]))


def is_marked(ds: xr.Dataset, name: str) -> bool:
    """Whether the variable's own attributes call it a parameter."""
    return _attributes(ds, name).get("role") == "parameter"


def identifying(ds: xr.Dataset) -> list[str]:
    """The parameters that decide a run, which leaves out the variables of formulas."""
    names = parameter_names(ds)
    return [name for name in names if not _attributes(ds, name).get("formula_variable")]


def formula_of(ds: xr.Dataset, name: str) -> str:
    """The formula that gave the parameter its values; empty if there is none."""
    return str(_attributes(ds, name).get("formula", ""))


def missing(ds: xr.Dataset) -> list[str]:
    """The parameters that the Dataset lacks. One from before treatments never had theirs."""
    absent = () if int(ds.attrs.get("format_version", 1)) > 1 else TREATMENT
    return [name for name in parameter_names(ds) if name not in (*ds.variables, *absent)]


def unmarked(ds: xr.Dataset) -> list[str]:
    """The parameters beyond the paper's that have lost the attributes which describe them."""
    further = [name for name in parameter_names(ds)[len(PAPER) :] if name in ds.variables]
    if further == ["model"] and (ds["model"].fillna("paper") == "paper").all():
        return []
    return [name for name in further if not is_marked(ds, name)]


def without_effect(ds: xr.Dataset, column: Column, *, whole: bool) -> dict[str, NDArray[np.bool_]]:
    """For each parameter that can be without effect on the lesion, the runs in which it is.

    Args:
        ds: The Dataset.
        column: Gives a variable's value in each run.
        whole: Whether a parameter that the Dataset lacks has its default. Otherwise it is unknown.
    """
    assumed = DEFAULTS if whole else _WIDEST_WINDOW
    found = declared.without_effect(_Columns(ds, column, assumed))
    for name in parameter_names(ds) if "model" in ds.variables else []:
        if name in found and (models := json.loads(_attributes(ds, name).get("read_by", "[]"))):
            found[name] = found[name] & ~pd.Series(column("model")).isin(models).to_numpy()
        if models := json.loads(_attributes(ds, name).get("ignored_by", "[]")):
            found[name] = pd.Series(column("model")).isin(models).to_numpy()
    return found


def has_treatment(ds: xr.Dataset) -> bool:
    """Whether a treatment acts in any of the runs."""
    return bool(np.any(declared.is_treated(_Columns(ds, ds.variables.__getitem__, DEFAULTS))))


def _attributes(ds: xr.Dataset, name: str) -> dict[Any, Any]:
    return ds.variables[name].attrs if name in ds.variables else {}


class _Columns(dict[str, Any]):
    """The parameters' values by name, each fetched when it is first asked for."""

    def __init__(
        self, ds: xr.Dataset, column: Callable[[str], Any], assumed: dict[str, Any]
    ) -> None:
        self._ds, self._column, self._assumed = ds, column, assumed

    def __missing__(self, name: str) -> Any:
        is_held = name in self._ds.variables
        self[name] = self._column(name) if is_held else self._assumed.get(name, np.nan)
        return self[name]
