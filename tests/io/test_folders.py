"""Stock folders, as people save and mistype them."""

import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayescrab
from bayescrab.io import bundled_stocks, cells
from bayescrab.io.folder import scenario_names, write_folder
from tests.helpers import DATA, copy_of, edit

SCENARIOS = [(name, x) for name, home in bundled_stocks().items() for x in (None, *scenario_names(home / "stock.toml"))]


def grouped(match):
    return f'"{int(match[1]):,}{match[2]}"'


def rows(text):
    return [line for line in text.splitlines() if not line.startswith("#")]


FORMS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16 with tabs": lambda text: text.replace(",", "\t").encode("utf-16"),
    "Windows-1252 with a title": lambda text: f"Données,,\n\n{text}".replace("\n", "\r\n").encode("cp1252"),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ",").encode(),
    "thousands separators": lambda text: re.sub(r"(?<=,)(\d{5,})(\.?\d*)(?=,)", grouped, text).encode(),
    "capitals": lambda text: text.upper().encode(),
    "stray spaces and empty rows": lambda text: text.replace(",", " , ").replace("\n", "\n,,\n").encode(),
    "NA": lambda text: re.sub(r"(?m)(?<=,)(?=,|$)", "NA", text).encode(),
    "crab years": lambda text: re.sub(r"(?m)^(\w+,)(2009),", r"\g<1>2009/10,", text).encode(),
    "rows reversed": lambda text: "\n".join([rows(text)[0], *rows(text)[:0:-1]]).encode(),
}


@pytest.mark.parametrize("form", FORMS)
def test_tables_as_spreadsheets_save_them(form, smbkc, tmp_path):
    folder = copy_of("smbkc", tmp_path)
    changed = 0
    for path in set(folder.glob("*.csv")) - {folder / "gmacs_parameters.csv"}:  # which no one edits
        before = path.read_bytes()
        path.write_bytes(FORMS[form](path.read_text()))
        changed += path.read_bytes() != before
    assert changed
    assert bayescrab.load(folder).digest() == smbkc.digest()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_settings_in_other_encodings(encoding, smbkc, tmp_path):
    path = copy_of("smbkc", tmp_path) / "stock.toml"
    path.write_bytes(("# é\n" + path.read_text()).replace("\n", "\r\n").encode(encoding))
    assert bayescrab.load(path.parent).digest() == smbkc.digest()


@given(st.floats(-1e9, 1e9).map(lambda x: round(x, 4)), st.booleans())
def test_numbers_in_either_convention(value, comma):
    text = f"{value:,.4f}"
    text = text.translate(str.maketrans(",.", ".,")) if comma else text
    assert cells.number(text, cells.decimal_mark([text], ";")) == value


def test_an_ambiguous_number_is_not_guessed(tmp_path):
    folder = copy_of("pibkc", tmp_path)
    (folder / "survey.csv").write_text("year;value;cv\n1975;38,053;1\n")
    with pytest.raises(bayescrab.InputError, match=r"survey.csv, line 2: .*ambiguous"):
        bayescrab.load(folder)


def test_a_table_that_has_lost_its_rows_is_warned_of(tmp_path):
    path = copy_of("smbkc", tmp_path) / "indices.csv"
    path.write_text(path.read_text().splitlines()[0])
    assert sum("indices.csv has no rows" in warning for warning in bayescrab.load(path.parent).warnings) == 2


def test_all_faults_are_reported_together(tmp_path, cli):
    folder = copy_of("smbkc", tmp_path)
    row = "fixed_bycatch,1991,3,fixed_bycatch,male,discard,0.045,0.31,biomass\n"
    faults = [
        ("stock.toml", "autocorrelation =", "autocorelation =", "autocorrelation"),
        ("indices.csv", "1995,1,adfg_pot", "1995,1,adfg_pit", "adfg_pit"),
        ("indices.csv", "12531,0.06", "12531,0", "cv"),
        ("catch.csv", "2.268", "-2.268", "value"),
        ("compositions.csv", "adfg_pot,1998", "adfg_pot,2098", "2098"),
        ("growth_matrix.csv", "0,0.4,0.6", "0,0.4,0.7", "sum"),
    ]
    expected = [(name, edit(folder / name, old, new), words) for name, old, new, words in faults]
    text = (folder / "catch.csv").read_text()
    (folder / "catch.csv").write_text(text + row)
    status, _, errors = cli("check", folder)
    assert status == 2
    for name, line, words in [*expected, ("catch.csv", text.count("\n") + 1, "line 2")]:
        assert re.search(rf"{name}, line {line}: .*{words}", errors), (name, line, errors)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('units = "t"\n', "", "units"),
        ('units = "t"', 'units = "tons"', "tons"),
        ("format = 1", "format = 2", "newer bayescrab"),
        ("years = [1978, 2015]", "years = [1800, 2499]", "600 years"),
        ("count = 5", "count = " + "[" * 5000, "nested"),
    ],
    ids=lambda x: x[:20],
)
def test_settings_that_cannot_be_used(old, new, words, tmp_path):
    folder = copy_of("smbkc", tmp_path)
    edit(folder / "stock.toml", old, new)
    with pytest.raises(bayescrab.InputError, match=f"stock.toml.*{words}"):
        bayescrab.load(folder)


@given(
    place=st.integers(0, 10**6), word=st.sampled_from(["0", "-1", "99", '"x"', "[]", "{}", "true", "1e300", "[[1]]"])
)
def test_a_mistyped_setting_is_read_or_refused_with_its_line(place, word, tmp_path_factory):
    path = copy_of("smbkc", tmp_path_factory.mktemp("mistyped")) / "stock.toml"
    text = path.read_text()
    values = list(re.finditer(r'(?<== )(?:[-\d.e]+|"[^"]*"|\[[-\d., ]+\])', text))
    at = values[place % len(values)]
    path.write_text(text[: at.start()] + word + text[at.end() :])
    try:
        assert bayescrab.load(path).digest()
    except bayescrab.InputError as error:
        assert all(re.search(r", line \d+: ", problem) for problem in error.problems), error.problems


@pytest.mark.parametrize(("name", "scenario"), SCENARIOS)
def test_bundled_scenarios_differ_from_their_base_and_survive_writing(name, scenario, tmp_path):
    stock = bayescrab.load(name, scenario)
    write_folder(stock, tmp_path)
    assert bayescrab.load(tmp_path).digest() == stock.digest()
    unnamed = stock.model_copy(update={"scenario": None})
    assert (unnamed.digest() == bayescrab.load(name).digest()) == (scenario is None)


def test_a_stock_folder_of_format_1_opens():
    stock = bayescrab.load(DATA / "format_1" / "stock", "constant-m")
    assert bayescrab.fit(stock).quantities["ofl"] == pytest.approx(108.0, rel=0.005)


def test_init_never_overwrites(cli, tmp_path):
    assert cli("init", "pibkc", "mine")[0] == 0
    (tmp_path / "mine" / "survey.csv").write_text("my work")
    assert cli("init", "pibkc", "mine")[0] == 2
    assert (tmp_path / "mine" / "survey.csv").read_text() == "my work"
