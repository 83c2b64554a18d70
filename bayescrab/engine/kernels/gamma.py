"""The mass of a gamma distribution between two sizes, with its slopes in the shape a and the rate r.

Operands: a and r. Constants: c0 and c1 for each, the two sizes, their logs, then the quadrature's sizes t, their logs
and their weights over t. Both slopes are kept after the result.

Twelve-point Gauss-Legendre quadrature serves where the density is smooth across the interval: there it is good to
2e-13, and ten times as fast as two values of the distribution function, which serve everywhere else.
"""

import math
from typing import Any

from bayescrab.engine.kernels.compiler import keep_loops_rolled, routine
from bayescrab.engine.kernels.lanes import exp_minus, total, view
from bayescrab.engine.kernels.special import NEGLIGIBLE, gamma_cdf, log_gamma_and_digamma
from bayescrab.engine.opcodes import QUADRATURE_POINTS as POINTS


@routine
def masses(code: Any, count: int, v: Any) -> None:
    keep_loops_rolled()
    rows = view(v, POINTS)
    last_a = last_r = math.nan
    log_gamma_a = digamma_a = log_r = 0.0
    for i in range(0, 4 * count, 4):
        out, c = code[i], code[i + 1]
        a, r, low, high = v[c] * v[code[i + 2]] + v[c + 1], v[c + 2] * v[code[i + 3]] + v[c + 3], v[c + 4], v[c + 5]
        if a != last_a:
            last_a, (log_gamma_a, digamma_a) = a, log_gamma_and_digamma(a)
        if r != last_r:
            last_r, log_r = r, math.log(r)
        # t times the density at t is exp(a log t - r t - offset), which peaks at r t = a.
        offset = log_gamma_a - a * log_r
        nearest = 1 if r * high < a else 0
        mass = a_slope = r_slope = 0.0
        if (nearest or r * low > a) and a * v[c + 6 + nearest] - r * v[c + 4 + nearest] - offset < NEGLIGIBLE:
            pass
        elif high <= 3 * low and (r * (high - low)) ** 2 <= 9 * (a + 1):
            t, log_t = rows[c + 8], rows[c + 8 + POINTS]
            parts = exp_minus(t * r + offset - log_t * a) * rows[c + 8 + 2 * POINTS]
            mass, a_slope = total(parts), total(parts * (log_t + (log_r - digamma_a)))
            r_slope = total(parts * (a / r - t))
        else:
            for size, sign in ((high, 1.0), (low, -1.0)):
                below, in_a, in_log_x = gamma_cdf(a, r * size, log_gamma_a, digamma_a)
                mass, a_slope, r_slope = mass + sign * below, a_slope + sign * in_a, r_slope + sign * in_log_x / r
        v[out], v[out + 1], v[out + 2] = mass, a_slope * v[c], r_slope * v[c + 2]


@routine
def masses_adjoint(code: Any, count: int, v: Any, g: Any) -> None:
    keep_loops_rolled()
    for i in range(0, 4 * count, 4):
        out = code[i]
        g[code[i + 2]] += g[out] * v[out + 1]
        g[code[i + 3]] += g[out] * v[out + 2]
