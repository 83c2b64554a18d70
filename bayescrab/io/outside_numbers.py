"""Tables of another's estimates for the State's rule: numbers at size, or yearly totals."""

import os
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from bayescrab.errors import InputError, Origin
from bayescrab.io import cells
from bayescrab.io.grid import IGNORED, split_table
from bayescrab.io.sources import YEAR_NAMES, column_name
from bayescrab.stock.findings import unknown
from bayescrab.stock.settings.parameter import FIRST_YEAR, LAST_YEAR
from bayescrab.stock.stock import TONNES_PER_UNIT
from bayescrab.stock.validation.out_of_line import out_of_line

CRAB_IN = {"crab": 1.0, "thousands": 1e3, "millions": 1e6}
_MATURE_MALES = ("mature_males", "mature_males_july", "mature_males_mating")
_NUMBERS = (*_MATURE_MALES, "legal_males", "exploitable_males", "mature_females")
_BIOMASSES = ("mature_male_biomass", "mature_female_biomass", "legal_male_biomass", "effective_spawning_biomass")
_WEIGHTS = ("weight", "legal_weight")  # of one crab
_ALIASES = {
    **dict.fromkeys((*YEAR_NAMES, "crab_year"), "year"),
    **dict.fromkeys(("size_from_mm", "size_from"), "size_from"),
    **dict.fromkeys(("size_mm", "size"), "size"),
    "legal_males_july": "legal_males",
    "esb": "effective_spawning_biomass",
    "mmb": "mature_male_biomass",
}
_WORDS = {"sex": ("male", "female"), "shell": ("new", "old", "all"), "maturity": ("mature", "immature", "all")}
_KEYS = ("year", "sex", "shell", "maturity", "size", "size_from")
_OF_SIZES = (*_KEYS, "numbers", "weight")


class OutsideTable(NamedTuple):
    """Each row has its filled cells by name: numbers in crab, and biomass and weights in tonnes."""

    path: Path
    rows: list[dict[str, Any]]
    columns: list[str]
    unread: list[str]  # headings
    warnings: list[str]

    @property
    def is_at_size(self) -> bool:
        return "size" in self.columns or "size_from" in self.columns


def _meaning(heading: str, crab: float | None, tonnes: float) -> tuple[str, float]:
    """The name of a column, and what its cells are multiplied by. `crab` and `tonnes` are the units of plain names."""
    name = _ALIASES.get(heading, heading)
    if name in CRAB_IN:
        return "numbers", CRAB_IN[name]
    if name in (*_NUMBERS, "numbers"):
        if crab is None:
            raise ValueError(f"{heading} states no unit: give --numbers-in, as one of {', '.join(CRAB_IN)}")
        return name, crab
    if name in _WEIGHTS:
        raise ValueError(f"{heading} states no unit: name it {heading}_kg or {heading}_lb")
    for unit, size in TONNES_PER_UNIT.items():
        stem = heading.removesuffix(f"_{column_name(unit)}")
        if stem != heading and _ALIASES.get(stem, stem) in (*_BIOMASSES, *_WEIGHTS):
            return _ALIASES.get(stem, stem), size
    return name, tonnes if name in _BIOMASSES else 1.0


def _columns(header: Sequence[str], crab: float | None, tonnes: float) -> dict[int, tuple[str, float]]:
    """By position, the columns that are read."""
    meanings = [_meaning(column_name(cell), crab, tonnes) for cell in header]
    names = [name for name, _ in meanings]
    is_at_size = "size" in names or "size_from" in names
    known = _OF_SIZES if is_at_size else ("year", *_NUMBERS, *_BIOMASSES, "legal_weight")
    if twice := [name for name in known if names.count(name) > 1]:
        raise ValueError(f"two columns give {twice[0]}")
    if "size" in names and "size_from" in names:
        raise ValueError("give sizes as mid-points (size) or as lower edges (size_from_mm), not both")
    if is_at_size and not {"sex", "numbers"} <= set(names):
        raise ValueError(f"numbers at size need a column sex, and one named {', '.join(CRAB_IN)} or numbers")
    return {k: meaning for k, meaning in enumerate(meanings) if meaning[0] in known}


def _value(name: str, cell: str, factor: float, decimal: str | None) -> Any:
    if name in _WORDS:
        words = {spelling: word for word in _WORDS[name] for spelling in (word, word[0], f"{word}s")}
        if cell.lower() not in words:
            raise ValueError(unknown(name, cell, _WORDS[name]))
        return words[cell.lower()]
    if name == "year":
        year = cells.year(cell, decimal)
        if not FIRST_YEAR <= year <= LAST_YEAR or year % 1:
            raise ValueError(f"{cell!r} is not a year")
        return int(year)
    value = cells.number(cell, decimal) * factor
    if not 0 <= value < float("inf") or (name in _WEIGHTS and not value):
        raise ValueError(f"should be {'above 0' if name in _WEIGHTS else '0 or more'}, not {cell}")
    return value


def _row(
    row: Sequence[str], columns: Mapping[int, tuple[str, float]], decimal: str | None, fault: Callable[[str], None]
) -> dict[str, Any]:
    """A total may be blank, but no cell of numbers at size."""
    values, is_at_size = {}, any(name == "numbers" for name, _ in columns.values())
    for k, (name, factor) in columns.items():
        cell = row[k] if k < len(row) else ""
        try:
            if cell.lower() not in cells.MISSING:
                values[name] = _value(name, cell, factor, decimal)
            elif is_at_size or name == "year":
                fault(f"{name}: is missing")
        except ValueError as error:
            fault(f"{name}: {error}")
    return values


def _doubts(rows: Sequence[Mapping[str, Any]], factors: Mapping[str, float]) -> Iterator[tuple[int, str]]:
    """By line, the values that are out of line with other years', as the table writes them."""
    series = defaultdict(list)
    for row in rows:
        for name in factors:
            if name in row and name not in _KEYS:
                crab = tuple(map(row.get, _KEYS[1:]))
                series[name, crab].append((row["line"], row["year"], row[name] / factors[name]))
    for (name, _), values in series.items():
        yield from out_of_line(name, values)


def read_outside_numbers(path: str | os.PathLike[str], units: str, numbers_in: str | None = None) -> OutsideTable:
    """`units` is that of a biomass, and `numbers_in` that of a count, whose column names none."""
    path = Path(path)
    if numbers_in is not None and numbers_in not in CRAB_IN:
        raise InputError(unknown("unit of numbers", numbers_in, CRAB_IN))
    delimiter, ((line, header), *rows) = split_table(
        path,
        lambda names: len(names) > 1 and any(_ALIASES.get(name) == "year" for name in names),
        "year, and then numbers at size or the totals that the rule counts",
    )
    try:
        columns = _columns(header, CRAB_IN.get(numbers_in or ""), TONNES_PER_UNIT[units])
        stated = {CRAB_IN[name] for name in map(column_name, header) if name in CRAB_IN}
        if numbers_in and stated - {CRAB_IN[numbers_in]}:
            raise ValueError(f"the table states its own unit of numbers, which is not {numbers_in}")
    except ValueError as error:
        raise InputError(Origin(str(path), line).says(str(error))) from None
    numeric = [k for k, (name, _) in columns.items() if name not in (*_WORDS, "year")]
    decimal = cells.decimal_mark((row[k] for _, row in rows for k in numeric if k < len(row)), delimiter)
    faults: list[str] = []
    found: dict[tuple[Any, ...], dict[str, Any]] = {}
    for number, row in (entry for entry in rows if entry[1] != header):
        origin, problems = Origin(str(path), number), list[str]()
        if any(row[len(header) :]):
            problems.append(f"has {len(row)} cells for {len(header)} columns; a stray {delimiter!r}?")
        values = _row(row, columns, decimal, problems.append) | {"line": number}
        if not problems and (first := found.setdefault(tuple(map(values.get, _KEYS)), values)) is not values:
            problems.append(f"duplicate of the row at line {first['line']}; a table holds one stock and assessment")
        faults += map(origin.says, problems)
    if faults or not found:
        raise InputError(*faults or [Origin(str(path), line).says("has no rows under its header")])
    unread = [cell for k, cell in enumerate(header) if k not in columns and cell and column_name(cell) not in IGNORED]
    read, factors = list(found.values()), dict(columns.values())
    warnings = [Origin(str(path), number).says(doubt) for number, doubt in _doubts(read, factors)]
    return OutsideTable(path, read, list(factors), unread, warnings)
