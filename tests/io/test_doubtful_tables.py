"""Tables of yearly series and specifications: values out of line, other layouts, and limits."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayescrab
from bayescrab import studies
from bayescrab.errors import InputError
from bayescrab.io.yearly import read_covariates
from bayescrab.stock.edit import with_settings
from bayescrab.stock.rows.covariates import Covariate
from bayescrab.stock.validation.out_of_line import check_future_covariates, out_of_line
from bayescrab.studies.hindsight.history import sigma_b_from_history
from tests.helpers import copy_of, edit

WARMTH = [2.1, 3.4, 5.9, 4.2, 2.8, 3.3, 6.0, 4.4]


def doubts(values):
    return [message for _, message in out_of_line("x", [(None, 2001 + k, x) for k, x in enumerate(values)])]


def table(tmp_path, *rows):
    (tmp_path / "table.csv").write_text("\n".join(rows))
    return tmp_path / "table.csv"


@given(
    st.lists(st.floats(2, 6), min_size=5, max_size=40, unique=True),
    st.sampled_from([9999, -9999, -999, 99, -99.9, 999.9, 4200, 1e30]),
    st.randoms(),
)
def test_a_code_or_a_slip_is_found_wherever_it_stands(values, odd, random):
    place = random.randint(0, len(values))
    [message] = doubts([*values[:place], odd, *values[place:]])
    assert f"x is {odd:g} in {2001 + place}," in message


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ([*WARMTH, 9999, -9999], "is -9999 or 9999 in 2009-2010"),
        ([0, 1, 0, 9999, 9999, 9999], "is 9999 in 2004-2006"),
        ([120_000, 400_000, 0, -999], "is -999 in 2004"),
        ([*WARMTH, *(1000 * x for x in WARMTH)], "steps from 4.4 to 2100 in 2009"),
    ],
)
def test_values_out_of_line(values, words):
    [message] = doubts(values)
    assert words in message


@pytest.mark.parametrize(
    "values", [[0] * 9 + [1], [103, 104, 99], [10, 14, 9, 30, 12, 11, 160], [5] * 8, [-1, 0.3], []]
)
def test_values_in_line(values):
    assert not doubts(values)


def test_every_table_of_yearly_series_is_held_to_it(tmp_path, smbkc):
    path = table(tmp_path, "year,warmth", *(f"{2001 + k},{x}" for k, x in enumerate([*WARMTH, 9999])))
    where = f"{path}, line 10: warmth is 9999 in 2009"
    study = studies.indicators(path)
    assert study.summary["warnings"][0].startswith(where) and where in str(study)
    rows = read_covariates(path)
    assert any("warmth is 9999 in 2009" in x for x in with_settings(smbkc, {}, covariates=rows).warnings)
    stock = with_settings(smbkc, {}, covariates=rows[:-1])
    check_future_covariates(stock, [Covariate(name="Warmth", year=2020, value=12)])
    with pytest.raises(InputError, match="line 10: warmth is 9999 in 2009"):
        check_future_covariates(stock, rows[-1:])
    history = table(tmp_path, "year,mmb_2019,mmb_2020", "2001,300,310", "2002,340,999", "2003,280,290")
    with pytest.raises(InputError, match="line 3: mmb_2020 is 999 in 2002"):
        sigma_b_from_history(history)


def test_the_esp_services_columns_are_read(tmp_path):
    rows = ["2020,warmth,1,Snow", "2021,warmth,2,Snow", "2021,warmth,2,Tanner"]
    path = table(tmp_path, "YEAR,INDICATOR_NAME,INDICATOR_VALUE,INTENDED_ESP", *rows)
    assert [(row.name, row.year, row.value) for row in read_covariates(path)] == [
        ("warmth", 2020, 1),
        ("warmth", 2021, 2),
    ]
    edit(path, "2,Tanner", "3,Tanner")
    with pytest.raises(InputError, match="line 4: duplicate"):
        read_covariates(path)
    edit(path, "INDICATOR_VALUE", "READING")
    with pytest.raises(InputError, match="line 1: indicator_name names the series, but no column has their values"):
        read_covariates(path)


def test_specifications_in_two_tables_are_merged_by_year(tmp_path):
    folder = copy_of("pibkc", tmp_path)
    edit(folder / "stock.toml", 'units = "t"', 'units = "t"\nfiles.specifications = ["status.csv", "basis.csv"]')
    (folder / "status.csv").write_text("year,total_catch,ofl\n2017/18,0.3,1.16\n2018/19,0.4,1.16\n")

    def with_basis(text):
        (folder / "basis.csv").write_text(text)
        return bayescrab.load(folder)

    rows = with_basis("year,bmsy,ofl\n2018/19,4100,1.16\n").tables.specifications
    assert [(x.year, x.total_catch, x.bmsy, x.ofl) for x in rows] == [(2017, 0.3, None, 1.16), (2018, 0.4, 4100, 1.16)]
    assert any("bmsy is 99999" in x for x in with_basis("year,bmsy\n2016,4100\n2017,4000\n2018,99999").warnings)
    assert any("retained_catch, 400, is above" in x for x in with_basis("year,retained_catch\n2018,400").warnings)
    for text, message in (
        ("year,ofl\n2018,1.2", r"basis.csv, line 2: ofl is 1.2, but 1.16 at .*status.csv, line 3"),
        ("year,abc\n2018,2", "the ABC, 2, is above the OFL"),
        ("year,bmsy\n2018,4100\n2018,4100", "line 3: duplicate"),
    ):
        with pytest.raises(InputError, match=message):
            with_basis(text)


@pytest.mark.parametrize(
    ("rows", "columns", "message"),
    [
        (1, 100_000, "the limit is 500"),
        (6000, 95, "limit of 500,000 cells"),
        (600, 95, "limit of 50,000 values"),
        (5, 101, "limit is 100"),
    ],
)
def test_a_table_beyond_the_limits_is_refused(tmp_path, rows, columns, message):
    header = ",".join(["year", *(f"s{k}" for k in range(columns))])
    with pytest.raises(InputError, match=message):
        studies.indicators(table(tmp_path, header, *(f"{1800 + k}" + ",1" * columns for k in range(rows))))


def test_a_spreadsheets_empty_columns_do_not_count(tmp_path):
    assert len(read_covariates(table(tmp_path, *(row + "," * 16_000 for row in ("year,x", "2001,1", "2002,2"))))) == 2


def test_counts_have_limits(pibkc, smbkc):
    with pytest.raises(InputError, match="at most 10,000"):
        studies.calibrate(pibkc, 10**9, progress=False)
    with pytest.raises(InputError, match="the limit is 100"):
        studies.per_recruit(smbkc, [35] * 101)
