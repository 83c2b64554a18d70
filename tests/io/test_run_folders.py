"""A run's folder never disagrees with itself."""

import json
import os
import random
import shutil
from functools import cache
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import pytest

import bayescrab
from bayescrab import InputError, studies
from bayescrab.report.reports import save_projection, write_report
from bayescrab.run.record import with_summary
from tests.folders import OLD, code_draws_once, contents, make_reports_brief
from tests.helpers import DATA, edit
from tests.toy import walk_toy

RUNS = ("run", "state_space_run")  # only the first has a link to a covariate
STRATEGIES = ("abc", "ofl")


@pytest.fixture(autouse=True)
def brief(monkeypatch):
    make_reports_brief(monkeypatch)
    code_draws_once(monkeypatch)


@cache
def opened(name):
    return bayescrab.open_run(OLD / name)


def run_of(name, buffer=0.25):
    return opened(name).with_advice(buffer=buffer)


@cache
def study_of(name, kind, buffer):
    if kind == "tier4":
        return studies.tier4(run_of(name, buffer), progress=False)
    return studies.retro(run_of(name), 1, mode_only=True, progress=False)


def write_covariates(path, temperature):
    path.write_text("year,temperature\n" + "".join(f"{year},{temperature}\n" for year in range(2020, 2024)))
    return path


class Author:
    """Gives commands at random, and knows what the folder should then hold."""

    def __init__(self, cli, place, seed):
        self.cli, self.place, self.folder, self.rng = cli, place, place / "run", random.Random(seed)
        self.name, self.buffer, self.results = RUNS[0], 0.25, {}  # by kind: the buffer and temperature it was made with
        run_of(self.name).save(self.folder)

    def report(self):
        self.buffer = self.rng.choice([0.25, 0.5])
        assert self.cli("report", self.folder, "--buffer", self.buffer)[0] == 3

    def save_in_place(self):
        self.buffer = self.rng.choice([0.25, 0.5])
        run = bayescrab.open_run(self.folder).with_advice(buffer=self.buffer)
        run.save(self.folder, overwrite=True, report=self.rng.random() < 0.5)

    def overwrite(self):
        late, self.results = run_of(self.name), {}
        [self.name], self.buffer = set(RUNS) - {self.name}, 0.25
        run_of(self.name).save(self.folder, overwrite=True)
        self.refused(lambda: write_report(late, self.folder), "another run has taken")

    def project(self):
        strategy, temperature = self.rng.choice(STRATEGIES), self.rng.choice([1, 3]) * (self.name == "run")
        flags = ["--covariates", write_covariates(self.place / "future.csv", temperature)] if temperature else []
        assert self.cli("project", self.folder, "--strategy", strategy, "--years", 2, *flags)[0] == 3
        self.results[strategy] = self.buffer, temperature

    def study(self):
        """It may have been begun before the advice changed."""
        kind, buffer = self.rng.choice([("tier4", self.buffer), ("tier4", 0.25), ("retrospective", 0.25)])
        study_of(self.name, kind, buffer).save(self.folder)
        self.results[kind] = buffer, None

    def study_another_run(self):
        [other] = set(RUNS) - {self.name}
        self.refused(lambda: study_of(other, "retrospective", 0.25).save(self.folder), "not a study of")

    def delete_a_result(self):
        for kind in self.rng.sample(sorted(self.results), min(1, len(self.results))):
            self.file_of(kind).unlink()
            del self.results[kind]
        self.report()

    def report_with_a_file_open(self):
        usual = os.replace

        def in_use(source, path):
            if Path(path).name == "summary.json":
                raise PermissionError(13, "in use")
            usual(source, path)

        with mock.patch("os.replace", in_use):
            run = bayescrab.open_run(self.folder).with_advice(buffer=0.9)
            self.refused(lambda: run.save(self.folder, overwrite=True), r"summary\.json: cannot be replaced")

    def refused(self, act, words):
        before = contents(self.folder)
        with pytest.raises(InputError, match=words):
            act()
        assert contents(self.folder) == before

    def file_of(self, kind):
        [path] = self.folder.glob("retrospectives/*.json" if kind == "retrospective" else f"*/{kind}_*.json")
        return path

    def table_of(self, kind):
        prefix = {"retrospective": "retrospective_", "tier4": ""}.get(kind, "projection_")
        return pd.read_csv(self.folder / "tables" / f"{prefix}{self.file_of(kind).stem}.csv")

    def check_agreement(self):
        summary = json.loads((self.folder / "summary.json").read_text())
        abc = (1 - self.buffer) * np.median(run_of(self.name).trace["posterior"]["ofl"])
        assert summary["abc"]["abc"] == pytest.approx(abc)
        assert bool(summary["trust"]["retrospective"]) == ("retrospective" in self.results)
        assert len(list(self.folder.glob("*/*.json"))) == len(self.results)
        outdated = {kind for kind in ("abc", "tier4") if self.results.get(kind, [self.buffer])[0] != self.buffer}
        assert {self.folder / file for file in summary.get("outdated", ())} == set(map(self.file_of, outdated))
        if not (self.folder / "report.html").exists():
            assert not (self.folder / "tables").exists()
            return
        assert float(pd.read_csv(self.folder / "tables" / "status.csv")["ABC"].iloc[-1]) == pytest.approx(abc)
        assert ("OUTDATED" in (self.folder / "report.html").read_text()) == bool(outdated)
        for kind in self.results:
            table = self.table_of(kind)
            assert ("OUTDATED" in table["warning"][0]) == (kind in outdated)
            if kind in STRATEGIES:
                stored = json.loads(self.file_of(kind).read_text())
                assert table["mmb_median"].tolist() == pytest.approx(stored["mmb"]["median"])
            elif kind == "tier4" and kind not in outdated:
                assert table.set_index("quantity")["model_median"]["ABC"] == pytest.approx(abc)

    def check_against_a_new_folder(self):
        fresh = self.place / "fresh"
        shutil.rmtree(fresh, ignore_errors=True)
        run_of(self.name, self.buffer).save(fresh, report=False)
        for kind, (buffer, temperature) in sorted(self.results.items()):
            if kind in STRATEGIES:
                table = write_covariates(self.place / "future.csv", temperature) if temperature else None
                run = run_of(self.name, buffer)
                save_projection(run, run.project(kind, years=2, covariates=table), fresh)
            else:
                study_of(self.name, kind, buffer).save(fresh)
        write_report(bayescrab.open_run(fresh), fresh)
        if not (self.folder / "report.html").exists():
            self.cli("report", self.folder)
        mine, new = contents(self.folder), contents(fresh)
        assert [name for name in mine.keys() | new.keys() if mine.get(name) != new.get(name)] == []


@pytest.mark.parametrize("seed", range(int(os.environ.get("BAYESCRAB_FOLDER_SEEDS", 1))))
def test_any_sequence_of_commands_leaves_what_a_new_folder_would_hold(cli, tmp_path, seed):
    author = Author(cli, tmp_path, seed)
    commands = [author.project, author.study, author.report] * 3 + [author.save_in_place] * 2
    commands += [author.overwrite, author.study_another_run, author.delete_a_result, author.report_with_a_file_open]
    for count, command in enumerate(author.rng.sample(commands, len(commands)), 1):
        command()
        author.check_agreement()
        if count % 5 == 0:
            author.check_against_a_new_folder()


@pytest.fixture
def folder(tmp_path):
    run_of("run").save(tmp_path / "run")
    return tmp_path / "run"


def test_an_edited_table_of_covariates_replaces_the_projection(cli, folder, tmp_path):
    results = []
    for temperature in (1, 3):
        table = write_covariates(tmp_path / "future.csv", temperature)
        results.append(json.loads(cli("project", folder, "--years", 2, "--covariates", table, "--json")[1]))
        [shown] = folder.glob("tables/projection_*.csv")
        assert pd.read_csv(shown)["mmb_median"].tolist() == pytest.approx(results[-1]["mmb"]["median"])
    assert all(results[0][name] != results[1][name] for name in ("mmb", "made_from"))


def test_a_run_whose_stock_has_been_edited_is_refused_by_the_name_of_the_file(cli, folder):
    with (folder / "stock" / "stock.toml").open("a") as file:
        file.write("# a comment changes nothing\n")
    run = bayescrab.open_run(folder)
    edit(folder / "stock" / "indices.csv", ",3200,", ",32000,")
    before = contents(folder)
    for command in ("retro", "report", "project"):
        status, _, errors = cli(command, folder)
        assert (status, "indices.csv: has been changed" in errors) == (2, True)
    assert contents(folder) == before
    run.save(folder, overwrite=True)
    assert bayescrab.open_run(folder).summary == run.summary


def test_a_summary_of_other_draws_is_refused(folder):
    shutil.copy(OLD / "state_space_run" / "summary.json", folder)
    with pytest.raises(InputError, match=r"summary\.json: is not of these draws"):
        bayescrab.open_run(folder)


def test_a_run_saved_elsewhere_does_not_cite_the_studies_left_behind(folder, tmp_path):
    study_of("run", "retrospective", 0.25).save(folder)
    run = bayescrab.open_run(folder)
    assert run.summary["trust"]["retrospective"]
    run.save(tmp_path / "copy", report=False)
    assert bayescrab.open_run(tmp_path / "copy").summary["trust"]["retrospective"] is None


def test_a_study_of_the_plain_stock_joins_its_run_but_not_an_extended_one(tmp_path):
    folder, run = tmp_path / "plain", bayescrab.open_run(DATA / "format_1" / "pibkc_run")
    study = studies.retro(run.stock, 1, mode_only=True, progress=False)
    run.save(folder, report=False), study.save(folder)
    model = {"variables": ["warming"], "replaced": {}, "observed": [], "potentials": []}
    extended = with_summary(run, model=model).save(tmp_path / "extended")
    with pytest.raises(InputError, match="not a study of"):
        study.save(tmp_path / "extended")
    shutil.copytree(folder / "retrospectives", tmp_path / "extended" / "retrospectives")
    summary = write_report(extended, tmp_path / "extended").summary
    assert (summary["trust"]["retrospective"], list(summary["outdated"])) == (None, [study.file])
    assert not list(tmp_path.glob("extended/tables/retro*"))


def test_a_study_under_todays_rule_for_m_does_not_join_a_run_that_keeps_the_earlier_one(folder):
    with pytest.raises(InputError, match="not a study of"):
        studies.per_recruit(OLD / "stock").save(folder)


def test_a_part_that_has_been_edited_is_made_again_and_other_files_stay(cli, folder):
    before = (folder / "tables" / "status.csv").read_bytes()
    for name in ("status.csv", "mine.csv"):
        (folder / "tables" / name).write_text("a,b\n1,2\n")
    cli("project", folder, "--years", 2)
    assert (folder / "tables" / "status.csv").read_bytes() == before
    assert (folder / "tables" / "mine.csv").exists()


def test_studies_of_two_stocks_in_one_folder_each_name_their_own(tmp_path):
    study_of("run", "retrospective", 0.25).save(tmp_path / "out")
    studies.retro(walk_toy(tmp_path), 1, mode_only=True, progress=False).save(tmp_path / "out")
    page = (tmp_path / "out" / "report.html").read_text()
    assert all(x in page for x in ("several stocks</h1>", "Retrospectives: walk", "Retrospectives: Toy king crab"))
