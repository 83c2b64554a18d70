"""The update, one step at a time: revised history, the new year, each new source, and then changed settings."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from bayescrab.errors import InputError
from bayescrab.io.deliveries import closed_years
from bayescrab.io.deliveries.delivery import Delivery
from bayescrab.io.deliveries.recipes import Recipes
from bayescrab.io.editing.folder import EditedFolder, RowChange
from bayescrab.stock import SizeStock, Stock
from bayescrab.stock.findings import listed, unknown
from bayescrab.stock.next_year import YEARLY_TABLES
from bayescrab.stock.periods import Calendar, Change
from bayescrab.studies.yearly_update.merging import SERIES_TABLES, Merger, sample_of

LAST_MODEL, REVISED_HISTORY, CHANGED_SETTINGS = "last model", "revised history", "changed settings"
MOST_NEW_YEARS = 10  # a longer leap is a slip in the year
_MOST_RESCALING = 3  # of one part of a sample, by a true revision
_OBSERVED = (*SERIES_TABLES, "survey")
_YEARLY = (*YEARLY_TABLES, "covariates")


@dataclass
class Steps:
    """`stocks` has the model after each step, by the step's name."""

    folder: EditedFolder
    delivery: Delivery
    recipes: Recipes
    stocks: dict[str, Stock] = field(default_factory=dict)
    taken: list[RowChange] = field(default_factory=list)
    held_back: list[RowChange] = field(default_factory=list)
    moves: list[Change] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    unchanged: dict[tuple[str, str], int] = field(default_factory=dict)
    without_new_row: list[dict[str, Any]] = field(default_factory=list)
    _of_history: set[tuple[str, tuple]] = field(default_factory=set)  # rows that are dealt with, by table and key

    def take(self, last_year: int | None, keep_history: bool) -> None:
        before = self.stocks[LAST_MODEL] = self.folder.stock
        first_look = Merger(self.folder, before.years[-1]).merge(self.delivery.rows)
        self.notes, self.unchanged = first_look.notes, dict(first_look.unchanged)
        last = self._last_year(first_look.changes, last_year)
        self._revise_history(first_look, keep_history)
        self._supply_years(before)
        for _ in range(before.years[-1], last):
            self._move_on()
            self._supply_years(before)
        merger = self._what_is_left(before, yearly=False)
        self._add_sources(merger, before)
        if last > before.years[-1]:
            self._name_series_without_rows(merger)
            self._name_missing_catches(before, merger)
        if self.recipes.table.settings:
            self._change_settings()

    def _step(self, name: str) -> None:
        if self.folder.stock.digest() != next(reversed(self.stocks.values())).digest():
            self.stocks[name] = self.folder.stock

    def _put(self, changes: Sequence[RowChange], merger: Merger) -> None:
        if changes:
            self.notes += _parts_out_of_scale(self.folder.stock, changes)
            self.folder.put_rows(changes)
            self.taken += changes
            self.notes += [note for change in changes for note in merger.cautions.get(id(change.new), ())]

    def _what_is_left(self, before: Stock, yearly: bool) -> Merger:
        """Of the yearly tables and covariates, or of all else, beside the folder as it now stands."""
        rows = [row for row in self.delivery.rows if (row.table in _YEARLY) == yearly]
        merger = Merger(self.folder, before.years[-1]).merge(rows)
        merger.changes = [x for x in merger.changes if (x.table, x.new.key()) not in self._of_history]
        return merger

    def _supply_years(self, before: Stock) -> None:
        """What is delivered takes the place of the copies that a new year starts with."""
        merger = self._what_is_left(before, yearly=True)
        if merger.changes:
            self.folder.put_rows(merger.changes)
        self.taken += [change._replace(old=None) for change in merger.changes]
        self.moves = [x for x in self.moves if not (x.how == "copied" and (x.setting, x.new) in merger.supplied)]

    def _last_year(self, changes: Sequence[RowChange], stated: int | None) -> int:
        """Unless it is stated, the latest that a delivered catch or survey needs."""
        stock = self.folder.stock
        last, needs = stock.years[-1], {year_needed(stock, x): x.new for x in changes if x.table in _OBSERVED}
        if stated is not None and not last <= stated <= last + MOST_NEW_YEARS:
            raise InputError(f"the last year must be from {last}, the model's own, to {last + MOST_NEW_YEARS}")
        newest = max([last, *needs])
        if stated is None and (gaps := set(range(last + 1, newest)) - set(needs)):
            message = f"the model ends in {last}, and no row is for {listed(gaps)}; mend the year, or state the last"
            raise InputError(needs[newest].origin.says(message))
        return newest if stated is None else stated

    def _is_history(self, change: RowChange, before: Stock) -> bool:
        row, last = change.new, before.years[-1]
        if change.old or change.table in YEARLY_TABLES:
            return year_needed(before, change) <= last
        series = [x for x in getattr(before.tables, change.table) if _series_of(x) == _series_of(row)]
        is_before_another = hasattr(row, "year") and any(x.year > row.year for x in series)
        return change.table in _OBSERVED and (is_before_another or year_needed(before, change) < last)

    def _revise_history(self, merger: Merger, keep_all: bool) -> None:
        stock, kept = self.folder.stock, [name.lower() for name in self.recipes.table.keep_history]
        known = {name.lower() for table, rows in stock.tables for name in (table, *map(_series_of, rows)) if name}
        if strays := set(kept) - known:
            raise InputError(self.recipes.origin("keep_history").says(unknown("series", min(strays), sorted(known))))
        taken: list[RowChange] = []
        for change in (change for change in merger.changes if self._is_history(change, stock)):
            self._of_history.add((change.table, change.new.key()))
            if change.table in _OBSERVED and change.new.year < stock.years[0] and not change.old:
                self.notes.append(change.new.origin.says("is before the model's first year, and is left out"))
                continue
            is_kept = keep_all or change.table in kept or _series_of(change.new).lower() in kept
            (self.held_back if is_kept else taken).append(change)
        self._put(taken, merger)
        self._step(REVISED_HISTORY)

    def _move_on(self) -> None:
        periods = self.recipes.table.periods
        calendar = Calendar(self.folder.stock.years[-1], periods)
        self.folder.move_on(calendar)
        self.moves += calendar.changes
        for name in set(periods) - calendar.names:
            message = unknown("period", name, sorted(calendar.names))
            raise InputError(self.recipes.origin("periods", name).says(message))

    def _add_sources(self, merger: Merger, before: Stock) -> None:
        """A source is a fleet with all its data: the directed fishery first, and the surveys last."""
        stock, sources, too_late = self.folder.stock, defaultdict(list), defaultdict(list)
        for change in merger.changes:
            if year_needed(stock, change) > stock.years[-1] and change.table != "specifications":
                too_late[_series_of(change.new) or change.table].append(change.new.year)
            else:
                sources[_source_of(stock, change)].append(change)
        for name, years in too_late.items():
            self.notes.append(f"{name} of {listed(years)} is left out of a model that ends in {stock.years[-1]}")
        self._put(sources.pop("", []), merger)
        order = []
        if isinstance(stock, SizeStock):
            order = [*stock.management.directed, *(x for x in stock.fleets if x in stock.fished()), *stock.fleets]
        for name in sorted(sources, key=lambda name: (order.index(name) if name in order else len(order), name)):
            self._put(sources[name], merger)
            self._step(f"+ {name}")
        self._step("+ the new year" if stock.years != before.years else "+ new rows")

    def _name_series_without_rows(self, merger: Merger) -> None:
        stock, last = self.folder.stock, self.folder.stock.years[-1]
        if not isinstance(stock, SizeStock):
            added = {change.table for change in self.taken if year_needed(stock, change) == last}
            for table in sorted({"survey", "catch"} - added):
                newest = max((row.year for row in getattr(stock.tables, table)), default=None)
                self.without_new_row.append({"table": table, "series": table, "last_row": newest, "closed": False})
            return
        for table in SERIES_TABLES:
            for name, rows in stock.rows(table).items():
                row = rows[-1]
                if year_needed(stock, RowChange(table, None, row)) >= last:
                    continue
                closed = self._was_closed(stock, row, last, merger)
                self.without_new_row.append({"table": table, "series": name, "last_row": row.year, "closed": closed})

    def _was_closed(self, stock: SizeStock, row: Any, year: int, merger: Merger) -> bool:
        """A fleet was closed if that is stated, or if the delivery gives it no catch but one of 0."""
        of_fleet = [x for x in stock.tables.catch if x.fleet == row.fleet]
        has_fished = any(x.year == year and (x.value or x.effort) for x in of_fleet)
        is_empty = not has_fished and any((x.series, year) in merger.no_catch for x in of_fleet)
        is_stated = year in closed_years(stock, self.recipes).get(row.fleet, ())
        return is_stated or is_empty or (row in of_fleet and (row.series, year) in merger.no_catch)

    def _name_missing_catches(self, before: Stock, merger: Merger) -> None:
        if not isinstance(stock := self.folder.stock, SizeStock):
            return
        for name, rows in stock.rows("catch").items():
            years, fleet = {row.year for row in rows}, rows[-1].fleet
            new_years = range(before.years.stop, stock.years.stop) if max(years) >= before.years[-1] else ()
            for year in new_years:
                if year not in years and not self._was_closed(stock, rows[-1], year, merger):
                    self.notes.append(
                        f"{name} has no row for {year}, which counts as no catch. Deliver it; or if {fleet} was "
                        f"closed, write closed = {{ {fleet} = {year} }} under [update]"
                    )

    def _change_settings(self) -> None:
        try:
            self.folder.put_settings(self.recipes.table.settings)
        except InputError as error:
            raise InputError(*map(self.recipes.origin("settings").says, error.problems)) from None
        self._step(CHANGED_SETTINGS)


def _parts_out_of_scale(stock: Stock, changes: Sequence[RowChange]) -> Iterator[str]:
    """Joined parts are divided by one sum, so shares in one beside counts in another move crab between them."""
    revised = [change for change in changes if change.table == "compositions" and change.old]
    for change in revised:
        old, new = sum(change.old.values), sum(change.new.values)
        if max(old, new) > _MOST_RESCALING * min(old, new) > 0:
            of_sample = [
                x for x in dict(stock.tables)["compositions"] if sample_of(stock, x) == sample_of(stock, change.old)
            ]
            if kept := [row.series for row in of_sample if any(row.values) and all(x.old != row for x in revised)]:
                yield change.new.origin.says(
                    f"{change.new.series} of {change.new.year} now sums to {new:.3g}, not {old:.3g}, while "
                    f"{', '.join(kept)} stays. They are joined, so this MOVES CRAB between them: give both on one scale"
                )


def _series_of(row: Any) -> str:
    return next(filter(None, (getattr(row, column, "") for column in ("series", "fishery", "name"))), "")


def year_needed(stock: Stock, change: RowChange) -> int:
    """The earliest last year of a model that can hold the row. A survey that opens a year needs only the one before."""
    table, row = change.table, change.new
    if table in YEARLY_TABLES:
        return row.first_year - YEARLY_TABLES[table]
    if not isinstance(stock, SizeStock):
        return row.year - (table != "catch")
    if table in ("catch", "growth"):
        return getattr(row, "year", 0)
    is_of_catch = table == "compositions" and any(
        row.series in (series.parts or (name,)) and "catch" in series.basis
        for name, series in stock.compositions.items()
    )
    opens_year = getattr(row, "season", 1) == 1 and not getattr(row, "timing", 0) and not is_of_catch
    return row.year - opens_year


def _source_of(stock: Stock, change: RowChange) -> str:
    """Empty for what no fit sees. Joined compositions cannot come apart."""
    row = change.new
    if change.table == "specifications":
        return ""
    if not isinstance(stock, SizeStock) or change.table in ("growth", "tagging"):
        return change.table
    if change.table == "compositions":
        first = next((x.parts[0] for x in stock.compositions.values() if row.series in x.parts), row.series)
        return next((x.fleet for x in reversed(stock.tables.compositions) if x.series == first), row.fleet)
    return row.fleet
