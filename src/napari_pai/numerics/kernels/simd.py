"""SIMD vectors for compiled kernels.

numba vectorises neither a short loop nor one that looks values up in a table. With these, such a
loop is written once for all lanes, and LLVM fits it to the processor. In arithmetic, a plain
number is broadcast to all lanes, and a shorter vector on the right repeats to fill them.
"""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from napari_pai.numerics.time_axis import BATCH, LANES

# An item for each lane. That fixes their number when a kernel is compiled.
Lanes = tuple[int, ...]
FOUR = (0, 0, 0, 0)
_FAST = ["fast"]
_INT = ir.IntType(32)


class Vector(types.Type):
    def __init__(self, dtype: Any, count: int = LANES) -> None:
        self.dtype, self.count = dtype, count
        super().__init__(f"Vector({dtype}, {count})")


@register_model(Vector)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Vector) -> None:
        item = manager.lookup(kind.dtype).get_value_type()
        super().__init__(manager, kind, ir.VectorType(item, kind.count))


def shuffle(builder: Any, one: Any, other: Any, lanes: Any) -> Any:
    picks = list(lanes)
    return builder.shuffle_vector(one, other, ir.Constant(ir.VectorType(_INT, len(picks)), picks))


def address(context: Any, builder: Any, kind: Any, array: Any, start: Any, count: int) -> Any:
    if kind.layout != "C":
        raise TypeError("Vectors need a C-contiguous array.")
    first = builder.gep(context.make_array(kind)(context, builder, array).data, [start])
    vector = ir.VectorType(context.get_data_type(kind.dtype), count)
    return builder.bitcast(first, vector.as_pointer())


def _broadcast(context: Any, builder: Any, value: Any, kind: Any, wanted: Vector) -> Any:
    if isinstance(kind, Vector):
        return shuffle(builder, value, value, (n % kind.count for n in range(wanted.count)))
    empty = ir.Constant(context.get_value_type(wanted), ir.Undefined)
    first = builder.insert_element(empty, context.cast(builder, value, kind, wanted.dtype), _INT(0))
    return shuffle(builder, first, empty, [0] * wanted.count)


def _llvm(name: str, builder: Any, *values: Any, result: Any = None) -> Any:
    """Call one of LLVM's intrinsics."""
    vector = values[-1].type
    bits = 32 if isinstance(vector.element, ir.FloatType) else 64
    kind = ir.FunctionType(result or vector, [value.type for value in values])
    name = f"llvm.{name}.v{vector.count}f{bits}"
    function = cgutils.get_or_insert_function(builder.module, kind, name)
    return builder.call(function, values, fastmath=_FAST)


def _binary(symbol: Any, emit: Callable[[Any, Any, Any], Any]) -> Any:
    def typer(left: Any, right: Any) -> Any:
        return next((kind for kind in (left, right) if isinstance(kind, Vector)), None)

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        left, right = (
            _broadcast(context, builder, value, kind, signature.return_type)
            for value, kind in zip(arguments, signature.args, strict=True)
        )
        return emit(builder, left, right)

    type_callable(symbol)(lambda _: typer)
    for kinds in ((Vector, Vector), (Vector, types.Number), (types.Number, Vector)):
        lower_builtin(symbol, *kinds)(build)
    return symbol


def _unary(name: str) -> Any:
    def typer(_: Any, values: Any) -> Any:
        return values(values), lambda _, builder, __, arguments: _llvm(name, builder, *arguments)

    return intrinsic(typer)


def _add(builder: Any, a: Any, b: Any) -> Any:
    return builder.add(a, b) if a.type.element == _INT else builder.fadd(a, b, flags=_FAST)


_binary(operator.add, _add)
_binary(operator.sub, lambda builder, a, b: builder.fsub(a, b, flags=_FAST))
_binary(operator.mul, lambda builder, a, b: builder.fmul(a, b, flags=_FAST))
_binary(operator.truediv, lambda builder, a, b: builder.fdiv(a, b))
maximum = _binary(lambda a, b: np.maximum(a, b), partial(_llvm, "maxnum"))
minimum = _binary(lambda a, b: np.minimum(a, b), partial(_llvm, "minnum"))
sqrt, fabs, floor = _unary("sqrt"), _unary("fabs"), _unary("floor")


@intrinsic
def as_tuple(_: Any, values: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        items = [builder.extract_element(arguments[0], _INT(n)) for n in range(values.count)]
        return cgutils.pack_array(builder, items)

    return types.UniTuple(values.dtype, values.count)(values), build


@intrinsic
def as_vector(_: Any, items: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = ir.Constant(context.get_value_type(signature.return_type), ir.Undefined)
        for n, item in enumerate(cgutils.unpack_tuple(builder, arguments[0])):
            vector = builder.insert_element(vector, item, _INT(n))
        return vector

    return Vector(items.dtype, len(items))(items), build


@intrinsic
def reduce_add(_: Any, values: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        item = arguments[0].type.element
        return _llvm("vector.reduce.fadd", builder, item(-0.0), *arguments, result=item)

    return values.dtype(values), build


@intrinsic
def to_indices(_: Any, values: Any) -> Any:
    """Rounded towards zero. Indices can only be added."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.fptosi(arguments[0], ir.VectorType(_INT, LANES))

    return Vector(types.int32)(values), build


def _load(array: Any, count: int, *more: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(
            address(context, builder, array, arguments[0], arguments[1], count), align=1
        )

    return Vector(array.dtype, count)(array, types.int64, *more), build


# From a contiguous array's flat index `start` on: `LANES` items, `BATCH`, or as many as `like` has.
load = intrinsic(lambda _, array, start: _load(array, LANES))
load_batch = intrinsic(lambda _, array, start: _load(array, BATCH))
load_like = intrinsic(lambda _, array, start, like: _load(array, len(like), like))


@intrinsic
def store(_: Any, array: Any, start: Any, values: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        first = address(context, builder, array, arguments[0], arguments[1], values.count)
        builder.store(arguments[2], first, align=1)

    return types.void(array, types.int64, Vector(array.dtype, values.count)), build


@intrinsic
def gather_pairs(_: Any, array: Any, start: Any, indices: Any) -> Any:
    """Two vectors: the items of `array` at the flat `start` + `indices`, and those after them.

    Loading the pairs one by one is quicker than any gather instruction.
    """

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data, first, offsets = arguments
        pairs = []
        for n in range(LANES):
            offset = builder.zext(builder.extract_element(offsets, _INT(n)), first.type)
            pair = address(context, builder, array, data, builder.add(first, offset), 2)
            pairs.append(builder.load(pair, align=1))
        fours = [shuffle(builder, pairs[n], pairs[n + 1], range(4)) for n in range(0, LANES, 2)]
        # In this order, no value has to cross between the halves of a register.
        one, other = (shuffle(builder, fours[n], fours[n + 2], range(LANES)) for n in (0, 1))
        lanes = np.array([0, 2, 8, 10, 4, 6, 12, 14])
        both = [shuffle(builder, one, other, (lanes + n).tolist()) for n in (0, 1)]
        return cgutils.pack_array(builder, both)

    return types.UniTuple(Vector(array.dtype), 2)(array, types.int64, indices), build


@intrinsic
def prefetch(_: Any, array: Any, start: Any) -> Any:
    """Begin to bring the item at the flat index `start` into the cache, without waiting for it."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        item = address(context, builder, array, arguments[0], arguments[1], 1)
        byte = builder.bitcast(item, cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [byte.type, _INT, _INT, _INT])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch")
        to_read, in_every_cache, as_data = _INT(0), _INT(3), _INT(1)
        builder.call(function, [byte, to_read, in_every_cache, as_data])

    return types.void(array, types.int64), build
