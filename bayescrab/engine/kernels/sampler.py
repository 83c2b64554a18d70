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

from bayescrab.engine import opcodes as op
from bayescrab.engine.kernels.compiler import callback, keep_loops_rolled, routine
from bayescrab.engine.kernels.interpreter import forward, reverse
from bayescrab.engine.kernels.lanes import spread, totals, view
from bayescrab.engine.kernels.pointers import advance, at_address
from bayescrab.engine.opcodes import LANES


def whitening_buffer(centre: NDArray[np.float64], factor: NDArray[np.float64]) -> NDArray[np.float64]:
    """Room for z, x and both gradients, then the seed -1, the centre, and L in tiles of four rows by four columns."""
    size = -(-len(centre) // LANES) * LANES
    padded = np.pad(factor, (0, size - len(centre)))
    tiles = padded.reshape(size // LANES, LANES, size // LANES, LANES).swapaxes(1, 2)[np.tril_indices(size // LANES)]
    return np.concatenate([np.zeros(4 * size), [-1.0] * LANES, np.pad(centre, (0, size - len(centre))), tiles.ravel()])


@routine
def _times_factor(size: int, tiles: Any, centre: Any, z: Any, x: Any) -> None:
    keep_loops_rolled()
    at = 0
    for i in range(0, size, LANES):
        a = b = c = d = spread(0.0, z)
        for j in range(0, i + 1, LANES):
            a, b = a + tiles[at] * z[j], b + tiles[at + 4] * z[j]
            c, d = c + tiles[at + 8] * z[j], d + tiles[at + 12] * z[j]
            at += 16
        x[i] = centre[i] + totals(a, b, c, d)


@routine
def _times_transpose(size: int, tiles: Any, x_slope: Any, z_slope: Any) -> None:
    keep_loops_rolled()
    for j in range(0, size, LANES):
        z_slope[j] = spread(0.0, tiles)
    at = 0
    for i in range(0, size, LANES):
        p, q, r, s = x_slope[i], x_slope[i + 1], x_slope[i + 2], x_slope[i + 3]
        for j in range(0, i + 1, LANES):
            z_slope[j] += (tiles[at] * p + tiles[at + 4] * q) + (tiles[at + 8] * r + tiles[at + 12] * s)
            at += 16


def _log_density(n: int, position: Any, gradient: Any, result: Any, user: Any) -> int:
    program, v, z = at_address(user[0], np.uint32), at_address(user[1], np.float64), at_address(user[2], np.float64)
    size = (n + LANES - 1) & -LANES
    x, x_slope, z_slope, seed = advance(z, size), advance(z, 2 * size), advance(z, 3 * size), advance(z, 4 * size)
    centre, tiles = view(advance(seed, LANES), LANES), view(advance(seed, LANES + size), LANES)
    for i in range(n):
        z[i] = position[i]
    _times_factor(size, tiles, centre, view(z, LANES), view(x, LANES))
    forward(program, v, x)
    reverse(program, v, advance(v, program[op.MEMORY_SIZE]), seed, x_slope)
    _times_transpose(size, tiles, x_slope, view(z_slope, LANES))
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
