"""The posterior mass of one mode relative to another, by bridge sampling (Bennett's acceptance ratio).

Each mode's draws are carried onto the other by an affine map. Most of what is not normal about these posteriors is
common to their modes, so they overlap far better with each other than with a normal proposal.
"""

import itertools
from dataclasses import replace

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit

from bayescrab.engine.program import Floats, Program, compile_program
from bayescrab.engine.scalars import inputs
from bayescrab.inference.basin import Basin, Plan
from bayescrab.inference.convergence import r_hat_and_ess
from bayescrab.inference.nuts import Whitening

_MOST_STAGES = 8


def _work(density: Program, draws: Floats, source: Whitening, target: Whitening) -> Floats:
    """The rise in minus log density under the map, its Jacobian included; (chain, draw)."""
    flat = draws.reshape(-1, draws.shape[-1])
    moved = target.centre + source.whiten(flat) @ target.factor.T
    log_jacobian = np.log(np.diag(target.factor) / np.diag(source.factor)).sum()
    work = density(moved)[:, 0] - density(flat)[:, 0] - log_jacobian
    return np.clip(np.nan_to_num(work, nan=np.inf), -1e6, 1e6).reshape(draws.shape[:2])


def _bridge(forward: Floats, backward: Floats) -> tuple[float, float]:
    def gap(x: float) -> float:
        means = (
            np.logaddexp.reduce(-np.logaddexp(0, w), axis=None) - np.log(w.size) for w in (forward + x, backward - x)
        )
        return float(np.subtract(*means))

    estimate = brentq(gap, -3e6, 3e6)
    variance = 0.0
    for terms in (expit(-forward - estimate), expit(estimate - backward)):
        if not terms.mean() > 0:
            return estimate, np.inf
        if np.ptp(terms) > 0:
            ess = min(terms.size, max(r_hat_and_ess(terms[..., None])[1][0], 1))
            variance += np.var(terms / terms.mean()) / ess
    # Where the two samples do not overlap, that variance means little: the answer may lie anywhere in the gap.
    return estimate, float(np.sqrt(variance) + max(forward.min() + backward.min(), 0) / 6)


def log_mass_ratio(
    density: Program, first: Floats, first_shape: Whitening, second: Floats, second_shape: Whitening
) -> tuple[float, float]:
    """log(mass of the second mode / mass of the first), and its standard error.

    Two maps are tried, a shift and one that also matches the shapes, and the more precise estimate is kept.
    """
    shifted = Whitening(second_shape.centre, first_shape.factor)
    estimates = [
        _bridge(_work(density, first, first_shape, shape), _work(density, second, shape, first_shape))
        for shape in (shifted, second_shape)
    ]
    return min(estimates, key=lambda pair: pair[1])


def log_mass_ratio_in_stages(plan: Plan, first: Basin, second: Basin, draws: int) -> tuple[float, float]:
    """The same, through densities p(x)^(1 - b) p(x + shift)^b that lead from one mode to the other in small steps."""
    shift = second.whitening.centre - first.whitening.centre
    x = inputs(len(shift))
    here, there = plan.objective(x), plan.objective(list(np.array(x) + shift))
    rise = compile_program(x, [there - here])
    ends = [first.some_points(), second.some_points() - shift]
    spread = max(float(np.std(np.clip(rise(points), -1e3, 1e3))) for points in ends)
    stages = int(np.clip(np.ceil(spread / 2), 2, _MOST_STAGES))
    samples: list[Floats] = []
    for stage in range(1, stages):
        density = compile_program(x, [here + (there - here) * (stage / stages)])
        starts = (samples[-1] if samples else ends[0])[:, -1]
        own = replace(plan, density=density, draws=None, tune=min(plan.tune, draws * 3 // 5))
        between = Basin(own, starts[0], list(starts), first.whitening)
        between.label = f"Weighing modes, step {stage} of {stages - 1}. "
        try:
            between.sample(draws)
        finally:
            between.close()
        samples.append(between.points)
    works = [
        np.clip(np.nan_to_num(rise(points)[..., 0] / stages, nan=np.inf), -1e6, 1e6)
        for points in (ends[0], *samples, ends[1])
    ]
    estimates, errors = np.array([_bridge(lower, -upper) for lower, upper in itertools.pairwise(works)]).T
    # Neighbouring steps share a sample, which can at most double the variance.
    return float(estimates.sum()), float(np.sqrt(2 * np.sum(errors**2)))
