"""Where GMACS's own files or results mislead: stale parameter files, misapplied links, and its rarer layouts."""

import json
import shutil

import pytest

import bayescrab
from bayescrab.beside_gmacs.par_files import evaluate, pin_warnings
from bayescrab.errors import InputError
from bayescrab.model.target import Target
from tests.gmacs_folders import STILL, write
from tests.helpers import DATA, SHARED, edit, needs_shared, objective

M_CONTROLS, M_ROW = "0 0 0 0 0 0 0 0 0 0 0 0.3 0", "0.25 0.1 1 0 0 1 -1"
LINKED_M, COEFFICIENT = "0 0 0 0 0 0 0 3 1 0 1 0.3 0", "0.1 -1 1 0 0 1 2"


def warns(folder, words):
    return any(words in warning for warning in bayescrab.load(folder).warnings)


def linked(folder, degree, *edits, values=(3, 1, 4, 1, 5, 9, 2, 6)):
    series = "\n".join(f"1 {year} {value}" for year, value in enumerate(values, 2001))
    treatment = ("0 # treatments", f"1\n1\n1 {degree} 2001 2008")
    return write(folder, "E", treatment, *edits, environment=f"0\n1\n2001 2008\n{series}")


def test_a_parameter_file_of_other_data_is_named(cli, tmp_path):
    folder = shutil.copytree(DATA / "smbkc_2016", tmp_path / "gmacs")
    assert "states an objective" not in cli("evaluate", folder)[2]
    edit(folder / "smbkc.dat", "3485.9", "1200")
    _, output, errors = cli("evaluate", folder, "--json")
    assert "gmacs.par, line 1: states an objective of -383.5081, but this stock has" in errors
    assert any("states an objective" in warning for warning in json.loads(output)["warnings"])


def test_version_3_reads_the_stocks_name_first(tmp_path):
    stock = bayescrab.load(write(tmp_path, "I"), gmacs_version="3.00.02")
    assert stock.name == "toy" and not any("are unknown to bayescrab" in warning for warning in stock.warnings)
    edit(tmp_path / "gmacs.dat", "crab.ctl", "lost.ctl")
    with pytest.raises(InputError, match="line 3: expected the name of the control file"):
        bayescrab.load(tmp_path)
    edit(tmp_path / "gmacs.dat", "toy\n", "")
    with pytest.raises(InputError, match="line 1: expected the stock's name before the files"):
        bayescrab.load(tmp_path)


def test_a_retention_that_nothing_uses_is_no_sign_of_unswapped_codes(tmp_path):
    surveyed = write(tmp_path / "one", "B", ("2 6 # retention\n6 6", "2 5\n6 5"))
    assert objective(bayescrab.load(surveyed)) == pytest.approx(objective(bayescrab.load(write(tmp_path, "B"))))


def test_the_last_column_of_indices_came_before_its_marker(tmp_path):
    folder = write(tmp_path / "early", "B")
    (folder / "crab.dat").write_text((write(tmp_path, "C") / "crab.dat").read_text().replace("\n999\n", "\n"))
    stock = bayescrab.load(folder)
    assert "layout of GMACS 2.20.27 to 2.20.28" in stock.warnings[0]
    assert objective(stock) == pytest.approx(objective(bayescrab.load(write(tmp_path, "B"))))


def test_deviations_are_estimated_whatever_the_last_phase(tmp_path):
    deviations = (M_CONTROLS, "0 0 0 0 0 0 0 0 0 3 1 0.3 0")
    for phase, count in ((3, 4), (11, 4), (-1, 0)):
        stock = bayescrab.load(write(tmp_path, "E", deviations, ("1 30 3", f"1 30 {phase}")))
        assert sum(name.startswith("natural_mortality") for name in Target(stock).names) == count


@pytest.mark.parametrize(("layout", "jitter", "count"), [("E", "0 0.1", 0), ("E", "1 0.1", 1), ("F", "1 1 0.1", 0)])
def test_jitter_that_would_drop_a_pin_is_named(tmp_path, layout, jitter, count):
    write(tmp_path, layout, ("toy\n0 0 0.1" if layout == "F" else "toy\n0 0.1", f"toy\n{jitter}"))
    assert len(pin_warnings(tmp_path / "gmacs.dat")) == count


def test_a_directed_fishery_that_is_closed_in_the_growth_year_is_named(tmp_path):
    assert not warns(write(tmp_path), "leaves it out of the SPR")
    moved = [("2008 2 1 1 21 0.05", "2007 1 1 1 21 0.05"), ("2008 2 1 2 2 0.3", "2007 1 1 2 2 0.3")]
    assert warns(write(tmp_path, "E", *moved), "pot has no catch row in the growth year, 2008, so GMACS leaves it out")


@pytest.mark.parametrize(("degree", "is_last", "differs"), [(1, False, False), (2, False, True), (2, True, False)])
def test_a_link_of_several_coefficients_before_another_m_is_named(tmp_path, degree, is_last, differs):
    order = -1 if is_last else 1
    controls, rows = [LINKED_M, M_CONTROLS][::order], ["\n".join([M_ROW, *[COEFFICIENT] * degree]), M_ROW][::order]
    change = ("\n".join([M_CONTROLS, M_CONTROLS, M_ROW, M_ROW]), "\n".join(controls + rows))
    assert warns(linked(tmp_path, degree, change), "takes the wrong parameters for natural_mortality.female") == differs


@pytest.mark.parametrize("first", [2001, 2002])
def test_a_link_on_selectivity_from_the_first_year_is_named(tmp_path, first):
    link = (f"{STILL} # pot size", "0 0 1 1 0 1 0.3"), ("# pot spread", f"\n{COEFFICIENT} 0")
    folder = linked(tmp_path, 1, *link, ("2003 2006", f"{first} 2006"))
    assert warns(folder, "covers the first year to the wrong parameter") == (first == 2001)


def test_a_square_of_a_two_valued_series_loads_and_is_named(tmp_path):
    change = (f"{M_CONTROLS}\n{M_ROW}\n{M_ROW}", "\n".join([LINKED_M, M_ROW, M_ROW, COEFFICIENT, COEFFICIENT]))
    assert warns(linked(tmp_path, 2, change, values=(0, 1) * 4), "its square is redundant")
    assert not warns(linked(tmp_path, 2, change), "is redundant")


@needs_shared
@pytest.mark.parametrize(
    ("name", "expected"),
    [("v3-stock-name-first", -410.266839), ("selectivity-link-first-year", -404.797)],
)
def test_edited_agency_folders(name, expected):
    folder = SHARED / "gmacs/edits" / name
    assert evaluate(bayescrab.load(folder), folder / "gmacs.par").objective == pytest.approx(expected, abs=5e-4)
