"""exp and log of lanes, to double precision."""

import math
from typing import Any

from bayescrab.engine.kernels.compiler import kernel
from bayescrab.engine.kernels.lanes import exponent_of, power_of_two, where_above

_ROUND = 1.5 * 2.0**52 + 1023  # adding it leaves a whole number k as k + 1023 in the lowest bits
_LOG2_E, _ROOT_2 = 1 / math.log(2), math.sqrt(2)
_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10
_C = tuple((-1) ** power / math.factorial(power) for power in range(13))
_D = tuple(2 / (2 * power + 1) for power in range(10))


@kernel
def exp_minus(z: Any) -> Any:
    """exp(-z) for z >= -700: a power of two times a Taylor polynomial on [-0.35, 0.35]."""
    z = where_above(z, 700.0, 700.0, z)
    shifted = _ROUND - z * _LOG2_E
    k = shifted - _ROUND
    r = (z + k * _LN2_HIGH) + k * _LN2_LOW
    s = r * r
    q = s * s  # short chains of steps, which the processor can take side by side
    even = ((s * _C[12] + _C[10]) * q + (s * _C[8] + _C[6])) * q + (s * _C[4] + _C[2])
    odd = (q * _C[11] + (s * _C[9] + _C[7])) * q + (s * _C[5] + _C[3])
    return ((odd * r + even) * s + (1.0 - r)) * power_of_two(shifted)


@kernel
def log_of(x: Any) -> Any:
    """log x for x from 1e-300 to 1e300, and NaN below: k log 2 + 2 atanh((m - 1) / (m + 1)), where x = 2^k m."""
    k = exponent_of(x * _ROOT_2)
    m = x * power_of_two(_ROUND - k)
    r = (m - 1.0) / (m + 1.0)
    s = r * r
    q = s * s
    odd = (((q * _D[9] + _D[7]) * q + _D[5]) * q + _D[3]) * q + _D[1]
    even = ((q * _D[8] + _D[6]) * q + _D[4]) * q + _D[2]
    small = (even * s + odd) * s * r + k * _LN2_LOW
    return where_above(x, 1e-300, k * _LN2_HIGH + (r * 2.0 + small), math.nan)
