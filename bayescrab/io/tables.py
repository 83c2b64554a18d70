"""CSV tables of a stock folder."""

import csv
import io
import re
import typing
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from bayescrab.errors import InputError, Origin
from bayescrab.io import cells, sources
from bayescrab.io.sources import Source, column_name
from bayescrab.io.text import read_text
from bayescrab.stock.findings import unknown
from bayescrab.stock.records import Record, Survey
from bayescrab.stock.schema_faults import explain

MOST_ROWS = 50_000
_OTHER_NAMES = {"discard_mortality": "handling_mortality", "catch": "value", "mature_male_biomass": "value"}
IGNORED = ("note", "notes", "source", "comment", "comments", "remarks")
_WORDS = {"series", "fleet", "fishery", "gear", "category", "added_cv_as"}  # names, whose case does not matter
_SYNONYMS = {"males": "male", "females": "female", "both": "all", "discarded": "discard", "discards": "discard"}
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def as_text(cell: Any) -> Any:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    return "'" + cell if isinstance(cell, str) and cell.lstrip().startswith(_FORMULA_STARTS) else cell


def _clean(cell: str) -> str:
    cell = " ".join(unicodedata.normalize("NFC", cell).replace("\ufeff", "").replace("\u200b", "").split())
    return cell[1:] if cell.startswith("'") and cell[1:].startswith(_FORMULA_STARTS) else cell


@dataclass
class Reading:
    """What the tables of one stock are read against, and the errors and warnings so far.

    `value_columns` are the size classes or seasons that head the columns of `values`. Fleet and series names are
    matched to `names`, by column, whatever their case.
    """

    units: str = ""
    value_columns: Sequence[float] | None = None
    names: Mapping[str, Iterable[str]] = field(default_factory=dict)
    faults: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def _is_value_column(name: str) -> bool:
    return bool(re.fullmatch(r"(season_|x)?\d+([.,]\d+)?", name))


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
                if len(rows) > MOST_ROWS + 1:
                    raise InputError(f"{path}, line {rows[-1][0]}: more than the limit of {MOST_ROWS:,} rows")
                tidy = [(number, [_clean(cell) for cell in row]) for number, row in rows]
                if tidy := [(number, row) for number, row in tidy if any(row) and not row[0].startswith("#")]:
                    return delimiter, tidy
    raise InputError(f"{path}, line 1: no header row found; it should name {expected}")


def _columns_of(kind: type[Record]) -> list[str]:
    return [name for name in kind.model_fields if name not in ("origin", "values")]


def _split(path: Path, kind: type[Record], source: Source) -> tuple[str, list[tuple[int, list[str]]]]:
    known = {*kind.model_fields, *_OTHER_NAMES, *map(column_name, source.columns.values())}

    def is_header(names: list[str]) -> bool:
        if sum(name in known for name in names) >= 2:
            return True
        if kind is Survey:
            return len(names) > 1 and "year" in sources.survey_columns(names, {})
        by_size = [name for name in names if _is_value_column(name)] if "values" in known else []
        return len(by_size) >= 2 or any(x.startswith("season_") or names[0] in known for x in by_size)

    return split_table(path, is_header, f"the columns, from: {', '.join(_columns_of(kind))}")


def _mapped_header(origin: Origin, written: list[str], kind: type[Record], source: Source) -> tuple[list[str], str]:
    """The table's name for each column, "note" for those that it does not read, and the file's name for the value."""
    columns = {name: column_name(theirs) for name, theirs in source.columns.items()}
    ours = [*_columns_of(kind), *(sources.SPREADS[1:] if "cv" in kind.model_fields else ())]
    asked = [*columns.values(), *map(column_name, source.rows)]
    faults = [f"[files] names an {unknown('column', name, written)}" for name in asked if name not in written]
    faults += [f"[files] sets an {unknown('column', x, ours)}" for x in (*columns, *source.fill) if x not in ours]
    faults += ['[files] has strata = "sum", which is for survey.csv'] * (source.strata == "sum" and kind is not Survey)
    faults += ["[files] picks years, but this table has none"] * bool(source.years and "year" not in ours)
    scaled = set(source.scale) & set(kind.model_fields)
    faults += ["[files] has a scale for no column of this table"] * bool(source.scale and not scaled)
    if faults:
        raise InputError(*map(origin.says, faults))
    unread = {*map(column_name, source.rows)} - set(ours)
    if kind is Survey:
        columns = sources.survey_columns(written, columns)
        unread |= {*sources.PLACES, *sources.KINDS_OF_CRAB}
    renamed = {theirs: name for name, theirs in columns.items()}
    is_foreign = bool(source.columns) or columns.get("value", "value") != "value"

    def name_of(theirs: str) -> str:
        name = theirs if theirs in ours else _OTHER_NAMES.get(theirs, theirs)
        is_ours = not name or name in ours or ("values" in kind.model_fields and _is_value_column(name))
        is_spare = name in columns or (name in sources.SPREADS and set(sources.SPREADS) & set(columns))
        return renamed.get(theirs, "note" if is_spare or name in unread or (is_foreign and not is_ours) else name)

    header = [name_of(theirs) for theirs in written]
    if kind is Survey and "value" not in header:
        advice = 'name it in stock.toml, as files.survey.columns = { value = "...", cv = "..." }'
        raise InputError(origin.says(f"no column of biomass found among {', '.join(written):.200}; {advice}"))
    return header, columns.get("value", "value")


def read_table[R: Record](path: Path, kind: type[R], source: Source, reading: Reading) -> list[R]:
    """The valid rows that `source` picks. Faults of the header are raised, and those of rows added to the reading's."""
    faults = reading.faults
    delimiter, ((line, cells_of_header), *rows) = _split(path, kind, source)
    top, written = Origin(str(path), line), [column_name(cell) for cell in cells_of_header]
    header, value_column = _mapped_header(top, written, kind, source)
    order = _check_header(top, header, kind, reading.value_columns, source.fill)
    numeric = [k for k, name in enumerate(header) if k in order or _is_numeric(kind, name)]
    decimal = cells.decimal_mark((row[k] for _, row in rows for k in numeric if k < len(row)), delimiter)
    spelling = {(column, str(name).lower()): name for column, known in reading.names.items() for name in known}
    scale = {"value": sources.unit_conversion(value_column, reading.units) if kind is Survey else 1.0} | source.scale
    if value_column == "totbiomass" and "value" not in source.scale and kind is Survey:
        advice = f"confirm it in stock.toml with files.survey.scale = {scale['value']:g}"
        reading.notes.append(top.says(f"totBIOMASS states no unit, and is read as thousands of tonnes; {advice}"))

    def parsed(name: str, cell: str) -> Any:
        if _is_numeric(kind, name):
            return (cells.year if "year" in name else cells.number)(cell, decimal)
        if name in _WORDS:
            return spelling.get(("series" if name == "added_cv_as" else name, cell.lower()), cell.lower())
        if kind.model_fields[name].annotation in (str, str | None):
            return cell
        return _SYNONYMS.get(cell.lower(), cell.lower())

    result, picked, faults_before = [], 0, len(faults)
    for line, row in rows:
        origin, by_name = Origin(str(path), line), dict(zip(written, row, strict=False))
        if [column_name(cell) for cell in row] == written or not source.picks(by_name):
            continue
        if any(row[len(header) :]):
            faults.append(
                origin.says(f"has {len(row)} cells for {len(header)} columns; is there a stray {delimiter!r}?")
            )
            continue
        fields: dict[str, Any] = {}
        values: dict[int, float] = {}
        misread = []
        for k, (name, cell) in enumerate(zip(header, row, strict=False)):
            try:
                if cell.lower() in cells.MISSING or name in IGNORED or (not name and k == 0):
                    continue
                if not name:
                    raise ValueError(f"{cell!r:.40} stands in a column without a name")
                if k in order:
                    values[order.index(k)] = cells.number(cell, decimal) * scale.get("values", 1)
                else:
                    fields[name] = parsed(name, cell)
            except ValueError as error:
                misread.append(f"{written[k]}: {error}")
        if source.years and not source.years[0] <= fields.get("year", source.years[0]) <= source.years[1]:
            continue
        picked += 1
        if not misread and sorted(values) != list(range(len(values))):
            gap = min(set(range(len(order))) - set(values))
            misread.append(f"{header[order[gap]]}: has no value; write 0 for none")
        if misread:
            faults += map(origin.says, misread)
            continue
        if order:
            fields["values"] = [values[k] for k in sorted(values)]
        elif "value" in header and "value" not in fields and _was_not_surveyed(kind, fields):
            continue
        sources.spread_as_cv(fields)
        fields |= {name: fields[name] * scale[name] for name in ("value", "cv") if name in fields and name in scale}
        filled = {
            name: parsed(name, x) if isinstance(x, str) and not _is_numeric(kind, name) else x
            for name, x in source.fill.items()
        }
        try:
            result.append((kind.model_validate({**filled, **fields, "origin": origin}), by_name))
        except ValidationError as error:
            for item in error.errors():
                column = [header[order[int(item["loc"][1])]]] if len(item["loc"]) > 1 else item["loc"]
                faults.append(origin.says(": ".join([*map(str, column), explain(item)])))
    if rows and not picked and (source.rows or source.years) and len(faults) == faults_before:
        faults.append(top.says("no row matches the rows and years that [files] picks"))
    elif result:
        faults += [top.says(message) for message in _unmatched(source, [by_name for _, by_name in result])]
    if kind is Survey:
        return typing.cast(list[R], sources.one_survey(typing.cast(Any, result), source, faults))
    return [record for record, _ in result]


def _unmatched(source: Source, rows: Sequence[Mapping[str, str]]) -> list[str]:
    """Of several values to pick, one that is misspelt would lose its rows in silence."""
    return [
        f"no row has the {name} {value!r} that [files] picks"
        for name, wanted in source.rows.items()
        for value in wanted
        if not any(map(Source(rows={name: [value]}).picks, rows))
    ]


def _was_not_surveyed(kind: type[Record], fields: Mapping[str, Any]) -> bool:
    """A survey year with neither value nor CV was not surveyed. A catch without a value is never guessed at."""
    return not set(sources.SPREADS) & set(fields) and "type" not in kind.model_fields


def _is_numeric(kind: type[Record], name: str) -> bool:
    column = kind.model_fields.get("cv" if name in sources.SPREADS else name)
    return column is not None and not _holds_text(column.annotation)


def _holds_text(annotation: Any) -> bool:
    """Text, or a choice of words; either may be optional."""
    return annotation is str or isinstance(annotation, str) or any(map(_holds_text, typing.get_args(annotation)))


def _check_header(
    origin: Origin, header: list[str], kind: type[Record], expected: Sequence[float] | None, filled: Iterable[str]
) -> list[int]:
    """The positions of the value columns, in increasing order of size or season."""
    known = _columns_of(kind)
    header = ["cv" if name in sources.SPREADS and "cv" in known else name for name in header]
    wide = "values" in kind.model_fields
    labels = {
        k: float(re.sub("[a-z_]", "", name).replace(",", "."))
        for k, name in enumerate(header)
        if wide and _is_value_column(name)
    }
    faults = [
        unknown("column", name, known)
        for k, name in enumerate(header)
        if name and k not in labels and name not in (*known, *IGNORED)
    ]
    faults += [
        f"the column {name!r} appears twice" for name in sorted(set(header) - {"", *IGNORED}) if header.count(name) > 1
    ]
    faults += [
        f"the column {name!r} is missing"
        for name in known
        if kind.model_fields[name].is_required() and name not in (*header, *filled)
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
        name for name in _columns_of(type(rows[0])) if any(getattr(row, name) != fields[name].default for row in rows)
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
