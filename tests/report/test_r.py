"""The R Markdown template, and the code in docs/r.md. They run where R and its packages are present."""

import functools
import html
import os
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import bayescrab
from bayescrab.run.record import with_summary

ROOT = Path(__file__).parents[2]
TEMPLATE = ROOT / "notebooks" / "safe_summary.Rmd"


def r(code, folder):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    command, environment = ["Rscript", "-e", "source(file('stdin'))"], os.environ | {"PATH": path}
    return subprocess.run(command, input=code, cwd=folder, env=environment, capture_output=True, text=True, timeout=600)


@functools.cache
def installed():
    listing = (
        r('cat(.packages(TRUE), if (nzchar(Sys.which("pandoc"))) "pandoc")', ROOT) if shutil.which("Rscript") else None
    )
    return set(listing.stdout.split()) if listing else set()


def needs(*packages):
    if missing := set(packages) - installed():
        pytest.skip(f"no R with {', '.join(sorted(missing))}")


def tables_and_one_figure(run, folder):
    """All of a run's folder that the template reads, without the time that the whole report takes."""
    run = run.save(folder, report=False)
    (folder / "tables").mkdir()
    (folder / "figures").mkdir()
    safe = [name + unit for name in ("status", "ofl_basis") for unit in ("", "_kt", "_million_lb")]
    for name in (*safe, "by_year", "provenance"):
        run.table(name).to_csv(folder / "tables" / f"{name}.csv", index=False)
    run.plot("mmb").savefig(folder / "figures" / "mmb.png", dpi=30)


def words(markup):
    return " ".join(html.unescape(re.sub(r"<[^>]*>", "", markup)).split())


def test_the_command_copies_the_template_and_spares_a_users_text(cli, tmp_path):
    assert cli("template")[0] == cli("template", "chapter")[0] == 0
    assert (tmp_path / "chapter" / "safe_summary.Rmd").read_bytes() == TEMPLATE.read_bytes()
    (tmp_path / "safe_summary.Rmd").write_text("mine")
    assert (cli("template")[0], (tmp_path / "safe_summary.Rmd").read_text()) == (2, "mine")


def test_no_result_is_typed_in_the_template():
    text = TEMPLATE.read_text()
    sentences = re.sub(r"(?s)```.*?```|`r .*?`|<!--.*?-->|\n## \d\.", "", text)
    quoted = " ".join(re.findall(r'"([^"\n]*)"', text[text.index("# Executive summary") :]))
    assert not re.search(r"\d", sentences + re.sub(r"Tier [45]|ofl_tier4|50% and 90%", "", quoted))


def test_the_template_follows_the_run(smbkc_run, pibkc_run, tmp_path):
    needs("rmarkdown", "jsonlite", "flextable", "pandoc")
    shutil.copy(TEMPLATE, tmp_path)
    failed = with_summary(smbkc_run, converged=False, faults=["R-hat is *high*"], report={"units": "million lb"})
    tables_and_one_figure(failed, tmp_path / "st matthew")
    tables_and_one_figure(pibkc_run, tmp_path / "pribilof")
    knit = 'rmarkdown::render("safe_summary.Rmd", "{}_document", params = list(run = "{}"), envir = new.env())\n'
    result = r(knit.format("word", "pribilof") + knit.format("html", "st matthew"), tmp_path)
    assert result.returncode == 0, result.stderr

    with zipfile.ZipFile(tmp_path / "safe_summary.docx") as word:
        document = word.read("word/document.xml").decode()
    text = words(document)
    assert (document.count("<w:tbl>") + document.count("<w:tbl "), document.count("<w:drawing>")) == (4, 1)
    assert "NOT CONVERGED" not in text
    for published in ("was overfished", "overfishing did not occur", "Tier 4c", "as in Tier 5", "buffer of 25%"):
        assert published in text
    assert float(re.search(r"The OFL is ([\d.]+) t", text)[1]) == pytest.approx(1.16, abs=0.005)

    text = words((tmp_path / "safe_summary.html").read_text().partition("<body>")[2])
    assert "Do not use these figures for advice: R-hat is *high*." in text
    assert text.count("NOT CONVERGED") == 7  # the title, that warning, four tables and the figure
    assert "was not overfished" in text
    assert "that year's OFL of 0.617 million lb" in text.replace("\N{RIGHT SINGLE QUOTATION MARK}", "'")  # 280 t
    abc = float(re.search(r"The ABC is ([\d.]+) million lb", text)[1])
    assert abc * 453.59237 == pytest.approx(smbkc_run.abc().abc, rel=0.005)


def test_the_code_in_the_manual(tmp_path):
    needs("jsonlite", "ncdf4")
    code = "\n".join(re.findall(r"(?s)```r\n(.*?)```", (ROOT / "docs" / "r.md").read_text()))
    ending = "cat(run$abc$abc, tail(status$OFL, 1), draws$bmsy[draws$chain == 2 & draws$draw == 7],"
    result = r(f"{code}\n{ending} mmb$mmb[mmb$chain == 3 & mmb$draw == 5 & mmb$year == 1990])", tmp_path)
    assert result.returncode == 0, result.stderr
    posterior = bayescrab.open_run(tmp_path / "runs" / "pibkc").trace["posterior"]
    draws = posterior["bmsy"].sel(chain=2, draw=7), posterior["mmb_by_year"].sel(chain=3, draw=5, year=1990)
    abc, ofl, *read = map(float, result.stdout.split())
    assert [abc, ofl] == pytest.approx([0.87, 0.00116], rel=0.005)  # the 2019 report
    assert read == pytest.approx(list(map(float, draws)), rel=1e-6)
