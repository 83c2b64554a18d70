"""A CSV file as a grid of clean cells, whatever its delimiter and whatever stands above its header."""

import csv
import io
import unicodedata
from collections.abc import Callable
from pathlib import Path
from typing import Any

from bayescrab.errors import InputError
from bayescrab.io.sources import column_name
from bayescrab.io.text import read_text

# Far beyond any assessment's tables, and few enough to be read in seconds. Empty cells do not count.
MOST_ROWS, MOST_COLUMNS, MOST_CELLS = 50_000, 500, 500_000
IGNORED = ("note", "notes", "source", "comment", "comments", "remarks")  # columns that are the author's own
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def as_text(cell: Any) -> Any:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    return "'" + cell if isinstance(cell, str) and cell.lstrip().startswith(_FORMULA_STARTS) else cell


def _clean(cell: str) -> str:
    cell = " ".join(unicodedata.normalize("NFC", cell).replace("\ufeff", "").replace("\u200b", "").split())
    return cell[1:] if cell.startswith("'") and cell[1:].startswith(_FORMULA_STARTS) else cell


def _width(path: Path, rows: list[tuple[int, list[str]]]) -> int:
    """The count of columns up to the last that holds anything. A table beyond the limits is refused."""
    if len(rows) > MOST_ROWS + 1:
        raise InputError(f"{path}, line {rows[-1][0]}: more than the limit of {MOST_ROWS:,} rows")
    width = filled = 0
    for line, row in rows:
        if any(row[width:]):
            width = next(k for k in range(len(row), 0, -1) if row[k - 1])
        filled += len(row) - row.count("")
        if width > MOST_COLUMNS:
            raise InputError(f"{path}, line {line}: has {width:,} columns; the limit is {MOST_COLUMNS:,}")
        if filled > MOST_CELLS:
            raise InputError(f"{path}, line {line}: more than the limit of {MOST_CELLS:,} cells")
    return width


def split_table(
    path: Path, is_header: Callable[[list[str]], bool], expected: str
) -> tuple[str, list[tuple[int, list[str]]]]:
    """The delimiter, and the rows from the header on, each with its line. `is_header` is given column names."""
    lines = read_text(path).split("\n")
    for start, line in enumerate(lines[:50]):
        for delimiter in ",;\t|" if not line.lstrip().startswith("#") else "":
            names = [column_name(_clean(cell.strip().strip('"'))) for cell in line[:10_000].split(delimiter)]
            if is_header([name for name in names if name]):
                reader = csv.reader(
                    io.StringIO("\n".join(lines[start:])), delimiter=delimiter, skipinitialspace=delimiter != "\t"
                )
                try:
                    rows = [
                        (start + reader.line_num, row) for row, _ in zip(reader, range(MOST_ROWS + 2), strict=False)
                    ]
                except csv.Error as error:
                    raise InputError(f"{path}, line {start + reader.line_num}: {error}") from None
                width = _width(path, rows)
                tidy = [(number, [_clean(cell) if cell else "" for cell in row[:width]]) for number, row in rows]
                if tidy := [(number, row) for number, row in tidy if any(row) and not row[0].startswith("#")]:
                    return delimiter, tidy
    raise InputError(f"{path}, line 1: no header row found; it should name {expected}")
