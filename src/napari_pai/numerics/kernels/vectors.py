"""Runs of eight numbers with arithmetic of their own, for compiled kernels.

numba does not vectorise a loop that looks values up in a table. With these, such a loop is written
once for eight pixels, and LLVM fits it to the processor. Plain numbers mix with them freely.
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

from napari_pai.numerics.kernels.lanes import LANE, address
from napari_pai.numerics.time_axis import BATCH, RUN

_FAST = ["fast"]
_INDICES = ir.VectorType(LANE, RUN)


class Vector(types.Type):
    def __init__(self, dtype: Any, count: int = RUN) -> None:
        self.dtype, self.count = dtype, count
        super().__init__(f"Vector({dtype}, {count})")


@register_model(Vector)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Vector) -> None:
        item = manager.lookup(kind.dtype).get_value_type()
        super().__init__(manager, kind, ir.VectorType(item, kind.count))


def shuffled(builder: Any, one: Any, other: Any, lanes: Any) -> Any:
    picks = list(lanes)
    return builder.shuffle_vector(one, other, ir.Constant(ir.VectorType(LANE, len(picks)), picks))


def _spread(context: Any, builder: Any, value: Any, kind: Any, wanted: Vector) -> Any:
    """`value` as a vector, if it is a plain number."""
    if isinstance(kind, Vector):
        return value
    empty = ir.Constant(context.get_value_type(wanted), ir.Undefined)
    first = builder.insert_element(empty, context.cast(builder, value, kind, wanted.dtype), LANE(0))
    return shuffled(builder, first, empty, [0] * wanted.count)


def _call(name: str, builder: Any, *values: Any) -> Any:
    """One of LLVM's own functions."""
    vector = values[0].type
    bits = 32 if isinstance(vector.element, ir.FloatType) else 64
    kind = ir.FunctionType(vector, [vector] * len(values))
    name = f"llvm.{name}.v{vector.count}f{bits}"
    function = cgutils.get_or_insert_function(builder.module, kind, name)
    return builder.call(function, values, fastmath=_FAST)


def _define(symbol: Any, emit: Callable[[Any, Any, Any], Any]) -> None:
    def typer(left: Any, right: Any) -> Any:
        return next((kind for kind in (left, right) if isinstance(kind, Vector)), None)

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        left, right = (
            _spread(context, builder, value, kind, signature.return_type)
            for value, kind in zip(arguments, signature.args, strict=True)
        )
        return emit(builder, left, right)

    type_callable(symbol)(lambda _: typer)
    for kinds in ((Vector, Vector), (Vector, types.Number), (types.Number, Vector)):
        lower_builtin(symbol, *kinds)(build)


def at_least(values: Any, limit: Any) -> Any:
    raise NotImplementedError("For compiled kernels only.")


def at_most(values: Any, limit: Any) -> Any:
    raise NotImplementedError("For compiled kernels only.")


def is_within(values: Any, limit: Any) -> Any:
    """1 where `values` are at most `limit`, and else 0."""
    raise NotImplementedError("For compiled kernels only.")


def _add(builder: Any, a: Any, b: Any) -> Any:
    return builder.add(a, b) if a.type == _INDICES else builder.fadd(a, b, flags=_FAST)


_define(operator.add, _add)
_define(operator.sub, lambda builder, a, b: builder.fsub(a, b, flags=_FAST))
_define(operator.mul, lambda builder, a, b: builder.fmul(a, b, flags=_FAST))
_define(operator.truediv, lambda builder, a, b: builder.fdiv(a, b))
_define(at_least, partial(_call, "maxnum"))
_define(at_most, partial(_call, "minnum"))
_define(is_within, lambda builder, a, b: builder.uitofp(builder.fcmp_ordered("<=", a, b), a.type))


def _unary(name: str) -> Any:
    def typer(_: Any, values: Any) -> Any:
        return values(values), lambda _, builder, __, arguments: _call(name, builder, *arguments)

    return intrinsic(typer)


root, magnitude, floor = _unary("sqrt"), _unary("fabs"), _unary("floor")


def _loading(count: int) -> Any:
    def typer(_: Any, array: Any, start: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            first = address(context, builder, array, arguments[0], arguments[1], count)
            return builder.load(first, align=1)

        return Vector(array.dtype, count)(array, types.int64), build

    return intrinsic(typer)


# The run, or the batch of two runs, of a contiguous array from a flat index on.
run_of, batch_of = _loading(RUN), _loading(BATCH)


@intrinsic
def put(_: Any, array: Any, start: Any, values: Any) -> Any:
    """The reverse of `run_of` and `batch_of`."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        first = address(context, builder, array, arguments[0], arguments[1], values.count)
        builder.store(arguments[2], first, align=1)

    return types.void(array, types.int64, Vector(array.dtype, values.count)), build


@intrinsic
def whole(_: Any, values: Any) -> Any:
    """Rounded towards zero, as indices. Those can only be added."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.fptosi(arguments[0], _INDICES)

    return Vector(types.int32)(values), build


@intrinsic
def neighbours(_: Any, array: Any, start: Any, indices: Any) -> Any:
    """Two runs: the items of `array` at the flat `start` + `indices`, and those after them.

    `indices` is a tuple. Loading the pairs one by one is quicker than any gathering instruction.
    """

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pairs = []
        for index in cgutils.unpack_tuple(builder, arguments[2]):
            place = builder.add(arguments[1], builder.zext(index, arguments[1].type))
            pairs.append(
                builder.load(address(context, builder, array, arguments[0], place, 2), align=1)
            )
        fours = [shuffled(builder, pairs[n], pairs[n + 1], range(4)) for n in range(0, RUN, 2)]
        # In this order, no value has to cross between the halves of a register.
        one, other = (shuffled(builder, fours[n], fours[n + 2], range(RUN)) for n in (0, 1))
        lanes = np.array([0, 2, 8, 10, 4, 6, 12, 14])
        runs = [shuffled(builder, one, other, (lanes + n).tolist()) for n in (0, 1)]
        return cgutils.pack_array(builder, runs)

    return types.UniTuple(Vector(array.dtype), 2)(array, types.int64, indices), build
