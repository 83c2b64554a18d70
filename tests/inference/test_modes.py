"""Mode weights, on mixtures whose weights are known."""

from dataclasses import replace

import numpy as np
import pytest

from bayescrab.engine.program import compile_program
from bayescrab.engine.scalars import exp, inputs, softplus, sum_of_squares, total
from bayescrab.inference.sampling.convergence import diagnose
from bayescrab.inference.sampling.mode_weights import log_mass_ratio_in_stages, log_ratio_if_below
from bayescrab.inference.sampling.one_mode import Plan
from bayescrab.inference.sampling.several_modes import Posterior
from bayescrab.progress import Progress

SIZE = 10


def unsampled_mixture(weight, distance):
    """A normal at 0 and, with this weight, a narrower and skewed lump at `distance`: 0.5 log(gamma(3) / 3) in each."""

    def objective(x):
        normal = 0.5 * sum_of_squares(x) + SIZE * 0.5 * np.log(2 * np.pi) - np.log(1 - weight)
        logs = [(value - distance) * 2 + np.log(3) for value in x]
        skewed = total(exp(value) - 3 * value for value in logs) - np.log(weight)  # its two constants cancel
        return normal - softplus(normal - skewed)

    def judge(draws):
        return diagnose(draws.points, list(map(str, range(SIZE))), {}, draws.divergent_share)

    x = inputs(SIZE)
    plan = Plan(compile_program(x, [objective(x)]), objective, judge, np.random.default_rng(1), Progress(False))
    return Posterior(plan, [[np.zeros(SIZE)], [np.full(SIZE, float(distance))]])


def mixture(weight, distance):
    posterior = unsampled_mixture(weight, distance)
    posterior.sample()
    return posterior


@pytest.mark.parametrize("weight", [0.3, 0.03])
def test_modes_are_weighted_by_mass_not_by_height_or_chains(weight):
    posterior = mixture(weight, 6)
    _, second = posterior.modes
    assert not posterior.faults()
    assert second.weight == pytest.approx(weight, abs=4 * second.weight_error)
    assert second.weight_error < 0.05 * weight
    assert np.mean(posterior.pooled().points.mean(axis=2) > 3) == pytest.approx(second.weight, abs=0.002)


def test_weights_through_stages():
    posterior = mixture(0.3, 6)
    estimate, error = log_mass_ratio_in_stages(posterior.plan, *posterior.basins, 500)
    assert estimate == pytest.approx(np.log(0.3 / 0.7), abs=4 * error)
    assert error < 0.2


def test_modes_that_chains_cross_between_are_one():
    assert len(mixture(0.001, 0.3).modes) == 1


def test_a_mode_that_cannot_matter_gets_a_pilot_and_no_more():
    heavy, light = mixture(1e-6, 6).modes
    assert (heavy.matters, light.matters, light.basin.points.shape[1]) == (True, False, 300)
    assert np.log(light.weight) == pytest.approx(np.log(1e-6), abs=1.5)


@pytest.mark.parametrize("seed", range(3))
def test_the_bound_never_dismisses_a_mode_just_above_its_limit(seed):
    posterior = unsampled_mixture(0.0012, 6)
    plan = replace(posterior.plan, rng=np.random.default_rng(seed))
    for basin in posterior.basins:
        basin.pilot()
    assert log_ratio_if_below(plan, *posterior.basins, np.log(0.001)) is None
