"""A peel's prediction of the surveys after it, and the measures of a retrospective."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayescrab
from bayescrab import studies
from bayescrab.management.reference_year import ReferenceYear
from bayescrab.model.target import Target
from bayescrab.stock.edit import peel
from bayescrab.studies.hindsight.hindcast import hindcast_skill, score
from bayescrab.studies.hindsight.later_years import later_surveys
from bayescrab.studies.hindsight.revisions import Revision, judged
from tests.helpers import SHARED, needs_shared


@pytest.mark.parametrize(("name", "years"), [("smbkc", 1), ("bbrkc", 3), ("snow", 3), ("bbrkc state-space", 2)])
def test_given_the_true_rates_and_catches_a_peel_predicts_what_the_whole_model_does(name, years):
    stock = bayescrab.load(name.split()[0])
    if name.endswith("state-space"):  # whose catches have estimated variances
        stock = stock.state_space()
    if name == "smbkc":  # weights and timings of later years are not known to a peel, so here they do not change
        steady = {"first_year": None, "last_year": None}
        tables = {x: [getattr(stock.tables, x)[0].model_copy(update=steady)] for x in ("weight_at_size",)}
        stock = stock.model_copy(update={"tables": stock.tables.model_copy(update=tables)})
    whole = Target(stock)
    model, later = whole.equations, range(stock.years.stop - years, stock.years.stop)
    is_f = np.array([slot.path[-1] in ("deviation", "female_deviation") for slot in whole.slots])
    point = whole.given + is_f * np.random.default_rng(1).normal(0, 0.5, len(is_f))
    predicted, variances = {}, {}
    for series in (x for x in model.series if x.kind in ("catch", "index")):
        logs, variance = whole.evaluate({1: series.log_median, 2: series.variance}, point).values()
        scale = [row.value for row in series.rows] / series.observed
        predicted |= dict(zip(((series.kind, row.key()) for row in series.rows), np.exp(logs) * scale, strict=True))
        variances |= dict(zip((row.key() for row in series.rows), variance, strict=True))
    catches = [row.model_copy(update={"value": predicted.get(("catch", row.key()), 0)}) for row in stock.tables.catch]
    exact = stock.model_copy(update={"tables": stock.tables.model_copy(update={"catch": catches})})
    by_class, processes, then = ReferenceYear(model).by_class, model.processes, [*later, later[-1]]
    rates = {
        "m": [by_class(m[y] for m in processes.natural_mortality.values()) for y in then],
        "recruits": [[recruits[y] for recruits in processes.recruits.values()] for y in then],
    }
    cut = Target(peel(stock, years))
    rows = [row for row in stock.tables.indices if row.year > later[0]]
    start = cut.carry_over(dict(zip(whole.names, point, strict=True)))[None]
    results = later_surveys(cut, start, exact, rows, *whole.evaluate(rates, point[None]).values())
    assert rows
    assert [np.exp(mean[0]) for mean, _ in results] == pytest.approx([predicted["index", x.key()] for x in rows], 2e-3)
    assert [variance[0] for _, variance in results] == pytest.approx([variances[row.key()] for row in rows])


def test_a_normal_mixture_of_lognormals_scores_as_one_lognormal():
    means = stats.norm.ppf((np.arange(4000) + 0.5) / 4000, 2.0, 0.3)
    exact = stats.norm(2.0, 0.5)
    case = score(20.0, means, np.full(4000, 0.4**2))
    assert np.log([case["q05"], case["median"], case["q95"]]) == pytest.approx(exact.ppf([0.05, 0.5, 0.95]), abs=1e-3)
    assert (case["log_score"], case["held"]) == (pytest.approx(exact.logpdf(np.log(20)), abs=1e-3), False)
    empty = score(0.0, means, np.full(4000, 0.4**2), limit=5.0)
    assert (empty["log_score"], empty["held"]) == (pytest.approx(exact.logcdf(np.log(5)), abs=1e-3), True)


def test_mase_is_the_log_error_over_that_of_the_last_survey():
    rows = [("a", 8, 4, 1), ("a", 1, 2, 2), ("b", 0, 3, 3)]
    cases = [{"index": i, "observed": o, "median": m, "naive": n, "held": True, "log_score": -o} for i, o, m, n in rows]
    skill = hindcast_skill(cases)
    assert (skill["mase"], skill["log_score"], skill["held"]) == (pytest.approx(2 / 4), -3, 3)
    assert skill["indices"]["b"]["mase"] is None


@pytest.mark.parametrize("unforeseen", [0.0, 0.4])
def test_sigma_b_recovers_an_error_that_the_posteriors_lack(unforeseen):
    def spread(median, sd):
        return {"q05": median * np.exp(-1.645 * sd), "median": median, "q95": median * np.exp(1.645 * sd)}

    errors = stats.norm.ppf((np.arange(500) + 0.5) / 500, 0, np.sqrt(0.3**2 - 0.2**2 + unforeseen**2))
    measures = judged([Revision(spread(x, 0.3), spread(1, 0.2)) for x in np.exp(errors)])
    assert measures["sigma_b"] == pytest.approx(unforeseen, abs=0.01)
    as_many_hold_as_expected = measures["coverage"]["held"] == pytest.approx(measures["expected_held"], abs=2)
    assert as_many_hold_as_expected == (unforeseen == 0)


def test_sigma_b_from_past_assessments(tmp_path):
    table = pd.DataFrame({"year": [1, 2, 3], "2020": np.exp([1, 2, 3]), "2021": [np.exp(2), np.exp(4), None]})
    table.to_csv(tmp_path / "past.csv", index=False, sep=";", decimal=",")
    for source in (table, table.set_index("year"), tmp_path / "past.csv"):
        assert studies.sigma_b_from_history(source) == pytest.approx(np.sqrt((0.5 + 2) / 2))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("year,2020,2021\n2000,5,0\n", "line 2: a biomass must be above zero"),
        ("year,2020,2021\n2000,5,6\n2000,5,7\n", "line 3: the year 2000 appears twice"),
        ("year,2020,2021\n2000,5,6000\n", "line 2: .* in one unit"),
        ("year,assessment,mmb\n2000,2020,600\n", "line 1: each assessment's column needs its year"),
        ("year,2020,2021\n2000,5,\n", "no year has estimates from two"),
        ("a,b\n1,2\n", "no header row"),
    ],
)
def test_a_table_of_past_assessments_that_cannot_be_meant_is_refused(text, message, tmp_path):
    (tmp_path / "past.csv").write_text(text)
    with pytest.raises(bayescrab.InputError, match=message):
        studies.sigma_b_from_history(tmp_path / "past.csv")


@needs_shared
def test_ten_snow_crab_assessments_disagree_as_published():
    table = SHARED / "history" / "snow_mmb_by_assessment.csv"
    assert studies.sigma_b_from_history(table) == pytest.approx(0.53, abs=0.005)
