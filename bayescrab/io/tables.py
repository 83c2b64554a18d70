"""The rows of a stock's CSV tables."""

import csv
import typing
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from bayescrab.errors import InputError, Origin
from bayescrab.io import cells, sources
from bayescrab.io.grid import IGNORED, MOST_ROWS, as_text, split_table
from bayescrab.io.headers import Header, columns_of, is_header, read_header
from bayescrab.io.sources import Source, column_name
from bayescrab.stock import SizeStock, Stock
from bayescrab.stock.findings import listed
from bayescrab.stock.rows.records import Record, Survey
from bayescrab.stock.validation.malformed import explain

__all__ = ["MOST_ROWS", "Reading", "as_cell", "as_text", "read_table", "unmatched", "value_columns", "write_table"]

_WORDS = {"series", "fleet", "fishery", "gear", "category", "added_cv_as"}  # names, whose case does not matter
_SYNONYMS = {"males": "male", "females": "female", "both": "all", "discarded": "discard", "discards": "discard"}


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


class _RowReader:
    """Makes records of the rows of one file."""

    def __init__(
        self,
        kind: type[Record],
        header: Header,
        source: Source,
        reading: Reading,
        delimiter: str,
        rows: Sequence[list[str]],
    ) -> None:
        self.kind, self.header, self.delimiter = kind, header, delimiter
        numeric = [k for k, name in enumerate(header.names) if k in header.by_size or _is_numeric(kind, name)]
        self.decimal = cells.decimal_mark((row[k] for row in rows for k in numeric if k < len(row)), delimiter)
        self.spelling = {(column, str(x).lower()): x for column, known in reading.names.items() for x in known}
        self.filled = {name: self._word(name, x) if isinstance(x, str) else x for name, x in source.fill.items()}
        self.scale: dict[str, float] = {str(name): factor for name, factor in source.scale.items()}
        if kind is Survey and "value" not in self.scale:
            biomass = header.written[header.names.index("value")]
            self.scale["value"] = sources.unit_conversion(biomass, reading.units)
            if biomass == "totbiomass":
                advice = f"confirm it in stock.toml with files.survey.scale = {self.scale['value']:g}"
                message = f"totBIOMASS states no unit, and is read as thousands of tonnes; {advice}"
                reading.notes.append(header.origin.says(message))

    def _word(self, name: str, cell: str) -> str:
        if name in _WORDS:
            return self.spelling.get(("series" if name == "added_cv_as" else name, cell.lower()), cell.lower())
        is_free_text = self.kind.model_fields[name].annotation in (str, str | None)
        return cell if is_free_text else _SYNONYMS.get(cell.lower(), cell.lower())

    def year(self, row: Sequence[str]) -> int | None:
        """None if the row has none that can be read."""
        try:
            return int(cells.year(row[self.header.names.index("year")], self.decimal))
        except (ValueError, IndexError, OverflowError):
            return None

    def _fields(self, row: Sequence[str], origin: Origin) -> dict[str, Any]:
        _, written, names, by_size = self.header
        if any(row[len(names) :]):
            stray = f"has {len(row)} cells for {len(names)} columns; is there a stray {self.delimiter!r}?"
            raise InputError(origin.says(stray))
        fields: dict[str, Any] = {}
        values: dict[int, float] = {}
        faults = []
        for k, (name, cell) in enumerate(zip(names, row, strict=False)):
            try:
                if cell.lower() in cells.MISSING or name in IGNORED or (not name and k == 0):
                    continue
                if not name:
                    raise ValueError(f"{cell!r:.40} stands in a column without a name")
                if k in by_size:
                    values[by_size.index(k)] = cells.number(cell, self.decimal) * self.scale.get("values", 1)
                elif _is_numeric(self.kind, name):
                    fields[name] = (cells.year if "year" in name else cells.number)(cell, self.decimal)
                else:
                    fields[name] = self._word(name, cell)
            except ValueError as error:
                faults.append(f"{written[k]}: {error}")
        if not faults and sorted(values) != list(range(len(values))):
            gap = min(set(range(len(by_size))) - set(values))
            faults.append(f"{names[by_size[gap]]}: has no value; write 0 for none")
        if faults:
            raise InputError(*map(origin.says, faults))
        return fields | ({"values": [values[k] for k in sorted(values)]} if by_size else {})

    def record(self, row: Sequence[str], origin: Origin) -> Record | None:
        """None for a year that was not surveyed."""
        fields, (_, _, names, by_size) = self._fields(row, origin), self.header
        if "value" in names and _was_not_surveyed(self.kind, fields):
            return None
        sources.spread_as_cv(fields)
        fields |= {name: fields[name] * self.scale.get(name, 1) for name in ("value", "cv") if name in fields}
        try:
            return self.kind.model_validate({**self.filled, **fields, "origin": origin})
        except ValidationError as error:
            faults = []
            for item in error.errors():
                column = [names[by_size[int(item["loc"][1])]]] if len(item["loc"]) > 1 else item["loc"]
                faults.append(origin.says(": ".join([*map(str, column), explain(item)])))
            raise InputError(*faults) from None


def read_table(path: Path, kind: type[Record], source: Source, reading: Reading) -> list[Any]:
    """The valid rows that `source` picks. Faults of the header are raised, and those of rows added to the reading's."""
    expected = f"the columns, from: {', '.join(columns_of(kind))}"
    delimiter, ((line, top), *rows) = split_table(path, partial(is_header, kind, source), expected)
    header = read_header(Origin(str(path), line), top, kind, source, reading.value_columns)
    reader = _RowReader(kind, header, source, reading, delimiter, [row for _, row in rows])
    records: list[tuple[Any, dict[str, str]]] = []
    picked, years_picked, years_passed = [], set(), set()
    for line, row in rows:
        by_name, year = dict(zip(header.written, row, strict=False)), reader.year(row)
        is_outside = year and source.years and not source.years[0] <= year <= source.years[1]
        if is_outside or [column_name(cell) for cell in row] == header.written:
            continue
        if not source.picks(by_name):
            years_passed.add(year)
            continue
        picked.append(by_name)
        years_picked.add(year)
        try:
            records += [(record, by_name) for record in [reader.record(row, Origin(str(path), line))] if record]
        except InputError as error:
            reading.faults += error.problems
    if rows:
        reading.faults += map(header.origin.says, unmatched(source, picked))
    if picked and (lost := {year for year in years_passed - years_picked if year}):
        reading.notes.append(header.origin.says(f"the file has {listed(lost)}, but not in the rows that [files] picks"))
    return sources.one_survey(records, source, reading.faults) if kind is Survey else [record for record, _ in records]


def unmatched(source: Source, picked: Sequence[Mapping[str, str]]) -> Iterator[str]:
    """Of several values to pick, one that is misspelt would lose its rows in silence."""
    if not picked and (source.rows or source.years):
        yield "no row matches the rows and years that [files] picks"
    for name, wanted in source.rows.items() if picked else ():
        for value in wanted:
            if not any(map(Source(rows={name: [value]}).picks, picked)):
                yield f"no row has the {name} {value!r} that [files] picks"


def _was_not_surveyed(kind: type[Record], fields: Mapping[str, Any]) -> bool:
    """A survey year with neither value nor CV was not surveyed. A catch without a value is never guessed at."""
    return (
        "cv" in kind.model_fields and "type" not in kind.model_fields and not {"value", *sources.SPREADS} & set(fields)
    )


def _is_numeric(kind: type[Record], name: str) -> bool:
    column = kind.model_fields.get("cv" if name in sources.SPREADS else name)
    return column is not None and not _holds_text(column.annotation)


def _holds_text(annotation: Any) -> bool:
    """Text, or a choice of words; either may be optional."""
    return annotation is str or isinstance(annotation, str) or any(map(_holds_text, typing.get_args(annotation)))


def value_columns(stock: Stock, table: str) -> list[str]:
    """The headings of a table's values by size or season."""
    if not isinstance(stock, SizeStock):
        return []
    if table == "season_mortality":
        return [f"season_{season}" for season in range(1, stock.seasons.count + 1)]
    return [f"{size:.15g}" for size in stock.population.size_edges[:-1]]


def as_cell(item: Any) -> Any:
    return int(item) if isinstance(item, float) and item.is_integer() and abs(item) < 1e15 else as_text(item)


def write_table(path: Path, rows: Sequence[Record], headings: Sequence[str]) -> None:
    """Columns that hold only their default are left out."""
    fields = type(rows[0]).model_fields
    shown = [
        name for name in columns_of(type(rows[0])) if any(getattr(row, name) != fields[name].default for row in rows)
    ]
    if "values" in fields and not shown and not headings[0].startswith("season"):
        shown = ["sex"]
    header = [*shown, *(headings if "values" in fields else ())]
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(header)
        for row in rows:
            line = [*(getattr(row, name) for name in shown), *getattr(row, "values", ())]
            writer.writerow([*map(as_cell, line), *[""] * (len(header) - len(line))])
