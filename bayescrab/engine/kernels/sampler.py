"""The C callbacks that nutpie calls: the whitened log density with its gradient, and a copy of each draw.

The sampler's position z maps to the program's inputs as x = centre + L z, with L lower triangular. `user` points at
the `addresses` of a `Whitener`.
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
from bayescrab.engine.kernels.lanes import spread, totals, view, widened
from bayescrab.engine.kernels.pointers import advance, at_address
from bayescrab.engine.opcodes import LANES

type Doubles = NDArray[np.float64]


class Whitener:
    """The memory behind one chain's callback. `factor` is L as it is used: rounded to single precision.

    Any L gives the same posterior, and at half the size it leaves more of the processor's cache to the program.
    """

    def __init__(self, code: NDArray[np.uint32], memory: Doubles, centre: Doubles, factor: Doubles) -> None:
        padding = -len(centre) % LANES
        count = (len(centre) + padding) // LANES
        rounded = factor.astype(np.float32)
        self.factor = rounded.astype(float)
        # L in tiles of four rows by four columns.
        tiles = np.pad(rounded, (0, padding)).reshape(count, LANES, count, LANES).swapaxes(1, 2)[np.tril_indices(count)]
        # The seed of the gradient, a flag, the centre, then room for z, x and both gradients.
        self._numbers = np.concatenate([[-1.0, 0.0, 0.0, 0.0], centre, np.zeros(padding + 4 * count * LANES)])
        self._buffers = (code, memory, self._numbers, np.ascontiguousarray(tiles))
        self.addresses = np.array([buffer.ctypes.data for buffer in self._buffers], dtype=np.uint64)

    def begin_with_unit_mass(self) -> None:
        """The next call gives a gradient of ones. nutpie uses its first call only to set the mass matrix from that."""
        self._numbers[1] = 1.0


@routine
def _times_factor(size: int, tiles: Any, centre: Any, z: Any, x: Any) -> None:
    keep_loops_rolled()
    at = 0
    for i in range(0, size, LANES):
        a = b = c = d = spread(0.0, z)
        for j in range(0, i + 1, LANES):
            a, b = a + widened(tiles, at) * z[j], b + widened(tiles, at + 4) * z[j]
            c, d = c + widened(tiles, at + 8) * z[j], d + widened(tiles, at + 12) * z[j]
            at += 16
        x[i] = centre[i] + totals(a, b, c, d)


@routine
def _times_transpose(size: int, tiles: Any, x_slope: Any, z_slope: Any) -> None:
    keep_loops_rolled()
    for j in range(0, size, LANES):
        z_slope[j] = spread(0.0, z_slope)
    at = 0
    for i in range(0, size, LANES):
        p, q, r, s = x_slope[i], x_slope[i + 1], x_slope[i + 2], x_slope[i + 3]
        for j in range(0, i + 1, LANES):
            upper = z_slope[j] + widened(tiles, at) * p + widened(tiles, at + 4) * q
            z_slope[j] = upper + widened(tiles, at + 8) * r + widened(tiles, at + 12) * s
            at += 16


def _log_density(n: int, position: Any, gradient: Any, result: Any, user: Any) -> int:
    program, v = at_address(user[0], np.uint32), at_address(user[1], np.float64)
    seed, tiles = at_address(user[2], np.float64), at_address(user[3], np.float32)
    if seed[1]:
        seed[1] = result[0] = 0.0
        for i in range(n):
            gradient[i] = 1.0
        return 0
    size = (n + LANES - 1) & -LANES
    centre = advance(seed, LANES)
    z, x = advance(centre, size), advance(centre, 2 * size)
    x_slope, z_slope = advance(centre, 3 * size), advance(centre, 4 * size)
    for i in range(n):
        z[i] = position[i]
    _times_factor(size, tiles, view(centre, LANES), view(z, LANES), view(x, LANES))
    forward(program, v, x)
    reverse(program, v, advance(v, program[op.MEMORY_SIZE]), seed, x_slope)
    _times_transpose(size, tiles, x_slope, view(z_slope, LANES))
    result[0] = check = -v[program[program[op.OUTPUTS_AT]]]
    for i in range(n):
        gradient[i] = z_slope[i] if z_slope[i] else 1e-200  # nutpie will not start a leg where a slope is exactly zero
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
