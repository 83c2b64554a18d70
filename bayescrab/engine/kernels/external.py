"""Calls to a C function. Constants: its address, its number of results, then c0 and c1 for each operand.

The arguments are gathered after the results, and their adjoints come back at the same addresses.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from bayescrab.engine.kernels.compiler import keep_loops_rolled, routine
from bayescrab.engine.kernels.pointers import advance


@intrinsic
def _call(_: Any, address: Any, x: Any, y: Any, seeds: Any, gradient: Any, back: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(ir.VoidType(), [value.type for value in values[1:]])
        builder.call(builder.inttoptr(values[0], kind.as_pointer()), values[1:])
        return context.get_dummy_value()

    return types.none(types.int64, x, y, seeds, gradient, types.int64), generate


@routine
def forward(code: Any, end: int, length: int, v: Any) -> None:
    keep_loops_rolled()
    for i in range(0, end, length):
        out, c = code[i], code[i + 1]
        at = out + int(v[c + 1])
        for k in range(length - 2):
            v[at + k] = v[c + 2 + 2 * k] * v[code[i + 2 + k]] + v[c + 3 + 2 * k]
        _call(int(v[c]), advance(v, at), advance(v, out), v, v, 0)


@routine
def reverse(code: Any, end: int, length: int, v: Any, g: Any) -> None:
    keep_loops_rolled()
    for i in range(0, end, length):
        out, c = code[i], code[i + 1]
        at = out + int(v[c + 1])
        _call(int(v[c]), advance(v, at), advance(v, out), advance(g, out), advance(g, at), 1)
        for k in range(length - 2):
            g[code[i + 2 + k]] += v[c + 2 + 2 * k] * g[at + k]
