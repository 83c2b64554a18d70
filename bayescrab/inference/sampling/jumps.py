"""An exact move between lumps of one posterior that NUTS is slow to cross.

A year class may be mostly male or mostly female, or be recruited a year earlier or later. Each such choice makes two
lumps of about the same shape with a thin neck between them, so a fixed shift carries one onto the other.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from bayescrab.engine.program import Floats, Program
from bayescrab.inference.geometry.whitening import spaced
from bayescrab.processors import in_threads

_FITTED_ON = 48  # draws from each lump
_MOST_JUMPS, _RIVALS = 8, 10
_LAG, _SLOW = 10, 0.4  # a coordinate is slow if its autocorrelation over this many draws is above this
_FEWEST_ACCEPTED, OFTEN_ACCEPTED = 0.002, 0.1
_SHARES = (1.0, 0.85, 0.7)  # of a shift that is seldom accepted: shorter ones join the nearer parts of the lumps


class Jump(NamedTuple):
    """Add `shift` where the coordinate numbered `along` is below `divide`, and subtract it elsewhere."""

    along: int
    divide: float
    shift: Floats
    acceptance: float  # as expected from the draws it was learnt on


def jumped(
    density: Program, point: Floats, value: float, jumps: Sequence[Jump], rng: np.random.Generator, memory: Floats
) -> Floats:
    """The point after a Metropolis step with each jump; itself if none is accepted. `value` is `density` at the point.

    Only a jump that crosses its divide is tried. It is then its own inverse and keeps volumes, so accepting it with
    the chance min(1, ratio of densities) leaves the posterior exactly as it is, however poor the shift.
    """
    for along, divide, shift, _ in jumps:
        below = point[along] < divide
        trial = point + shift if below else point - shift
        if (trial[along] < divide) != below:
            trial_value = density(trial, memory)[0]
            if trial_value < value + rng.exponential():
                point, value = trial, trial_value
    return point


def fitted_shift(density: Program, first: Floats, second: Floats, factor: Floats, along: int | None = None) -> Floats:
    """The shift d that carries the draws `first` onto `second`, both (draw, n), and back with the least loss.

    It minimises mean f(first + d) + mean f(second - d), for f minus the log density. The difference of the means will
    not do: its noise breaks the narrow ridges that catch data cut. `factor` whitens f. The coordinate `along`, if any,
    keeps the difference of its means, without which lumps that touch would give d = 0.
    """
    start = second.mean(axis=0) - first.mean(axis=0)
    first, second, memory = spaced(first, _FITTED_ON), spaced(second, _FITTED_ON), density.workspace()
    if along is not None:
        normal = factor[along] / np.linalg.norm(factor[along])
        factor = factor - np.outer(factor @ normal, normal)

    def loss(z: Floats) -> tuple[float, Floats]:
        shift = start + factor @ z / np.sqrt(2)
        ahead, ahead_slopes = density.with_gradient(first + shift, workspace=memory)
        back, back_slopes = density.with_gradient(second - shift, workspace=memory)
        slope = (ahead_slopes.mean(axis=0) - back_slopes.mean(axis=0)) @ factor / np.sqrt(2)
        value = ahead.mean() + back.mean()
        return (value, slope) if np.isfinite(value + slope.sum()) else (1e30, np.zeros(len(z)))

    best = minimize(loss, np.zeros(len(start)), jac=True, method="L-BFGS-B", options={"maxfun": 10, "gtol": 0.02})
    return start + factor @ best.x / np.sqrt(2)


def _divide(values: Floats) -> float:
    """The value that parts two groups with the least variance within them."""
    ordered = np.sort(values - values.mean())
    below = np.arange(1, len(ordered))
    k = int(np.argmax(np.cumsum(ordered)[:-1] ** 2 / (below * below[::-1])))
    return float(values.mean() + ordered[k : k + 2].mean())


def _unexplained(scores: Floats, leader: Floats) -> Floats:
    """The residuals of scores (chain, draw, n) from their regression on a leader (chain, draw)."""
    return scores - leader[..., None] * (np.tensordot(leader, scores, 2) / max(np.sum(leader**2), 1e-300))


def _standardised(draws: np.ndarray) -> Floats:
    return (draws - draws.mean(axis=(0, 1))) / np.maximum(draws.std(axis=(0, 1)), 1e-300)


def _persistence(scores: Floats) -> Floats:
    return (scores[:, _LAG:] * scores[:, :-_LAG]).mean(axis=(0, 1))


def slow_coordinates(draws: Floats) -> list[int]:
    """For draws of shape (chain, draw, n): slowest first, less any that is slow only because it follows another.

    Of those that are slow together, the one whose draws change sides least often parts the lumps best.
    """
    if draws.shape[1] < 5 * _LAG:
        return []
    scores, threshold = _standardised(draws), _SLOW + 5 / np.sqrt(draws[..., 0].size)
    chosen: list[int] = []
    for _ in range(_MOST_JUMPS):
        persistence = _persistence(scores)
        slow = [int(k) for k in np.argsort(-persistence)[:_RIVALS] if persistence[k] > threshold]
        if not slow:
            break
        sides = _standardised(np.stack([draws[..., k] < _divide(draws[..., k].ravel()) for k in slow], axis=-1))
        clearest = int(np.argmax(_persistence(sides)))
        chosen.append(slow[clearest])
        scores = _unexplained(scores, sides[..., clearest])
        scores = _unexplained(scores, scores[..., chosen[-1]])
    return chosen


def learn_jumps(density: Program, points: Floats, factor: Floats, coordinates: Sequence[int]) -> list[Jump]:
    """The jumps across these coordinates that are ever accepted. `points` are draws, (draw, n)."""
    tried, sd = spaced(points[1:], 300), points.std(axis=0)
    values = density(tried)

    def across(along: int) -> list[Jump]:
        divide = _divide(points[:, along])
        below = points[:, along] < divide
        if min(below.sum(), (~below).sum()) < 5:
            return []
        whole, jumps = fitted_shift(density, points[below], points[~below], factor, along), []
        gap = (points[~below].mean(axis=0) - points[below].mean(axis=0)) / sd
        widest = np.argsort(-np.abs(gap))[:_RIVALS]
        if (whole / sd)[widest] @ gap[widest] < 0.5 * gap[widest] @ gap[widest]:
            return []  # it moves this coordinate, but leaves behind most of what sets the lumps apart
        for shift in (share * whole for share in _SHARES):
            trials = tried + np.where(tried[:, [along]] < divide, shift, -shift)
            crossed = (trials[:, [along]] < divide) != (tried[:, [along]] < divide)
            rise = np.where(crossed, np.nan_to_num(density(trials) - values, nan=np.inf), np.inf)
            jumps.append(Jump(along, divide, shift, float(np.exp(-np.maximum(rise, 0)).mean())))
            if sum(jump.acceptance for jump in jumps) > OFTEN_ACCEPTED:
                break
        return jumps

    by_coordinate = in_threads(across, coordinates[:_MOST_JUMPS])
    return [jump for jumps in by_coordinate for jump in jumps if jump.acceptance > _FEWEST_ACCEPTED]
