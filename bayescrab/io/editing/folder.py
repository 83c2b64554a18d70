"""What can be done to a model's folder, of either kind."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from bayescrab.errors import InputError
from bayescrab.io import load
from bayescrab.io.editing.toml import TomlFile
from bayescrab.io.settings_file import BESIDE_GMACS, SettingsFile, settings_path
from bayescrab.stock import SizeStock, Stock
from bayescrab.stock.edit import settings_of
from bayescrab.stock.next_year import YEARLY_TABLES, group_of, moved_settings
from bayescrab.stock.periods import Calendar, Change


class RowChange(NamedTuple):
    """`old` is None for a row that is added. A row of a yearly table is of one year."""

    table: str
    old: Any
    new: Any


class EditedFolder:
    """After each change, `stock` is what the files then hold."""

    def __init__(self, entry: Path, gmacs_version: str | None, units: str | None) -> None:
        self.entry, self.gmacs_version, self.units = entry, gmacs_version, units
        self.notes: list[str] = []
        self.stock = self.load()

    def load(self, scenario: str | None = None) -> Stock:
        return load(self.entry, scenario, self.gmacs_version, self.units)

    @property
    def settings_file(self) -> Path:
        return settings_path(self.entry) or self.entry.parent / BESIDE_GMACS

    def move_on(self, calendar: Calendar) -> None:
        """Add a year, with no data."""
        raise NotImplementedError

    def put_rows(self, changes: Sequence[RowChange]) -> None:
        raise NotImplementedError

    def put_settings(self, changes: Mapping[str, Any]) -> None:
        """`changes` are as a scenario has them."""
        raise NotImplementedError

    def finish(self) -> None:
        """After the last change: take away what has gone stale."""
        raise NotImplementedError

    def rows(self, table: str) -> list[Any]:
        """Each row of catch with its own handling mortality, wherever the files keep it."""
        stock, rows = self.stock, list(getattr(self.stock.tables, table))
        if table != "catch" or not isinstance(stock, SizeStock):
            return rows
        usual = {name: {"handling_mortality": fleet.handling_mortality} for name, fleet in stock.fleets.items()}
        return [row.model_copy(update=usual[row.fleet]) if row.handling_mortality is None else row for row in rows]

    def yearly(self, table: str) -> dict[tuple, dict[int, tuple[float, ...]]]:
        """The values of a yearly table, by `group_of` and year."""
        stock, values = self.stock, defaultdict[tuple, dict[int, tuple[float, ...]]](dict)
        assert isinstance(stock, SizeStock)
        for fleet, sex, maturity, size in dict.fromkeys(map(group_of, getattr(stock.tables, table))):
            for year in range(stock.years.start, stock.years.stop + YEARLY_TABLES[table]):
                rows = stock.schedule(table, year, sex, maturity, fleet or "")
                for row in (row for row in rows if row.from_size == size):
                    values[fleet, sex, maturity, size][year] = row.values
        return dict(values)

    def _moved_settings_file(self, calendar: Calendar) -> TomlFile:
        """With the years moved that it states, in its scenarios too. A stock.toml gains any key that it then needs."""
        file, stated = TomlFile(self.settings_file), SettingsFile(self.settings_file, optional=True)
        is_whole = self.settings_file == self.entry

        def move(keys: tuple[str, ...], stock: Stock, add: bool) -> list[Change]:
            own = Calendar(stock.years[-1], calendar.stated, names=calendar.names)
            return file.rewrite(keys, settings_of(stock), moved_settings(stock, own), add)

        in_base = move((), self.stock, is_whole)
        calendar.changes += [] if is_whole else in_base
        for name, changes in stated.scenarios.items():
            if {"files", "model"} & set(changes):
                self.notes.append(f"the scenario {name} has a model or tables of its own; see that they are up to date")
            try:
                calendar.changes += move(("scenarios", name), self.load(name), False) if "year" in repr(changes) else []
            except InputError:
                self.notes.append(f"the scenario {name} cannot be read, so its years are left as they were")
        return file
