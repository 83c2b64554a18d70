"""Modes, from the stocks' ordinary starting values, against the published assessments."""

import json

import pandas as pd
import pytest

import bayescrab
from bayescrab.report.fit_text import fit_text
from tests.helpers import DATA

PUBLISHED = pd.read_csv(DATA / "published.csv").set_index(["stock", "year"])["value"]


def assert_near(found, expected, tolerance=0.005):
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=tolerance)


def test_bbrkc():
    found = bayescrab.fit(bayescrab.load("bbrkc"))
    assert_near(found.quantities, {"bmsy": 25445, "mmb": 14928, "ofl": 2141})
    assert_near(found.by_year["mmb_by_year"], PUBLISHED["bbrkc"].to_dict())


def test_pibkc(pibkc):
    found = bayescrab.fit(pibkc)
    assert_near(found.quantities, {"bmsy": 4106, "mmb": 174.7, "ofl": 1.16})
    assert_near(found.by_year["survey_biomass"], PUBLISHED["pibkc"].to_dict())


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
    stock, found = snow
    low, *_, high = found.near_tie_ofls
    assert pytest.approx(found.quantities["ofl"]) in found.near_tie_ofls
    assert low > 1.5 * found.modes[1].quantities["ofl"]  # the second mode is ten units worse: no tie
    assert f"give OFLs from {low:,.0f} to {high:,.0f}." in fit_text(stock, found, False)
    assert "give OFLs" not in cli("fit", "smbkc")[1]


def test_snow_crab_has_both_published_modes(snow):
    best, second = snow[1].modes[:2]
    for mode, ofl, bmsy in ((best, 10320, 183150), (second, 3980, 196380)):
        assert_near(mode.quantities, {"ofl": ofl}, 0.1)
        assert_near(mode.quantities, {"bmsy": bmsy}, 0.03)
