"""Text files as people keep them: any usual encoding, any line ending, names in any letter case."""

import codecs
import os
from pathlib import Path

from bayescrab.errors import InputError

MOST_BYTES = 10_000_000


def find(folder: Path, name: str) -> Path | None:
    """The file of this name, in another letter case if there is no exact match."""
    path = folder / name.replace("\\", "/")
    if os.path.isfile(path):
        return path
    if not os.path.isdir(path.parent):
        return None
    matches = sorted(
        other for other in path.parent.iterdir() if other.name.lower() == path.name.lower() and other.is_file()
    )
    if len(matches) > 1:
        raise InputError(f"{path}: could be any of {', '.join(match.name for match in matches)}")
    return matches[0] if matches else None


def read_text(path: Path) -> str:
    """The file's text, with "\\n" for every line ending."""
    try:
        with path.open("rb") as file:
            raw = file.read(MOST_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if len(raw) > MOST_BYTES:
        raise InputError(f"{path}: is larger than the limit of {MOST_BYTES // 1_000_000} MB")
    if raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{path}, line 1: is a spreadsheet or an archive, not text; save it as CSV")
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encodings = ["utf-32"]
    elif raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encodings = ["utf-16"]
    elif raw[:200].count(0) > len(raw[:200]) // 3:
        encodings = ["utf-16-be" if raw[0] == 0 else "utf-16-le"]
    else:
        encodings = ["utf-8-sig", "cp1252", "latin-1"]
    for encoding in encodings:
        try:
            text = raw.decode(encoding).replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
        except UnicodeDecodeError:
            continue
        if "\0" in text:
            raise InputError(f"{path}, line {text.count('\n', 0, text.index('\0')) + 1}: holds binary data, not text")
        return text
    raise InputError(f"{path}, line 1: starts as {encodings[0].upper()} text but is cut short or damaged")
