"""Which of a table's columns each of a file's columns is."""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from bayescrab.errors import InputError, Origin
from bayescrab.io import sources
from bayescrab.io.grid import IGNORED
from bayescrab.io.sources import Source, column_name
from bayescrab.stock.findings import unknown
from bayescrab.stock.rows.records import Record, Survey

_OTHER_NAMES = {"discard_mortality": "handling_mortality", "catch": "value", "mature_male_biomass": "value"}


class Header(NamedTuple):
    origin: Origin
    written: list[str]  # the file's name for each column
    names: list[str]  # the table's; "note" for a column that is not read
    by_size: list[int]  # the positions of the columns of `values`, in increasing order of size or season


def columns_of(kind: type[Record]) -> list[str]:
    return [name for name in kind.model_fields if name not in ("origin", "values")]


def _is_value_column(name: str) -> bool:
    return bool(re.fullmatch(r"(season_|x)?\d+([.,]\d+)?", name))


def is_header(kind: type[Record], source: Source, names: list[str]) -> bool:
    known = {*kind.model_fields, *_OTHER_NAMES, *map(column_name, source.columns.values())}
    if sum(name in known for name in names) >= 2:
        return True
    if kind is Survey:
        return len(names) > 1 and "year" in sources.survey_columns(names, {})
    by_size = [name for name in names if _is_value_column(name)] if "values" in known else []
    return len(by_size) >= 2 or any(x.startswith("season_") or names[0] in known for x in by_size)


def read_header(
    origin: Origin, cells: Sequence[str], kind: type[Record], source: Source, expected: Sequence[float] | None
) -> Header:
    """`expected` are the size classes or seasons that should head the columns of `values`."""
    written = [column_name(cell) for cell in cells]
    if faults := list(_source_faults(written, kind, source)):
        raise InputError(*map(origin.says, faults))
    names = _table_names(written, kind, source)
    if kind is Survey and "value" not in names:
        advice = 'name it in stock.toml, as files.survey.columns = { value = "...", cv = "..." }'
        raise InputError(origin.says(f"no column of biomass found among {', '.join(written):.200}; {advice}"))
    return Header(origin, written, names, _check_header(origin, names, kind, expected, source.fill))


def _readable(kind: type[Record]) -> list[str]:
    return [*columns_of(kind), *(sources.SPREADS[1:] if "cv" in kind.model_fields else ())]


def _source_faults(written: list[str], kind: type[Record], source: Source) -> Iterator[str]:
    for name in map(column_name, (*source.columns.values(), *source.rows)):
        if name not in written:
            yield f"[files] names an {unknown('column', name, written)}"
    for name in source.columns:
        if name not in _readable(kind):
            yield f"[files] maps an {unknown('column', name, _readable(kind))}"
    for name in source.fill:
        if name not in columns_of(kind):
            yield f"[files] fills an {unknown('column', name, columns_of(kind))}"
    if source.strata == "sum" and kind is not Survey:
        yield '[files] has strata = "sum", which is for survey.csv'
    if source.years and "year" not in kind.model_fields:
        yield "[files] picks years, but this table has none"
    if source.scale and not set(source.scale) & set(kind.model_fields):
        yield "[files] has a scale for no column of this table"


def _table_names(written: list[str], kind: type[Record], source: Source) -> list[str]:
    """A file in the table's own layout may have no other columns, so that a misspelt one is noticed."""
    columns, ours = {name: column_name(theirs) for name, theirs in source.columns.items()}, _readable(kind)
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

    return [name_of(theirs) for theirs in written]


def _check_header(
    origin: Origin, header: list[str], kind: type[Record], expected: Sequence[float] | None, filled: Iterable[str]
) -> list[int]:
    """The positions of the value columns, in increasing order of size or season."""
    known = columns_of(kind)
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
