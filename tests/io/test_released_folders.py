"""What the releases 7bafebe and f67bd5c wrote opens whole, and goes on being studied."""

import json

import pytest
from pydantic import create_model

import bayescrab
from bayescrab.run.identity import stock_in_doubt
from bayescrab.stock import Stock
from tests.folders import OLD, code_draws_once, contents, make_reports_brief, old_copy
from tests.helpers import DATA, edit

RUNS = [DATA / "format_1" / "smbkc_run", DATA / "format_1" / "pibkc_run", OLD / "run", OLD / "state_space_run"]
TABLES = """comparison_f3f699 comparison_inputs_f3f699 indicators_by_year_370d4f indicators_effects_370d4f
indicators_models_370d4f indicators_status_370d4f jitter_e26ff7 jitter_runs_e26ff7 per_recruit_curves_de7eb4
per_recruit_de7eb4 per_recruit_draws_de7eb4 profile_b5e6e1 profile_components_b5e6e1 profile_conflicts_b5e6e1
projection_abc_3c94d3 retrospective_2_peels_e51aaf retrospective_coverage_2_peels_e51aaf
retrospective_hindcast_2_peels_e51aaf retrospective_hindcast_cases_2_peels_e51aaf tier4_e15cc1"""  # as f67bd5c wrote


@pytest.fixture(autouse=True)
def brief(monkeypatch):
    make_reports_brief(monkeypatch)
    code_draws_once(monkeypatch)


@pytest.mark.parametrize("folder", RUNS, ids=lambda folder: folder.name)
def test_a_stock_keeps_its_digest(folder):
    """If this fails, a setting has been added without a default, or a default has changed."""
    summary = json.loads((folder / "summary.json").read_text())
    assert bayescrab.load(folder / "stock").digest() == summary["input_sha256"]


def test_the_stock_folder_is_that_of_its_run():
    assert bayescrab.load(OLD / "stock").digest() == bayescrab.open_run(OLD / "run").summary["input_sha256"]
    assert bayescrab.load(OLD / "stock", "logistic_normal").compositions["trawl"].likelihood == "logistic_normal"


def test_a_new_setting_with_a_default_does_not_move_the_digest(pibkc):
    later = create_model("Later", __base__=type(pibkc), more=(float, 1.0))
    assert later(**dict(pibkc)).digest() == pibkc.digest() != later(**dict(pibkc), more=2.0).digest()


@pytest.mark.parametrize("folder", RUNS, ids=lambda folder: folder.name)
def test_a_run_opens_whatever_the_digest_of_its_stock(folder, monkeypatch, tmp_path):
    monkeypatch.setattr(Stock, "digest", lambda _: "another")
    run = bayescrab.open_run(folder)
    assert not stock_in_doubt(run)
    run.save(tmp_path, report=False)
    monkeypatch.setattr(Stock, "digest", lambda _: "yet another")
    assert not stock_in_doubt(bayescrab.open_run(tmp_path))


def test_saved_studies_stay_in_the_report_and_are_marked_by_the_advice_that_they_used(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(Stock, "digest", lambda _: "another")
    folder = old_copy("run", tmp_path)
    before = contents(folder)
    assert "outdated" not in json.loads(cli("report", folder, "--json")[1])
    assert {f"tables/{name}.csv" for name in TABLES.split()} <= contents(folder).keys()
    assert all(contents(folder)[name] == before[name] for name in before.keys() - {"summary.json"})
    summary = json.loads(cli("report", folder, "--buffer", 0.5, "--json")[1])
    assert summary["trust"]["retrospective"]["file"] == "retrospectives/2_peels_e51aaf.json"
    assert {file.split("_")[0] for file in summary["outdated"]} == {
        "projections/abc",
        "studies/comparison",
        "studies/profile",
        "studies/tier4",
    }
    (folder / ".parts.json").unlink()  # which those releases did not write
    cli("project", folder, "--strategy", "abc", "--years", 3)
    cli("tier4", folder)
    assert not list(folder.rglob("*3c94d3*"))
    assert len(bayescrab.open_run(folder).summary["outdated"]) == 2


@pytest.mark.parametrize(
    ("file", "old", "new"),
    [
        ("indices.csv", ",3200,", ",3300,"),
        ("weight_at_size.csv", "0.0012", "0.0013"),
        ("stock.toml", "reference_years = [2010, 0]", "reference_years = [2012, 0]"),
    ],
)
def test_an_edited_stock_opens_in_doubt_and_is_not_studied(cli, tmp_path, file, old, new):
    folder = old_copy("state_space_run", tmp_path)
    edit(folder / "stock" / file, old, new)
    for command in ("retro", "project"):
        status, _, errors = cli(command, folder)
        assert (status, "has been changed since the draws were made" in errors) == (2, True)
    bayescrab.open_run(folder).save(tmp_path / "copy")
    assert stock_in_doubt(bayescrab.open_run(tmp_path / "copy"))
    assert "STOCK CHANGED" in (tmp_path / "copy" / "tables" / "status.csv").read_text()
