"""Many runs as columns of parameter values, and their identity."""

import json
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sims.parameters import Parameters, without_effect

Columns = dict[str, NDArray[Any]]
Numbers = NDArray[np.int64]

_NUMBERS: dict[object, str] = {int: "int64", float: "float64"}

FIELDS = Parameters.model_fields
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


def canonical(values: Columns) -> Columns:
    """`Parameters.canonical` for arrays that broadcast together."""
    return values | {
        name: np.where(inert, as_array(DEFAULTS[name], DTYPES[name]), values[name])
        for name, inert in without_effect(values).items()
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
    label = np.zeros(count + len(wanted["type"]), np.int64)
    # Column by column, so that a million runs are never held twice.
    for name in FIELDS:
        both = np.concatenate([known[name], wanted[name]])
        if (both != both[:1]).any():
            label = labels([label, both])
    return label[count:]


def with_new(known: Columns, wanted: Columns) -> tuple[Columns, Numbers]:
    """`known` followed by the wanted runs that it lacks, and each wanted run's row in that."""
    numbers = number(known, wanted)
    distinct, first = np.unique(numbers, return_index=True)
    new = first[distinct >= len(known["type"])]
    return {name: np.concatenate([known[name], wanted[name][new]]) for name in FIELDS}, numbers


def streams(runs: Columns, numbers: Numbers) -> Numbers:
    """Equal for the runs that share one mt19937 stream, and -1 for those that use none."""
    return np.where(runs["rng"][numbers] == "mt19937", runs["seed"][numbers], -1)


def rows(runs: Columns, numbers: Any) -> list[dict[str, Any]]:
    """The chosen runs, each as plain Python values by name."""
    columns = [runs[name][numbers].tolist() for name in FIELDS]
    return [dict(zip(FIELDS, values, strict=True)) for values in zip(*columns, strict=True)]


def to_parameters(row: Mapping[str, Any]) -> Parameters:
    """One row as the model takes it."""
    values = {name: _as_typed(name, value) for name, value in row.items()}
    return Parameters(**values | {"foci": json.loads(row["foci"])})


def describe(row: Mapping[str, Any]) -> str:
    """A run in a few words: its type, gamma and seed, and any number off its default."""
    return ", ".join(
        f"{name}={_as_typed(name, row[name])}"
        for name, field in FIELDS.items()
        if name == "seed" or (field.default_factory is None and row[name] != DEFAULTS.get(name))
    )


def _as_typed(name: str, value: Any) -> Any:
    if name in OPEN_ENDED and math.isinf(value):
        return "none"
    return int(value) if name in WHOLE else value
