"""Whether a Dataset that a user derived still holds whole runs, and the words for what it lacks.

A Dataset that was not made from a study is taken at its word: what it lacks, it never had.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from analysis.ensemble.parameters import missing, parameter_names
from analysis.errors import InputError
from analysis.variables import MEASUREMENTS

WITHIN_A_RUN = frozenset({"branch", "node", "free_tip", "frame", "step", "x", "y", "x_v", "y_v"})
COUNTS = {"done", "steps", "cells", "last_growth"} | {
    variable.name for variable in MEASUREMENTS if variable.dtype.startswith("int")
}
_SIGNS = ({"rng", "secretion_timing"}, {"stop_reason", "last_growth"})
_MOST_NAMED = 6


def is_from_a_study(ds: xr.Dataset) -> bool:
    """Operations drop attributes, coordinates or variables, so any of the three tells."""
    names = set(ds.variables)
    return "format_version" in ds.attrs or any(pair <= names for pair in _SIGNS)


def run_dims(ds: xr.Dataset) -> tuple[str, ...]:
    """The dimensions that tell runs apart."""
    if not isinstance(ds, xr.Dataset):
        raise InputError(
            f"expected a Dataset from study.open_study or study.open_runs, not {type(ds).__name__}"
        )
    marks = [name for name in ("run", "done", *parameter_names(ds)) if name in ds.variables]
    dims = [dim for name in marks for dim in ds.variables[name].dims]
    if "done" not in marks:
        # A user's own variable may have dimensions of its own, which the measurements lack.
        known = [each.name for each in MEASUREMENTS if each.name in ds.variables]
        by_own = "run" not in marks and not known
        dims += ds.dims if by_own else [dim for name in known for dim in ds.variables[name].dims]
    return tuple(str(dim) for dim in dict.fromkeys(dims) if dim not in WITHIN_A_RUN)


def run_numbers(ds: xr.Dataset) -> xr.Variable | None:
    """The `run` coordinate, unless it is gone or `set_index` has replaced it."""
    run = ds.variables.get("run")
    if run is None or "role" in run.attrs or run.dtype.kind not in "iuf" or not is_whole(run):
        return None
    return run.to_base_variable()


def check_runs(ds: xr.Dataset) -> None:
    """Refuses a Dataset whose cells are no longer single runs."""
    for name in ("run", "done"):
        per_run(ds, name)
    numbered = set(ds.variables["run"].dims) if "run" in ds.variables else set()
    for name in COUNTS.union(each.name for each in MEASUREMENTS).intersection(ds.variables):
        own = set(ds.variables[name].dims) - WITHIN_A_RUN
        if numbered and own and not numbered & own:
            raise InputError(
                f"'run' lies along {_listed(sorted(map(str, numbered)))} and the measurements "
                "along other dimensions, so they no longer match; set an index on their dimension"
            )
    for name in ("seed", *sorted(COUNTS - {"branch_nodes"})):
        values = ds.variables.get(name)
        if values is not None and values.dtype.kind == "f" and not is_whole(values):
            raise InputError(
                f"{name!r} is no longer a whole number, so runs have been averaged or rescaled; "
                "statistics need single runs, and pool them themselves"
            )
    if is_from_a_study(ds) and run_numbers(ds) is None and (lost := missing(ds)):
        raise InputError(
            f"the Dataset has neither the numbers in 'run' nor {_listed(lost)}, as after a mean; "
            "statistics need single runs with their coordinates, and pool them themselves"
        )


def per_run(ds: xr.Dataset, name: str) -> None:
    """Refuses a variable that has been spread over the parts of a run."""
    if name in ds.variables and (parts := WITHIN_A_RUN.intersection(ds.variables[name].dims)):
        raise InputError(
            f"{name!r} is no longer one value per run, but varies along {_listed(sorted(parts))}. "
            "Give `where` a condition with one value per run, or mask one variable with `assign`"
        )


def per_branch(ds: xr.Dataset, name: str, within: Sequence[str]) -> None:
    """Refuses a variable unless it has these dimensions within a run, or one selected branch."""
    require(ds, [name])
    own = set(map(str, ds.variables[name].dims)).difference(run_dims(ds))
    if extra := own.difference(within):
        raise InputError(f"{name!r} has gained the dimension {_listed(sorted(extra))}; select one")
    branch = ds.variables.get("branch")
    lost = [dim for dim in within if dim not in own or not ds.sizes[dim]]
    if "branch" not in ds.dims and (not is_from_a_study(ds) if branch is None else not branch.dims):
        lost.remove("branch")
    if lost:
        raise InputError(
            f"{name!r} has lost its dimension {_listed(lost)}; leave that whole, and neither "
            "average nor stack it"
        )
    if branch is not None and len(pd.unique(branch.values.ravel())) < branch.size:
        raise InputError("'branch' holds a branch twice; select each once")


def require(ds: xr.Dataset, names: Sequence[str], purpose: str = "") -> None:
    """Refuses a Dataset without these variables."""
    if lost := [name for name in names if name not in ds.variables]:
        raise lacks(lost, purpose)


def lacks(names: Sequence[str], purpose: str = "") -> InputError:
    """The error for variables or coordinates that a selection has dropped."""
    needed = f", needed {purpose}" if purpose else ""
    them = "it" if len(names) == 1 else "them"
    return InputError(f"the Dataset has no {_listed(names)}{needed}; keep {them} when selecting")


def lost_attributes(name: str, purpose: str) -> InputError:
    """The error for a parameter whose attributes an operation has dropped."""
    return InputError(
        f"{name!r} has lost its attributes, which {purpose}; "
        f"put them back with ds[{name!r}].attrs = original[{name!r}].attrs"
    )


def attribute(ds: xr.Dataset, name: str, default: str) -> str:
    """One of the attributes that a study's Dataset has."""
    if name not in ds.attrs and "format_version" not in ds.attrs and is_from_a_study(ds):
        raise InputError(
            f"the Dataset has lost its attribute {name!r}; put it back with "
            "ds.assign_attrs(original.attrs)"
        )
    return str(ds.attrs.get(name, default))


def _listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(map(repr, names[:_MOST_NAMED])) + more


def is_whole(variable: xr.Variable) -> bool:
    """Whether every value that is not missing is a whole number."""
    return variable.dtype.kind != "f" or not (np.modf(variable.values)[0] ** 2 > 0).any()
