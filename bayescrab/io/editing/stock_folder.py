"""Changing a stock folder."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

from bayescrab.errors import InputError
from bayescrab.io.editing.csv import edit_table
from bayescrab.io.editing.folder import EditedFolder, RowChange
from bayescrab.io.editing.toml import TomlFile
from bayescrab.io.tables import value_columns, write_table
from bayescrab.io.text import find
from bayescrab.io.yearly import write_covariates
from bayescrab.stock import SizeStock
from bayescrab.stock.next_year import YEARLY_TABLES, group_of, moved_on, with_rows
from bayescrab.stock.periods import Calendar


class StockFolder(EditedFolder):
    def move_on(self, calendar: Calendar) -> None:
        file, moved = self._moved_settings_file(calendar), moved_on(self.stock, {}, calendar)
        file.save()
        self._write({name: rows for name, rows in moved.tables if rows})
        self._drop_parameter_order()
        if self.stock.model_dump(exclude={"tables"}) != moved.model_dump(exclude={"tables"}):
            raise InputError(f"{self.entry}: its years could not be moved as they are written; move them by hand")

    def put_rows(self, changes: Sequence[RowChange]) -> None:
        by_table, tables = defaultdict(list), {}
        for change in changes:
            by_table[change.table].append(change)
        for table, group in by_table.items():
            rows, new = list(getattr(self.stock.tables, table)), [self._as_kept(change.new) for change in group]
            if table in ("growth", "tagging"):  # their rows have no key of their own
                for change in (change for change in group if change.old):
                    rows.remove(change.old)
                tables[table] = rows + new
            else:
                tables[table] = with_rows(
                    table, rows, _runs(new) if table in YEARLY_TABLES else new, self.stock.years[-1]
                )
        self._write(tables)
        if any(change.table == "catch" and not change.old for change in changes):
            self._drop_parameter_order()

    def put_settings(self, changes: Mapping[str, Any]) -> None:
        wanted, file = self.stock.with_settings(changes), TomlFile(self.entry)
        file.lay_over(changes, keep_removals=False)
        for name in getattr(self.stock, "pinned", {}).keys() - getattr(wanted, "pinned", {}).keys():
            file.remove("pinned", name)
        file.save()
        self.stock = self.load()

    def finish(self) -> None:
        """Nothing in a stock folder is a result."""

    def _as_kept(self, row: Any) -> Any:
        """A row of catch leaves out the handling mortality that its fleet has."""
        fleet = self.stock.fleets.get(getattr(row, "fleet", "")) if isinstance(self.stock, SizeStock) else None
        is_usual = fleet and fleet.handling_mortality == getattr(row, "handling_mortality", -1)
        return row.model_copy(update={"handling_mortality": None}) if is_usual else row

    def _write(self, tables: Mapping[str, Sequence[Any]]) -> None:
        """A table that [files] makes from other layouts is written anew, in its own."""
        file, folder = TomlFile(self.entry), self.entry.parent
        for table, rows in tables.items():
            old, new = getattr(self.stock.tables, table), sorted(rows, key=lambda row: row.key())
            if list(old) == new:
                continue
            path, is_mapped = find(folder, f"{table}.csv"), file.get("files", table) is not None
            if table == "covariates":
                write_covariates(path or folder / "covariates.csv", new)
            elif is_mapped or not path or not edit_table(path, old, new):
                write_table(path or folder / f"{table}.csv", new, value_columns(self.stock, table))
                self.notes += [f"{table}.csv is written anew, with the columns that its rows need"] * bool(old)
            if is_mapped:
                file.remove("files", table)
                self.notes.append(f"{table}.csv now holds the whole table, so files.{table} is taken out of stock.toml")
        file.save()
        self.stock = self.load()

    def _drop_parameter_order(self) -> None:
        if path := find(self.entry.parent, "gmacs_parameters.csv"):
            path.unlink()
            self.notes.append(f"{path.name} is left out: it orders the parameter files of last year's model")
            self.stock = self.load()


def _runs(rows: Sequence[Any]) -> list[Any]:
    """Rows of single years, joined where years in a row have the same values."""
    runs: list[Any] = []
    for row in sorted(rows, key=lambda row: (str(group_of(row)), row.first_year)):
        last = runs[-1] if runs else None
        if last and (group_of(last), last.values, last.last_year + 1) == (group_of(row), row.values, row.first_year):
            runs[-1] = last.model_copy(update={"last_year": row.last_year})
        else:
            runs.append(row)
    return runs
