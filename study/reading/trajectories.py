"""u and v of one stored run at every step, worked out on demand from its infection times."""

from typing import Any

import dask.array
import numpy as np
import xarray as xr
from dask.delayed import delayed
from numpy.typing import NDArray

from sims import Lesion, Parameters
from sims.parameters import TREATMENT
from study.design.runs import DEFAULTS, FIELDS, describe, to_parameters
from study.errors import StudyError
from study.store import schema


def trajectory(run: xr.Dataset) -> xr.Dataset:
    """The exact u and v of one run, over (step, y, x), from step 0 to its last.

    Nothing is read or computed until values are asked for, and then only the steps selected. The
    coordinate `treated` is True in the steps in which a treatment acts.

    Args:
        run: One run, selected from `open_study` or `open_runs`.
    """
    run = _one_run(run)
    row = {name: run[name].values.item() for name in FIELDS}
    if run["done"].values.item() != 1 or run["steps"].isnull():
        raise StudyError(
            f"the run {describe(row)} is not done, or `where` has masked it. `keratitis status` "
            "says why a run is not done, and `keratitis run` makes it"
        )
    parameters, steps = to_parameters(row).canonical(), int(run["steps"].values.item())
    size = parameters.size
    in_order = all((np.diff(run[axis]) > 0).all() for axis in "yx" if axis in run.dims)
    if run["infected_at"].shape != (size, size) or not in_order:
        raise StudyError(
            "trajectory needs the whole lattice in order; select x and y from its result"
        )
    infected_at = run["infected_at"].transpose("y", "x").data
    cells = run["cells"].values.item() if "cells" in run else None
    lesion = delayed(_lesion, pure=True)(parameters, infected_at, steps, cells)
    every_step = dask.array.arange(steps + 1, chunks=1)
    variables = {}
    for variable, dtype in zip(schema.IMAGES[1:], (np.int8, np.float64), strict=True):
        values = dask.array.blockwise(
            *(_field, "tyx", every_step, "t", lesion, None, variable.name, None, dtype, None),
            new_axes={"y": size, "x": size},
            meta=np.empty((0, 0, 0), dtype),
        )
        variables[variable.name] = (("step", "y", "x"), values, schema.attributes(variable))
    kept = {name: each for name, each in run.coords.items() if set(each.dims) <= {"y", "x"}}
    step, window = np.arange(steps + 1), parameters.treated_steps
    treated = ("step", (window.start <= step) & (step < window.stop), {"long_name": "Treated"})
    return xr.Dataset(variables, kept | {"step": step, "treated": treated})


def _one_run(run: xr.Dataset) -> xr.Dataset:
    if isinstance(run, xr.Dataset) and run.attrs.get("format_version") == 1:
        run = run.assign_coords({name: DEFAULTS[name] for name in TREATMENT if name not in run})
    needed = ("done", "steps", "infected_at", *FIELDS)
    lacking = [name for name in needed if name not in getattr(run, "variables", ())]
    if lacking:
        raise StudyError(
            "trajectory takes one run of a Dataset from study.open_study or study.open_runs, with "
            f"all its variables and coordinates; this lacks {', '.join(lacking)}"
        )
    if run["done"].size != 1:
        spread = ", ".join(f"{dim} ({n})" for dim, n in run["done"].sizes.items() if n != 1)
        raise StudyError(f"trajectory takes one run; select one value of {spread} with .sel")
    return run.squeeze(run["done"].dims)


def _lesion(p: Parameters, infected_at: NDArray[Any], steps: int, cells: float | None) -> Lesion:
    """v follows from the whole history, so one that was edited would give a wrong v."""
    times = np.nan_to_num(infected_at, nan=-1)
    whole = times.astype(np.int32)
    foci = tuple(map(tuple, np.argwhere(whole == 0).tolist()))
    if foci != p.foci or (whole != times).any() or cells not in (None, np.sum(whole >= 0)):
        raise StudyError(
            "trajectory needs infected_at as it was stored; mask, fill or move its result instead"
        )
    return Lesion.from_history(p, whole, steps)


def _field(steps: NDArray[np.int64], lesion: Lesion, name: str, dtype: Any) -> NDArray[Any]:
    return np.array([getattr(lesion, name)(step) for step in steps.tolist()], dtype)
