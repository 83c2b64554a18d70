"""Ctrl-C ends a batch at once, and what it leaves behind is only ever finished work."""

import json
import os
import signal
import subprocess
import sys

import pytest

from bayescrab.io import atomic, one_writer
from bayescrab.progress import Progress
from bayescrab.studies.shared import jobs

SHORT = ("--chains", 2, "--draws", 60, "--tune", 40)
COMMANDS = {
    "retro": ("retro", "pibkc", "--peels", 1, *SHORT),
    "retro of modes": ("retro", "pibkc", "--peels", 1, "--mode-only"),
    "scenarios": ("scenarios", "pibkc", *SHORT),
    "calibrate": ("calibrate", "pibkc", "--replicates", 2),
    "profile": ("profile", "pibkc", "--on", "random_walk.process_sd", "--points", 2, "--thorough"),
    "jitter": ("jitter", "pibkc", "--runs", 2),
    "compare": ("compare", "pibkc", "pibkc"),
    "tier4": ("tier4", "pibkc"),
}


def untimed(output):
    return json.loads(output, object_hook=lambda entries: {k: x for k, x in entries.items() if k != "seconds"})


@pytest.mark.parametrize("name", COMMANDS)
def test_an_interrupt_at_any_stage_stops_the_batch_and_spoils_nothing(name, cli, monkeypatch):
    """The command is repeated, and each time stopped at the first stage or kind of file that it has not met yet."""
    monkeypatch.setenv("BAYESCRAB_CORES", "1")
    expected = cli(*COMMANDS[name], "--json", "--out", "whole")
    met, stage, flush, batch = [], Progress.stage, atomic.flush, [""]

    presses = 0

    def press(place):
        if place not in met and len(met) == presses:
            met.append(place)
            raise KeyboardInterrupt

    def on_stage(self, text):
        batch[0] = text.partition(":")[0] if self.shown else batch[0]
        press((batch[0], "".join(filter(str.isalpha, text)).replace("alreadydone", "torun")))
        stage(self, text)

    def on_flush(path):
        kind = [suffix for suffix in path.suffixes if suffix in (".json", ".nc", ".html")]
        if kind and (kind != [".json"] or path.parent.name != "jobs" or ("stored", batch[0]) not in met):
            press(("stored", batch[0]) if path.parent.name == "jobs" else ("written", *kind))
        flush(path)

    monkeypatch.setattr(Progress, "stage", on_stage)
    monkeypatch.setattr(atomic, "flush", on_flush)
    monkeypatch.setattr(one_writer, "flush", on_flush)
    for presses in range(100):
        status, output, _ = cli(*COMMANDS[name], "--json", "--out", "stopped")
        if len(met) == presses:
            break
        assert (status, output) == (130, ""), met[presses]
    assert len(met) > 3
    assert (status, untimed(output)) == (expected[0], untimed(expected[1]))


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_ctrl_c_ends_a_batch_on_workers(tmp_path):
    command = [sys.executable, "-m", "bayescrab", "jitter", "pibkc", "--runs", "20000", "--out", tmp_path]
    pipes, environment = dict.fromkeys(("stdout", "stderr"), subprocess.PIPE), os.environ | {"BAYESCRAB_CORES": "2"}
    with subprocess.Popen(command, text=True, start_new_session=True, env=environment, **pipes) as process:
        try:
            assert any("Starts" in line for line in process.stderr)
            while len(list(tmp_path.glob("jobs/*.json"))) < 3:
                with pytest.raises(subprocess.TimeoutExpired):
                    process.wait(0.1)
            os.killpg(process.pid, signal.SIGINT)
            output, errors = process.communicate(timeout=120)
        except BaseException:
            os.killpg(process.pid, signal.SIGKILL)
            raise
    assert (process.returncode, output) == (130, "")
    assert "Traceback" not in errors
    assert all(json.loads(path.read_text())["result"]["converged"] for path in tmp_path.glob("jobs/*.json"))


def test_no_result_of_other_code_is_resumed_from(cli, monkeypatch):
    retro, scenarios = COMMANDS["retro of modes"], COMMANDS["scenarios"]
    cli(*retro), cli(*scenarios)
    assert "to run" not in cli(*retro)[2] + cli(*scenarios)[2]
    monkeypatch.setattr(jobs, "code_version", lambda: "the same release, a later commit")
    monkeypatch.setattr("bayescrab.studies.comparison.scenarios.code_version", jobs.code_version)
    assert "already done" not in cli(*retro)[2]
    status, _, errors = cli(*scenarios)
    assert status == 2
    assert "this version" in errors
