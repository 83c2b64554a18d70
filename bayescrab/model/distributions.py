"""Priors and likelihoods as PyMC variables.

Each function returns its offset: how far its log density lies below minus the objective.
The densities here are written in PyTensor, apart from the compiled ones, and the tests hold the two equal.
"""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy.special import gammaln, ndtr

from bayescrab.engine.program import compile_program
from bayescrab.engine.pytensor_op import as_tensor
from bayescrab.engine.scalars import HALF_LOG_2_PI, inputs
from bayescrab.model.generative import draw_lognormal, draw_shares
from bayescrab.model.priors import prior_nll
from bayescrab.model.series import CompositionSeries, LognormalSeries, Series
from bayescrab.model.slots import Slot
from bayescrab.ops.likelihoods import FLOOR
from bayescrab.ops.selectivity import TINY

_GRID = 4000


class NearStart(pm.distributions.transforms.Transform):
    """A logit between the bounds, scaled so that PyMC's jitter of 1 moves a parameter by about 0.05 from its start.

    Assessments set bounds so wide that the plain logit's jitter would start chains at absurd populations.
    """

    name = "interval"
    ndim_supp = 0

    def __init__(self, lower: np.ndarray, upper: np.ndarray, start: np.ndarray) -> None:
        self.lower, self.upper = lower, upper
        self.scale = np.minimum(0.05 * (upper - lower) / ((start - lower) * (upper - start)), 1.0)

    def forward(self, value: Any, *_: Any) -> Any:
        return (pt.log(value - self.lower) - pt.log(self.upper - value)) / self.scale

    def backward(self, value: Any, *_: Any) -> Any:
        return self.lower + (self.upper - self.lower) * pt.sigmoid(value * self.scale)

    def log_jac_det(self, value: Any, *_: Any) -> Any:
        logit = value * self.scale
        return np.log((self.upper - self.lower) * self.scale) - pt.softplus(logit) - pt.softplus(-logit)


def _uniform(lower: np.ndarray, upper: np.ndarray, size: Any) -> Any:
    return pm.Uniform.dist(lower, upper, size=size)


def _truncated_normal(mu: np.ndarray, sigma: np.ndarray, lower: np.ndarray, upper: np.ndarray, size: Any) -> Any:
    return pm.TruncatedNormal.dist(mu, sigma, lower=lower, upper=upper, size=size)


def add_prior(
    name: str, slots: Sequence[Slot], dims: tuple[str, ...], start: np.ndarray, jacobian: bool
) -> tuple[Any, float]:
    """The variable, on the scale of estimation, and its offset."""
    lower, upper = np.array([slot.bounds for slot in slots]).T.reshape(2, *start.shape)
    families = {slot.prior.family for slot in slots}
    # The start is the support point: with an initval, pm.compute_log_likelihood and pm.do would refuse the model.
    options = {
        "dims": dims or None,
        "support_point": lambda rv, *_: pt.full_like(rv, start),
        "default_transform": NearStart(lower, upper, start),
    }
    if families <= {"flat", "uniform"}:
        offset = np.log(upper - lower).sum() - prior_nll(slots, start.ravel().tolist())
        return pm.CustomDist(name, dist=partial(_uniform, lower, upper), class_name="Uniform", **options), offset
    if families == {"normal"} and not slots[0].is_log:
        mu, sigma = np.array([slot.prior[1:] for slot in slots]).T.reshape(2, *start.shape)
        if (mass := ndtr((upper - mu) / sigma) - ndtr((lower - mu) / sigma)).min() > 1e-6:
            normal = partial(_truncated_normal, mu, sigma, lower, upper)
            return pm.CustomDist(name, dist=normal, class_name="TruncatedNormal", **options), np.log(mass).sum()
    x = inputs(len(slots))
    nll = compile_program(x, [prior_nll([slot], [one], jacobian) for slot, one in zip(slots, x, strict=True)])

    def logp(value: Any) -> Any:
        density = -as_tensor(nll, value.ravel()).reshape(start.shape)
        return pt.where((value >= lower) & (value <= upper), density, -np.inf)

    def random(rng: np.random.Generator, size: Any) -> np.ndarray:
        """By inverting the distribution function on a grid."""
        edges = np.linspace(lower.ravel(), upper.ravel(), _GRID + 1)
        logs = -nll((edges[1:] + edges[:-1]) / 2)
        below = np.vstack([np.zeros(len(slots)), np.cumsum(np.exp(logs - logs.max(axis=0)), axis=0)])
        u = rng.random(size).reshape(-1, len(slots)) if size else rng.random((1, len(slots)))
        return np.array(
            [np.interp(u[:, k] * below[-1, k], below[:, k], edges[:, k]) for k in range(len(slots))]
        ).T.reshape(size or ())

    return pm.CustomDist(name, logp=logp, random=random, **options), 0.0


def _lognormal_logp(weight: float, limit: float, value: Any, log_median: Any, sd: Any) -> Any:
    seen = pm.logp(pm.LogNormal.dist(log_median, sd), pt.maximum(value, 1e-300))
    return weight * (pt.where(value > 0, seen, pm.logcdf(pm.LogNormal.dist(log_median, sd), limit)) if limit else seen)


def _composition_logp(
    likelihood: str, weight: float, size: np.ndarray, used: np.ndarray, o: Any, p: Any, multiplier: Any
) -> Any:
    """One value per sample, with GMACS's constants."""
    n = (size * multiplier)[..., None]
    seen = pt.where(o > 0, o, 1.0)
    if likelihood == "robust":
        o, p = ((x + TINY) / (1 + used.shape[1] * TINY) for x in (o, p))
        variance = (o * (1 - o) + 0.1 / used.shape[1]) / n
        terms, rest = pt.log(pt.exp(-0.5 * (p - o) ** 2 / variance) + FLOOR) - 0.5 * pt.log(variance), 0.0
    elif likelihood == "multinomial":
        terms, rest = pt.where(o > 0, n * o * pt.log(p + TINY) - pt.gammaln(n * seen), 0), pt.gammaln(n[..., 0])
    elif likelihood == "dirichlet":
        alpha = pt.where(used, p * n, 1.0)
        terms, rest = (alpha - 1) * pt.log(o + 1e-10) - pt.gammaln(alpha), pt.gammaln(n[..., 0])
    else:
        alpha, counts = pt.where(o > 0, p * n, 1.0), o * size[:, None]
        terms = pt.gammaln(alpha + counts) - pt.gammaln(alpha) - pt.gammaln(counts + 1)
        rest = gammaln(size + 1) + pt.gammaln(n[..., 0]) - pt.gammaln(n[..., 0] + size)
    return weight * (terms.sum(axis=-1) + rest)


def add_likelihood(series: Series, parameters: Mapping[str, Any]) -> float:
    name, options = series.variable, {"observed": series.observed, "dims": tuple(series.coords)}
    if isinstance(series, CompositionSeries):
        likelihood, sample_size = series.likelihood, series.sample_size

        def shares(p: np.ndarray, multiplier: np.ndarray, rng: np.random.Generator, size: Any) -> np.ndarray:
            return draw_shares(likelihood, sample_size, p, np.ravel(multiplier)[0], rng)

        logp = partial(_composition_logp, likelihood, series.weight, sample_size, series.in_use)
        pm.CustomDist(
            name,
            parameters["shares"],
            parameters["multiplier"],
            logp=logp,
            random=shares,
            signature="(b),()->(b)",
            **options,
        )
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
