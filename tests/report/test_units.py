"""Every table and figure follows the unit asked for."""

import json
import re
import shutil

import numpy as np
import pandas as pd
import pytest

import bayescrab
from bayescrab.report.contents import contents
from bayescrab.report.units import units_for
from tests.helpers import DATA

MILLION_LB = 453.59237  # in t
BIOMASS = {
    "status": ["MSST", "Biomass (MMB)", "TAC", "Retained catch", "Total catch", "OFL", "ABC"],
    "ofl_basis": ["Bmsy", "Current MMB"],
    "p_star": ["median_ofl", "max_abc"],
    "buffer": ["max_abc"],
    "by_year": ["mmb_median", "mmb_q05", "mmb_q95"],
}


@pytest.mark.parametrize("name", BIOMASS)
def test_only_biomass_is_converted(smbkc_run, name):
    tonnes, pounds = (smbkc_run.table(name, units=unit).select_dtypes("number") for unit in ("t", "million lb"))
    pounds[BIOMASS[name]] *= MILLION_LB
    pd.testing.assert_frame_equal(pounds, tonnes)


def test_rates_and_counts_of_crab_are_not_converted(smbkc_run):
    medians = smbkc_run.table("quantities", units="kt").set_index("quantity")["median"]
    ofl = smbkc_run.summary["quantities"]["ofl"]["median"]
    assert medians[["Fmsy (per year)", "OFL (1,000 t)"]].tolist() == pytest.approx([0.18, ofl / 1000])
    residuals = smbkc_run.table("residuals", units="kt")
    for row in smbkc_run.stock.tables.indices:
        [shown] = residuals.query(
            "series == @name and row == @year", local_dict={"name": f"index.{row.series}", "year": row.year}
        )["observed"]
        assert shown == pytest.approx(row.value / (1000 if row.units == "biomass" else 1))
    assert set(residuals["units"]) >= {"1,000 t", "index of numbers", "share"}


def test_every_axis_in_tonnes_is_converted(smbkc_run):
    converted = 0
    for item in contents(smbkc_run, units_for("t")):
        if not item.is_table and item.section != "Population" and "composition" not in item.name:
            for tonnes, thousands in zip(item.make().axes, smbkc_run.plot(item.name, units="kt").axes, strict=True):
                for name in ("xaxis", "yaxis"):
                    before, after = getattr(tonnes, name), getattr(thousands, name)
                    in_tonnes = "(t)" in before.get_label_text()
                    assert after.get_label_text() == before.get_label_text().replace("(t)", "(1,000 t)")
                    top = before.get_data_interval()[1] / (1000 if in_tonnes else 1)
                    assert "density" in before.get_label_text() or after.get_data_interval()[1] == pytest.approx(top)
                    converted += in_tonnes
    assert converted >= 9


def test_a_report_keeps_its_unit_and_the_summary_the_stocks(cli, tmp_path):
    folder = shutil.copytree(DATA / "format_1" / "pibkc_run", tmp_path / "run")
    assert "MMB (million lb)" in cli("report", folder, "--report-units", "million-lb")[1]
    summary, run = json.loads((folder / "summary.json").read_text()), bayescrab.open_run(folder)
    assert (summary["units"], summary["quantities"]["ofl"]["median"]) == ("t", pytest.approx(1.16, abs=0.005))
    for table in (pd.read_csv(folder / "tables" / "status.csv"), run.table("status")):
        assert table["OFL"].iloc[-1] == pytest.approx(0.0026, abs=0.00005)  # the report's Table 2
    assert run.table("status_kt", units="t")["OFL"].iloc[-1] == pytest.approx(1.16, abs=0.005)
    assert re.search(r"checked> million lb<", (folder / "report.html").read_text())


def test_a_unit_that_cannot_be_given_is_refused_before_sampling(cli, monkeypatch):
    monkeypatch.setattr("bayescrab.inference.assess.sample_stock", lambda *_, **__: pytest.fail("it sampled"))
    status, _, errors = cli("run", "pibkc", "--report-units", "stone")
    assert (status, "unknown unit 'stone'" in errors) == (2, True)
    with pytest.raises(bayescrab.InputError, match="does not state its unit"):
        units_for("model units", "t")


def test_tidy_tables_agree_with_the_trace_and_the_data(smbkc_run):
    posterior, stock = smbkc_run.trace["posterior"], smbkc_run.stock
    f = smbkc_run.table("f_by_fleet").query("fleet == 'pot'")
    assert f["median"].to_numpy() == pytest.approx(np.median(posterior["directed_f"], axis=(0, 1)), rel=0.05)
    first = smbkc_run.table("numbers_at_size").query("year == 1978")["median"].to_numpy()
    assert first == pytest.approx(np.exp(np.median(posterior["initial.log_numbers.male"], axis=(0, 1))), rel=0.05)
    fits = smbkc_run.table("composition_fits").query("series == 'composition.nmfs_trawl' and year == 2000")
    [row] = [row for row in stock.tables.compositions if (row.series, row.year) == ("nmfs_trawl", 2000)]
    assert fits["observed"].to_numpy() == pytest.approx(np.array(row.values) / sum(row.values))
    assert fits["predicted"].sum() == pytest.approx(1)
