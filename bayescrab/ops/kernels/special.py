"""Special functions and their derivatives."""

import math

from bayescrab.ops.kernels.compiler import kernel

LOG_ROOT_2_PI = 0.5 * math.log(2 * math.pi)


@kernel
def digamma(x: float) -> float:
    """For x > 0: recurrence up to 10, then the asymptotic series."""
    if not x > 0:
        return math.nan
    result = 0.0
    while x < 10:
        result -= 1 / x
        x += 1
    s = 1 / (x * x)
    series = s * (1 / 12 - s * (1 / 120 - s * (1 / 252 - s * (1 / 240 - s * (1 / 132 - s * 691 / 32760)))))
    return result + math.log(x) - 0.5 / x - series


@kernel
def log_normal_cdf(x: float) -> float:
    if x > -30:
        return math.log(0.5 * math.erfc(-x / math.sqrt(2.0)))
    s = 1 / (x * x)
    return -0.5 * x * x - math.log(-x) - LOG_ROOT_2_PI + math.log1p(-s * (1 - 3 * s * (1 - 5 * s * (1 - 7 * s))))


@kernel
def gamma_cdf(a: float, x: float, log_gamma_a: float, digamma_a: float) -> tuple[float, float, float]:
    """The regularised lower incomplete gamma function P(a, x), dP/da and dP/dx.

    The power series serves below x = a + 1 and Legendre's continued fraction above, each differentiated term by term.
    """
    if x <= 0:
        return 0.0, 0.0, 0.0
    log_x = math.log(x)
    log_front = a * log_x - x - log_gamma_a
    if not math.isfinite(log_front):
        return math.nan, math.nan, math.nan
    if log_front < -45:
        return (1.0 if x > a else 0.0), 0.0, 0.0
    front = math.exp(log_front)
    front_slope = log_x - digamma_a
    if x < a + 1:
        term = harmonic = series = 1 / a
        slope = term * harmonic
        n = a
        for _ in range(1_000_000):
            n += 1
            inverse = 1 / n
            term *= x * inverse
            harmonic += inverse
            series += term
            slope += term * harmonic
            if term * front < 1e-17:
                break
        return front * series, front * (front_slope * series - slope), front / x
    # Convergents top / bottom, with their derivatives in a, rescaled at each step so that bottom is 1.
    b = x + 1 - a
    top0, bottom0, d_top0, d_bottom0 = 0.0, 1 / b, 0.0, 0.0
    top, d_top, d_bottom = 1 / b, 0.0, -1 / b
    slope = 0.0
    for i in range(1, 1_000_000):
        c = i * (a - i)
        b += 2
        scale = 1 / (b + c * bottom0)
        new_top = (b * top + c * top0) * scale
        new_d_top = (b * d_top - top + c * d_top0 + i * top0) * scale
        new_d_bottom = (b * d_bottom - 1 + c * d_bottom0 + i * bottom0) * scale
        new_slope = new_d_top - new_top * new_d_bottom
        change = abs(new_top - top) + 1e-3 * abs(new_slope - slope)
        top0, bottom0, d_top0, d_bottom0 = top * scale, scale, d_top * scale, d_bottom * scale
        top, d_top, d_bottom, slope = new_top, new_d_top, new_d_bottom, new_slope
        if change * front < 1e-15:
            break
    return 1 - front * top, -front * (front_slope * top + slope), front / x
