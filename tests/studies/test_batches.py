"""Retrospectives, scenarios, comparisons and calibration."""

import json
import re

import numpy as np
import pytest

import bayescrab
from bayescrab.run.record import Run
from bayescrab.studies import compare
from tests.helpers import copy_of, edit


def cut_by_hand(folder, keep_survey):
    """SMBKC as it stood two years earlier."""
    for name in ("catch.csv", "indices.csv", "compositions.csv", "season_mortality.csv"):
        later = r"(?m)^(\w+,)?(201[56]|2014(?!,1,(nmfs|adfg)))," if keep_survey else r"(?m)^(\w+,)?201[456],"
        (folder / name).write_text(re.sub(later + ".*\n", "", (folder / name).read_text()))
    edit(folder / "stock.toml", "years = [1978, 2015]", "years = [1978, 2013]")
    edit(folder / "stock.toml", "growth_year = 2013", "growth_year = 2011")
    return bayescrab.fit(bayescrab.load(folder))


@pytest.mark.parametrize("flags", [[], ["--drop-last-survey"]])
def test_a_peel_equals_a_fit_to_files_cut_by_hand(flags, cli, smbkc, tmp_path):
    status, output, _ = cli("retro", "smbkc", "--peels", 2, "--mode-only", "--json", *flags)
    result, expected = json.loads(output), cut_by_hand(copy_of("smbkc", tmp_path), not flags)
    assert status == 0
    assert [peel["last_year"] for peel in result["peels"]] == [2014, 2013]
    assert result["peels"][1]["quantities"] == pytest.approx(expected.quantities, rel=1e-4)
    full = bayescrab.fit(smbkc).by_year["mmb_by_year"]
    errors = [peel["by_year"]["mmb"][-1] / full[peel["last_year"]] - 1 for peel in result["peels"]]
    assert result["mohns_rho"]["mmb"] == pytest.approx(np.mean(errors), rel=1e-4)


def test_scenarios_run_compare_and_resume(cli, tmp_path):
    with (copy_of("pibkc", tmp_path) / "stock.toml").open("a") as file:
        file.write("[scenarios.smooth]\nrandom_walk.process_sd = { bounds = [0.01, 0.1], value = 0.05 }\n")
    command = ("scenarios", "my_pibkc", "--out", "batch", "--json")
    status, output, _ = cli(*command)
    assert status == 0
    assert json.loads(output)["runs"][1]["loo"]["difference"] < -5
    assert (tmp_path / "batch" / "report.html").is_file()
    written = (tmp_path / "batch" / "smooth" / "posterior.nc").stat().st_mtime_ns
    assert cli(*command)[:2] == (0, output)
    assert (tmp_path / "batch" / "smooth" / "posterior.nc").stat().st_mtime_ns == written
    assert cli(*command, "--seed", 2)[0] == 2


def test_pooling_by_weights_and_no_loo_across_other_data(smbkc_run, pibkc_run):
    trace = smbkc_run.trace.copy(deep=True)
    trace["posterior"]["ofl"] = trace["posterior"]["ofl"] * 10
    result = compare({"a": smbkc_run, "b": Run(smbkc_run.stock, trace, smbkc_run.summary)}, [3, 1]).summary
    assert result["pooled"]["ofl"]["mean"] == pytest.approx(3.25 * smbkc_run.summary["quantities"]["ofl"]["mean"], 1e-3)
    assert [run["loo"] for run in compare({"a": smbkc_run, "b": pibkc_run}).summary["runs"]] == [None, None]
    with pytest.raises(bayescrab.InputError, match="one stock"):
        compare({"a": smbkc_run, "b": pibkc_run}, [1, 1])


@pytest.mark.parametrize(("flags", "expected"), [([], 0), (["--broken"], 3)])
def test_calibration_passes_and_a_broken_likelihood_fails(flags, expected, cli):
    status, output, _ = cli("calibrate", "pibkc", "--replicates", 20, "--json", *flags)
    assert (status, json.loads(output)["passed"]) == (expected, not flags)
