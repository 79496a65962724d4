"""LANES doubles side by side, which compiled code holds in vector registers.

A recursion from row to row needs them there, and LLVM does not find that by itself. Each docstring
gives the same in NumPy.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

from sims.arrays import Floats
from sims.compiled.vectors import pointer_to, repeated

LANES = 32
TRACE = 1e-100  # added to what fades for ever, as subnormal numbers are slow


class _Lanes(types.Type):
    """Their type in Numba."""


class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, ir.VectorType(ir.DoubleType(), LANES))  # type: ignore[no-untyped-call]


register_model(_Lanes)(_Model)
_lanes = _Lanes("lanes")


def whole_lanes(count: int) -> int:
    """`count`, rounded up to a multiple of LANES."""
    return -(-count // LANES) * LANES


def zeros(*shape: int) -> Floats:
    """An array that starts on a cache line."""
    count = int(np.prod(shape))
    room = np.zeros(count + 8)
    return room[-room.ctypes.data % 64 // 8 :][:count].reshape(shape)


def padded(values: Floats, *shape: int) -> Floats:
    """`values`, filled up with zeros to this shape."""
    result = zeros(*shape)
    result[tuple(map(slice, values.shape))] = values
    return result


def _load(_: Any, array: Any, row: Any, left: Any) -> Any:
    """`array[row, left : left + LANES]`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(
            pointer_to(context, builder, array, values[0], values[1:], LANES), align=8
        )

    return _lanes(array, types.intp, types.intp), generate


def _store(_: Any, array: Any, row: Any, left: Any, value: Any) -> Any:
    """`array[row, left : left + LANES] = value`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        target = pointer_to(context, builder, array, values[0], values[1:3], LANES)
        builder.store(values[3], target, align=8)

    return types.void(array, types.intp, types.intp, _lanes), generate


def _fill(_: Any, value: Any) -> Any:
    """`np.full(LANES, value)`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return repeated(builder, values[0], LANES)

    return _lanes(types.float64), generate


def _times(_: Any, x: Any, y: Any) -> Any:
    """`x * y`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.fmul(*values)

    return _lanes(_lanes, _lanes), generate


def _times_plus(_: Any, x: Any, y: Any, z: Any) -> Any:
    """`x * y + z`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        fused = ("contract",)
        return builder.fadd(builder.fmul(*values[:2], flags=fused), values[2], flags=fused)

    return _lanes(_lanes, _lanes, _lanes), generate


def _dot(_: Any, x: Any, y: Any) -> Any:
    """`x @ y`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        terms = builder.fmul(*values, flags=("contract",))
        while (half := terms.type.count // 2) > 0:
            picks = ir.VectorType(ir.IntType(32), half)
            low, high = (
                builder.shuffle_vector(terms, terms, picks(list(range(start, start + half))))
                for start in (0, half)
            )
            terms = builder.fadd(low, high, flags=("contract",))
        return builder.extract_element(terms, ir.IntType(32)(0))

    return types.float64(_lanes, _lanes), generate


load: Any = intrinsic(_load)
store: Any = intrinsic(_store)
fill: Any = intrinsic(_fill)
times: Any = intrinsic(_times)
times_plus: Any = intrinsic(_times_plus)
dot: Any = intrinsic(_dot)
