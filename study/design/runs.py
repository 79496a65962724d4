"""Many runs as columns of parameter values, and their identity."""

import json
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from sims.parameters import Parameters, without_effect
from study.design.models import PAPER, Records, name_of, own_fields

Columns = dict[str, NDArray[Any]]
Numbers = NDArray[np.int64]

_NUMBERS: dict[object, str] = {int: "int64", float: "float64"}

_MODEL: Any = Field(PAPER, description="The model", json_schema_extra={"units": ""})
FIELDS = {"model": _MODEL, **Parameters.model_fields}
"""The parameters that every run has. A model may add its own fields to them."""
OPEN_ENDED = ("stop_radius", "treatment_stop")
"""The numbers that may be "none", which is infinite in a column."""
DTYPES = {
    name: "float64" if name in OPEN_ENDED else _NUMBERS.get(field.annotation, "str")
    for name, field in FIELDS.items()
}
"""Each column's type. `foci` is JSON."""
WHOLE = {name for name, dtype in DTYPES.items() if dtype == "int64"} | {"treatment_stop"}
DEFAULTS = {
    name: math.inf if field.default == "none" else field.default
    for name, field in FIELDS.items()
    if not field.is_required() and field.default_factory is None
}
"""The defaults that depend on no other parameter, as a column holds them."""

MOST_RUNS = 5_000_000


def as_array(values: Any, dtype: str) -> NDArray[Any]:
    """Values as an array of a declared type. Text is held as Python objects."""
    return np.asarray(values, object if dtype == "str" else dtype)


def no_runs() -> Columns:
    """Every parameter's column, empty."""
    return {name: as_array([], dtype) for name, dtype in DTYPES.items()}


def not_given(dtype: Any) -> Any:
    """What a model's own field holds in a run of another model."""
    return "" if dtype in ("str", object) else math.nan


def widened(runs: Columns, dtypes: Mapping[str, Any]) -> Columns:
    """The runs with a column for each of the named fields, which their models may all lack."""
    return runs | {
        name: as_array([not_given(dtype)], dtype).repeat(len(runs["type"]))
        for name, dtype in dtypes.items()
        if name not in runs
    }


def idle(values: Mapping[str, Any], models: Records) -> dict[str, Any]:
    """For each parameter that can be without effect, where it is. The arrays broadcast together."""
    found = without_effect(values)
    for name in found:
        if readers := [key for key, record in models.items() if name in record.reads]:
            found[name] = found[name] & ~np.isin(values["model"], readers)
    for name in own_fields(models).keys() & values.keys():
        owners = [key for key, record in models.items() if name in record.fields]
        found[name] = ~np.isin(values["model"], owners)
    return found


def canonical(values: Columns, models: Records) -> Columns:
    """Each run in its one spelling: a parameter without effect has its default, or is missing."""
    dtypes = DTYPES | {name: field.dtype for name, field in own_fields(models).items()}
    return values | {
        name: np.where(
            where, as_array(DEFAULTS.get(name, not_given(dtypes[name])), dtypes[name]), values[name]
        )
        for name, where in idle(values, models).items()
    }


def labels(columns: Sequence[NDArray[Any]]) -> Numbers:
    """Numbers equal rows alike, from 0 in order of first appearance."""
    import pandas as pd

    label = np.zeros(len(columns[0]), np.int64)
    for column in columns:
        codes, distinct = pd.factorize(column, use_na_sentinel=False)
        if len(distinct) > 1:
            label = pd.factorize(label * len(distinct) + codes)[0]
    return label


def number(known: Columns, wanted: Columns) -> Numbers:
    """Each wanted run's row in `known`, whose rows are distinct. New runs get the next rows."""
    count = len(known["type"])
    known, wanted = _alike(known, wanted)
    label = np.zeros(count + len(wanted["type"]), np.int64)
    # Column by column, so that a million runs are never held twice.
    for name in known:
        both = np.concatenate([known[name], wanted[name]])
        if (both != both[:1]).any():
            label = labels([label, both])
    return label[count:]


def with_new(known: Columns, wanted: Columns) -> tuple[Columns, Numbers]:
    """`known` followed by the wanted runs that it lacks, and each wanted run's row in that."""
    known, wanted = _alike(known, wanted)
    numbers = number(known, wanted)
    distinct, first = np.unique(numbers, return_index=True)
    new = first[distinct >= len(known["type"])]
    return {name: np.concatenate([known[name], wanted[name][new]]) for name in known}, numbers


def _alike(one: Columns, other: Columns) -> tuple[Columns, Columns]:
    dtypes = {name: column.dtype for name, column in (one | other).items()}
    return widened(one, dtypes), widened(other, dtypes)


def streams(runs: Columns, numbers: Numbers) -> Numbers:
    """Equal for the runs that share one mt19937 stream, and -1 for those that use none."""
    return np.where(runs["rng"][numbers] == "mt19937", runs["seed"][numbers], -1)


def rows(runs: Columns, numbers: Any) -> list[dict[str, Any]]:
    """The chosen runs, each as plain Python values by name. `runs` holds parameters only."""
    columns = [column[numbers].tolist() for column in runs.values()]
    return [dict(zip(runs, values, strict=True)) for values in zip(*columns, strict=True)]


def to_parameters(row: Mapping[str, Any], model: type[Parameters] = Parameters) -> Parameters:
    """One row as an instance of the model's class."""
    values = {name: typed(name, row[name]) for name in model.model_fields if name in row}
    return model(**values | {"foci": json.loads(row["foci"])})


def describe(row: Mapping[str, Any]) -> str:
    """A run in a few words: its type, gamma, seed and own fields, and all else off its default."""

    def is_worth_saying(name: str, value: Any) -> bool:
        if name not in FIELDS:
            return bool(value == value and value != "")
        is_plain = FIELDS[name].default_factory is None
        return name == "seed" or (is_plain and value != DEFAULTS.get(name))

    shown = {name: typed(name, v) for name, v in row.items() if is_worth_saying(name, v)}
    if "model" in shown:
        shown["model"] = name_of(shown["model"])
    return ", ".join(f"{name}={value}" for name, value in shown.items())


def typed(name: str, value: Any) -> Any:
    """A column's value as a model takes it."""
    if name in OPEN_ENDED and math.isinf(value):
        return "none"
    is_own_and_whole = name not in FIELDS and isinstance(value, float) and value.is_integer()
    return int(value) if name in WHOLE or is_own_and_whole else value
