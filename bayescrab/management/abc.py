"""The acceptable biological catch, from draws of the OFL."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bayescrab.engine.program import Floats
from bayescrab.errors import InputError

P_STAR = 0.49


class Advice(NamedTuple):
    p_star: float
    sigma_b: float
    max_abc: float  # the P* quantile of the OFL, widened by sigma_b
    p_star_buffer: float  # how far max_abc lies below the median OFL, as a share of it
    buffer: float
    abc: float  # (1 - buffer) x median OFL, but no more than max_abc
    implied_p_star: float  # the chance that the true OFL is below abc

    @property
    def applied_buffer(self) -> float:
        """How far the ABC lies below the median OFL: the buffer, or that of P* where it is the larger."""
        return max(self.buffer, self.p_star_buffer)


def check_options(p_star: float | None, sigma_b: float | None, buffer: float | None) -> None:
    if p_star is not None and not 0 < p_star <= 0.5:
        raise InputError(f"P* must be above 0 and at most 0.5, not {p_star:g}")
    if sigma_b is not None and not 0 <= sigma_b <= 5:
        raise InputError(f"sigma_b must be from 0 to 5, not {sigma_b:g}")
    if buffer is not None and not 0 <= buffer < 1:
        raise InputError(f"the buffer is a share, from 0 to below 1, not {buffer:g}")


def chance_below(ofl: Floats, catch: float, sigma_b: float) -> float:
    """P(OFL x exp(sigma_b e) < catch) for standard normal e. The average over e is exact, so it adds no noise."""
    from scipy.special import ndtr

    if sigma_b == 0 or catch <= 0:
        return float(np.mean(ofl < catch))
    with np.errstate(divide="ignore"):
        return float(np.mean(ndtr((math.log(catch) - np.log(ofl)) / sigma_b)))


def max_abc(ofl: Floats, p_star: float, sigma_b: float) -> float:
    """Without sigma_b this is one of the draws, so it never falls in the gap between two lumps."""
    from scipy.optimize import brentq

    if sigma_b == 0:
        return float(np.quantile(ofl, p_star, method="inverted_cdf"))
    if np.mean(ofl <= 0) >= p_star:
        return 0.0
    logs = np.log(ofl[ofl > 0])
    low, high = logs.min() - 10 * sigma_b, logs.max() + 10 * sigma_b
    return math.exp(brentq(lambda x: chance_below(ofl, math.exp(x), sigma_b) - p_star, low, high, xtol=1e-12))


def advice(draws: ArrayLike, p_star: float, sigma_b: float, buffer: float) -> Advice:
    check_options(p_star, sigma_b, buffer)
    ofl = np.ravel(np.asarray(draws, dtype=float))
    median, most = float(np.median(ofl)), max_abc(ofl, p_star, sigma_b)
    abc = min((1 - buffer) * median, most)
    return Advice(
        p_star, sigma_b, most, 1 - most / median if median else 0.0, buffer, abc, chance_below(ofl, abc, sigma_b)
    )
