"""The robust composition likelihood, fused: normalisation, one vector exp per four bins and one log per row.

Operands: the sample size n, then one row per joined part. Constants: c0 and c1 (n = c0 x + c1), the floor and scale
that turn a share s into p = (s + floor) * scale, then per part a row of observed shares o and a row of weights w.
The result is -sum(log(exp(-n w (p - o)^2) + 0.01)). After it are kept three numbers and the slopes in p.
"""

import math
from typing import Any

from bayescrab.ops.kernels.compiler import kernel
from bayescrab.ops.kernels.lanes import accumulate, exp_minus, load, product, spread, store, total
from bayescrab.ops.opcodes import LANES


@kernel
def robust(code: Any, length: int, width: int, v: Any) -> None:
    out, c = code[0], code[1]
    n, floor, scale = v[c] * v[code[2]] + v[c + 1], v[c + 2], v[c + 3]
    numbers = spread(0.0)
    for part in range(3, length):
        for j in range(0, width, LANES):
            numbers = numbers + load(v, code[part] + j)
    inverse = 1 / total(numbers)
    result, slope_n, centre = 0.0, spread(0.0), spread(0.0)
    density = spread(1.0)
    for part in range(3, length):
        row, data, slopes = code[part], c + 4 + 2 * width * (part - 3), out + 4 + width * (part - 3)
        for j in range(0, width, LANES):
            share = load(v, row + j) * inverse
            error = (share + floor) * scale - load(v, data + j)
            weighted = load(v, data + width + j) * error
            normal = exp_minus(weighted * error * n)
            density = density * (normal + 0.01)
            slope = weighted * normal / (normal + 0.01)
            store(v, slopes + j, slope)
            slope_n = slope_n + slope * error
            centre = centre + slope * share
        # With at most 100 classes a part, the product stays above 1e-300.
        if part == length - 1 or product(density) < 1e-100:
            result -= math.log(product(density))
            density = spread(1.0)
    v[out], v[out + 1], v[out + 2], v[out + 3] = result, total(slope_n), total(centre), 2 * n * scale * inverse


@kernel
def robust_adjoint(code: Any, length: int, width: int, v: Any, g: Any) -> None:
    out = code[0]
    g[code[2]] += g[out] * v[out + 1] * v[code[1]]
    centre, seed = v[out + 2], g[out] * v[out + 3]
    for part in range(3, length):
        slopes = out + 4 + width * (part - 3)
        for j in range(0, width, LANES):
            accumulate(g, code[part] + j, (load(v, slopes + j) - centre) * seed)
