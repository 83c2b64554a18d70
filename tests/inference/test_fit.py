"""Modes, from the stocks' ordinary starting values, against the published assessments."""

import json

import pandas as pd
import pytest

import bayescrab
from bayescrab.inference.search.minima import find_modes
from bayescrab.management.quantities import Quantities
from bayescrab.model.target import Target
from bayescrab.report.text.fit_text import fit_text
from tests.helpers import DATA

PUBLISHED = pd.read_csv(DATA / "published.csv").set_index(["stock", "year"])["value"]


def assert_near(result, expected, tolerance=0.005):
    assert {name: result[name] for name in expected} == pytest.approx(expected, rel=tolerance)


def test_bbrkc():
    result = bayescrab.fit(bayescrab.load("bbrkc"))
    assert result.objective == pytest.approx(-24092.29, abs=0.01)  # the best known; another minimum is 0.38 above it
    assert_near(result.quantities, {"bmsy": 25445, "mmb": 14928, "ofl": 2141})
    assert_near(result.by_year["mmb_by_year"], PUBLISHED["bbrkc"].to_dict())


def test_pibkc(pibkc):
    result = bayescrab.fit(pibkc)
    assert_near(result.quantities, {"bmsy": 4106, "mmb": 174.7, "ofl": 1.16})
    assert_near(result.by_year["survey_biomass"], PUBLISHED["pibkc"].to_dict())


def test_smbkc_from_the_command_line(cli):
    status, output, _ = cli("fit", "smbkc", "--json")
    assert status == 0
    assert_near(json.loads(output)["quantities"], {"bmsy": 3307, "mmb": 1802, "ofl": 152.5})


def test_a_gmacs_folder_reaches_gmacs_objective():
    expected = json.loads((DATA / "gmacs_results.json").read_text())["smbkc_2016"]["objective"]
    assert bayescrab.fit(bayescrab.load(DATA / "smbkc_2016")).objective == pytest.approx(expected, abs=0.01)


@pytest.fixture(scope="module")
def snow():
    stock = bayescrab.load("snow", "as-published")
    return stock, bayescrab.fit(stock)


def test_near_ties_with_other_advice_are_told(snow, cli):
    stock, result = snow
    low, *_, high = result.near_tie_ofls
    assert pytest.approx(result.quantities["ofl"]) in result.near_tie_ofls
    assert low > 1.5 * result.modes[1].quantities["ofl"]  # the second mode is ten units worse: no tie
    assert f"give OFLs from {low:,.0f} to {high:,.0f}." in fit_text(stock, result, False)
    assert "give OFLs" not in cli("fit", "smbkc")[1]


def test_snow_crab_has_both_published_modes(snow):
    best, second = snow[1].modes[:2]
    for mode, ofl, bmsy in ((best, 10320, 183150), (second, 3980, 196380)):
        assert_near(mode.quantities, {"ofl": ofl}, 0.1)
        assert_near(mode.quantities, {"bmsy": bmsy}, 0.03)


@pytest.mark.parametrize("mode", [0, 1])
def test_either_snow_crab_mode_leads_the_quick_search_to_the_other(mode, snow):
    stock, result = snow
    target = Target(stock)
    start = target.carry_over(result.modes[mode].parameters)
    best, second = (group[0] for group in find_modes(target, Quantities(target), 1, False, start)[:2])
    assert_near(Quantities(target)(best.x), {"ofl": 10320}, 0.1)
    assert_near(Quantities(target)(second.x), {"ofl": 3980}, 0.1)
