"""Tables as agencies publish them."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayescrab
from bayescrab.io.folder import write_folder
from bayescrab.io.yearly import read_covariates, write_covariates
from bayescrab.stock.rows.covariates import Covariate
from tests.helpers import SHARED, edit, needs_shared
from tests.toy import WALK_SURVEYS, size_toy, walk_toy

# The header, a row from its year and its biomass in t, and the entry of [files].
LAYOUTS = {
    "rema": ("strata,year,biomass,cv", lambda y, x: f"North,{y},{x},0.2", ""),
    "rema, from R": ('"","year","biomass","cv"', lambda y, x: f'"1",{y},{x},0.2', ""),
    "crabpack": (
        "SPECIES,YEAR,REGION,DISTRICT,ABUNDANCE,ABUNDANCE_CV,BIOMASS_LBS,BIOMASS_LBS_CV,BIOMASS_MT,BIOMASS_MT_CV",
        lambda y, x: f"BKC,{y},EBS,PRIB,7,0.9,8,0.9,{x},0.2",
        "",
    ),
    "pounds": ("YEAR,BIOMASS_LBS,BIOMASS_LBS_CV", lambda y, x: f"{y},{x / 0.45359237e-3},0.2", ""),
    "gapindex": ("YEAR,AREA_ID,BIOMASS_MT,BIOMASS_VAR", lambda y, x: f"{y},99,{x},{(0.2 * x) ** 2}", ""),
    "tcsam": ("YEAR,SEX,stdBIOMASS,totBIOMASS,cvBIOMASS", lambda y, x: f"{y},M,9,{x / 1e3},0.2", "scale = 1000"),
    "mapped": (
        "Yr,Kind,Est (kt),SE (kt),value",
        lambda y, x: f"{y},mature,{x / 1e3},{x / 5e3},1\n{y},legal,1,1,1",
        'columns = { year = "Yr", value = "Est (kt)", se = "SE (kt)" }, rows = { Kind = "Mature" }, scale = 1000',
    ),
    "percent": (
        "year,value,cv",
        lambda y, x: f"{y},{x},20\n{y + 20},1,1",
        "years = [2008, 2020], scale = { cv = 0.01 }",
    ),
    "picked": ("strata,year,biomass,cv", lambda y, x: f"1,{y},{x},0.2\n2,{y},5,1", "rows = { strata = 1 }"),
}


def with_survey(tmp_path, header, row, entry=""):
    folder = walk_toy(tmp_path, f"[files]\nsurvey = {{ {entry} }}\n" if entry else "")
    (folder / "survey.csv").write_text("\n".join([header, *(row(*pair) for pair in WALK_SURVEYS.items())]))
    return folder


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_survey_in_another_layout(layout, tmp_path):
    stock = bayescrab.load(with_survey(tmp_path, *LAYOUTS[layout]))
    assert {row.year: row.value for row in stock.tables.survey} == pytest.approx(WALK_SURVEYS)
    assert [row.cv for row in stock.tables.survey] == pytest.approx([0.2] * 5)
    assert stock.warnings == ()


def test_a_unit_that_the_header_does_not_state_is_announced(tmp_path):
    stock = bayescrab.load(with_survey(tmp_path, *LAYOUTS["tcsam"][:2]))
    assert stock.tables.survey[0].value == pytest.approx(400)
    assert "thousands of tonnes" in stock.warnings[0]


def two_strata(year, tonnes):
    return f"North,{year},{0.75 * tonnes},0.2\nSouth,{year},{0.25 * tonnes},0.8"


def test_strata_are_added_only_when_asked(tmp_path):
    stock = bayescrab.load(with_survey(tmp_path, "strata,year,biomass,cv", two_strata, 'strata = "sum"'))
    assert (stock.tables.survey[0].value, stock.tables.survey[0].cv) == pytest.approx((400, math.hypot(60, 80) / 400))


@pytest.mark.parametrize(
    ("header", "row", "entry", "words"),
    [
        ("strata,year,biomass,cv", two_strata, "", r"line 3: strata has several values \(North, South\)"),
        ("strata,year,biomass,cv", lambda y, x: f"{y % 4},{y},{x},0.2", "", "strata has several values"),
        ("bay,year,biomass,cv", two_strata, "", "duplicate of the row"),
        ("sex,year,biomass,cv", two_strata, 'strata = "sum"', "sex has several values"),
        (
            "strata,year,biomass,cv",
            lambda y, x: two_strata(y, x) if y > 2008 else f"North,{y},1,1",
            'strata = "sum"',
            "'south' has no row for 2008",
        ),
        ("strata,year,biomass,cv", two_strata, 'rows = { strata = "Nort" }', "no row matches"),
        ("strata,year,biomass,cv", two_strata, 'rows = { strata = ["North", "Sout"] }', "no row has the strata 'Sout'"),
        ("strata,year,biomass,cv", two_strata, 'columns = { value = "biomas" }', "did you mean 'biomass'"),
        ("strata,year,biomass,cv", two_strata, "scal = 2", "stock.toml, line .*did you mean 'scale'"),
        ("year,abundance,cv", lambda y, x: f"{y},{x},0.2", "", "no column of biomass found"),
    ],
)
def test_a_survey_that_is_not_one_series_is_refused_without_a_false_second_error(header, row, entry, words, tmp_path):
    with pytest.raises(bayescrab.InputError, match=words) as refusal:
        bayescrab.load(with_survey(tmp_path, header, row, entry))
    assert "three surveys" not in str(refusal.value)


def test_a_year_that_the_pick_of_rows_loses_is_named(tmp_path):
    folder = with_survey(tmp_path, "strata,year,biomass,cv", two_strata, 'rows = { strata = "North" }')
    edit(folder / "survey.csv", "North,2012", "North.,2012")
    [warning] = bayescrab.load(folder).warnings
    assert "has 2012, but not in the rows" in warning


def test_an_index_from_an_agency_table(tmp_path):
    expected = bayescrab.load(size_toy(tmp_path / "plain"))
    entry = (
        '[files.indices]\nfile = "trawl.csv"\ncolumns = { value = "BIOMASS_MT", cv = "BIOMASS_MT_CV" }\n'
        'fill = { series = "trawl", season = 1, fleet = "survey", sex = "male", units = "biomass" }\n'
    )
    folder = size_toy(tmp_path, entry)
    rows = "".join(f"{row.year},BB,{row.value},{row.cv}\n" for row in expected.tables.indices)
    (folder / "trawl.csv").write_text("YEAR,DISTRICT,BIOMASS_MT,BIOMASS_MT_CV\n" + rows)
    assert bayescrab.load(folder).digest() == expected.digest()


def test_a_header_of_size_classes_alone_or_with_a_trailing_comma(tmp_path):
    folder = size_toy(tmp_path)
    expected = bayescrab.load(folder).tables
    (folder / "weight_at_size.csv").write_text("90,105,120\n0.00075,0.0012,0.0019\n")
    (folder / "maturity_at_size.csv").write_text("sex,90,105,120,\nmale,0,1,1,\n")
    tables = bayescrab.load(folder).tables
    assert tables.weight_at_size[0].values == expected.weight_at_size[0].values
    assert tables.maturity_at_size == expected.maturity_at_size
    edit(folder / "weight_at_size.csv", "90,105,120\n", "")
    with pytest.raises(bayescrab.InputError, match="should be headed 90, 105, 120"):
        bayescrab.load(folder)


@needs_shared
def test_the_2023_pribilof_assessment_from_the_agencys_tables(tmp_path):
    tables = (SHARED / "stocks" / "pibkc_2023").resolve().as_posix()
    (tmp_path / "stock.toml").write_text(f"""
        format = 1
        model = "random_walk"
        name = "pibkc"
        units = "t"
        random_walk.years = [1975, 2022]
        [management]
        natural_mortality = 0.18
        survey_to_fishery = 0.25
        fishery_to_mating = 0.3333333333
        reference_years = [[1980, 1984], [1990, 1997]]
        [files.survey]
        file = "{tables}/survey_mature_males.csv"
        years = [1975, 2022]
        scale = 1000
        [files.catch]
        file = "{tables}/catch_mortality_retained_discard.csv"
        columns = {{ value = "mortality" }}
        fill = {{ gear = "all", category = "mature_male", handling_mortality = 1, mature_male_share = 1 }}
    """)
    quantities = bayescrab.fit(bayescrab.load(tmp_path)).quantities
    assert (quantities["bmsy"], quantities["mmb"]) == pytest.approx((4195.7, 180.5), rel=0.02)


@given(
    st.dictionaries(
        st.tuples(st.sampled_from(["Ice cover", "cod", "-x"]), st.integers(1990, 2000)),
        st.floats(-1e12, 1e12),
        min_size=1,
    )
)
def test_covariates_are_read_as_they_were_written(tmp_path_factory, cells):
    path = tmp_path_factory.mktemp("covariates") / "covariates.csv"
    write_covariates(path, [Covariate(name=name, year=year, value=x) for (name, year), x in cells.items()])
    assert {row.key(): row.value for row in read_covariates(path)} == cells


def test_covariates_in_a_stock_folder(tmp_path):
    folder = size_toy(tmp_path)
    (folder / "covariates.csv").write_text("Year;Ice;cod;note\n2010/11;-0,5;NA;late\n2011;;2;\n")
    stock = bayescrab.load(folder)
    assert [(*row.key(), row.value) for row in stock.tables.covariates] == [("Ice", 2010, -0.5), ("cod", 2011, 2)]
    write_folder(stock, tmp_path)
    assert bayescrab.load(tmp_path).digest() == stock.digest()
    (folder / "covariates.csv").write_text("year,ice\n2010,1\n2010,2\n2011,high\n")
    with pytest.raises(bayescrab.InputError, match=r"line 3: duplicate.*\n.*line 4: ice: 'high' is not a number"):
        bayescrab.load(folder)
