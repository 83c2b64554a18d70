"""A stock's parameters as free PyMC variables."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy.special import ndtr

from bayescrab.engine.program import compile_program
from bayescrab.engine.pytensor_op import as_tensor
from bayescrab.engine.scalars import inputs
from bayescrab.model.parameters.priors import prior_nll
from bayescrab.model.parameters.slots import Slot

_GRID = 4000


class NearStart(pm.distributions.transforms.Transform):
    """The value is its start plus `spread` times the coordinate, turned back by a softplus in a layer at each bound.

    PyMC's jitter of 1 then moves a parameter by its spread. A logit between an assessment's wide bounds would start
    chains at absurd populations, and bend the straight ridges of the posterior.
    """

    name = "interval"
    ndim_supp = 0

    def __init__(self, lower: np.ndarray, upper: np.ndarray, start: np.ndarray, spread: np.ndarray) -> None:
        self.lower, self.upper, self.start = lower, upper, start
        self.depth = np.minimum(spread, (upper - lower) / 4)

    def _layers(self, value: Any) -> tuple[Any, Any, Any]:
        free = self.start + self.depth * value
        return free, pt.softplus((self.lower - free) / self.depth), pt.softplus((free - self.upper) / self.depth)

    def forward(self, value: Any, *_: Any) -> Any:
        below, above = pt.log1mexp((self.lower - value) / self.depth), pt.log1mexp((value - self.upper) / self.depth)
        return (value - self.start) / self.depth + below - above

    def backward(self, value: Any, *_: Any) -> Any:
        free, below, above = self._layers(value)
        return pt.clip(free + self.depth * (below - above), self.lower, self.upper)

    def log_jac_det(self, value: Any, *_: Any) -> Any:
        _, below, above = self._layers(value)
        return np.log(-self.depth * np.expm1((self.lower - self.upper) / self.depth)) - below - above


def _uniform(lower: np.ndarray, upper: np.ndarray, size: Any) -> Any:
    return pm.Uniform.dist(lower, upper, size=size)


def _truncated_normal(mu: np.ndarray, sigma: np.ndarray, lower: np.ndarray, upper: np.ndarray, size: Any) -> Any:
    return pm.TruncatedNormal.dist(mu, sigma, lower=lower, upper=upper, size=size)


def add_prior(
    name: str, slots: Sequence[Slot], dims: tuple[str, ...], start: np.ndarray, spread: np.ndarray, jacobian: bool
) -> tuple[Any, float]:
    """The variable, on the scale of estimation, and how far its log density lies below minus the objective."""
    lower, upper = np.array([slot.bounds for slot in slots]).T.reshape(2, *start.shape)
    families = {slot.prior.family for slot in slots}
    # The start is the support point: with an initval, pm.compute_log_likelihood and pm.do would refuse the model.
    options = {
        "dims": dims or None,
        "support_point": lambda rv, *_: pt.full_like(rv, start),
        "default_transform": NearStart(lower, upper, start, spread),
    }
    if families <= {"flat", "uniform"}:
        offset = float(np.log(upper - lower).sum() - prior_nll(slots, start.ravel().tolist()))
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
