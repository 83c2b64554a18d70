"""Ctrl-C at every stage of `run` and `fit`, as a real signal."""

import importlib
import os
import signal
import subprocess
import sys

import pytest

import bayescrab
from bayescrab import interrupts
from bayescrab.inference.sampling.one_mode import Basin
from bayescrab.inference.sampling.several_modes import Posterior
from bayescrab.progress import Progress
from tests.inference.test_modes import unsampled_mixture


def press():
    os.kill(os.getpid(), signal.SIGINT)


def press_in(monkeypatch, path, call=1):
    """Press Ctrl-C as the function `module:name` is entered for this time."""
    module, names = path.split(":")
    *classes, name = names.split(".")
    owner = importlib.import_module(f"bayescrab.{module}")
    owner = getattr(owner, classes[0]) if classes else owner
    function, calls = getattr(owner, name), iter(range(1, 10**9))

    def pressing(*arguments, **options):
        if next(calls) == call:
            press()
        return function(*arguments, **options)

    monkeypatch.setattr(owner, name, pressing)


def test_a_hold_delays_the_first_press_and_no_press_is_swallowed():
    steps = []

    def work(presses):
        with interrupts.held():
            for step in range(presses):
                press()
                steps.append(step)

    for presses in (1, 2):
        with pytest.raises(KeyboardInterrupt):
            work(presses)
    assert steps == [0, 0]
    with pytest.raises(KeyboardInterrupt), interrupts.held(0), pytest.raises(KeyboardInterrupt):
        press()  # the inner `raises` swallows it


@pytest.mark.parametrize(
    "where",
    [
        "inference.assess:load_kernels",
        "inference.run_modes:marginal_mode",
        "inference.assess:describe_mode",
        "inference.sampling.several_modes:whitening_at_point",
        "inference.sampling.nuts:Chain._use",
        "inference.sampling.one_mode:advance",
    ],
)
def test_a_run_with_no_draws_yet_stops_and_writes_nothing(where, cli, monkeypatch, tmp_path):
    press_in(monkeypatch, where)
    assert cli("run", "pibkc", "--out", "out")[0] == 130
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("where", "call", "fewest"),
    [
        ("inference.sampling.one_mode:collect", 1, 300),  # as the pilot ends
        ("inference.sampling.one_mode:learn_warp", 1, 300),
        ("inference.sampling.nuts:advance", 2, 300),  # setting the step size
        ("inference.sampling.nuts:Chain._leg", 18, 300),  # sampling
        ("inference.assess:diagnose", 1, 2500),
        ("inference.sampling.several_modes:Posterior._refine_weights", 1, 2500),
        ("inference.assess:make_trace", 1, 2500),
        ("inference.assess:_look_for_better", 2, 2500),
        ("inference.assess:Run", 1, 2500),
    ],
)
def test_a_run_keeps_its_draws_and_is_marked(where, call, fewest, pibkc, monkeypatch):
    press_in(monkeypatch, where, call)
    run = bayescrab.assess(pibkc, seed=1, progress=False)
    assert (run.summary["complete"], run.converged) == (False, False)
    assert "interrupted" in run.summary["faults"][0]
    assert run.trace["posterior"].sizes["draw"] >= fewest


@pytest.mark.parametrize("stage", ["Mode 2 of 2. Pilot", "Bounding", "Mode 2 of 2. Tuning", "Weighing"])
def test_the_draws_outlast_an_interrupt_between_modes(stage, monkeypatch):
    monkeypatch.setattr("bayescrab.inference.sampling.several_modes._RELIABLE_ERROR", 0.0)  # weighs in stages
    monkeypatch.setattr(Progress, "stage", lambda _, text: stage in text and press())
    posterior = unsampled_mixture(0.3, 6)
    posterior.sample()
    assert posterior.faults()[0] == "sampling was interrupted"
    assert posterior.pooled().points.shape[1] >= 300


def test_the_draws_outlast_an_interrupt_after_modes_merge(monkeypatch):
    monkeypatch.setattr(Basin, "sample", lambda *_: press())
    posterior: Posterior = unsampled_mixture(0.001, 0.3)
    posterior.sample()
    assert (posterior.complete, len(posterior.modes), posterior.pooled().points.shape[:2]) == (False, 1, (4, 300))


@pytest.mark.parametrize(
    "where",
    [
        "inference.search.minima:Search.begin",
        "inference.search.minima:minimise",
        "inference.search.minima:Search.polished",
        "inference.fit:describe",
    ],
)
def test_fit_stops_and_prints_no_result(where, cli, monkeypatch):
    press_in(monkeypatch, where)
    assert cli("fit", "smbkc")[:2] == (130, "")


def test_the_process_ends_cleanly_when_interrupted_as_the_pilot_starts(tmp_path):
    """A sampler's thread that outlives the interpreter is a segmentation fault, which only a new process can show."""
    line = [sys.executable, "-m", "bayescrab", "run", "pibkc", "--tune", "100000", "--out", tmp_path / "out"]
    with subprocess.Popen(line, stderr=subprocess.PIPE, text=True) as job:
        next(text for text in job.stderr if "Pilot" in text)
        with pytest.raises(subprocess.TimeoutExpired):
            job.wait(0.05)
        job.send_signal(signal.SIGINT)
        assert "Traceback" not in job.stderr.read()
    assert job.returncode == 130
