"""Interval arithmetic: true bounds on a formula's value, from bounds on v and on alpha.

A formula is a list of operations, each of which takes the results of earlier ones. Bounds of NaN
mean that the value itself might be NaN. From intervals of no width comes the formula's value.
"""

import math
from enum import IntEnum

import numpy as np

from sims.arrays import Floats, Records
from sims.compiled.jit import inner

Interval = tuple[float, float]
UNKNOWN = (math.nan, math.nan)

# A formula starts with v and alpha, and its last operation gives its value.
OPERATION = np.dtype([("code", "i8"), ("x", "i8"), ("y", "i8"), ("z", "i8"), ("constant", "f8")])


class Code(IntEnum):
    """The operations, from which `tracing` builds all others. True is 1, and false is 0."""

    CONSTANT, WHERE, ADD, MULTIPLY, DIVIDE, POWER, MINIMUM, LESS = range(8)
    NEGATE, ABSOLUTE, SINE, EXP, LOG, TANH, ARCTAN, FLOOR = range(8, 16)


@inner
def bounds(formula: Records, results: Floats, v: Interval, alpha: Interval) -> Interval:
    """The least and the most that the formula can be. `results` has room for each operation's."""
    results[0, 0], results[0, 1] = v
    results[1, 0], results[1, 1] = alpha
    for index in range(2, len(formula)):
        operation = formula[index]
        code = operation["code"]
        x = results[operation["x"], 0], results[operation["x"], 1]
        y = results[operation["y"], 0], results[operation["y"], 1]
        if code == Code.CONSTANT:
            result = operation["constant"], operation["constant"]
        elif math.isnan(x[0]):
            result = UNKNOWN
        elif code == Code.WHERE:
            result = _where(x, y, (results[operation["z"], 0], results[operation["z"], 1]))
        elif code < Code.NEGATE:
            result = _of_two(code, x, y)
        else:
            result = _of_one(code, x[0], x[1])
        results[index, 0], results[index, 1] = result
    return results[len(formula) - 1, 0], results[len(formula) - 1, 1]


@inner
def _where(condition: Interval, chosen: Interval, other: Interval) -> Interval:
    if condition[0] > 0:
        return chosen
    if condition[1] <= 0:
        return other
    return _hull(chosen[0], chosen[1], other[0], other[1])


@inner
def _of_two(code: int, x: Interval, y: Interval) -> Interval:
    (a, b), (c, d) = x, y
    if math.isnan(c):
        return UNKNOWN
    if code == Code.MINIMUM:
        return min(a, c), min(b, d)
    if code == Code.LESS:
        return 1.0 * (b < c), 1.0 * (a < d)
    # The other operations are monotonic in each operand, so their extremes lie at the corners.
    if code == Code.ADD:
        return _hull(a + c, a + d, b + c, b + d)
    if code == Code.MULTIPLY:
        if (a < 0 < b and max(-c, d) == math.inf) or (c < 0 < d and max(-a, b) == math.inf):
            return UNKNOWN
        return _hull(a * c, a * d, b * c, b * d)
    if code == Code.DIVIDE:
        if c <= 0 <= d and (math.copysign(1, c) < 0 or a <= 0 <= b):
            return UNKNOWN
        return _hull(a / c, a / d, b / c, b / d)
    if a < 0:
        return UNKNOWN
    low, high = a**c, b**c
    return _hull(low, high, low, high) if c == d else _hull(low, high, a**d, b**d)


@inner
def _of_one(code: int, low: float, high: float) -> Interval:
    if code == Code.NEGATE:
        return -high, -low
    if code == Code.ABSOLUTE:
        return max(0.0, low, -high), max(abs(low), abs(high))
    if code == Code.SINE:
        # The sine moves no faster than its argument.
        middle, radius = np.sin((low + high) / 2), (high - low) / 2
        return (
            UNKNOWN if math.isnan(middle) else (max(middle - radius, -1), min(middle + radius, 1))
        )
    low, high = _rising(code, low), _rising(code, high)
    return _hull(low, high, low, high)


@inner
def _rising(code: int, x: float) -> float:
    if code == Code.EXP:
        return float(np.exp(x))
    if code == Code.LOG:
        return float(np.log(x))
    if code == Code.TANH:
        return float(np.tanh(x))
    return float(np.arctan(x) if code == Code.ARCTAN else np.floor(x))


@inner
def _hull(a: float, b: float, c: float, d: float) -> Interval:
    if math.isnan(a) or math.isnan(b) or math.isnan(c) or math.isnan(d):
        return UNKNOWN
    return min(a, b, c, d), max(a, b, c, d)
