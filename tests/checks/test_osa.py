"""One-step-ahead residuals are independent and standard normal under the model, and not under a wrong one."""

import numpy as np
import pytest
from scipy import stats

import bayescrab
from bayescrab import checks
from bayescrab.checks.osa import one_step_ahead
from bayescrab.model.target import Target
from bayescrab.studies.known_truth.simulation import simulated_stock

SIZES = np.arange(12)
SHARES = np.tile(stats.norm.pdf(SIZES, 5, 2) / stats.norm.pdf(SIZES, 5, 2).sum(), (1500, 1))
N = np.full(1500, 40.0)


def sample(likelihood, shares, rng):
    """With a multiplier of 0.5."""
    if likelihood in ("robust", "multinomial"):
        return rng.multinomial(20, shares) / 20
    spread = np.array([rng.dirichlet(20 * row) for row in shares])
    return spread if likelihood == "dirichlet" else rng.multinomial(40, spread) / 40


@pytest.mark.parametrize("seed", [1, 2, 3])
@pytest.mark.parametrize("likelihood", ["multinomial", "robust", "dirichlet", "dirichlet_multinomial"])
def test_simulated_data_give_independent_standard_normals(likelihood, seed):
    rng = np.random.default_rng(seed)
    z = one_step_ahead(likelihood, sample(likelihood, SHARES, rng), SHARES, N, 0.5, rng)
    assert z.shape == (1500, 11)
    assert min(stats.kstest(values, "norm").pvalue for values in (z.ravel(), *z.T)) > 1e-5
    assert np.abs(np.corrcoef(z.T) - np.eye(11)).max() < 4.5 / 1500**0.5


@pytest.mark.parametrize("likelihood", ["multinomial", "dirichlet", "dirichlet_multinomial"])
def test_a_wrong_selectivity_is_seen(likelihood):
    rng, selected = np.random.default_rng(1), SHARES[:40] * stats.logistic.cdf(SIZES, 4, 1.5)
    observed = sample(likelihood, selected / selected.sum(axis=1, keepdims=True), rng)
    assert (
        stats.kstest(one_step_ahead(likelihood, observed, SHARES[:40], N[:40], 0.5, rng).ravel(), "norm").pvalue < 1e-5
    )


def test_a_residual_lies_between_the_quantiles_of_its_count():
    """Of 10 crab, 3 are in the first bin, and 6 of the other 7 in the second."""
    observed, shares = np.array([[0.3, 0.6, 0.1]]), np.array([[0.5, 0.2, 0.3]])
    z = one_step_ahead("multinomial", observed, shares, np.array([10.0]), 1.0, np.random.default_rng(1))[0]
    assert stats.binom.cdf(2, 10, 0.5) < stats.norm.cdf(z[0]) < stats.binom.cdf(3, 10, 0.5)
    assert stats.binom.cdf(5, 7, 0.4) < stats.norm.cdf(z[1]) < stats.binom.cdf(6, 7, 0.4)


def test_a_fit_to_simulated_data_passes_and_one_with_a_wrong_selectivity_does_not(smbkc, smbkc_run):
    target = Target(smbkc, "regularised")
    stock = simulated_stock(
        target, target.carry_over(smbkc_run.summary["mode"]["parameters"]), np.random.default_rng(1)
    )
    wrong = stock.with_settings({"fleets": {"nmfs_trawl": {"selectivity": {"male": {"by_size": [0.2, 0.3, 1]}}}}})
    right_z, wrong_z = (
        checks.residuals(bayescrab.assess(one, seed=1, chains=1, draws=100, progress=False))
        .query("series == 'composition.nmfs_trawl'")
        .osa_residual.dropna()
        for one in (stock, wrong)
    )
    assert len(right_z) == 2 * 39
    assert stats.kstest(right_z, "norm").pvalue > 1e-3 > stats.kstest(wrong_z, "norm").pvalue
