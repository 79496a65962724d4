"""Single values of a spec, read as people type them and held to their declared limits."""

import json
import math
import re
import unicodedata
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Annotated, Any, TypeVar, get_args

import numpy as np
from pydantic import BaseModel, TypeAdapter, ValidationError

from sims.parameters import Parameters
from study.design.models import OwnField
from study.design.runs import DTYPES, FIELDS, OPEN_ENDED, WHOLE
from study.spec.place import Place, shown, spelled

Table = TypeVar("Table", bound=BaseModel)

_LARGEST = 1e300
_LIMITS = {
    "minimum": "at least",
    "exclusiveMinimum": "above",
    "maximum": "at most",
    "exclusiveMaximum": "below",
}


@dataclass(frozen=True)
class Declaration:
    """A name that a spec may give values to. `read` turns a typed value into a column's."""

    name: str
    read: Callable[[object, Place], Any]
    is_text: bool = False
    is_whole: bool = False
    is_required: bool = False


Declarations = dict[str, Declaration]


def paper_declarations() -> Declarations:
    """The parameters of the paper's model."""
    return {
        name: Declaration(
            name, partial(parameter, name), DTYPES[name] == "str", name in WHOLE, each.is_required()
        )
        for name, each in Parameters.model_fields.items()
    }


def field_declaration(name: str, field: OwnField, words: Sequence[str] = ()) -> Declaration:
    """A model's own field, which may be one of some `words`. Its limits are checked later."""

    def read(raw: object, place: Place) -> Any:
        raw = scalar(raw)
        if field.kind == "str" and words:
            return place.choice(raw, words)
        if field.kind == "str":
            if not isinstance(raw, str) or not raw:
                raise place.error(f"expected text, not {shown(raw)}")
            return str(raw)
        if field.kind == "bool" and (word := spelled(raw, ("false", "true"))):
            return int(word == "true")
        if field.kind == "float":
            return float(number(raw, place))
        if abs(value := whole(raw, place)) > 2**53:
            raise place.error(f"{shown(value)} is too large to be stored exactly; stay below 2**53")
        return value

    return Declaration(name, read, field.kind == "str", field.kind in ("int", "bool"))


def variable_declaration(name: str) -> Declaration:
    """A variable of a formula, which may be any number."""
    return replace(field_declaration(name, OwnField("float")), is_required=True)


def is_formula(declared: Declaration, raw: object) -> bool:
    """Whether `raw` is text that stands for a number, and is not a plain one."""
    if declared.is_text or not isinstance(raw, str):
        return False
    words = ("none", "inf", "infinity", "nan", "true", "false")
    text = unicodedata.normalize("NFKC", raw).strip().replace("−", "-")
    is_plain = re.fullmatch(r"[-+]?[\d.,_]*([eE][-+]?\d+)?", text)
    return "²" in raw or "³" in raw or not (is_plain or spelled(text.lstrip("+-."), words))


def is_list(raw: object) -> bool:
    """Whether `raw` is a list, or what a Python caller would pass for one."""
    return isinstance(raw, list | tuple | range) or (hasattr(raw, "__array__") and np.ndim(raw) > 0)


def scalar(raw: object) -> object:
    """What a 0-d array holds, such as a coordinate that was selected; anything else as it is."""
    return np.asarray(raw)[()] if hasattr(raw, "__array__") and np.ndim(raw) == 0 else raw


def number(raw: object, place: Place) -> int | float:
    """A finite number, perhaps quoted. Whole numbers stay exact."""
    raw = scalar(raw)
    value = _from_text(raw, place) if isinstance(raw, str) else raw
    if isinstance(value, bool) or not isinstance(value, int | float | np.integer | np.floating):
        raise place.error(f"expected a number, not {shown(raw)}")
    if isinstance(value, np.floating):
        value = float(str(value))  # Through text, so that a float32 0.1 is 0.1.
    if not -_LARGEST < value < _LARGEST:
        raise place.error("NaN and infinity are not allowed; give a finite number")
    # Adding zero turns -0.0 into 0.0.
    return int(value) if isinstance(value, int | np.integer) else float(value) + 0.0


def _from_text(raw: str, place: Place) -> object:
    text = unicodedata.normalize("NFKC", raw).strip().replace("−", "-")
    if re.fullmatch(r"[-+]?\d*(,\d+)+([eE][-+]?\d+)?", text):
        raise place.error(
            f"{shown(raw)} has a decimal comma. Write a decimal point (0.5) and no thousands "
            "separator; put several values in [brackets]"
        )
    for convert in (int, float):
        try:
            return convert(re.sub(r"(?i)\.(?=nan|inf)", "", text))
        except ValueError:
            continue
    return raw


def whole(raw: object, place: Place, least: int | None = None) -> int:
    """A whole number; 10.0 is one."""
    value = number(raw, place)
    if value != int(value):
        raise place.error(f"expected a whole number, not {value}")
    if least is not None and value < least:
        raise place.error(f"{value} is not allowed; give a whole number, at least {least}")
    return int(value)


def parameter(name: str, raw: object, place: Place) -> Any:
    """One value of one of the paper's parameters, as a column of runs holds it."""
    raw = scalar(raw)
    if name == "foci":
        return _foci(raw, place)
    if name == "type" and isinstance(raw, str):
        raw = re.sub(r"(?i)^\s*type[\s_-]*(?=\S)", "", raw)
    if DTYPES[name] == "str":
        return place.choice(raw, get_args(FIELDS[name].annotation))
    if name in OPEN_ENDED and raw is None:
        raise place.error(f"has no value; give {allowed(Parameters, name)}, or leave it out")
    # A Dataset and an exported table spell "none" as infinity.
    if name in OPEN_ENDED and spelled(raw, ["none", "inf"]):
        return math.inf
    return _limited(Parameters, name, raw, place)


def _foci(raw: Any, place: Place) -> str:
    if isinstance(raw, str):
        with suppress(ValueError, RecursionError):
            raw = json.loads(raw)
    cells = [raw] if is_list(raw) and len(raw) == 2 and not is_list(raw[0]) else raw
    if not is_list(cells) or not len(cells) or not all(is_list(c) and len(c) == 2 for c in cells):
        raise place.error(
            f"expected one list of cells, such as [[375, 375], [625, 625]], not {shown(raw)}"
        )
    return json.dumps(sorted({(whole(y, place), whole(x, place)) for y, x in cells}))


def settings(model: type[Table], raw: object, place: Place) -> Table:
    """A table of numbers, as the model that declares them."""
    table = place.table({} if raw in ("", None) else raw, model.model_fields)
    values = {key: _limited(model, key, value, place / key) for key, value in table.items()}
    try:
        return model(**values)
    except ValidationError as error:
        raise place.error(reason(error)) from None


def reason(error: ValidationError) -> str:
    """What a model's own check said."""
    return error.errors()[0]["msg"].removeprefix("Value error, ")


def _limited(model: type[BaseModel], name: str, raw: object, place: Place) -> Any:
    is_whole = model.model_fields[name].annotation is int or name in WHOLE
    value = whole(raw, place) if is_whole else float(number(raw, place))
    try:
        return _adapter(model, name).validate_python(value)
    except ValidationError:
        raise place.error(f"{shown(value)} is not allowed; give {allowed(model, name)}") from None


@cache
def _adapter(model: type[BaseModel], name: str) -> TypeAdapter[Any]:
    field = model.model_fields[name]
    return TypeAdapter(Annotated[field.annotation, *field.metadata, None])  # type: ignore[arg-type]


def objection(model: type[BaseModel], name: str, value: Any) -> str | None:
    """The cure, if the model's declaration of the field refuses the value."""
    try:
        _adapter(model, name).validate_python(value)
    except ValidationError as error:
        if name in FIELDS and DTYPES[name] != "str":
            return f"give {allowed(model, name)}"
        return reason(error).replace("Input should be", "it should be")
    return None


def allowed(model: type[BaseModel], name: str) -> str:
    """A number's declared limits, in words."""
    schema = _adapter(model, name).json_schema()
    first, *others = schema.get("anyOf", [schema])
    limits = [f"{words} {first[key]:,}" for key, words in _LIMITS.items() if key in first]
    kind = "a whole number" if first["type"] == "integer" else "a number"
    return f"{kind} {' and '.join(limits)}" + "".join(f', or "{o["const"]}"' for o in others)
