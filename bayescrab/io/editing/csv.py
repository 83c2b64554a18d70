"""Changing the rows of a stock folder's table, and keeping its other lines and its notes."""

import csv
import io
from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

from bayescrab.errors import Origin
from bayescrab.io import cells
from bayescrab.io.grid import IGNORED, split_table
from bayescrab.io.headers import columns_of, is_header, read_header
from bayescrab.io.sources import Source
from bayescrab.io.tables import as_cell
from bayescrab.io.text import read_text


def edit_table(path: Path, old: Sequence[Any], new: Sequence[Any]) -> bool:
    """Turns the file of the rows `old` into one of `new`, sorted by key. False if its columns cannot hold them.

    A row that is revised takes the line of the one with its key. One that is added follows the row before it.
    """
    kind = type(new[0])
    delimiter, ((at, top), *rows) = split_table(path, partial(is_header, kind, Source()), "the columns")
    header, written = read_header(Origin(str(path), at), top, kind, Source(), None), dict(rows)
    defaults = {name: kind.model_fields[name].default for name in columns_of(kind) if name not in header.names}
    if header.names != header.written or {"se", "variance"} & set(header.names):
        return False
    if any(getattr(row, name) != default for row in new for name, default in defaults.items()):
        return False
    if any(len(getattr(row, "values", ())) > len(header.by_size) for row in new):
        return False
    if any("\n" in cell for row in csv.reader(io.StringIO(read_text(path)), delimiter=delimiter) for cell in row):
        return False
    mark = cells.decimal_mark((cell for row in written.values() for cell in row), delimiter) or "."

    def line_of(row: Any, notes: Sequence[str]) -> str:
        line = [as_cell(getattr(row, name, None)) if name in kind.model_fields else None for name in header.names]
        for k, value in zip(header.by_size, getattr(row, "values", ()), strict=False):
            line[k] = as_cell(value)
        line = [repr(x).replace(".", mark) if isinstance(x, float) else x for x in line]
        for k, note in enumerate(notes[: len(line)]):
            line[k] = note if header.names[k] in (*IGNORED, "") else line[k]
        csv.writer(text := io.StringIO(), delimiter=delimiter, lineterminator="").writerow(line)
        return text.getvalue()

    lines, unclaimed = [[line] for line in read_text(path).split("\n")], defaultdict(list)
    for row in old:
        unclaimed[row.key()].append(row)
    for row in new:
        if not unclaimed[row.key()]:
            lines[at - 1].append(line_of(row, ()))
            continue
        earlier = unclaimed[row.key()].pop(0)
        at = earlier.origin.line
        if earlier != row:
            lines[at - 1][0] = line_of(row, written[at])
    for row in (row for rows in unclaimed.values() for row in rows):
        del lines[row.origin.line - 1][0]
    ending = "\r\n" if b"\r\n" in path.read_bytes() else "\n"
    path.write_text("\n".join(line for group in lines for line in group), encoding="utf-8", newline=ending)
    return True
