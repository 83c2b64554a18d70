"""GMACS folders give GMACS's numbers."""

import json
import os
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayescrab
from bayescrab.beside_gmacs.par_files import evaluate
from bayescrab.io.gmacs.par import read_par
from bayescrab.model.target import Target
from tests.helpers import DATA
from tests.variants import BBRKC, SMBKC, SNOW, VARIANTS, ctl, edited, write_variant

RESULTS, VARIANT_RESULTS = (json.loads((DATA / name).read_text()) for name in ("gmacs_results.json", "variants.json"))
TOTALS = {
    "catch": "Catch_data",
    "index": "Index_data",
    "composition": "Size_data",
    "recruitment": "Stock_recruitment",
    "growth": "Growth_data",
    "penalty": "Penalties",
    "priors": "Priors",
    "initial_size_structure": "Initial_size_structure",
}
# Folders that each hold GMACS's inputs, and in subfolders a gmacs.par with its Gmacsall.out.
OWN_REPORTS = sorted(Path(os.environ.get("BAYESCRAB_GMACS_FOLDERS", DATA)).glob("*/*/Gmacsall.out"))
TERMINAL_MOLT_22_1AB = [
    ctl(
        r"^0.004 0.008 .*", "0.004 0.008 0.015 0.03 0.06 0.1 0.15 0.21 0.21 0.24 0.3 0.3 0.28 0.32 0.5 0.85" + " 1" * 6
    ),
    ctl(r"^0.01 0.05 0.06 .*", "0.01 0.05 0.06 0.36 0.78 0.92 0.96" + " 1" * 15),
]


def assert_as_gmacs(result, expected):
    assert result.objective == pytest.approx(expected["objective"], abs=1e-4)
    for name in TOTALS:
        assert result.totals.get(name, 0) == pytest.approx(expected[name], abs=1e-4), name
    for name in {"bmsy", "status", "ofl"} & set(expected):
        assert result.quantities[name] == pytest.approx(expected[name], rel=0.005), name


@pytest.mark.parametrize("name", RESULTS)
def test_every_component_equals_gmacs(name, tmp_path):
    base, _, model = name.partition(" ")
    folder = edited(base, TERMINAL_MOLT_22_1AB, tmp_path) if model else DATA / base
    result = evaluate(bayescrab.load(folder), folder / f"{model or 'gmacs'}.par")
    assert_as_gmacs(result, RESULTS[name])
    for kind, values in RESULTS[name]["series"].items():
        terms = sorted(x for key, x in result.components.items() if key.startswith(f"{kind}."))
        assert terms == pytest.approx(sorted(values), abs=1e-4)


@pytest.mark.parametrize("name", VARIANTS)
def test_other_options_equal_gmacs(name, tmp_path):
    folder = write_variant(name, tmp_path)
    assert_as_gmacs(evaluate(bayescrab.load(folder), folder / "gmacs.par"), VARIANT_RESULTS[name])


@pytest.mark.skipif(not OWN_REPORTS, reason="BAYESCRAB_GMACS_FOLDERS names no further GMACS folders")
def test_further_folders_equal_their_reports():
    for report in OWN_REPORTS:
        lines = re.findall(r"(?m)^(\S+) *:(.*)$", report.read_text())[::-1]
        numbers = {name: rest.split() for name, rest in lines}
        expected = {name: float(numbers[key][-1]) for name, key in (TOTALS | {"objective": "Total"}).items()}
        quantities = {"bmsy": "BMSY", "status": "Bcurr/BMSY", "ofl": "OFL(tot)"}
        expected |= {name: float(numbers[key][0]) for name, key in quantities.items()}
        assert_as_gmacs(evaluate(bayescrab.load(report.parent.parent), report.parent / "gmacs.par"), expected)


@pytest.mark.parametrize("name", [SMBKC, BBRKC, SNOW])
def test_gradient_equals_finite_differences(name):
    stock = bayescrab.load(DATA / name)
    target = Target(stock, "regularised", read_par(DATA / name / "gmacs.par", stock))
    rng = np.random.default_rng(0)
    point = target.given + 0.01 * rng.normal(size=len(target.names)) * np.minimum(np.abs(target.given), 1)
    steps = np.diag(1e-5 * np.clip(np.abs(point), 1e-3, 1))
    differences = (target.objective(point + steps) - target.objective(point - steps))[:, 0] / (2 * np.diag(steps))
    assert target.objective.with_gradient(point)[1] == pytest.approx(differences, rel=1e-4, abs=2e-3)


@pytest.mark.parametrize("name", [SMBKC, BBRKC, SNOW])
def test_init_converts_without_changing_the_density(name, cli):
    assert cli("init", DATA / name, "native")[0] == 0
    status, output, _ = cli("evaluate", "native", "--par", DATA / name / "gmacs.par", "--json")
    assert status == 0
    assert json.loads(output)["objective"] == pytest.approx(RESULTS[name]["objective"], abs=1e-4)


def test_the_earlier_layout_reads_the_same(tmp_path):
    leading = (
        r"^(\S+ \S+ \S+) (\S+ \S+ \S+) (\S+)(?: \S+){7} (# (?:log (?:unf|ini|mean|sig|sta)|mean r|spread|steep|auto))"
    )
    folder = edited(SMBKC, [ctl(r"^0 # no environmental effects", ""), ctl(leading, r"\1 \3 \2 \4")], tmp_path)
    assert bayescrab.load(folder).digest() == bayescrab.load(DATA / SMBKC).digest()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "cp1252", "utf-16"])
def test_files_as_windows_keeps_them(encoding, tmp_path):
    for path in (DATA / SMBKC).iterdir():
        text = "# café\n" + re.sub(" +", "\t", path.read_text())
        (tmp_path / path.name.upper()).write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert bayescrab.load(tmp_path).digest() == bayescrab.load(DATA / SMBKC).digest()


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (ctl(r"^0 (# no stock-recruit)", r"1 \1"), "stock-recruit"),
        (("dat", r"^1 1 1 1 1$", "1 1 2 1 1"), "season"),
        (ctl(r"^2 0 0 (# a fixed matrix)", r"5 0 0 \1"), "Bertalanffy"),
    ],
)
def test_unsupported_options_are_refused_by_name_and_line(change, words, tmp_path, cli):
    status, _, errors = cli("check", edited(SMBKC, [change], tmp_path / "edited"))
    assert status == 2
    assert re.search(rf"smbkc\.\w+, line \d+: .*{words}", errors), errors


@pytest.mark.parametrize(
    ("base", "change", "words"),
    [
        (SMBKC, ctl(r"^0.004 0 5", "6 0 5"), "outside its bounds"),
        (SMBKC, ctl(r"^2009 2016", "2009 2011"), "uncovered"),
        (SMBKC, ("dat", r"^(1995 1 5 1 \d \d \d) 100", r"\1 0"), "sample size of zero"),
        (SMBKC, ("dat", r"^(199\d) 3 (1 1 \d \d \d \d+ 0\.\d+ 0\.\d+ 0\.\d+)$", r"\1 2 \2"), "no fishing in season"),
        (BBRKC, ("prj", r"^0.35 ", "0.001 "), "SPR target"),
    ],
)
def test_check_warns_of_what_gmacs_accepts(base, change, words, tmp_path, cli):
    assert words not in cli("check", DATA / base)[1]
    status, output, _ = cli("check", edited(base, [change], tmp_path / "edited"))
    assert status == 0
    assert words in output


def damaged(factory, name, change):
    folder = Path(shutil.copytree(DATA / SMBKC, factory.mktemp("damaged") / "stock"))
    text = re.sub("#.*", "", (folder / name).read_text())
    (folder / name).write_text(change(text, list(re.finditer(r"\S+", text))))
    return folder


FILES = st.sampled_from(["smbkc.dat", "smbkc.ctl", "smbkc.prj"])
PLACES = st.integers(0, 10**6)


@given(name=FILES, place=PLACES)
def test_a_truncated_file_is_refused_with_its_line(name, place, tmp_path_factory):
    folder = damaged(tmp_path_factory, name, lambda text, words: text[: words[place % len(words)].start()])
    with pytest.raises(bayescrab.InputError, match=rf"{name}, line \d+: "):
        bayescrab.load(folder)


@given(name=FILES, place=PLACES, word=st.sampled_from(["", "1 1", "-1", "0", "7", "999999999", "1e308", "abc", "nan"]))
def test_a_mis_edited_file_is_read_or_refused_with_its_line(name, place, word, tmp_path_factory):
    def change(text, words):
        at = words[place % len(words)]
        return text[: at.start()] + word + text[at.end() :]

    try:
        stock = bayescrab.load(damaged(tmp_path_factory, name, change))
    except bayescrab.InputError as error:
        assert re.search(r"\.\w+, line \d+: ", error.problems[0]), error.problems
    else:
        assert word not in ("", "1 1"), "a missing or extra value shifts all that follow"
        assert Target(stock).objective.code.size
