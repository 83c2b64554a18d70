"""A stock inside a user's PyMC model."""

import subprocess
import sys

import arviz as az
import numpy as np
import pymc as pm
import pytest

import bayescrab
from bayescrab import InputError
from bayescrab.model.pymc.extended import ExtendedTarget
from bayescrab.run.record import points_of
from tests.helpers import slopes
from tests.toy import size_toy

M = "natural_mortality.male.rate"
UNCOMPILED = {"mode": "FAST_COMPILE"}


@pytest.fixture(scope="module")
def toy(tmp_path_factory):
    return bayescrab.load(size_toy(tmp_path_factory.mktemp("toy")))


def assert_same_quantiles(first, second):
    """Within four Monte Carlo errors."""
    for level in (0.05, 0.5, 0.95):
        variance = sum(
            level * (1 - level) / az.ess(x.to_numpy(), method="quantile", prob=level) for x in (first, second)
        )
        assert float((first < float(second.quantile(level))).mean()) == pytest.approx(level, abs=4 * variance**0.5)


def test_the_model_as_it_comes_gives_the_stocks_own_run(pibkc, pibkc_run):
    run = bayescrab.assess(pibkc, model=pibkc.model(), seed=1, progress=False)
    assert np.array_equal(points_of(run), points_of(pibkc_run))
    assert "model" not in run.summary


def test_a_prior_and_data_in_pymc_equal_the_same_prior_as_a_setting(toy):
    """A lognormal(0.18, 0.2) prior and a lognormal observation of 0.3 with that SD make a lognormal prior."""
    with pm.Model() as model:
        m = pm.LogNormal(M, np.log(0.18), 0.2)
        toy.model(parameters={M: m})
        pm.LogNormal("tagging_study", pm.math.log(model["m_by_year"][-1]), 0.2, observed=0.3)
    prior = f"lognormal({(0.18 * 0.3) ** 0.5}, {0.2 / 2**0.5})"
    setting = toy.with_settings({"natural_mortality": {"male": {"rate": {"bounds": [0.01, 2], "prior": prior}}}})
    runs = bayescrab.assess(toy, model=model, seed=1, progress=False), bayescrab.assess(setting, seed=2, progress=False)
    assert all(run.converged for run in runs)
    for name in (M, "ofl"):
        assert_same_quantiles(*(run.trace["posterior"][name] for run in runs))


@pytest.fixture(scope="module")
def hierarchical(toy):
    with pm.Model(coords={"year": toy.years}) as model:
        sd = pm.HalfNormal("sd", pm.Data("scale", 0.3))
        m = pm.Deterministic("m", 0.18 * pm.math.exp(sd * pm.Normal("z", dims="year")), dims="year")
        toy.model(parameters={M: m, "fleets.pot.selectivity.male.size50": 110})
        pm.Potential("large_crab", -0.5 * (pm.math.log(model["numbers_at_size"][-1, 0, 2]) - 14) ** 2)
    return model, bayescrab.assess(toy, model=model, seed=1, progress=False)


def test_yearly_m_with_an_estimated_sd_equals_the_same_as_settings(toy, hierarchical):
    """The potential is too weak to matter."""
    deviations = {"years": [2010], "sd": {"value": 0.2, "bounds": [1e-5, 5], "prior": "normal(0, 0.3)"}}
    changes = {"natural_mortality": {"male": {"rate": {"deviations": deviations}}}}
    changes["fleets"] = {"pot": {"selectivity": {"male": {"size50": 110}}}}
    run, expected = (
        hierarchical[1],
        bayescrab.assess(toy.with_settings(changes), seed=2, progress=False).trace["posterior"],
    )
    assert run.converged
    assert_same_quantiles(run.trace["posterior"]["sd"], np.exp(expected[f"{M}.log_deviation_sd"]))
    assert_same_quantiles(run.trace["posterior"]["mmb"], expected["mmb"])
    assert run.trace["posterior"]["m_by_year"].to_numpy() == pytest.approx(run.trace["posterior"]["m"].to_numpy())


def test_the_compiled_density_is_pymcs_and_has_its_gradient(hierarchical):
    model, target = hierarchical[0], ExtendedTarget(hierarchical[0])
    logp = pm.model.transform.conditioning.remove_value_transforms(model).compile_logp(**UNCOMPILED)
    x = target.given + 0.1 * np.sin(np.arange(len(target.given)))
    record, users = target.to_record(x), target.user_variables(x)
    point = {name: record[positions] for name, (positions, _) in target.record.variables.items()} | users
    log_jacobian = (1 - users["z"].size) * np.log(users["sd"])  # of log sd, and of sd x z in place of z
    value, gradient = target.objective.with_gradient(x)
    assert -value[0] == pytest.approx(logp({rv.name: point[rv.name] for rv in model.free_RVs}) + log_jacobian)
    assert gradient == pytest.approx(slopes(lambda at: target.objective(at)[0], x), rel=1e-5, abs=1e-4)


def test_such_a_run_reopens_projects_and_reports_without_pymc(hierarchical, tmp_path, cli):
    run = hierarchical[1]
    run.save(tmp_path / "run")
    assert "user&#39;s PyMC model" in (tmp_path / "run" / "report.html").read_text()
    script = (
        "import sys, bayescrab; run = bayescrab.open_run('run');"
        "print(run.project(years=1)['mmb']['median'][0], 'pymc' in sys.modules)"
    )
    mmb, used_pymc = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True).split()
    assert float(mmb) == pytest.approx(run.summary["quantities"]["mmb"]["median"], rel=0.02)
    assert used_pymc == "False"
    status, _, errors = cli("retro", "run")
    assert status == 2 and "PyMC" in errors


def test_from_trace_gives_the_advice_of_the_draws_and_judges_them(toy, hierarchical):
    model, run = hierarchical
    draws = {rv.name: run.trace["posterior"][rv.name].to_numpy() for rv in model.free_RVs}
    again = bayescrab.from_trace(toy, draws, model)
    assert again.converged
    assert again.trace["posterior"]["ofl"].to_numpy() == pytest.approx(run.trace["posterior"]["ofl"].to_numpy())
    draws["sd"] = draws["sd"] * np.array([1, 1, 1, 2])[:, None]
    assert "R-hat" in bayescrab.from_trace(toy, draws, model).summary["faults"][0]
    with pytest.raises(InputError, match="give the model"):
        bayescrab.from_trace(toy, draws)
    with pytest.raises(InputError, match="the trace lacks z"):
        bayescrab.from_trace(toy, {name: x for name, x in draws.items() if name != "z"}, model)


@pytest.mark.parametrize(
    ("parameters", "words"),
    [
        ({"natural_mortality.males.rate": 0.2}, "the nearest are 'natural_mortality.male.rate'"),
        ({M: np.ones(9)}, r"each year of 2010-2019: shape \(10,\), not shape \(9,\)"),
        ({"recruitment.log_sd": np.ones(10)}, "takes one value, not"),
        ({M: "high"}, "give a number"),
    ],
)
def test_a_wrong_name_or_shape_is_refused(parameters, words, toy):
    with pytest.raises(InputError, match=words):
        toy.model(parameters=parameters)


def test_a_model_of_another_stock_or_of_none_is_refused(toy, hierarchical):
    with pytest.raises(InputError, match="other data or settings"):
        bayescrab.assess(toy.with_settings({"management": {"gamma": 0.9}}), model=hierarchical[0])
    with pytest.raises(InputError, match="no stock in it"):
        bayescrab.assess(toy, model=pm.Model())
