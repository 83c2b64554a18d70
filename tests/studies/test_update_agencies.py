"""The yearly update against what the agencies delivered, and what the authors made of it."""

import csv
import shutil

import numpy as np
import pytest

import bayescrab
from bayescrab import studies
from bayescrab.io.folder import write_folder
from bayescrab.io.gmacs.par import read_par
from bayescrab.io.gmacs.tokens import Tokens
from bayescrab.stock.edit import peel
from bayescrab.stock.next_year import next_year
from tests.helpers import SHARED, needs_shared, objective
from tests.updates import files_of, made_up_year, updated

pytestmark = needs_shared
DELIVERIES, PAIRS, GMACS = (SHARED / name for name in ("deliveries", "pairs", "gmacs"))

SNOW = """
[update]
closed = { Pot_Fishery = [2022, 2023] }
[update.catch.pot_fishery_retained_male]
file = "adfg_2026/retained_catch.csv"
tolerance = 0
[update.catch.pot_fishery_discard_male]
file = ["adfg_2025/total_catch.csv", "adfg_2026/total_catch_new_rows.csv"]
rows = { target_stock = "BSSC" }
less = { file = "adfg_2026/retained_catch.csv", columns = { value = "dir_retained_wt", otherwise = "tot_retained_wt" } }
if_negative = "median_share"
tolerance = 0
[update.catch.pot_fishery_discard_female]
file = "adfg_202?/total_catch*.csv"
rows = { target_stock = "BSSC" }
tolerance = 0
[update.compositions.pot_fishery_retained_male]
file = "adfg_2025/retained_catch_composition.csv"
rows = { target_stock = ["BSSC", "BBRKC", "EBT", "WBT"] }
below = "count"
tolerance = 0
[update.compositions]
pot_fishery_total_male = { file = "adfg_2025/directed_total_composition.csv", below = "count", tolerance = 0 }
pot_fishery_discard_female = { file = "adfg_2025/directed_total_composition.csv", below = "count", tolerance = 0 }
"""
BBRKC = """
[update.catch]
pot_fishery_retained_male = { file = "item3*", tolerance = 0 }
pot_fishery_total_male = { file = "../adfg_2025/total_catch.csv", rows = { target_stock = "BBRKC" }, tolerance = 0 }
pot_fishery_total_female = { file = "../adfg_2025/total_catch.csv", rows = { target_stock = "BBRKC" }, tolerance = 0 }
bairdi_fishery_bycatch_male = { file = "item2*", tolerance = 0 }
bairdi_fishery_bycatch_female = { file = "item2*", tolerance = 0 }
[update.compositions]
pot_fishery_retained_male = { file = "item5*", sample_size = { per_crab = 0.05, cap = 150 }, tolerance = 0 }
pot_fishery_total_male = { file = "item4[ab]*", sample_size = { per_crab = 0.05, cap = 150 }, tolerance = 0 }
pot_fishery_total_female = { file = "item4c*", sample_size = { per_crab = 0.05, cap = 50 }, tolerance = 0 }
pot_fishery_total_male_6 = { file = "item6[ab]*", sample_size = { per_crab = 0.025, cap = 25 }, tolerance = 0 }
pot_fishery_total_female_7 = { file = "item6c*", sample_size = { per_crab = 0.025, cap = 25 }, tolerance = 0 }
"""


def by_year(stock, table, series):
    return {row.year: row for row in stock.rows(table)[series]}


def read_csv(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def test_snow_crabs_recipe_gives_the_authors_rows(tmp_path):
    stock, summary = updated(GMACS / "snow_2025_v22", tmp_path, DELIVERIES / "snow", SNOW)
    assert stock.years[-1] == 2025 and any("0.22587" in warning for warning in summary["warnings"])
    for row in read_csv(DELIVERIES / "snow/author_2026/directed_catch.csv"):
        for name in ("retained_male", "discard_male", "discard_female"):
            ours = by_year(stock, "catch", f"pot_fishery_{name}")[int(row["year"])]
            assert ours.value == pytest.approx(float(row[name]), abs=1e-13)
    assert not {2022, 2023} & {row.year for row in stock.tables.catch if row.fleet == "Pot_Fishery"}
    names = {"1": "retained_male", "0": "total_male", "2": "discard_female"}
    for row in read_csv(DELIVERIES / "snow/author_2026/fishery_size_comps.csv"):
        ours = by_year(stock, "compositions", f"pot_fishery_{names[row['type']]}")[int(row["year"])]
        assert ours.values == pytest.approx([float(x) for name, x in row.items() if name[0] == "m"], abs=1e-15)


def test_bristol_bays_recipes_give_the_authors_rows_as_nearly_as_the_tables_can(tmp_path):
    authors = bayescrab.load(GMACS / "bbrkc_2025")
    stock, _ = updated(GMACS / "bbrkc_2025", tmp_path, DELIVERIES / "bbrkc/adfg_2022", BBRKC)

    def years_off(table, series, column, tolerance):
        ours, theirs = (by_year(x, table, series) for x in (stock, authors))
        gaps = {y: np.abs(np.subtract(getattr(ours[y], column), getattr(x, column))).max() for y, x in theirs.items()}
        return [year for year, gap in gaps.items() if gap > tolerance]

    assert years_off("catch", "pot_fishery_total_male", "value", 0.055) == [1992, 2024]
    assert years_off("catch", "pot_fishery_total_female", "value", 0.051) == []
    assert years_off("catch", "pot_fishery_retained_male", "value", 0.05) == [1997, 2005, 2011]
    assert set(years_off("catch", "bairdi_fishery_bycatch_male", "value", 0.004)) <= {2014, 2015}
    assert years_off("compositions", "pot_fishery_retained_male", "values", 0.0000501) == []
    assert len(years_off("compositions", "pot_fishery_total_male", "values", 0.0001)) <= 5
    assert years_off("compositions", "pot_fishery_total_male", "values", 0.00095) == []
    assert years_off("compositions", "pot_fishery_total_female", "values", 0.0000501) == [2013]
    for name in ("male_6", "female_7"):
        assert len(years_off("compositions", f"pot_fishery_total_{name}", "values", 0.0001)) <= 2
        assert years_off("compositions", f"pot_fishery_total_{name}", "sample_size", 0.051) == [2014]
    for name in ("retained_male", "total_male", "total_female"):
        assert years_off("compositions", f"pot_fishery_{name}", "sample_size", 1e-9) == []


def test_bristol_bays_totals_of_2025_revise_the_known_years(tmp_path):
    recipe = '{ file = "total_catch.csv", rows = { target_stock = "BBRKC" }, tolerance = 0.5, decimals = 1 }'
    recipes = f"[update.catch]\npot_fishery_total_male = {recipe}\npot_fishery_total_female = {recipe}"
    _, summary = updated(PAIRS / "bbrkc/2024", tmp_path, DELIVERIES / "bbrkc/adfg_2025", recipes)
    males, females = (
        {x["year"]: x["difference"] for x in summary["revised"] if x["sex"] == s} for s in ("male", "female")
    )
    known = {1992: 20.5, 2003: 1.1, 2005: -160.8, 2006: -135.7, 2007: -89.3, 2009: -75.8, 2010: -42.5, 2014: -34.6}
    assert males == pytest.approx(known | {2017: -54.1, 2019: -1.1}, abs=0.11)
    assert len(females) == 15 and females[2005] == pytest.approx(-30.8, abs=0.11)


def tables_of(model, folder):
    folder.mkdir()
    write_folder(bayescrab.load(model), folder)
    for path in folder.iterdir():
        if path.stem not in ("catch", "indices", "compositions", "season_mortality", "maturation", "growth"):
            path.unlink()
    return folder


def numbers(folder, ending):
    [path] = [path for path in folder.glob(f"*.{ending}") if path.name != "gmacs.dat"]
    return [word for word, _ in Tokens(path).items]


@pytest.mark.parametrize(
    ("pair", "later"),
    [("bbrkc", "pairs/bbrkc/2025"), ("aigkc_wag", "gmacs/aigkc_wag_2025_v21"), ("snow", "gmacs/snow_2025_v22")],
)
def test_the_rows_of_a_real_update(pair, later, tmp_path):
    stock, summary = updated(PAIRS / pair / "2024", tmp_path, tables_of(SHARED / later, tmp_path / "data"))
    authors = bayescrab.load(SHARED / later)
    for table in ("catch", "indices", "compositions"):
        assert getattr(stock.tables, table) == getattr(authors.tables, table)
    tables, columns = {"index": "indices", "composition": "compositions"}, {"shares": "values"}
    theirs = [
        (tables.get(x["kind"], x["kind"]), int(x["year"]), columns.get(x["column"], x["column"]))
        for x in read_csv(PAIRS / pair / "rows.csv")
    ]
    ours = [(x["table"], x["year"], x.get("column", "")) for x in (*summary["added"], *summary["revised"])]
    assert sorted(x for x in ours if x[0] in ("catch", "indices", "compositions")) == sorted(theirs)
    assert (stock.years, stock.deviation_years) == (authors.years, authors.deviation_years)
    assert stock.management.reference_years == authors.management.reference_years
    if pair != "snow":
        assert numbers(tmp_path / "new", "prj") == numbers(SHARED / later, "prj")
    blocks_and_recruitment = {"bbrkc": 23, "aigkc_wag": 26, "snow": 97}[pair]
    assert (
        numbers(tmp_path / "new", "ctl")[:blocks_and_recruitment]
        == numbers(SHARED / later, "ctl")[:blocks_and_recruitment]
    )


def test_golden_king_crab_with_the_authors_other_changes_has_the_authors_objective(tmp_path):
    later = GMACS / "aigkc_wag_2025_v21"
    weights = "[update.settings.compositions]\n" + "".join(
        f"directed_fishery_{name}.sample_size_weight = {x}\n" for name, x in (("retained", 0.097), ("total", 0.3671))
    )
    stock, _ = updated(PAIRS / "aigkc_wag/2024", tmp_path, tables_of(later, tmp_path / "data"), weights)
    assert "0.3671" in numbers(tmp_path / "new", "ctl")
    assert objective(stock, read_par(later / "at_mode/gmacs.par", stock)) == pytest.approx(3238.32514907, abs=1e-4)


def test_a_made_up_year_peels_back(tmp_path):
    name = "smbkc_2026_env_v32b/linked"
    last = shutil.copytree(GMACS / name, tmp_path / "last")
    (tmp_path / "empty").mkdir()
    studies.update(last, tmp_path / "same", tmp_path / "empty", progress=False)
    assert files_of(tmp_path / "same") == files_of(GMACS / name)
    before = bayescrab.load(last)
    stock, _ = updated(last, tmp_path, made_up_year(before, tmp_path / "data"))
    assert stock.years[-1] == before.years[-1] + 1
    assert objective(peel(stock, 1)) == pytest.approx(objective(before), abs=1e-7)
    rows = {table: getattr(stock.tables, table) for table in ("catch", "indices", "compositions", "maturation")}
    assert objective(next_year(before, rows)[0], stock.pinned) == pytest.approx(objective(stock), abs=1e-7)
