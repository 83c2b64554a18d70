"""Bayesian model averaging over every subset of a linear regression's predictors.

Subsets have equal prior weights. Within one, the k coefficients have Zellner and Siow's prior,
b ~ N(0, g s^2 (X'X)^-1) with g ~ inverse gamma(1/2, n/2), and the intercept and log s are flat.

The integral over g is by Laplace's approximation, as in the agency's profiles, or else exact. The approximation falls
short, by about half, for every subset but the empty one, and so gives lower inclusion probabilities.
"""

import itertools
from typing import NamedTuple

import numpy as np
from scipy.optimize.elementwise import find_root
from scipy.special import gammaln, logsumexp, softmax

from bayescrab.engine.program import Floats

MOST_PREDICTORS = 15
_SAMPLES = 20_000
_LOG_G = np.linspace(-6, 44, 201)
_LEAST_UNEXPLAINED = 1e-12


class Average(NamedTuple):
    inclusion: Floats  # (predictor,): the chance that each is in the model
    effects: Floats  # (sample, predictor): draws of the coefficients, zero where a predictor is left out
    subsets: np.ndarray  # (subset, predictor): true where a subset has the predictor
    weights: Floats  # (subset,): posterior probabilities
    r_squared: Floats  # (subset,)


def _log_integrand(unexplained: Floats, n: int, k: int, log_g: Floats = _LOG_G) -> Floats:
    """The Bayes factor against no predictors at each g, times the prior density of log g; shaped (..., g).

    Given g, the factor is (1 + g)^((n - 1 - k) / 2) / (1 + g (1 - R^2))^((n - 1) / 2). `unexplained` is 1 - R^2.
    """
    g = np.exp(log_g)
    log_prior = 0.5 * np.log(n / 2) - gammaln(0.5) - 0.5 * log_g - n / (2 * g)
    return 0.5 * ((n - 1 - k) * np.log1p(g) - (n - 1) * np.log1p(g * unexplained[..., None])) + log_prior


def _laplace(unexplained: Floats, n: int, k: int) -> Floats:
    """log of the integral of exp(h(g)) dg, as h + log(2 pi / -h'') / 2 at the peak of h."""

    def slope(log_g: Floats, u: Floats) -> Floats:
        g = np.exp(log_g)
        return (n - 1 - k) * g / (1 + g) - (n - 1) * u * g / (1 + u * g) - 3 + n / g

    log_g = find_root(slope, (_LOG_G[0], _LOG_G[-1]), args=(unexplained,)).x
    g, u = np.exp(log_g), unexplained
    curvature = 0.5 * ((n - 1 - k) / (1 + g) ** 2 - (n - 1) * (u / (1 + u * g)) ** 2 - 3 / g**2) + n / g**3
    peak = _log_integrand(unexplained, n, k, log_g[:, None])[:, 0] - log_g
    return peak + 0.5 * np.log(2 * np.pi / curvature)


def log_bayes_factors(unexplained: Floats, n: int, k: int, exact: bool) -> Floats:
    """Integrated over g, for subsets of k predictors. It is smooth in log(1 - R^2), and interpolated in that."""
    logs = np.log(unexplained)
    grid = np.linspace(logs.min() - 1e-9, 0, 2000)
    if not exact:
        return np.interp(logs, grid, _laplace(np.exp(grid), n, k))
    sums = logsumexp(_log_integrand(np.exp(grid), n, k), axis=-1)
    return np.interp(logs, grid, sums + np.log(_LOG_G[1] - _LOG_G[0]))


def average(predictors: Floats, responses: Floats, rng: np.random.Generator, exact: bool = False) -> Average:
    """`predictors` is (year, predictor), of full rank. `responses` is (draw, year), with one row if it is known.

    Each draw of the response has its own posterior, and these are pooled equally: the regression takes on the
    uncertainty of the response, and does not revise it.
    """
    n, count = predictors.shape
    x, y = predictors - predictors.mean(axis=0), responses - responses.mean(axis=1, keepdims=True)
    squares = (y * y).sum(axis=1)
    subsets = np.array(list(itertools.product((False, True), repeat=count)))
    explained = np.array([np.square(y @ np.linalg.qr(x[:, subset])[0]).sum(axis=1) for subset in subsets])
    unexplained = np.clip(1 - explained / squares, _LEAST_UNEXPLAINED, 1)  # (subset, draw)
    log_factors = np.zeros_like(unexplained)
    for k in range(1, count + 1):
        of_size = subsets.sum(axis=1) == k
        log_factors[of_size] = log_bayes_factors(unexplained[of_size], n, k, exact)
    joint = softmax(log_factors, axis=0) / len(y)
    which_subset, which_draw = np.unravel_index(rng.choice(joint.size, _SAMPLES, p=joint.ravel()), joint.shape)
    effects = np.zeros((_SAMPLES, count))
    for index in np.unique(which_subset[which_subset > 0]):
        samples, subset = which_subset == index, subsets[index]
        draws = which_draw[samples]
        effects[np.ix_(samples, subset)] = _coefficients(x[:, subset], y[draws], unexplained[index, draws], rng)
    weights = joint.sum(axis=1)
    return Average(weights @ subsets, effects, subsets, weights, 1 - unexplained.mean(axis=1))


def _coefficients(x: Floats, y: Floats, unexplained: Floats, rng: np.random.Generator) -> Floats:
    """A draw for each row of y: g; then s^2; then b ~ N(c b_ols, c s^2 (X'X)^-1), with c = g / (1 + g)."""
    n, k = x.shape
    log_weights = _log_integrand(unexplained, n, k)
    g = np.exp(_LOG_G[np.argmax(log_weights + rng.gumbel(size=log_weights.shape), axis=1)])
    shrinkage = (g / (1 + g))[:, None]
    variance = (y * y).sum(axis=1) * (1 + g * unexplained) / (1 + g) / rng.chisquare(n - 1, len(y))
    q, r = np.linalg.qr(x)
    rotated = shrinkage * (y @ q) + np.sqrt(shrinkage * variance[:, None]) * rng.normal(size=(len(y), k))
    return np.linalg.solve(r, rotated.T).T
