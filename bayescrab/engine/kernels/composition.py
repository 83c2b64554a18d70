"""The robust composition likelihood, fused: normalisation, a vector exp and one log per row.

Operands: the sample size n, then one row per joined part. Constants: c0 and c1 (n = c0 x + c1), the floor and scale
that turn a share s into p = (s + floor) * scale, then per part a row of observed shares o and a row of weights w.
The result is -sum(log(exp(-n w (p - o)^2) + 0.01)). After it are kept four numbers, and from the eighth place
the slopes in p.
"""

import math
from typing import Any

from bayescrab.engine.kernels.compiler import keep_loops_rolled, routine
from bayescrab.engine.kernels.lanes import exp_minus, lane_count, product, spread, total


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
        v[code[i] + 3] = 1 / total(numbers)
        i += length
    i = 0
    while i < end:
        out, c = code[i], code[i + 1]
        n, floor, scale, inverse = v[c] * v[code[i + 2]] + v[c + 1], v[c + 2], v[c + 3], v[out + 3]
        result, slope_n, centre, density = 0.0, 0.0, 0.0, 1.0
        for part in range(length - 3):
            row, data, kept = code[i + 3 + part], c + 4 + 2 * width * part, out + 8 + width * part
            for j in range(0, width, step):
                if density < 1e-200:  # each lane divides it by 100 at most
                    result, density = result - math.log(density), 1.0
                error = rows[row + j] * (inverse * scale) + (floor * scale - rows[data + j])
                weighted = rows[data + width + j] * error
                normal = exp_minus(weighted * error * n)
                slope = weighted * normal / (normal + 0.01)
                rows[kept + j] = slope
                slope_n += total(slope * error)
                centre += total(slope * rows[row + j])
                density *= product(normal + 0.01)
        v[out], v[out + 1], v[out + 2] = result, slope_n, centre * inverse
        v[out + 3], v[out + 4] = 2 * n * scale * inverse, density
        i += length
    i = 0
    while i < end:
        v[code[i]] -= math.log(v[code[i] + 4])
        i += length


@routine
def robust_adjoint(code: Any, end: int, length: int, width: int, v: Any, g: Any, rows: Any, slopes: Any) -> None:
    keep_loops_rolled()
    i = 0
    while i < end:
        out = code[i]
        g[code[i + 2]] += g[out] * v[out + 1] * v[code[i + 1]]
        centre, seed = v[out + 2], g[out] * v[out + 3]
        for part in range(length - 3):
            for j in range(0, width, lane_count(rows)):
                slopes[code[i + 3 + part] + j] += (rows[out + 8 + width * part + j] - centre) * seed
        i += length
