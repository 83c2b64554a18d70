"""Simulated observations: the generative side of each likelihood.

GMACS's robust composition likelihood is not a density. Its counterpart here is the multinomial that it approximates,
with the sample size rounded to a whole number of at least 1.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bayescrab.engine.program import Floats
from bayescrab.engine.scalars import Scalar
from bayescrab.model.observations.logistic_normal import LogisticNormalSeries
from bayescrab.model.observations.series import CompositionSeries, CountSeries, LognormalSeries, Series


def weights_itself(series: Series) -> bool:
    """Whether the data decide how widely the series scatters."""
    if isinstance(series, LognormalSeries):
        return series.variance.dtype == object
    return any(isinstance(getattr(series, name, None), Scalar) for name in ("multiplier", "sd", "correlation", "scale"))


def unweighted[S: Series](series: S) -> S:
    """The series with a weight of 1 and the same fit, where there is one; else the series as it is.

    A normal likelihood to the power w is one of variance / w, and a multinomial one of w times the sample size. So
    such a weight states the scatter, and is drawn from and checked as that. It states none for the other likelihoods,
    nor where the scatter is estimated.
    """
    weight = series.weight
    if weight in (0, 1) or weights_itself(series):
        return series
    if isinstance(series, LognormalSeries) and not series.limit:
        return replace(series, weight=1.0, variance=series.variance / weight)
    if isinstance(series, LogisticNormalSeries):
        return replace(series, weight=1.0, sd=series.sd / weight**0.5)
    if isinstance(series, CountSeries) or (
        isinstance(series, CompositionSeries) and series.likelihood == "multinomial"
    ):
        return replace(series, weight=1.0, sample_size=series.sample_size * weight)
    return series


def effective_size(series: CompositionSeries, multiplier: Any) -> Floats:
    """n, as (..., sample), such that an observed share has the variance p (1 - p) / n. `multiplier` is (...)."""
    multiplier = np.asarray(multiplier)[..., None]
    size = series.sample_size * multiplier
    if series.likelihood == "dirichlet_multinomial":
        return (1 + size) / (1 + multiplier)
    return size + (series.likelihood == "dirichlet")


def crab_counted(likelihood: str, sample_size: Floats, multiplier: Any) -> np.ndarray:
    """The whole number of crab in each simulated sample. Half a crab rounds alike however the size was arrived at."""
    size = sample_size if likelihood == "dirichlet_multinomial" else sample_size * np.asarray(multiplier)[..., None]
    return np.maximum(np.round(np.round(size, 3)), 1).astype(int)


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
        shares = _dirichlet(rng, shares * size[..., None])
    counts = crab_counted(likelihood, sample_size, multiplier)
    return rng.multinomial(counts, shares * (1 - 1e-12)) / counts[..., None]


def draw_lognormal(limit: float, log_median: Floats, sd: Floats, rng: np.random.Generator) -> Floats:
    values = np.exp(rng.normal(log_median, sd))
    return np.where(values < limit, 0.0, values)


def simulate(series: Series, parameters: Mapping[str, Floats], rng: np.random.Generator) -> Floats:
    """`parameters` are the values of `series.parameters()`, with any leading dimensions."""
    stated, series = series, unweighted(series)
    if "sd" in parameters and series is not stated:
        parameters = {**parameters, "sd": parameters["sd"] / stated.weight**0.5}
    if isinstance(series, LogisticNormalSeries):
        return series.draw(parameters, rng)
    if isinstance(series, CompositionSeries):
        return draw_shares(series.likelihood, series.sample_size, parameters["shares"], parameters["multiplier"], rng)
    if isinstance(series, CountSeries):
        return series.draw(parameters["shares"], rng)
    if isinstance(series, LognormalSeries):
        return draw_lognormal(series.limit, parameters["log_median"], parameters["sd"], rng)
    return rng.gamma(parameters["shape"], parameters["scale"])
