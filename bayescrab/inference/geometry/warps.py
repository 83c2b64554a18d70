"""Bends in single coordinates, learnt from draws, that even out the posterior's curvature. The posterior is unchanged.

The log of a weak year class can fall a long way unseen by the data, but meets a wall as it rises. One step size cannot
suit both sides. So such a coordinate x is sampled as u, with

    x = knee + width (u - squeeze softplus(u))

whose slope falls smoothly from `width` to `width` (1 - squeeze) on the side of the wall. A negative width puts the wall
below.
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from bayescrab.engine.program import Floats, Program
from bayescrab.engine.scalars import Number, log, logistic, softplus, total
from bayescrab.inference.geometry.whitening import spaced

# The bends that are tried. Knees and widths are in SDs of the coordinate.
_SQUEEZES, _KNEES, _WIDTHS = (0.35, 0.55, 0.7, 0.82, 0.9), (-2.0, -1.0, 0.0, 1.0), (0.5, 1.0, 2.0)
_FITTED_ON = 600  # draws
_CLEAR_GAIN = 8.0  # in log likelihood, over no bend


def _straightened(bent: Floats, squeeze: Floats | float) -> Floats:
    """The u for which u - squeeze softplus(u) = bent. That curve is concave, so Newton's method cannot fail."""
    u = np.maximum(bent, bent / (1 - squeeze))
    for _ in range(7):
        u = u - (u - squeeze * np.logaddexp(0, u) - bent) / (1 - squeeze * expit(u))
    return u


class Warp(NamedTuple):
    """The bent coordinates' positions, and each one's constants. Points are of shape (..., all coordinates)."""

    at: NDArray[np.intp]
    knee: Floats
    width: Floats
    squeeze: Floats

    def bend(self, u: Floats) -> tuple[Floats, Floats]:
        """x, and the log Jacobian of the map to it."""
        x, chosen = u.copy(), u[..., self.at]
        x[..., self.at] = self.knee + self.width * (chosen - self.squeeze * np.logaddexp(0, chosen))
        return x, np.log(np.abs(self.width) * (1 - self.squeeze * expit(chosen))).sum(axis=-1)

    def bend_symbols(self, u: Sequence[Number]) -> tuple[list[Number], Number]:
        """The same, for one symbolic point."""
        x, log_slopes = list(u), []
        for k, knee, width, squeeze in zip(*(values.tolist() for values in self), strict=True):
            x[k] = knee + width * (u[k] - squeeze * softplus(u[k]))
            log_slopes.append(log(abs(width) * (1 - squeeze * logistic(u[k]))))
        return x, total(log_slopes)

    def straighten(self, x: Floats) -> Floats:
        u = x.copy()
        u[..., self.at] = _straightened((x[..., self.at] - self.knee) / self.width, self.squeeze)
        return u


NO_WARP = Warp(np.zeros(0, dtype=np.intp), np.zeros(0), np.zeros(0), np.zeros(0))


def learn_warp(density: Program, draws: Floats) -> Warp:
    """From draws of shape (..., n). The mean square of a gradient is the mean curvature, so each coordinate gets the
    bend under which its gradient is most nearly of one size everywhere: the likeliest, if that gradient were normal."""
    points = spaced(draws.reshape(-1, draws.shape[-1]), _FITTED_ON)
    squares = density.with_gradient(points)[1] ** 2
    with np.errstate(all="ignore"):
        squares /= squares.mean(axis=0)
        middle, sd = points.mean(axis=0), points.std(axis=0)
        trend = ((points - middle) / sd * squares).mean(axis=0)
    at = np.flatnonzero(np.abs(trend) > 3 * np.sqrt(2 / len(points)))
    if not len(at):
        return NO_WARP
    towards_wall = np.sign(trend[at]) * sd[at]
    scores, squares = (points[:, at] - middle[at]) / towards_wall, squares[:, at]
    # Draws are binned by score, so that every bend is judged on every coordinate by two products of matrices.
    grid = np.linspace(-5, 5, 101)
    bins = (np.clip(np.rint(10 * scores + 50), 0, 100).astype(int) + len(grid) * np.arange(len(at))).ravel()
    counts, sums = (
        np.bincount(bins, weights, len(at) * len(grid)).reshape(len(at), -1) / len(points)
        for weights in (None, squares.ravel())
    )
    squeeze, knee, width = np.array(list(itertools.product(_SQUEEZES, _KNEES, _WIDTHS))).T
    slopes = 1 - squeeze * expit(_straightened((grid[:, None] - knee) / width, squeeze))
    gains = len(points) * (counts @ np.log(slopes) - 0.5 * np.log(sums @ slopes**2))
    clear = gains.max(axis=1) > _CLEAR_GAIN
    best, scale = gains.argmax(axis=1)[clear], towards_wall[clear]
    return Warp(at[clear], middle[at[clear]] + knee[best] * scale, width[best] * scale, squeeze[best])
