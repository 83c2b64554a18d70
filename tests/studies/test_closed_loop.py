"""The closed loop, against projections, closed forms, and `fit` on the data that it keeps."""

import json

import numpy as np
import pytest
from scipy.stats import norm

import bayescrab
from bayescrab import InputError, studies
from bayescrab.io.folder import write_folder
from bayescrab.model.target import Target
from bayescrab.run.record import with_summary
from bayescrab.run.results import Result
from bayescrab.stock.next_year import next_year
from bayescrab.studies.closed_loop.design import design_of
from bayescrab.studies.closed_loop.refits import Assessor
from bayescrab.studies.closed_loop.scores import delivered, scores_of
from bayescrab.studies.closed_loop.shocks import Shocks
from bayescrab.studies.closed_loop.truth import TrueStocks, Truth
from bayescrab.studies.hindsight.with_hindsight import with_results
from tests.toy import size_toy


@pytest.fixture(autouse=True)
def one_process(monkeypatch):
    monkeypatch.setenv("BAYESCRAB_CORES", "1")


@pytest.fixture(scope="module")
def toy_run(tmp_path_factory):
    return bayescrab.assess(bayescrab.load(size_toy(tmp_path_factory.mktemp("loop"))), seed=1, progress=False)


def scores(study, k=0):
    return {name: score["value"] for name, score in study.summary["procedures"][k]["scores"].items()}


@pytest.mark.parametrize("strategy", ["abc", "state"])
def test_perfect_knowledge_with_periods_held_is_a_projection(smbkc_run, strategy):
    study = studies.mse(smbkc_run, "perfect", replicates=80, years=8, hold_periods=True, state_rule=strategy == "state")
    [found], projected = study.summary["procedures"], smbkc_run.project(strategy, years=8)
    assert scores(study)["abc_above_true_ofl"] == scores(study)["catch_above_true_ofl"] == 0
    for name in ("status", "catch"):  # of 80 futures, the median lies between the quartiles but for 1 time in 100,000
        assert np.all(np.less_equal(projected[name]["q25"], np.multiply(found[name]["median"], 1 + 1e-9)))
        assert np.all(np.greater_equal(projected[name]["q75"], np.multiply(found[name]["median"], 1 - 1e-9)))
    overfished = found["scores"]["overfished"]
    assert overfished["value"] == pytest.approx(np.mean(projected["p_overfished"]), abs=4 * overfished["se"])


def test_error_in_the_catch_taken_exceeds_the_ofl_as_a_lognormal_does(toy_run):
    study = studies.mse(toy_run, "perfect", buffer=[0.1], catch_error=0.3, replicates=40, years=15)
    sd = np.sqrt(np.log(1.09))
    assert scores(study)["catch_above_true_ofl"] == pytest.approx(norm.sf(-np.log(0.9), -(sd**2) / 2, sd), abs=0.075)
    assert scores(study)["abc_above_true_ofl"] == 0


@pytest.mark.parametrize("estimator", ["as-given", "state-space", "tier4"])
def test_a_refit_gives_what_fit_does_on_the_data_that_are_kept(toy_run, estimator, tmp_path):
    study = studies.mse(toy_run, estimator, replicates=2, years=4, check_fits=2, folder=tmp_path)
    assert study.summary["procedures"][0]["failed_refits"] == 0
    first, second = study.summary["checks"]["fit"]
    kept = bayescrab.load(tmp_path / first["data"])
    assert kept.years.stop == first["year"] > toy_run.stock.years.stop
    assert first["fit_ofl"] == pytest.approx(bayescrab.fit(kept).quantities["ofl"], rel=1e-3)
    for check in (first, second):
        assert check["refit_ofl"] == pytest.approx(check["fit_ofl"], rel=0.1 if estimator == "state-space" else 0.005)


@pytest.mark.parametrize("name", ["bbrkc", "snow"])
def test_data_without_error_are_what_the_whole_model_predicts(name, monkeypatch):
    """The truth's year ahead, against the stock moved on a year with that year's recruits and F as its parameters."""

    def exact(series, given, _):
        return given["shares"] if "shares" in given else np.exp(given["log_median"])

    monkeypatch.setattr("bayescrab.studies.closed_loop.observing.simulate", exact)
    stock = bayescrab.load(name).with_settings({"management": {"bycatch_years": [0, 0]}})
    target, year = Target(stock), stock.years.stop
    truth = Truth(target, 1, Shocks(), {}, False)
    stocks = TrueStocks(truth, target.given[None], [0], 1)
    stocks._future_recruits[:] = target.evaluate({"r": truth.start["past_recruits"][-1]}, target.given)["r"]
    rows = stocks.fish(np.array([0.4]))[1][0].rows
    kinds = {"catch": "Catch", "indices": "Index", "compositions": "Composition"}
    later = Target(next_year(stock, {x: [r for r in rows if type(r).__name__ == kind] for x, kind in kinds.items()})[0])
    f = {f"pot.fishing.deviation[{year}]": np.log(0.4) - target.values["pot.fishing.log_mean"]}
    assert set(f) <= set(later.names)
    point, compared = later.carry_over(target.values | f), 0
    for series in (x for x in later.equations.series if x.kind != "growth"):
        for k in (k for k, row in enumerate(series.rows) if row.year >= year + (row.season == 1)):
            expected = exact(series, later.evaluate(series.parameters(), point), None)[k]
            assert series.observed[k] == pytest.approx(expected, rel=1e-6, abs=1e-9), series.name
            compared += 1
    assert compared >= 10


def test_a_rule_is_told_the_estimates_and_the_error_of_fit(toy_run):
    told, found = [], bayescrab.fit(toy_run.stock)
    study = studies.mse(toy_run, rules={"fixed": lambda x: told.append(x) or 100.0}, replicates=1, years=3)
    assert [x.year for x in told] == [2020, 2021, 2022]
    assert told[0].ofl == pytest.approx(found.quantities["ofl"], rel=1e-3)
    assert told[0].ofl_log_sd == pytest.approx(found.standard_errors["ofl"] / found.quantities["ofl"], rel=0.02)
    landed = toy_run.stock.rows("catch")["landings"][-1].value
    assert told[0].last_catch == pytest.approx(landed, rel=0.15)
    assert told[2].last_catch == pytest.approx(100) == scores(study)["mean_catch"]
    assert scores(study)["catch_change"] == pytest.approx(0, abs=1e-6)


def test_a_catch_that_the_stock_cannot_yield_is_cut_and_counted(toy_run):
    found = scores(studies.mse(toy_run, "perfect", rules={"greedy": lambda _: 1e6}, replicates=3, years=3))
    assert found["limited_by_stock"] == found["catch_above_true_ofl"] == 1
    assert 0 < found["mean_catch"] < 3400  # the largest survey


def test_more_procedures_replicates_or_years_change_no_future(toy_run):
    small = studies.mse(toy_run, buffer=[0.2], replicates=3, years=3, catch_error=0.1).summary["procedures"]
    large = studies.mse(toy_run, buffer=[0.5, 0.2], replicates=4, years=4, catch_error=0.1).summary["procedures"]
    assert np.array(large[1]["catch"]["examples"])[:, :3] == pytest.approx(np.array(small[0]["catch"]["examples"]))
    first_year = [np.array(procedure["catch"]["examples"])[:, 0] for procedure in large]
    assert first_year[0] / first_year[1] == pytest.approx(0.5 / 0.8)


def test_a_die_off_and_low_recruitment_act_in_their_years_alone(toy_run):
    def status(**shock):
        study = studies.mse(
            toy_run, "perfect", rules={"no": lambda _: 0}, replicates=2, years=4, hold_periods=True, **shock
        )
        return np.array(study.summary["procedures"][0]["status"]["examples"])

    usual = status()
    died, starved = status(die_off=(2021, 2021, 4)) / usual, status(low_recruitment=(2020, 2023, 0.5)) / usual
    assert died[:, :2] == pytest.approx(np.tile([1, np.exp(-3 * 0.18 * 0.6)], (2, 1)))  # mating follows 0.6 of M
    assert starved[:, :2] == pytest.approx(1)  # a recruit takes a year to mature
    assert (starved[:, 2:] < 0.99).all()


def test_data_keep_their_design_and_a_lost_survey_is_missing(toy_run, tmp_path):
    rule = {"fixed": lambda x: 0 if x.year == 2023 else 150}
    study = studies.mse(
        toy_run, rules=rule, replicates=1, years=6, lost_surveys=(2022, 2022), check_fits=5, folder=tmp_path
    )
    assert scores(study)["closed"] == pytest.approx(1 / 6)
    tables = bayescrab.load(tmp_path / max(study.summary["checks"]["fit"], key=lambda x: x["year"])["data"]).tables
    assert [(x.year, x.cv) for x in tables.indices[11:]] == [(y, 0.25) for y in (2021, 2023, 2024, 2025)]
    assert [(x.year, x.sample_size) for x in tables.compositions[11:]] == [(y, 50) for y in (2021, 2023, 2024, 2025)]
    assert [x.year for x in tables.catch[10:]] == [2020, 2021, 2022, 2024]
    assert [x.value for x in tables.catch[10:]] == pytest.approx([140] * 4, rel=0.25)  # less the discards that die


def test_the_design_of_the_bundled_stocks(smbkc):
    every = {x.name: x.interval for x in design_of(smbkc) if x.kind == "index"}
    assert every == {"nmfs_trawl": 1, "adfg_pot": 2}  # the pot survey's last were in 2007, 2010, 2013, 2015 and 2016
    assert [x.name for x in design_of(bayescrab.load("bbrkc")) if x.kind == "index"] == ["nmfs"]  # BSFRF's has ended


def test_a_failed_refit_keeps_last_years_advice_and_leaves_its_data(toy_run, cli, monkeypatch, tmp_path):
    toy_run.save(tmp_path / "run", report=False)
    usual = Assessor._by_model
    monkeypatch.setattr(Assessor, "_by_model", lambda self: None if len(self.history) == 1 else usual(self))
    status, output, _ = cli("mse", "run", "--replicates", 2, "--years", 3, "--json")
    [procedure] = json.loads(output)["procedures"]
    catch = np.array(procedure["catch"]["examples"])
    assert (status, procedure["failed_refits"], catch.shape) == (3, 2, (2, 3))
    assert catch[:, 1] == pytest.approx(catch[:, 0]) != catch[:, 2]
    assert bayescrab.load(tmp_path / "run" / procedure["failures"][1]["data"]).years[-1] == 2020
    assert "2 of 4 refits failed" in (tmp_path / "run" / "report.html").read_text()
    assert "Closed loop" in (tmp_path / "run" / "tables" / "p_star.csv").read_text()
    assert "1 already done" in cli("mse", "run", "--replicates", 2, "--years", 3)[2].split("buffer")[1]


def test_scores_of_a_lognormal_estimator_are_its_closed_forms():
    rng, ones = np.random.default_rng(1), np.ones((400, 10))
    error = np.exp(0.1 + rng.normal(0, 0.3, (400, 1)) * ones)  # each future keeps its error
    paths = dict.fromkeys(("mmb", "true_bmsy", "catch", "retained", "f", "true_ofl", "true_mmb", "limited_by"), ones)
    paths |= dict.fromkeys(("failed", "true_closed", "estimated_closed"), 0 * ones) | {"abc": 0.75 * error}
    paths |= {"estimated_ofl": error, "estimated_mmb": error, "ofl_log_sd": 0.2 * ones, "mmb_log_sd": 0.2 * ones}
    found = scores_of(paths) | delivered(paths, 0.25, 0.2, 1)
    chance, held = norm.sf(-np.log(0.75), 0.1, 0.3), np.diff(norm.cdf([-0.329, 0.329], 0.1, 0.3))[0]
    expected = {"abc_above_true_ofl": chance, "p_star_delivered": chance, "ofl_coverage": held}
    expected |= {"ofl_bias": np.expm1(0.1), "buffer_needed": 1 - np.exp(norm.ppf(0.2, -0.1, 0.3))}
    for name, value in expected.items():
        assert found[name]["value"] == pytest.approx(value, abs=4 * found[name]["se"]), name
    assert found["abc_above_true_ofl"]["se"] == pytest.approx(np.sqrt(chance * (1 - chance) / 400), rel=0.15)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"replicates": 10**9}, "replicates must be from 1 to 10,000"),
        ({"buffer": [25]}, "the buffer is a share"),
        ({"buffer": [0.2, 0.2]}, "given twice"),
        ({"die_off": (2010, 2011, 3)}, "must lie, in order, in 2020-2039"),
        ({"low_recruitment": (2021, 2022, 30)}, "a share above 0 and below 1"),
        ({"die_off": "2025x5"}, r"write die_off as \(first year, last year, factor\)"),
        ({"state_rule": True}, "has no state_strategy"),
        ({"estimator": "perfect", "p_star": [0.3]}, "do nothing"),
        ({"estimator": "perfekt"}, "unknown estimator"),
        ({"rules": {"lost": lambda _: float("nan")}}, "lost gave nan"),
    ],
)
def test_what_cannot_be_meant_is_refused(toy_run, options, message):
    with pytest.raises(InputError, match=message):
        studies.mse(toy_run, **options)


def test_an_extension_in_pymc_is_not_dropped_in_silence(toy_run):
    extended = with_summary(toy_run, model={"replaced": []})
    with pytest.raises(InputError, match="name the estimator"):
        studies.mse(extended)
    assert "The estimator does not" in str(studies.mse(extended, "as-given", replicates=1, years=2))


def test_the_table_of_p_star_takes_the_loops_errors_about_the_estimators_own_ofl(toy_run, tmp_path):
    """An estimator that halves the catchability doubles the OFL, and the truth stays where it was."""
    halved = toy_run.stock.with_settings({"indices": {"trawl": {"catchability": 0.5}}})
    (tmp_path / "halved").mkdir()
    write_folder(halved, tmp_path / "halved")
    toy_run.save(tmp_path / "run", report=False)
    study = studies.mse(tmp_path / "run", tmp_path / "halved", replicates=20, years=1)
    assert "this buffer is NOT the run's" in str(study)
    row = with_results(toy_run, [Result.to_store("mse", "mse_1.json", study.summary | {"refits": 1})]).table("p_star")
    assert row["median_ofl"].iloc[-1] == pytest.approx(toy_run.summary["quantities"]["ofl"]["median"], rel=0.15)
