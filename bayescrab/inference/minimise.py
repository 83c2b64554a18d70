"""A local minimiser within bounds: BFGS, restarted from the exact Hessian.

SciPy's bounded methods take no dense preconditioner, and these Hessians have condition numbers near 1e8.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import blas

from bayescrab.engine.program import Floats, Program

_LONGEST_STEP = 2.0  # in any one parameter, whose scale is a log or of that order


class Objective:
    """A program of one output, with the memory for one thread. `extra` inputs follow the parameters and are held."""

    def __init__(self, program: Program, lower: Floats, upper: Floats, extra: tuple[float, ...] = ()) -> None:
        self.program, self.extra, self._memory = program, np.array(extra), program.workspace()
        # Some priors are infinite at a bound.
        margin = np.where(np.isfinite(upper - lower), 1e-10 * np.minimum(upper - lower, 1.0), 0.0)
        self.lower, self.upper = lower + margin, upper - margin

    def __call__(self, points: Floats) -> tuple[Floats, Floats]:
        n = points.shape[-1]
        if len(self.extra):
            points = np.concatenate(
                [points, np.broadcast_to(self.extra, (*points.shape[:-1], len(self.extra)))], axis=-1
            )
        values, gradients = self.program.with_gradient(points, workspace=self._memory)
        return values[..., 0], gradients[..., :n]

    def hessian(self, x: Floats, step: float = 1e-7) -> Floats:
        """By differences of the gradient, stepping away from the nearer bound."""
        steps = step * np.maximum(np.abs(x), 1e-2) * np.where(self.upper - x < x - self.lower, -1, 1)
        _, gradients = self(np.vstack([x, x + np.diag(steps)]))
        rows = np.nan_to_num((gradients[1:] - gradients[0]) / steps[:, None], posinf=0, neginf=0)
        return (rows + rows.T) / 2

    def free(self, x: Floats, gradient: Floats) -> np.ndarray:
        """The parameters that no bound holds."""
        return ~(((x <= self.lower) & (gradient >= 0)) | ((x >= self.upper) & (gradient <= 0)))


class Minimum(NamedTuple):
    x: Floats
    value: float
    converged: bool


def positive_inverse(hessian: Floats, floor: float = 1e-9) -> Floats:
    """The inverse, with negative curvature turned positive and flat directions given a little."""
    scale = 1 / np.sqrt(np.abs(np.diag(hessian)) + 1e-4)
    values, vectors = np.linalg.eigh(hessian * np.outer(scale, scale))
    vectors *= scale[:, None]
    return (vectors / np.maximum(np.abs(values), floor)) @ vectors.T


def minimise(objective: Objective, start: Floats, tolerance: float = 1e-7, restarts: int = 60) -> Minimum:
    """Stops when a whole round from a fresh Hessian gains less than `tolerance`."""
    x = np.clip(start, objective.lower, objective.upper)
    value, gradient = objective(x)
    if not (np.isfinite(value) and np.isfinite(gradient).all()):
        return Minimum(x, np.inf, False)
    for _ in range(restarts):
        before, free = value, objective.free(x, gradient)
        inverse = np.zeros((len(x), len(x)), order="F")
        inverse[np.ix_(free, free)] = positive_inverse(objective.hessian(x)[np.ix_(free, free)], 1e-6)
        x, value, gradient = _descend(objective, x, value, gradient, inverse, tolerance)
        if before - value < tolerance:
            return Minimum(x, float(value), True)
    return Minimum(x, float(value), False)


def _descend(
    objective: Objective, x: Floats, value: Floats, gradient: Floats, inverse: Floats, tolerance: float
) -> tuple[Floats, Floats, Floats]:
    """BFGS steps. A parameter that a step would push through its bound is held there until the next restart."""
    for _ in range(max(40, len(x) // 2)):
        step = -(inverse @ gradient)
        while (pushing := ((x <= objective.lower) & (step < 0)) | ((x >= objective.upper) & (step > 0))).any():
            k = int(np.argmax(pushing))
            column = inverse[:, k].copy()
            if column[k] > 0:
                inverse = blas.dger(-1 / column[k], column, column, a=inverse, overwrite_a=True)
            inverse[k], inverse[:, k] = 0.0, 0.0
            step = -(inverse @ gradient)
        slope = gradient @ step
        if slope > -tolerance / 100:
            break
        with np.errstate(divide="ignore", invalid="ignore"):
            room = np.nanmin(np.abs(np.where(step > 0, objective.upper - x, objective.lower - x) / step))
        length = min(1.0, _LONGEST_STEP / np.abs(step).max())
        for _ in range(30):
            trial = np.clip(x + length * step, objective.lower, objective.upper)
            new_value, new_gradient = objective(trial)
            if new_value <= value + 1e-4 * min(length, room) * slope and np.isfinite(new_gradient).all():
                break
            length = room * (1 + 1e-9) if length / 3 < room * (1 + 1e-9) < length else length / 3
        else:
            break
        moved, change = trial - x, new_gradient - gradient
        x, value, gradient = trial, new_value, new_gradient
        if (curvature := moved @ change) > 0:
            image = inverse @ change
            other = moved * (0.5 * (1 + change @ image / curvature) / curvature) - image / curvature
            inverse = blas.dgemm(
                1.0, np.array([moved, other]), np.array([other, moved]), 1.0, inverse, trans_a=True, overwrite_c=True
            )
    return x, value, gradient
