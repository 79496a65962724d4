"""What the keys of one sweep may name: parameters, models' fields and formulas' variables."""

import graphlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from analysis.errors import unknown
from study.design.formulas import CONSTANTS, FormulaError, names_in, respelled
from study.design.models import PAPER, ModelRecord, own_fields, without_source
from study.design.runs import FIELDS
from study.spec import spreadsheet, values
from study.spec.cases import Given
from study.spec.models import Loaded, Loader
from study.spec.names import DESIGNS, refuse_taken
from study.spec.place import Place, normal, spelled
from study.spec.values import Declaration, Declarations, is_formula, is_list

MOST_FORMULAS = 50


@dataclass(frozen=True)
class Vocabulary:
    """One sweep's names.

    Attributes:
        known: Every name that may be given values.
        models: The sweep's models by key, with None for the paper's.
        formulas: Each formula that a parameter depends on, with its names spelled as in `known`.
    """

    known: Declarations
    models: dict[str, Loaded | None]
    formulas: dict[str, str]

    @property
    def records(self) -> dict[str, ModelRecord]:
        """The models as a sweep keeps them."""
        return without_source({key: each.record for key, each in self.models.items() if each})


def vocabulary(given: Given, loader: Loader) -> Vocabulary:
    """Loads the models that the sweep's entries name, and follows its formulas."""
    keys = dict.fromkeys(loader.key(*each) for each in _model_values(given, loader.folder))
    models = {key: loader.loaded.get(key) for key in keys or [PAPER]}
    known = {"model": Declaration("model", loader.key, is_text=True)} | values.paper_declarations()
    loaded = [each for each in models.values() if each]
    for name, field in own_fields({each.key: each.record for each in loaded}).items():
        owners = [each for each in loaded if name in each.record.fields]
        declared = values.field_declaration(name, field, _choices(name, owners))
        known[name] = replace(declared, is_required=_lacks_default(name, owners))
    if loaded:
        known["type"] = replace(known["type"], is_required=False)
        is_required = PAPER in models or _lacks_default("gamma", loaded)
        known["gamma"] = replace(known["gamma"], is_required=is_required)
    return Vocabulary(known, models, _formulas(given, known))


def cases_file(raw: object, folder: Path) -> Path | None:
    """The CSV file that a sweep's `cases` names, if it names one."""
    if isinstance(raw, str | Path) and str(raw):
        return folder / Path(str(raw).replace("\\", "/")).expanduser()
    return None


def _model_values(given: Given, folder: Path) -> Iterator[tuple[object, Place]]:
    """Each value of `model` in the sweep's table and in its cases."""
    raw, place = given.get("cases", (None, Place("")))
    found: list[tuple[Any, Place] | None] = [None]
    if path := cases_file(raw, folder):
        column = spreadsheet.column_of(path, values.paper_declarations(), "model")
        found = [cell if cell[0] else None for cell in column] or found
    elif is_list(raw):
        found = [_model_of(case, place.item(k)) for k, case in enumerate(raw)]
    for each in found:
        value, where = each or given.get("model", (PAPER, place))
        yield from ((one, where) for one in (value if is_list(value) else [value]))


def _model_of(case: object, place: Place) -> tuple[object, Place] | None:
    items = case.items() if isinstance(case, Mapping) else ()
    return next(((value, place / "model") for key, value in items if spelled(key, ["model"])), None)


def _lacks_default(name: str, models: list[Loaded]) -> bool:
    return any(name not in each.record.defaults for each in models)


def _choices(name: str, owners: list[Loaded]) -> list[str]:
    """The values of a field that all its models declare as a Literal."""
    types = [each.model.model_fields[name].annotation for each in owners]
    if any(get_origin(each) is not Literal for each in types):
        return []
    return list(dict.fromkeys(value for each in types for value in get_args(each)))


def _formulas(given: Given, known: Declarations) -> dict[str, str]:
    """The formulas of the parameters, and of the variables in them, which join `known`."""

    def spelling(word: str) -> str:
        names = [word] if word in CONSTANTS else [*known, *filter(str.isidentifier, given)]
        return spelled(word, names) or normal(word)

    formulas: dict[str, str] = {}
    waiting = list(known)
    for name in waiting:
        raw, place = given.get(spelled(name, given) or name, (None, Place("")))
        if not is_formula(known[name], raw):
            continue
        if name in ("size", "seed"):
            raise place.error(f"expected a number, not {raw!r}; {name} cannot be a formula")
        if len(formulas) == MOST_FORMULAS:
            raise place.error(f"a sweep has at most {MOST_FORMULAS} formulas; join some")
        formulas[name] = respelled(raw, spelling)
        try:
            used = names_in(formulas[name])
        except FormulaError as error:
            raise place.error(str(error)) from None
        for each in used:
            if each not in known:
                if not (spelled(each, given) or "cases" in given):
                    raise no_value(each, name, known, place)
                refuse_taken(each, "variable", place)
                known[each] = values.variable_declaration(each)
                waiting.append(each)
            elif known[each].is_text:
                raise place.error(f"{each} is not a number, so a formula cannot use it")
    return formulas


def no_value(variable: str, user: str, known: Declarations, place: Place) -> Exception:
    """The error for a name in the formula of `user` that has been given no value."""
    numbers = [name for name, each in known.items() if not each.is_text and name != variable]
    return place.error(
        f"expected a number or a formula for {user}, but it has the "
        f"{unknown('name', variable, numbers)}. A variable of your own needs a value beside it"
    )


def refuse_circles(formulas: dict[str, str], given: Given) -> None:
    """Refuses formulas that depend on each other. The default of `stop_radius` follows `C`."""
    graph = {"stop_radius": ["C"] * ("stop_radius" not in given)}
    graph |= {name: names_in(formula) for name, formula in formulas.items()}
    try:
        graphlib.TopologicalSorter(graph).prepare()
    except graphlib.CycleError as error:
        circle = error.args[1][::-1]
        place = next(given[name][1] for name in circle if name in formulas)
        raise place.error(
            f"the formulas go in a circle: {' needs '.join(circle)}. Give one of them a number"
        ) from None


def entries(raw: object, place: Place) -> Given:
    """A table's raw values, each with its place. Keys that every sweep knows are respelled."""
    raw, usual = {} if raw in ("", None) else raw, [*FIELDS, *DESIGNS]
    others = [key for key in raw if not spelled(key, usual)] if isinstance(raw, Mapping) else []
    table = place.table(raw, [*usual, *map(normal, others)])
    return {key: (value, place / key) for key, value in table.items()}
