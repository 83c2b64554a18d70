"""The main job, from the command line to the page."""

import csv
import json
import os
import re
import shutil
import subprocess

import pytest

import bayescrab
from bayescrab.run.record import with_summary
from tests.helpers import DATA, copy_of, edit

NAME = "<b>=1+1"
BROWSER = shutil.which("chromium") or shutil.which("google-chrome")
SUMMARY = {
    "abc": "p_star sigma_b max_abc p_star_buffer buffer abc implied_p_star",
    "probabilities": "overfished closure",
    "diagnostics": "max_r_hat min_ess_bulk divergences draws gradient_evaluations",
    "seconds": "compile mode sampling total",
    "quantities": "mmb bmsy msst status fmsy fofl ofl ofl_tier4",
}


@pytest.fixture(scope="module")
def awkward(tmp_path_factory):
    """A short run whose stock, title and pot survey have names that look like markup or formulas."""
    folder = copy_of("smbkc", tmp_path_factory.mktemp("awkward"))
    edit(folder / "stock.toml", 'name = "smbkc"\ntitle = "', f'name = "=1+1"\ntitle = "{NAME}')
    for path in folder.iterdir():
        new = f'"{NAME} $x^$"' if path.suffix == ".toml" else f"{NAME} $x^$"
        if path.name != "gmacs_parameters.csv":
            path.write_text(path.read_text().replace("adfg_pot", new))
    (folder / "gmacs_parameters.csv").unlink()
    bayescrab.assess(bayescrab.load(folder), seed=1, draws=50, progress=False).save(folder / "run")
    return folder / "run"


def test_run_then_report_with_other_advice(cli, tmp_path):
    status, output, _ = cli("run", "pibkc", "--seed", 1)
    folder = tmp_path / "runs" / "pibkc"
    summary = json.loads((folder / "summary.json").read_text())
    assert (status, summary["converged"], summary["format"], summary["units"]) == (0, True, 1, "t")
    assert all(set(keys.split()) <= set(summary[name]) for name, keys in SUMMARY.items())
    assert all(word in output for word in ("MMB", "Bmsy", "OFL", "ABC", "overfished", "Converged"))
    draws, page = (folder / "posterior.nc").read_bytes(), (folder / "report.html").read_text()
    status, output, _ = cli("report", folder, "--buffer", 0.5, "--json")
    assert json.loads(output)["abc"]["abc"] == pytest.approx(0.5 * 1.16, rel=0.005)
    assert bayescrab.open_run(folder).abc().buffer == 0.5
    assert (folder / "posterior.nc").read_bytes() == draws
    assert (folder / "report.html").read_text() != page


def test_a_short_run_is_kept_and_marked(cli, tmp_path):
    status, output, _ = cli("run", "pibkc", "--draws", 5, "--chains", 1, "--out", "short")
    assert status == 3
    assert "NOT CONVERGED" in output
    assert "NOT CONVERGED" in (tmp_path / "short" / "report.html").read_text()
    tables = [list(csv.DictReader(path.read_text().splitlines())) for path in tmp_path.glob("short/tables/*.csv")]
    assert len(tables) > 10
    assert {row["warning"] for rows in tables for row in rows} == {"NOT CONVERGED"}
    stopped = with_summary(bayescrab.open_run(tmp_path / "short"), complete=False)
    assert "INCOMPLETE" in stopped.table("status_kt")["warning"][0]
    assert "INCOMPLETE" in stopped.plot("ofl").texts[0].get_text()


def test_a_projection_joins_the_report_of_a_format_1_run(cli, tmp_path):
    folder = shutil.copytree(DATA / "format_1" / "smbkc_run", tmp_path / "run")
    _, output, _ = cli("project", folder, "--strategy", "none", "--years", 3, "--json")
    assert json.loads(output)["years"] == [2016, 2017, 2018]
    assert "no fishing" in (folder / "report.html").read_text()


def test_names_stay_text(awkward):
    page = (awkward / "report.html").read_text()
    assert NAME not in page
    assert "&lt;b&gt;=1+1" in page
    cells = [x for path in awkward.rglob("*.csv") for row in csv.reader(path.read_text().splitlines()) for x in row]
    assert "'=1+1" in cells
    assert not [cell for cell in cells if cell.startswith(("=", "+", "@"))]


def test_the_page_stands_alone(awkward):
    page = (awkward / "report.html").read_text()
    assert len(page) < 10e6
    assert not re.search(r"https?:|<script|@import|src=\"(?!data:)", page)
    assert page.count("<img") == len(list(awkward.glob("figures/*.png"))) > 15


@pytest.mark.skipif(not BROWSER, reason="no Chromium")
def test_the_page_opens_without_console_messages(awkward, tmp_path):
    flags = ["--headless", "--no-first-run", "--enable-logging=stderr", "--dump-dom"]
    flags += [f"--disable-{name}" for name in ("gpu", "quic", "background-networking", "component-update", "sync")]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)  # root cannot start it otherwise
    command = [BROWSER, *flags, f"--user-data-dir={tmp_path}", (awkward / "report.html").as_uri()]
    opened = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True)
    assert "NOT CONVERGED" in opened.stdout
    assert ":CONSOLE" not in opened.stderr
