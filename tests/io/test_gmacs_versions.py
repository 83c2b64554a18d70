"""Each layout is read, each version's equations are followed, and what cannot be read says why."""

import json
import math
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayescrab
from bayescrab.io.gmacs.versions import DIFFERENCES, Version
from bayescrab.model.equations import equations
from bayescrab.model.target import Target
from bayescrab.stock.stock import CONVENTIONS
from tests.gmacs_folders import FEMALES, LAYOUTS, MALES, STILL, line_of, write
from tests.helpers import objective

INCREMENTS = "1\n2\n70 1 18 0.1\n90 2 11 0.2"


def model_of(stock, values=None):
    return equations(stock, Target(stock, overrides=values).values)


def series_of(model, variable):
    return next(series for series in model.series if series.variable == variable)


def refusal(folder, **options):
    with pytest.raises(bayescrab.InputError) as error:
        bayescrab.load(folder, **options)
    return error.value.problems


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_stock(layout, tmp_path):
    folder = write(tmp_path / "toy", layout)
    stock, reference = (bayescrab.load(x, gmacs_version="2.20.33") for x in (folder, write(tmp_path / "e")))
    assert stock.with_settings({"name": "toy"}).digest() == reference.digest()
    warnings = bayescrab.load(folder).warnings
    assert f"equations of {LAYOUTS[layout]}, assumed as the newest" in warnings[0]
    assert any("no real folder has tested it" in warning for warning in warnings) == (layout == "I")
    assert any("prices and costs are read past" in warning for warning in warnings) == (layout >= "H")
    assert any("strategy evaluation is read past" in warning for warning in warnings) == (layout == "I")


def test_every_difference_says_what_it_does():
    assert all(bool(difference.text) != (name in CONVENTIONS) for name, difference in DIFFERENCES.items())


def test_versions_are_ordered_and_written_as_gmacs_writes_them():
    written = ["2.20.14", "2.20.32", "2.20.32b", "2.20.33", "3.00.01"]
    assert [str(version) for version in sorted(map(Version.parse, written[::-1]))] == written
    assert Version.parse("3.00") == Version.parse("v3.00.00")


@pytest.mark.parametrize(
    ("heading", "asked", "words"),
    [
        (None, None, "2.20.25, assumed as the newest that fits"),
        ("2.20.17", None, "2.20.17, from the heading of Gmacsall.out"),
        ("2.20.32", None, "2.20.25, assumed as the newest that fits (Gmacsall.out is headed 2.20.32"),
        ("2.20.17", "2.20.21", "2.20.21, as you asked"),
    ],
)
def test_the_version_is_chosen_and_named(heading, asked, words, tmp_path):
    write(tmp_path, "B")
    if heading:
        (tmp_path / "Gmacsall.out").write_text(f"## GMACS Version {heading}; ** AEP **; Compiled 2025-01-01\n")
    warnings = bayescrab.load(tmp_path, gmacs_version=asked).warnings
    assert words in warnings[0]
    named = re.findall(r"the version changes this stock's numbers \((\w+)\)", "\n".join(warnings))
    assert named == [
        "joined_parts_as_typed",
        "joined_parts_sum_to_sample_size",
    ]  # and no difference that it never meets


def test_a_parameter_file_can_disprove_the_heading(tmp_path):
    stock = bayescrab.load(write(tmp_path, "B"), gmacs_version="2.20.20")
    values = Target(stock).values
    numbers = [values.get(row.parameter, 0.0) for row in stock.tables.gmacs_parameters]
    heading = f"# Number of parameters = 1 Objective function value = {objective(stock)!r}\n"
    (tmp_path / "gmacs.par").write_text(heading + " ".join(map(repr, numbers)))
    (tmp_path / "Gmacsall.out").write_text("## GMACS Version 2.20.18; ** AEP **\n")
    chosen = bayescrab.load(tmp_path)
    assert chosen.conventions == stock.conventions
    assert "gives the objective written in gmacs.par; 2.20.18, from the heading" in chosen.warnings[0]


@pytest.mark.parametrize(("version", "words"), [("2.20", "not a version"), ("2.20.06", "older"), ("", "not a version")])
def test_a_version_that_cannot_be_followed_is_refused(version, words, tmp_path):
    assert words in refusal(write(tmp_path), gmacs_version=version)[0]


@pytest.mark.parametrize("option", [{"gmacs_version": "2.20.17"}, {"units": "t"}])
def test_a_stock_folder_takes_no_gmacs_options(option):
    assert "GMACS folders" in refusal("smbkc", **option)[0]


@pytest.mark.parametrize(("version", "males", "females"), [("2.20.14", 1, 1), ("2.20.17", 40, 20), ("2.20.20", 40, 10)])
def test_the_three_rules_for_joining(version, males, females, tmp_path):
    model = model_of(bayescrab.load(write(tmp_path, "B"), gmacs_version=version))
    expected = np.concatenate([np.multiply(MALES, males), np.multiply(FEMALES, females)])
    assert series_of(model, "composition.pot").observed[0] == pytest.approx(expected / expected.sum())


def test_a_negative_code_joins_without_sample_sizes(tmp_path):
    model = model_of(bayescrab.load(write(tmp_path, "G", ("1 1 # bases", "-1 -1"))))
    assert series_of(model, "composition.pot").observed[0] == pytest.approx(np.array(MALES + FEMALES) / 1.5)


@pytest.mark.parametrize(("version", "weight"), [("2.20.21", 0), ("2.20.22", 3), ("2.20.25", 1)])
def test_molt_increments_count_as_the_version_has_them(version, weight, tmp_path):
    with_rows = write(tmp_path / "with", "B", ("1 # tagging", "3"), growth=INCREMENTS)
    stock, without = (bayescrab.load(x, gmacs_version=version) for x in (with_rows, write(tmp_path / "without", "B")))
    rows = ((18, 20 - 0.02 * 70, 0.1), (11, 12 - 0.02 * 90, 0.2))
    term = sum(
        0.5 * (math.log(seen / mean) / cv) ** 2 + math.log(cv * math.sqrt(2 * math.pi)) for seen, mean, cv in rows
    )
    assert objective(stock) - objective(without) == pytest.approx(weight * term, abs=1e-8)
    assert any("as in GMACS, the molt increments are left out" in x for x in stock.warnings) == (weight == 0)


def test_the_recruitment_residuals_of_mid_2025(tmp_path):
    write(tmp_path, "C")
    odd, usual = (objective(bayescrab.load(tmp_path, gmacs_version=version)) for version in ("2.20.30", "2.20.31a"))
    sd = math.exp(-0.5)  # without a ramp, no year is bias-corrected, and every deviation starts at 0
    assert odd - usual == pytest.approx(8 * 0.5 * (math.log(2) / sd) ** 2)


def test_capture_rates_weight_the_sexes_from_2_20_37(tmp_path):
    write(tmp_path, "G")
    shares = [
        series_of(model_of(bayescrab.load(tmp_path, gmacs_version=version)), "composition.pot").shares()[3]
        for version in ("2.20.36", "2.20.37")
    ]
    expected = shares[0] * np.repeat([1, 0.5], 4)  # female F is half the males'
    assert shares[1] == pytest.approx(expected / expected.sum())


def test_a_catch_row_outside_the_years_adds_a_constant_until_2_20_37(tmp_path):
    early = ("2001 2 1 1 ", "2000 2 1 1 20 0.5 1 1 1 0 0.2\n2001 2 1 1 "), ("8 8 # rows of catch", "9 8")
    folders = write(tmp_path / "early", "G", *early), write(tmp_path / "plain", "G")
    for version, constant in (("2.20.36", 0.5 * math.log(2 * math.pi * math.log(1.25))), ("2.20.37", 0)):
        with_row, without = (objective(bayescrab.load(folder, gmacs_version=version)) for folder in folders)
        assert with_row - without == pytest.approx(constant, abs=1e-9)


def test_a_block_to_year_0_covers_the_last_survey_from_2_20_39(tmp_path):
    block = (f"-1 {STILL} # trawl size", "-1 2 0 0 0 0 0 0.3"), ("# trawl spread", "\n85 20 140 0 0 1 -1 0")
    write(tmp_path, "G", *block)
    for version, size50 in (("2.20.38", 70), ("2.20.39", 85)):
        curve = model_of(bayescrab.load(tmp_path, gmacs_version=version)).processes.curves.selectivity("trawl", "male")
        assert curve[2009][0] == pytest.approx(1 / (1 + math.exp((size50 - 70) / 9)))


@pytest.mark.parametrize(
    ("layout", "years", "version"), [("G", 9, "2.20.38"), ("G", 14, "2.20.39"), ("I", 14, "3.00.02")]
)
def test_weights_by_year_run_into_the_projection_from_2_20_39(layout, years, version, tmp_path):
    weights = "\n".join(f"0.5 1 2 {3 + k}" for _ in range(2) for k in range(years))
    stock = bayescrab.load(write(tmp_path, layout, ("2\n0.5 1 2 3\n0.5 1 2 3", f"3\n{weights}")))
    assert f"equations of {version}" in stock.warnings[0]
    assert stock.schedule("weight_at_size", 2009, "female")[0].values[-1] == 11


def test_version_3_projects_the_catch_as_it_fits_it(tmp_path):
    write(tmp_path, "I")
    chosen = [bayescrab.load(tmp_path, gmacs_version=x).management.catch_equation for x in ("3.00.00", "3.00.01")]
    assert chosen == ["gmacs", "baranov"]


@pytest.mark.parametrize(
    ("layout", "version"), [("A", "2.20.14"), ("B", "2.20.17"), ("C", "2.20.30"), ("G", "2.20.37")]
)
def test_a_version_survives_init(layout, version, tmp_path, cli):
    folder = write(tmp_path / "toy", layout, growth=INCREMENTS)
    assert cli("init", folder, "native", "--gmacs-version", version)[0] == 0
    stock = bayescrab.load(folder, gmacs_version=version)
    assert stock.conventions
    assert bayescrab.load(tmp_path / "native").digest() == stock.digest()


@pytest.mark.parametrize("layout", ["B", "I"])
def test_a_peel_equals_the_folder_of_that_year(layout, tmp_path):
    peeled = bayescrab.load(write(tmp_path / "a" / "toy", layout, peel=2), gmacs_version="2.20.37")
    shorter = bayescrab.load(write(tmp_path / "b" / "toy", layout, last=2006), gmacs_version="2.20.37")
    assert peeled.years == range(2001, 2007)
    assert peeled.digest() == shorter.digest()


@pytest.mark.parametrize(
    ("label", "stated", "unit"),
    [
        *(("1000_lbs", None, "thousand lb"), ("Million_pounds", None, "million lb"), ("1000_mt", None, "kt")),
        *(
            ("metric_tons", None, "t"),
            ("stones", None, "model units"),
            ("1000_mt", "t", "t"),
            ("x", "1000 lbs", "thousand lb"),
        ),
    ],
)
def test_units(label, stated, unit, tmp_path):
    assert bayescrab.load(write(tmp_path, units=label), units=stated).units == unit


def test_a_folder_needs_no_gmacs_dat(tmp_path, cli):
    expected = objective(bayescrab.load(write(tmp_path / "toy", "C")))
    (tmp_path / "toy" / "gmacs.dat").unlink()
    assert objective(bayescrab.load(tmp_path / "toy")) == expected
    assert "has no gmacs.dat" in cli("check", "toy", "--units", "kg")[1]
    (tmp_path / "toy" / "other.ctl").write_text("")
    assert "2 control files (crab.ctl, other.ctl)" in refusal(tmp_path / "toy")[0]


def test_a_pin_of_another_model_is_an_error_only_if_it_is_asked_for(tmp_path):
    for folder in (write(tmp_path / "unasked"), write(tmp_path / "asked", "E", ("10 -1 1 0 0", "10 -1 1 1 0"))):
        (folder / "gmacs.pin").write_text("1 2 3\n")
    assert any("gmacs.pin, line 1" in warning for warning in bayescrab.load(tmp_path / "unasked").warnings)
    assert "gmacs.pin, line 1" in refusal(tmp_path / "asked")[0]


@pytest.mark.parametrize("value", ["0 ", "1e300 ", "nan ", "\0"])
def test_a_damaged_parameter_file_does_not_stop_the_folder(value, tmp_path):
    stock = bayescrab.load(write(tmp_path, "B"))
    (tmp_path / "gmacs.par").write_text("# Objective function value = 1\n" + value * len(stock.tables.gmacs_parameters))
    assert bayescrab.load(tmp_path).digest() == stock.digest()


def test_a_folder_may_hold_specifications_and_covariates(tmp_path):
    write(tmp_path)
    (tmp_path / "covariates.csv").write_text("year,ice\n2001,0.5\n2002,0.7\n")
    (tmp_path / "specifications.csv").write_text("year,ofl\n2007,12.5\n")
    tables = bayescrab.load(tmp_path).tables
    assert [(row.year, row.ofl) for row in tables.specifications] == [(2007, 12.5)]
    assert [(row.name, row.value) for row in tables.covariates] == [("ice", 0.5), ("ice", 0.7)]


def test_every_unsupported_option_is_listed_and_the_layout_is_not_blamed(tmp_path):
    edits = ("pot trawl\n1 1 1", "pot trawl\n1 2 1"), ("0 # stock-recruit", "1"), ("3 1 0 # male growth", "5 0 0")
    problems = refusal(write(tmp_path, "C", *edits))
    options = [re.search(r"crab\.\w+, line \d+: not supported: (\S+ \S+)", problem)[1] for problem in problems]
    assert options == ["season type", "a stock-recruit", "von Bertalanffy"]


@pytest.mark.parametrize("layout", ["A", "D", "H"])
def test_a_slip_is_not_blamed_on_the_layout(layout, tmp_path):
    [problem] = refusal(write(tmp_path, layout, ("0.9 0.1 2 0", "O.9 0.1 2 0")))
    assert f"crab.ctl, line {line_of(tmp_path / 'crab.ctl', 'O.9')}: " in problem
    assert "layout" not in problem.replace(str(tmp_path), "")


@pytest.mark.parametrize(
    "edit", [("t thousands toy", "t toy"), ("0\n0 # series", "0"), ("2\n1 1\n2003 2006", "2\n2003 2006")]
)
def test_an_older_layout_is_named(edit, tmp_path):
    assert "older layout" in refusal(write(tmp_path, "A", edit))[0]


def test_files_of_two_layouts_are_named(tmp_path):
    (write(tmp_path / "new", "D") / "crab.ctl").replace(write(tmp_path / "old", "B") / "crab.ctl")
    assert "crab.ctl is in the layout of GMACS 2.20.32 to 2.20.32b" in refusal(tmp_path / "old")[-1]


def test_flat_codes_that_were_not_swapped_are_refused(tmp_path):
    [problem] = refusal(write(tmp_path, "C", ("2 5 # retention\n5 5", "2 6\n6 6")))
    assert "Codes 5 and 6 swapped" in problem


@pytest.mark.parametrize(
    ("before", "row", "count"),
    [
        ("2001 2 1 2 3 0.3", "2008 2 1 1 9 0.05 1 1 1 0 0.2", "# rows of catch"),
        ("0 # indices", "2008 2 1 2 9 0.3 2 1 1 0 0.2", "# rows of catch"),
        ("999\n0 # comp", "2 2009 1 2 2 0 9 0.2 1 0 2", "# rows of indices"),
        ("2001 2 1 2 0 0 0 10", "2008 2 1 1 0 0 0 9 1 1 1 1", "# rows of compositions"),
    ],
)
def test_a_row_that_was_not_counted_is_reported_at_its_table(before, row, count, tmp_path):
    path = write(tmp_path, "C", (before, f"{row}\n{before}")) / "crab.dat"
    problem = refusal(tmp_path)[0]
    assert problem.startswith(f"{path}, line {line_of(path, row)}: this row of")
    assert f"that line {line_of(path, count)} counts" in problem


@given(
    layout=st.sampled_from(list(LAYOUTS)),
    name=st.sampled_from(["gmacs.dat", "crab.dat", "crab.ctl", "crab.prj"]),
    place=st.integers(0, 10**6),
    word=st.sampled_from(["", "1 1", "-1", "0", "1", "2", "3", "15", "2004", "1e308", "abc"]),
)
def test_a_mis_edited_file_of_any_layout_is_read_or_refused_with_its_line(layout, name, place, word, tmp_path_factory):
    path = write(tmp_path_factory.mktemp("toy"), layout, growth="3\n1\n1 1 2 1 1 1 2004 5") / name
    text = re.sub("#.*", "", path.read_text())
    words = list(re.finditer(r"\S+", text))
    at = words[place % len(words)]
    path.write_text(text[: at.start()] + word + text[at.end() :])
    try:
        stock = bayescrab.load(path.parent)
    except bayescrab.InputError as error:
        assert re.search(r"\.\w+, line \d+: ", error.problems[0]), error.problems
    else:
        assert name == "gmacs.dat" or word not in ("", "1 1"), "a missing or extra value shifts all that follow"
        assert Target(stock).objective.code.size


def report_text(stock, fit, values):
    """A report as GMACS lays it out, with no placeholders among its estimates."""
    labels = {"deviation[": "Log_fdev_pot_year_2001_season_2", "female_deviation[": "Log_fdov_pot_year_2001_season_2"}
    rows = []
    for k, row in enumerate(row for row in stock.tables.gmacs_parameters if row.parameter):
        label = next((label for end, label in labels.items() if f"fishing.{end}" in row.parameter), "A_parameter ")
        rows.append(f"{k + 1} {label}: {values[row.parameter]:.8f} -1")
    totals = f"Catch_data: 1 {fit['totals']['catch']}\nTotal: {fit['objective']}\n"
    estimates = "--Estimated parameters: dataframe\nParameter_count Parameter_type\n" + "\n".join(rows) + "\n>EOD<\n"
    return f"## GMACS Version 2.20.17;\n{totals}{estimates}BMSY : {fit['quantities']['bmsy']} 0.1 3\n"


def test_a_fit_goes_to_gmacs_and_comes_back(tmp_path, cli):
    folder = write(tmp_path / "toy", "B")
    assert "--par" in cli("evaluate", "toy")[2]
    assert cli("fit", "toy", "--par-out", "toy/crab.ctl")[0] == 2
    status, output, _ = cli("fit", "toy", "--gmacs-version", "2.20.17", "--par-out", "toy/gmacs.par", "--json")
    fit, stock = json.loads(output), bayescrab.load(folder)
    assert status == 0
    words = (folder / "gmacs.par").read_text().split("\n")
    values = {name[2:-1]: float(value) for name, value in zip(words[1::2], words[2::2], strict=False)}
    assert (values["unused.steepness"], values["unused.log_r_initial"]) == (0.7, 4)  # GMACS takes these from it too
    assert json.loads(cli("evaluate", "toy", "--json")[1])["objective"] == pytest.approx(fit["objective"], abs=1e-6)

    (folder / "Gmacsall.out").write_text(report_text(stock, fit, values))
    assert "They agree" in cli("evaluate", "toy")[1]
    assert "add --gmacs-version 2.20.1" in cli("evaluate", "toy", "--gmacs-version", "2.20.25")[1]
    (folder / "Gmacsall.out").write_text(report_text(stock, fit, values | {"recruitment.log_mean": 9}))
    assert "is not compared, as its estimates are not those of gmacs.par" in cli("evaluate", "toy")[2]
    (folder / "Gmacsall.out").write_text(report_text(stock, fit, values))
    (folder / "gmacs.par").unlink()
    result = json.loads(cli("evaluate", "toy", "--json")[1])
    assert result["gmacs"]["agrees"]
    assert result["objective"] == pytest.approx(fit["objective"], abs=1e-4)
