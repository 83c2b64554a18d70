"""Simulated observations: the generative side of each likelihood.

GMACS's robust composition likelihood is not a density. Its counterpart here is the multinomial that it approximates,
with the sample size rounded to a whole number of at least 1. A weight on a likelihood does not change what is drawn.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayescrab.engine.program import Floats
from bayescrab.model.observations.logistic_normal import LogisticNormalSeries
from bayescrab.model.observations.series import CompositionSeries, CountSeries, LognormalSeries, Series


def _dirichlet(rng: np.random.Generator, alpha: Floats) -> Floats:
    """In logs, since a gamma draw of tiny shape underflows."""
    with np.errstate(divide="ignore", over="ignore"):
        logs = np.log(rng.gamma(alpha + 1)) + np.log(rng.random(alpha.shape)) / alpha
    weights = np.exp(logs - logs.max(axis=-1, keepdims=True))
    return weights / weights.sum(axis=-1, keepdims=True)


def draw_shares(
    likelihood: str, sample_size: Floats, shares: Floats, multiplier: Any, rng: np.random.Generator
) -> Floats:
    """`shares` is (..., sample, bin) and `multiplier` is (...)."""
    shares = np.maximum(shares, 0) / np.maximum(shares, 0).sum(axis=-1, keepdims=True)
    size = sample_size * np.asarray(multiplier)[..., None]
    if likelihood == "dirichlet":
        return _dirichlet(rng, shares * size[..., None])
    if likelihood == "dirichlet_multinomial":
        shares, size = _dirichlet(rng, shares * size[..., None]), sample_size
    counts = np.maximum(np.round(size), 1).astype(int)
    return rng.multinomial(counts, shares * (1 - 1e-12)) / counts[..., None]


def draw_lognormal(limit: float, log_median: Floats, sd: Floats, rng: np.random.Generator) -> Floats:
    values = np.exp(rng.normal(log_median, sd))
    return np.where(values < limit, 0.0, values)


def simulate(series: Series, parameters: Mapping[str, Floats], rng: np.random.Generator) -> Floats:
    """`parameters` are the values of `series.parameters()`, with any leading dimensions."""
    if isinstance(series, LogisticNormalSeries):
        return series.draw(parameters, rng)
    if isinstance(series, CompositionSeries):
        return draw_shares(series.likelihood, series.sample_size, parameters["shares"], parameters["multiplier"], rng)
    if isinstance(series, CountSeries):
        return series.draw(parameters["shares"], rng)
    if isinstance(series, LognormalSeries):
        return draw_lognormal(series.limit, parameters["log_median"], parameters["sd"], rng)
    return rng.gamma(parameters["shape"], parameters["scale"])
