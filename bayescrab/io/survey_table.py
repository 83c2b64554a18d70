"""A table of survey biomass that stands alone, with a series for each size range of males."""

import os
from functools import partial
from pathlib import Path
from typing import NamedTuple

from bayescrab.errors import InputError, Origin
from bayescrab.io.folder import UNSTATED_UNIT
from bayescrab.io.grid import split_table
from bayescrab.io.headers import is_header
from bayescrab.io.sources import AGENCY_BIOMASS, KINDS_OF_CRAB, PLACES, SIZE_RANGES, Source, column_name, survey_columns
from bayescrab.io.tables import Reading, read_table
from bayescrab.stock.findings import listed
from bayescrab.stock.rows.records import Survey

MOST_RANGES = 12  # each is fitted and sampled; assessments show three or four
_ENDINGS = (".csv", ".tsv", ".txt")


class SurveyTable(NamedTuple):
    ranges: dict[str, list[Survey]]  # in the table's order
    units: str
    notes: list[str]


def is_survey_table(source: object) -> bool:
    """Whether what was given for a stock names such a table."""
    return (
        isinstance(source, str | os.PathLike) and Path(source).suffix.lower() in _ENDINGS and not os.path.isdir(source)
    )


def read_survey_table(path: Path, units: str | None) -> SurveyTable:
    """In `units`, or else in the unit that the name of the column of biomass implies."""
    expected = "year, biomass and cv, and `males` if there are several size ranges"
    _, ((line, top), *body) = split_table(path, partial(is_header, Survey, Source()), expected)
    origin, header = Origin(str(path), line), [column_name(cell) for cell in top]
    biomass = survey_columns(header, {}).get("value")
    if biomass is None or not body:
        raise InputError(origin.says(f"has no {'column of biomass' if body else 'rows'}; it should have {expected}"))
    implied = AGENCY_BIOMASS.get(biomass, (None,))[0]
    rows = [dict(zip(header, row, strict=False)) for _, row in body if row != top]
    parts = {
        column: list({row.get(column, "").lower(): row.get(column, "") for row in rows}.values())
        for column in (*KINDS_OF_CRAB, *PLACES)
        if column in header
    }
    several = [column for column, names in parts.items() if len(names) > 1]
    if len(several) > 1 or not set(several) <= set(SIZE_RANGES):
        raise InputError(
            origin.says(
                f"its rows differ in {' and '.join(several)}, where only one of {', '.join(SIZE_RANGES)} may tell "
                "series apart; keep the rows of one stock's males, or pick them in a random-walk stock's [files]"
            )
        )
    column = next(iter(several or [x for x in SIZE_RANGES if x in parts]), None)
    if column and len(parts[column]) > MOST_RANGES:
        raise InputError(origin.says(f"{column} names {len(parts[column])} size ranges; the limit is {MOST_RANGES}"))
    if column and "" in parts[column]:
        at = header.index(column)
        blank = next(line for line, row in body if not any(row[at : at + 1]))
        raise InputError(Origin(str(path), blank).says(f"{column}: has no value"))
    reading = Reading(units or implied or UNSTATED_UNIT)
    if implied and reading.units == UNSTATED_UNIT:
        raise InputError(origin.says(f"{biomass} is in {implied}, and the stock's unit is unnamed; --units names it"))
    sources = {name: Source(rows={column: [name]}) for name in parts[column]} if column else {"survey": Source()}
    ranges = {name: read_table(path, Survey, source, reading) for name, source in sources.items()}
    if reading.faults:
        raise InputError(*dict.fromkeys(reading.faults))
    notes = [origin.says(f"{biomass} states no unit, and is taken to be in {units}")] if units and not implied else []
    if biomass == "totbiomass":
        notes.append(origin.says("totBIOMASS states no unit, and is read as thousands of tonnes"))
    surveyed = {row.year for series in ranges.values() for row in series}
    for name, series in ranges.items():  # as where a row's range is misspelt
        if lacking := surveyed - {row.year for row in series}:
            notes.append(origin.says(f"the range {name!r} has no survey in {listed(lacking)}, which others have"))
    return SurveyTable(ranges, reading.units, notes)
