"""bayescrab.toml beside GMACS's files, and the tables of a settings file that are no part of the stock."""

import json
import tomllib

import pytest

import bayescrab
from bayescrab.errors import InputError
from tests.gmacs_folders import write
from tests.helpers import copy_of

OWN = """format = 1
management.buffer = 0.35

[scenarios.high-m]
natural_mortality.male.rate = 0.4

[scenarios.cautious]
based_on = "high-m"
management.buffer = 0.5

[update.catch.Pot]
columns = { value = "Landed_T" }
"""


def folder_with(tmp_path, text):
    folder = write(tmp_path / "gmacs")
    (folder / "bayescrab.toml").write_text(text)
    return folder


def test_it_is_laid_over_the_folder_as_a_scenario_is(tmp_path):
    bare, folder = bayescrab.load(write(tmp_path / "bare")), folder_with(tmp_path, OWN)
    assert bare.management.buffer == pytest.approx(0.2)
    expected = bare.with_settings({"management": {"buffer": 0.35}}).digest()
    assert bayescrab.load(folder).digest() == bayescrab.load(folder / "bayescrab.toml").digest() == expected
    cautious = bayescrab.load(folder, "cautious")
    assert (cautious.management.buffer, cautious.natural_mortality["male"].rate.value) == (0.5, 0.4)
    assert cautious.label == "toy (cautious)"


def test_check_lists_its_scenarios_and_init_carries_them_and_the_recipes(cli, tmp_path):
    folder = folder_with(tmp_path, OWN + "[scenarios.no-indices]\nfiles.indices = []\n")
    assert json.loads(cli("check", folder, "--json")[1])["scenarios"] == ["high-m", "cautious", "no-indices"]
    status, _, errors = cli("init", folder, "converted")
    assert status == 0 and "not carried over: no-indices" in errors
    assert tomllib.loads((tmp_path / "converted/stock.toml").read_text())["update"] == tomllib.loads(OWN)["update"]
    for scenario in (None, "cautious"):
        assert bayescrab.load(tmp_path / "converted", scenario).digest() == bayescrab.load(folder, scenario).digest()


def test_recipes_are_no_part_of_a_stock_folder(tmp_path, pibkc):
    folder = copy_of("pibkc", tmp_path)
    with (folder / "stock.toml").open("a") as file:
        file.write('\n[update.survey]\nfile = "new.csv"\n')
    assert bayescrab.load(folder).digest() == pibkc.digest()


def test_init_of_a_bundled_stock_keeps_the_form_asked_for(cli, tmp_path, smbkc):
    assert cli("init", "smbkc", "copy", "--state-space")[0] == 0
    assert bayescrab.load(tmp_path / "copy").digest() == smbkc.state_space().digest()


def test_it_can_state_the_version_and_the_unit_which_options_overrule(tmp_path):
    folder = folder_with(tmp_path, 'gmacs_version = "2.20.32b"\nunits = "kg"\n')
    stated, asked = bayescrab.load(folder), bayescrab.load(folder, gmacs_version="2.20.33", units="lb")
    assert stated.units == "kg" and "equations of 2.20.32b, as bayescrab.toml asks" in stated.warnings[0]
    assert asked.units == "lb" and "equations of 2.20.33, as you asked" in asked.warnings[0]


def test_a_scenario_may_be_another_model_with_tables_of_its_own(tmp_path, pibkc):
    text = "[scenarios.walk]\nmodel = 'random_walk'\nrandom_walk.years = [1975, 2020]\nfiles.catch = []\n"
    text += "files.survey = { file = '../my_pibkc/survey.csv', years = [1975, 2020] }\n"
    text += "management = { natural_mortality = 0.18, survey_to_fishery = 0, fishery_to_mating = 0, "
    copy_of("pibkc", tmp_path)
    stock = bayescrab.load(folder_with(tmp_path, text + "reference_years = [1980, 1984] }\n"), "walk")
    assert [row.value for row in stock.tables.survey] == [x.value for x in pibkc.tables.survey if x.year <= 2020]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("format = 2", "line 1: format 2 needs a newer bayescrab"),
        ("\n[management]\nbufer = 0.3", "line 3: management.bufer: unknown key; did you mean 'buffer'?"),
        ("\nmanagement.buffer = 30", "line 2: management.buffer: should be less than 1"),
        ("\ngmacs_version = '2.1.0'", "line 2: gmacs_version: GMACS 2.01.00 is older"),
        ("\nunits = 'stone'", "line 2: units: unknown unit 'stone'"),
        ("\nupdate = 3", "line 2: update is a table"),
        ("\nfiles.indices = 'none.csv'", "line 2: .*none.csv is missing"),
        ("\nmodel = 'random_walk'", "line 2: GMACS's model is size-structured"),
    ],
)
def test_a_fault_in_it_is_named_by_its_line(tmp_path, text, message):
    with pytest.raises(InputError, match=f"bayescrab.toml, {message}"):
        bayescrab.load(folder_with(tmp_path, text))


def test_a_file_that_is_not_read_is_named(tmp_path):
    folder = write(tmp_path / "gmacs")
    (folder / "bayescrab.toml.txt").write_text(OWN)
    assert any("bayescrab.toml.txt: is not read" in warning for warning in bayescrab.load(folder).warnings)
    with pytest.raises(InputError, match=r"write them in a bayescrab\.toml"):
        bayescrab.load(folder, "high-m")
