"""Estimates of SDs and correlations with all other parameters integrated out, by Laplace's method.

At the joint mode an SD runs to zero, since its deviations can shrink with it. So the search holds these scales, and
they are set by minimising

    L(scales) = f(mode, scales) + log det(H / 2 pi) / 2

with f the objective and H its Hessian in the other parameters. This is exact for a linear normal model.
"""

from typing import NamedTuple

import numpy as np

from bayescrab.engine.program import Floats
from bayescrab.inference.search.independent import agreed_modes
from bayescrab.inference.search.minima import Search, find_modes
from bayescrab.inference.search.minimise import Minimum, minimise, objective_of, positive_inverse
from bayescrab.management.quantities import Quantities
from bayescrab.model.target import Target

_LONGEST_STEP = 0.5  # in a log SD or a correlation
_MOST_STEPS = 40
_PROBE = 0.01  # in posterior SDs


class Settled(NamedTuple):
    held: Target  # with the scales at their estimates
    mode: Minimum


def _integrated(held: Target, point: Floats) -> tuple[Floats, Floats, float]:
    """The slope of L in each scale, the curvature of f in it, and the integration term."""
    objective, scales = objective_of(held), list(held.scales)
    gradient, hessian = objective(point)[1], objective.hessian(point)
    free = objective.free(point, gradient)
    # A direction that the data leave flat is no wider than its bounds, nor than an SD of about 3.
    precision = hessian[np.ix_(free, free)] + np.diag(np.maximum(12 / (held.upper - held.lower)[free] ** 2, 0.1))
    root = np.linalg.cholesky(positive_inverse(precision))
    probes = np.zeros((len(root), len(point)))
    probes[:, free] = _PROBE * root.T
    # The slope of log det(H) / 2 in every parameter, from second differences of the gradient along the root's columns.
    second = objective(point + probes)[1] + objective(point - probes)[1] - 2 * gradient
    volume_slope = np.nansum(second, axis=0) / (2 * _PROBE**2)
    mode_slope = -hessian[np.ix_(scales, free)] @ root @ root.T
    # Beside a flat direction, the volume changes too fast for its slope to mean anything.
    curvature = np.diag(hessian)[scales]
    through_mode = np.clip(mode_slope @ volume_slope[free], *np.outer([-1, 1], np.sqrt(np.maximum(curvature, 4))))
    slope = gradient[scales] + volume_slope[scales] + through_mode
    return slope, curvature, -float(np.log(np.diag(root) * np.sqrt(2 * np.pi)).sum())


def settle_from(target: Target, start: Floats, tolerance: float) -> Settled:
    """Secant steps in each scale, until the next would gain less than `tolerance`.

    L has kinks where parameters meet their bounds, so a scale's steps are halved each time its slope changes sign.
    """
    scales, point = list(target.scales), start.copy()
    lower, upper = target.lower[scales], target.upper[scales]
    reach, step, last_slope = np.full(len(scales), _LONGEST_STEP), np.zeros(len(scales)), np.zeros(len(scales))
    for _ in range(_MOST_STEPS):
        held = target.holding(dict(zip(scales, point[scales], strict=True)))
        mode = minimise(objective_of(held), point, tolerance)
        slope, curvature, _ = _integrated(held, mode.x)
        curvature = np.maximum(curvature, 4)
        secant = np.divide(slope - last_slope, step, out=curvature.copy(), where=step != 0)
        reach = np.where(slope * last_slope < 0, np.abs(step) / 2, np.minimum(1.2 * reach, _LONGEST_STEP))
        step = np.clip(-slope / np.clip(secant, curvature / 5, 2 * curvature), -reach, reach)
        step, last_slope = np.clip(step, (lower - point[scales]) / 2, (upper - point[scales]) / 2), slope
        if np.abs(step * slope).max(initial=0.0) < tolerance:
            return Settled(held, mode)
        point = mode.x.copy()
        point[scales] += step
    return Settled(held, mode._replace(converged=False))


def settle(target: Target, quantities: Quantities, start: Floats | None, tolerance: float) -> Settled:
    """From `start`, or from the stock's starting values."""
    margin = 1e-3 * np.minimum(target.upper - target.lower, 1)
    first = np.clip(target.given if start is None else start, target.lower + margin, target.upper - margin)
    search = Search(target.holding({k: first[k] for k in target.scales}), quantities, np.random.default_rng(0))
    search.begin(start, 2)
    return settle_from(target, search.minima[0].x, tolerance)


def find_settled_modes(
    target: Target, quantities: Quantities, seed: int, thorough: bool, start: Floats | None = None
) -> tuple[Target, list[list[Minimum]]]:
    """`agreed_modes` with any scales held at their estimates, and the target that holds them."""
    if not target.scales:
        return target, agreed_modes(target, quantities, seed, thorough, start)
    settled = settle(target, quantities, start, 1e-4 if thorough else 0.5)
    groups = agreed_modes(settled.held, quantities, seed, thorough, settled.mode.x)
    if thorough and groups[0][0].value < settled.mode.value - 0.01:
        settled = settle_from(target, groups[0][0].x, 1e-4)
        groups = find_modes(settled.held, quantities, seed, thorough, settled.mode.x)
    groups[0][0] = groups[0][0]._replace(converged=groups[0][0].converged and settled.mode.converged)
    return settled.held, groups


def integration_term(held: Target, point: Floats) -> float:
    """log det(H / 2 pi) / 2, which turns the objective at a mode into minus the scales' log marginal density."""
    return _integrated(held, point)[2]
