"""Recipes: from delivered tables to rows. Every expected value is worked out here from the tables."""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bayescrab
from bayescrab.errors import InputError
from bayescrab.io.deliveries import read_delivery
from bayescrab.io.deliveries.recipes import read_recipes
from tests import gmacs_folders

TOTALS = """crab_year,fishery,group,total_catch_wt,target_stock
2008,TR08,female,3,TOY
2008,TR08,sublegal_male,5,TOY
2008,TR08,legal_male,25,TOY
2008,QT08,legal_male,100,OTHER
2009,TR09,legal_male,10,TOY
2010,TR10,legal_male,20,TOY
"""
RETAINED = "opening_year,direct,retained_t\n2008,24,25\n2009,NA,12\n2010,12,13\n"
SIZES = "crab_year,sex,size,total\n2009,1,59,1\n2009,1,60,2\n2009,1,80,3\n2009,1,141,4\n2009,2,100,5\n2009,3,90,6\n"


@pytest.fixture(scope="module")
def stock(tmp_path_factory):
    return bayescrab.load(gmacs_folders.write(tmp_path_factory.mktemp("toy")))


def delivered(stock, folder, recipes, **tables):
    for name, text in tables.items():
        (folder / f"{name}.csv").write_text(text)
    (folder / "recipes.toml").write_text(recipes)
    return read_delivery(folder, stock, read_recipes(folder / "recipes.toml"))


def column(delivery, name):
    return {row.fields["year"]: row.fields[name] for row in delivery.rows}


def test_a_sum_less_another_with_its_fallbacks(stock, tmp_path):
    recipe = """[update.catch.pot_retained_male]
    file = "totals.csv"
    columns = { value = "total_catch_wt" }
    rows = { target_stock = "toy" }
    less = { file = "retained.csv", unit = "t", columns = { value = "direct", otherwise = "retained_t" } }
    if_negative = "median_share"
    """
    delivery = delivered(stock, tmp_path, recipe, totals=TOTALS, retained=RETAINED)
    assert column(delivery, "value") == pytest.approx({2008: 6, 2009: 12 * (6 / 30 + 8 / 20) / 2, 2010: 8})
    assert {x.rule: x.rows for x in delivery.dropped} == {"target_stock is not toy": 1, "group is not male": 1}


@pytest.mark.parametrize(
    ("header", "more", "tonnes"),
    [("retained_lbs", "", 0.45359237), ("x", 'unit = "kg"\nscale = 0.5', 0.5), ("x", "scale = 0.25", 250)],
)
def test_units(header, more, tonnes, stock, tmp_path):
    recipe = f'[update.catch.pot_retained_male]\nfile = "a.csv"\ncolumns.value = "{header}"\n{more}'
    delivery = delivered(stock, tmp_path, recipe, a=f"year,{header}\n2009/10,1000\n")
    assert column(delivery, "value") == pytest.approx({2009: tonnes})


def test_crabpacks_districts_add_their_variances(stock, tmp_path):
    table = (
        "YEAR,DISTRICT,SEX_TEXT,BIOMASS_MT,BIOMASS_MT_CV\n2010,E,male,300,0.1\n2010,W,male,100,0.4\n2010,E,female,9,1\n"
    )
    delivery = delivered(stock, tmp_path, '[update.indices.trawl_male]\nfile = "a.csv"\nstrata = "sum"', a=table)
    assert (column(delivery, "value"), column(delivery, "cv")) == ({2010: 400}, {2010: math.hypot(30, 40) / 400})


@pytest.mark.parametrize(
    ("more", "crab", "divisor", "size"),
    [
        ("joint_with = []", [2, 3, 0, 4], 9, 4.5),
        ("", [2, 3, 0, 4], 14, 6),
        ('joint_with = []\nbelow = "pool"\nabove = "drop"', [3, 3, 0, 0], 6, 3),
        ('joint_with = []\nbelow = "count"\nclasses_hold = "upper_edge"', [5, 0, 0, 4], 10, 4.5),
    ],
)
def test_binning(more, crab, divisor, size, stock, tmp_path):
    recipes = f"""[update.compositions.pot_female]
    file = "sizes.csv"
    [update.compositions.pot_male]
    file = "sizes.csv"
    sample_size = {{ per_crab = 0.5, cap = {{ 2001 = 2, 2009 = 6 }} }}
    {more}"""
    delivery = delivered(stock, tmp_path, recipes, sizes=SIZES)
    males = delivery.rows[-1].fields
    assert (males["values"], males["sample_size"]) == (pytest.approx([x / divisor for x in crab]), size)
    assert ("compositions", "pot_male", "sex is not male", 2, 11) in delivery.dropped


@settings(max_examples=15)
@given(st.lists(st.tuples(st.integers(1, 2), st.integers(40, 160), st.integers(1, 50)), max_size=12))
def test_every_crab_is_kept_or_reported(stock, tmp_path_factory, rows):
    table = "year,sex,size,total\n2009,1,70,1\n" + "".join(f"2009,{a},{b},{c}\n" for a, b, c in rows)
    recipe = '[update.compositions.pot_male]\nfile = "a.csv"\njoint_with = []\nabove = "drop"\nsample_size = {}'
    delivery = delivered(stock, tmp_path_factory.mktemp("crab"), recipe, a=table)
    [row] = delivery.rows
    assert row.fields["sample_size"] + sum(x.crab for x in delivery.dropped) == 1 + sum(n for *_, n in rows)
    assert sum(row.fields["values"]) == pytest.approx(1)


def test_females_among_the_males_are_named(stock, tmp_path):
    recipe = '[update.compositions.pot_male]\nfile = "sizes.csv"\njoint_with = []\nrows = { sex = [1, 2] }'
    [note] = delivered(stock, tmp_path, recipe, sizes=SIZES).notes
    assert "sizes.csv, line 6: pot_male is of males, but its recipe picks 1 row(s) of the other sex" in note


@pytest.mark.parametrize(
    ("recipe", "table", "message"),
    [
        ("", TOTALS, r"recipes.toml, line 1: target_stock has several values \(OTHER, TOY\)"),
        ('rows.target_stock = "TOI"', TOTALS, "no row matches"),
        ('rows.target = "TOY"', TOTALS, "a.csv, line 1: the recipe names an unknown column 'target'"),
        ('rows.target_stock = "TOY"', TOTALS + "2009,TR09,legal_male,10,TOY\n", "line 8: duplicate of the row at"),
        ('rows.target_stock = "TOY"', TOTALS.replace(",25,", ",2S,"), "line 4: total_catch_wt: '2S' is not a number"),
        ('rows.target_stock = "TOY"\nplus = { file = "b.csv" }', TOTALS, "is made from b.csv, which .* lacks"),
        ("", "year,total_catch_wt\n2009,-1\n", "comes out negative in 2009"),
        ("", "year,total_catch_wt\n09,1\n", "line 2: year: '09' is not a year"),
        ("", "year,fishery,total_catch_wt\n2009,A,1\n2009,Total,1\n", "line 3: fishery is 'Total' here, beside"),
        ("fil = 1", TOTALS, r"line 4: update.catch.pot_retained_male.fil: unknown key"),
    ],
)
def test_what_would_give_a_wrong_sum_is_refused(recipe, table, message, stock, tmp_path):
    text = f'[update.catch.pot_retained_male]\nfile = "a.csv"\ncolumns.value = "total_catch_wt"\n{recipe}'
    with pytest.raises(InputError, match=message):
        delivered(stock, tmp_path, text, a=table)


@pytest.mark.parametrize(("fishery", "is_named"), [("TR09", True), ("QT09", False)])
def test_a_corrected_file_beside_the_first_is_named(fishery, is_named, stock, tmp_path):
    tables = {"a": "TR09,10", "a_new": f"{fishery},11"}
    tables = {name: f"year,fishery,retained_t\n2009,{row}\n" for name, row in tables.items()}
    notes = delivered(stock, tmp_path, '[update.catch.pot_retained_male]\nfile = "a*.csv"', **tables).notes
    assert ["ADDS UP a.csv and a_new.csv in 2009" in note for note in notes] == [True] * is_named


def test_a_survey_that_lacks_a_district_is_refused(stock, tmp_path):
    table = "YEAR,DISTRICT,BIOMASS_MT,BIOMASS_MT_CV\n2008,A,40,0.4\n2009,A,30,0.4\n2009,B,20,0.6\n"
    with pytest.raises(InputError, match="line 2: 2008 lacks the district b"):
        delivered(stock, tmp_path, '[update.indices.trawl_male]\nfile = "s.csv"\nstrata = "sum"', s=table)


def test_a_code_for_a_missing_size_is_named(stock, tmp_path):
    recipe = '[update.compositions.pot_male]\nfile = "sizes.csv"\njoint_with = []'
    delivery = delivered(stock, tmp_path, recipe, sizes="year,size,total\n2009,61,5\n2009,999,20\n")
    assert ["line 3: pot_male pools 20 crab of 999 mm" in note for note in delivery.notes] == [True]
