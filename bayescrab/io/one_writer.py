"""Changes to a folder that is in use: one writer at a time, and each change whole or not at all.

A change is prepared in the hidden folder .pending, with a copy of all that it displaces and a plan. Removing the plan
completes it. Whoever finds a plan undoes that change, so even a writer that is killed leaves no mixture.
"""

import json
import os
import shutil
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from filelock import AcquireReturnProxy, BaseFileLock, FileLock, Timeout

from bayescrab.errors import InputError
from bayescrab.io.atomic import LOCK, flush, uninterrupted, write_json

_PENDING = ".pending"
_PLAN, _NEW, _OLD, _REMOVED = (f"{_PENDING}/{name}" for name in ("plan.json", "new", "old", "removed"))
_SILENT_WAIT, _LONGEST_WAIT = 1, 600  # seconds; the longest report takes under a minute


class _Plan(NamedTuple):
    """Paths from the folder, in the order of the work."""

    removed: list[str]
    added: list[str]  # a folder that is new comes in one piece
    replaced: list[str]


@contextmanager
def writing(folder: Path) -> Iterator[None]:
    """Other writers wait for the end of the block. Blocks may be nested, and the lock ends with the process."""
    folder.mkdir(parents=True, exist_ok=True)
    lock = FileLock(folder.resolve() / LOCK, is_singleton=True)
    with _acquired(lock, folder):
        _undo(folder)
        yield


def _acquired(lock: BaseFileLock, folder: Path) -> AcquireReturnProxy:
    try:
        return lock.acquire(_SILENT_WAIT)
    except Timeout:
        print(f"Waiting for another command that is writing in {folder}", file=sys.stderr)
    try:
        return lock.acquire(_LONGEST_WAIT)
    except Timeout:
        raise InputError(f"{folder}: another command is still writing in it; try again when that has ended") from None


def read_whole[T](folder: Path, read: Callable[[Path], T]) -> T:
    """A reader takes no lock unless it meets a change under way. `read` must refuse a mixture with an InputError."""
    if not (folder / _PLAN).exists():
        try:
            return read(folder)
        except InputError:
            if not ((folder / LOCK).exists() and os.access(folder, os.W_OK)):
                raise
    with writing(folder):
        return read(folder)


def write_together(folder: Path, files: Mapping[str, bytes], removed: Iterable[str] = ()) -> None:
    """Take away the `removed` files and folders, and write `files`, by their paths from `folder`.

    Ctrl-C waits. Where others may write too, call it within `writing`.
    """
    with uninterrupted():
        _undo(folder)
        try:
            plan = _prepare(folder, files, [name for name in removed if os.path.lexists(folder / name)])
            write_json(folder / _PLAN, {"format": 1, **plan._asdict()})
            _carry_out(folder, plan)
            (folder / _PLAN).unlink()
        finally:
            _undo(folder)


def _room_for(path: Path) -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    return path


def _first_new_step(folder: Path, name: str, removed: list[str]) -> str | None:
    """The shortest start of the path that will not exist once the `removed` have gone."""
    steps = (step.as_posix() for step in (*reversed(Path(name).parents[:-1]), Path(name)))
    return next((step for step in steps if step in removed or not os.path.lexists(folder / step)), None)


def _prepare(folder: Path, files: Mapping[str, bytes], removed: list[str]) -> _Plan:
    """A file that would not change is left alone, so it may stay open in another program."""
    plan = _Plan(removed, [], [])
    for name, content in files.items():
        if new := _first_new_step(folder, name, removed):
            plan.added.extend({new}.difference(plan.added))
        elif (folder / name).read_bytes() == content:
            continue
        else:
            plan.replaced.append(name)
            shutil.copyfile(folder / name, _room_for(folder / _OLD / name))
            flush(folder / _OLD / name)
        _room_for(folder / _NEW / name).write_bytes(content)
        flush(folder / _NEW / name)
    return plan


def _carry_out(folder: Path, plan: _Plan) -> None:
    try:
        for name in plan.removed:
            (folder / name).rename(_room_for(folder / _REMOVED / name))
        for name in (*plan.added, *plan.replaced):
            (folder / _NEW / name).replace(folder / name)
    except OSError as error:
        raise InputError(
            f"{folder / name}: cannot be replaced ({error.strerror or error}). Nothing in {folder} has been changed: "
            "close any program that has it open, and repeat the command"
        ) from None


def _read_plan(folder: Path) -> _Plan:
    try:
        stored = json.loads((folder / _PLAN).read_bytes())
        plan = _Plan(*(stored[name] for name in _Plan._fields))
        if all(not Path(name).anchor and ".." not in Path(name).parts for names in plan for name in names):
            return plan
    except (ValueError, KeyError, TypeError):
        pass
    raise InputError(f"{folder / _PLAN}: is damaged; remove {folder / _PENDING}, then repeat the command")


def _undo(folder: Path) -> None:
    """Put back what an unfinished change has moved. It can itself be cut short, and begun again."""
    if (folder / _PLAN).exists():
        plan = _read_plan(folder)
        for name in plan.replaced:
            if not (folder / _NEW / name).exists() and (folder / _OLD / name).exists():
                (folder / _OLD / name).replace(folder / name)
        for name in plan.added:
            if not (folder / _NEW / name).exists() and (folder / name).exists():
                (folder / name).rename(folder / _NEW / name)
        for name in plan.removed:
            if os.path.lexists(folder / _REMOVED / name):
                (folder / _REMOVED / name).rename(folder / name)
        (folder / _PLAN).unlink()
    shutil.rmtree(folder / _PENDING, ignore_errors=True)
