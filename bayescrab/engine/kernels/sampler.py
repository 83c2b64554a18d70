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

_PANEL = 24


class Whitener:
    """The memory behind one chain's callback. `factor` is L as it is used: rounded to single precision.

    Any L gives the same posterior, and at half the size it leaves more of the processor's cache to the program.
    """

    def __init__(self, code: NDArray[np.uint32], memory: Doubles, centre: Doubles, factor: Doubles) -> None:
        padding = -len(centre) % _PANEL
        rounded = factor.astype(np.float32)
        self.factor = rounded.astype(float)
        # L in panels of rows. Each is stored column by column, as far as the diagonal.
        square, size = np.pad(rounded, (0, padding)), len(centre) + padding
        tiles = np.concatenate([square[i : i + _PANEL, : i + _PANEL].T.ravel() for i in range(0, size, _PANEL)])
        # The seed of the gradient, a flag, the centre, then room for z, x and both gradients.
        self._numbers = np.concatenate([[-1.0, 0.0, 0.0, 0.0], centre, np.zeros(padding + 4 * size)])
        self._buffers = (code, memory, self._numbers, tiles)
        self.addresses = np.array([buffer.ctypes.data for buffer in self._buffers], dtype=np.uint64)

    def begin_with_unit_mass(self) -> None:
        """The next call gives a gradient of ones. nutpie uses its first call only to set the mass matrix from that."""
        self._numbers[1] = 1.0


@routine
def _times_factor(size: int, tiles: Any, centre: Any, z: Any, x: Any) -> None:
    keep_loops_rolled()
    at = 0
    for i in range(0, size, _PANEL):
        a, b = centre[i], spread(0.0, x)
        for j in range(0, i + _PANEL, 2):
            a, b = a + widened(tiles, at, x) * z[j], b + widened(tiles, at + _PANEL, x) * z[j + 1]
            at += 2 * _PANEL
        x[i] = a + b


@routine
def _times_transpose(size: int, tiles: Any, x_slope: Any, z_slope: Any) -> None:
    """Backwards, so that the next product with L begins with what is still in the processor's cache."""
    keep_loops_rolled()
    for j in range(0, size, LANES):
        z_slope[j] = spread(0.0, z_slope)
    at = size * (size + _PANEL) // 2
    for i in range(size - _PANEL, -1, -_PANEL):
        seed = x_slope[i]
        for j in range(i + _PANEL - LANES, -1, -LANES):
            at -= LANES * _PANEL
            a, b = widened(tiles, at, seed) * seed, widened(tiles, at + _PANEL, seed) * seed
            c, d = widened(tiles, at + 2 * _PANEL, seed) * seed, widened(tiles, at + 3 * _PANEL, seed) * seed
            z_slope[j] += totals(a, b, c, d)


def _log_density(n: int, position: Any, gradient: Any, result: Any, user: Any) -> int:
    program, v = at_address(user[0], np.uint32), at_address(user[1], np.float64)
    seed, tiles = at_address(user[2], np.float64), at_address(user[3], np.float32)
    if seed[1]:
        seed[1] = result[0] = 0.0
        for i in range(n):
            gradient[i] = 1.0
        return 0
    size = (n + _PANEL - 1) // _PANEL * _PANEL
    centre = advance(seed, LANES)
    z, x = advance(centre, size), advance(centre, 2 * size)
    x_slope, z_slope = advance(centre, 3 * size), advance(centre, 4 * size)
    for i in range(n):
        z[i] = position[i]
    _times_factor(size, tiles, view(centre, _PANEL), z, view(x, _PANEL))
    forward(program, v, x)
    reverse(program, v, advance(v, program[op.MEMORY_SIZE]), seed, x_slope)
    _times_transpose(size, tiles, view(x_slope, _PANEL), view(z_slope, LANES))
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
