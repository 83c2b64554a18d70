"""A local minimiser within bounds: BFGS, restarted from the exact Hessian.

SciPy's bounded methods take no dense preconditioner, and these Hessians have condition numbers near 1e8.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from bayescrab.engine.program import Floats, Program
from bayescrab.model.target import Target

_LONGEST_STEP = 2.0  # in any one parameter, whose scale is a log or of that order
_FLATTEST = 1e-6  # the least curvature that a descent assumes, as a share of the parameters' own
_HOPELESS = 0.002  # a goal is given up when a step promises less than this share of the way to it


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


def objective_of(target: Target) -> Objective:
    return Objective(target.objective, target.lower, target.upper)


class Minimum(NamedTuple):
    x: Floats
    value: float
    converged: bool


def positive_inverse(hessian: Floats, floor: float = 1e-9) -> Floats:
    """The inverse, with negative curvature turned positive and flat directions given a little."""
    scale = 1 / np.sqrt(np.abs(np.diag(hessian)) + 1e-4)
    scaled = hessian * np.outer(scale, scale)
    root, failed = lapack.dpotrf(scaled, lower=True) if len(scaled) else (scaled, True)
    if not failed:  # a fifth of the work
        lower = lapack.dpotri(root, lower=True)[0]
        if np.trace(lower) < 1 / floor:  # so no eigenvalue is below the floor
            return (lower + np.tril(lower, -1).T) * np.outer(scale, scale)
    values, vectors = np.linalg.eigh(scaled)
    vectors *= scale[:, None]
    return (vectors / np.maximum(np.abs(values), floor)) @ vectors.T


def free_inverse(objective: Objective, x: Floats, floor: float = 1e-9) -> Floats:
    """The inverse Hessian, made positive, with zeros for the parameters that are held or that a bound holds."""
    free = np.ix_(*[objective.free(x, objective(x)[1]) & (objective.lower < objective.upper)] * 2)
    inverse = np.zeros((len(x), len(x)))
    inverse[free] = positive_inverse(objective.hessian(x)[free], floor)
    return inverse


def minimise(objective: Objective, start: Floats, tolerance: float = 1e-7, restarts: int = 60) -> Minimum:
    """Stops when a whole round from a fresh Hessian gains less than `tolerance`."""
    x = np.clip(start, objective.lower, objective.upper)
    value, gradient = objective(x)
    if not (np.isfinite(value) and np.isfinite(gradient).all()):
        return Minimum(x, np.inf, False)
    best = Minimum(x, float(value), False)
    for _ in range(restarts):
        before, best = best, descend(objective, best.x, free_inverse(objective, best.x, _FLATTEST), tolerance / 100)
        if before.value - best.value < tolerance:
            return best._replace(converged=True)
    return best._replace(converged=False)


def descend(objective: Objective, start: Floats, inverse: Floats, tolerance: float, goal: float = np.inf) -> Minimum:
    """One round of BFGS from a guess at the inverse Hessian, which may come from another minimum.

    It has converged when the next step promises less than `tolerance`, or too little to reach `goal`. A parameter that
    a step would push through its bound is held there for the rest of the round, as are those with no variance.
    """
    lower, upper = objective.lower, objective.upper
    x, inverse = np.clip(start, lower, upper), np.array(inverse, order="F")  # only its lower triangle is kept up
    value, gradient = objective(x)
    if not (np.isfinite(value) and np.isfinite(gradient).all()):
        return Minimum(x, np.inf, False)
    step = blas.dsymv(-1.0, inverse, gradient, lower=True)
    for _ in range(max(60, len(x) * 3 // 4)):
        while (pushing := np.where(step < 0, x <= lower, x >= upper) & (step != 0)).any():
            k = int(np.argmax(pushing))
            column = np.concatenate([inverse[k, :k], inverse[k:, k]])
            if column[k] > 0:
                inverse = blas.dsyr(-1 / column[k], column, lower=True, a=inverse, overwrite_a=True)
            inverse[k], inverse[:, k] = 0.0, 0.0
            step = blas.dsymv(-1.0, inverse, gradient, lower=True)
        slope = gradient @ step
        if slope > -max(tolerance, _HOPELESS * (float(value) - goal)):
            return Minimum(x, float(value), True)
        moved = _line_search(objective, x, step, float(value), slope)
        if moved is None:
            break
        shift, change, last_step = moved[0] - x, moved[2] - gradient, step
        x, value, gradient = moved
        step = blas.dsymv(-1.0, inverse, gradient, lower=True)
        if (curvature := shift @ change) > 0:
            image = last_step - step  # the inverse times the change in gradient
            other = shift * (0.5 * (1 + change @ image / curvature) / curvature) - image / curvature
            inverse = blas.dsyr2(1.0, shift, other, lower=True, a=inverse, overwrite_a=True)
            step -= shift * (other @ gradient) + other * (shift @ gradient)
    return Minimum(x, float(value), False)


@np.errstate(over="ignore", invalid="ignore")
def _line_search(
    objective: Objective, x: Floats, step: Floats, value: float, slope: float
) -> tuple[Floats, Floats, Floats] | None:
    """A point along the step that is clearly lower, with its value and gradient. It tries the nearest bound too."""
    moving = step != 0
    room = (np.where(step > 0, objective.upper - x, objective.lower - x)[moving] / step[moving]).min()
    length = min(1.0, _LONGEST_STEP / np.abs(step).max())
    for _ in range(30):
        trial = np.minimum(np.maximum(x + length * step, objective.lower), objective.upper)
        new_value, new_gradient = objective(trial)
        if new_value <= value + 1e-4 * min(length, room) * slope and np.isfinite(new_gradient.sum()):
            return trial, new_value, new_gradient
        length = room * (1 + 1e-9) if length / 3 < room * (1 + 1e-9) < length else length / 3
    return None
