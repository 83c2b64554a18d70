"""Draws from the prior, penalties included.

The prior's terms split the parameters into independent blocks. Each is drawn directly if its form allows, and else
by NUTS, whose convergence is judged.
"""

from typing import NamedTuple

import numpy as np

from bayescrab.checks.prior.block import Block
from bayescrab.checks.prior.chains import sample_block
from bayescrab.checks.prior.direct import direct_sampler
from bayescrab.checks.prior.gaussian import Unsuited
from bayescrab.engine.program import Floats
from bayescrab.engine.scalars import Number, total
from bayescrab.engine.structure import additive_terms
from bayescrab.errors import InputError
from bayescrab.model.target import Target
from bayescrab.processors import one_blas_thread
from bayescrab.run.record import Run, once_per_run, points_of, target_of

CHAINS, DRAWS = 4, 250


class Prior(NamedTuple):
    """The last three are by parameter. R-hat and ESS are NaN for direct draws, which need neither."""

    points: Floats  # (chain, draw, parameter)
    r_hat: Floats
    ess: Floats
    converged: np.ndarray


def prior_nll(target: Target) -> Number:
    """Without the terms by which F follows effort, which are part of a catch series' data."""
    return total(term for name, term in target.components(with_data=False).items() if not name.startswith("catch."))


def draw_prior(target: Target, centre: Floats, spread: Floats, seed: int) -> Prior:
    """`centre` is a plausible point, and `spread` the rough distance to others, by parameter."""
    rng, size = np.random.default_rng([seed, 4]), len(target.names)
    room = np.minimum(centre - target.lower, target.upper - centre)
    step = np.minimum(spread, room / 2) * rng.uniform(0.3, 1, size) * rng.choice([1, -1], size)
    typical = np.array([centre + step, centre - step])
    terms = additive_terms(target.symbols, prior_nll(target))
    prior = Prior(np.empty((CHAINS, DRAWS, size)), np.full(size, np.nan), np.full(size, np.nan), np.ones(size, bool))
    with one_blas_thread(), np.errstate(all="ignore"):
        for block in Block(target, list(range(size)), terms, typical).parts():
            try:
                draws = direct_sampler(block, rng)(CHAINS * DRAWS)
                prior.points[..., block.members] = draws.reshape(CHAINS, DRAWS, -1)
            except Unsuited:
                for whole, part in zip(prior, sample_block(block, CHAINS, DRAWS, rng), strict=True):
                    whole[..., block.members] = part
    return prior


def has_prior(run: Run) -> bool:
    """Whether the run's prior can be drawn: that of a user's own PyMC model is not stored with it."""
    return not run.summary.get("model")


@once_per_run
def prior_of(run: Run) -> Prior:
    if not has_prior(run):
        raise InputError("the prior of a run of your own PyMC model is not stored; use pm.sample_prior_predictive")
    target, posterior = target_of(run), points_of(run, 400)
    spread = np.maximum(posterior.std(axis=(0, 1)), np.minimum(0.05, (target.upper - target.lower) / 100))
    return draw_prior(target, posterior.mean(axis=(0, 1)), spread, run.summary["settings"]["seed"])
