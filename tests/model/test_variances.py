"""Estimated SDs, the logistic-normal likelihood and the state-space form, against closed forms."""

import json

import arviz as az
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, optimize, stats

import bayescrab
from bayescrab import checks
from bayescrab.inference.geometry.coordinates import Coordinates
from bayescrab.management.future import Future
from bayescrab.management.reference_year import ReferenceYear
from bayescrab.model.target import Target
from bayescrab.ops.autoregression import autoregressive_nll
from bayescrab.ops.logistic_normal import logistic_normal, pool_bins
from bayescrab.stock.edit import with_settings
from bayescrab.studies.known_truth.ranks import ProperTarget
from tests.helpers import DATA, objective, slopes
from tests.toy import size_toy

SD = "indices.trawl.catchability.deviation_sd"
M_DEVIATION = "natural_mortality.male.rate.deviation"


def autoregressive_covariance(count, sd, rho):
    return sd**2 / (1 - rho**2) * rho ** np.abs(np.subtract.outer(range(count), range(count)))


@pytest.mark.parametrize("rho", [0.0, 0.8, -0.4])
def test_autoregressive_deviations_are_multivariate_normal(rho):
    x = np.random.default_rng(0).normal(size=7)
    expected = stats.multivariate_normal(cov=autoregressive_covariance(7, 0.3, rho)).logpdf(x)
    assert autoregressive_nll(x.tolist(), 0.3, rho) == pytest.approx(-expected)


@pytest.mark.parametrize("counts", [(3,), (2, 1)])
def test_the_logistic_normal_is_a_proper_density(counts):
    def density(second, first):
        predicted, observed = (
            np.split(np.array(x), counts[:-1]) for x in ([2, 5, 3], [first, second, 1 - first - second])
        )
        return np.exp(-logistic_normal(predicted, observed, 0.4, 0.6))

    assert integrate.dblquad(density, 0, 1, 0, lambda first: 1 - first, epsabs=1e-4)[0] == pytest.approx(1, abs=1e-3)


def test_the_logistic_normal_is_normal_in_log_ratios():
    from scipy.linalg import block_diag

    p, o = np.random.default_rng(1).dirichlet(np.full(7, 5), 2)
    contrasts = np.column_stack([np.eye(6), -np.ones(6)])
    covariance = contrasts @ block_diag(*(autoregressive_covariance(n, 0.4, 0.6) for n in (4, 3))) @ contrasts.T
    expected = (
        stats.multivariate_normal(contrasts @ np.log(p), covariance).logpdf(contrasts @ np.log(o)) - np.log(o).sum()
    )
    assert logistic_normal(np.split(p, [4]), np.split(o, [4]), 0.4, 0.6) == pytest.approx(-expected)


@given(st.lists(st.sampled_from([0.0, 0.001, 0.02, 0.3]), min_size=1, max_size=12), st.sampled_from([0.0, 0.01]))
def test_pooling_keeps_every_bin_and_leaves_no_zero(shares, smallest):
    pools = pool_bins(np.array(shares), smallest)
    assert [k for pool in pools for k in pool] == (
        list(range(len(shares))) if sum(shares) > 0 and sum(shares) >= smallest else []
    )
    assert all(0 < sum(shares[k] for k in pool) >= smallest for pool in pools)


def test_drawn_compositions_with_zeros_have_standard_normal_residuals():
    target = Target(bayescrab.load("bbrkc").state_space())
    series = next(x for x in target.equations.series if x.variable == "composition.trawl_bycatch")
    parameters = target.evaluate(series.parameters(), np.tile(target.given, (20, 1)))
    drawn = series.draw(parameters, np.random.default_rng(0))
    assert (series.observed == 0).any() and np.isfinite(target.objective(target.given)).all()
    assert drawn.sum(axis=-1) == pytest.approx(1)
    steps = series.residuals(drawn, parameters, one_step=True)[:, series.in_use]
    assert stats.kstest(steps[np.isfinite(steps)], "norm").pvalue > 1e-4


def linear_stock(folder, cv, noise, sd):
    """Only yearly catchability is estimated, so log residuals are independent N(0, sd^2 + log(1 + cv^2))."""
    fixed = {
        "initial": {"log_recruits": 13},
        "recruitment": {"log_mean": 13, "estimate_deviations": False},
        "fleets": {"pot": {"fishing": {"log_mean": -2}}},
        "indices": {"trawl": {"catchability": {"deviations": {"years": [2010, 2020], "sd": sd}}}},
    }
    stock = bayescrab.load(size_toy(folder)).with_settings(fixed)
    target = Target(stock)
    index = next(series for series in target.equations.series if series.kind == "index")
    log_medians = target.evaluate(index.parameters(), target.given)["log_median"]
    residuals = noise * np.cos(np.arange(len(log_medians)) * 2.0)
    values = np.exp(log_medians + residuals).tolist()
    rows = [row.model_copy(update={"value": x, "cv": cv}) for row, x in zip(index.rows, values, strict=True)]
    return with_settings(stock, {}, indices=rows), lambda x: stats.norm.logpdf(
        residuals, 0, np.sqrt(x**2 + np.log1p(cv**2))
    ).sum()


def test_fit_integrates_the_deviations_out(tmp_path):
    stock, log_likelihood = linear_stock(tmp_path, 0.2, 0.5, {"value": 0.1, "bounds": [1e-4, 5]})
    expected = optimize.minimize_scalar(lambda x: -log_likelihood(x), bounds=(0.01, 2)).x
    fit = bayescrab.fit(stock)
    assert fit.converged
    assert np.exp(fit.parameters[SD]) == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize(("cv", "noise"), [(0.03, 0.5), (0.5, 0.1)], ids=["centred", "funnel"])
def test_an_sd_has_its_exact_posterior_whether_or_not_the_data_fix_the_deviations(cv, noise, tmp_path):
    stock, log_likelihood = linear_stock(
        tmp_path, cv, noise, {"value": 0.3, "bounds": [1e-4, 5], "prior": "normal(0, 0.5)"}
    )
    grid = np.linspace(1e-4, 3, 6000)
    mass = np.cumsum(np.exp([log_likelihood(x) for x in grid]) * stats.norm.pdf(grid, 0, 0.5))
    run = bayescrab.assess(stock, seed=1, progress=False)
    assert run.converged
    draws = np.exp(run.trace["posterior"]["indices.trawl.catchability.log_deviation_sd"].to_numpy())
    for level in (0.05, 0.5, 0.95):
        error = np.sqrt(level * (1 - level) / az.ess(draws, method="quantile", prob=level))
        assert np.mean(draws < np.interp(level, mass / mass[-1], grid)) == pytest.approx(level, abs=4 * error)


@pytest.fixture(scope="module")
def toy(tmp_path_factory):
    return bayescrab.load(size_toy(tmp_path_factory.mktemp("toy"))).state_space()


def test_the_samplers_coordinates_have_the_jacobian_they_state(toy):
    target = Target(toy, "regularised")
    mode = target.carry_over(bayescrab.fit(toy).parameters)
    coordinates = Coordinates(target, mode, 0.01 * np.eye(len(mode)))
    at = coordinates.from_parameters(mode, 0.5) + np.random.default_rng(0).normal(0, 0.3, len(mode))
    jacobian = slopes(lambda u: coordinates.to_parameters(u)[0], at)
    assert np.abs(jacobian - np.diag(np.diag(jacobian))).max() > 0.1
    assert coordinates.to_parameters(at)[1] == pytest.approx(np.linalg.slogdet(jacobian)[1], abs=1e-5)


def test_future_m_goes_on_from_the_last_year_by_its_process(toy):
    target = Target(toy, overrides={f"{M_DEVIATION}[2019]": 0.5, f"{M_DEVIATION}_sd": np.log(0.3)})
    future = Future(target, ReferenceYear(target.equations))
    logs = np.log(future(np.tile(target.given, (20_000, 1)), 5, np.random.default_rng(0))[0][..., 0, 0] / 0.18)
    ahead, rho = np.arange(1, 6), toy.natural_mortality["male"].rate.deviations.autocorrelation.value
    level = 0.5 / 10  # the mean deviation of the reference years
    assert logs.mean(axis=0) == pytest.approx(level + (0.5 - level) * rho**ahead, abs=0.02)
    assert logs.std(axis=0) == pytest.approx(0.3 * np.sqrt((1 - rho ** (2 * ahead)) / (1 - rho**2)), rel=0.03)


def test_calibration_draws_deviations_from_their_process(toy):
    target = Target(toy)
    source = ProperTarget(toy, {name: (x, 1e-6) for name, x in zip(target.names, target.given, strict=True)})
    rng, members = (
        np.random.default_rng(0),
        [k for k, name in enumerate(source.names) if name.startswith(f"{M_DEVIATION}[")],
    )
    deviations = np.array([source.draw(rng)[members] for _ in range(60)])
    settings = toy.natural_mortality["male"].rate.deviations
    root = np.linalg.cholesky(
        autoregressive_covariance(len(members), settings.sd.value, settings.autocorrelation.value)
    )
    assert stats.kstest(np.linalg.solve(root, deviations.T).ravel(), "norm").pvalue > 1e-4


@pytest.mark.parametrize("source", ["bbrkc", "snow", DATA / "smbkc_2016"])
def test_init_writes_the_state_space_form_as_plain_settings(source, cli):
    assert cli("init", source, "written", "--state-space")[0] == 0
    stock, written = bayescrab.load(source).state_space(), bayescrab.load("written")
    assert objective(written) == pytest.approx(objective(stock), rel=1e-12)
    assert written.state_space().digest() == written.digest()
    loosened = {row.type for row in written.tables.catch if written.catch[row.series].added_cv}
    assert loosened in ({"discard"}, {"total"})
    assert all(index.added_cv.bounds for index in written.indices.values())
    assert {series.likelihood for series in written.compositions.values()} == {"logistic_normal"}
    assert all(m.follows or m.deviations_as or m.rate.deviations.sd.bounds for m in written.natural_mortality.values())


def test_a_random_walk_is_a_state_space_model_already(cli):
    status, _, errors = cli("run", "pibkc", "--state-space")
    assert status == 2 and "already" in errors


def test_a_state_space_run_reports_and_projects(cli, tmp_path):
    status, output, _ = cli(
        "run", size_toy(tmp_path / "toy"), "--state-space", "--seed", 1, "--draws", 100, "--out", "run"
    )
    assert status == 3 and "Fmsy takes 0.18 (the assessment's own)" in output and "as given, at its mode" in output
    run = bayescrab.open_run("run")
    assert "earlier rule" not in str(run) and run.table("as_given")["as_given"][0] == pytest.approx(0.18)
    assert f"{M_DEVIATION}_sd" in set(run.table("variances")["parameter"])
    assert not checks.predictive_checks(run)["flagged"].any()
    result = json.loads(cli("project", "run", "--json", "--years", 5)[1])
    assert result["options"]["recruitment"] == "process" and "M goes on" in result["assumptions"][0]
