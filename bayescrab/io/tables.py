"""CSV tables of a stock folder."""

import csv
import io
import re
import typing
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from bayescrab.errors import InputError, Origin
from bayescrab.io import cells
from bayescrab.io.text import read_text
from bayescrab.stock.build import explain
from bayescrab.stock.findings import unknown
from bayescrab.stock.records import Record

MOST_ROWS = 50_000
_OTHER_NAMES = {"discard_mortality": "handling_mortality", "catch": "value", "mature_male_biomass": "value"}
_IGNORED = ("note", "notes", "source", "comment", "comments", "remarks")
_WORDS = {"series", "fleet", "fishery", "gear", "category", "parameter"}
_SYNONYMS = {"males": "male", "females": "female", "both": "all", "discarded": "discard", "discards": "discard"}
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def as_text(cell: Any) -> Any:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    return "'" + cell if isinstance(cell, str) and cell.lstrip().startswith(_FORMULA_STARTS) else cell


def _clean(cell: str) -> str:
    cell = " ".join(unicodedata.normalize("NFC", cell).replace("\ufeff", "").replace("\u200b", "").split())
    return cell[1:] if cell.startswith("'") and cell[1:].startswith(_FORMULA_STARTS) else cell


def _column(cell: str) -> str:
    name = re.sub(r"[ _-]+", "_", _clean(cell).lower())
    return _OTHER_NAMES.get(name, name)


def _is_value_column(name: str) -> bool:
    return bool(re.fullmatch(r"(season_|x)?\d+([.,]\d+)?", name))


def _split(path: Path, kind: type[Record]) -> tuple[str, list[tuple[int, list[str]]]]:
    """The delimiter, and the rows from the header on, each with its line."""
    lines = read_text(path).split("\n")
    for start, line in enumerate(lines[:50]):
        for delimiter in ",;\t|":
            names = [_column(cell.strip().strip('"')) for cell in line[:10_000].split(delimiter)]
            if sum(name in kind.model_fields or name.startswith("season_") for name in names) >= 2 or (
                "values" in kind.model_fields and names[0] in kind.model_fields and _is_value_column(names[-1])
            ):
                reader = csv.reader(
                    io.StringIO("\n".join(lines[start:])), delimiter=delimiter, skipinitialspace=delimiter != "\t"
                )
                try:
                    rows = [
                        (start + reader.line_num, row) for row, _ in zip(reader, range(MOST_ROWS + 2), strict=False)
                    ]
                except csv.Error as error:
                    raise InputError(f"{path}, line {start + reader.line_num}: {error}") from None
                if len(rows) > MOST_ROWS + 1:
                    raise InputError(f"{path}, line {rows[-1][0]}: more than the limit of {MOST_ROWS:,} rows")
                tidy = [(number, [_clean(cell) for cell in row]) for number, row in rows]
                return delimiter, [(number, row) for number, row in tidy if any(row) and not row[0].startswith("#")]
    expected = ", ".join(name for name in kind.model_fields if name not in ("origin", "values"))
    raise InputError(f"{path}, line 1: no header row found; it should name the columns, from: {expected}")


def read_table[R: Record](
    path: Path,
    kind: type[R],
    value_columns: Sequence[float] | None,
    names: Mapping[str, Iterable[str]],
    faults: list[str],
) -> list[R]:
    """The valid rows. Faults are added to `faults`.

    `value_columns` are the size classes or seasons that head the columns of `values`. Fleet and series names are
    matched to `names`, by column, whatever their case.
    """
    try:
        delimiter, rows = _split(path, kind)
        if not rows:
            raise InputError(f"{path}, line 1: no header row found")
        header = [_column(cell) for cell in rows[0][1]]
        order = _check_header(Origin(str(path), rows[0][0]), header, kind, value_columns)
    except InputError as error:
        faults += error.problems
        return []
    numeric = [k for k, name in enumerate(header) if k in order or _is_numeric(kind, name)]
    decimal = cells.decimal_mark((row[k] for _, row in rows[1:] for k in numeric if k < len(row)), delimiter)
    spelling = {(column, str(name).lower()): name for column, known in names.items() for name in known}
    result = []
    for line, row in rows[1:]:
        origin = Origin(str(path), line)
        if [_column(cell) for cell in row] == header:
            continue
        if any(row[len(header) :]):
            faults.append(
                origin.says(f"has {len(row)} cells for {len(header)} columns; is there a stray {delimiter!r}?")
            )
            continue
        fields: dict[str, Any] = {}
        values: dict[int, float] = {}
        before = len(faults)
        for k, (name, cell) in enumerate(zip(header, row, strict=False)):
            try:
                if cell.lower() in cells.MISSING or name in _IGNORED or (not name and k == 0):
                    continue
                if not name:
                    raise ValueError(f"{cell!r:.40} stands in a column without a name")
                if k in order:
                    values[order.index(k)] = cells.number(cell, decimal)
                elif k in numeric:
                    fields[name] = (cells.year if "year" in name else cells.number)(cell, decimal)
                elif name in _WORDS:
                    fields[name] = cell if name == "parameter" else spelling.get((name, cell.lower()), cell.lower())
                else:
                    fields[name] = _SYNONYMS.get(cell.lower(), cell.lower())
            except ValueError as error:
                faults.append(origin.says(f"{name}: {error}"))
        if len(faults) > before:
            continue
        if order:
            if sorted(values) != list(range(len(values))):
                gap = min(set(range(len(order))) - set(values))
                faults.append(origin.says(f"{header[order[gap]]}: has no value; write 0 for none"))
                continue
            fields["values"] = [values[k] for k in sorted(values)]
        elif "value" in header and "value" not in fields and _was_not_surveyed(fields):
            continue
        try:
            result.append(kind.model_validate({**fields, "origin": origin}))
        except ValidationError as error:
            for item in error.errors():
                column = header[order[int(item["loc"][1])]] if len(item["loc"]) > 1 else item["loc"][0]
                faults.append(origin.says(f"{column}: {explain(item)}"))
    return result


def _was_not_surveyed(fields: Mapping[str, Any]) -> bool:
    """A survey year with neither value nor CV was not surveyed. A catch without a value is never guessed at."""
    return "cv" not in fields and "type" not in fields


def _is_numeric(kind: type[Record], name: str) -> bool:
    field = kind.model_fields.get(name)
    return field is not None and name not in _WORDS and typing.get_origin(field.annotation) is not typing.Literal


def _check_header(origin: Origin, header: list[str], kind: type[Record], expected: Sequence[float] | None) -> list[int]:
    """The positions of the value columns, in increasing order of size or season."""
    known = [name for name in kind.model_fields if name not in ("origin", "values")]
    wide = "values" in kind.model_fields
    labels = {
        k: float(re.sub("[a-z_]", "", name).replace(",", "."))
        for k, name in enumerate(header)
        if wide and _is_value_column(name)
    }
    faults = [
        unknown("column", name, known)
        for k, name in enumerate(header)
        if name and k not in labels and name not in (*known, *_IGNORED)
    ]
    faults += [f"the column {name!r} appears twice" for name in sorted(set(header)) if name and header.count(name) > 1]
    faults += [
        f"the column {name!r} is missing"
        for name in known
        if kind.model_fields[name].is_required() and name not in header
    ]
    if wide and expected is not None and (not labels or sorted(labels.values()) != list(expected[: len(labels)])):
        faults.append(f"the columns of values should be headed {', '.join(f'{label:g}' for label in expected)}")
    if faults:
        raise InputError(*map(origin.says, faults))
    return sorted(labels, key=lambda k: labels[k])


def write_table(path: Path, rows: Sequence[Record], value_columns: Sequence[str]) -> None:
    """Columns that hold only their default are left out."""
    fields = type(rows[0]).model_fields
    shown = [
        name
        for name, field in fields.items()
        if name not in ("origin", "values") and any(getattr(row, name) != field.default for row in rows)
    ]
    if "values" in fields and not shown and not value_columns[0].startswith("season"):
        shown = ["sex"]
    header = [*shown, *(value_columns if "values" in fields else ())]
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(header)
        for row in rows:
            line = [*(getattr(row, name) for name in shown), *getattr(row, "values", ())]
            line = [int(x) if isinstance(x, float) and x.is_integer() and abs(x) < 1e15 else as_text(x) for x in line]
            writer.writerow(line + [""] * (len(header) - len(line)))
