"""How a command ends when its stream, its user or its arithmetic gets in the way."""

import json
import os
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

from tests.helpers import DATA, edit
from tests.toy import walk_toy


@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
def test_a_title_that_the_stream_cannot_encode(encoding, tmp_path):
    folder = walk_toy(tmp_path)
    edit(folder / "stock.toml", 'name = "walk"', 'name = "walk"\ntitle = "Zuwai \\u30ab\\u30cb"')
    environment = os.environ | {"PYTHONIOENCODING": encoding}
    done = subprocess.run([sys.executable, "-m", "bayescrab", "check", folder], env=environment, capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")
    assert done.stdout.startswith(b"Zuwai \\u30ab\\u30cb: 2008-2019")


def press(*_):
    signal.raise_signal(signal.SIGINT)


def press_inside_an_import(*_):
    try:
        press()
    except KeyboardInterrupt as error:
        raise ImportError("initialization failed") from error


def press_inside_a_finaliser(*_):
    type("Litter", (), {"__del__": press})()
    for _ in range(1000):
        time.sleep(0.01)


@pytest.mark.parametrize("how", [press, press_inside_an_import, press_inside_a_finaliser])
def test_ctrl_c_ends_a_command_with_one_line(how, cli, monkeypatch):
    monkeypatch.setattr("bayescrab.io.load", how)
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)  # a test run in the background ignores it
    try:
        status, _, errors = cli("check", "pibkc")
    finally:
        signal.signal(signal.SIGINT, usual)
    assert (status, errors.strip()) == (130, "Interrupted.")


@pytest.mark.parametrize(
    "failure", [lambda *_: 1 / 0, lambda *_: 10.0**400, lambda *_: np.linalg.inv(np.zeros((2, 2)))]
)
def test_arithmetic_that_fails_gives_one_line(failure, cli, monkeypatch):
    monkeypatch.setattr("bayescrab.io.load", failure)
    status, _, errors = cli("fit", "pibkc")
    assert (status, errors.count("\n")) == (2, 1)
    assert "cannot be computed" in errors


def test_init_and_simulate_list_what_they_wrote(cli, tmp_path):
    for command, extra in (("init", []), ("simulate", ["truth.json"])):
        status, output, _ = cli(command, walk_toy(tmp_path / f"for_{command}"), command, "--json")
        assert (status, json.loads(output)["files"]) == (0, ["catch.csv", "stock.toml", "survey.csv", *extra])


@pytest.mark.parametrize("recent", [None, "python3.13", "pyenv/versions/3.12.1/bin/python3"])
def test_make_venv_where_python3_is_too_old(recent, tmp_path):
    """Scripts stand in for the interpreters: the old one fails the test of its version, and the other says its task."""
    for name, script in (("python3", "exit 1"), *([(recent, 'echo "$@"')] if recent else [])):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / name).chmod(0o755)
    environment = {"PATH": str(tmp_path), "PYENV_ROOT": str(tmp_path / "pyenv")}
    command = ["/bin/sh", DATA.parents[1] / "make-venv"]
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    if recent:
        assert (done.returncode, done.stdout.splitlines()[-1]) == (0, "-m venv --clear .venv")
    else:
        assert (done.returncode, done.stderr.count("\n"), "3.12 or later" in done.stderr) == (1, 1, True)
