"""Studies of a run: what they take from it, and how they join its report."""

import json
import pkgutil
import shutil

import numpy as np
import pytest

import bayescrab
from bayescrab import studies
from bayescrab.run.record import Run
from bayescrab.stock.edit import peel
from bayescrab.studies.hindsight import retro as retrospective
from tests.folders import make_reports_brief
from tests.helpers import DATA, edit
from tests.toy import size_toy


def test_no_module_hides_a_public_name():
    assert not {module.name for module in pkgutil.iter_modules(studies.__path__)} & set(studies.__all__)
    assert all(callable(getattr(studies, name)) for name in studies.__all__)


def test_a_run_is_the_full_fit_and_its_peels_take_its_settings(pibkc, monkeypatch):
    monkeypatch.setenv("BAYESCRAB_CORES", "1")
    settings = {"seed": 7, "chains": 2, "draws": 150, "tune": 100, "priors": "as-given"}
    run, sampled, sample = bayescrab.assess(pibkc, progress=False, **settings), [], retrospective.finished_run

    def recorded(stock, start, **given):
        assert given == settings
        sampled.append(sample(stock, start=start, **given))
        return sampled[-1]

    monkeypatch.setattr(retrospective, "finished_run", recorded)
    study = studies.retro(run, 3, progress=False)
    assert [cut.stock.years[-1] for cut in sampled] == [2017, 2016, 2015]
    held = 0
    for cut, result in zip(sampled, study.summary["peels"], strict=True):
        low, median, high = np.quantile(cut.trace["posterior"]["mmb_by_year"][..., -1], [0.05, 0.5, 0.95])
        later = float(run.trace["posterior"]["mmb_by_year"].sel(year=result["last_year"]).median())
        assert result["terminal_mmb"] == pytest.approx({"q05": low, "median": median, "q95": high, "later": later})
        held += low <= later <= high
    assert study.summary["coverage"] == {"held": held, "peels": 3}
    [case], posterior = study.summary["peels"][2]["hindcast"], sampled[2].trace["posterior"]
    [row] = [row for row in pibkc.tables.survey if row.year == 2017]
    steps = np.random.default_rng(1).normal(size=(2, 500, 1, 1))
    logs = posterior["log_survey_biomass"][..., -1].values + steps[0] * posterior["random_walk.process_sd"].values
    simulated = np.quantile(np.exp(logs + steps[1] * np.sqrt(np.log1p(row.cv**2))), [0.05, 0.95])
    assert (case["year"], case["observed"]) == (2017, row.value)
    assert [case["q05"], case["q95"]] == pytest.approx(simulated, rel=0.15)
    assert all(study.plot(name).axes for name in study.figures)
    with pytest.raises(bayescrab.InputError, match="keeps its own priors"):
        studies.retro(run, priors="regularised")


def test_each_peel_finds_its_own_francis_weights():
    stock = bayescrab.load("smbkc", "francis")
    alone = bayescrab.fit(peel(stock, 1))
    run = bayescrab.assess(stock, seed=1, chains=2, draws=30, tune=30, priors="as-given", progress=False)
    for source in (stock, run):
        [result] = studies.retro(source, 1, mode_only=True, progress=False).summary["peels"]
        assert result["objective"] == pytest.approx(alone.objective, abs=0.01)
    assert bayescrab.fit(peel(run.stock, 1)).objective != pytest.approx(alone.objective, abs=0.1)


def test_the_command_run_records_the_weights_that_its_peels_start_from(cli, tmp_path, monkeypatch):
    make_reports_brief(monkeypatch)
    edit(size_toy(tmp_path) / "stock.toml", "[population]", 'reweighting = "francis"\n[population]')
    summary = json.loads(cli("run", "toy", "--seed", 1, "--chains", 1, "--draws", 5, "--tune", 20, "--json")[1])
    assert summary["reweighting"] == {"method": "francis", "sample_size_weights": {"trawl": 1.0}}


@pytest.mark.parametrize(
    "study",
    [
        studies.retro,
        studies.jitter,
        studies.calibrate,
        lambda run: studies.profile(run, "mmb"),
        lambda run: studies.compare([run, run.stock]),
    ],
)
def test_a_run_of_an_extended_model_is_not_refitted(study, pibkc_run):
    run = Run(pibkc_run.stock, pibkc_run.trace, pibkc_run.summary | {"model": {"variables": ["warming"]}})
    with pytest.raises(bayescrab.InputError, match="extended in Python"):
        study(run)


def test_studies_join_the_report_of_a_run_saved_by_the_first_release(cli, tmp_path, smbkc_run, monkeypatch):
    monkeypatch.setenv("BAYESCRAB_CORES", "1")
    folder = shutil.copytree(DATA / "format_1" / "pibkc_run", tmp_path / "run")
    for words in (
        ("profile", "--on", "mmb", "--points", 3),
        ("jitter", "--runs", 2),
        ("retro", "--peels", 1, "--mode-only"),
    ):
        status, output, _ = cli(words[0], folder, *words[1:], "--json")
        assert status == 0
        assert json.loads(output) in [json.loads(path.read_text()) for path in folder.glob("*/*.json")]
    cli("tier4", folder), cli("compare", folder, "pibkc", "--out", folder)
    cli("report", folder)
    page = (folder / "report.html").read_text()
    assert all(
        f">{name}</h2>" in page for name in ("Profiles", "Jitter", "Retrospectives", "Tier 4 fallback", "Comparison")
    )
    with pytest.raises(bayescrab.InputError, match="not a study of"):
        studies.compare([smbkc_run]).save(folder)
    assert cli("jitter", folder, "--scenario", "other")[0] == 2
