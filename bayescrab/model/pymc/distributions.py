"""Likelihoods as observed PyMC variables.

The densities here are written in PyTensor, apart from the compiled ones, and the tests hold the two equal.
"""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy.special import gammaln

from bayescrab.engine.scalars import HALF_LOG_2_PI
from bayescrab.model.observations import tagging
from bayescrab.model.observations.logistic_normal import LEAST_SHARE, LogisticNormalSeries
from bayescrab.model.observations.ogives import OgiveSeries
from bayescrab.model.observations.series import CompositionSeries, CountSeries, LognormalSeries, Series
from bayescrab.model.observations.simulated import draw_lognormal, simulate
from bayescrab.ops.likelihoods import FLOOR
from bayescrab.ops.selectivity import TINY


def _lognormal_logp(weight: float, limit: float, value: Any, log_median: Any, sd: Any) -> Any:
    seen = pm.logp(pm.LogNormal.dist(log_median, sd), pt.maximum(value, 1e-300))
    return weight * (pt.where(value > 0, seen, pm.logcdf(pm.LogNormal.dist(log_median, sd), limit)) if limit else seen)


def _composition_logp(series: CompositionSeries, o: Any, p: Any, multiplier: Any) -> Any:
    """One value per sample, with GMACS's constants."""
    likelihood, weight, size, used, floor = (
        series.likelihood,
        series.weight,
        series.sample_size,
        series.in_use,
        series.floor,
    )
    n = (size * multiplier)[..., None]
    seen = pt.where(o > 0, o, 1.0)
    if likelihood == "robust":
        o, p = ((x + TINY) / (1 + used.shape[1] * TINY) for x in (o, p))
        variance = (o * (1 - o) + 0.1 / used.shape[1]) / n
        terms, rest = pt.log(pt.exp(-0.5 * (p - o) ** 2 / variance) + FLOOR) - 0.5 * pt.log(variance), 0.0
    elif floor and likelihood != "dirichlet_multinomial":
        terms, rest = n * o * (pt.log(p + floor) - pt.log(o + floor)), 0.0
    elif likelihood == "multinomial":
        terms, rest = pt.where(o > 0, n * o * pt.log(p + TINY) - pt.gammaln(n * seen), 0), pt.gammaln(n[..., 0])
    elif likelihood == "dirichlet":
        alpha = pt.where(used, p * n, 1.0)
        terms, rest = (alpha - 1) * pt.log(o + 1e-10) - pt.gammaln(alpha), pt.gammaln(n[..., 0])
    else:
        o, p = ((x + floor) / (1 + floor * used.shape[1]) for x in (o, p))
        alpha, counts = pt.where(o > 0, p * n, 1.0), o * size[:, None]
        terms = pt.gammaln(alpha + counts) - pt.gammaln(alpha) - pt.gammaln(counts + 1)
        rest = gammaln(size + 1) + pt.gammaln(n[..., 0]) - pt.gammaln(n[..., 0] + size)
    return weight * (terms.sum(axis=-1) + rest)


def _logistic_normal_logp(series: LogisticNormalSeries, o: Any, p: Any, _: Any, sd: Any, rho: Any) -> Any:
    """As in ops/logistic_normal.py, with each sample's pools padded to the number of bins."""
    members = np.zeros((*series.observed.shape, series.observed.shape[1]))  # (sample, bin, pool)
    ends, follows = np.zeros(series.observed.shape), np.zeros(series.observed.shape)
    for k, parts in enumerate(series.pools):
        places = [(pool, j, len(part)) for part in parts for j, pool in enumerate(part)]
        for column, (pool, j, count) in enumerate(places):
            members[k, pool, column], ends[k, column], follows[k, column] = 1, (j == 0) + (j == count - 1), j > 0
    used = members.max(axis=1)
    o, p = ((x[..., None] * members).sum(axis=-2) for x in (o, p))
    log_o = pt.log(o / o.sum(axis=-1, keepdims=True) + 1 - used)
    y, rho = log_o - pt.log(p + LEAST_SHARE) * used, pt.atleast_1d(rho)[..., None]
    row_sums = (1 - rho) ** 2 * used + rho * (1 - rho) * ends  # of T
    y_t_y = (rho * follows[:, 1:] * (y[..., 1:] - y[..., :-1]) ** 2).sum(axis=-1) + (row_sums * y**2).sum(axis=-1)
    misfit = y_t_y - (row_sums * y).sum(axis=-1) ** 2 / row_sums.sum(axis=-1)
    log_volume = pt.log(row_sums.sum(axis=-1)) - ends.sum(axis=1) / 2 * pt.log1p(-(rho[..., 0] ** 2))
    constants = (used.sum(axis=1) - 1) * (pt.log(sd) + HALF_LOG_2_PI) + log_o.sum(axis=-1)
    return -series.weight * (0.5 * (misfit / sd**2 + log_volume) + constants)


def _count_logp(series: CountSeries, o: Any, p: Any) -> Any:
    if isinstance(series, OgiveSeries):
        terms = o * pt.log(p + 1e-300) + (1 - o) * pt.log(1 - p + 1e-16) - series.perfect_fit
    else:
        terms = (o * pt.log(p + tagging.FLOOR)).sum(axis=-1)
    return series.weight * series.sample_size * terms


def add_likelihood(series: Series, parameters: Mapping[str, Any]) -> float:
    """Gives how far the variable's log density lies below minus the objective."""
    name, options = series.variable, {"observed": series.observed, "dims": tuple(series.coords)}
    if isinstance(series, CompositionSeries | CountSeries):
        shapes = {key: np.shape(x) for key, x in series.parameters().items()}

        def draw(*values: np.ndarray, rng: np.random.Generator, size: Any) -> np.ndarray:
            """PyMC broadcasts single numbers over the samples."""
            given = {key: x if shapes[key] else np.ravel(x)[0] for key, x in zip(shapes, values, strict=True)}
            return simulate(series, {key: np.asarray(x) for key, x in given.items()}, rng)

        logp: Any = _logistic_normal_logp if isinstance(series, LogisticNormalSeries) else _composition_logp
        core = "(b)" if series.observed.ndim == 2 else "()"
        signature = ",".join([core, *["()"] * (len(shapes) - 1)]) + f"->{core}"
        logp = partial(_count_logp, series) if isinstance(series, CountSeries) else partial(logp, series)
        pm.CustomDist(name, *parameters.values(), logp=logp, random=draw, signature=signature, **options)
        return 0.0
    if not isinstance(series, LognormalSeries):
        pm.Gamma(name, alpha=parameters["shape"], beta=1 / parameters["scale"], **options)
        return 0.0
    limit = series.limit
    if series.weight == 1 and not limit:
        pm.LogNormal(name, parameters["log_median"], parameters["sd"], **options)
    else:
        logp = partial(_lognormal_logp, series.weight, limit)
        pm.CustomDist(
            name,
            *parameters.values(),
            logp=logp,
            random=lambda mu, sd, rng, size: draw_lognormal(limit, mu, sd, rng),
            **options,
        )
    # GMACS's density is that of the log, and for an index it omits the normal's constant.
    return series.weight * sum(math.log(x) + HALF_LOG_2_PI * (series.kind == "index") for x in series.observed if x > 0)
