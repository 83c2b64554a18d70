import signal
import sys

import pytest
from hypothesis import settings

import bayescrab
from bayescrab.cli import main

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")
# A shell starts background jobs deaf to Ctrl-C, and their children inherit that. The tests press it.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def smbkc():
    return bayescrab.load("smbkc")


@pytest.fixture(scope="session")
def pibkc():
    return bayescrab.load("pibkc")


@pytest.fixture(scope="session")
def smbkc_run(smbkc):
    return bayescrab.assess(smbkc, seed=1, progress=False)


@pytest.fixture(scope="session")
def pibkc_run(pibkc):
    return bayescrab.assess(pibkc, seed=1, progress=False)


@pytest.fixture
def cli(monkeypatch, capsys, tmp_path):
    """Runs a command in an empty folder, and gives its exit status, output and errors."""
    monkeypatch.chdir(tmp_path)

    def call(*words):
        monkeypatch.setattr(sys, "argv", ["bayescrab", *map(str, words)])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capsys.readouterr()

    return call
