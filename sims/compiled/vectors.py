"""The meshes' innermost loops, as vector instructions.

They are most of a run's time, and too short for LLVM to vectorise well by itself. Each docstring
gives the same in NumPy.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

WIDTH = 32  # nodes along a stamp
ORDER = 10  # nodes along a B-spline
RANK = 3  # products of two factors that are added at once

_FUSED = ("contract",)


def _add_row(_: Any, sums: Any, top: Any, left: Any, stamp: Any, row: Any, amount: Any) -> Any:
    """`sums[top, left : left + WIDTH] += amount * stamp[row]`, rounded to int32."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        into, top, left, source, row, amount = values
        target = pointer_to(context, builder, sums, into, [top, left], WIDTH)
        added = _load(
            builder, pointer_to(context, builder, stamp, source, [row, row.type(0)], WIDTH)
        )
        added = _scaled(builder, added, amount)
        builder.store(builder.add(_load(builder, target), added), target, align=4)

    return types.void(sums, types.intp, types.intp, stamp, types.intp, _kind(amount)), generate


def _add_products(
    _: Any, sums: Any, top: Any, left: Any, down: Any, across: Any, rows: Any, amount: Any
) -> Any:
    """`add_row(sums, top + i, left, stamp, i, amount)` for i in `range(*rows)`.

    The stamp is `down.T @ across` in float32, rounded to whole numbers. Each has RANK rows.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        into, top, left, vertical, horizontal, span, amount = values
        zero = top.type(0)
        terms = [
            (k, _load(builder, pointer_to(context, builder, across, horizontal, [k, zero], WIDTH)))
            for k in map(top.type, range(RANK))
        ]
        first, end = cgutils.unpack_tuple(builder, span)
        with cgutils.for_range_slice(builder, first, end, top.type(1)) as (i, _):
            total = None
            for k, term in terms:
                weight = _load(builder, pointer_to(context, builder, down, vertical, [k, i], 1))
                weights = repeated(builder, builder.extract_element(weight, zero), WIDTH)
                product = builder.fmul(weights, term, flags=_FUSED)
                total = product if total is None else builder.fadd(total, product, flags=_FUSED)
            added = _scaled(builder, _rounded(builder, total), amount)
            target = pointer_to(context, builder, sums, into, [builder.add(top, i), left], WIDTH)
            builder.store(builder.add(_load(builder, target), added), target, align=4)

    span = types.UniTuple(types.intp, 2)
    return types.void(sums, types.intp, types.intp, down, across, span, _kind(amount)), generate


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
add_products: Any = intrinsic(_add_products)
weigh: Any = intrinsic(_weigh)


def pointer_to(
    context: Any, builder: Any, kind: Any, array: Any, index: list[Any], length: int
) -> Any:
    """A pointer to `length` neighbouring items of a contiguous array, from `index` on."""
    fields = context.make_array(kind)(context, builder, array)
    checked = context.enable_boundscheck
    if checked:
        last = [*index[:-1], builder.add(index[-1], index[-1].type(length - 1))]
        cgutils.get_item_pointer(context, builder, kind, fields, last, boundscheck=True)
    first = cgutils.get_item_pointer(context, builder, kind, fields, index, boundscheck=checked)
    vector = ir.VectorType(context.get_data_type(kind.dtype), length)
    return builder.bitcast(first, vector.as_pointer())


def _kind(amount: Any) -> Any:
    return types.float64 if isinstance(amount, types.Float) else types.int32


def _scaled(builder: Any, stamp: Any, amount: Any) -> Any:
    """A row of whole numbers times an amount. A fractional amount needs rounding."""
    amounts = repeated(builder, amount, WIDTH)
    if isinstance(amount.type, ir.IntType):
        return builder.mul(amounts, stamp)
    return _rounded(builder, builder.fmul(amounts, builder.sitofp(stamp, amounts.type)))


def _rounded(builder: Any, values: Any) -> Any:
    """`np.rint(values).astype(np.int32)`."""
    name = f"llvm.rint.v{WIDTH}{values.type.element.intrinsic_name}"
    kind = ir.FunctionType(values.type, [values.type])
    rint = cgutils.get_or_insert_function(builder.module, kind, name)
    return builder.fptosi(builder.call(rint, [values]), ir.VectorType(cgutils.int32_t, WIDTH))


def _load(builder: Any, pointer: Any) -> Any:
    return builder.load(pointer, align=4)


def repeated(builder: Any, value: Any, length: int) -> Any:
    """A vector that holds `value` throughout."""
    blank, zeros = ir.VectorType(value.type, length)(None), ir.VectorType(cgutils.int32_t, length)
    first = builder.insert_element(blank, value, cgutils.int32_t(0))
    return builder.shuffle_vector(first, blank, zeros(None))
