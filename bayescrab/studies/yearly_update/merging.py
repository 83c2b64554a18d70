"""Delivered rows beside the model's own: which are new, which are revised, and what they take from the others."""

import itertools
import statistics
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any

from pydantic import ValidationError

from bayescrab.errors import InputError, Origin
from bayescrab.io.deliveries.delivery import IDENTITY, Delivered, agreeing, pattern_for, spelt
from bayescrab.io.deliveries.finished import kinds_of_rows
from bayescrab.io.editing.folder import EditedFolder, RowChange
from bayescrab.io.editing.gmacs.folder import GmacsFolder
from bayescrab.stock import SizeStock
from bayescrab.stock.findings import listed
from bayescrab.stock.next_year import YEARLY_TABLES, table_label
from bayescrab.stock.rows.records import Schedule
from bayescrab.stock.validation.malformed import explain

SERIES_TABLES = ("catch", "indices", "compositions")
_MEASURED = {"growth": ("increment", "cv"), "tagging": ("count",)}  # the other columns say which crab it was
_YEARS_OWN = ("cv", "sample_size", "handling_mortality", "timing")  # copied with a warning, if they have been changing
_RECENT_ROWS = 3
_LONGEST_PAUSE = 10  # years; a series that has had no row for longer has probably ended
_MOST_AS_SHARES = 4.5  # the sum of a sample of up to four parts, each of which may sum to 1
_MOST_ROUNDING = 0.05  # of a value: one typed with a single digit is revised like any other
_CLIPPING = 2e-10  # GMACS keeps a fixed curve this far from 0 and 1


@dataclass
class Merger:
    """Sets a delivery against a folder as it stands. `changes` would bring the folder up to date."""

    folder: EditedFolder
    last: int  # the last year of last year's model
    changes: list[RowChange] = field(default_factory=list)
    cautions: dict[int, list[str]] = field(default_factory=lambda: defaultdict(list))  # by the `id` of a new row
    notes: list[str] = field(default_factory=list)
    unchanged: Counter[tuple[str, str]] = field(default_factory=Counter)  # rows within their tolerance, by series
    no_catch: set[tuple[str, int]] = field(default_factory=set)  # series and year, where a table says so
    supplied: set[tuple[str, str]] = field(default_factory=set)  # yearly tables and covariates, each with a year

    def merge(self, rows: Sequence[Delivered]) -> "Merger":
        by_table = defaultdict(list)
        for row in rows:
            by_table[row.table].append(row)
        for table, delivered in by_table.items():
            if table in SERIES_TABLES and isinstance(self.folder.stock, SizeStock):
                self._series(table, delivered)
            elif table in YEARLY_TABLES:
                self._yearly(table, delivered)
            else:
                self._others(table, delivered)
        return self

    def _record(self, table: str, fields: Mapping[str, Any], origin: Origin) -> Any:
        try:
            return kinds_of_rows(self.folder.stock)[table].model_validate({**fields, "origin": origin})
        except ValidationError as error:
            raise InputError(*(origin.says(f"{x['loc'][0]}: {explain(x)}") for x in error.errors())) from None

    def _series(self, table: str, delivered: Sequence[Delivered]) -> None:
        series, kept = defaultdict(list), defaultdict(list)
        for row in self.folder.rows(table):
            series[row.series].append(row)
        pairs = list(_one_for_each_row(delivered, series))
        for row, pattern in _as_counts(pairs, self.folder.stock) if table == "compositions" else pairs:
            fields, rows = row.fields, series[pattern.series]
            old = pattern if pattern.year == fields["year"] and agreeing([pattern], fields) else None
            is_empty = table == "catch" and fields.get("value") == 0 and not fields.get("effort")
            self.no_catch |= {(pattern.series, fields["year"])} if is_empty else set()
            if old and row.by_recipe and (is_empty or fields.get("units", "") not in ("", getattr(old, "units", ""))):
                if old.value:
                    kept[old.series, "has no catch" if is_empty else "is in other units"].append(old.year)
            elif old:
                self._revise(row, old, rows)
            elif not {"value", "values"} & set(fields):
                kept[pattern.series, "has no value"].append(fields["year"])
            elif not is_empty or self._writes_empty(row, rows):
                self._add(row, pattern, rows)
        for (name, reason), years in kept.items():
            self.notes.append(f"{name} is left as it is in {listed(years)}, where the delivery {reason}")

    def _writes_empty(self, row: Delivered, rows: Sequence[Any]) -> bool:
        """In a stock folder a catch of 0 closes a year. GMACS would leave its F free, and needs no row."""
        if row.by_recipe and row.fields["year"] <= self.last:
            return False
        is_usual = not row.by_recipe and any(not other.value and not other.effort for other in rows)
        return is_usual or not isinstance(self.folder, GmacsFolder)

    def _revise(self, row: Delivered, old: Any, rows: Sequence[Any]) -> None:
        new = self._record(row.table, old.model_dump() | row.fields, row.origin)
        differing = [name for name in row.fields if getattr(new, name) != getattr(old, name)]
        revised = [name for name in differing if gap(old, new, name) > _tolerance(row, name, old, rows)]
        if revised:
            update = {name: getattr(new, name) for name in (*revised, "origin")}
            self.changes.append(RowChange(row.table, old, old.model_copy(update=update)))
        elif differing:
            self.unchanged[row.table, old.series] += 1

    def _add(self, row: Delivered, pattern: Any, rows: Sequence[Any]) -> None:
        """Effort is the one column that is never copied."""
        usual = pattern.model_dump(exclude={"effort", "replicate"})
        new = self._record(row.table, usual | row.fields, row.origin)
        self.changes.append(RowChange(row.table, None, new))
        if pattern.year == new.year and pattern.sex == new.sex:
            self.notes.append(row.origin.says(f"{new.series} has another row for {new.year}; both will count"))
        if new.year - max(other.year for other in rows) > _LONGEST_PAUSE:
            message = f"{new.series} has had no row since {pattern.year}. Is this row of {new.year} for another series?"
            self.cautions[id(new)].append(row.origin.says(message))
        recent = [other for other in rows if other.sex == pattern.sex and other.year <= pattern.year][-_RECENT_ROWS:]
        for name in _YEARS_OWN:
            if name in usual and name not in row.fields and len({getattr(other, name) for other in recent}) > 1:
                message = f"{new.series} of {new.year} has no {name}, so that of {pattern.year} is copied"
                self.cautions[id(new)].append(row.origin.says(f"{message}: {usual[name]:g}"))

    def _yearly(self, table: str, delivered: Sequence[Delivered]) -> None:
        """A row without years is for them all; or for the new ones alone, where the model's own rows vary."""
        groups, wanted = self.folder.yearly(table), {}
        dated_last = sorted(delivered, key=lambda row: bool({"year", "first_year", "last_year"} & set(row.fields)))
        for row in dated_last:
            years = dict.fromkeys(("first_year", "last_year"), row.fields["year"]) if "year" in row.fields else {}
            given = self._record(table, {k: x for k, x in row.fields.items() if k != "year"} | years, row.origin)
            if not (covered := [group for group in groups if _is_for(given, group)]):
                known = ", ".join(dict.fromkeys(table_label(table, *group[:3]) for group in groups)) or "none"
                raise InputError(row.origin.says(f"the model has no such rows; it has: {known}"))
            for group in covered:
                past = {x for year, x in groups[group].items() if year <= self.last + YEARLY_TABLES[table]}
                is_for_new = not (given.first_year or given.last_year) and len(past) > 1
                for year in groups[group]:
                    is_past = year <= self.last + YEARLY_TABLES[table]
                    # GMACS has a row ready for the year after its last. Until that year comes, only its own revises it.
                    is_early = not is_past and self.folder.stock.years[-1] == self.last
                    is_named = year in (given.first_year, given.last_year)
                    if given.covers(year) and not (is_for_new and is_past) and (is_named or not is_early):
                        wanted[group, year] = given
        for (group, year), given in wanted.items():
            self.supplied.add((table_label(table, *group[:3]), str(year)))
            keys = dict(zip(("fleet", "sex", "maturity", "from_size"), group, strict=True))
            old = Schedule(first_year=year, last_year=year, values=groups[group][year], **keys)
            if len(given.values) != len(old.values):
                raise InputError(given.origin.says(f"has {len(given.values)} values for {len(old.values)}"))
            new = old.model_copy(update={"values": given.values, "origin": given.origin})
            if gap(old, new, "values") > _CLIPPING * (table in ("selectivity", "retention")):
                self.changes.append(RowChange(table, old, new))

    def _others(self, table: str, delivered: Sequence[Delivered]) -> None:
        """Growth and tagging have no keys. Such a table revises rows only if it repeats most of the model's."""
        new = [self._record(table, row.fields, row.origin) for row in delivered]
        old = defaultdict(list)
        for row in self.folder.rows(table):
            old[_identity(table, row)].append(row)
        if table in _MEASURED and 2 * sum(_identity(table, row) in old for row in new) <= sum(map(len, old.values())):
            old.clear()
        first: dict[tuple, Any] = {}
        for row in new if table not in _MEASURED else ():
            if first.setdefault(row.key(), row) is not row:
                raise InputError(row.origin.says(f"duplicate of the row at {first[row.key()].origin}"))
        for row in sorted(new, key=lambda row: row not in old[_identity(table, row)]):
            alike = old[_identity(table, row)]
            before = alike.pop(alike.index(row) if row in alike else 0) if alike else None
            if before and table not in _MEASURED:
                given = row.model_dump(exclude_unset=True, exclude={"name"})
                row = before.model_copy(update=given | {"origin": row.origin})
            if table == "covariates":
                self.supplied.add((f"covariates {row.name}", str(row.year)))
            if before != row:
                self.changes.append(RowChange(table, before, row))


def _one_for_each_row(delivered: Sequence[Delivered], series: Mapping[str, Sequence[Any]]) -> Iterator[tuple]:
    """Each with the model's row that it revises or continues. A finished row overrules a recipe, column by column."""
    merged: dict[tuple, tuple[Delivered, Any]] = {}
    for row in sorted(delivered, key=lambda row: not row.by_recipe):
        name = spelt(row.fields["series"], series, "series", row.origin)
        row = row._replace(fields={"replicate": 1} | row.fields | {"series": name})
        pattern = pattern_for(series[name], row.fields, row.origin)
        key = name, row.fields["year"], *(row.fields.get(x, getattr(pattern, x, None)) for x in IDENTITY)
        if key in merged:
            earlier = merged[key][0]
            twice = {"value", "values"} & set(earlier.fields) & set(row.fields)
            if twice and earlier.by_recipe == row.by_recipe:
                raise InputError(row.origin.says(f"duplicate of the row at {earlier.origin}"))
            row = row._replace(fields=earlier.fields | row.fields)
        merged[key] = row, pattern
    yield from merged.values()


def sample_of(stock: Any, row: Any) -> tuple[Any, ...]:
    """What the rows of a composition have in common if they are divided by one sum."""
    joined = (name for name, series in stock.compositions.items() if row.series in series.parts)
    return next(joined, (row.series, row.sex, row.shell, row.maturity)), row.year, row.replicate


def _as_counts(pairs: Sequence[tuple[Delivered, Any]], stock: Any) -> Iterator[tuple[Delivered, Any]]:
    """A recipe's shares take the sum of the sample that they revise, if the model holds that as counts. So the same
    crab are no revision, and a part that is kept stays in proportion to the others."""
    sums = defaultdict[tuple, list[float]](lambda: [0.0, 0.0])
    revising = [row.by_recipe and "values" in row.fields and old.year == row.fields["year"] for row, old in pairs]
    for row, old in itertools.compress(pairs, revising):
        sums[sample_of(stock, old)][0] += sum(old.values)
        sums[sample_of(stock, old)][1] += sum(row.fields["values"])
    for (row, old), revises in zip(pairs, revising, strict=True):
        counted, shares = sums[sample_of(stock, old)]
        if revises and counted > _MOST_AS_SHARES and shares:
            values = tuple(float(f"{x * counted / shares:.10g}") for x in row.fields["values"])
            row = row._replace(fields=row.fields | {"values": values})
        yield row, old


def _identity(table: str, row: Any) -> tuple:
    if table == "covariates":
        return row.name.lower(), row.year
    return tuple(row.model_dump(exclude=set(_MEASURED[table])).values()) if table in _MEASURED else row.key()


def _is_for(row: Schedule, group: tuple) -> bool:
    fleet, sex, maturity, size = group
    return (row.fleet, row.from_size) == (fleet, size) and row.sex in ("all", sex) and row.maturity in ("all", maturity)


def gap(old: Any, new: Any, column: str) -> float:
    """The largest difference in a column of two rows; infinite where it is not one of numbers."""
    before, after = getattr(old, column), getattr(new, column)
    if isinstance(before, tuple) and len(before) == len(after):
        return max(abs(a - b) for a, b in zip(before, after, strict=True))
    return abs(after - before) if isinstance(before, float) and isinstance(after, float) else float("inf")


def _decimals(value: Any) -> int:
    values = value if isinstance(value, tuple) else (value,)
    return max(max(-int(Decimal(repr(x)).normalize().as_tuple().exponent), 0) for x in values)


def _tolerance(row: Delivered, column: str, old: Any, rows: Sequence[Any]) -> float:
    """By default half the last digit that the model has, in this row or in most of its series."""
    before = getattr(old, column)
    if row.tolerance == 0 or column not in ("value", "values", "cv", "sample_size"):
        return 0.0
    if row.tolerance is not None and column in ("value", "values"):
        return row.tolerance
    usual = statistics.median_high(_decimals(getattr(other, column)) for other in rows)
    half_digit = 0.5000001 * 10.0 ** -max(_decimals(before), usual)
    return min(half_digit, _MOST_ROUNDING * (max(before) if column == "values" else before))
