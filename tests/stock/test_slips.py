"""Slips of a digit, a unit, a scale or a year, and settings that can affect nothing: each is named, with its line."""

import json
import re

import pytest

import bayescrab
from bayescrab.io import bundled_stocks
from bayescrab.io.folder import read_folder, scenario_names
from bayescrab.stock.edit import peel, with_settings
from tests.helpers import DATA, edit
from tests.toy import size_toy, walk_toy

TOML = "stock.toml"
RETENTION = 'form = "logistic95"\nsize50 = 120\nsize95 = 123'
GROWTH_BY_SIZE = 'form = "gamma_increment"\nincrement = "by_size"\nby_size = [1.4, 14, 14]\nscale = 1'
LINEAR_GROWTH = 'form = "gamma_increment"\nincrement = "linear"\nalpha = 14\nbeta = {}\nscale = 1'

# The stock, the file, the old and the new text, the file that is named, and what is said.
IMPOSSIBLE = [
    (size_toy, TOML, RETENTION, 'form = "zero"', "catch.csv", "pot retains none"),
    (size_toy, TOML, 'form = "one"', 'form = "zero"', "indices.csv", "selectivity for them is zero"),
    (size_toy, TOML, "catchability = 1", "catchability = 1\nretained = true", "indices.csv", "survey retains none"),
    (size_toy, TOML, "log_mean = { value = 13, bounds = [5, 20] }", "log_mean = 440000", TOML, "natural logarithm"),
    (size_toy, TOML, "log_sd = -0.5", "log_sd = -0.5\nautocorrelation = 5", TOML, "between -1 and 1"),
    (size_toy, "maturity_at_size.csv", "0,1,1", "0,0,0", "maturity_at_size.csv", "no mature male biomass"),
    (
        walk_toy,
        "catch.csv",
        "2011,directed,pot,retained,legal,60",
        "2011,directed,pot,retained,legal,132277",
        "catch.csv",
        "2011 exceed the surveyed biomass",
    ),
    (walk_toy, TOML, "years = [2008, 2019]", "years = [1800, 2500]", TOML, "600 years"),
]
IMPLAUSIBLE = [
    (size_toy, TOML, "rate = 0.18", "rate = 1.8", TOML, "natural mortality"),
    (size_toy, TOML, "rate = 0.18", "rate = 0.018", TOML, "natural mortality"),
    (
        size_toy,
        TOML,
        "rate = 0.18",
        'rate = { value = 0.2, bounds = [0.1, 0.3], prior = "normal(1.8, 0.02)" }',
        TOML,
        "outside the bounds",
    ),
    (size_toy, TOML, "tier = 4", "tier = 4\nbuffer = 0.75", TOML, "leaves out"),
    (size_toy, TOML, "size50 = 115", "size50 = 1150", TOML, "a size in mm"),
    (size_toy, TOML, "size50 = 120", "size50 = 12", TOML, "a size in mm"),
    (size_toy, TOML, "size95 = 123", "size95 = 113", TOML, "not above size50"),
    (size_toy, TOML, "catchability = 1", "catchability = 10", TOML, "a fixed catchability"),
    (size_toy, TOML, 'form = "one"', 'form = "by_size"\nby_size = [0.4, 7, 1]', TOML, "for a share,"),
    (size_toy, TOML, 'form = "table"', GROWTH_BY_SIZE, TOML, "from 90 mm is under a fifth"),
    (size_toy, TOML, "size_mean = 80", "size_mean = 8", TOML, "a size in mm"),
    (size_toy, TOML, "handling_mortality = 0.2", "handling_mortality = 0.02", TOML, "share that dies"),
    (
        size_toy,
        TOML,
        "handling_mortality = 0.2",
        "handling_mortality = 0.2\nfishing.log_mean = -2",
        TOML,
        "holds every yearly F",
    ),
    (size_toy, TOML, 'form = "table"', LINEAR_GROWTH.format(0.5), TOML, "from 90, 105 mm is zero or less"),
    (size_toy, TOML, 'form = "table"', LINEAR_GROWTH.format(-1), TOML, "larger than the crab"),
    (size_toy, TOML, "years = [2010, 2019]", "years = [2010, 2020]", TOML, "2020, has no new survey and no catch row"),
    (size_toy, TOML, "years = [2010, 2019]", "years = [2010, 2029]", TOML, "long after the last index"),
    (size_toy, TOML, "years = [2010, 2019]", "years = [1910, 2019]", TOML, "long before the first data"),
    (size_toy, TOML, "reference_years = [2010, 0]", "reference_years = [2019, 0]", TOML, "only 1 year"),
    (size_toy, TOML, 'units = "t"', 'units = "kt"', "weight_at_size.csv", "would weigh"),
    (size_toy, TOML, "[catch.landings]", "[catch.landings]\nmultiplier = 1000", "catch.csv", "2010-2019 is up to"),
    (size_toy, TOML, "[catch.landings]", "[catch.landings]\nmultiplier = 0.001", "catch.csv", "never over"),
    (size_toy, "indices.csv", "3400,0.25,biomass", "3400,0.25,numbers", "indices.csv", "changes its units"),
    (size_toy, "indices.csv", "2012,1,survey", "2012,1,pot", "indices.csv", "changes its fleet"),
    (size_toy, "indices.csv", "3400,0.25", "34000,0.25", "indices.csv", "34,000 in 2012"),
    (size_toy, "indices.csv", "3400,0.25", "340,0.25", "indices.csv", "340 in 2012"),
    (size_toy, "indices.csv", "3400,0.25", "3400,25", "indices.csv", "a CV is a fraction"),
    (size_toy, "catch.csv", "retained,230", "retained,2300", "catch.csv", "2,300 in 2011"),
    (size_toy, "catch.csv", "retained,230", "discard,230", "catch.csv", "changes its type"),
    (
        size_toy,
        "compositions.csv",
        "2012,1,survey,male,50",
        "2012,1,survey,male,500",
        "compositions.csv",
        "size of 500",
    ),
    (size_toy, "compositions.csv", ",25,50\n", ",250,50\n", "compositions.csv", "sums to 325"),
    (size_toy, "weight_at_size.csv", "0.0012", "0.012", "weight_at_size.csv", "at 112.5 mm"),
    (size_toy, "weight_at_size.csv", "0.00075,0.0012,0.0019", "0.75,1.2,1.9", "weight_at_size.csv", "would weigh"),
    (size_toy, "maturity_at_size.csv", "0,1,1", "1,0,0", "maturity_at_size.csv", "falls with size"),
    (size_toy, "growth_matrix.csv", "105,0,0.4,0.6", "105,0.6,0.4,0", "growth_matrix.csv", "shrink"),
    (walk_toy, TOML, "= 0.18", "= 18", TOML, "natural mortality"),
    (walk_toy, TOML, "= 0.375", "= 0.875", TOML, "next crab year"),
    (walk_toy, TOML, "[2008, 2019]", "[2008, 2020]", TOML, "2020, has no new survey and no row"),
    (walk_toy, TOML, "[2008, 2019]", "[2008, 2019]\ndetection_limit = 50000", TOML, "above most surveys"),
    (walk_toy, "survey.csv", "900,0.2", "900,180", "survey.csv", "a CV is a fraction"),
    (walk_toy, "survey.csv", "900,", "900000,", "survey.csv", "900,000 in 2016"),
    (
        walk_toy,
        "catch.csv",
        "2012,directed,pot,retained,legal,60,",
        "2012,directed,pot,retained,legal,600,",
        "catch.csv",
        "2012 exceed",
    ),
    (walk_toy, "catch.csv", "60,1,1", "60,0.2,1", "catch.csv", "all die"),
    (walk_toy, "catch.csv", "2009,", "1909,", "catch.csv", "long before every other"),
]
IDLE = [
    ("tier = 4", "tier = 4\nspr_target = 0.4", "management.spr_target"),
    ("tier = 4", "tier = 3\ngamma = 0.5", "management.gamma"),
    ("log_sd = -0.5", "log_sd = -0.5\nmale_share = 0.6", "recruitment.male_share"),
    ('units = "t"', 'units = "t"\ngrowth_likelihood = "gamma"', "growth_likelihood"),
    ("rate = 0.18", "rate = { value = 0.18, blocks = [{ value = 0.5, years = [2081, 2082] }] }", r"blocks\[1\]"),
    (
        "rate = 0.18",
        "rate = { value = 0.18, blocks = [{ value = 1, years = [2015] }, { value = 1, years = [2012] }] }",
        r"blocks\[1\]",
    ),
    ("rate = 0.18", "rate = { value = 0.18, deviations = { years = [1982], sd = 0.1 } }", "rate.deviations"),
    ("[catch.landings]", '[fleets.spare.selectivity.male]\nform = "one"\n[catch.landings]', "fleets.spare"),
    ("[catch.landings]", "[fleets.survey]\nhandling_mortality = 0.5\n[catch.landings]", "survey.handling_mortality"),
    ("[catch.landings]", "[penalties]\nmolting_smoothness = 2\n[catch.landings]", "penalties.molting_smoothness"),
    ("[catch.landings]", '[pinned]\n"natural_mortality.male.rat" = 0.2\n[catch.landings]', "pinned"),
    (
        "[catch.landings]",
        '[pinned]\n"natural_mortality.male.rate" = 0.2\n[catch.landings]',
        "male.rate: the fixed 0.18",
    ),
    ('form = "table"', LINEAR_GROWTH.format(0), "growth_matrix.csv, line 2"),
]


def said(messages, file, words):
    return [message for message in messages if re.search(rf"{file}, line \d+: .*{words}", message)]


@pytest.mark.parametrize("toy", [size_toy, walk_toy])
def test_the_toys_have_no_warnings(toy, tmp_path):
    assert bayescrab.load(toy(tmp_path)).warnings == ()


@pytest.mark.parametrize("name", bundled_stocks())
def test_nor_have_the_bundled_stocks_and_their_scenarios(name):
    for scenario in (None, *scenario_names(bundled_stocks()[name] / TOML)):
        assert bayescrab.load(name, scenario).warnings == (), scenario


@pytest.mark.parametrize(("toy", "file", "old", "new", "named", "words"), IMPOSSIBLE, ids=[x[-1] for x in IMPOSSIBLE])
def test_the_impossible_is_refused_but_a_saved_stock_opens(toy, file, old, new, named, words, tmp_path):
    folder = toy(tmp_path)
    edit(folder / file, old, new)
    with pytest.raises(bayescrab.InputError) as refusal:
        bayescrab.load(folder)
    assert said(refusal.value.problems, named, words)
    saved = read_folder(folder / TOML, lenient=True)
    assert said(saved.warnings, named, words)
    assert said(saved.with_settings({"title": "Another"}).warnings, named, words)
    assert peel(saved, 1).years[-1] == saved.years[-1] - 1


@pytest.mark.parametrize(("toy", "file", "old", "new", "named", "words"), IMPLAUSIBLE, ids=[x[-1] for x in IMPLAUSIBLE])
def test_the_implausible_is_warned_of(toy, file, old, new, named, words, tmp_path):
    folder = toy(tmp_path)
    line = edit(folder / file, old, new)
    [warning] = said(bayescrab.load(folder).warnings, named, words)
    assert f"{named}, line {line}: " in warning or named != file or "\n" in new


@pytest.mark.parametrize(("old", "new", "name"), IDLE, ids=[x[-1] for x in IDLE])
def test_a_setting_that_can_affect_nothing_is_named(old, new, name, tmp_path):
    folder = size_toy(tmp_path)
    edit(folder / TOML, old, new)
    [warning] = bayescrab.load(folder).warnings
    assert re.search(rf"{name}.* no effect", warning)


def test_a_misnamed_catch_table_is_missed(tmp_path):
    folder = walk_toy(tmp_path)
    (folder / "catch.csv").rename(folder / "catches.csv")
    missing, unread = bayescrab.load(folder).warnings
    assert "catch.csv is missing" in missing and "catches.csv: is not read" in unread


def test_a_stock_without_catch_says_so_when_it_is_written(cli):
    assert cli("init", "snow", "walk", "--scenario", "tier4")[0] == 0
    assert bayescrab.load("walk").warnings == ()


def test_tier_5_years_without_rows_are_named(tmp_path):
    folder = walk_toy(tmp_path, "[management.tier5]\nyears = [2008, 2013]\n")
    (folder / "catch.csv").write_text(re.sub(r"(?m)^(2009|2010|2012),.*\n", "", (folder / "catch.csv").read_text()))
    assert said(bayescrab.load(folder).warnings, TOML, "tier5.years: catch.csv has no rows for 2009-2010, 2012")


def test_a_change_is_refused_for_what_it_makes_impossible_but_simulated_data_are_not(tmp_path):
    with pytest.raises(bayescrab.InputError, match="retains none"):
        bayescrab.load(size_toy(tmp_path)).with_settings({"fleets": {"pot": {"retention": "unset"}}})
    walk = bayescrab.load(walk_toy(tmp_path))
    tiny = [row.model_copy(update={"value": 1.0}) for row in walk.tables.survey]
    assert said(with_settings(walk, {}, survey=tiny).warnings, "catch.csv", "exceed")


def test_check_gives_its_findings_as_json(cli, tmp_path):
    folder = size_toy(tmp_path)
    edit(folder / TOML, "rate = 0.18", "rate = 1.8")
    status, output, _ = cli("check", folder, "--json")
    result = json.loads(output)
    assert (status, result["valid"], result["years"], len(result["warnings"])) == (0, True, [2010, 2019], 1)
    assert {"table": "indices", "series": "trawl", "rows": 11, "years": [2010, 2020]} in result["data"]
    edit(folder / TOML, "rate = 1.8", "rate = -1")
    status, output, _ = cli("check", folder, "--json")
    assert (status, json.loads(output)["valid"]) == (2, False)
    assert said(json.loads(output)["errors"], TOML, "negative")


def test_faults_in_single_settings_hide_no_others(tmp_path):
    folder = size_toy(tmp_path)
    faults = [
        (TOML, 'model = "size_structured"', "", "must state model"),
        (TOML, "tier = 4", "tier = 2", "should be 3 or 4"),
        (TOML, '["pot"]', '["pots"]', "unknown fleet 'pots'"),
        (TOML, "size_scale = 0.25", "", "size_scale: is required"),
        (TOML, "rate = 0.18", "rat = 0.18", "did you mean 'rate'"),
        (TOML, "handling_mortality = 0.2", "handling_mortality = 20", "less than or equal to 1"),
        (TOML, "size95 = 123", "spread = 3", "needs size95"),
        (TOML, "catchability = 1", "", "give either catchability"),
        (TOML, "mating = 2", "mating = 3", "named beyond"),
        ("indices.csv", "2012,1,survey", "2012,1,surveys", "unknown fleet 'surveys'"),
        ("weight_at_size.csv", "0.0012", "O.0012", "not a number"),
        ("season_mortality.csv", "0.4", "0.5", "sum to 1.1"),
    ]
    for file, old, new, _ in faults:
        edit(folder / file, old, new)
    with pytest.raises(bayescrab.InputError) as refusal:
        bayescrab.load(folder)
    assert [len(said(refusal.value.problems, file, words)) for file, _, _, words in faults] == [1] * len(faults)
    assert len(refusal.value.problems) == len(faults)


def test_the_least_stock_of_the_docs_is_valid(tmp_path):
    page = (DATA.parents[1] / "docs" / "stock-folders.md").read_text(encoding="utf-8")
    least, scenarios = re.findall(r"(?s)```toml\n(.*?)```", page)[:2]
    folder = size_toy(tmp_path)
    (folder / TOML).write_text(least + scenarios)
    assert bayescrab.load(folder).warnings == bayescrab.load(folder, "high-m").warnings == ()
