"""Lists and ranges of one parameter's values."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from study.design.runs import MOST_RUNS
from study.spec.place import Place
from study.spec.values import Declaration, is_list, number, whole

_RANGE_KEYS = ("start", "stop", "step", "num", "scale", "count")
_ONE_PER = {"size": "study", "foci": "sweep"}


@dataclass(frozen=True)
class Axis:
    """Values in the order given. They are counted first, so that too many are never made."""

    count: int
    values: Callable[[], list[Any]]
    log: bool = False


def is_axis(name: str, raw: object) -> bool:
    """Whether `raw` is a list or a range of the parameter's values."""
    return name != "foci" and (is_list(raw) or isinstance(raw, Mapping))


def refuse_if_fixed(name: str, place: Place) -> None:
    """Refuses to vary a parameter that cannot vary."""
    if name in _ONE_PER:
        raise place.error(f"{name} cannot vary; give it one value per {_ONE_PER[name]}")


def refuse_too_many(count: int, place: Place) -> None:
    """Refuses a count of runs past the limit."""
    if count > MOST_RUNS:
        amount = f"{count:,}" if count < 10**15 else f"about 1e{math.floor(math.log10(count))}"
        raise place.error(
            f"{amount} runs are more than the limit of {MOST_RUNS:,} per study. "
            "Take fewer values, use a sample, or split the study"
        )


def axis(declared: Declaration, raw: Any, place: Place) -> Axis:
    """The values that a list or a range stands for."""
    name = declared.name
    refuse_if_fixed(name, place)
    if isinstance(raw, range) and raw:
        raw = {"start": raw[0], "stop": raw[-1], "step": raw.step}
    if isinstance(raw, Mapping):
        found = _range(declared, place.table(raw, _RANGE_KEYS), place)
        refuse_too_many(found.count, place)
        return found
    if not len(raw):
        raise place.error(f"the list is empty; give {name} at least one value")
    refuse_too_many(len(raw), place)
    items = np.asarray(raw) if hasattr(raw, "__array__") else raw
    values = [declared.read(value, place) for value in items]
    return Axis(len(values), lambda: values)


def is_log(table: Mapping[str, Any], low: float, place: Place) -> bool:
    """Whether a range whose lowest value is `low` asks for a logarithmic scale."""
    log = (place / "scale").choice(table.get("scale", "linear"), ("linear", "log")) == "log"
    if log and low <= 0:
        raise place.error("a logarithmic range must lie above 0; raise its lower end")
    return log


def _range(declared: Declaration, table: dict[str, Any], place: Place) -> Axis:
    name, is_whole = declared.name, declared.is_whole
    if declared.is_text:
        raise place.error(f"{name} takes a list of values, not a range")
    if "count" in table:
        if name != "seed" or not set(table) <= {"start", "count"}:
            raise place.error("count is for seeds, as in { count = 10 }; use start, stop and num")
        first = whole(table.get("start", 0), place / "start")
        table = {"start": first, "stop": first + whole(table["count"], place / "count", 1) - 1}
    place.require(table, "start", "stop")
    start, stop = (
        declared.read(number(table[key], place / key), place / key) for key in ("start", "stop")
    )
    log = is_log(table, min(start, stop), place)
    if "num" in table:
        if "step" in table:
            raise place.error("give step or num, not both")
        count = whole(table["num"], place / "num", 1 if start == stop else 2)
        if log:
            return Axis(count, lambda: _logarithmic(is_whole, start, stop, count), log=True)
        step = (_exact(stop) - _exact(start)) / max(count - 1, 1)
    elif log:
        raise place.error('scale = "log" needs num, the number of values, in place of step')
    else:
        step = _step(is_whole, table, stop - start, place)
        count = (_exact(stop) - _exact(start)) // step + 1
    if is_whole and step.denominator != 1:
        raise place.error(
            f"a step of {float(step):g} gives fractions, and {name} is a whole number"
        )
    return Axis(count, lambda: _linear(is_whole, _exact(start), step, count))


def _step(is_whole: bool, table: dict[str, Any], span: float, place: Place) -> Fraction:
    if "step" not in table and not is_whole:
        raise place.error("give step, or num for the number of values")
    step = _exact(number(table.get("step", 1), place / "step"))
    if step == 0:
        raise (place / "step").error("a step of zero never reaches stop; give one above 0")
    if step * span < 0:
        raise (place / "step").error(
            f"a step of {float(step):g} points away from stop; change its sign, or swap start "
            "and stop"
        )
    return step


def _exact(value: float) -> Fraction:
    """The decimal that was typed, not the nearest binary fraction."""
    return Fraction(repr(value))


def _linear(is_whole: bool, start: Fraction, step: Fraction, count: int) -> list[Any]:
    unit = math.lcm(start.denominator, step.denominator)
    first, stride = int(start * unit), int(step * unit)
    if is_whole:
        return [first + k * stride for k in range(count)]
    # Dividing integers rounds once, to the float that typing the decimal gives.
    return [(first + k * stride) / unit for k in range(count)]


def _logarithmic(is_whole: bool, start: float, stop: float, count: int) -> list[Any]:
    between = np.geomspace(start, stop, count)[1:-1].tolist()
    rounded = [round(v) if is_whole else float(f"{v:.12g}") for v in between]
    return [start, *rounded, stop][:count]
