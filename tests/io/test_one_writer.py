"""A change to a folder lands whole or not at all, whatever befalls its writer."""

import itertools
import json
import shutil
import threading
from pathlib import Path

import pytest

from bayescrab import InputError
from bayescrab.io import one_writer
from bayescrab.io.one_writer import read_whole, write_together, writing
from tests.folders import contents

BEFORE = {"a": b"1", "same": b"2", "kept/b": b"3", "renewed/c": b"4", "renewed/d": b"5", "gone": b"6"}
WRITTEN = {"a": b"7", "same": b"2", "kept/e": b"8", "renewed/c": b"9", "new/deep/f": b"10", "kept/b": b"11"}
REMOVED = ["renewed", "gone", "never_there"]
MOVES = 8  # the plan, two removals, three additions and two replacements


@pytest.fixture
def folder(tmp_path):
    write_together(tmp_path / "folder", BEFORE)
    return tmp_path / "folder"


def before_each_move(monkeypatch, act):
    for name in ("rename", "replace"):
        usual = getattr(Path, name)
        monkeypatch.setattr(Path, name, lambda *paths, usual=usual: act() or usual(*paths))


@pytest.mark.parametrize("nth", range(MOVES))
def test_a_move_that_fails_leaves_all_as_it_was(folder, monkeypatch, nth):
    moves = itertools.count()

    def in_use():
        if next(moves) == nth:
            raise PermissionError(13, "in use")

    before_each_move(monkeypatch, in_use)
    with pytest.raises((InputError, OSError), match="in use"):
        write_together(folder, WRITTEN, REMOVED)
    assert contents(folder) == BEFORE
    assert not (folder / "new").exists()


def test_a_writer_killed_at_any_move_is_undone_even_if_the_undoing_is_killed(folder, tmp_path, monkeypatch):
    """A copy of the folder, taken at that moment, is what a kill would leave."""
    left = []
    before_each_move(monkeypatch, lambda: left.append(shutil.copytree(folder, tmp_path / str(len(left)))))
    write_together(folder, WRITTEN, REMOVED)
    assert (contents(folder), len(left)) == (WRITTEN, MOVES)
    folder = shutil.copytree(left[-1], tmp_path / "last")
    assert read_whole(folder, contents) == BEFORE
    assert len(left) > MOVES
    monkeypatch.undo()
    for copy in left:
        with writing(copy):
            assert contents(copy) == BEFORE


def test_a_plan_cannot_reach_outside_its_folder(folder, tmp_path):
    (tmp_path / "mine").write_text("mine")
    (folder / ".pending" / "new").mkdir(parents=True)
    (folder / ".pending" / "plan.json").write_text(json.dumps({"removed": [], "added": ["../mine"], "replaced": []}))
    with pytest.raises(InputError, match="is damaged"):
        read_whole(folder, contents)
    assert (tmp_path / "mine").exists()


def test_a_second_writer_waits_and_then_gives_up(folder, monkeypatch, capsys):
    monkeypatch.setattr(one_writer, "_SILENT_WAIT", 0)
    monkeypatch.setattr(one_writer, "_LONGEST_WAIT", 0)
    held, done = threading.Event(), threading.Event()

    def first():
        with writing(folder):
            held.set()
            done.wait()

    (thread := threading.Thread(target=first, daemon=True)).start()
    held.wait()
    with pytest.raises(InputError, match="another command is still writing"), writing(folder):
        write_together(folder, WRITTEN, REMOVED)
    assert (contents(folder), "Waiting for" in capsys.readouterr().err) == (BEFORE, True)
    done.set(), thread.join()
    with writing(folder):
        write_together(folder, WRITTEN, REMOVED)
    assert contents(folder) == WRITTEN
