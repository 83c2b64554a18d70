"""Tables of yearly series: a stock's covariates.csv, and tables of ecosystem indicators."""

import csv
import os
from collections.abc import Iterator, Sequence
from pathlib import Path

from pydantic import ValidationError

from bayescrab.errors import InputError, Origin
from bayescrab.io import cells
from bayescrab.io.grid import IGNORED, as_text, split_table
from bayescrab.io.sources import YEAR_NAMES, Source, column_name
from bayescrab.stock.findings import unknown
from bayescrab.stock.rows.covariates import Covariate
from bayescrab.stock.validation.malformed import explain

# A long table has a column of names and one of values, in place of a column for each series.
_NAME_COLUMNS = ("indicator_name", "indicator", "covariate", "series", "name")
_VALUE_COLUMNS = ("data_value", "indicator_value", "value")
MOST_VALUES = 50_000  # each becomes a record


def read_covariates(path: str | os.PathLike[str], source: Source | None = None) -> list[Covariate]:
    """A record for each number in a table of years by series, column by column. A blank has no record."""
    path, source = Path(path), source or Source()
    year_names = [column_name(source.columns["year"])] if "year" in source.columns else [*YEAR_NAMES, "crab_year"]
    delimiter, ((line, header), *rows) = split_table(
        path, lambda names: len(names) > 1 and any(x in names for x in year_names), "year, and then each series"
    )
    names = [column_name(cell) for cell in header]
    faults = [Origin(str(path), line).says(fault) for fault in _header_faults(names, source)]
    if faults:
        raise InputError(*faults)
    at_year = next(names.index(name) for name in year_names if name in names)
    entries = []
    for line, row in rows:
        origin, padded = Origin(str(path), line), [*row, *[""] * len(header)]
        if any(row[len(header) :]):
            faults.append(origin.says(f"has {len(row)} cells for {len(header)} columns; a stray {delimiter!r}?"))
        elif row != header and source.picks(dict(zip(names, row, strict=False))):
            entries += [(origin, padded[at_year], *entry) for entry in _entries(header, names, padded, at_year, source)]
        if len(entries) > MOST_VALUES:
            raise InputError(origin.says(f"more than the limit of {MOST_VALUES:,} values"))
    decimal = cells.decimal_mark((cell for *_, cell in entries), delimiter)
    records: dict[tuple[str, int], Covariate] = {}
    for origin, year, name, cell in entries:
        column = "year"
        try:
            fields = {"year": cells.year(year, decimal)}
            column = name or "a column without a name"
            fields["value"] = cells.number(cell, decimal)
            record = Covariate.model_validate({**fields, "name": name, "origin": origin})
        except ValidationError as error:
            faults += [origin.says(f"{item['loc'][0]}: {explain(item)}") for item in error.errors()]
        except ValueError as error:
            faults.append(origin.says(f"{column}: {error}"))
        else:
            if source.years and not source.years[0] <= record.year <= source.years[1]:
                continue
            first = records.setdefault((name.lower(), record.year), record)
            # A long table lists an indicator once for each profile that uses it.
            if first is not record and (record.name in header or first.value != record.value):
                faults.append(origin.says(f"duplicate of the year at {first.origin}"))
    if faults:
        raise InputError(*dict.fromkeys(faults))
    return sorted(records.values(), key=lambda record: header.index(record.name) if record.name in header else 0)


def _header_faults(names: Sequence[str], source: Source) -> Iterator[str]:
    for name in sorted(set(names) - {"", *IGNORED}):
        if names.count(name) > 1:
            yield f"the column {name!r} appears twice"
    for name in map(column_name, (*source.columns.values(), *source.rows)):
        if name not in names:
            yield f"[files] names an {unknown('column', name, names)}"
    is_mapped = set(source.columns) - {"year"}
    naming = [name for name in _NAME_COLUMNS if name in names and name not in map(column_name, source.rows)]
    if naming and not (is_mapped or set(_VALUE_COLUMNS) & set(names)):
        yield f"{naming[0]} names the series, but no column has their values; head it {' or '.join(_VALUE_COLUMNS)}"
    if source.scale or source.fill or source.strata != "one":
        yield "[files] has a scale, fill or strata, which do not apply to covariates"


def _entries(
    header: Sequence[str], names: Sequence[str], row: Sequence[str], at_year: int, source: Source
) -> list[tuple[str, str]]:
    """The name and the cell of each series that has a value in this row."""
    long = [[names.index(name) for name in choices if name in names] for choices in (_NAME_COLUMNS, _VALUE_COLUMNS)]
    if chosen := {name: theirs for name, theirs in source.columns.items() if name != "year"}:
        entries = [(name, row[names.index(column_name(theirs))]) for name, theirs in chosen.items()]
    elif all(long):
        entries = [(row[long[0][0]], row[long[1][0]])]
    else:
        unread = (*IGNORED, *map(column_name, source.rows))
        entries = [
            (header[k], row[k]) for k, name in enumerate(names) if k != at_year and name not in unread and (name or k)
        ]
    return [(name, cell) for name, cell in entries if cell.lower() not in cells.MISSING]


def write_covariates(path: Path, records: Sequence[Covariate]) -> None:
    names = list(dict.fromkeys(record.name for record in records))
    values = {(record.year, record.name): record.value for record in records}
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["year", *map(as_text, names)])
        for year in sorted({record.year for record in records}):
            writer.writerow([year, *(values.get((year, name), "") for name in names)])
