"""The mode of a model that has gained a year, from the mode and the curvature of the year before."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bayescrab.engine.program import Floats
from bayescrab.inference.search.minimise import Objective, descend, minimise, objective_of, positive_inverse
from bayescrab.model.target import Target

_LEAST_PRECISION = 0.1  # a direction that the data leave flat counts as having an SD of about 3
_CLOSE = 1e-3  # the gain in the objective at which a descent stops
_SETTLED = 0.1  # a round that gains less has left the point where its Hessian still holds
_MOST_ROUNDS = 12


class WarmMode(NamedTuple):
    names: Sequence[str]
    x: Floats
    covariance: Floats  # the inverse Hessian, with zeros for the parameters that are held or lie on a bound
    value: float
    converged: bool


class _InSome(Objective):
    """The objective in some of the parameters, with the rest held at `x`."""

    def __init__(self, whole: Objective, x: Floats, some: np.ndarray) -> None:
        self._whole, self._x, self._some = whole, x, some
        self.lower, self.upper = whole.lower[some], whole.upper[some]

    def __call__(self, points: Floats) -> tuple[Floats, Floats]:
        every = np.tile(self._x, (*points.shape[:-1], 1))
        every[..., self._some] = points
        values, gradients = self._whole(every)
        return values, gradients[..., self._some]


def _covariance(objective: Objective, x: Floats) -> Floats:
    free = np.ix_(*[objective.free(x, objective(x)[1]) & (objective.lower < objective.upper)] * 2)
    hessian, covariance = objective.hessian(x)[free], np.zeros((len(x), len(x)))
    covariance[free] = positive_inverse(hessian + _LEAST_PRECISION * np.eye(len(hessian)), 1e-6)
    return covariance


def _extended(objective: Objective, target: Target, last: WarmMode) -> tuple[Floats, Floats]:
    """The last mode with the new parameters at their best, and a guess at the covariance there.

    Given the old parameters, the new have the covariance V = H[new, new]^-1, and means that move by A = -V H[new, old].
    With S the last covariance, the whole is [[S, S A'], [A S, V + A S A']].
    """
    position = {name: k for k, name in enumerate(last.names)}
    was = np.array([position.get(name, -1) for name in target.names])
    old, new = np.flatnonzero(was >= 0), np.flatnonzero(was < 0)
    x = np.clip(np.where(was >= 0, last.x[was], target.given), objective.lower, objective.upper)
    covariance = np.zeros((len(x), len(x)))
    covariance[np.ix_(old, old)] = last.covariance[np.ix_(was[old], was[old])]
    if len(new):
        x[new] = minimise(_InSome(objective, x, new), x[new], _SETTLED).x
        gradients = objective(np.vstack([x, x + 1e-6 * np.eye(len(x))[new]]))[1]
        rows = np.nan_to_num(gradients[1:] - gradients[0], posinf=0, neginf=0) / 1e-6
        given_old = positive_inverse((rows[:, new] + rows[:, new].T) / 2 + _LEAST_PRECISION * np.eye(len(new)), 1e-6)
        follow = -given_old @ rows
        covariance[new] = across = follow @ covariance
        covariance[:, new] = across.T
        follow[:, new] = 0.0
        covariance[np.ix_(new, new)] = given_old + across @ follow.T
    return x, covariance


def mode_near(target: Target, start: Floats) -> WarmMode:
    """Rounds of descent from a fresh Hessian, until one gains next to nothing."""
    objective = objective_of(target)
    x = np.clip(start, objective.lower, objective.upper)
    value, covariance = float(objective(x)[0]), np.zeros((len(x), len(x)))
    for _ in range(_MOST_ROUNDS if np.isfinite(value) else 0):
        covariance = _covariance(objective, x)
        end = descend(objective, x, covariance, _CLOSE)
        x, gain, value = end.x, value - end.value, end.value
        if gain < _SETTLED:
            return WarmMode(target.names, x, covariance, value, bool(np.isfinite(value)))
    return WarmMode(target.names, x, covariance, value, False)


def mode_after(target: Target, last: WarmMode) -> WarmMode:
    """Most of the way is gone on last year's curvature, so that one fresh Hessian is usually enough."""
    objective = objective_of(target)
    return mode_near(target, descend(objective, *_extended(objective, target, last), _CLOSE).x)
