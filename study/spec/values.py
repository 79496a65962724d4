"""Single values of a spec, read as people type them and held to their declared limits."""

import json
import math
import re
import unicodedata
from contextlib import suppress
from functools import cache
from typing import Annotated, Any, TypeVar, get_args

import numpy as np
from pydantic import BaseModel, TypeAdapter, ValidationError

from sims.parameters import Parameters
from study.design.runs import DTYPES, FIELDS, OPEN_ENDED, WHOLE
from study.spec.place import Place, shown, spelled

Model = TypeVar("Model", bound=BaseModel)

_LARGEST = 1e300
_LIMITS = {
    "minimum": "at least",
    "exclusiveMinimum": "above",
    "maximum": "at most",
    "exclusiveMaximum": "below",
}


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
    """One value of a model parameter, as a column of runs holds it."""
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


def settings(model: type[Model], raw: object, place: Place) -> Model:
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


def allowed(model: type[BaseModel], name: str) -> str:
    """A number's declared limits, in words."""
    schema = _adapter(model, name).json_schema()
    first, *others = schema.get("anyOf", [schema])
    limits = [f"{words} {first[key]:,}" for key, words in _LIMITS.items() if key in first]
    kind = "a whole number" if first["type"] == "integer" else "a number"
    return f"{kind} {' and '.join(limits)}" + "".join(f', or "{o["const"]}"' for o in others)
