"""Turn a rule of infection into a formula, by calling it with symbols in place of arrays.

A symbol records each NumPy operation that is applied to it. Whatever it cannot record raises, and
such a rule takes the general solver.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from sims.arrays import Records
from sims.model.rules import rules_of
from sims.parameters import Parameters
from sims.solvers.event.infection.intervals import OPERATION, Code

Operation = tuple[int, int, int, int, float]


def formula_of(p: Parameters) -> Records | None:
    """The chance of infection, dt times the model's rate; or None if it cannot be traced."""
    operations: list[Operation] = [(Code.CONSTANT, 0, 0, 0, 0.0)] * 2
    symbols = {"v": Symbol(operations, 0), "alpha": Symbol(operations, 1)}
    try:
        with np.errstate(all="ignore"):
            arguments = {name: symbols[name] for name in rules_of(type(p))["infection"]}
            rate = p.infection(**arguments)  # type: ignore[attr-defined]
            symbols["v"].record(Code.MULTIPLY, p.dt, rate)
    except Exception:  # the general solver reports a rule that fails on real arrays too
        return None
    return np.array(operations, OPERATION)


class Symbol(NDArrayOperatorsMixin):
    """The result of an operation, for all cells at once."""

    def __init__(self, operations: list[Operation], index: int, dtype: Any = float) -> None:
        self.operations, self.index, self.dtype = operations, index, np.dtype(dtype)

    def record(self, code: Code, *operands: Any) -> "Symbol":
        """Add an operation on symbols and numbers to the formula."""
        x, y, z = [self._symbol(operand).index for operand in operands] + [0] * (3 - len(operands))
        self.operations.append((code, x, y, z, 0.0))
        return Symbol(self.operations, len(self.operations) - 1)

    def _symbol(self, operand: Any) -> "Symbol":
        if isinstance(operand, Symbol):
            return operand
        if np.ndim(operand) or np.asarray(operand).dtype.kind not in "biuf" or math.isnan(operand):
            raise TypeError("only single numbers can be part of a formula")
        self.operations.append((Code.CONSTANT, 0, 0, 0, float(operand)))
        return Symbol(self.operations, len(self.operations) - 1)

    def _apply(self, function: Any, *operands: Any) -> "Symbol":
        """Record a NumPy function, with the type that it would give on arrays."""
        samples = [np.ones(1, x.dtype) if isinstance(x, Symbol) else x for x in operands]
        dtype, name = function(*samples).dtype, function.__name__
        logical = dtype == np.bool_
        if not logical and (dtype not in (np.float64, np.int64) or name in _BITWISE):
            raise TypeError("a formula is computed in double precision")
        if name == "power" and np.isscalar(k := operands[1]) and k % 1 == 0:  # type: ignore[operator]
            result = _whole_power(self._symbol(operands[0]), k)
        else:
            if name == "clip":
                low, high = operands[1:]
                operands = (
                    operands[0],
                    -np.inf if low is None else low,
                    np.inf if high is None else high,
                )
            # Within a formula, true and false are plain numbers.
            numbers = [Symbol(self.operations, self._symbol(x).index) for x in operands]
            result = _FUNCTIONS["logical_or" if name == "add" and logical else name](*numbers)
        return Symbol(self.operations, self._symbol(result).index, dtype)

    def __array_ufunc__(self, ufunc: Any, method: str, *operands: Any, **options: Any) -> "Symbol":
        (out,) = options.pop("out", (None,))
        if method != "__call__" or options:
            raise TypeError("a formula works cell by cell")
        result = self._apply(ufunc, *operands)
        if out is None:
            return result
        if out.dtype != result.dtype:
            raise TypeError("a formula converts no types in place")
        out.index = result.index
        return out  # type: ignore[no-any-return]

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> "Symbol":
        if kwargs:
            raise TypeError("a formula takes no options")
        return self._apply(function, *args)

    def __array__(self, *_: Any, **__: Any) -> Any:
        raise TypeError("a symbol has no values")

    def __bool__(self) -> bool:
        raise TypeError("a symbol has no values")

    def astype(self, dtype: Any) -> "Symbol":
        """As an array's method, for a conversion to float."""
        if np.dtype(dtype) != np.float64:
            raise TypeError("a formula is computed in double precision")
        return Symbol(self.operations, self.index)

    def clip(self, min: Any = None, max: Any = None) -> "Symbol":
        """As an array's method."""
        return self._apply(np.clip, self, min, max)


def _operation(code: Code) -> Callable[..., Symbol]:
    return lambda first, *others: first.record(code, first, *others)


def _whole_power(x: Symbol, exponent: Any) -> Symbol:
    """A power that a negative number has too."""
    even = x.record(Code.POWER, x.record(Code.ABSOLUTE, x), exponent - exponent % 2)
    return x.record(Code.MULTIPLY, even, x) if exponent % 2 else even


def _truth(x: Any) -> Any:
    return 1.0 * (abs(x) > 0)


_BITWISE = ("bitwise_and", "bitwise_or", "invert")
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "add": _operation(Code.ADD),
    "multiply": _operation(Code.MULTIPLY),
    "divide": _operation(Code.DIVIDE),
    "power": _operation(Code.POWER),
    "minimum": _operation(Code.MINIMUM),
    "less": _operation(Code.LESS),
    "negative": _operation(Code.NEGATE),
    "absolute": _operation(Code.ABSOLUTE),
    "sin": _operation(Code.SINE),
    "exp": _operation(Code.EXP),
    "log": _operation(Code.LOG),
    "tanh": _operation(Code.TANH),
    "arctan": _operation(Code.ARCTAN),
    "floor": _operation(Code.FLOOR),
    "where": lambda x, y, z: x.record(Code.WHERE, _truth(x), y, z),
    "subtract": lambda x, y: x + -y,
    "maximum": lambda x, y: -np.minimum(-x, -y),
    "clip": lambda x, low, high: np.minimum(np.maximum(x, low), high),
    "greater": lambda x, y: y < x,
    "less_equal": lambda x, y: 1.0 - (y < x),
    "greater_equal": lambda x, y: 1.0 - (x < y),
    "logical_and": lambda x, y: np.minimum(_truth(x), _truth(y)),
    "logical_or": lambda x, y: np.maximum(_truth(x), _truth(y)),
    "logical_not": lambda x: 1.0 - _truth(x),
    "bitwise_and": np.minimum,
    "bitwise_or": np.maximum,
    "invert": lambda x: 1.0 - x,
    "positive": lambda x: x,
    "square": lambda x: x**2,
    "sqrt": lambda x: x**0.5,
    "reciprocal": lambda x: 1 / x,
    "cos": lambda x: np.sin(x + np.pi / 2),
    "ceil": lambda x: -np.floor(-x),
    "exp2": lambda x: 2.0**x,
    "expm1": lambda x: np.exp(x) - 1,
    "expit": lambda x: 1 / (1 + np.exp(-x)),
    "log1p": lambda x: np.log(1 + x),
    "log2": lambda x: np.log(x) / np.log(2),
    "log10": lambda x: np.log(x) / np.log(10),
    "heaviside": lambda x, at_zero: np.where(x < 0, 0.0, np.where(x > 0, 1.0, at_zero)),
    "ones_like": lambda x: 1.0,
    "zeros_like": lambda x: 0.0,
}
