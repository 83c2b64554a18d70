"""The posterior mass of one mode relative to another, by bridge sampling (Bennett's acceptance ratio).

Each mode's draws are carried onto the other by an affine map. Most of what is not normal about these posteriors is
common to their modes, so they overlap far better with each other than with a normal proposal.
"""

import itertools
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit, logsumexp, ndtr, stdtrit

from bayescrab.engine.program import Floats, Program, compile_program
from bayescrab.engine.scalars import inputs
from bayescrab.inference import preconditioning
from bayescrab.inference.basin import Basin, Plan
from bayescrab.inference.jumps import fitted_shift, spaced
from bayescrab.inference.mixing import r_hat_and_ess
from bayescrab.inference.nuts import Whitening
from bayescrab.processors import in_threads

_MOST_STAGES = 8
_BOUND_STAGES = (24, 120, 480)
_WALKERS, _LEAPFROGS = (2, 6), 6  # for the bound: groups of walkers, each on one thread; steps at each of its stages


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
    shift = fitted_shift(
        plan.density, np.concatenate(first.points), np.concatenate(second.points), first.whitening.factor
    )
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
        between = Basin(replace(plan, density=density), starts[0], list(starts), first.whitening)
        between.explore(min(plan.tune, draws * 3 // 5), draws, f"Weighing modes, step {stage} of {stages - 1}")
        samples.append(between.points)
    works = [
        np.clip(np.nan_to_num(rise(points)[..., 0] / stages, nan=np.inf), -1e6, 1e6)
        for points in (ends[0], *samples, ends[1])
    ]
    estimates, errors = np.array([_bridge(lower, -upper) for lower, upper in itertools.pairwise(works)]).T
    # Neighbouring steps share a sample, which can at most double the variance.
    return float(estimates.sum()), float(np.sqrt(2 * np.sum(errors**2)))


@np.errstate(all="ignore")
def _annealed_work(
    density: Program, shift: Floats, factor: Floats, stages: int, walkers: tuple[Floats, np.random.Generator]
) -> Floats:
    """For walkers at points (walker, n), the work w of turning p(x) into p(x + shift): annealed importance sampling.

    After each small change in the density, the walkers make one Metropolis step of Hamiltonian Monte Carlo.
    """
    (points, rng), memory = walkers, density.workspace()

    def at_both_ends(x: Floats) -> tuple[Floats, Floats]:
        values, gradients = density.with_gradient(np.array([x, x + shift]), workspace=memory)
        return values[..., 0], gradients

    values, gradients = at_both_ends(points)
    work, step_size = np.zeros(len(points)), 0.15
    shares = np.sin(np.linspace(0, np.pi / 2, stages + 1)) ** 2  # slowest at the ends, where the density changes most
    for last_share, share in itertools.pairwise(shares):
        work += (share - last_share) * (values[1] - values[0])
        mix, momenta = np.array([1 - share, share]), rng.normal(size=points.shape)
        allowed = mix @ values + 0.5 * np.sum(momenta**2, axis=1) + rng.exponential(size=len(points))
        trials, trial_values, trial_gradients = points, values, gradients
        steps = step_size * rng.uniform(0.6, 1.4, size=(len(points), 1))
        for leap in range(_LEAPFROGS):
            momenta = momenta - steps * (1.0 if leap else 0.5) * (np.tensordot(mix, trial_gradients, 1) @ factor)
            trials = trials + steps * (momenta @ factor.T)
            trial_values, trial_gradients = at_both_ends(trials)
        momenta = momenta - 0.5 * steps * (np.tensordot(mix, trial_gradients, 1) @ factor)
        accepted = mix @ trial_values + 0.5 * np.sum(momenta**2, axis=1) < allowed
        points, values = np.where(accepted[:, None], trials, points), np.where(accepted, trial_values, values)
        gradients = np.where(accepted[:, None], trial_gradients, gradients)
        step_size *= np.exp(0.1 * (accepted.mean() - 0.75))
    return work


def log_ratio_if_below(plan: Plan, first: Basin, second: Basin, limit: float) -> tuple[float, float] | None:
    """log(mass of the second mode / mass of the first) and its standard error, if the second's log weight is shown to
    be below `limit`; else None.

    Walkers from the second mode are carried to the first. The mean of exp(-w) is the mass that they reach over the
    mass that they left, so by Jensen's inequality the mean of w is at least the log weight. That holds however poorly
    the modes overlap: a hasty passage only loosens the bound. It holds too for exp(-w) averaged over a pair, which
    is used so that one stuck walker does not spoil it. The mean is raised by Student's equivalent of three standard
    errors. The estimate, minus the log of the mean of exp(-w), errs on the heavy side.
    """
    there, here = np.concatenate(first.points), np.concatenate(second.points)
    shift = fitted_shift(plan.density, here, there, second.whitening.factor)
    factor = preconditioning.from_draws(
        plan.density, np.concatenate([spaced(here, 400), spaced(there - shift, 400)])
    ).factor
    starts = spaced(here, int(np.prod(_WALKERS))).reshape(*_WALKERS, -1)
    for stages in _BOUND_STAGES:
        plan.progress.stage(f"{second.label}Bounding its weight, in {stages} steps")
        anneal = partial(_annealed_work, plan.density, shift, factor, stages)
        work = np.ravel(in_threads(anneal, zip(starts, plan.rng.spawn(len(starts)), strict=True)))
        work = np.nan_to_num(work, nan=1e6, posinf=1e6)
        pairs = np.log(2) - np.logaddexp(*-work.reshape(2, -1))
        error = float(pairs.std(ddof=1) / np.sqrt(len(pairs)))
        if pairs.mean() + stdtrit(len(pairs) - 1, ndtr(3)) * error < limit:
            return float(np.log(len(work)) - logsumexp(-work)), error
        if pairs.mean() - pairs.var(ddof=1) - 2 * error > limit:
            return None  # a slower passage would lower the mean by about half the variance, which is too little
    return None
