"""Short tuples of numbers as vector registers, for compiled kernels.

numba vectorises long loops only. A window's few taps are several times faster this way.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

# An item for each lane. That fixes their number when a kernel is compiled.
Lanes = tuple[int, ...]
FOUR = (0, 0, 0, 0)
LANE = ir.IntType(32)


def _as_vector(builder: Any, value: Any, kind: Any, count: int) -> Any:
    """A tuple repeats to fill `count` lanes, and so does a number."""
    items = cgutils.unpack_tuple(builder, value) if isinstance(kind, types.UniTuple) else [value]
    vector = ir.Constant(ir.VectorType(items[0].type, count), ir.Undefined)
    for lane in range(count):
        vector = builder.insert_element(vector, items[lane % len(items)], LANE(lane))
    return vector


def _as_tuple(builder: Any, vector: Any) -> Any:
    lanes = range(vector.type.count)
    return cgutils.pack_array(builder, [builder.extract_element(vector, LANE(i)) for i in lanes])


def address(context: Any, builder: Any, kind: Any, array: Any, start: Any, count: int) -> Any:
    if kind.layout != "C":
        raise TypeError("Lanes need a C-contiguous array.")
    first = builder.gep(context.make_array(kind)(context, builder, array).data, [start])
    vector = ir.VectorType(context.get_data_type(kind.dtype), count)
    return builder.bitcast(first, vector.as_pointer())


@intrinsic
def load(_: Any, array: Any, start: Any, like: Any) -> Any:
    """As many items of a contiguous `array` as `like` has, from the flat index `start`."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = address(context, builder, array, arguments[0], arguments[1], len(like))
        return _as_tuple(builder, builder.load(first, align=1))

    return types.UniTuple(array.dtype, len(like))(array, types.int64, like), build


@intrinsic
def store(_: Any, array: Any, start: Any, values: Any) -> Any:
    """The reverse of `load`."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        first = address(context, builder, array, arguments[0], arguments[1], len(values))
        builder.store(_as_vector(builder, arguments[2], values, len(values)), first, align=1)

    return types.void(array, types.int64, types.UniTuple(array.dtype, len(values))), build


@intrinsic
def prefetch(_: Any, array: Any, start: Any) -> Any:
    """Begin to bring the item at the flat index `start` into the cache, without waiting for it."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        item = address(context, builder, array, arguments[0], arguments[1], 1)
        byte = builder.bitcast(item, cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [byte.type, LANE, LANE, LANE])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch")
        to_read, in_every_cache, as_data = LANE(0), LANE(3), LANE(1)
        builder.call(function, [byte, to_read, in_every_cache, as_data])

    return types.void(array, types.int64), build


@intrinsic
def multiply_add(_: Any, values: Any, factors: Any, terms: Any) -> Any:
    """values·factors + terms, lane by lane. The last two may be shorter tuples, or numbers."""
    factors, terms = (
        k if isinstance(k, types.UniTuple) else values.dtype for k in (factors, terms)
    )

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        a, b, c = (
            _as_vector(builder, argument, kind, len(values))
            for argument, kind in zip(arguments, signature.args, strict=True)
        )
        return _as_tuple(
            builder, builder.fadd(builder.fmul(a, b, flags=["fast"]), c, flags=["fast"])
        )

    return values(values, factors, terms), build


@intrinsic
def dot(_: Any, values: Any, factors: Any) -> Any:
    """The sum of the products of two tuples."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        a, b = (_as_vector(builder, one, values, len(values)) for one in arguments)
        item = a.type.element
        name = f"llvm.vector.reduce.fadd.v{len(values)}f{values.dtype.bitwidth}"
        total = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(item, [item, a.type]), name
        )
        return builder.call(
            total, [item(-0.0), builder.fmul(a, b, flags=["fast"])], fastmath=["fast"]
        )

    return values.dtype(values, factors), build
