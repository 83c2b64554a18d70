"""Special functions and their derivatives."""

import math

from bayescrab.engine.kernels.compiler import keep_loops_rolled, kernel, routine

LOG_ROOT_2_PI = 0.5 * math.log(2 * math.pi)
NEGLIGIBLE = -34.0  # the log of a tail that is lost in rounding beside 1
_MOST_TERMS = 100_000


@routine
def log_gamma_and_digamma(x: float) -> tuple[float, float]:
    """For x > 0: recurrence up to 12, then the asymptotic series."""
    keep_loops_rolled()
    if not x > 0:
        return math.nan, math.nan
    rising, slope = 1.0, 0.0
    while x < 12:
        rising, slope, x = rising * x, slope * x + rising, x + 1
    log_x, inverse = math.log(x), 1 / x
    s = inverse * inverse
    first = 1 / 12 - s * (1 / 360 - s * (1 / 1260 - s * (1 / 1680 - s * (1 / 1188 - s * (691 / 360360)))))
    second = 1 / 12 - s * (1 / 120 - s * (1 / 252 - s * (1 / 240 - s * (1 / 132 - s * (691 / 32760)))))
    value, digamma = (x - 0.5) * log_x - x + LOG_ROOT_2_PI + first * inverse, log_x - 0.5 * inverse - s * second
    return (value - math.log(rising), digamma - slope / rising) if slope else (value, digamma)


@kernel
def log_normal_cdf(x: float) -> float:
    if x > -30:
        return math.log(0.5 * math.erfc(-x / math.sqrt(2.0)))
    s = 1 / (x * x)
    return -0.5 * x * x - math.log(-x) - LOG_ROOT_2_PI + math.log1p(-s * (1 - 3 * s * (1 - 5 * s * (1 - 7 * s))))


@routine
def gamma_cdf(a: float, x: float, log_gamma_a: float, digamma_a: float) -> tuple[float, float, float]:
    """The regularised lower incomplete gamma function P(a, x), dP/da and dP/d(log x).

    The power series serves below x = a + 1 and Legendre's continued fraction above, each differentiated term by term.
    """
    keep_loops_rolled()
    if x == 0 or x == math.inf:
        return min(x, 1.0), 0.0, 0.0
    log_x = math.log(x)
    log_front = a * log_x - x - log_gamma_a
    if not math.isfinite(log_front):
        return math.nan, math.nan, math.nan
    if log_front < NEGLIGIBLE:
        return (1.0 if x > a else 0.0), 0.0, 0.0
    front = math.exp(log_front)
    value, slope = _series(a, x, 1e-15 / front) if x < a + 1 else _fraction(a, x, 1e-15 / front)
    tail, tail_slope = front * value, front * ((log_x - digamma_a) * value + slope)
    return (tail, tail_slope, front) if x < a + 1 else (1 - tail, -tail_slope, front)


@kernel
def _series(a: float, x: float, tolerance: float) -> tuple[float, float]:
    term = harmonic = value = 1 / a
    slope, n = -term * harmonic, a
    for _ in range(_MOST_TERMS):
        n += 1
        inverse = 1 / n
        term *= x * inverse
        harmonic += inverse
        value += term
        slope -= term * harmonic
        if term < tolerance:
            break
    return value, slope


@kernel
def _fraction(a: float, x: float, tolerance: float) -> tuple[float, float]:
    """The convergents are top / bottom. The fraction is scaled to partial denominators of 1, so no step waits for a
    division, and it is tested and rescaled every fourth step."""
    b, i = x + 1 - a, 0.0
    s = 1 / b
    top0, bottom0, d_top0, d_bottom0 = 0.0, 1.0, 0.0, 0.0
    top, bottom, d_top, d_bottom = s, 1.0, s * s, 0.0
    slope = 0.0
    for _ in range(_MOST_TERMS):
        previous, previous_slope = top, slope
        for _ in range(4):
            i, b, s0 = i + 1, b + 2, s
            s = 1 / b
            c = i * (a - i) * s * s0
            d_c = i * s * s0 + c * (s + s0)
            d_top0, d_top = d_top, d_top + (c * d_top0 + d_c * top0)
            d_bottom0, d_bottom = d_bottom, d_bottom + (c * d_bottom0 + d_c * bottom0)
            top0, top = top, top + c * top0
            bottom0, bottom = bottom, bottom + c * bottom0
        scale = 1 / bottom
        top0, bottom0, d_top0, d_bottom0 = top0 * scale, bottom0 * scale, d_top0 * scale, d_bottom0 * scale
        top, bottom, d_top, d_bottom = top * scale, 1.0, d_top * scale, d_bottom * scale
        slope = d_top - top * d_bottom
        if abs(top - previous) + 1e-3 * abs(slope - previous_slope) < 100 * tolerance:
            break
    return top, slope
