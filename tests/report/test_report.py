"""The main job, from the command line to the page."""

import csv
import html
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


def opened(page, tmp_path):
    flags = ["--headless", "--no-first-run", "--enable-logging=stderr", "--dump-dom", "--window-size=1366,768"]
    flags += [f"--disable-{name}" for name in ("gpu", "quic", "background-networking", "component-update", "sync")]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)  # root cannot start it otherwise
    command = [BROWSER, *flags, f"--user-data-dir={tmp_path / 'browser'}", page.as_uri()]
    return subprocess.run(command, capture_output=True, text=True, timeout=120, check=True)


@pytest.mark.skipif(not BROWSER, reason="no Chromium")
def test_the_page_opens_without_console_messages(awkward, tmp_path):
    result = opened(awkward / "report.html", tmp_path)
    assert "NOT CONVERGED" in result.stdout
    assert ":CONSOLE" not in result.stderr


READER = """<script>
const seen = [...document.querySelectorAll("[name=unit]")].map(button => {
    button.parentElement.click();
    return document.querySelector("main").innerText;
});
scrollTo(0, 5000);
const contents = document.querySelector("nav a").getBoundingClientRect().top;
const spill = document.documentElement.scrollWidth - innerWidth;
document.documentElement.textContent = JSON.stringify({seen, contents, spill});
</script>"""


@pytest.mark.skipif(not BROWSER, reason="no Chromium")
def test_a_reader_switches_units_and_sees_each_table_once(awkward, tmp_path):
    page = re.sub(r"<meta http-equiv.*", "", (awkward / "report.html").read_text())  # that would forbid the reader
    (tmp_path / "read.html").write_text(page + READER)
    read = json.loads(html.unescape(re.search(r"{.*}", opened(tmp_path / "read.html", tmp_path).stdout)[0]))
    assert (0 < read["contents"] < 100, read["spill"] <= 0) == (True, True)
    abc = json.loads((awkward / "summary.json").read_text())["abc"]["abc"]
    for text, (unit, tonnes) in zip(
        read["seen"], {"t": 1, "1,000 t": 1000, "million lb": 453.59237}.items(), strict=True
    ):
        assert float(re.search(rf"ABC \({unit}\)\n(.*)", text)[1]) * tonnes == pytest.approx(abc, rel=0.01)
        [row] = re.findall(r"^2012/13\t[\d.,]+\t([\d.,]+)\t.*\t.*\t.*\t.*\t.*$", text, re.MULTILINE)[:1]
        assert float(row.replace(",", "")) * tonnes == pytest.approx(2850, rel=0.001)  # MMB, in specifications.csv
        assert text.count("Biomass (MMB)") == text.count("Years to define Bmsy") == 1
        assert not re.search(r"`|implied_p_star|sigma_b|q05|\.selectivity\.", text)


def test_the_page_leads_with_the_advice_and_its_two_figures(awkward):
    page = (awkward / "report.html").read_text()
    marks = ("OFL (t)", "How far to trust it", "figures/ofl.png", "figures/mmb.png", "<table")
    assert sorted(marks, key=page.index) == list(marks)
