"""Writing so that a file or folder is either whole or absent."""

import json
import math
import os
import secrets
import shutil
import sys
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any

from bayescrab import interrupts
from bayescrab.errors import InputError

LOCK = ".lock"  # in a folder that writers have taken turns in


def uninterrupted() -> AbstractContextManager[None]:
    """Ctrl-C waits for the end of the block, however often it is pressed."""
    return interrupts.held(sys.maxsize)


def _beside(path: Path) -> Path:
    return path.with_name(f".{path.name}.{secrets.token_hex(4)}.partial")


def flush(path: Path) -> None:
    with path.open("rb+") as file:
        os.fsync(file.fileno())


@contextmanager
def new_file(path: Path) -> Iterator[Path]:
    """Yields a path to write to, which takes the place of `path` once it is complete."""
    path.parent.mkdir(parents=True, exist_ok=True)
    staging = _beside(path)
    try:
        yield staging
        flush(staging)
        staging.replace(path)
    finally:
        staging.unlink(missing_ok=True)


def write_bytes(path: Path, content: bytes) -> None:
    with new_file(path) as staging:
        staging.write_bytes(content)


def to_json(item: Any, indent: int | None = 2) -> str:
    """Strict JSON: a number that is not finite becomes null."""

    def finite(x: Any) -> Any:
        if isinstance(x, dict):
            return {key: finite(value) for key, value in x.items()}
        if isinstance(x, list | tuple):
            return [finite(value) for value in x]
        return None if isinstance(x, float) and not math.isfinite(x) else x

    return json.dumps(finite(item), indent=indent) + "\n"


def write_json(path: Path, item: Any) -> None:
    write_bytes(path, to_json(item).encode())


def is_vacant(folder: Path) -> bool:
    return not os.path.lexists(folder) or (folder.is_dir() and all(path.name == LOCK for path in folder.iterdir()))


def check_writable(folder: Path, needed: int) -> None:
    """Find out now, and not after the work is done, that `needed` bytes cannot be written there."""
    try:
        nearest = next(path for path in (folder.resolve(), *folder.resolve().parents) if path.exists())
        probe = _beside(nearest / "probe")
        probe.write_bytes(b"0")
        probe.unlink()
        free = shutil.disk_usage(nearest).free
    except OSError as error:
        raise InputError(f"{folder}: cannot be written to: {error.strerror}") from None
    if free < needed:
        raise InputError(f"{folder}: its disk has {free / 1e6:.0f} MB free, and about {needed / 1e6:.0f} MB are needed")


def _move_all(moves: Sequence[tuple[Path, Path]]) -> None:
    """Each from its first path to its second. If one fails, those before it are moved back."""
    done = []
    try:
        for source, destination in moves:
            source.rename(destination)
            done.append((source, destination))
    except BaseException:
        for source, destination in reversed(done):
            destination.rename(source)
        raise


@contextmanager
def new_folder(folder: Path, last: str) -> Iterator[Path]:
    """Yields a folder to fill, whose contents become `folder`'s. The file `last` makes it open, so it moves last.

    Ctrl-C waits until all is done.
    """
    folder = folder.resolve()
    exists = folder.is_dir()
    staging = _beside(folder / "new" if exists else folder)
    with uninterrupted():
        staging.mkdir(parents=True)
        try:
            yield staging
            for path in staging.rglob("*"):
                if path.is_file():
                    flush(path)
            if not exists:
                staging.rename(folder)  # fails if another process has filled that name meanwhile
                return
            names = sorted((path.name for path in staging.iterdir()), key=lambda name: name == last)
            if any((folder / name).exists() for name in names):
                raise FileExistsError(f"{folder} has been written to meanwhile")
            _move_all([(staging / name, folder / name) for name in names])
        finally:
            shutil.rmtree(staging, ignore_errors=True)
