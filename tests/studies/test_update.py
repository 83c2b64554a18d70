"""The yearly update, on made-up stocks of each kind."""

import difflib
import json
import shutil
from pathlib import Path

import pytest

import bayescrab
from bayescrab import studies
from bayescrab.errors import InputError
from bayescrab.io.gmacs.tokens import Tokens
from bayescrab.model.target import Target
from bayescrab.studies.yearly_update import bridge
from tests import gmacs_folders
from tests.helpers import DATA, edit
from tests.toy import size_toy, walk_toy
from tests.updates import files_of, updated

EXAMPLE = Path(__file__).parents[2] / "docs" / "example"
# What tests/gmacs_folders.py would write for one more year.
GMACS_YEAR = {
    "catch.csv": "series,year,value\npot_retained_male,2009,22\npot_discard_female,2009,3\n",
    "indices.csv": "series,year,value\ntrawl_male,2010,420\ntrawl_female,2010,220\n",
    "compositions.csv": "series,year,60,80,100,120\npot_male,2009,0.1,0.3,0.4,0.2\npot_female,2009,0.2,0.2,0.1,0\n",
}
TOY_YEAR = {
    "catch.csv": "series,year,value\nlandings,2019,230\n",
    "indices.csv": "series,year,value\ntrawl,2020,3200\n",
    "compositions.csv": "series,year,90,105,120\ntrawl,2020,26,25,50\n",
}


def values(path):
    return [float(word) if word[-1].isdigit() else word for word, _ in Tokens(path).items]


@pytest.mark.parametrize("layout", gmacs_folders.LAYOUTS)
def test_a_gmacs_folder_becomes_the_one_written_a_year_later(layout, tmp_path):
    last, later = (gmacs_folders.write(tmp_path / str(year), layout, last=year) for year in (2008, 2009))
    before = files_of(last)
    horizon = '[update.periods]\nlast_projection_year = "slides"' if layout < "I" else None
    updated(last, tmp_path, GMACS_YEAR, horizon)
    for name in before:
        assert values(tmp_path / "new" / name) == values(later / name)
    assert files_of(last) == before


@pytest.mark.parametrize(("encoding", "ending"), [("cp1252", "\r\n"), ("utf-8-sig", "\n"), ("utf-16", "\r")])
def test_only_the_lines_of_the_update_differ(encoding, ending, tmp_path):
    last = gmacs_folders.write(tmp_path / "last", "G", ("2003 2 1 1 22 0.05", "2003\t2 1 1  22.0 0.050"))
    text = "# \N{EM DASH} notes\n" + (last / "crab.dat").read_text()
    (last / "crab.dat").write_text(text, encoding, newline=ending)
    updated(last, tmp_path, {"catch.csv": "series,year,value\npot_retained_male,2003,2.5\n"})
    expected = (last / "crab.dat").read_bytes().decode(encoding).replace("22.0 0.050", "2.5 0.050").encode(encoding)
    assert files_of(tmp_path / "new") == files_of(last) | {"crab.dat": expected}


def test_nothing_new_gives_the_same_bytes(tmp_path):
    for k, last in enumerate([DATA / "smbkc_2016", size_toy(tmp_path)]):
        (tmp_path / str(k)).mkdir()
        _, summary = updated(last, tmp_path / str(k), {}, bridge=True)
        assert files_of(tmp_path / str(k) / "new") == files_of(last)
        assert summary["added"] == summary["revised"] == summary["settings"] == summary["bridge"] == []


def test_a_pin_yearly_blocks_shares_and_an_environmental_series_follow(tmp_path):
    environment = "0\n1\n2007 2008\n1 2007 0.5\n1 2008 0.7"
    yearly = ("2\n1 1\n2003 2006", "2\n5 1\n" + "\n".join(f"{year} {year}" for year in range(2005, 2010)))
    rows = ("0 0\n0 0\n20 5", "0 1\n0 0\n20 5"), ("0.1 0.4 0.7 0.9", "\n".join(f"0.1 0.4 0.7 0.9{k}" for k in range(6)))
    last = gmacs_folders.write(tmp_path / "last", "E", yearly, *rows, maturity=True, environment=environment)
    order = [row.parameter for row in bayescrab.load(last).tables.gmacs_parameters]
    starts = Target(bayescrab.load(last)).values
    (last / "gmacs.pin").write_text(" ".join(str(starts.get(x, 0.5) + k * 1e-6) for k, x in enumerate(order)))
    more = {
        "season_mortality.csv": "year,season_1,season_2,season_3\n2009,0.1,0.1,0.8\n",
        "covariates.csv": "year,series_1\n2009,0.9\n",
    }
    before, (stock, summary) = bayescrab.load(last), updated(last, tmp_path, GMACS_YEAR | more)
    assert before.pinned.items() < stock.pinned.items() and stock.pinned["pot.fishing.deviation[2009]"] == 0
    shares = [stock.schedule("season_mortality", year)[0].values for year in (2008, 2009)]
    assert shares == [(0.3, 0.2, 0.5), (0.1, 0.1, 0.8)]
    assert "2007 2009\n1 2007 0.5\n1 2008 0.7\n1 2009 0.9\n" in (tmp_path / "new/crab.dat").read_text()
    assert "2009 2009\n2010 2010\n" in (tmp_path / "new/crab.ctl").read_text()
    assert "maturation male of 2010 was not delivered, and is copied from 2009" in summary["warnings"]


def test_settings_go_into_gmacs_files_where_they_can(tmp_path):
    last = gmacs_folders.write(tmp_path / "last")
    settings = "management.buffer = 0.3\ncatch.pot_discard_female.weight = 2\ncatch.pot_retained_male.multiplier = 1.1"
    stock, summary = updated(last, tmp_path, {}, f"[update.settings]\n{settings}")
    assert stock.management.buffer == 0.3 and stock.catch["pot_retained_male"].multiplier == 1.1
    assert "0.1 0.25 1 0.7 0" in (tmp_path / "new/crab.prj").read_text()
    assert "1 # tagging\n1 2\n" in (tmp_path / "new/crab.ctl").read_text()
    assert "buffer" not in (tmp_path / "new/bayescrab.toml").read_text()
    assert any("GMACS will not see catch.pot_retained_male.multiplier" in x for x in summary["warnings"])


def test_the_version_outlives_the_report_that_told_it(tmp_path):
    last = gmacs_folders.write(tmp_path / "last", "B")
    (last / "Gmacsall.out").write_text("## GMACS Version 2.20.17\n")
    stock, _ = updated(last, tmp_path, GMACS_YEAR)
    assert "joined_parts_sum_to_sample_size" in stock.conventions and not (tmp_path / "new/Gmacsall.out").exists()


def test_a_stock_folder_keeps_its_comments_notes_and_scenarios(tmp_path):
    scenario = "\n# why\n[scenarios.late]\nnatural_mortality.male.rate.blocks = [{ value = 0.3, years = [2015, %d] }]\n"
    last, later = (size_toy(tmp_path / str(year), scenario % year, year) for year in (2018, 2019))
    for folder in (last, later):
        edit(folder / "catch.csv", "units\n", "units,note\n")
        edit(folder / "catch.csv", "biomass\n", "biomass,from the log\n")
    stock, _ = updated(last, tmp_path, TOY_YEAR)
    assert stock.digest() == bayescrab.load(later).digest()
    assert (tmp_path / "new/stock.toml").read_text() == (later / "stock.toml").read_text()
    lines = [(folder / "catch.csv").read_text().splitlines() for folder in (last, tmp_path / "new")]
    assert [x for x in difflib.ndiff(*lines) if x[0] != " "] == [
        "+ landings,2019,1,pot,male,retained,230,0.05,biomass,"
    ]


def test_a_linked_covariate_is_taken_or_else_copied(tmp_path):
    last = size_toy(tmp_path, last=2018)
    edit(last / "stock.toml", "rate = 0.18", 'rate = { value = 0.18, links = [{ covariate = "ice" }] }')
    (last / "covariates.csv").write_text("year,ice\n" + "".join(f"{year},{year % 3}\n" for year in range(2010, 2019)))
    stock, summary = updated(last, tmp_path, TOY_YEAR | {"covariates.csv": "year,ice\n2019,7\n"}, last_year=2020)
    assert [row.value for row in stock.tables.covariates[-3:]] == [2018 % 3, 7, 7]
    assert [x for x in summary["warnings"] if "copied" in x] == [
        "covariates ice of 2020 was not delivered, and is copied from 2019"
    ]


def test_a_random_walk_two_years_on(tmp_path):
    catch = "year,fishery,gear,type,category,value,handling_mortality,mature_male_share\n"
    catch += "".join(f"{year},directed,pot,retained,legal,60,1,1\n" for year in (2020, 2021))
    survey = "YEAR,BIOMASS_MT,BIOMASS_MT_CV\n2016,950,0.2\n2022,90000,0.2\n"
    stock, summary = updated(walk_toy(tmp_path), tmp_path, {"catch.csv": catch, "survey.csv": survey}, bridge=True)
    assert stock.years[-1] == 2021 and [(x["old"], x["new"]) for x in summary["revised"]] == [(900, 950)]
    assert [x["name"] for x in summary["bridge"]] == ["last model", "revised history", "+ catch", "+ survey"]
    assert [(x["series"], x["year"]) for x in summary["flagged"]] == [("survey", 2022)]


def test_revisions_closures_and_missing_rows(tmp_path):
    last = gmacs_folders.write(tmp_path / "last")
    table = "crab_year,retained_t\n2001,20.3\n2002,30\n2003,0\n2009,0\n"
    data = {"landed.csv": table, "indices.csv": "series,year,value\ntrawl_male,2010,420\n"}
    recipe = '[update.catch.pot_retained_male]\nfile = "landed.csv"'
    stock, summary = updated(last, tmp_path, data, recipe)
    assert [row.value for row in stock.rows("catch")["pot_retained_male"]][:3] == [20, 30, 22]
    assert [(x["year"], x["difference"]) for x in summary["revised"]] == [(2002, 9)]
    assert stock.years[-1] == 2009 and max(row.year for row in stock.tables.catch) == 2008
    closed = {x["series"]: x["closed"] for x in summary["without_new_row"]}
    assert closed.pop("trawl_female") is False and len(closed) == 4 and all(closed.values())
    stock, summary = updated(last, tmp_path, data, recipe, keep_history=True)
    assert stock.rows("catch")["pot_retained_male"][1].value == 21 and not summary["revised"][0]["taken"]


def test_a_repeat_shows_what_moved_and_keeps_the_authors_edits(tmp_path):
    last = gmacs_folders.write(tmp_path / "last")
    updated(last, tmp_path, GMACS_YEAR)
    edit(tmp_path / "new/crab.prj", "0.35", "0.4")
    stock, summary = updated(last, tmp_path, {"catch.csv": GMACS_YEAR["catch.csv"].replace(",22", ",25")})
    assert [(x["year"], x["old"], x["new"]) for x in summary["since_last_try"]["revised"]] == [(2009, 22, 25)]
    assert stock.management.spr_target == 0.4 and summary["settings"][-1]["setting"] == "management.spr_target"
    edit(tmp_path / "new/crab.dat", "# catch", "# my note")
    before = files_of(tmp_path / "new")
    with pytest.raises(InputError, match=r"crab\.dat was edited since the last try"):
        updated(last, tmp_path, GMACS_YEAR)
    assert files_of(tmp_path / "new") == before


@pytest.mark.parametrize(
    ("data", "recipes", "message"),
    [
        ({"catch.csv": "series,year,value\npot_retained_male,2019,2\n"}, None, "line 2: the model ends in 2008"),
        ({"catch.csv": "series,year,value\npot_retain_male,2009,2\n"}, None, "line 2: unknown series"),
        ({"catch.csv": "series,year,value\n" + "pot_retained_male,2009,2\n" * 2}, None, "line 3: duplicate"),
        ({"compositions.csv": "series,year,60,80,100,120\npot_male,2009,1,1,1,1\n"}, None, "are joined, but only one"),
        (GMACS_YEAR, '[update.periods]\nbycatch_year = "grows"', "line 2: unknown period 'bycatch_year'"),
        (GMACS_YEAR, "[update.settings]\nmanagement.bufer = 1", "line 1: .*bufer"),
    ],
)
def test_a_fault_writes_nothing(data, recipes, message, tmp_path):
    with pytest.raises(InputError, match=message):
        updated(gmacs_folders.write(tmp_path / "last"), tmp_path, data, recipes)
    assert not (tmp_path / "new").exists()


def test_no_other_folder_is_written_over(tmp_path):
    last, other = size_toy(tmp_path / "a"), size_toy(tmp_path / "b")
    for new, message in ((last, "never changed"), (last / "next", "never changed"), (other, "not an earlier try")):
        with pytest.raises(InputError, match=message):
            studies.update(last, new, tmp_path)


def test_slips_are_flagged(tmp_path):
    slips = {
        "indices.csv": "series,year,value\ntrawl,2020,32000\n",
        "catch.csv": "series,year,value\nlandings,2019,1500",
    }
    slips["compositions.csv"] = "series,year,90,105,120\ntrawl,2020,90,5,5\n"
    last = size_toy(tmp_path, last=2018)
    flagged = updated(last, tmp_path, slips, bridge=True)[1]["flagged"]
    assert sorted(x["table"] for x in flagged) == ["catch", "compositions", "indices"]


def test_a_fit_that_is_not_where_a_descent_ends_is_noticed(tmp_path):
    stock = bayescrab.load(size_toy(tmp_path))
    best = bayescrab.fit(stock).parameters
    elsewhere = best | {"recruitment.log_mean": best["recruitment.log_mean"] + 0.5}
    assert bridge._followed(stock, elsewhere, {"parameters": best}) is None
    assert bridge._followed(stock, best, {"parameters": elsewhere})["objective_above"] < -1


def test_the_walk_through(tmp_path):
    last = shutil.copytree(DATA / "smbkc_2016", tmp_path / "last_year")
    shutil.copy(EXAMPLE / "bayescrab.toml", last)
    stock, summary = updated(last, tmp_path, EXAMPLE / "deliveries")
    assert [row.value for row in stock.rows("catch")["pot_discard"][-3:]] == [45.484, 23.9, 17]
    assert stock.rows("compositions")["pot"][-1].sample_size == 0.05 * 830
    assert [x["series"] for x in summary["without_new_row"]] == ["trawl_bycatch", "adfg_pot", "adfg_pot"]


def test_the_command_bridges_from_one_fit_to_the_other(cli, tmp_path):
    last, data = size_toy(tmp_path, "[update.settings]\nmanagement.gamma = 0.5", last=2018), tmp_path / "data"
    data.mkdir()
    for name, text in (TOY_YEAR | {"catch.csv": TOY_YEAR["catch.csv"] + "landings,2012,260\n"}).items():
        (data / name).write_text(text)
    status, out, _ = cli("update", last, "next", "--data", data)
    assert status == 0 and "catch landings: 2012, from 200 to 260" in out
    summary = json.loads((tmp_path / "next-update/update.json").read_text())
    steps = summary["bridge"]
    assert summary["flagged"] == [] and not any(step["other_minimum"] for step in steps)
    assert [x["name"] for x in steps] == ["last model", "revised history", "+ pot", "+ survey", "changed settings"]
    for step, folder in ((steps[0], last), (steps[-1], "next")):
        assert step["ofl"] == pytest.approx(bayescrab.fit(bayescrab.load(folder)).quantities["ofl"])
    assert (tmp_path / "next-update/tables/update_components.csv").is_file()


def warnings_of(tmp_path, data, recipes=None, **options):
    return " ".join(updated(gmacs_folders.write(tmp_path / "last"), tmp_path, data, recipes, **options)[1]["warnings"])


def test_a_catch_that_is_missing_from_a_middle_year_is_named(tmp_path):
    rows = "series,year,value\npot_discard_female,2009,3\npot_discard_female,2010,3\npot_retained_male,2010,22\n"
    assert "pot_retained_male has no row for 2009" in warnings_of(tmp_path, {"catch.csv": rows})


def test_one_part_of_a_joined_sample_on_another_scale_is_named(tmp_path):
    rows = "series,year,60,80,100,120\npot_male,2008,10,30,40,20\n"
    assert "while pot_female stays" in warnings_of(tmp_path, {"compositions.csv": rows})


def test_a_recipe_leaves_counts_as_counts(tmp_path):
    counts = "series,year,60,80,100,120\npot_male,2008,10,30,40,20\npot_female,2008,25,15,10,0\n"
    (first := tmp_path / "first").mkdir()
    updated(gmacs_folders.write(tmp_path / "last"), first, {"compositions.csv": counts})
    crab = {1: (10, 30, 40, 20), 2: (25, 15, 10)}
    sizes = [f"2008,{sex},{61 + 20 * k},{n}" for sex, by_class in crab.items() for k, n in enumerate(by_class)]
    recipes = "\n".join(f'[update.compositions.pot_{sex}]\nfile = "sizes.csv"' for sex in ("male", "female"))
    _, summary = updated(first / "new", tmp_path, {"sizes.csv": "\n".join(["year,sex,size,total", *sizes])}, recipes)
    assert summary["revised"] == summary["added"] == []
