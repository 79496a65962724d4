"""Arithmetic on parameters, such as "delta * reach ** 2". It is parsed, and never run as Python."""

import ast
import re
from collections.abc import Callable, Iterable, Mapping
from functools import reduce
from typing import Any

import numpy as np

from analysis.arrays import Floats
from analysis.errors import unknown
from study.errors import StudyError

LONGEST = 300
CONSTANTS = {"pi": np.pi}
_DIGITS = 12
_SIGNS = str.maketrans({"^": "**", "²": "**2", "³": "**3", "×": "*", "·": "*", "−": "-", "\n": " "})
_NAME = re.compile(r"(?<![\w.])[^\W\d]\w*")
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}
_OF_ONE: dict[str, Callable[..., Any]] = {
    "sqrt": np.sqrt,
    "exp": np.exp,
    "log": np.log,
    "log10": np.log10,
    "sin": np.sin,
    "cos": np.cos,
    "abs": np.abs,
    # 0.3 / 0.1 is just below 3 in binary, and its floor has to be 3.
    "round": lambda values: np.floor(rounded(values) + 0.5),
    "floor": lambda values: np.floor(rounded(values)),
    "ceil": lambda values: np.ceil(rounded(values)),
}
_OF_MANY: dict[str, Callable[..., Any]] = {
    "min": lambda *values: reduce(np.minimum, values),
    "max": lambda *values: reduce(np.maximum, values),
}


class FormulaError(StudyError):
    """A formula that cannot be read, or that gives no usable value. `name` is what it computes."""

    def __init__(self, complaint: str, name: str = "") -> None:
        super().__init__(complaint)
        self.name = name


def respelled(formula: str, spelling: Callable[[str], str]) -> str:
    """The formula in ASCII signs, with each name replaced by its `spelling`."""
    return _NAME.sub(lambda name: spelling(name[0]), formula.translate(_SIGNS)).strip()


def names_in(formula: str) -> list[str]:
    """The names whose values the formula needs. Raises FormulaError unless it is arithmetic."""
    names: list[str] = []

    def noted(name: str) -> float:
        names.append(name)
        return 1.0

    evaluate(formula, noted)
    return list(dict.fromkeys(names))


def sources(names: Iterable[str], formulas: Mapping[str, str]) -> set[str]:
    """The names, and all that their formulas use, directly or through other formulas."""
    found = list(names)
    for name in found:
        if name in formulas:
            found += [each for each in names_in(formulas[name]) if each not in found]
    return set(found)


def evaluate(formula: str, value_of: Callable[[str], Any]) -> Floats:
    """The formula's values, broadcast over those of its names. They may be NaN or infinite."""
    if len(formula) > LONGEST:
        raise FormulaError(f"a formula has at most {LONGEST} characters; split it with a variable")
    try:
        # With the prefix, a variable may be called lambda.
        tree = ast.parse(respelled(formula, lambda name: f"_{name}"), mode="eval")
        with np.errstate(all="ignore"):
            return rounded(_value(tree.body, value_of))
    except (SyntaxError, OverflowError, RecursionError, MemoryError):
        raise FormulaError(
            f"expected a number or a formula, not {formula!r}. A formula has numbers, names, "
            f"+ - * / ** and parentheses, and the functions {', '.join(_OF_ONE | _OF_MANY)}"
        ) from None


def _value(node: ast.expr, value_of: Callable[[str], Any]) -> Any:
    """Every number is a float, so a huge power overflows at once."""
    match node:
        case ast.Constant(value=int() | float() as number):
            return np.float64(number)
        case ast.Name(id=name):
            return CONSTANTS.get(name[1:]) or np.asarray(value_of(name[1:]), np.float64)
        case ast.UnaryOp(op=sign, operand=operand) if type(sign) in _OPERATORS:
            return _OPERATORS[type(sign)](_value(operand, value_of))
        case ast.BinOp(left=left, op=sign, right=right) if type(sign) in _OPERATORS:
            return _OPERATORS[type(sign)](_value(left, value_of), _value(right, value_of))
        case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
            function = _function(name[1:], len(arguments))
            return function(*(_value(each, value_of) for each in arguments))
    raise SyntaxError


def _function(name: str, arguments: int) -> Callable[..., Any]:
    if name not in (functions := _OF_ONE | _OF_MANY):
        raise FormulaError(unknown("function", name, functions))
    if (arguments != 1) if name in _OF_ONE else (arguments < 2):
        raise FormulaError(f"{name} takes {'one value' if name in _OF_ONE else 'two or more'}")
    return functions[name]


def rounded(values: Any) -> Floats:
    """To 12 significant digits, so that 0.25 * 0.1 ** 2 is the same run as a typed 0.0025."""
    distinct, inverse = np.unique(values, return_inverse=True)
    short = np.array([float(f"{value:.{_DIGITS}g}") + 0.0 for value in distinct.tolist()])
    return np.asarray(short[inverse]).reshape(np.shape(values))
