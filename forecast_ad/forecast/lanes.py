"""Single-precision numbers that a kernel treats as one, in vector registers.

Numba vectorises only long loops. Those of a small LSTM are short, and their sums must stay in
registers to be quick. Lanes can be added, multiplied and divided, also with a `float32`, and
given to `min` and `max`.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from forecast_ad.core.compiled import intrinsic


class _Lanes(types.Type):
    def __init__(self, count: int) -> None:
        super().__init__(f"{count} lanes")
        self.vector = ir.VectorType(ir.FloatType(), count)


register_model(_Lanes)(lambda manager, own: models.PrimitiveModel(manager, own, own.vector))


@intrinsic(prefer_literal=True)
def load(_: Any, line: Any, at: Any, count: Any) -> Any:
    """So many lanes of a contiguous line, from this place on. `count` is a constant. One lane is
    a `float32`, without the test for a negative index."""
    lanes = _Lanes(count.literal_value) if count.literal_value > 1 else types.float32

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, line, lanes, values), align=4)

    return lanes(line, types.intp, count), emit


@intrinsic
def store(_: Any, line: Any, at: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, line, lanes, values), align=4)

    return types.void(line, types.intp, lanes), emit


def _address(context: Any, builder: Any, line: Any, lanes: Any, values: Any) -> Any:
    array = context.make_array(line)(context, builder, values[0])
    first = cgutils.get_item_pointer(context, builder, line, array, [values[1]])
    return builder.bitcast(first, context.get_value_type(lanes).as_pointer())


def _spread(builder: Any, value: Any, vector: Any) -> Any:
    if value.type == vector:
        return value
    one = builder.insert_element(vector(ir.Undefined), value, cgutils.int32_t(0))
    return builder.shuffle_vector(one, one, ir.VectorType(cgutils.int32_t, vector.count)(None))


def _define(function: Any, emit: Any) -> None:
    def result(one: Any, other: Any) -> Any:
        kinds = {one, other} - {types.float32}
        return kind if len(kinds) == 1 and isinstance(kind := kinds.pop(), _Lanes) else None

    def lowered(_: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(builder, *(_spread(builder, v, signature.return_type.vector) for v in values))

    type_callable(function)(lambda _: result)
    for pair in (_Lanes, _Lanes), (_Lanes, types.float32), (types.float32, _Lanes):
        lower_builtin(function, *pair)(lowered)


_define(operator.add, lambda builder, x, y: builder.fadd(x, y))
_define(operator.mul, lambda builder, x, y: builder.fmul(x, y))
_define(operator.truediv, lambda builder, x, y: builder.fdiv(x, y))
_define(min, lambda builder, x, y: builder.select(builder.fcmp_ordered(">", x, y), y, x))
_define(max, lambda builder, x, y: builder.select(builder.fcmp_ordered("<", x, y), y, x))
