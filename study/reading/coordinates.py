"""A Dataset's parameters, with the attributes that `analysis.ensemble.parameters` reads."""

import json
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from analysis.variables import Variable
from study.design.models import PAPER, Records, labels_of
from study.design.runs import FIELDS
from study.design.sweep import Sweep
from study.store import schema
from study.store.snapshot import Snapshot

Coordinates = dict[str, tuple[Any, NDArray[Any], dict[str, Any]]]
"""By name: the dimensions, the values and the attributes."""

_LABELS = {
    "case": "Case",
    "block": "Sample A, sample B, or A with the named parameter from B",
    "point": "Point of the sample",
}
_MODEL_ID = {"long_name": "The model's name, and a digest of its rules"}


def along_runs(stored: Snapshot, sweeps: list[Sweep]) -> Coordinates:
    """The parameters of every run of the store, and the variables of the sweeps' formulas."""
    models = stored.header.models
    found: Coordinates = {
        each.name: ("run", stored.columns[each.name], _attributes(each, sweeps, models))
        for each in _in_order(models)
    }
    for name, values in _variables(stored, sweeps).items():
        found.setdefault(name, ("run", values, {"long_name": name}))
    return _with_labels(found, models)


def _variables(stored: Snapshot, sweeps: list[Sweep]) -> dict[str, NDArray[Any]]:
    """Each variable's value in each run; NaN where the sweeps give the run none, or several."""
    pairs: dict[str, list[pd.Series]] = {}
    for sweep in (sweep for sweep in sweeps if sweep.variables):
        numbers, values = stored.numbers(sweep), sweep.coordinates()
        for name in sweep.variables:
            pairs.setdefault(name, []).append(pd.Series(sweep.in_cells(values[name]), numbers))
    found = {}
    for name, parts in pairs.items():
        by_run = pd.concat(parts).groupby(level=0)
        agreed = by_run.min().where(by_run.min() == by_run.max())
        found[name] = agreed.reindex(range(stored.header.runs)).to_numpy()
    return found


def over_grid(sweep: Sweep, models: Records) -> Coordinates:
    """The sweep's parameters and labels, each over the dimensions along which it varies."""
    attributes: dict[str, Any] = {name: {"long_name": text} for name, text in _LABELS.items()}
    for each in _in_order(sweep.models):
        attributes[each.name] = _attributes(each, [sweep], models)
    for name in sweep.variables:
        variable = schema.Parameter(name, "float64", "", name)
        attributes[name] = _attributes(variable, [sweep], {}) | {"formula_variable": 1}
    for name, formula in sweep.formulas.items():
        attributes[name]["formula"] = formula
    values = sweep.coordinates()
    found: Coordinates = {}
    if sweep.cases:
        found["case"] = ("case", np.arange(sweep.sizes["case"]), attributes["case"])
    for name in dict.fromkeys([*sweep.axes, *filter(values.__contains__, attributes)]):
        own = "case" if name in sweep.cases else name
        lengths = zip(sweep.sizes, values[name].shape, strict=True)
        dims = [dim for dim, length in lengths if length > 1 or dim == own]
        shaped = values[name].reshape([sweep.sizes[dim] for dim in dims])
        found[name] = (dims, shaped, attributes[name])
    return _with_labels(found, models)


def _in_order(models: Records) -> list[Variable]:
    """The paper's parameters first, so that they keep their places in a table."""
    model, *others = schema.parameters(models)
    return [*others[: len(FIELDS) - 1], model, *others[len(FIELDS) - 1 :]]


def _with_labels(found: Coordinates, models: Records) -> Coordinates:
    """The models' keys move to `model_id`, and `model` gets their names."""
    dims, keys, attributes = found["model"]
    labels = keys.copy()
    for key, label in labels_of(models).items():
        if label != key:
            labels[keys == key] = label
    return found | {"model": (dims, labels, attributes), "model_id": (dims, keys, _MODEL_ID)}


def _attributes(parameter: Variable, sweeps: list[Sweep], models: Records) -> dict[str, Any]:
    """How the sweeps that vary the parameter spaced its values, and which models it acts in."""
    name, labels = parameter.name, labels_of(models)
    found: dict[str, Any] = schema.attributes(parameter)
    varying = [sweep for sweep in sweeps if sweep.varies(name)]
    if varying and all(name in sweep.log for sweep in varying):
        found["scale"] = "log"
    if varying and all(sweep.samples(name) for sweep in varying):
        found["sampled"] = 1
    if readers := [labels[key] for key, each in models.items() if name in each.reads]:
        found["read_by"] = json.dumps(readers)
    if name not in FIELDS and models:
        others = [labels[key] for key, each in models.items() if name not in each.fields]
        found["ignored_by"] = json.dumps([PAPER, *others])
    return found
