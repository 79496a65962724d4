"""A snapshot of a store as xarray Datasets: along `run`, or as a sweep's grid."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from analysis.variables import Variable
from study.design.runs import Numbers
from study.design.sweep import Sweep
from study.reading.lazy import lazy_array
from study.store import schema
from study.store.snapshot import Snapshot

_LABELS = {
    "case": "Case",
    "block": "Sample A, sample B, or A with the named parameter from B",
    "point": "Point of the sample",
}


def run_list(stored: Snapshot) -> xr.Dataset:
    """Every run ever requested."""
    coordinates = {
        variable.name: ("run", stored.columns[variable.name], schema.attributes(variable))
        for variable in schema.PARAMETERS
    }
    return _dataset(stored, ("run",), np.arange(stored.header.runs), coordinates)


def grid(stored: Snapshot, name: str) -> xr.Dataset:
    """One sweep's runs, with a dimension per axis."""
    sweep = stored.sweep(name)
    numbers = np.full(tuple(sweep.sizes.values()), -1)
    numbers.reshape(-1)[slice(None) if sweep.picked is None else sweep.picked] = stored.numbers(
        sweep
    )
    found = _dataset(stored, tuple(sweep.sizes), numbers, _coordinates(sweep))
    return found.assign_attrs(sweep=name, design=sweep.design)


def _coordinates(sweep: Sweep) -> dict[str, Any]:
    attributes = {name: {"long_name": meaning} for name, meaning in _LABELS.items()}
    attributes |= {variable.name: schema.attributes(variable) for variable in schema.PARAMETERS}
    values = sweep.coordinates()
    coordinates: dict[str, Any] = {}
    if sweep.cases:
        coordinates["case"] = ("case", np.arange(sweep.sizes["case"]), attributes["case"])
    for name in dict.fromkeys([*sweep.axes, *filter(values.__contains__, attributes)]):
        own = "case" if name in sweep.cases else name
        lengths = zip(sweep.sizes, values[name].shape, strict=True)
        dims = [dim for dim, length in lengths if length > 1 or dim == own]
        shaped = values[name].reshape([sweep.sizes[dim] for dim in dims])
        scale = {"scale": "log"} if name in sweep.log else {}
        coordinates[name] = (dims, shaped, attributes[name] | scale)
    return coordinates


def _dataset(
    stored: Snapshot, dims: tuple[str, ...], numbers: Numbers, coordinates: dict[str, Any]
) -> xr.Dataset:
    header = stored.header
    done = (numbers >= 0) & stored.done[numbers]
    finished = np.where(done, numbers, -1)
    failure = np.array(stored.columns["failure"][numbers], object)
    failure[(numbers < 0) | (failure == "")] = np.nan
    special = {"done": np.array(done, np.int8), "failure": failure}
    variables = {}
    for variable in filter(header.geometry.holds, schema.PER_RUN):
        if variable.name in special:
            values = special[variable.name]
        elif variable in (*schema.IMAGES, schema.PROFILE):
            values = lazy_array(stored, variable, finished)
        elif variable in (*schema.OUTCOMES, *schema.MEASURED):
            values = _decoded(variable, stored.columns[variable.name], finished)
        else:
            continue
        variables[variable.name] = ((*dims, *variable.dims), values, schema.attributes(variable))
    positions = header.coordinates()
    coordinates |= {"run": (dims, numbers, schema.attributes(schema.RUN))} | {
        each.name: (each.name, positions[each.name], schema.attributes(each))
        for each in (*schema.POSITIONS, *schema.INDICES)
        if each.name in positions
    }
    return xr.Dataset(variables, coordinates, header.attributes())


def _decoded(variable: Variable, column: NDArray[Any], finished: Numbers) -> NDArray[Any]:
    values = np.array(column[finished.ravel()], object if variable.dtype == "str" else np.float64)
    if schema.is_masked(variable):
        values[values == schema.fill_value(variable)] = np.nan
    values[finished.ravel() < 0] = np.nan
    return values.reshape(finished.shape + column.shape[1:])
