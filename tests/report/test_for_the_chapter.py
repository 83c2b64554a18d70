"""Figures for print, and what earlier assessments and other models said."""

import re

import numpy as np
import pytest
from PIL import Image

import bayescrab
from bayescrab import studies
from bayescrab.report.contents import contents
from bayescrab.report.page.print_files import printed
from bayescrab.report.units import Units
from bayescrab.run.record import points_of, target_of
from bayescrab.studies.hindsight.with_hindsight import with_hindsight


def test_printed_figures_follow_the_advice(cli, pibkc_run, monkeypatch, tmp_path):
    def ofl_alone(run, units):
        return [item for item in contents(run, units) if item.name in ("ofl", "provenance")]

    monkeypatch.setattr("bayescrab.report.reports.contents", ofl_alone)
    pibkc_run.save(tmp_path / "run", report=False)
    status, _, errors = cli("report", "run", "--figures", "tiff")
    assert (status, "pdf, svg or png" in errors) == (2, True)
    assert cli("report", "run", "--figures", "png")[0] == 0
    file = tmp_path / "run" / "figures" / "print" / "ofl.png"
    with Image.open(file) as image:
        assert (image.width, round(image.info["dpi"][0])) == (6.5 * 300, 300)
    before = file.read_bytes()
    cli("report", "run", "--buffer", 0.5)
    assert file.read_bytes() != before


def test_vector_figures_are_a_page_wide(pibkc_run):
    [item] = [item for item in contents(pibkc_run, Units("t")) if item.name == "mmb"]
    assert re.search(rb"/MediaBox \[ 0 0 468 ", printed(item, "pdf"))  # 6.5 inches, in points
    assert b'width="468pt"' in printed(item, "svg")


def test_the_history_of_buffers(smbkc_run):
    table = smbkc_run.with_advice(buffer=0.3).table("buffer_history")
    assert table["year"].tolist() == ["2011/12", "2012/13", "2013/14", "2014/15", "2015/16", "2016/17"]
    assert table["buffer"].tolist() == pytest.approx([0.1, 0.1, 0.2, 0.2, 0.2, 0.3], abs=0.015)  # as the SSC set them


@pytest.mark.parametrize(
    ("scale", "unit", "drawn", "label"),
    [
        (1, None, 2.0, "MMB (1,000 t)"),
        (1e-3, "million lb", 0.90718474, "MMB (1,000 t)"),
        (1e-3, None, 2.0, "table's unit"),
    ],
)
def test_past_assessments_join_this_run_only_in_a_known_unit(smbkc_run, tmp_path, scale, unit, drawn, label):
    (tmp_path / "past.csv").write_text(f"year,2014,2015\n2013,{2000 * scale},{2400 * scale}\n2014,,{2500 * scale}\n")
    run = with_hindsight(smbkc_run, history=tmp_path / "past.csv", history_units=unit)
    [ax] = run.plot("past_mmb", units="kt").axes
    lines = {line.get_label(): line.get_xydata() for line in ax.lines}
    assert lines["2014"].tolist() == [[2013, pytest.approx(drawn)]]
    assert label in ax.get_ylabel()
    assert ("This run" in lines) == ("1,000 t" in label)


def test_components_by_model_add_up_to_the_objective(smbkc_run, pibkc_run, pibkc):
    table = studies.compare({"a": smbkc_run, "b": pibkc_run}).table("comparison_components").set_index("component")
    objective = np.mean(
        target_of(smbkc_run).objective(points_of(smbkc_run).reshape(-1, len(target_of(smbkc_run).names)))
    )
    assert [table["a"]["Total"], table["a"].drop("Total").sum()] == pytest.approx([objective] * 2, abs=0.5)
    assert np.isnan(table["b"]["catch.pot_retained"])
    modes = studies.compare([pibkc], progress=False).table("comparison_components")
    assert modes.iloc[-1, 1] == pytest.approx(bayescrab.fit(pibkc).objective)
