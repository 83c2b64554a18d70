"""The rows that a recipe picks from long tables, such as those of ADF&G's observers and of crabpack."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from bayescrab.errors import InputError, Origin
from bayescrab.io import cells
from bayescrab.io.deliveries.delivery import Delivery, Dropped
from bayescrab.io.deliveries.recipes import LongTable
from bayescrab.io.grid import split_table
from bayescrab.io.sources import PLACES, Source, column_name
from bayescrab.io.tables import unmatched
from bayescrab.io.text import find
from bayescrab.stock.findings import listed, unknown
from bayescrab.stock.settings.parameter import FIRST_YEAR, LAST_YEAR

YEAR_COLUMNS = ("crab_year", "opening_year", "crab.year", "year", "survey_year")
_CLOSED = "in a closed year"
_SEX_COLUMNS = ("sex", "sex_text", "group")
_SEXES = {
    **dict.fromkeys(("1", "m", "male", "males", "sublegal", "tot_legal", "sublegal_male", "legal_male"), "male"),
    **dict.fromkeys(("2", "f", "female", "females"), "female"),
}
# Rows that differ in one of these are of other stocks, or overlap, so that their sum would mean nothing.
_MUST_BE_PICKED = ("target_stock", "target", "species", "species_code", "category", "size_group")
_SUMS = ("total", "totals", "grand total", "subtotal", "sum", "all")
_WORD = re.compile(r"^(?!NA$|NaN$|[\d.,]+[eE][-+]?\d+$).*[A-Za-z]")
_STATES = {"shell": ("shell", "shell_text", "shell_condition"), "maturity": ("maturity",)}


class Row(NamedTuple):
    """`columns` has the file's columns for each thing that the recipe reads, such as "value" or "size"."""

    year: int
    cells: dict[str, str]
    columns: Mapping[str, Sequence[str]]
    decimal: str | None
    origin: Origin

    def number(self, name: str) -> float | None:
        """The sum of its columns. None if there are none, or if one is blank."""
        total = 0.0
        for column in self.columns.get(name, ()):
            cell = self.cells.get(column, "")
            if cell.lower() in cells.MISSING:
                return None
            try:
                amount = cells.number(cell, self.decimal)
            except ValueError as error:
                raise InputError(self.origin.says(f"{column}: {error}")) from None
            total += amount
        return total if self.columns.get(name) else None

    @property
    def crab(self) -> float | None:
        """Of a table of sizes; without a column of counts, each row is one crab."""
        if "size" not in self.columns:
            return None
        return self.number("count") if self.columns.get("count") else 1.0


@dataclass
class Picker:
    """Reads for one series. `pattern` is the model's row that it continues, and `origin` where its recipe stands."""

    delivery: Delivery
    table: str
    pattern: Any
    origin: Origin
    years: range
    closed: Sequence[int] = ()
    _dropped: dict[str, list[Row]] = field(default_factory=lambda: defaultdict(list))

    def drop(self, rule: str, row: Row) -> None:
        self._dropped[rule].append(row)

    def report(self) -> None:
        for rule, rows in self._dropped.items():
            crab = sum(row.crab or 0 for row in rows) if "size" in rows[0].columns else None
            self.delivery.dropped.append(Dropped(self.table, self.pattern.series, rule, len(rows), crab))
        if landed := [row for row in self._dropped.get(_CLOSED, ()) if self._is_landed and row.number("value")]:
            message = f"{self.pattern.series} has a catch in {listed(sorted({row.year for row in landed}))}"
            self.delivery.notes.append(landed[0].origin.says(f"{message}, which is left out as a closed year"))

    @property
    def _is_landed(self) -> bool:
        return self.table == "catch" and self.pattern.type == "retained"

    def files(self, source: LongTable) -> dict[str, list[Path]]:
        """By name or pattern, the files that the delivery has."""
        folder = self.delivery.folder
        found = {}
        for name in source.file:
            exact = find(folder, name)
            matches = [] if exact or Path(name).is_absolute() else folder.glob(name, case_sensitive=False)
            found[name] = [exact] if exact else sorted(path for path in matches if path.is_file())
        return found

    def is_delivered(self, sources: Sequence[LongTable]) -> bool:
        """A series whose tables have all still to come can wait. With only some, its sums would be wrong."""
        found = {name: paths for source in sources for name, paths in self.files(source).items()}
        lacking = ", ".join(name for name, paths in found.items() if not paths)
        message = f"{self.pattern.series} is made from {lacking}, which {self.delivery.folder} lacks"
        if lacking and any(found.values()):
            raise InputError(self.origin.says(message))
        if lacking:
            self.delivery.notes.append(self.origin.says(message))
        return not lacking

    def picked(self, source: LongTable, usual: Mapping[str, Sequence[str]], needed: str) -> list[Row]:
        """`usual` has the well-known columns for each thing that can be read; the file must have one for `needed`."""
        if strays := set(source.columns) - {"year", *usual}:
            raise InputError(self.origin.says(unknown("entry of columns", min(strays), ["year", *usual])))
        paths = dict.fromkeys(path for paths in self.files(source).values() for path in paths)
        rows = [row for path in paths for row in self._rows(path, source, {"year": YEAR_COLUMNS, **usual}, needed)]
        picks = Source(rows=source.rows)
        if rows and (faults := list(unmatched(picks, [row.cells for row in rows if picks.picks(row.cells)]))):
            raise InputError(*(self.origin.says(fault.replace("[files]", "the recipe")) for fault in faults))
        kept = []
        for row in rows:
            if rule := self._rule_against(row, source):
                self.drop(rule, row)
            else:
                kept.append(row)
        self._check_kinds(kept, source)
        self._check_overlap(kept)
        return kept

    def _rows(self, path: Path, source: LongTable, usual: Mapping[str, Sequence[str]], needed: str) -> Iterator[Row]:
        stated = {name: [column_name(x) for x in columns] for name, columns in source.columns.items()}
        years = stated.get("year", YEAR_COLUMNS)
        delimiter, ((line, top), *lines) = split_table(
            path, lambda names: len(names) > 1 and any(x in names for x in years), f"the year, as {' or '.join(years)}"
        )
        self.delivery.read.add(path)
        header, at = [column_name(cell) for cell in top], Origin(str(path), line)
        columns = {name: [x for x in choices if x in header][:1] for name, choices in usual.items()} | stated
        used = [x for names in (*columns.values(), map(column_name, source.rows)) for x in names]
        faults = [f"the recipe names an {unknown('column', x, header)}" for x in used if x not in header]
        faults += [f"the column {x!r} appears twice" for x in set(used) if header.count(x) > 1]
        if not columns[needed]:
            advice = f'name it in the recipe of {self.pattern.series}, as columns = {{ {needed} = "..." }}'
            faults.append(f"has no well-known column for the {needed} ({', '.join(usual[needed])}); {advice}")
        if faults:
            raise InputError(*map(at.says, faults))
        numeric = [header.index(x) for names in columns.values() for x in names]
        decimal = cells.decimal_mark({row[k] for _, row in lines for k in numeric if k < len(row)}, delimiter)
        for line, row in (entry for entry in lines if entry[1] != top):
            origin, by_name = Origin(str(path), line), dict(zip(header, row, strict=False))
            if any(row[len(header) :]):
                message = f"has {len(row)} cells for {len(header)} columns; is there a stray {delimiter!r}?"
                raise InputError(origin.says(message))
            yield Row(_year(by_name.get(columns["year"][0], ""), decimal, origin), by_name, columns, decimal, origin)

    def _rule_against(self, row: Row, source: LongTable) -> str:
        """Without a word of the recipe on sex, a series of one sex takes that sex alone."""
        for name, wanted in source.rows.items():
            if not source.allows(name, row.cells):
                return f"{name} is not {' or '.join(x if isinstance(x, str) else f'{x:g}' for x in wanted)}"
        is_stated = any(column_name(name) in _SEX_COLUMNS for name in source.rows)
        column = next((name for name in _SEX_COLUMNS if name in row.cells), None)
        if column and not is_stated and self.pattern.sex not in ("all", _sex(row)):
            return f"{column} is not {self.pattern.sex}"
        if source.years and not source.years[0] <= row.year <= (*source.years, row.year)[1]:
            return "outside the recipe's years"
        if row.year < self.years.start:
            return f"before the model's first year, {self.years.start}"
        return _CLOSED if row.year in self.closed else ""

    def _check_kinds(self, rows: Sequence[Row], source: LongTable) -> None:
        stated = set(map(column_name, source.rows))
        states = [x for state, names in _STATES.items() if getattr(self.pattern, state, "all") != "all" for x in names]
        for name in (*_MUST_BE_PICKED, *states, *(PLACES if source.strata != "sum" else ())):
            values = sorted({row.cells[name] for row in rows if name in row.cells})
            if name not in stated and len({value.lower() for value in values}) > 1:
                add = ', or add them up with strata = "sum"' if name in PLACES else ""
                advice = f'pick among them with rows = {{ {name} = "{values[0]}" }}{add}'
                raise InputError(self.origin.says(f"{name} has several values ({', '.join(values):.200}); {advice}"))
        sex = self.pattern.sex
        if others := [row for row in rows if sex != "all" and _sex(row) not in (sex, None)]:
            message = f"{self.pattern.series} is of {sex}s, but its recipe picks {len(others)} row(s) of the other sex"
            self.delivery.notes.append(others[0].origin.says(message))

    def _check_overlap(self, rows: Sequence[Row]) -> None:
        """A row of sums among its parts, or a copy of a file beside it, would count crab twice."""
        by_year, by_kind = defaultdict(list), defaultdict[tuple, dict[str, Row]](dict)
        for row in rows:
            by_year[row.year].append(row)
            words = frozenset(item for item in row.cells.items() if _WORD.search(item[1]))
            by_kind[row.year, words].setdefault(row.origin.file, row)
        for year, of_year in by_year.items():
            sums = {name: row for row in of_year for name, cell in row.cells.items() if cell.lower() in _SUMS}
            for name, row in sums.items():
                if any(other.cells.get(name, "").lower() not in _SUMS for other in of_year):
                    message = (
                        f"{name} is {row.cells[name]!r} here, beside other rows of {year}, which would count twice"
                    )
                    raise InputError(row.origin.says(f"{message}; pick the one or the others with `rows`"))
        if twice := {year: files for (year, _), files in by_kind.items() if len(files) > 1}:
            names = " and ".join(dict.fromkeys(Path(file).name for files in twice.values() for file in files))
            message = (
                f"{self.pattern.series} ADDS UP {names} in {listed(sorted(twice))}, where nothing tells them apart"
            )
            self.delivery.notes.append(self.origin.says(f"{message}. If one corrects another, take the older away"))


def _sex(row: Row) -> str | None:
    cell = next((row.cells[name] for name in _SEX_COLUMNS if name in row.cells), "")
    return _SEXES.get(column_name(cell).removesuffix(".0"))


def _year(cell: str, decimal: str | None, origin: Origin) -> int:
    try:
        year = cells.year(cell, decimal)
    except ValueError as error:
        raise InputError(origin.says(f"year: {error}")) from None
    if not FIRST_YEAR <= year <= LAST_YEAR or year != int(year):
        raise InputError(origin.says(f"year: {cell!r} is not a year of four digits"))
    return int(year)
