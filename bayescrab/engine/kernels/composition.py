"""The robust composition likelihood, fused: normalisation, a vector exp and one log per row.

Operands: the sample size n, then one row per joined part. Constants: c0 and c1 (n = c0 x + c1), the floor and scale
that turn a share s into p = (s + floor) * scale, room for four numbers, then per part a row of observed shares o, a row
of weights w and room for the slopes in p. The result is -sum(log(exp(-n w (p - o)^2) + 0.01)).
"""

import math
from typing import Any

from bayescrab.engine.kernels.compiler import keep_loops_rolled, routine
from bayescrab.engine.kernels.functions import exp_minus
from bayescrab.engine.kernels.lanes import lane_count, product, spread, total


@routine
def robust(code: Any, end: int, length: int, width: int, v: Any, rows: Any) -> None:
    """In three passes over the block, so that the processor can work on one row while it waits for another."""
    keep_loops_rolled()
    i, step = 0, lane_count(rows)
    while i < end:
        numbers = spread(0.0, rows)
        for part in range(i + 3, i + length):
            for j in range(0, width, step):
                numbers += rows[code[part] + j]
        v[code[i + 1] + 4] = 1 / total(numbers)
        i += length
    i = 0
    while i < end:
        c = code[i + 1]
        n, floor, scale, inverse = v[c] * v[code[i + 2]] + v[c + 1], v[c + 2], v[c + 3], v[c + 4]
        result, density, slope_n, centre = 0.0, 1.0, spread(0.0, rows), spread(0.0, rows)
        for part in range(length - 3):
            row, data = code[i + 3 + part], c + 8 + 3 * width * part
            for j in range(0, width, step):
                if density < 1e-200:  # each lane divides it by 100 at most
                    result, density = result - math.log(density), 1.0
                error = rows[row + j] * (inverse * scale) + (floor * scale - rows[data + j])
                weighted = rows[data + width + j] * error
                normal = exp_minus(weighted * error * n)
                rows[data + 2 * width + j] = slope = weighted * normal / (normal + 0.01)
                slope_n += slope * error
                centre += slope * rows[row + j]
                density *= product(normal + 0.01)
        v[code[i]], v[c + 4], v[c + 5] = result, 2 * n * scale * inverse, total(slope_n)
        v[c + 6], v[c + 7] = total(centre) * inverse, density
        i += length
    i = 0
    while i < end:
        v[code[i]] -= math.log(v[code[i + 1] + 7])
        i += length


@routine
def robust_adjoint(code: Any, end: int, length: int, width: int, v: Any, g: Any, rows: Any, slopes: Any) -> None:
    keep_loops_rolled()
    i = end - length
    while i >= 0:  # the last are the likeliest to be in the processor's cache
        out, c = code[i], code[i + 1]
        g[code[i + 2]] += g[out] * v[c + 5] * v[c]
        centre, seed = v[c + 6], g[out] * v[c + 4]
        for part in range(length - 3):
            for j in range(0, width, lane_count(rows)):
                slopes[code[i + 3 + part] + j] += (rows[c + 8 + width * (3 * part + 2) + j] - centre) * seed
        i -= length
