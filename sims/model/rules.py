"""Find the rules that a model overrides, call them, and report what goes wrong in them."""

import inspect
import traceback
from collections.abc import Mapping
from pathlib import Path
from types import CodeType
from typing import Any

import numpy as np

from sims.arrays import Floats
from sims.parameters import Parameters

# What each rule may ask for. A cell that has never been infected has no age.
ARGUMENTS = {
    "infection": ("v", "neighbours", "alpha", "step", "x", "y"),
    "healing": ("v", "neighbours", "age", "alpha", "step", "x", "y"),
    "secretion": ("v", "neighbours", "age", "alpha", "step", "x", "y"),
}


class ModelError(ValueError):
    """A model is written wrongly, one of its rules has failed, or its code is not at hand."""


def rules_of(model: type[Parameters]) -> Mapping[str, tuple[str, ...]]:
    """The rules that a class overrides, each with the names of its arguments."""
    return getattr(model, "__rules__", {})


def arguments_of(model: type[Parameters], rule: str) -> tuple[str, ...]:
    """The names that a rule's method asks for.

    Raises:
        ModelError: It is no method, or it asks for something that the rule is not given.
    """
    method, known = getattr(model, rule, None), ARGUMENTS[rule]
    if not callable(method):
        raise ModelError(
            f"{model.__name__}.{rule} must be a method, as `def {rule}(self, v)`; "
            "give a parameter another name"
        )
    asked = list(inspect.signature(method).parameters.values())
    if not isinstance(inspect.getattr_static(model, rule), staticmethod | classmethod):
        if not asked or asked[0].name in known:
            raise ModelError(f"{_place(model, rule)} lacks `self` as its first argument")
        del asked[0]
    for argument in asked:
        by_name = argument.kind in (argument.POSITIONAL_OR_KEYWORD, argument.KEYWORD_ONLY)
        if argument.name not in known or not by_name:
            is_field = argument.name in model.model_fields
            raise ModelError(
                f"{_place(model, rule)} asks for `{argument.replace(annotation=argument.empty)}`, "
                f"but {rule} can only ask for {', '.join(known)}"
                + (f"; read that parameter as self.{argument.name}" if is_field else "")
            )
    return tuple(argument.name for argument in asked)


def evaluate(p: Parameters, rule: str, count: int, arguments: Mapping[str, Any]) -> Floats:
    """What an overridden rule gives for `count` cells, as one number for each.

    Raises:
        ModelError: The rule raised, or its result is not what a rule may return.
    """
    try:
        # A division by zero may well be meant. One that matters shows as NaN below.
        with np.errstate(all="ignore"):
            result = getattr(p, rule)(**arguments)
    except ModelError:
        raise
    except Exception as error:
        message = f"{_place(type(p), rule, error)} raised {type(error).__name__}: {error}"
        if "truth value of an array" in str(error):
            message += " (a rule gets arrays: use np.where, & and | in place of if, and, or)"
        raise ModelError(message) from error
    if fault := _fault(rule, result, count, arguments):
        raise ModelError(f"{_place(type(p), rule)} returned {fault}")
    return np.broadcast_to(np.asarray(result, float), count)


def _fault(rule: str, result: Any, count: int, arguments: Mapping[str, Any]) -> str:
    """What is wrong with a rule's result and how to mend it, or "" if nothing is."""
    expected = "return one number, or an array with a number for each cell"
    try:
        values = np.asarray(result)
    except ValueError:
        return f"a ragged sequence; {expected}"
    if values.dtype.kind not in "biuf":
        return f"{type(result).__name__ if values.ndim == 0 else values.dtype}; {expected}"
    if values.shape not in ((), (count,)):
        return f"shape {values.shape} in place of ({count},); {expected}"
    wrong = np.isnan(values) if rule != "secretion" else ~((values >= 0) & (values < np.inf))
    if not wrong.any():
        return ""
    cell = int(np.argmax(wrong))
    value = float(values.flat[cell])
    given = [f"{name} = {np.resize(each, count)[cell]:g}" for name, each in arguments.items()]
    where = f" for a cell with {', '.join(given)}" if given else ""
    if np.isnan(value):
        return f"NaN{where}; look for 0/0, or the root or logarithm of a negative number"
    return f"{value:g}{where}; secretion must be finite, and zero or more"


def _place(model: type[Parameters], rule: str, error: Exception | None = None) -> str:
    """The model, the method and its lines; or the line of that file on which `error` arose."""
    name = f"{model.__name__}.{rule}"
    code = getattr(inspect.unwrap(getattr(model, rule)), "__code__", None)
    if not isinstance(code, CodeType):
        return name
    first, last = code.co_firstlineno, max(line or 0 for *_, line in code.co_lines())
    for frame in traceback.extract_tb(error.__traceback__ if error else None):
        if frame.filename == code.co_filename and frame.lineno:
            first = last = frame.lineno
    lines = f"line {first}" if first == last else f"lines {first} to {last}"
    return f"{name} ({Path(code.co_filename).name}, {lines})"
