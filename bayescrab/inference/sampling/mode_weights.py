"""The posterior mass of one mode relative to another, by bridge sampling (Bennett's acceptance ratio).

Each mode's draws are carried onto the other by an affine map. Most of what is not normal about these posteriors is
common to their modes, so they overlap far better with each other than with a normal proposal.
"""

import itertools
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit, logsumexp, ndtr

from bayescrab.engine.program import Floats, Program, compile_program
from bayescrab.engine.scalars import inputs
from bayescrab.inference.geometry.whitening import Whitening, spaced, whitening_from_draws
from bayescrab.inference.sampling.jumps import fitted_shift
from bayescrab.inference.sampling.mixing import r_hat_and_ess
from bayescrab.inference.sampling.one_mode import Basin, Plan
from bayescrab.processors import in_threads

_MOST_STAGES = 8
_BOUND_STAGES = (60, 360)
_CHANCE_A_TRY = ndtr(-3) / len(_BOUND_STAGES)  # of wrongly dismissing a mode
_WALKERS, _LEAPFROGS = (4, 6), 6  # for the bound: groups of walkers, each from one chain; steps at each of its stages
_STEP_SIZES, _MOMENTUM_KEPT = (0.07, 0.25), 0.7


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
        before = samples[-1] if samples else ends[0]
        shape = whitening_from_draws(density, before)  # the two modes' shapes may differ, as their places do
        between = Basin(replace(plan, density=density), before[0, -1], list(before[:, -1]), shape)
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

    After each small change in the density, the walkers make one Metropolis step of Hamiltonian Monte Carlo. They
    keep part of their momentum, and so follow the density more closely.
    """
    (points, rng), memory = walkers, density.workspace()

    def at_both_ends(x: Floats) -> tuple[Floats, Floats]:
        values, gradients = density.with_gradient(np.array([x, x + shift]), workspace=memory)
        return values[..., 0], gradients

    values, gradients = at_both_ends(points)
    work, momenta = np.zeros(len(points)), rng.normal(size=points.shape)
    shares = np.sin(np.linspace(0, np.pi / 2, stages + 1)) ** 2  # slowest at the ends, where the density changes most
    for last_share, share in itertools.pairwise(shares):
        work += (share - last_share) * (values[1] - values[0])
        mix = np.array([1 - share, share])
        momenta = first_momenta = _MOMENTUM_KEPT * momenta + np.sqrt(1 - _MOMENTUM_KEPT**2) * rng.normal(
            size=points.shape
        )
        allowed = mix @ values + 0.5 * np.sum(momenta**2, axis=1) + rng.exponential(size=len(points))
        trials, trial_values, trial_gradients = points, values, gradients
        steps = np.exp(rng.uniform(*np.log(_STEP_SIZES), size=(len(points), 1)))
        for leap in range(_LEAPFROGS):
            momenta = momenta - steps * (1.0 if leap else 0.5) * (np.tensordot(mix, trial_gradients, 1) @ factor)
            trials = trials + steps * (momenta @ factor.T)
            trial_values, trial_gradients = at_both_ends(trials)
        momenta = momenta - 0.5 * steps * (np.tensordot(mix, trial_gradients, 1) @ factor)
        accepted = mix @ trial_values + 0.5 * np.sum(momenta**2, axis=1) < allowed
        points, values = np.where(accepted[:, None], trials, points), np.where(accepted, trial_values, values)
        gradients = np.where(accepted[:, None], trial_gradients, gradients)
        momenta = np.where(accepted[:, None], momenta, -first_momenta)
    return work


def log_ratio_if_below(plan: Plan, first: Basin, second: Basin, limit: float) -> tuple[float, float] | None:
    """log(mass of the second mode / mass of the first) and its standard error, if the second's log weight is shown to
    be below `limit`; else None.

    Walkers from the second mode are carried to the first. The mean of exp(-w) is the mass that they reach over the
    mass that they left, however poorly the modes overlap. So if the log weight were `limit` or more, each walker's
    (1 + exp(limit - w)) / 2 would have a mean of at most 1, and by Markov's inequality their product would exceed
    1 / p with a chance of at most p. The bound is tried twice, so each try has for p half the chance of three standard
    errors. Chains may lie in different lumps, so each one's product must also exceed 1. The estimate, minus the log of
    the mean of exp(-w), errs on the heavy side.
    """
    there, here = np.concatenate(first.points), np.concatenate(second.points)
    shift = fitted_shift(plan.density, here, there, second.whitening.factor)
    ours, theirs = spaced(here, 400), spaced(there, 400)
    factor = whitening_from_draws(
        plan.density, np.concatenate([ours, theirs]), np.concatenate([ours, theirs - shift])
    ).factor
    starts = spaced(here, int(np.prod(_WALKERS))).reshape(*_WALKERS, -1)
    for stages in _BOUND_STAGES:
        plan.progress.stage(f"{second.label}Bounding its weight, in {stages} steps")
        anneal = partial(_annealed_work, plan.density, shift, factor, stages)
        work = np.array(in_threads(anneal, zip(starts, plan.rng.spawn(len(starts)), strict=True)))
        work = np.nan_to_num(work, nan=1e6, posinf=1e6)
        evidence = (np.logaddexp(0, limit - work) - np.log(2)).sum(axis=1)
        if evidence.min() > 0 and evidence.sum() > -np.log(_CHANCE_A_TRY):
            estimate = np.log(work.size) - logsumexp(-work)
            return float(estimate), float(np.exp(estimate - work).std(ddof=1) / np.sqrt(work.size))
        better_half = np.sort(work, axis=None)[: work.size // 2]
        if better_half.mean() - 2 * better_half.var() > limit:
            return None  # a slower passage would lower the work by about half its variance, which is too little
    return None
