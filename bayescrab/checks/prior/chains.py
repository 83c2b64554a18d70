"""NUTS for the blocks of a prior that allow no direct draws."""

from typing import NamedTuple

import numpy as np

from bayescrab.checks.prior.block import Block
from bayescrab.engine.program import Floats, compile_program
from bayescrab.engine.scalars import inputs, softplus, total
from bayescrab.inference.geometry.whitening import whitening_within
from bayescrab.inference.sampling.convergence import HIGHEST_R_HAT, LOWEST_ESS, MOST_DIVERGENT, r_hat_and_ess
from bayescrab.inference.sampling.nuts import Chain, advance, collect

_LENGTHS = (1000, 4000)  # draws a chain: the second only if the first is too few
_TUNE = 400
_MOST_WORK = 4e9  # gradients times the length of their program: some ten seconds


class Sampled(NamedTuple):
    points: Floats  # (chain, draw, member)
    r_hat: Floats
    ess: Floats
    converged: bool


def sample_block(block: Block, chains: int, draws: int, rng: np.random.Generator) -> Sampled:
    """Converged as a run is. Each member equals its coordinate, but in a layer at each bound that turns it back.

    The work is capped, so that no report waits long: a costly block is then marked as not converged.
    """
    lower, upper = block.lower, block.upper
    depth = (upper - lower) / 16
    coordinates = np.array(inputs(len(lower)))
    below, above = softplus((lower - coordinates) / depth), softplus((coordinates - upper) / depth)
    members = coordinates + depth * (below - above)
    to_members = compile_program(list(coordinates), list(members))
    density = compile_program(list(coordinates), [total([block.nll_at(list(members)), *below, *above])])

    inside = np.clip(block.anchors, lower + 0.01 * depth, upper - 0.01 * depth)
    starts = inside + depth * (
        np.log(-np.expm1((lower - inside) / depth)) - np.log(-np.expm1((inside - upper) / depth))
    )
    whitening = whitening_within(density, starts[0], (upper - lower) / 3)
    steps_a_draw = _MOST_WORK / (len(density.code) * chains * (_TUNE + _LENGTHS[0]))
    tree_depth = int(np.clip(np.log2(steps_a_draw), 2, 7))
    running = [
        Chain(
            density, whitening, starts[k % 2], int(rng.integers(2**62)), tune=_TUNE, target_accept=0.9, depth=tree_depth
        )
        for k in range(chains)
    ]
    for length in _LENGTHS:
        advance(running, length)
        made = collect(running, length)
        points = np.clip(to_members(made.points), lower, upper)
        r_hat, ess = r_hat_and_ess(points)
        converged = r_hat.max() <= HIGHEST_R_HAT and ess.min() >= LOWEST_ESS
        is_hopeless = ess.min() < LOWEST_ESS * length / _LENGTHS[-1] / 2
        is_too_costly = made.gradient_evaluations * len(density.code) * _LENGTHS[-1] / length > 2 * _MOST_WORK
        if converged or is_hopeless or is_too_costly:
            break
    kept = np.linspace(0, points.shape[1] - 1, draws).round().astype(int)
    return Sampled(points[:, kept], r_hat, ess, bool(converged and made.divergent_share <= MOST_DIVERGENT))
