"""Instructions on rows of size classes: everything the population dynamics need.

PRODUCTS and DOT take terms of four addresses: a number k and up to three rows a, b, c. The term is
`(c0 k + c1) a b c`, elementwise, with two constants per term.
"""

from typing import Any

from bayescrab.ops.kernels.compiler import kernel
from bayescrab.ops.kernels.lanes import accumulate, exp_minus, load, spread, store, total, where_negative
from bayescrab.ops.opcodes import LANES

_SMALL = 1e-3  # below this, (1 - exp(-z)) / z comes from its series


@kernel
def pack(code: Any, length: int, v: Any) -> None:
    """Copy numbers into a row or matrix: pairs of (position, source), each with constants c0, c1."""
    out, c = code[0], code[1] - 2
    for k in range(2, length, 2):
        v[out + code[k]] = v[c + k] * v[code[k + 1]] + v[c + k + 1]


@kernel
def pack_adjoint(code: Any, length: int, v: Any, g: Any) -> None:
    out, c = code[0], code[1] - 2
    for k in range(2, length, 2):
        g[code[k + 1]] += v[c + k] * g[out + code[k]]


@kernel
def _term(v: Any, a: int, b: int, c: int, j: int) -> Any:
    value = load(v, a + j)
    if b:
        value = value * load(v, b + j)
        if c:
            value = value * load(v, c + j)
    return value


@kernel
def products(code: Any, length: int, width: int, v: Any) -> None:
    """A row: the sum of the terms."""
    out, constants = code[0], code[1] - 1
    for t in range(2, length, 4):
        k = v[constants + t // 2] * v[code[t]] + v[constants + t // 2 + 1]
        a, b, c = code[t + 1], code[t + 2], code[t + 3]
        for j in range(0, width, LANES):
            value = _term(v, a, b, c, j) * k
            store(v, out + j, value if t == 2 else value + load(v, out + j))


@kernel
def dot(code: Any, length: int, width: int, v: Any) -> None:
    """A number: the sum of the terms over size."""
    constants = code[1] - 1
    result = spread(0.0)
    for t in range(2, length, 4):
        k = v[constants + t // 2] * v[code[t]] + v[constants + t // 2 + 1]
        a, b, c = code[t + 1], code[t + 2], code[t + 3]
        for j in range(0, width, LANES):
            result = result + _term(v, a, b, c, j) * k
    v[code[0]] = total(result)


@kernel
def terms_adjoint(code: Any, length: int, width: int, v: Any, g: Any, summed: bool) -> None:
    """The adjoint of `dot` if `summed`, else of `products`."""
    out, constants = code[0], code[1] - 1
    for t in range(2, length, 4):
        number, a, b, c = code[t], code[t + 1], code[t + 2], code[t + 3]
        k = v[constants + t // 2] * v[number] + v[constants + t // 2 + 1]
        slope = spread(0.0)
        for j in range(0, width, LANES):
            seed = spread(g[out]) if summed else load(g, out + j)
            x = load(v, a + j)
            if b:
                y = load(v, b + j)
                if c:
                    accumulate(g, c + j, seed * k * x * y)
                    seed = seed * load(v, c + j)
                accumulate(g, b + j, seed * k * x)
                seed = seed * y
            accumulate(g, a + j, seed * k)
            slope = slope + seed * x
        if number:
            g[number] += v[constants + t // 2] * total(slope)


@kernel
def grow(code: Any, width: int, v: Any) -> None:
    """Row times matrix. Constants: the number of classes, and 1 if no crab shrinks (the lower triangle is skipped)."""
    out, row, matrix = code[0], code[2], code[3]
    classes, triangular = int(v[code[1]]), v[code[1] + 1] > 0
    for j in range(0, width, LANES):
        result = spread(0.0)
        for size in range(min(classes, j + LANES) if triangular else classes):
            result = result + load(v, matrix + size * width + j) * v[row + size]
        store(v, out + j, result)


@kernel
def grow_adjoint(code: Any, width: int, v: Any, g: Any) -> None:
    out, row, matrix = code[0], code[2], code[3]
    classes, triangular = int(v[code[1]]), v[code[1] + 1] > 0
    for size in range(classes):
        at, numbers = matrix + size * width, v[row + size]
        result = spread(0.0)
        for j in range(size & -LANES if triangular else 0, width, LANES):
            seed = load(g, out + j)
            result = result + seed * load(v, at + j)
            accumulate(g, at + j, seed * numbers)
        g[row + size] += total(result)


@kernel
def decay(code: Any, width: int, v: Any) -> None:
    """Two rows from total mortality z: survival exp(-z), and its mean over the season (1 - exp(-z)) / z."""
    out, row = code[0], code[2]
    for j in range(0, width, LANES):
        z = load(v, row + j)
        survival = exp_minus(z)
        series = 1.0 - z * (0.5 - z * (1 / 6 - z * (1 / 24 - z * (1 / 120))))
        store(v, out + j, survival)
        store(v, out + width + j, where_negative(z * z - _SMALL * _SMALL, series, (1.0 - survival) / z))


@kernel
def decay_adjoint(code: Any, width: int, v: Any, g: Any) -> None:
    out, row = code[0], code[2]
    for j in range(0, width, LANES):
        z, survival, mean = load(v, row + j), load(v, out + j), load(v, out + width + j)
        series = z * (1 / 3 - z * (1 / 8 - z * (1 / 30))) - 0.5
        slope = where_negative(z * z - _SMALL * _SMALL, series, (survival - mean) / z)
        accumulate(g, row + j, load(g, out + width + j) * slope - load(g, out + j) * survival)
