"""The linear map that makes a posterior look like a standard normal to NUTS."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from bayescrab.engine.program import Floats, Program
from bayescrab.inference.search.minimise import Objective, minimise, positive_inverse
from bayescrab.processors import in_threads

_HESSIANS = 12
_MOST_STRETCH = 6.0  # in variance; more would cut the step size


class Whitening(NamedTuple):
    """x = centre + factor @ z, with `factor` lower triangular."""

    centre: Floats
    factor: Floats

    def whiten(self, x: Floats) -> Floats:
        return solve_triangular(self.factor, (x - self.centre).T, lower=True, check_finite=False).T


def spaced(points: Floats, count: int) -> Floats:
    """Up to `count` rows, evenly spaced."""
    return points[np.linspace(0, len(points) - 1, min(count, len(points))).round().astype(int)]


def _unbounded(density: Program, size: int) -> Objective:
    return Objective(density, np.full(size, -np.inf), np.full(size, np.inf))


def whitening_at_point(density: Program, point: Floats, descend: bool) -> Whitening:
    """From the Hessian at the point or, with `descend`, at the minimum nearest to it."""
    objective = _unbounded(density, len(point))
    centre = minimise(objective, point, 0.05, 6).x if descend else point
    return Whitening(centre, np.linalg.cholesky(positive_inverse(objective.hessian(centre), 1e-7)))


def whitening_within(density: Program, point: Floats, scale: Floats) -> Whitening:
    """From the Hessian at the point, with no direction wider than `scale`: for a density with flat parts."""
    hessian = _unbounded(density, len(point)).hessian(point) + np.diag(scale**-2.0)
    return Whitening(point, np.linalg.cholesky(positive_inverse(hessian)))


def whitening_from_draws(density: Program, draws: Floats, moved: Floats | None = None) -> Whitening:
    """From the mean Hessian over draws of shape (chain, draw, n), which sets a step size that is safe everywhere.

    Along a long tail, or between two lumps, draws spread further than curvature suggests. Such directions, found as
    the eigenvalues of their covariance that stand clear of sampling noise, are stretched. `moved` are the same draws as
    they will lie, if some are to be shifted.
    """
    flat = draws.reshape(-1, draws.shape[-1])
    count, size = flat.shape
    chosen = flat[np.linspace(0, count - 1, _HESSIANS).astype(int)]
    hessian = np.mean(in_threads(lambda point: _unbounded(density, size).hessian(point), chosen), axis=0)
    flat = flat if moved is None else moved
    base = Whitening(flat.mean(axis=0), np.linalg.cholesky(positive_inverse(hessian, 1e-7)))
    z = base.whiten(flat)
    variances, directions = np.linalg.eigh(z.T @ z / count)
    noise = 1.3 * (1 + np.sqrt(size / count)) ** 2
    stretch = np.where(variances > noise, np.minimum(variances, _MOST_STRETCH), 1.0)
    root = base.factor @ directions * np.sqrt(stretch)
    return Whitening(base.centre, np.linalg.cholesky(root @ root.T))
