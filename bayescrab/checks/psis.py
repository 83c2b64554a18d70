"""Leave-one-out by Pareto-smoothed importance sampling (Vehtari and others, 2024), for all observations at once.

The results are ArviZ's. It takes one observation at a time, and with its import was the slowest part of a report.
"""

import math

import numpy as np
from scipy.special import logsumexp, softmax

from bayescrab.engine.program import Floats


def _pareto_fit(excess: Floats) -> tuple[Floats, Floats]:
    """The shape k and the scale of a generalised Pareto for each ascending row (Zhang and Stephens, 2009).

    The estimate of k / scale is its mean over a grid, weighted by profile likelihood. k is then drawn towards 0.5 as
    if by ten more values.
    """
    count = excess.shape[1]
    size, quartile = 30 + math.isqrt(count), excess[:, [(count - 2) // 4]]
    grid = (np.sqrt(size / (np.arange(size) + 0.5)) - 1) / (3 * quartile) - 1 / excess[:, -1:]
    shapes = np.log1p(grid[..., None] * excess[:, None]).mean(axis=2)
    ratio = np.sum(grid * softmax(count * (np.log(grid / shapes) - shapes), axis=1), axis=1, keepdims=True)
    shape = np.log1p(ratio * excess).mean(axis=1, keepdims=True)
    return (count * shape + 5) / (count + 10), shape / ratio


def leave_one_out(log_likelihood: Floats) -> tuple[Floats, Floats]:
    """For shape (observation, draw): each one's log predictive density when left out, and its Pareto k.

    A draw's weight is 1 / likelihood. The largest weights are replaced by the quantiles of a Pareto fitted to them.
    """
    draws = log_likelihood.shape[1]
    tail = int(3 * math.sqrt(draws)) if draws > 225 else draws // 5
    ordered = -np.sort(-log_likelihood, axis=1)
    log_weights = ordered[:, -1:] - ordered  # ascending, to 0
    threshold = np.exp(log_weights[:, [-tail - 1]])
    with np.errstate(all="ignore"):  # k is NaN where the tail is all but one value, and the weights then stay
        k, scale = _pareto_fit(np.exp(log_weights[:, -tail:]) - threshold)
        chance_above = 1 - (np.arange(tail) + 0.5) / tail
        smoothed = np.minimum(np.log(threshold + scale * (chance_above**-k - 1) / k), 0)
    log_weights[:, -tail:] = np.where(np.isfinite(k), smoothed, log_weights[:, -tail:])
    return logsumexp(log_weights + ordered, axis=1) - logsumexp(log_weights, axis=1), k[:, 0]
