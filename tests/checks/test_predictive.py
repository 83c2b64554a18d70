"""The checks pass on data from the model, and fail on data that it cannot produce."""

import json

import arviz as az
import numpy as np
import pytest

import bayescrab
from bayescrab import checks
from bayescrab.checks.loo import leave_one_out


def test_the_pot_survey_is_flagged(smbkc_run):
    assert checks.predictive_checks(smbkc_run).set_index("series").flagged["index.adfg_pot"]
    assert checks.fit_statistics(smbkc_run).set_index("series").sdnr["index.adfg_pot"] == pytest.approx(4, abs=0.3)


def test_simulated_data_pass(cli, tmp_path):
    assert cli("simulate", "smbkc", "simulated", "--seed", 1)[0] == 0
    run = bayescrab.assess(bayescrab.load("simulated"), seed=1, draws=300, progress=False)
    assert not checks.predictive_checks(run).flagged.any()
    assert 0.5 < checks.fit_statistics(run).set_index("series").sdnr["index.nmfs_trawl"] < 1.4
    truth, found = json.loads((tmp_path / "simulated" / "truth.json").read_text()), run.summary["quantities"]["mmb"]
    assert truth["quantities"]["mmb"] == pytest.approx(found["mean"], abs=3 * found["sd"])


def test_pearson_residuals_of_a_survey(pibkc_run):
    rows, draws = pibkc_run.stock.tables.survey, pibkc_run.trace["posterior"]["log_survey_biomass"]
    fitted = draws.mean(("chain", "draw")).to_series()
    expected = [(np.log(row.value) - fitted[row.year]) / np.sqrt(np.log1p(row.cv**2)) for row in rows]
    assert checks.residuals(pibkc_run).pearson.to_numpy() == pytest.approx(expected, abs=0.12)


def test_the_prior_is_the_stated_one_and_wider_than_the_posterior(pibkc_run):
    row = checks.prior_and_posterior(pibkc_run).set_index("parameter").loc["random_walk.process_sd"]
    assert row.prior_median == pytest.approx(0.674, abs=0.2)  # of a half-normal
    assert row.contraction > 0.9
    prior, posterior = (f(pibkc_run)["index.survey"] for f in (checks.prior_predictive, checks.posterior_predictive))
    assert np.log(prior[..., 0]).std() > 3 * np.log(posterior[..., 0]).std()


def test_loo_warns_where_each_datum_has_its_own_parameter(smbkc_run):
    table = checks.loo_by_series(smbkc_run).set_index("series")
    assert not table.reliable["catch.pot_retained"]
    assert table.reliable["index.nmfs_trawl"]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("draws", [60, 2000])
def test_smoothed_weights_are_arvizs(draws):
    """From light tails to tails with no mean."""
    likelihood = -0.5 * (np.geomspace(0.05, 3, 12)[:, None] * np.random.default_rng(1).normal(1, 1, (12, draws))) ** 2
    tree = az.from_dict({"log_likelihood": {"y": likelihood.T[None]}})
    expected, (elpd, k) = az.loo(tree, pointwise=True, reff=1.0), np.transpose([leave_one_out(x) for x in likelihood])
    assert elpd == pytest.approx(expected.elpd_i.to_numpy(), rel=1e-8)
    assert k == pytest.approx(expected.pareto_k.to_numpy(), rel=1e-6)


def test_francis_weights_settle_or_are_held_near_the_published_ones():
    run = bayescrab.assess(bayescrab.load("smbkc", "francis"), seed=1, draws=300, progress=False)
    left = checks.fit_statistics(run).set_index("series").francis_weight
    assert left[["composition.nmfs_trawl", "composition.pot_observer"]].to_numpy() == pytest.approx(1, abs=0.2)
    weights = {name: series.sample_size_weight for name, series in run.stock.compositions.items()}
    assert weights == pytest.approx({"pot_observer": 1.72, "nmfs_trawl": 0.50, "adfg_pot": 1.70}, rel=0.25)  # Table 18
    assert ["adfg_pot rises without settling" in warning for warning in run.summary["warnings"]] == [True]
