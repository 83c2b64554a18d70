"""The C callbacks that nutpie calls: the whitened log density with its gradient, and a copy of each draw.

The sampler's position z maps to the program's inputs as x = centre + L z, with L lower triangular. `user` points at
three addresses: the program, its memory, and a buffer laid out by `whitening_buffer`.
"""

import math
from functools import cache
from typing import Any

import numpy as np
from numba import types
from numpy.typing import NDArray

from bayescrab.ops import opcodes as op
from bayescrab.ops.kernels.compiler import callback
from bayescrab.ops.kernels.interpreter import forward, reverse
from bayescrab.ops.kernels.lanes import accumulate, advance, at_address, load, spread, store, total
from bayescrab.ops.opcodes import LANES


def whitening_buffer(centre: NDArray[np.float64], factor: NDArray[np.float64]) -> NDArray[np.float64]:
    """Room for z, x and both gradients, then the seed -1, the centre, and L in tiles of four rows by four columns."""
    size = -(-len(centre) // LANES) * LANES
    padded = np.pad(factor, (0, size - len(centre)))
    tiles = padded.reshape(size // LANES, LANES, size // LANES, LANES).swapaxes(1, 2)[np.tril_indices(size // LANES)]
    return np.concatenate([np.zeros(4 * size), [-1.0] * LANES, np.pad(centre, (0, size - len(centre))), tiles.ravel()])


def _log_density(n: int, position: Any, gradient: Any, result: Any, user: Any) -> int:
    program, v, z = at_address(user[0], np.uint32), at_address(user[1], np.float64), at_address(user[2], np.float64)
    size = (n + LANES - 1) & -LANES
    x, x_slope, z_slope, seed = advance(z, size), advance(z, 2 * size), advance(z, 3 * size), advance(z, 4 * size)
    centre, tiles = advance(seed, LANES), advance(seed, LANES + size)
    for i in range(n):
        z[i] = position[i]
    at = 0
    for i in range(0, size, LANES):
        a = b = c = d = spread(0.0)
        for j in range(0, i + 1, LANES):
            part = load(z, j)
            a, b = a + load(tiles, at) * part, b + load(tiles, at + 4) * part
            c, d = c + load(tiles, at + 8) * part, d + load(tiles, at + 12) * part
            at += 16
        x[i], x[i + 1], x[i + 2], x[i + 3] = total(a), total(b), total(c), total(d)
        accumulate(x, i, load(centre, i))
        store(z_slope, i, spread(0.0))
    forward(program, v, x)
    reverse(program, v, advance(v, program[op.MEMORY_SIZE]), seed, x_slope)
    at = 0
    for i in range(0, size, LANES):
        p, q, r, s = x_slope[i], x_slope[i + 1], x_slope[i + 2], x_slope[i + 3]
        for j in range(0, i + 1, LANES):
            near = load(tiles, at) * p + load(tiles, at + 4) * q
            accumulate(z_slope, j, near + (load(tiles, at + 8) * r + load(tiles, at + 12) * s))
            at += 16
    result[0] = check = -v[program[program[op.OUTPUTS_AT]]]
    for i in range(n):
        gradient[i] = z_slope[i]
        check += z_slope[i]
    return 0 if math.isfinite(check) else 3  # nutpie treats a positive code as a divergence


def _copy_draw(n: int, n_expanded: int, position: Any, out: Any, user: Any) -> int:
    for i in range(n):
        out[i] = position[i]
    return 0


@cache
def callbacks() -> tuple[Any, Any]:
    doubles, user = types.CPointer(types.float64), types.CPointer(types.uint64)
    return (
        callback(types.int64(types.int64, doubles, doubles, doubles, user), _log_density),
        callback(types.int64(types.int64, types.int64, doubles, doubles, user), _copy_draw),
    )
