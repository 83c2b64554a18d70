"""The new model's folder, which a repeat of the update replaces without losing what its author has done to it."""

import hashlib
import shutil
from collections.abc import Mapping
from pathlib import Path

from bayescrab.errors import InputError
from bayescrab.io.atomic import is_vacant, new_folder, uninterrupted, write_json
from bayescrab.io.one_writer import write_together
from bayescrab.run.record import FORMAT
from bayescrab.run.saved import read_json

_RECORD = "last_try.json"


def report_folder(new: Path) -> Path:
    """Beside the new model, so that the model's own folder differs from the last by the update alone."""
    new = new if new.name not in ("", "..") else new.resolve()
    return new.with_name(f"{new.name}-update")


def copy_model(source: Path, destination: Path) -> None:
    """Without version control's folders. The copy can be written to, whatever the source's permissions."""
    destination.mkdir(parents=True, exist_ok=True)
    for path in source.iterdir():
        if path.is_dir() and not path.name.startswith("."):
            copy_model(path, destination / path.name)
        elif path.is_file():
            shutil.copyfile(path, destination / path.name)


def hashes(folder: Path) -> dict[str, str]:
    """By the path of each file, but for those of version control."""
    files = [path.relative_to(folder) for path in sorted(folder.rglob("*")) if path.is_file()]
    shown = [path for path in files if not any(part.startswith(".") for part in path.parent.parts)]
    return {path.as_posix(): hashlib.sha256((folder / path).read_bytes()).hexdigest() for path in shown}


def last_written(new: Path) -> dict[str, str] | None:
    """The hashes of the files as the last try wrote them; None if there is nothing in their place."""
    record = report_folder(new) / _RECORD
    if is_vacant(new):
        return None
    if not (new.is_dir() and record.is_file()):
        raise InputError(f"{new}: exists, and is not an earlier try at this update; choose a new folder")
    return read_json(record, ("files",))["files"]


def last_fit(new: Path) -> dict[str, float] | None:
    """The headline figures of the last try, if it was fitted."""
    return read_json(report_folder(new) / _RECORD, ("files",)).get("fit")


def note_fit(new: Path, figures: Mapping[str, float]) -> None:
    record = report_folder(new) / _RECORD
    write_json(record, read_json(record, ("files",)) | {"fit": dict(figures)})


def keep_edits(new: Path, draft: Path, earlier: Mapping[str, str]) -> list[str]:
    """Puts in `draft` the files that were edited or added in `new` since the last try, and names them.

    Refuses if the update would now write such a file otherwise than it did.
    """
    now, fresh = hashes(new), hashes(draft)
    edited = [name for name, digest in now.items() if digest not in (earlier.get(name), fresh.get(name))]
    if clashing := [name for name in edited if fresh.get(name) != earlier.get(name)]:
        raise InputError(
            f"{new}: {', '.join(clashing)} was edited since the last try, and the update would now change it too. "
            "Move it away, and make the edits again afterwards; or choose a new folder"
        )
    for name in edited:
        (draft / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(new / name, draft / name)
    return edited


def publish(draft: Path, new: Path, entry: str, written: Mapping[str, str]) -> None:
    """`written` are the hashes of the update's own files, before any edits were put back."""
    with uninterrupted():
        if is_vacant(new):
            with new_folder(new, entry) as staging:
                shutil.copytree(draft, staging, dirs_exist_ok=True)
        else:
            before, after = hashes(new), hashes(draft)
            write_together(new, {name: (draft / name).read_bytes() for name in after}, before.keys() - after.keys())
        write_json(report_folder(new) / _RECORD, {"format": FORMAT, "files": dict(written)})
