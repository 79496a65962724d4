"""The ways into a stored study. None of them writes."""

from functools import partial
from typing import Any

import pandas as pd
import xarray as xr

from analysis.errors import InputError, unknown
from analysis.source import Source
from study.design.catalogue import ModelCode
from study.errors import StudyError
from study.reading import datasets
from study.reading.datasets import grid, run_list
from study.reading.embeddings import open_maps
from study.reading.models import ModelSource, code_of, why_no_v
from study.reading.trajectories import trajectory
from study.store.embeddings import latest_maps
from study.store.files import digest_of
from study.store.location import StorePath, locate
from study.store.snapshot import Snapshot, open_arrays, read_snapshot

_EXPLORED = (
    *("done", "failure", "morphology", "area", "radius", "eligible", "root", "tip", "profile"),
    *("infected_at", "steps", "last_growth", "stop_reason"),
)


def open_study(
    store: StorePath, sweep: str | None = None, *, model: ModelSource = None
) -> xr.Dataset:
    """One sweep as a grid, as it was last run.

    An axis is a sorted dimension, a fixed value is a scalar coordinate, and cases lie along `case`.
    Images and profiles are lazy Dask arrays; all else is in memory. A run that is not done is NaN.

    Args:
        store: The study's path or fsspec URL.
        sweep: The sweep's name, where the study has several.
        model: The file or class of your own model, or a list of them. Only the exact v of
            `trajectory` and `map_runs` needs it, since code in a store is never run.
    """
    stored = read_snapshot(locate(store))
    names = sweep_names(stored, sweep)
    if len(names) > 1:
        raise StudyError(
            f"{stored.arrays.location}: has several sweeps; choose one with sweep=. "
            f"They are: {', '.join(names)}"
        )
    return grid(stored, names[0], code_of(model, stored.header.models, locate(store)))


def open_runs(
    store: StorePath, *, provenance: bool = False, model: ModelSource = None
) -> xr.Dataset:
    """Every run of the study along one `run` dimension, with its parameters as coordinates.

    Args:
        store: The study's path or fsspec URL.
        provenance: Add `made_at` and `made_by`: when, and by which version, each run was simulated.
        model: As `open_study` takes it.
    """
    stored = read_snapshot(locate(store))
    code = code_of(model, stored.header.models, locate(store))
    return run_list(stored, code).assign(datasets.provenance(stored) if provenance else {})


def run_table(ds: xr.Dataset) -> pd.DataFrame:
    """One row per distinct run of any selection, as `keratitis export` writes it.

    The columns are `run`, the parameters, and each variable with one value per run or per branch,
    the latter as `root_0`, `root_1` and so on. No image is read. The measurements of a run that
    is not done are missing.
    """
    from analysis.ensemble import runs

    try:
        return runs.run_table(ds)
    except InputError as error:
        raise StudyError(str(error)) from None


def explore(store: StorePath | xr.Dataset, *, model: ModelSource = None) -> Any:
    """The explorer as a Panel object, which shows itself in a notebook.

    Args:
        store: The study's path or fsspec URL. Or a Dataset of its runs, to which you may have
            added measures, which become quantities, and coordinates, which become axes.
        model: As `open_study` takes it.
    """
    from analysis.ensemble.selections import require
    from analysis.explorer.app import build

    if not isinstance(store, xr.Dataset):
        return build(source(store, model))
    require(store, _EXPLORED, "for the explorer")
    sweeps = {str(store.attrs.get("sweep", "runs")): store}
    fields = partial(trajectory, model=model), partial(why_no_v, model=model)
    return build(Source("", lambda: sweeps, *fields, lambda: None, dict))


def open_sweeps(
    store: StorePath, sweep: str | None = None, code: ModelCode | None = None
) -> dict[str, xr.Dataset]:
    """The named sweep's grid, or every sweep's, by name."""
    stored = read_snapshot(locate(store))
    return {name: grid(stored, name, code) for name in sweep_names(stored, sweep)}


def sweep_names(stored: Snapshot, sweep: str | None) -> list[str]:
    """The named sweep, if the store has it, or all that it has."""
    names = list(stored.header.sweeps)
    if sweep is not None and sweep not in names:
        raise StudyError(f"{stored.arrays.location}: {unknown('sweep', sweep, names)}")
    return names if sweep is None else [sweep]


def source(store: StorePath, model: ModelSource = None) -> Source:
    """The study as the report and the explorer take it."""
    location = locate(store)
    code = code_of(model, open_arrays(location)[0].models, location)

    def progress() -> object:
        header, arrays = open_arrays(location)
        failed = arrays.read("failure") != ""
        states = digest_of(arrays.read("done").tobytes() + failed.tobytes())
        return header.attributes(), states, latest_maps(location)

    return Source(
        str(location),
        lambda: open_sweeps(store, code=code),
        trajectory,
        why_no_v,
        progress,
        lambda: open_maps(location),
    )
