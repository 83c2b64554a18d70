"""The TAC of a run, of a stock, and of the State's own estimates."""

import json

import numpy as np
import pandas as pd
import pytest

import bayescrab
from bayescrab import studies
from bayescrab.beside_gmacs.par_files import evaluate
from bayescrab.io.gmacs.par import read_par
from bayescrab.management.coming_year import ComingYear
from bayescrab.management.dynamic_b0 import dynamic_reference_points
from bayescrab.model.target import Target
from bayescrab.run.outlook import describe_tac
from bayescrab.run.record import Run
from tests.helpers import DATA, SHARED, needs_shared

MILLION_LB = 453.59237  # t
STATE = SHARED / "management"
AT_SIZE = """\
year,sex,shell,size_from_mm,thousands
2020,male,new,115,9000
2020,male,new,120,4000
2020,male,old,160,2000
2020,female,all,85,5000
2020,female,all,140,20000
"""


@pytest.fixture(scope="module")
def king():
    return bayescrab.load("bbrkc")


@pytest.fixture(scope="module")
def run():
    """A released run, under a rule whose reference mean leaves it about as likely open as closed."""
    saved = bayescrab.open_run(DATA / "format_1" / "smbkc_run")
    rule = {"based_on": "smbkc", "reference_mean": 2.6e6}
    return Run(saved.stock.with_settings({"state_strategy": rule}), saved.trace, saved.summary)


def outside(stock, tmp_path, text, **options):
    (tmp_path / "numbers.csv").write_text(text)
    return studies.tac(stock, tmp_path / "numbers.csv", progress=False, **options).summary


def test_the_posterior_adds_up(run):
    result = studies.tac(run, progress=False).summary
    posterior = result["posterior"]
    assert 0 < posterior["closure"] < 1
    assert posterior["closure"] == posterior["limited_by"]["closed"] == posterior["steps"][0]["chance"]
    assert sum(posterior["limited_by"].values()) == sum(x["chance"] for x in posterior["steps"]) == pytest.approx(1)
    assert (posterior["closure"] > 0.5) == (result["inputs"]["status"] < 0.5)
    assert posterior["tac"]["q95"] <= posterior["landed_under_abc"]["q95"] < result["abc"]


def test_a_run_gives_its_tac_and_follows_its_abc(run):
    assert "not the State's decision" in str(run)
    loose = bayescrab.checks.trust.with_trust(run.with_advice(buffer=0.0))
    tight = loose.with_advice(buffer=0.9).summary["tac"]
    assert tight["abc"] == pytest.approx(0.1 * run.summary["quantities"]["ofl"]["median"])
    assert tight["posterior"]["tac"]["q95"] < tight["abc"] < loose.summary["tac"]["posterior"]["tac"]["q95"]
    assert tight["posterior"]["limited_by"]["abc"] == pytest.approx(1 - tight["posterior"]["limited_by"]["closed"])


def test_the_tables_of_the_coming_year_agree_with_the_assessment(run):
    quantities, by_catch = run.summary["quantities"], run.table("mmb_by_catch").set_index("taken")
    assert by_catch.loc["The OFL", "mmb_median"] == pytest.approx(quantities["mmb"]["median"])
    assert by_catch.loc["The ABC", "dead_catch"] == pytest.approx(run.abc().abc)
    assert run.table("ofl_by_fleet")["ofl_median"].sum() == pytest.approx(quantities["ofl"]["median"], rel=0.01)
    dynamic = run.table("dynamic_b0", units="kt")  # in Tier 4 it averages to Bmsy
    assert 1000 * dynamic["dynamic_bmsy_median"].mean() == pytest.approx(quantities["bmsy"]["median"], rel=0.02)
    series = run.table("mature_and_legal").set_index(["series", "year"])["median"]
    mature = studies.tac(run, progress=False).summary["inputs"]["mature_males"]
    assert series["mature_males", 2016] == pytest.approx(mature / 1e6, rel=0.01)


def at_par(stock, par):
    target = Target(stock, overrides=read_par(par, stock))
    return target, target.given[None]


def test_the_ofl_by_fleet_is_that_of_gmacs():
    stock, par = bayescrab.load(DATA / "smbkc_2016"), DATA / "smbkc_2016" / "gmacs.par"
    target, point = at_par(stock, par)
    coming = ComingYear(target, target.equations, point)
    found = coming.at(evaluate(stock, par).quantities["fofl"])
    by_fleet = sorted(found["catch", fleet][0] for fleet in coming.fleets)
    assert by_fleet == pytest.approx([0.24715301, 1.64214735, 150.62161580], rel=1e-4)


def test_dynamic_b0_is_that_of_gmacs():
    target, point = at_par(bayescrab.load(DATA / "bbrkc_2020"), DATA / "bbrkc_2020" / "gmacs.par")
    found = target.evaluate(dynamic_reference_points(target.equations), point[0])
    assert found["dynamic_b0"][[1, 20, -1]] == pytest.approx(
        [162294.72938920, 58209.08927828, 47450.05321144], rel=1e-6
    )
    assert found["dynamic_bmsy"] == pytest.approx(0.35 * found["dynamic_b0"])


def test_the_command_takes_a_stock_at_its_mode(cli):
    status, output, _ = cli("tac", "smbkc", "--mode-only", "--json")
    result = json.loads(output)
    assert (status, result["tac"], result["rate"], result["limited_by"]) == (0, 0, 0, "closed")
    assert result["inputs"]["status"] < 0.5
    status, _, errors = cli("tac", "pibkc")
    assert status == 2 and "random walk" in errors


def test_outside_numbers_by_hand(king, tmp_path):
    result = outside(king, tmp_path, AT_SIZE)
    # 4 x 1 + 2 x 3 million females of 1.48036 kg are mated: 32.6 million lb, where all 20 million would be 65.3.
    assert result["inputs"]["effective_spawning_biomass"] == pytest.approx(14803.6)
    assert (result["rate"], result["limited_by"]) == (0.1, "rate")
    assert result["by_year"][0]["tac"] == result["tac"] == pytest.approx(0.6 * 3497.87)


def test_every_layout_gives_one_answer(king, tmp_path):
    expected = outside(king, tmp_path, AT_SIZE)["tac"]
    mid_points = (
        "Year;Sex;Size;Millions;Weight kg\n2020/21;M;122,5;4;1,4\n2020/21;M;162,5;2;3,49787\n2020/21;F;142,5;20;1,48\n"
    )
    totals = "year,mature_males,legal_males,mature_females,esb_million_lb,legal_weight_kg\n2020,6,2,20,32.6,3.49787\n"
    assert outside(king, tmp_path, mid_points)["tac"] == pytest.approx(expected)
    assert outside(king, tmp_path, totals, numbers_in="millions")["tac"] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("4000", "-4", "line 3: numbers: should be 0 or more"),
        ("4000", "", "line 3: numbers: is missing"),
        ("4000", "4,000", "line 3: has 6 cells"),
        ("115", "120", "line 3: duplicate of the row at line 2"),
        ("male,old", "mail,old", "line 4: sex: unknown"),
        ("male,old", "male,all", "would count twice"),
        ("female,all", "male,old", "2020 has no females"),
        ("thousands", "numbers", "line 1: numbers states no unit"),
        ("thousands", "count", "line 1: numbers at size need"),
    ],
)
def test_a_faulty_table_is_refused_by_line(king, tmp_path, old, new, words):
    with pytest.raises(bayescrab.InputError, match=words):
        outside(king, tmp_path, AT_SIZE.replace(old, new))


def test_a_code_for_a_missing_value_is_named(king, tmp_path):
    rows = [f"{2010 + k},{males},2,20,40,3" for k, males in enumerate([6, 7, 9999, 5, 6, 8])]
    text = "\n".join(["year,mature_males,legal_males,mature_females,esb_million_lb,legal_weight_kg", *rows])
    [warning] = outside(king, tmp_path, text, numbers_in="millions")["warnings"]
    assert "line 4: mature_males is 9999 in 2012" in warning


def test_totals_of_mating_set_the_next_year(smbkc, tmp_path):
    stock = smbkc.with_settings({"state_strategy": {"based_on": "aigkc-west", "reference_years": [2001, 2002]}})
    text = "year,mature_males_mating,legal_males\n2001,900,900\n2002,1100,900\n2003,500,100\n"
    result = outside(stock, tmp_path, text, numbers_in="thousands")
    pounds = {x["year"]: x["tac"] / MILLION_LB * 1e3 / 4.41 for x in result["by_year"]}
    assert pounds == pytest.approx({2002: 0.2 * 0.9 * 900, 2003: 25, 2004: 25})
    with pytest.raises(bayescrab.InputError, match="from 2001 to 2002"):
        outside(stock, tmp_path, text.replace("2001", "2000"), numbers_in="thousands")


@needs_shared
def test_the_series_of_the_state_to_their_last_digit(king):
    result = studies.tac(king, STATE / "bbrkc_state" / "numbers_at_size_2022.csv", progress=False).summary
    ours = pd.DataFrame([{"year": x["year"], "tac": x["tac"], **x["inputs"]} for x in result["by_year"]])
    ours, theirs = ours.set_index("year"), pd.read_csv(STATE / "bbrkc_state" / "series_2022.csv", index_col="year")
    assert not result["warnings"]
    assert list(ours.index) == list(theirs.index) == list(range(1972, 2023))
    for name in ("mature_males", "legal_males", "mature_females"):
        np.testing.assert_allclose(ours[name] / 1e6, theirs[name], rtol=0, atol=0.00051)
    np.testing.assert_allclose(ours["effective_spawning_biomass"] / 1e3, theirs["esb_kt"], rtol=0, atol=0.001)
    np.testing.assert_allclose(ours["mated_share"], theirs["mated_share"], rtol=0, atol=0.005)
    assert [x["year"] for x in result["by_year"] if x["limited_by"] == "closed" and x["year"] > 1995] == [2021, 2022]


@needs_shared
@pytest.mark.parametrize(
    ("assessment", "area", "mating", "july"),
    [(2024, "east", 3.850, 4.854), (2024, "west", 1.747, 1.774), (2025, "west", 1.374, 1.577)],
)
def test_the_worked_tacs_of_golden_king_crab(king, tmp_path, assessment, area, mating, july):
    rows = pd.read_csv(STATE / "aigkc_tac" / "abundance.csv").query(f"assessment == {assessment} and area == '{area}'")
    for reading, expected in (({}, mating), ({"counted_at": "july", "reference_years": [1985, 2017]}, july)):
        stock = king.with_settings({"state_strategy": {"based_on": f"aigkc-{area}", **reading}})
        result = outside(stock, tmp_path, rows.to_csv(index=False), numbers_in="thousands")
        assert result["tac"] / MILLION_LB == pytest.approx(expected, rel=0.001)


@needs_shared
def test_the_model_of_golden_king_crab_gives_the_worked_tac():
    folder = SHARED / "gmacs" / "aigkc_wag_2025_v21"
    stock = bayescrab.load(folder).with_settings({"state_strategy": "aigkc-west"})
    result = describe_tac(*at_par(stock, folder / "at_mode" / "gmacs.par"), abc=1e4)
    assert result["tac"] / MILLION_LB == pytest.approx(1.374, rel=0.005)


@pytest.mark.parametrize(
    ("row", "unit", "words"),
    [
        ("6000,2000,20000,40,3", "thousands", None),
        ("6000,2000,20000,40,3", "millions", "the legal males weigh about"),
        ("6000,2000,20000,40,3", "crab", "the legal males weigh about"),
        ("6,2,20,40000,3", "millions", "effective_spawning_biomass is about"),
        ("2,6,20,40,3", "millions", "legal males outnumber mature males in 1 of 1"),
        ("6,2,20,40,3000", "millions", "`legal_weight` is"),
    ],
)
def test_outside_numbers_that_the_stock_cannot_have_are_named(king, tmp_path, row, unit, words):
    (tmp_path / "state.csv").write_text(
        f"year,mature_males,legal_males,mature_females,esb_million_lb,legal_weight_kg\n2020,{row}\n"
    )
    study = studies.tac(king, tmp_path / "state.csv", numbers_in=unit, progress=False)
    assert [words in warning for warning in study.summary["warnings"]] == ([True] if words else [])
    assert f"state.csv, counted in {unit}" in str(study)


@pytest.mark.parametrize(("setting", "value"), [("legal_weight", 1.93), ("mature_weight", 2e-6), ("cap_size", 500)])
def test_a_strategy_that_does_not_suit_the_stock_is_named_in_the_advice(run, setting, value):
    assert "WARNING" not in str(studies.tac(run, progress=False))
    stock = run.stock.with_settings({"state_strategy": {setting: value}})
    [warning] = studies.tac(changed := Run(stock, run.trace, run.summary), progress=False).summary["warnings"]
    assert setting in warning and warning in " ".join(str(changed).split())
