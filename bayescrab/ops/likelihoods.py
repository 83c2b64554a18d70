"""Minus the log likelihood of one size composition, with GMACS's constants.

`predicted` has one row of numbers by size per joined part, on any common scale; `observed` has the shares of each
part, and together they sum to 1. `p` and `o` are predicted and observed shares, of shape (bins,), and `n` is the sample
size in crab. G is the gamma function.
"""

import math
from collections.abc import Sequence

import numpy as np

from bayescrab.engine.rows import ROBUST_FLOOR, AnyRow, Row, robust_misfit, scaled, unpack
from bayescrab.engine.scalars import Number, exp, log, log_gamma, reciprocal, total
from bayescrab.ops.selectivity import TINY

FLOOR = ROBUST_FLOOR


def shares(predicted: Sequence[AnyRow], bins: Sequence[int]) -> np.ndarray:
    """p = numbers / their sum over all parts, as one array of shape (sum of bins,)."""
    inverse = reciprocal(total(row.sum() for row in predicted))
    return np.concatenate([unpack(scaled(inverse, row))[:count] for row, count in zip(predicted, bins, strict=True)])


def robust_variance(observed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """o kept 1e-8 from zero, and n times its variance: o (1 - o) + 0.1 / bins. Both are shaped as `observed`."""
    o = (observed + TINY) / (1 + observed.shape[-1] * TINY)
    return o, o * (1 - o) + 0.1 / observed.shape[-1]


def robust(predicted: Sequence[AnyRow], observed: Sequence[np.ndarray], n: Number) -> Number:
    """sum of log(v / n) / 2 - log(exp(-n (p - o)^2 / 2 v) + 0.01), with v = o (1 - o) + 0.1 / bins."""
    bins = [len(part) for part in observed]
    o, variance = robust_variance(np.concatenate(observed))
    scale = 1 / (1 + len(o) * TINY)
    constant = 0.5 * np.log(variance).sum() - 0.5 * len(o) * log(n)
    if not any(isinstance(row, Row) for row in predicted):
        error = (shares(predicted, bins) + TINY) * scale - o
        return constant - total(log(exp(-0.5 * error**2 / variance * n) + FLOOR))
    cuts = np.cumsum(bins)[:-1]
    return constant + robust_misfit(predicted, np.split(o, cuts), np.split(0.5 / variance, cuts), n, TINY, scale)


def multinomial(p: np.ndarray, o: np.ndarray, n: Number) -> Number:
    """sum of log G(n o) - log G(n) - n sum of o log p, over the bins with crab."""
    p, o = p[o > 0], o[o > 0]
    return total(log_gamma(o * n)) - log_gamma(n) - n * total(o * log(p + TINY))


def multinomial_deviance(p: np.ndarray, o: np.ndarray, n: Number, floor: float) -> Number:
    """n sum of o log((o + floor) / (p + floor)): the multinomial, measured from a perfect fit."""
    p, o = p[o > 0], o[o > 0]
    return n * total(o * (np.log(o + floor) - log(p + floor)))


def dirichlet(p: np.ndarray, o: np.ndarray, n: Number) -> Number:
    """sum of log G(n p) - log G(n) - sum of (n p - 1) log o: the concentration is n."""
    alpha = p * n
    return total(log_gamma(alpha)) - log_gamma(n) - total((alpha - 1) * np.log(o + 1e-10))


def dirichlet_multinomial(p: np.ndarray, o: np.ndarray, n: float, theta: Number) -> Number:
    """With a = theta n p and counts c = n o:

    sum of log(G(a) G(c + 1) / G(a + c)) + log(G(theta n + n) / (G(theta n) G(n + 1)))
    """
    alpha, counts = p[o > 0] * (theta * n), o[o > 0] * n
    constant = log_gamma(counts + 1).sum() - math.lgamma(n + 1)
    return total(
        [*log_gamma(alpha), *-log_gamma(alpha + counts), log_gamma(theta * n + n), -log_gamma(theta * n), constant]
    )
