"""Estimators against a known truth."""

import json

import numpy as np
import pytest
from scipy import stats

import bayescrab
from bayescrab import studies
from bayescrab.model.target import Target
from bayescrab.studies.known_truth import crosstest as module
from bayescrab.studies.known_truth.estimators import estimator_named
from bayescrab.studies.known_truth.truth import Truth, with_yearly_mortality
from tests.helpers import edit, objective
from tests.toy import size_toy, walk_toy

SCENARIOS = """
[scenarios.half-seen]
indices.trawl.catchability = 0.5
[scenarios.no-survey]
indices.trawl.use = false
[scenarios.pooled]
compositions.trawl.tail = 0.3
"""


@pytest.fixture(autouse=True)
def one_core(monkeypatch):
    monkeypatch.setenv("BAYESCRAB_CORES", "1")


def quick_toy(folder):
    path = size_toy(folder, SCENARIOS)
    edit(path / "stock.toml", '"equilibrium"', '"equilibrium"\nspin_up_years = 10')
    return path


def precise_toy(folder):
    """Its data leave almost no doubt."""
    path = quick_toy(folder)
    edit(path / "stock.toml", "catchability = 1", "catchability = 1\nprecision_weight = 1e4")
    edit(path / "stock.toml", "[compositions.trawl]", '[compositions.trawl]\nlikelihood = "multinomial"')
    edit(path / "stock.toml", '"multinomial"', '"multinomial"\nsample_size_weight = 1e3')
    return path


def test_the_right_model_finds_the_truth_and_half_the_catchability_doubles_it(cli, tmp_path, monkeypatch):
    words = ["crosstest", precise_toy(tmp_path), "--estimator", "as-given", "--estimator", "half-seen", "--out", "out"]
    status, printed, _ = cli(*words, "--replicates", 2, "--json")
    right, wrong = json.loads(printed)["estimators"]
    assert (status, right["name"], wrong["name"], right["failed"]) == (0, "as-given", "half-seen", 0)
    assert [right["ratio"][name]["median"] for name in module.JUDGED] == pytest.approx([1] * 4, abs=0.03)
    assert wrong["ratio"]["bmsy"]["median"] == pytest.approx(2, rel=0.1)
    assert (wrong["coverage"]["bmsy"], wrong["coverage"]["fmsy"]) == (0, 1)
    assert right["fits"][0]["estimate"] != right["fits"][1]["estimate"]
    truth = bayescrab.fit(bayescrab.load(words[1])).quantities
    assert right["fits"][1]["truth"] == pytest.approx({name: truth[name] for name in module.JUDGED})
    assert {path.stem.rpartition("_")[0] for path in tmp_path.glob("out/tables/*")} == {"crosstest", "crosstest_fits"}

    def failing(*_):
        raise bayescrab.InputError("it broke")

    monkeypatch.setattr(module, "fit_from", failing)
    more = studies.crosstest(words[1], ["half-seen"], 3, folder="out", progress=False)  # only the third is fitted
    assert "1 of the 3 fits of half-seen FAILED, and are left out: it broke" in str(more)
    assert not more.converged


def test_quick_fits_reach_the_same_minima_on_the_same_data(tmp_path):
    stock = bayescrab.load(quick_toy(tmp_path))
    whole, quick = (
        studies.crosstest(stock, ["as-given", "state-space", "tier4"], 1, mortality_sd=0.2, quick=x, progress=False)
        for x in (False, True)
    )
    for first, second in zip(whole.summary["estimators"], quick.summary["estimators"], strict=True):
        assert first["fits"][0]["estimate"] == pytest.approx(second["fits"][0]["estimate"], rel=0.02)
        assert first["fits"][0]["truth"] == whole.summary["estimators"][0]["fits"][0]["truth"]
    assert whole.plot().axes and len(whole.table("crosstest_fits")) == 3 * 4


def test_each_data_set_of_a_run_has_a_draw_of_its_own(pibkc_run):
    study = studies.crosstest(pibkc_run, replicates=3, progress=False)
    truths = {fit["truth"]["ofl"] for fit in study.summary["estimators"][0]["fits"]}
    draws = pibkc_run.trace["posterior"]["ofl_tier4"].to_numpy()
    assert len(truths) == 3 and all(np.isclose(draws, ofl, rtol=1e-9, atol=0).any() for ofl in truths)


def test_yearly_mortality_has_its_sd_and_leaves_the_target_f_alone(tmp_path):
    stock = bayescrab.load(size_toy(tmp_path)).with_settings({"management": {"tier": 3}})
    truth, rng = Truth(with_yearly_mortality(stock, 0.2), 0.2), np.random.default_rng(1)
    points = np.array([truth.point({}, rng) for _ in range(200)])
    logs = np.log(truth.target.evaluate(truth.target.equations.by_year(), points)["m_by_year"] / 0.18)
    assert stats.kstest(logs.ravel(), stats.norm(0, 0.2).cdf).pvalue > 1e-4
    varied, steady = truth.history({}, rng).quantities, Truth(stock).history({}, rng).quantities
    assert varied["fmsy"] == pytest.approx(steady["fmsy"])
    assert varied["mmb"] != pytest.approx(steady["mmb"])


def test_scores_leave_out_failures_and_ratios_to_zero():
    def case(truth, estimate, failure=None):
        figures = {"truth": truth, "estimate": estimate, "interval": module.interval(estimate, 0.1 * estimate)}
        return {"failure": failure} | {key: dict.fromkeys(module.JUDGED, x) for key, x in figures.items()}

    assert module.interval(10, 1) == pytest.approx(stats.lognorm(0.1, scale=10).interval(0.9))
    found = module.scores([case(1, 1.1), case(2, 3), case(0, 1), case(1, 100, "broke")])
    assert found["ratio"]["ofl"] == pytest.approx({"q05": 1.12, "median": 1.3, "q95": 1.48})
    assert (found["coverage"]["ofl"], found["failed"]) == (pytest.approx(1 / 3), 1)


def test_an_estimator_gets_the_drawn_data_in_its_own_unit_and_with_its_own_settings(tmp_path):
    path = size_toy(tmp_path, SCENARIOS)
    other = size_toy(tmp_path / "other")
    (other / "indices.csv").write_text((other / "indices.csv").read_text().replace("00,0.25", "00000,0.25"))
    edit(other / "stock.toml", "catchability = 1", "catchability = 1000")
    stock = bayescrab.load(path)
    data = Truth(stock).history({}, np.random.default_rng(1)).data
    assert objective(data) != pytest.approx(objective(stock))
    for name in ("as-given", other):
        assert objective(estimator_named(name, stock).given(data)) == pytest.approx(objective(data))
    with_par = stock.model_copy(update={"gmacs_estimates": {"recruitment.log_mean": 14.0}})
    assert not estimator_named("as-given", with_par).given(data).gmacs_estimates
    pooled = bayescrab.load(path, "pooled")
    drawn = Truth(pooled).history({}, np.random.default_rng(1)).data
    for estimator in (estimator_named("as-given", pooled), estimator_named(f"{path}:pooled", stock)):
        assert not Target(estimator.given(drawn)).equations.series[-1].in_use.all()
    assert estimator_named("as-given", stock.state_space(), path).stock.digest() == stock.digest()


def test_joined_samples_reach_the_estimator_as_they_were_drawn():
    stock = bayescrab.load("bbrkc")
    data = Truth(stock).history({}, np.random.default_rng(1)).data
    given = estimator_named("current-rules", stock).given(data).tables
    for ours, drawn in zip(given.compositions, data.tables.compositions, strict=True):
        assert (ours.values, ours.sample_size) == (drawn.values, pytest.approx(drawn.sample_size))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--estimator", "half-sen"], "did you mean 'half-seen'"),
        (["--estimator", "tier4", "--estimator", "tier4"], "two estimators are named tier4"),
        (["--estimator", "earlier/toy"], "has the last year 2018, and the truth 2019"),
        (["--estimator", "walk"], "has the model random_walk"),
        (["--scenario", "no-survey", "--estimator", "toy"], "fits indices trawl in 2010, 2011"),
        (["--state-space", "--mortality-sd", 0.2], "has yearly deviations already"),
        (["--mortality-sd", "nan"], "must be from 0 to 1"),
        (["--replicates", 0], "1 to 10,000 replicates"),
    ],
)
def test_what_cannot_be_tested_is_refused_before_any_fit(options, message, cli, tmp_path):
    size_toy(tmp_path, SCENARIOS), size_toy(tmp_path / "earlier", last=2018), walk_toy(tmp_path)
    status, _, errors = cli("crosstest", "toy", *options)
    assert (status, message in errors, (tmp_path / "runs").exists()) == (2, True, False), errors
