"""Instructions on rows: sums of products, a row times a matrix, and exponential decay.

PRODUCTS and DOT run term by term. After its result, which only a sum's last term has, and its two constants, a term has
a number k and up to three rows a, b, c. It is `(c0 k + c1) a b c`, elementwise. `rows` and `slopes` are views of `v`
and `g`.
"""

from typing import Any

from bayescrab.engine.kernels.compiler import keep_loops_rolled, routine
from bayescrab.engine.kernels.functions import exp_minus
from bayescrab.engine.kernels.lanes import lane_count, spread, total, totals, view, where_above
from bayescrab.engine.opcodes import LANES, TERM_LENGTH

_SMALL = 1e-3  # below this, (1 - exp(-z)) / z comes from its series


@routine
def products(code: Any, end: int, width: int, v: Any, rows: Any, summed: bool) -> None:
    """The sum of the terms: a row, or if `summed` a number, its sum over size."""
    keep_loops_rolled()
    for j in range(0, width, lane_count(rows)):
        result = spread(0.0, rows)
        for t in range(0, end, TERM_LENGTH):
            out, constants, a, b, c = code[t], code[t + 1], code[t + 3], code[t + 4], code[t + 5]
            k = v[constants] * v[code[t + 2]] + v[constants + 1]
            if c:
                result += rows[a + j] * rows[b + j] * rows[c + j] * k
            elif b:
                result += rows[a + j] * rows[b + j] * k
            else:
                result += rows[a + j] * k
            if out:
                if summed:
                    v[out] = total(result) + (v[out] if j else 0.0)
                else:
                    rows[out + j] = result
                result = spread(0.0, rows)


@routine
def products_adjoint(code: Any, end: int, width: int, v: Any, g: Any, rows: Any, slopes: Any, summed: bool) -> None:
    keep_loops_rolled()
    for j in range(0, width, lane_count(rows)):
        seed = spread(0.0, rows)
        for t in range(end - TERM_LENGTH, -1, -TERM_LENGTH):
            out, constants, number, a, b, c = code[t], code[t + 1], code[t + 2], code[t + 3], code[t + 4], code[t + 5]
            if out:
                seed = spread(g[out], rows) if summed else slopes[out + j]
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


@routine
def grow(code: Any, end: int, width: int, v: Any, rows: Any) -> None:
    """Row times square matrix. The constant is 1 if the lower triangle is zero."""
    keep_loops_rolled()
    step = lane_count(rows)
    for i in range(0, end, 4):
        out, row, matrix, triangular = code[i], code[i + 2], code[i + 3], v[code[i + 1]] > 0
        for j in range(0, width, step):
            a = b = spread(0.0, rows)
            for size in range(0, j + step if triangular else width, 2):
                at = matrix + size * width + j
                a, b = a + rows[at] * v[row + size], b + rows[at + width] * v[row + size + 1]
            rows[out + j] = a + b


@routine
def grow_adjoint(code: Any, end: int, width: int, v: Any, g: Any, rows: Any, slopes: Any) -> None:
    keep_loops_rolled()
    step, fours = lane_count(rows), view(g, LANES)
    for i in range(0, end, 4):
        out, row, matrix, triangular = code[i], code[i + 2], code[i + 3], v[code[i + 1]] > 0
        for j in range(0, width, step):
            seed = slopes[out + j]
            for size in range(0, j + step if triangular else width, LANES):
                at, n = matrix + size * width + j, row + size
                fours[n] += totals(
                    rows[at] * seed, rows[at + width] * seed, rows[at + 2 * width] * seed, rows[at + 3 * width] * seed
                )
                slopes[at] += seed * v[n]
                slopes[at + width] += seed * v[n + 1]
                slopes[at + 2 * width] += seed * v[n + 2]
                slopes[at + 3 * width] += seed * v[n + 3]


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
