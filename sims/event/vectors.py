"""The meshes' two innermost loops, as vector instructions.

They are most of a run's time, and too short for LLVM to vectorise well by itself. Each docstring
gives the same in NumPy. Nothing checks the bounds.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

WIDTH = 32  # nodes along a stamp
ORDER = 10  # nodes along a B-spline


def _add_row(_: Any, sums: Any, top: Any, left: Any, stamp: Any, row: Any, amount: Any) -> Any:
    """`sums[top, left : left + WIDTH] += amount * stamp[row]`, in int32."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        into, top, left, source, row, amount = values
        target = pointer_to(context, builder, sums, into, [top, left], WIDTH)
        added = _load(
            builder, pointer_to(context, builder, stamp, source, [row, row.type(0)], WIDTH)
        )
        added = builder.mul(repeated(builder, amount, WIDTH), added)
        builder.store(builder.add(_load(builder, target), added), target, align=4)

    return types.void(sums, types.intp, types.intp, stamp, types.intp, types.int32), generate


def _weigh(_: Any, sums: Any, top: Any, left: Any, vertical: Any, horizontal: Any) -> Any:
    """`vertical @ sums[top : top + ORDER, left : left + ORDER] @ horizontal`, in float64."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        nodes, top, left, *splines = values
        down, across = (
            _load(builder, pointer_to(context, builder, kind, spline, [top.type(0)], ORDER))
            for kind, spline in zip((vertical, horizontal), splines, strict=True)
        )
        columns = across.type(None)
        for i in map(top.type, range(ORDER)):
            row = pointer_to(context, builder, sums, nodes, [builder.add(top, i), left], ORDER)
            row = builder.sitofp(_load(builder, row), across.type)
            weight = repeated(builder, builder.extract_element(down, i), ORDER)
            columns = builder.fadd(columns, builder.fmul(weight, row))
        columns, total = builder.fmul(columns, across), ir.DoubleType()(0)
        for i in map(top.type, range(ORDER)):
            total = builder.fadd(total, builder.extract_element(columns, i))
        return total

    return types.float64(sums, types.intp, types.intp, vertical, horizontal), generate


add_row: Any = intrinsic(_add_row)
weigh: Any = intrinsic(_weigh)


def pointer_to(
    context: Any, builder: Any, kind: Any, array: Any, index: list[Any], length: int
) -> Any:
    """A pointer to `length` neighbouring items of a contiguous array, from `index` on."""
    fields = context.make_array(kind)(context, builder, array)
    first = cgutils.get_item_pointer(context, builder, kind, fields, index)
    vector = ir.VectorType(context.get_data_type(kind.dtype), length)
    return builder.bitcast(first, vector.as_pointer())


def _load(builder: Any, pointer: Any) -> Any:
    return builder.load(pointer, align=4)


def repeated(builder: Any, value: Any, length: int) -> Any:
    blank, zeros = ir.VectorType(value.type, length)(None), ir.VectorType(cgutils.int32_t, length)
    first = builder.insert_element(blank, value, cgutils.int32_t(0))
    return builder.shuffle_vector(first, blank, zeros(None))
