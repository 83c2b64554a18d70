"""The random walk's process SD by marginal likelihood. The joint mode is no use: it lies at an SD of zero."""

import math

import numpy as np
from scipy.optimize import minimize_scalar

from bayescrab.engine.program import Floats
from bayescrab.inference.search.minimise import Minimum, minimise, objective_of
from bayescrab.model.target import Target

_SD = "random_walk.process_sd"


def marginal_mode(target: Target) -> tuple[Minimum, Floats]:
    """The smoothed path at the best SD, with minus the log marginal likelihood; and the covariance of the estimates.

    The path is integrated out by Laplace's method, which is exact unless a survey caught nothing.
    """
    states = np.array([name != _SD for name in target.names])

    def smooth(log_sd: float) -> tuple[Minimum, Floats]:
        held = objective_of(target)
        held.lower[~states] = held.upper[~states] = math.exp(log_sd)
        found = minimise(held, target.given, 1e-10)
        precision = held.hessian(found.x, step=1e-5)[np.ix_(states, states)]
        return found._replace(value=found.value + 0.5 * np.linalg.slogdet(precision / (2 * math.pi))[1]), precision

    log_sd, step = 0.0, 0.02
    if not states.all():
        bounds = np.log([max(target.lower[~states][0], 1e-3), target.upper[~states][0]])
        log_sd = minimize_scalar(
            lambda x: smooth(x)[0].value, bounds=tuple(bounds), method="bounded", options={"xatol": 1e-6}
        ).x
    best, precision = smooth(log_sd)
    covariance = np.zeros((len(states), len(states)))
    covariance[np.ix_(states, states)] = np.linalg.inv(precision)
    if not states.all():
        below, above = smooth(log_sd - step)[0], smooth(log_sd + step)[0]
        slope = (above.x - below.x) / (2 * step)
        covariance += np.outer(slope, slope) / max((above.value - 2 * best.value + below.value) / step**2, 0.25)
    return best, covariance
