"""Four doubles as one Numba value.

Rows of 3 to 24 size classes are too short for LLVM's loop vectoriser to pay off, so the row kernels use its vector
type directly. LLVM splits it on processors with narrower registers.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from bayescrab.ops.kernels.compiler import kernel
from bayescrab.ops.opcodes import LANES

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_INTEGERS = ir.VectorType(ir.IntType(64), LANES)


class LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="bayescrab.lanes")


lanes = LanesType()


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, front_end_type: Any) -> None:
        super().__init__(manager, front_end_type, _VECTOR)


def _define(result: Any, emit: Callable[..., Any], count: int) -> Any:
    """An intrinsic of `count` arguments whose code is `emit(builder, *values)`. Floats are spread over all lanes."""

    def typed(*kinds: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            pairs = zip(kinds, values, strict=True)
            return emit(builder, *(_spread(builder, x) if isinstance(k, types.Float) else x for k, x in pairs))

        return result(*kinds), generate

    definitions = (lambda _, a: typed(a), lambda _, a, b: typed(a, b), lambda _, a, b, c: typed(a, b, c))
    return intrinsic(definitions[count - 1])


def _spread(builder: Any, value: Any) -> Any:
    first = builder.insert_element(ir.Constant(_VECTOR, ir.Undefined), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(ir.IntType(32), LANES), None))


def _at(builder: Any, memory: Any, index: Any) -> Any:
    wide = builder.zext(index, ir.IntType(64)) if index.type.width < 64 else index
    return builder.bitcast(builder.gep(memory, [wide]), _VECTOR.as_pointer())


def _store(builder: Any, memory: Any, index: Any, value: Any) -> Any:
    builder.store(value, _at(builder, memory, index), align=8)
    return ir.IntType(1)(0)


def _fold(builder: Any, value: Any, combine: Callable[..., Any]) -> Any:
    a, b, c, d = (builder.extract_element(value, ir.IntType(32)(lane)) for lane in range(LANES))
    return combine(combine(a, c), combine(b, d))


def _power_of_two(builder: Any, shifted: Any) -> Any:
    exponent = builder.add(builder.bitcast(shifted, _INTEGERS), ir.Constant(_INTEGERS, [1023] * LANES))
    return builder.bitcast(builder.shl(exponent, ir.Constant(_INTEGERS, [52] * LANES)), _VECTOR)


def _where_negative(builder: Any, test: Any, yes: Any, no: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", test, ir.Constant(_VECTOR, None)), yes, no)


spread = _define(lanes, lambda builder, value: value, 1)
load = _define(lanes, lambda builder, memory, index: builder.load(_at(builder, memory, index), align=8), 2)
store = _define(types.boolean, _store, 3)
total = _define(types.float64, lambda builder, value: _fold(builder, value, builder.fadd), 1)
product = _define(types.float64, lambda builder, value: _fold(builder, value, builder.fmul), 1)
where_negative = _define(lanes, _where_negative, 3)
_scale = _define(lanes, _power_of_two, 1)


def _arithmetic(operation: Callable[..., Any], instruction: str) -> None:
    compute = _define(lanes, lambda builder, a, b: getattr(builder, instruction)(a, b, flags=("contract",)), 2)
    overload(operation)(lambda a, b: (lambda a, b: compute(a, b)) if lanes in (a, b) else None)


for _operation in ((operator.add, "fadd"), (operator.sub, "fsub"), (operator.mul, "fmul"), (operator.truediv, "fdiv")):
    _arithmetic(*_operation)


@intrinsic
def pointer(_: Any, array: Any) -> Any:
    """The address of a contiguous array's first element."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return cgutils.create_struct_proxy(array)(context, builder, value=values[0]).data

    return types.CPointer(array.dtype)(array), generate


@intrinsic
def advance(_: Any, memory: Any, count: Any) -> Any:
    """The pointer `count` elements further on."""
    return memory(memory, types.intp), lambda context, builder, signature, values: builder.gep(values[0], [values[1]])


@intrinsic
def at_address(_: Any, address: Any, kind: Any) -> Any:
    """An integer address as a pointer to numbers of a NumPy type."""
    result = types.CPointer(kind.dtype)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.inttoptr(values[0], context.get_value_type(result))

    return result(address, kind), generate


@kernel
def accumulate(memory: Any, index: int, value: Any) -> None:
    store(memory, index, load(memory, index) + value)


_ROUND = 1.5 * 2.0**52
_LOG2_E = 1 / math.log(2)
_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10
_C = tuple(1 / math.factorial(power) for power in range(14))


@kernel
def exp_minus(z: Any) -> Any:
    """exp(-z) to double precision for z >= -700: a power of two times a Taylor polynomial on [-0.35, 0.35]."""
    x = where_negative(700.0 - z, -700.0, 0.0 - z)
    shifted = x * _LOG2_E + _ROUND
    k = shifted - _ROUND
    r = (x - k * _LN2_HIGH) - k * _LN2_LOW
    r2 = r * r
    r4 = r2 * r2
    low = (r * _C[3] + _C[2]) * r2 + (r + 1.0)
    middle = (r * _C[7] + _C[6]) * r2 + (r * _C[5] + _C[4])
    high = (r * _C[13] + _C[12]) * r4 + ((r * _C[11] + _C[10]) * r2 + (r * _C[9] + _C[8]))
    return ((high * r4 + middle) * r4 + low) * _scale(shifted)
