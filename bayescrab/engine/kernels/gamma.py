"""The masses of a gamma distribution in four neighbouring intervals, with their slopes in the shape a and the rate r.

Operands: a and r. Constants: c0 and c1 for each; the least and greatest size, and their logs; then rows over the four
intervals: lower ends, upper ends, and widths (infinite where quadrature will not do); then for each point of the
quadrature a row of sizes t, and likewise for their logs and for their weights over t. The slopes follow the masses.

Twelve-point Gauss-Legendre quadrature serves where the density is smooth across the interval: there it is good to
2e-13, and many times as fast as two values of the distribution function, which serve everywhere else.
"""

import math
from typing import Any

from bayescrab.engine.kernels.compiler import keep_loops_rolled, routine
from bayescrab.engine.kernels.functions import exp_minus
from bayescrab.engine.kernels.lanes import folded, spread, total, view, where_above
from bayescrab.engine.kernels.special import NEGLIGIBLE, gamma_cdf, log_gamma_and_digamma
from bayescrab.engine.opcodes import LANES, QUADRATURE_POINTS

_POINTS = LANES * QUADRATURE_POINTS
_HALF = _POINTS // 2
_NOTHING = 1e-18  # a smaller mass counts as zero, since numbers that underflow are slow


@routine
def masses(code: Any, count: int, v: Any) -> None:
    keep_loops_rolled()
    rows, fours = view(v, _HALF), view(v, LANES)
    last_a = last_r = math.nan
    log_gamma_a = digamma_a = log_r = 0.0
    for i in range(0, 4 * count, 4):
        out, c = code[i], code[i + 1]
        a, r = v[c] * v[code[i + 2]] + v[c + 1], v[c + 2] * v[code[i + 3]] + v[c + 3]
        if a != last_a:
            last_a, (log_gamma_a, digamma_a) = a, log_gamma_and_digamma(a)
        if r != last_r:
            last_r, log_r = r, math.log(r)
        # t times the density at t is exp(a log t - r t - offset), which peaks at r t = a.
        offset = log_gamma_a - a * log_r
        nearest = 1 if r * v[c + 5] < a else 0
        mass = by_log_t = by_t = spread(0.0, fours)
        if (nearest or r * v[c + 4] > a) and a * v[c + 6 + nearest] - r * v[c + 4 + nearest] - offset < NEGLIGIBLE:
            fours[out] = fours[out + LANES] = fours[out + 2 * LANES] = mass
            continue
        for at in range(c + 20, c + 20 + _POINTS, _HALF):
            t, log_t = rows[at], rows[at + _POINTS]
            parts = exp_minus(t * r + offset - log_t * a) * rows[at + 2 * _POINTS]
            mass, by_log_t, by_t = mass + folded(parts), by_log_t + folded(parts * log_t), by_t + folded(parts * t)
        fours[out] = where_above(_NOTHING - mass, 0.0, 0.0, mass)
        fours[out + LANES] = where_above(_NOTHING - mass, 0.0, 0.0, by_log_t + mass * (log_r - digamma_a))
        fours[out + 2 * LANES] = where_above(_NOTHING - mass, 0.0, 0.0, mass * (a / r) - by_t)
        for k in range(LANES):
            if not (r * v[c + 16 + k]) ** 2 <= 9 * (a + 1):
                low = gamma_cdf(a, r * v[c + 8 + k], log_gamma_a, digamma_a)
                high = gamma_cdf(a, r * v[c + 12 + k], log_gamma_a, digamma_a)
                v[out + k], v[out + LANES + k] = high[0] - low[0], high[1] - low[1]
                v[out + 2 * LANES + k] = (high[2] - low[2]) / r


@routine
def masses_adjoint(code: Any, count: int, v: Any, g: Any) -> None:
    keep_loops_rolled()
    fours, slopes = view(v, LANES), view(g, LANES)
    for i in range(0, 4 * count, 4):
        out, c = code[i], code[i + 1]
        g[code[i + 2]] += total(slopes[out] * fours[out + LANES]) * v[c]
        g[code[i + 3]] += total(slopes[out] * fours[out + 2 * LANES]) * v[c + 2]
