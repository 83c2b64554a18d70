"""Coordinates between the centred and the non-centred form of deviations, chosen direction by direction.

Where the data fix a combination of deviations, NUTS does best with it as it is (centred). Where they say nothing, it
shrinks with its SD into a funnel, and NUTS does best with it divided by the SD (non-centred). At the mode, let c be the
prior's share of a combination's precision, and t the change in log SD. If the model is linear and normal,

    precision = 1 - c + c exp(-2 t)        mean = g (exp(-2 t) - 1) / (2 precision)

in units of its SD at the mode, with g the objective's cross derivative in it and t. The sampler moves the combination
less that mean, over that SD. Parameters that are correlated with it move along. This is exact as a change of
variables whatever the model, so it changes the geometry and never the posterior.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh

from bayescrab.engine.program import Floats, Program
from bayescrab.engine.rows import scaled, summed, unpack
from bayescrab.engine.scalars import Number, exp, log, total
from bayescrab.inference.search.minimise import Objective, positive_inverse
from bayescrab.model.parameters.scales import Scales

_CENTRED_BELOW = 0.3  # a combination whose prior has less than this share of its precision is left as it is
_WEAK_DATA = 0.8  # unless the mean share is above this: the SD may then near zero, where every combination has a funnel
_STEP = 0.01  # in log SD
_ROW = 24  # rows of a multiple of this length run fastest


class _Funnel(NamedTuple):
    scale: int
    deviations: list[int]
    combinations: Floats  # (combination, deviation)
    directions: Floats  # (combination, coordinate): what moves with each
    prior_shares: Floats  # c
    cross_derivatives: Floats  # g


class Centring:
    """`density` is minus the log density in centred coordinates, and `anchor` its mode with the scales held."""

    def __init__(self, density: Program, anchor: Floats, scales: Scales) -> None:
        self.anchor, self._funnels = anchor, []
        objective = Objective(density, np.full(len(anchor), -np.inf), np.full(len(anchor), np.inf))
        hessian, others = objective.hessian(anchor), np.ix_(*[np.setdiff1d(range(len(anchor)), list(scales))] * 2)
        covariance = np.zeros_like(hessian)
        covariance[others] = positive_inverse(hessian[others])
        for scale, deviations in scales.items():
            if not deviations:
                continue
            precision = np.linalg.inv(covariance[np.ix_(deviations, deviations)])
            shares, vectors = eigh(self._prior_precision(objective, scale, deviations), precision)
            kept = shares > (_CENTRED_BELOW if shares.mean() < _WEAK_DATA else 0.0)
            combinations = vectors[:, kept].T @ precision
            directions = combinations @ covariance[deviations]
            if kept.any():
                shares = np.minimum(shares[kept], 1.0)
                self._funnels.append(
                    _Funnel(scale, deviations, combinations, directions, shares, directions @ hessian[scale])
                )

    def _prior_precision(self, objective: Objective, scale: int, deviations: list[int]) -> Floats:
        """The part of the deviations' Hessian that goes as exp(-2 t): minus half its slope in t."""
        steps = _STEP * np.eye(len(self.anchor))
        points = self.anchor + np.vstack([0 * self.anchor, steps[deviations]])
        below, above = (objective(points + sign * steps[scale])[1][:, deviations] for sign in (-1, 1))
        change = (below[1:] - below[0] - above[1:] + above[0]) / (4 * _STEP**2)
        return (change + change.T) / 2

    def __call__(self, coordinates: Sequence[Number]) -> tuple[list[Number], Number]:
        """The centred coordinates, and the log Jacobian of the map to them: the identity, at the anchor's scales."""
        point, log_jacobian = list(coordinates), []
        padding = -len(point) % _ROW
        for funnel in self._funnels:
            shrinkage = exp(-2 * (point[funnel.scale] - self.anchor[funnel.scale])) - 1
            offsets = np.array([point[k] - self.anchor[k] for k in funnel.deviations], dtype=object)
            moves = []
            for weights, direction, c, g in zip(*funnel[2:], strict=True):
                log_sd = -0.5 * log(1 + float(c) * shrinkage)
                sd = exp(log_sd)
                move = 0.5 * float(g) * shrinkage * sd * sd + total(weights * offsets) * (sd - 1)
                moves.append(scaled(move, np.pad(direction, (0, padding))))
                log_jacobian.append(log_sd)
            shifts = unpack(summed(moves, len(point) + padding))
            point = [x + shift for x, shift in zip(point, shifts, strict=False)]
        return point, total(log_jacobian)
