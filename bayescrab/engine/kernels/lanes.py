"""A fixed number of doubles as one Numba value.

Rows of 3 to 24 numbers are too short for LLVM's loop vectoriser to pay off, so the row kernels use its vector
types directly, in straight-line code. A value is some vectors of eight and perhaps one of four: LLVM would take a
single vector of 20 or 24 apart, number by number, at every branch.

A kernel learns its number of lanes from the type of its memory: `m = view(v, 12)` reads twelve numbers at
`m[i]` and writes them there. Arithmetic mixes lanes and floats.
"""

import operator
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from bayescrab.engine.opcodes import LANES

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


def _types(count: int) -> list[Any]:
    return [ir.VectorType(ir.DoubleType(), min(2 * LANES, count - at)) for at in range(0, count, 2 * LANES)]


class Lanes(types.Type):
    def __init__(self, count: int) -> None:
        self.count = count
        super().__init__(name=f"bayescrab.lanes{count}")


class View(types.Type):
    def __init__(self, count: int) -> None:
        self.count = count
        super().__init__(name=f"bayescrab.view{count}")


register_model(Lanes)(lambda m, kind: models.PrimitiveModel(m, kind, ir.LiteralStructType(_types(kind.count))))
register_model(View)(lambda m, kind: models.PrimitiveModel(m, kind, ir.DoubleType().as_pointer()))


def _shuffle(builder: Any, first: Any, second: Any, lanes: tuple[int, ...]) -> Any:
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(ir.IntType(32), len(lanes)), lanes))


def _vectors(builder: Any, value: Any, count: int) -> list[Any]:
    """Lanes, or a float spread over `count` of them, as vectors."""
    if isinstance(value.type, ir.LiteralStructType):
        return cgutils.unpack_tuple(builder, value)
    first = builder.insert_element(ir.Constant(_VECTOR, ir.Undefined), value, ir.IntType(32)(0))
    return [_shuffle(builder, first, first, (0,) * kind.count) for kind in _types(count)]


def _by_lane(emit: Callable[..., Any]) -> Callable[..., Any]:
    """A code generator from `emit(builder, *vectors)`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        operands = [_vectors(builder, value, signature.return_type.count) for value in values]
        return cgutils.pack_struct(builder, [emit(builder, *vectors) for vectors in zip(*operands, strict=True)])

    return generate


def _arithmetic(operation: Callable[..., Any], instruction: str) -> None:
    def result(a: Any, b: Any) -> Any:
        return a if isinstance(a, Lanes) else b if isinstance(b, Lanes) else None

    type_callable(operation)(lambda context: result)
    generate = _by_lane(lambda builder, a, b: getattr(builder, instruction)(a, b, flags=("contract",)))
    for kinds in ((Lanes, Lanes), (Lanes, types.Float), (types.Float, Lanes)):
        lower_builtin(operation, *kinds)(generate)


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _arithmetic(getattr(operator, _name), _instruction)
    _arithmetic(getattr(operator, f"i{_name}"), _instruction)

type_callable(operator.getitem)(lambda context: lambda m, i: Lanes(m.count) if isinstance(m, View) else None)
type_callable(operator.setitem)(lambda context: lambda m, i, x: types.none if isinstance(m, View) else None)


def _addresses(builder: Any, signature: Any, memory: Any, index: Any) -> list[Any]:
    wide = builder.zext(index, ir.IntType(64)) if index.type.width < 64 else index
    first = builder.gep(memory, [wide])
    return [
        builder.bitcast(builder.gep(first, [ir.IntType(64)(2 * LANES * k)]), kind.as_pointer())
        for k, kind in enumerate(_types(signature.args[0].count))
    ]


@lower_builtin(operator.getitem, View, types.Integer)
def _load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return cgutils.pack_struct(builder, [builder.load(at, align=8) for at in _addresses(builder, signature, *values)])


@lower_builtin(operator.setitem, View, types.Integer, Lanes)
def _store(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    for k, at in enumerate(_addresses(builder, signature, *values[:2])):
        builder.store(builder.extract_value(values[2], k), at, align=8)
    return context.get_dummy_value()


def _emits(signature: Any, emit: Callable[..., Any]) -> Any:
    return signature, lambda context, builder, _, values: emit(builder, *values)


@intrinsic(prefer_literal=True)
def view(_: Any, memory: Any, count: Any) -> Any:
    """The same doubles, `count` at a time. The count is a constant, and a multiple of four."""
    if not isinstance(count, types.IntegerLiteral):
        return None
    return _emits(View(count.literal_value)(memory, count), lambda builder, address, _: address)


@intrinsic
def widened(_: Any, singles: Any, index: Any, like: Any) -> Any:
    """Numbers of single precision, from `index` on, as lanes."""

    def emit(builder: Any, memory: Any, at: Any, _: Any) -> Any:
        vectors = []
        for k, kind in enumerate(_types(like.count)):
            first = builder.gep(memory, [builder.add(at, at.type(2 * LANES * k))])
            address = builder.bitcast(first, ir.VectorType(ir.FloatType(), kind.count).as_pointer())
            vectors.append(builder.fpext(builder.load(address, align=4), kind))
        return cgutils.pack_struct(builder, vectors)

    return _emits(Lanes(like.count)(singles, types.intp, like), emit)


@intrinsic
def lane_count(_: Any, like: Any) -> Any:
    return _emits(types.intp(like), lambda builder, _: ir.IntType(64)(like.count))


@intrinsic
def spread(_: Any, number: Any, like: Any) -> Any:
    """A float in every lane."""
    signature = Lanes(like.count)(types.float64, like)
    return _emits(signature, lambda builder, x, _: cgutils.pack_struct(builder, _vectors(builder, x, like.count)))


def _one_vector(builder: Any, value: Any, combine: Callable[..., Any]) -> Any:
    """Lanes brought down to four."""
    parts = cgutils.unpack_tuple(builder, value)
    eights, fours = ([part for part in parts if part.type.count == count] for count in (2 * LANES, LANES))
    merge = partial(combine, flags=("contract",))
    if eights:
        eight = reduce(merge, eights)
        fours += [_shuffle(builder, eight, eight, lanes) for lanes in ((0, 1, 2, 3), (4, 5, 6, 7))]
    return reduce(merge, fours)


def _fold(builder: Any, value: Any, combine: Callable[..., Any]) -> Any:
    four = _one_vector(builder, value, combine)
    two = combine(_shuffle(builder, four, four, (0, 1)), _shuffle(builder, four, four, (2, 3)))
    return combine(*(builder.extract_element(two, ir.IntType(32)(lane)) for lane in (0, 1)))


@intrinsic
def total(_: Any, x: Any) -> Any:
    return _emits(types.float64(x), lambda builder, value: _fold(builder, value, builder.fadd))


@intrinsic
def product(_: Any, x: Any) -> Any:
    return _emits(types.float64(x), lambda builder, value: _fold(builder, value, builder.fmul))


@intrinsic
def folded(_: Any, x: Any) -> Any:
    """Four lanes, each the sum of every fourth."""
    return _emits(Lanes(LANES)(x), lambda b, value: cgutils.pack_struct(b, [_one_vector(b, value, b.fadd)]))


@intrinsic
def totals(_: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    """The four totals as four lanes."""

    def emit(builder: Any, *values: Any) -> Any:
        def added(x: Any, y: Any, left: tuple[int, ...], right: tuple[int, ...]) -> Any:
            return builder.fadd(_shuffle(builder, x, y, left), _shuffle(builder, x, y, right))

        p, q, r, s = (_one_vector(builder, value, builder.fadd) for value in values)
        first, second = (added(x, y, (0, 4, 2, 6), (1, 5, 3, 7)) for x, y in ((p, q), (r, s)))
        return cgutils.pack_struct(builder, [added(first, second, (0, 1, 4, 5), (2, 3, 6, 7))])

    return _emits(Lanes(4)(a, b, c, d), emit)


@intrinsic
def where_above(_: Any, x: Any, limit: Any, yes: Any, no: Any) -> Any:
    """`yes` where x > limit, and `no` elsewhere, which includes NaN."""
    return x(x, limit, yes, no), _by_lane(lambda b, x, limit, yes, no: b.select(b.fcmp_ordered("<", limit, x), yes, no))


@intrinsic
def four(_: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    """Four floats as lanes."""

    def emit(builder: Any, *numbers: Any) -> Any:
        vector = ir.Constant(_VECTOR, ir.Undefined)
        for lane, number in enumerate(numbers):
            vector = builder.insert_element(vector, number, ir.IntType(32)(lane))
        return cgutils.pack_struct(builder, [vector])

    return _emits(Lanes(LANES)(a, b, c, d), emit)


@intrinsic
def all_between(_: Any, x: Any, low: Any, high: Any) -> Any:
    """Of four lanes. NaN is not."""

    def emit(builder: Any, *values: Any) -> Any:
        [x], [low], [high] = (_vectors(builder, value, LANES) for value in values)
        inside = builder.and_(builder.fcmp_ordered("<", low, x), builder.fcmp_ordered("<", x, high))
        return builder.icmp_unsigned("==", builder.bitcast(inside, ir.IntType(LANES)), ir.IntType(LANES)(-1))

    return _emits(types.boolean(x, low, high), emit)


def _shifted(builder: Any, x: Any, shift: Callable[..., Any]) -> Any:
    """The bits of doubles, moved by the length of the fraction."""
    integers = ir.VectorType(ir.IntType(64), x.type.count)
    return shift(builder.bitcast(x, integers), ir.Constant(integers, [52] * integers.count))


@intrinsic
def power_of_two(_: Any, shifted: Any) -> Any:
    """2^k, from a double whose lowest bits hold k + 1023."""
    return shifted(shifted), _by_lane(lambda b, x: b.bitcast(_shifted(b, x, b.shl), x.type))


@intrinsic
def exponent_of(_: Any, positive: Any) -> Any:
    """The whole part of log2."""

    def emit(builder: Any, x: Any) -> Any:
        field = builder.trunc(_shifted(builder, x, builder.lshr), ir.VectorType(ir.IntType(32), x.type.count))
        return builder.fsub(builder.sitofp(field, x.type), ir.Constant(x.type, [1023.0] * x.type.count))

    return positive(positive), _by_lane(emit)
