"""Batches, on local processes and on a Dask scheduler with workers on loopback."""

import json
import os
import signal
from functools import partial

import pytest

from bayescrab.progress import Progress
from bayescrab.studies.shared.jobs import resumable


def square(x, log, dies_once=False, fails=False):
    first_time = not (log / str(x)).exists()
    with (log / str(x)).open("a") as file:
        file.write(".")
    if dies_once and first_time:
        os.kill(os.getpid(), signal.SIGKILL)
    if fails:
        raise KeyboardInterrupt
    return x * x


def batch(tmp_path, scheduler=None, **last):
    jobs = {str(x): partial(square, x, tmp_path, **(last if x == 5 else {})) for x in range(6)}
    return resumable(jobs, tmp_path / "jobs", scheduler, Progress(False), "Squares")


@pytest.fixture(scope="module")
def scheduler():
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster:
        yield cluster.scheduler_address


def test_an_interrupted_batch_resumes_without_redoing_jobs(tmp_path, monkeypatch):
    monkeypatch.setenv("BAYESCRAB_CORES", "1")
    with pytest.raises(KeyboardInterrupt):
        batch(tmp_path, fails=True)
    assert batch(tmp_path) == [0, 1, 4, 9, 16, 25]
    assert [(tmp_path / str(x)).read_text() for x in range(6)] == [*".....", ".."]


@pytest.mark.parametrize("where", ["local", "cluster"])
def test_a_killed_worker_loses_nothing(where, tmp_path, request, monkeypatch):
    monkeypatch.setenv("BAYESCRAB_CORES", "2")
    address = request.getfixturevalue("scheduler") if where == "cluster" else None
    assert batch(tmp_path, address, dies_once=True) == [0, 1, 4, 9, 16, 25]
    assert (tmp_path / "5").read_text() == ".."


def test_a_cluster_gives_the_local_results(scheduler, cli):
    command = ("retro", "pibkc", "--peels", 2, "--json", "--out")
    local, remote = cli(*command, "local"), cli(*command, "remote", "--scheduler", scheduler)
    assert local[0] == remote[0] == 0
    assert json.loads(local[1]) == json.loads(remote[1])
