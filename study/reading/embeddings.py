"""A study's stored embeddings as xarray Datasets. Reading them needs neither torch nor umap."""

import numpy as np
import xarray as xr

from analysis.errors import unknown
from study.design.runs import Numbers
from study.errors import DamageError, StudyError
from study.reading.datasets import run_list
from study.store.embeddings import Archive, Shelf, latest_maps
from study.store.header import measure_alike
from study.store.location import Location, StorePath, locate
from study.store.snapshot import Snapshot, read_snapshot

_DIMS = {"umap": ("umap_axis",), "thumbnail": ("row", "byte")}


def open_embedding(store: StorePath, encoder: str | None = None) -> xr.Dataset:
    """What `keratitis embed` last made, along `run`, with the parameters as coordinates.

    Args:
        store: The study's path or fsspec URL.
        encoder: The encoder's name as the command printed it, where the study has several.

    Returns:
        `features` (run, feature) of unit length, `umap` (run, umap_axis), `morphology`, and the
        number of each run's nearest `neighbour` and `neighbour_of_other_seed`, or -1.
    """
    location = locate(store)
    stored, names = read_snapshot(location), list(latest_maps(location))
    if not names:
        raise StudyError(f"{location}: has no embedding. `keratitis embed` makes one")
    if encoder is None and len(names) > 1:
        raise StudyError(
            f"{location}: has several embeddings; choose one with encoder=. "
            f"They are: {', '.join(names)}"
        )
    if encoder is not None and encoder not in names:
        raise StudyError(f"{location}: {unknown('encoder', encoder, names)}")
    name = encoder or names[0]
    archive = _current_map(stored, name)
    held = Shelf(location, name).features(archive.about["recipe"])
    rows = np.isin(held["run"], archive.columns["run"])
    if rows.sum() < len(archive.columns["run"]):
        raise DamageError(f"{location}: features are lost. `keratitis embed` makes them again")
    found = _dataset(stored, name, archive).drop_vars("thumbnail")
    return found.assign(features=(("run", "feature"), held["features"][rows]))


def open_maps(location: Location) -> dict[str, xr.Dataset | str]:
    """Each encoder's map, with thumbnails and without features; or why it cannot be shown."""
    found: dict[str, xr.Dataset | str] = {}
    if names := latest_maps(location):
        stored = read_snapshot(location)
        for name in names:
            try:
                found[name] = _dataset(stored, name, _current_map(stored, name))
            except (DamageError, StudyError) as error:
                found[name] = str(error).removeprefix(f"{location}: ")
    return found


def chosen_runs(stored: Snapshot, runs: str) -> Numbers:
    """The finished runs, of which "eligible" keeps those that pass the paper's filter."""
    return np.flatnonzero(stored.done & ((stored.columns["eligible"] == 1) | (runs == "all")))


def _current_map(stored: Snapshot, name: str) -> Archive:
    location = stored.arrays.location
    archive = Shelf(location, name).map()
    if archive is None or not measure_alike(archive.about["analysis"], stored.header.analysis):
        raise StudyError(
            f"{location}: the map by {name} was made under other [analysis] settings. "
            "`keratitis embed` brings it up to date"
        )
    return archive


def _dataset(stored: Snapshot, name: str, archive: Archive) -> xr.Dataset:
    columns = dict(archive.columns)
    runs = columns.pop("run")
    found = run_list(stored)[["morphology"]].isel(run=runs).fillna("not done")
    unembedded = len(np.setdiff1d(chosen_runs(stored, archive.about["runs"]), runs))
    about = {key: archive.about[key] for key in ("runs", "seed")}
    variables = {key: (("run", *_DIMS.get(key, ())), values) for key, values in columns.items()}
    return found.assign(variables).assign_attrs(about, encoder=name, unembedded=unembedded)
