"""Draws from the prior, against closed forms."""

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import bayescrab
from bayescrab import checks
from bayescrab.checks.prior import draw_prior, prior_nll
from bayescrab.checks.prior.grid import Grid
from bayescrab.engine.program import compile_program
from bayescrab.engine.scalars import exp, inputs, log, mean, normal_nll, softplus, sum_of_squares, total
from bayescrab.engine.structure import additive_terms, substituted
from bayescrab.model.target import Target
from bayescrab.run.record import with_summary

SEEDS = (1, 2, 3)


def prior(nll, bounds, seed):
    """Draws, as (draw, parameter), of the density exp(-nll) within the bounds; and the Prior that they come from."""
    lower, upper = np.array(bounds, dtype=float).T
    x = inputs(len(bounds))
    target = SimpleNamespace(
        names=x, symbols=x, lower=lower, upper=upper, components=lambda **_: {"": nll(np.array(x))}
    )
    made = draw_prior(target, lower + 0.55 * (upper - lower), np.full(len(x), 0.3), seed)
    return made.points.reshape(-1, len(x)), made


def follows(draws, distribution):
    return stats.kstest(draws, distribution.cdf).pvalue > 1e-4


def is_direct(made):
    return np.isnan(made.ess).all() and made.converged.all()


@given(st.floats(-8, 8), st.floats(0.001, 3))
def test_a_grid_finds_a_lognormal_anywhere_within_wide_bounds(log_median, sd):
    grid = Grid(lambda x: 0.5 * ((np.log(x) - log_median) / sd) ** 2 + np.log(x), 0, np.exp(log_median + 5 * sd + 3))
    scores = (np.log(np.quantile(grid.draw(4000, np.random.default_rng(0)), [0.05, 0.5, 0.95])) - log_median) / sd
    assert scores == pytest.approx([-1.645, 0, 1.645], abs=0.04)


def test_terms_add_up_and_know_their_inputs():
    x = inputs(4)
    whole = 3 * sum_of_squares([x[0] - 2 * x[1] + 1, x[2]]) - log(x[3]) + x[2] * x[3]
    terms = additive_terms(x, whole)
    assert sorted((sorted(t.inputs), t.is_square) for t in terms) == [
        ([0, 1], True), ([2], True), ([2, 3], False), ([3], False)
    ]  # fmt: skip
    doubled = substituted(total(t.value for t in terms), x, [2 * one for one in x])
    assert compile_program(x, [doubled])([1, 2, 3, 4])[0] == pytest.approx(3 * (25 + 36) - np.log(8) + 48)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_process_sd_is_the_stated_half_normal_and_the_walk_has_its_steps(pibkc_run, seed):
    run = with_summary(pibkc_run, settings=pibkc_run.summary["settings"] | {"seed": seed})
    run = bayescrab.Run(run.stock, run.trace, run.summary)
    row = checks.prior_and_posterior(run).set_index("parameter").loc["random_walk.process_sd"]
    assert [row.prior_q05, row.prior_median, row.prior_q95] == pytest.approx([0.0627, 0.674, 1.960], rel=0.03)
    assert row.prior_draws == "direct"
    points = checks.prior.prior_of(run).points.reshape(1000, -1)
    assert follows((np.diff(points[:, 1:]) / points[:, :1]).ravel(), stats.norm)


@pytest.mark.parametrize("seed", SEEDS)
def test_an_autoregression_with_estimated_sd_and_correlation(seed):
    def nll(x):
        log_sd, rho, d = x[0], x[1], x[2:]
        return normal_nll([d[0], *(d[1:] - d[:-1] * rho)], exp(log_sd)) + normal_nll([log_sd + 1], 0.5)

    x, made = prior(nll, [(-5, 2), (-0.9, 0.9), *[(-50, 50)] * 12], seed)
    assert is_direct(made)
    assert follows(x[:, 0], stats.norm(-1, 0.5))
    assert follows(x[:, 1], stats.uniform(-0.9, 1.8))
    assert follows(((x[:, 3:] - x[:, 1:2] * x[:, 2:-1]) / np.exp(x[:, :1])).ravel(), stats.norm)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_gaussian_block_is_cut_at_its_bounds(seed):
    x, made = prior(lambda x: normal_nll([x[0], x[1] - x[0]]), [(0, 9), (-30, 30)], seed)
    assert is_direct(made)
    assert follows(x[:, 0], stats.halfnorm)
    assert follows(x[:, 1] - x[:, 0], stats.norm)


@pytest.mark.parametrize("seed", SEEDS)
def test_deviations_with_a_mean_of_zero_between_lopsided_bounds(seed):
    """Far from the lower bound, 2 - x is uniform on a simplex of sum 2 n: each is that times a beta(1, n - 1)."""
    x, made = prior(lambda x: 1e4 * sum_of_squares([mean(x)]), [(-60, 2)] * 30, seed)
    assert is_direct(made)
    assert follows(x.mean(axis=1), stats.norm(0, 2e4**-0.5))
    assert all(follows((2 - x[:, k]) / 60, stats.beta(1, 29)) for k in (0, 7, 29))


@pytest.mark.parametrize("seed", SEEDS)
def test_a_square_of_any_function_is_put_back_by_thinning(seed):
    def nll(x):
        return normal_nll(x) + 2 * sum_of_squares([log(exp(x[0]) + exp(x[1])) - log(exp(x[2]) + exp(x[3]))])

    x, made = prior(nll, [(-9, 9)] * 4, seed)
    free = np.exp(np.random.default_rng(0).normal(size=(4, 200_000)))
    gap = np.log(free[:2].sum(axis=0) / free[2:].sum(axis=0))
    expected = np.average(gap**2, weights=np.exp(-2 * gap**2))
    assert is_direct(made)
    assert np.mean(np.log(np.exp(x[:, :2]).sum(axis=1) / np.exp(x[:, 2:]).sum(axis=1)) ** 2) == pytest.approx(
        expected, rel=0.2
    )


def test_what_allows_no_direct_draws_is_sampled_and_diagnosed():
    """The sum and the difference of the first two are logistic. The third is independent of them."""

    def nll(x):
        return total(softplus(sign * y) for y in (x[0] + x[1], x[0] - x[1]) for sign in (1, -1)) + normal_nll([x[2]])

    x, made = prior(nll, [(-20, 20)] * 3, 1)
    assert np.isnan(made.ess).tolist() == [False, False, True]
    assert made.converged.all()
    assert (x[:, 0] - x[:, 1]).std() == pytest.approx(np.pi / 3**0.5, rel=0.15)


def test_chains_that_cannot_agree_are_marked():
    """Two narrow lumps, one on each side of the line between the chains' starts."""

    def nll(x):
        gaps = [x[0] - 1 + sign * (x[1] - 1) for sign in (1, -1)]
        return 1e4 * sum_of_squares([log(total(gap * gap * gap * gap for gap in gaps) + 1e-9), gaps[0] * gaps[1]])

    assert not prior(nll, [(-10, 10)] * 2, 1)[1].converged.any()


def test_a_block_too_costly_to_sample_well_is_marked_and_not_waited_for(monkeypatch):
    monkeypatch.setattr("bayescrab.checks.prior.chains._MOST_WORK", 1)
    ridge = prior(lambda x: total(softplus(300 * sign * (x[0] - x[1])) for sign in (1, -1)), [(-20, 20)] * 2, 1)[1]
    assert not ridge.converged.any()


def test_a_prior_that_has_not_converged_is_marked_in_the_table_and_figures(pibkc_run, monkeypatch):
    def unconverged(*arguments):
        made = draw_prior(*arguments)
        return made._replace(converged=np.arange(len(made.ess)) > 0)

    monkeypatch.setattr("bayescrab.checks.prior.draw_prior", unconverged)
    run = bayescrab.Run(pibkc_run.stock, pibkc_run.trace, pibkc_run.summary)
    assert run.table("parameters").prior_draws[:2].tolist() == ["NOT CONVERGED", "direct"]
    assert not checks.prior_predictive(run).attrs["converged"]
    for figure in map(run.plot, ("prior_and_posterior", "prior_predictive")):
        assert any("NOT CONVERGED" in text.get_text() for text in (*figure.texts, *figure.axes[0].texts))


@pytest.mark.parametrize("name", ["smbkc", "bbrkc", "snow"])
def test_a_bundled_prior_is_drawn_directly_and_keeps_steins_identity(name):
    """E[g(x) d nll / dx] = E[g'(x)] for any g that is zero at both bounds: here (x - lower)(upper - x)."""
    target = Target(bayescrab.load(name), "regularised")
    lower, upper, margin = target.lower, target.upper, 0.01 * (target.upper - target.lower)
    made = draw_prior(target, np.clip(target.given, lower + margin, upper - margin), np.full(len(lower), 0.1), 1)
    assert is_direct(made)
    x = made.points.reshape(1000, -1)
    slopes = compile_program(target.symbols, [prior_nll(target)]).with_gradient(x)[1]
    gaps = (x - lower) * (upper - x) * slopes - (upper + lower - 2 * x)
    assert np.abs(gaps.mean(axis=0) / gaps.std(axis=0) * 1000**0.5).max() < 5
