"""Where the kernels are cached when the usual place cannot be written."""

import os
import tempfile

import pytest

from bayescrab.engine.kernels import compiler


@pytest.fixture
def blocked_cache(monkeypatch, tmp_path):
    """A cache under a file, which even root cannot write in."""
    (tmp_path / "file").touch()
    monkeypatch.setenv("BAYESCRAB_CACHE", str(tmp_path / "file" / "cache"))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    compiler.cache_folder.cache_clear()
    yield
    compiler.cache_folder.cache_clear()


def double(x):
    return 2 * x


@pytest.mark.usefixtures("blocked_cache")
def test_a_temporary_folder_stands_in(tmp_path, capsys):
    assert compiler.entry_point(double)(2) == 4
    assert list(tmp_path.glob("bayescrab-kernels-*/*/*/*double*.nbi"))
    assert capsys.readouterr().err.count("cannot be written") == 1


@pytest.mark.usefixtures("blocked_cache")
def test_a_folder_that_others_can_write_in_is_not_trusted(tmp_path, capsys):
    shared = tmp_path / f"bayescrab-kernels-{os.getuid()}"
    shared.mkdir()
    shared.chmod(0o777)
    assert compiler.entry_point(double)(2) == 4
    assert not compiler.is_cached()
    assert not list(shared.iterdir())
    assert "compiled on every run" in capsys.readouterr().err
