"""Holds the values of a whole sweep to the limits of its models."""

import numpy as np
from pydantic import ValidationError

from sims.parameters import Parameters
from study.design.formulas import FormulaError
from study.design.runs import FIELDS, Columns, to_parameters, typed
from study.design.sweep import Sweep
from study.spec.cases import Given
from study.spec.place import Place
from study.spec.values import objection, reason
from study.spec.vocabulary import Vocabulary

_CELLS_TRIED = 64


def check(sweep: Sweep, words: Vocabulary, given: Given, place: Place) -> None:
    """Refuses a value that reading could not check, and values that do not go together."""
    try:
        values = sweep.coordinates()
        for key, loaded in words.models.items():
            model = loaded.model if loaded else Parameters
            _each_value(sweep, values, key, model, given, place)
            _together(sweep, values, key, model, place)
    except FormulaError as error:
        raise given[error.name][1].error(str(error)) from None


def _each_value(
    sweep: Sweep, values: Columns, key: str, model: type[Parameters], given: Given, place: Place
) -> None:
    """Checks the results of formulas, and the model's own fields."""
    for name in (
        name for name in model.model_fields if name in sweep.formulas or name not in FIELDS
    ):
        column, is_its = np.broadcast_arrays(values[name], values["model"] == key)
        for value in np.unique(column[is_its]).tolist():
            if cure := objection(model, name, typed(name, value)):
                if name in sweep.formulas:
                    is_wrong = is_its & (column == value)
                    raise sweep.refusal(name, column, is_wrong, cure, values.__getitem__)
                where = given[name][1] if name in given else place / name
                raise where.error(f"{value!r} is not allowed in {model.__name__}; {cure}")


def _together(
    sweep: Sweep, values: Columns, key: str, model: type[Parameters], place: Place
) -> None:
    """Lets the model check the cells that come nearest to its joint limits.

    A user's own validator may refuse any cell. Some are tried here, and the rest when they run.
    """
    shape, is_its = tuple(sweep.sizes.values()), values["model"] == key
    strains = (
        values["delta"] * values["dt"],
        values["seed"] * (values["rng"] == "mt19937"),
        -values["dx"],
    )
    masked = [np.where(is_its, strain, -np.inf) for strain in strains]
    cells = [np.unravel_index(np.argmax(each), each.shape) for each in masked]
    if model is not Parameters:
        spread = np.unique(np.linspace(0, sweep.cells - 1, _CELLS_TRIED).astype(int))
        cells += [np.unravel_index(each, shape) for each in spread]
    for cell in cells:
        row = {name: np.broadcast_to(values[name], shape).item(*cell) for name in sweep.parameters}
        try:
            if row["model"] == key:
                to_parameters(row, model)
        except ValidationError as error:
            raise place.error(reason(error)) from None
