"""A snapshot of a store as xarray Datasets: along `run`, or as a sweep's grid."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from analysis.ensemble.parameters import is_marked
from analysis.ensemble.runs import MEASURED_WITH
from analysis.variables import Variable
from study.design.catalogue import ModelCode
from study.design.runs import Numbers
from study.errors import DamageError
from study.reading.coordinates import along_runs, over_grid
from study.reading.lazy import lazy_array
from study.store import schema
from study.store.header import measure_alike
from study.store.origin import Origin
from study.store.snapshot import Snapshot

_SETTINGS = {"long_name": "The [analysis] settings that are not the defaults"}


def run_list(stored: Snapshot, code: ModelCode | None = None) -> xr.Dataset:
    """Every run ever requested. What the sweeps agree on about an axis holds for the list too."""
    sweeps = []
    for name in stored.header.sweeps:
        try:
            sweeps.append(stored.sweep(name))
        except DamageError as error:
            warnings.warn(f"{error}. Until then its axes count as linear", stacklevel=3)
    numbers, coordinates = np.arange(stored.header.runs), along_runs(stored, sweeps)
    found = _dataset(Origin.of(stored, code), stored, ("run",), numbers, coordinates)
    designs = {sweep.design for sweep in sweeps}
    return found.assign_attrs(design=designs.pop()) if len(designs) == 1 else found


def provenance(stored: Snapshot) -> dict[str, xr.Variable]:
    """When and by which version each run was simulated; missing where the store does not say."""
    when, version = schema.PROVENANCE
    seconds, versions = stored.columns[when.name], stored.columns[version.name]
    times = np.where(seconds < 0, np.datetime64("NaT"), seconds.astype("datetime64[s]"))
    found = {
        when: times.astype("datetime64[ns]"),
        version: np.where(versions == "", np.nan, versions),
    }
    return {
        each.name: xr.Variable("run", values, {"long_name": each.description})
        for each, values in found.items()
    }


def grid(stored: Snapshot, name: str, code: ModelCode | None = None) -> xr.Dataset:
    """One sweep's runs, with a dimension per axis."""
    sweep, origin = stored.sweep(name), Origin.of(stored, code)
    numbers = np.full(tuple(sweep.sizes.values()), -1)
    held = slice(None) if sweep.picked is None else sweep.picked
    numbers.reshape(-1)[held] = stored.numbers(sweep)
    coordinates = over_grid(sweep, stored.header.models)
    found = _dataset(origin, stored, tuple(sweep.sizes), numbers, coordinates)
    return found.assign_attrs(sweep=name, design=sweep.design)


def _dataset(
    origin: Origin,
    stored: Snapshot,
    dims: tuple[str, ...],
    numbers: Numbers,
    coordinates: dict[str, Any],
) -> xr.Dataset:
    header = stored.header
    # Positions are in mm wherever these runs have one dx, though the store may have several.
    dx = np.unique(coordinates["dx"][1])
    geometry = replace(header.geometry, dx=float(dx[0]) if len(dx) == 1 else None)
    done = (numbers >= 0) & stored.done[numbers]
    finished = np.where(done, numbers, -1)
    failure = np.array(stored.columns["failure"][numbers], object)
    failure[numbers < 0] = ""
    special = {"done": np.array(done, np.int8), "failure": failure}
    # The store pads `free_tip` to whole chunks, so its length there depends on the store's past.
    tips = stored.columns.get("free_tips", np.zeros(header.runs, int))[finished[finished >= 0]]
    sizes = header.sizes | {"free_tip": int(tips.max(initial=1))}
    variables = {}
    for variable in header.variables:
        if variable.name in special:
            values = special[variable.name]
        elif variable in (*schema.LATTICES, *schema.RAGGED):
            values = lazy_array(stored, origin, variable, finished, sizes)
        elif variable in (*schema.OUTCOMES, *schema.MEASURED):
            values = _decoded(variable, stored.columns[variable.name], finished)
        else:
            continue
        variables[variable.name] = ((*dims, *variable.dims), values, schema.attributes(variable))
    positions = header.coordinates() | geometry.positions()
    coordinates |= {"run": (dims, numbers, schema.attributes(schema.RUN))} | {
        each.name: (each.name, positions[each.name][: sizes[each.name]], schema.attributes(each))
        for each in (*geometry.axes(), *schema.INDICES)
        if each.name in positions
    }
    coordinates[MEASURED_WITH] = ((), np.array(_measured_with(header.analysis), object), _SETTINGS)
    found = xr.Dataset(variables, coordinates, header.attributes())
    marked = [name for name in map(str, found.coords) if is_marked(found, name)]
    found.attrs["parameters"] = " ".join(marked)
    # xarray keeps this key through selections, and leaves it out of comparisons and saved files.
    for each in found.variables.values():
        each.encoding["source"] = origin
    return found


def _measured_with(analysis: dict[str, Any]) -> str:
    """The settings that change a measurement, where they are not the defaults."""
    changed = {name: each for name, each in analysis.items() if not measure_alike({name: each}, {})}
    return ", ".join(f"{name}={each}" for name, each in sorted(changed.items())) or "defaults"


def _decoded(variable: Variable, column: NDArray[Any], finished: Numbers) -> NDArray[Any]:
    values = np.array(column[finished.ravel()], object if variable.dtype == "str" else np.float64)
    if schema.is_masked(variable):
        values[values == schema.fill_value(variable)] = np.nan
    values[finished.ravel() < 0] = np.nan
    return values.reshape(finished.shape + column.shape[1:])
