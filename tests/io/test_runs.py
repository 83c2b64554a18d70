"""Saved runs: nothing is lost, and nothing half-written opens."""

import errno
import itertools
import json
import os
import signal
import subprocess
import sys
import time
from collections import namedtuple
from pathlib import Path

import numpy as np
import pytest

import bayescrab
from bayescrab.checks import trust
from bayescrab.report import parts
from bayescrab.report.page import files
from bayescrab.run import saved
from bayescrab.run.record import points_of, target_of
from tests.folders import contents
from tests.helpers import DATA


def test_a_saved_run_opens_whole(pibkc_run, tmp_path):
    pibkc_run.save(tmp_path / "out", report=False)
    opened = bayescrab.open_run(tmp_path / "out")
    assert opened.trace.equals(pibkc_run.trace)
    assert (opened.summary, opened.stock.digest()) == (pibkc_run.summary, pibkc_run.stock.digest())


@pytest.mark.parametrize("name", ["smbkc_run", "pibkc_run"])
def test_a_run_of_format_1_opens_and_means_the_same(name):
    run = bayescrab.open_run(DATA / "format_1" / name)
    density = -target_of(run).objective(points_of(run))[..., 0]
    assert density == pytest.approx(run.trace["sample_stats"]["lp"].to_numpy(), abs=1e-6)
    assert run.abc()._asdict() == pytest.approx(run.summary["abc"])
    assert len(run.table("status_kt"))


def test_an_earlier_run_is_replaced_only_when_asked(pibkc_run, tmp_path):
    pibkc_run.save(tmp_path, report=False)
    (tmp_path / "notes.txt").write_text("mine")
    changed = pibkc_run.with_advice(buffer=0.5)
    with pytest.raises(bayescrab.InputError, match="earlier run"):
        changed.save(tmp_path, report=False)
    assert bayescrab.open_run(tmp_path).abc().buffer == 0.25
    changed.save(tmp_path, overwrite=True, report=False)
    assert bayescrab.open_run(tmp_path).abc().buffer == 0.5
    assert (tmp_path / "notes.txt").read_text() == "mine"


def test_a_disk_that_fills_leaves_the_earlier_run_and_no_half_file(pibkc_run, tmp_path, monkeypatch):
    pibkc_run.save(tmp_path / "old", report=False)
    before = contents(tmp_path)

    def half(path, content):
        with path.open("wb") as file:
            file.write(content[: len(content) // 2])
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", half)
    for name in ("old", "new"):
        with pytest.raises(OSError, match="No space"):
            pibkc_run.save(tmp_path / name, overwrite=True)
    assert contents(tmp_path) == before


def test_a_folder_that_cannot_be_written_is_found_before_sampling(cli, tmp_path, monkeypatch):
    monkeypatch.setattr("bayescrab.inference.assess.sample_stock", lambda *_, **__: pytest.fail("it sampled"))
    (tmp_path / "file").touch()
    status, _, errors = cli("run", "pibkc", "--out", "file/run")
    assert (status, "cannot be written" in errors) == (2, True)
    monkeypatch.setattr("shutil.disk_usage", lambda _: namedtuple("Usage", "free")(1000))
    status, _, errors = cli("run", "pibkc")
    assert (status, "MB free" in errors) == (2, True)


def test_a_damaged_or_newer_run_is_refused(pibkc_run, tmp_path):
    pibkc_run.save(tmp_path, report=False)
    (tmp_path / "posterior.nc").write_bytes((tmp_path / "posterior.nc").read_bytes()[:5000])
    with pytest.raises(bayescrab.InputError, match=r"posterior\.nc"):
        bayescrab.open_run(tmp_path)
    (tmp_path / "summary.json").write_text(json.dumps(pibkc_run.summary | {"format": 2}))
    with pytest.raises(bayescrab.InputError, match="newer bayescrab"):
        bayescrab.open_run(tmp_path)


def test_opening_runs_no_code(pibkc_run, tmp_path, monkeypatch):
    pibkc_run.save(tmp_path, report=False)
    for name in ("load", "loads", "Unpickler"):
        monkeypatch.setattr(f"pickle.{name}", lambda *_: pytest.fail("it unpickled"))
    assert bayescrab.open_run(tmp_path).converged
    assert {path.suffix for path in tmp_path.rglob("*.*")} == {".json", ".nc", ".toml", ".csv"}


@pytest.mark.skipif(os.name == "nt", reason="sends a POSIX signal")
def test_ctrl_c_keeps_the_draws_so_far(tmp_path):
    command = [sys.executable, "-m", "bayescrab", "run", "pibkc", "--draws", "500000", "--out", tmp_path / "out"]

    def listen():  # a shell ignores the signal in what it starts in the background
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    with subprocess.Popen(command, stderr=subprocess.PIPE, stdout=subprocess.PIPE, text=True, preexec_fn=listen) as job:
        next(line for line in job.stderr if "Sampling" in line)
        time.sleep(0.5)
        job.send_signal(signal.SIGINT)
        output, _ = job.communicate()
    run = bayescrab.open_run(tmp_path / "out")
    assert (job.returncode, run.converged, run.summary["complete"]) == (3, False, False)
    assert "interrupted" in output
    assert 0 < run.trace["posterior"].sizes["draw"] < 500000
    assert np.isfinite(run.trace["posterior"]["mmb"]).all()


@pytest.fixture
def press_ctrl_c(monkeypatch):
    """Gives a function that makes the n-th call of a method or function raise the signal before it goes on."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)

    def arrange(owner, name, nth=1):
        usual, calls = getattr(owner, name), itertools.count(1)

        def pressed(*arguments, **options):
            if next(calls) == nth:
                signal.raise_signal(signal.SIGINT)
            return usual(*arguments, **options)

        monkeypatch.setattr(owner, name, pressed)

    yield arrange
    signal.signal(signal.SIGINT, before)


@pytest.mark.parametrize(("step", "nth"), [("write_bytes", 1), ("rename", 1), ("rename", 3), ("replace", 4)])
def test_ctrl_c_while_a_run_replaces_another_leaves_the_new_one_whole(pibkc_run, tmp_path, press_ctrl_c, step, nth):
    changed = pibkc_run.with_advice(buffer=0.5)
    changed.save(tmp_path / "expected", report=False)
    pibkc_run.save(tmp_path / "run", report=False)
    (tmp_path / "run" / "report.html").write_text("of the earlier run")
    press_ctrl_c(Path, step, nth)
    with pytest.raises(KeyboardInterrupt):
        changed.save(tmp_path / "run", overwrite=True, report=False)
    assert contents(tmp_path / "run") == contents(tmp_path / "expected")


@pytest.mark.parametrize(
    ("owner", "step", "has_advice"),
    [(trust, "predictive_checks", False), (saved, "write_folder", False), (parts, "make_files", True)],
)
def test_ctrl_c_after_sampling_keeps_the_run(cli, tmp_path, press_ctrl_c, owner, step, has_advice):
    """The advice is printed before the report is begun."""
    press_ctrl_c(owner, step)
    status, output, errors = cli("run", "pibkc", "--draws", 20, "--out", "out", "--json")
    assert (status, "bayescrab report out" in errors) == (130, True)
    assert {path.name for path in (tmp_path / "out").iterdir()} - {".lock"} == {"posterior.nc", "stock", "summary.json"}
    assert bayescrab.open_run(tmp_path / "out").summary["complete"]
    assert (json.loads(output) if output else None) == (
        bayescrab.open_run(tmp_path / "out").summary if has_advice else None
    )


def test_ctrl_c_while_a_report_is_rewritten_leaves_the_old_one_or_the_new(cli, pibkc_run, tmp_path, press_ctrl_c):
    folder = tmp_path / "run"
    pibkc_run.save(folder)
    before = contents(folder)
    press_ctrl_c(files, "_csv", 3)
    assert cli("report", folder, "--buffer", 0.5)[0] == 130
    assert contents(folder) == before
    press_ctrl_c(Path, "replace", 3)
    assert cli("report", folder, "--buffer", 0.5)[0] == 130
    after = contents(folder)
    assert after.keys() == before.keys()
    assert all(after[name] != before[name] for name in ("summary.json", "report.html", "tables/status.csv"))


def test_two_processes_can_fill_the_cache_at_once(tmp_path):
    command = [sys.executable, "-m", "bayescrab", "fit", "pibkc", "--json"]
    environment = os.environ | {"BAYESCRAB_CACHE": str(tmp_path)}
    jobs = [subprocess.Popen(command, stdout=subprocess.PIPE, env=environment) for _ in range(2)]
    outputs = [*(job.communicate()[0] for job in jobs), subprocess.check_output(command, env=environment)]
    assert len(set(outputs)) == 1
    assert any(tmp_path.rglob("*.nbi"))
