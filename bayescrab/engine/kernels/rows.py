"""Instructions on rows: sums of products, a row times a matrix, and exponential decay.

PRODUCTS and DOT take terms of four addresses: a number k and up to three rows a, b, c. The term is
`(c0 k + c1) a b c`, elementwise, with two constants per term. `rows` and `slopes` are views of `v` and `g`.
"""

from typing import Any

from bayescrab.engine.kernels.compiler import keep_loops_rolled, routine
from bayescrab.engine.kernels.lanes import exp_minus, lane_count, spread, total, totals, view, where_above
from bayescrab.engine.opcodes import LANES

_SMALL = 1e-3  # below this, (1 - exp(-z)) / z comes from its series


@routine
def products(code: Any, end: int, length: int, width: int, v: Any, rows: Any, summed: bool) -> None:
    """The sum of the terms: a row, or if `summed` a number, its sum over size."""
    keep_loops_rolled()
    for j in range(0, width, lane_count(rows)):
        t = 0
        while t < end:
            result, out, constants, last = spread(0.0, rows), code[t], code[t + 1] + 0, t + length
            t += 2
            while t < last:
                k, a, b, c = v[constants] * v[code[t]] + v[constants + 1], code[t + 1], code[t + 2], code[t + 3]
                if c:
                    result += rows[a + j] * rows[b + j] * rows[c + j] * k
                elif b:
                    result += rows[a + j] * rows[b + j] * k
                else:
                    result += rows[a + j] * k
                t, constants = t + 4, constants + 2
            if summed:
                v[out] = total(result) + (v[out] if j else 0.0)
            else:
                rows[out + j] = result


@routine
def products_adjoint(
    code: Any, end: int, length: int, width: int, v: Any, g: Any, rows: Any, slopes: Any, summed: bool
) -> None:
    keep_loops_rolled()
    for j in range(0, width, lane_count(rows)):
        t = 0
        while t < end:
            seed = spread(g[code[t]], rows) if summed else slopes[code[t] + j]
            constants, last = code[t + 1] + 0, t + length
            t += 2
            while t < last:
                number, a, b, c = code[t], code[t + 1], code[t + 2], code[t + 3]
                scale = v[constants]
                k, rest = scale * v[number] + v[constants + 1], seed
                if c:
                    slopes[c + j] += rest * k * rows[a + j] * rows[b + j]
                    rest = rest * rows[c + j]
                if b:
                    slopes[b + j] += rest * k * rows[a + j]
                    rest = rest * rows[b + j]
                slopes[a + j] += rest * k
                if number:
                    g[number] += scale * total(rest * rows[a + j])
                t, constants = t + 4, constants + 2


@routine
def grow(code: Any, end: int, width: int, v: Any) -> None:
    """Row times square matrix, in tiles of four by four. The constant is 1 if the lower triangle is zero."""
    keep_loops_rolled()
    rows = view(v, LANES)
    for i in range(0, end, 4):
        out, row, matrix, triangular = code[i], code[i + 2], code[i + 3], v[code[i + 1]] > 0
        for j in range(0, width, LANES):
            a = b = c = d = spread(0.0, rows)
            for size in range(0, j + LANES if triangular else width, LANES):
                at, n = matrix + size * width + j, row + size
                a, b = a + rows[at] * v[n], b + rows[at + width] * v[n + 1]
                c, d = c + rows[at + 2 * width] * v[n + 2], d + rows[at + 3 * width] * v[n + 3]
            rows[out + j] = (a + b) + (c + d)


@routine
def grow_adjoint(code: Any, end: int, width: int, v: Any, g: Any) -> None:
    keep_loops_rolled()
    rows, slopes = view(v, LANES), view(g, LANES)
    for i in range(0, end, 4):
        out, row, matrix, triangular = code[i], code[i + 2], code[i + 3], v[code[i + 1]] > 0
        for size in range(0, width, LANES):
            a = b = c = d = spread(0.0, rows)
            p, q, r, s = v[row + size], v[row + size + 1], v[row + size + 2], v[row + size + 3]
            for j in range(size if triangular else 0, width, LANES):
                at, seed = matrix + size * width + j, slopes[out + j]
                a, b = a + rows[at] * seed, b + rows[at + width] * seed
                c, d = c + rows[at + 2 * width] * seed, d + rows[at + 3 * width] * seed
                slopes[at] += seed * p
                slopes[at + width] += seed * q
                slopes[at + 2 * width] += seed * r
                slopes[at + 3 * width] += seed * s
            slopes[row + size] += totals(a, b, c, d)


@routine
def decay(code: Any, end: int, width: int, rows: Any) -> None:
    """Two rows from a row of rates z: exp(-z), and (1 - exp(-z)) / z."""
    keep_loops_rolled()
    for i in range(0, end, 3):
        out, row = code[i], code[i + 2]
        for j in range(0, width, lane_count(rows)):
            z = rows[row + j]
            survival = exp_minus(z)
            series = 1.0 - z * (0.5 - z * (1 / 6 - z * (1 / 24 - z * (1 / 120))))
            rows[out + j] = survival
            rows[out + width + j] = where_above(z * z, _SMALL * _SMALL, (1.0 - survival) / z, series)


@routine
def decay_adjoint(code: Any, end: int, width: int, rows: Any, slopes: Any) -> None:
    keep_loops_rolled()
    for i in range(0, end, 3):
        out, row = code[i], code[i + 2]
        for j in range(0, width, lane_count(rows)):
            z, survival, mean = rows[row + j], rows[out + j], rows[out + width + j]
            series = z * (1 / 3 - z * (1 / 8 - z * (1 / 30))) - 0.5
            slope = where_above(z * z, _SMALL * _SMALL, (survival - mean) / z, series)
            slopes[row + j] += slopes[out + width + j] * slope - slopes[out + j] * survival
