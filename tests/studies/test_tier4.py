"""Tier 4 advice from the survey: both rules, size ranges, and tables that stand alone."""

import csv
import json
import math

import numpy as np
import pytest

import bayescrab
from bayescrab import studies
from bayescrab.errors import InputError
from bayescrab.io.survey_table import read_survey_table
from bayescrab.management.survey_rules import advice_by_year
from bayescrab.stock.edit import peel, with_settings
from bayescrab.stock.rows.records import Survey
from bayescrab.studies.advice.survey_stock import random_walk_of, walk_alone, walk_beside
from tests.helpers import SHARED, edit, needs_shared

YEARS = range(2001, 2011)
BIOMASS = [100, 120, 90, 110, 140, 20, 80, 70, 60, 50]  # a mean of 84


def exact_walk(biomass=BIOMASS, **management):
    """Surveys so precise that the walk passes through them."""
    rows = [Survey(year=year, value=x, cv=1e-4) for year, x in zip(YEARS, biomass, strict=True)]
    return walk_alone("made_up", "t", rows, YEARS[-1], {"natural_mortality": 0.3, **management})


def test_the_survey_rule_is_f_times_the_survey_as_it_stands():
    mode, f = bayescrab.fit(exact_walk()), 0.3 * (50 / 84 - 0.1) / 0.9
    expected = {"mmb": 50, "bmsy": 84, "msst": 42, "status": 50 / 84, "fmsy": 0.3, "fofl": f, "ofl": f * 50}
    expected["ofl_baranov"] = f / (f + 0.3) * 50 * (1 - math.exp(-f - 0.3))
    expected |= {"ofl_flat": 15, "ofl_flat_baranov": 25 * (1 - math.exp(-0.6))}
    assert mode.quantities == pytest.approx(expected, rel=1e-5)
    past = advice_by_year(exact_walk(), mode.parameters)["ofl"]
    assert past[[0, 5, 7]] == pytest.approx([30, 0, 70 * 0.3 * (70 / 84 - 0.1) / 0.9], rel=1e-5)  # full, closed, sloped


@pytest.mark.parametrize("rule", ["mating", "survey"])
def test_a_survey_that_never_changes_has_a_status_of_one(smbkc, rule):
    rows = [Survey(year=year, value=4000, cv=0.2) for year in smbkc.survey_years]
    quantities = bayescrab.fit(walk_beside(smbkc, rows, {"rule": rule})).quantities
    assert (quantities["status"], quantities["fofl"]) == pytest.approx((1, 0.18))
    at_fishery = 4000 * math.exp(-0.18 * 0.44)
    assert quantities["ofl"] == pytest.approx(720 if rule == "survey" else at_fishery * (1 - math.exp(-0.18)))


def test_the_survey_rule_takes_off_neither_m_nor_catch_and_names_what_it_passes_over(pibkc):
    stock = pibkc.with_settings({"management": {"rule": "survey"}})
    assert sum('has no effect under the rule "survey"' in warning for warning in stock.warnings) == 2
    mode = bayescrab.fit(stock)
    smoothed = mode.by_year["survey_biomass"]
    assert mode.quantities["mmb"] == pytest.approx(smoothed[2019])
    assert mode.quantities["bmsy"] == pytest.approx(
        np.mean([smoothed[y] for y in (*range(1980, 1985), *range(1990, 1998))])
    )
    assert mode.quantities["ofl"] == pytest.approx(1.16, abs=0.005)  # Tier 5's, as published
    assert peel(exact_walk(), 2).management.rule == "survey"
    with pytest.raises(InputError, match="survey_to_fishery: is required, unless"):
        exact_walk().with_settings({"management": {"rule": "mating"}})


def test_a_size_range_is_that_part_of_the_index_by_its_composition(smbkc):
    [sample] = [row for row in smbkc.tables.compositions if (row.series, row.year) == ("nmfs_trawl", 2016)]
    biomass = np.array(sample.values) * smbkc.schedule("weight_at_size", 2016)[0].values
    for size, shares in ((90, [1, 1, 1]), (110, [0, 2 / 3, 1]), (120, [0, 0, 1])):
        last = random_walk_of(smbkc, smallest=size)[0].tables.survey[-1]
        assert last.value == pytest.approx(3485.9 * (biomass @ shares) / biomass.sum())
    unsampled = with_settings(smbkc, {}, compositions=[row for row in smbkc.tables.compositions if row is not sample])
    assert random_walk_of(unsampled, smallest=120)[0].tables.survey[-1].year == 2015
    with pytest.raises(InputError, match="cannot tell males of 125 mm and up"):
        random_walk_of(smbkc, smallest=125)


def test_the_pin_of_an_estimated_m_does_not_set_tier_4s(smbkc):
    estimated = {"natural_mortality": {"male": {"rate": {"bounds": [0.1, 0.5]}}}}
    stock = smbkc.with_settings(estimated | {"pinned": {"natural_mortality.male.rate": 0.4}})
    assert random_walk_of(stock)[0].management.natural_mortality == pytest.approx(0.18)


def table_of(tmp_path, header="year,males,biomass_kt,cv"):
    rows = [
        f"{y},{name},{x * k},0.1"
        for name, k in (("Mature", 1), ("large", 0.2))
        for y, x in zip(YEARS, BIOMASS, strict=True)
    ]
    (tmp_path / "males.csv").write_text("\n".join([header, *rows]))
    return tmp_path / "males.csv"


def test_a_row_lost_to_a_misspelt_range_is_named(tmp_path):
    edit(path := table_of(tmp_path), "2010,Mature", "2010,matrue")
    assert "the range 'Mature' has no survey in 2010" in read_survey_table(path, None).notes[0]


def test_one_command_gives_each_range_of_a_table(cli, tmp_path):
    options = ("--natural-mortality", 0.3, "--reference-years", "2001-2005", "--buffer", 0.4, "--units", "t")
    status, output, _ = cli("tier4", table_of(tmp_path), *options, "--out", "out", "--json")
    result = json.loads(output)
    mature, large = (part["mode"] for part in result["ranges"])
    assert (status, result["year"], result["units"], result["model"], result["mode"]) == (0, 2010, "t", None, mature)
    assert mature["quantities"]["bmsy"] == pytest.approx(np.mean(mature["by_year"]["biomass"][:5]))
    assert mature["quantities"]["bmsy"] == pytest.approx(112_000, rel=0.01)
    assert large["by_year"]["ofl"] == pytest.approx(0.2 * np.array(mature["by_year"]["ofl"]), rel=1e-4)
    assert mature["by_year"]["ofl"][-1] == pytest.approx(mature["quantities"]["ofl"])
    assert result["abc"]["abc"] == pytest.approx(0.6 * result["quantities"]["ofl"]["median"])
    assert "is above the whole biomass of" in (tmp_path / "out/report.html").read_text()


@pytest.mark.parametrize(
    ("header", "options", "message"),
    [
        ("year,males,biomass_kt,cv", {"natural_mortality": None}, "a table has no M"),
        ("year,males,biomass_kt,cv", {"males": "legal"}, "unknown size range 'legal'"),
        ("year,males,biomass_kt,cv", {"rule": "mating"}, "no times of fishing"),
        ("year,males,biomass_kt,cv", {"rule": "flat"}, "rule: should be 'mating' or 'survey'"),
        ("year,males,biomass_kt,cv", {"reference_years": (1990, 2005)}, "is outside 2001-2010"),
        ("year,sex,biomass_kt,cv", {}, "line 1: its rows differ in sex"),
        ("year,males,abundance,cv", {}, "line 1: has no column of biomass"),
    ],
)
def test_a_table_that_cannot_give_advice_says_why(tmp_path, header, options, message):
    with pytest.raises(InputError, match=message):
        studies.tier4(table_of(tmp_path, header), **{"natural_mortality": 0.3} | options)


@needs_shared
@pytest.mark.parametrize(("year", "last_reference_year"), [(2025, 2024), (2026, 2026)])
def test_snow_crabs_adopted_figures(year, last_reference_year):
    folder = SHARED / "management/snow_tier4"
    table = read_survey_table(folder / f"survey_{year}.csv", None)
    asked = {"natural_mortality": 0.27, "reference_years": [1982, last_reference_year]}
    with (folder / "results.csv").open() as file:
        published = [row for row in csv.DictReader(file) if row.pop("assessment") == str(year)]
    assert len(published) == 3
    for row in published:
        ours = bayescrab.fit(walk_alone("snow", table.units, table.ranges[row.pop("males")], year, asked)).quantities
        for column, value in row.items():
            name = {"biomass_kt": "mmb", "f_ofl": "fofl"}.get(column, column.removesuffix("_kt"))
            rounding = 0.005 if year == 2025 else 0
            assert not value or ours[name] == pytest.approx(float(value), rel=1e-3, abs=rounding)
