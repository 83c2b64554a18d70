"""What we assume of nutpie's core is checked before it is relied on."""

import re
from pathlib import Path

import pytest

from bayescrab.engine.kernels.sampler import Whitener
from bayescrab.inference.sampling import nutpie_core


def other_first_call(monkeypatch):
    """As if nutpie set its mass matrix from a call that we do not expect."""
    monkeypatch.setattr(Whitener, "begin_with_unit_mass", lambda _: None)


def other_interface(monkeypatch):
    monkeypatch.delattr(nutpie_core._core(), "PyMcModel")


@pytest.mark.parametrize(("change", "words"), [(other_first_call, "unit matrix"), (other_interface, "PyMcModel")])
def test_a_changed_nutpie_is_refused_in_one_line(change, words, cli, monkeypatch):
    nutpie_core.check_nutpie.cache_clear()
    change(monkeypatch)
    status, _, errors = cli("run", "pibkc", "--out", "out")
    [line] = [line for line in errors.splitlines() if line.startswith("error")]
    assert status == 2 and words in line
    lowest = re.search(r'"nutpie>=([\d.]+)', (Path(__file__).parents[2] / "pyproject.toml").read_text())[1]
    assert line.endswith(f"pip install nutpie=={lowest}")
