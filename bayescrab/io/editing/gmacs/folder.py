"""Changing a GMACS folder. Every change is read back, and refused if the files do not then say what was meant."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from bayescrab.errors import InputError
from bayescrab.io import load
from bayescrab.io.editing.folder import EditedFolder, RowChange
from bayescrab.io.editing.gmacs import pin, rows, years
from bayescrab.io.editing.gmacs.files import FIXED_TABLES, ReadFiles
from bayescrab.io.editing.gmacs.settings import leaves, put_number
from bayescrab.io.editing.toml import TomlFile
from bayescrab.io.gmacs import Folder, read_gmacs
from bayescrab.io.gmacs.additions import own_settings
from bayescrab.io.gmacs.versions import Version
from bayescrab.io.tables import write_table
from bayescrab.io.text import find
from bayescrab.io.yearly import write_covariates
from bayescrab.stock import Stock
from bayescrab.stock.next_year import YEARLY_TABLES, moved_on, with_rows
from bayescrab.stock.periods import Calendar
from bayescrab.stock.rows.covariates import Covariate

# What GMACS and ADMB write beside the input.
_OUTPUT_ENDINGS = (".par", ".out", ".rep", ".std", ".cor", ".bar", ".eva", ".hes", ".dep", ".cov", ".psv", ".log")
_OUTPUT_NAMES = ("gmacs_in", "gmacs_out", "gmacs_files_in", "admodel")


class GmacsFolder(EditedFolder):
    def __init__(self, entry: Path, gmacs_version: str | None, units: str | None) -> None:
        """The version is settled once, so that no change to the files can change the equations."""
        stated = gmacs_version or own_settings(entry, None).settings.get("gmacs_version")
        folder = Folder(entry, Version.parse(str(stated)) if stated else None)
        self._version = Version.parse(str(stated)) if stated else folder.likeliest_version()[0]
        self._layout, self._is_version_asked = folder.layout_for(self._version), gmacs_version is not None
        super().__init__(entry, str(self._version), units)
        self._files = ReadFiles(entry, self._layout, self._version)
        if self._files.draft.peel:
            raise InputError(self._files.draft.origins["peel",].says("a model with a peel cannot be updated; write 0"))

    def load(self, scenario: str | None = None) -> Stock:
        return read_gmacs(self.entry, self.gmacs_version, self.units, scenario, [self._layout])

    @contextmanager
    def _editing(self) -> Iterator[ReadFiles]:
        before = self._files
        yield before
        before.save()
        self._files = ReadFiles(self.entry, self._layout, self._version)
        orders = [[name for part in x.draft.order.values() for name in part] for x in (before, self._files)]
        path = find(self.entry.parent, "gmacs.pin")
        if orders[0] != orders[1] and path and pin.follow(path, *orders):
            self.notes.append(
                f"{path.name} gains the new parameters: 0 for recruitment and F, and else as the year before"
            )

    def move_on(self, calendar: Calendar) -> None:
        in_memory = Calendar(calendar.last, calendar.stated)
        covariates, known = dict(moved_on(self.stock, {}, in_memory).tables)["covariates"], self.rows("covariates")
        keys = {row.key() for row in known}
        copies = [RowChange("covariates", None, row) for row in covariates if row.key() not in keys]
        with self._editing() as files:
            years.move_on(files, calendar)
            self._moved_settings_file(calendar).save()
            self._put_covariates(files, copies)
        for row in (change.new for change in copies):
            calendar.note(f"covariates {row.name}", (row.year - 1,), (row.year,), "copied")
        self.stock = self.load()

    def put_rows(self, changes: Sequence[RowChange]) -> None:
        by_table = defaultdict(list)
        for change in changes:
            by_table[change.table].append(change)
        with self._editing() as files:
            for table, group in by_table.items():
                if table in YEARLY_TABLES:
                    rows.put_yearly(files, table, group)
                elif table == "covariates":
                    self._put_covariates(files, group)
                elif table == "specifications":
                    new = with_rows(table, self.rows(table), [x.new for x in group], 0)
                    write_table(self._beside(table), sorted(new, key=lambda row: row.key()), ())
                else:
                    rows.put_data(files, table, group)
        self.stock = self.load()
        for table, group in by_table.items():
            held = Counter(row.model_dump_json() for row in self.rows(table))
            for new in (change.new for change in group if table not in (*YEARLY_TABLES, "covariates")):
                if not held[new.model_dump_json()]:
                    message = f"GMACS's files cannot hold this row of {table} as it is, beside the others of its series"
                    raise InputError(new.origin.says(message))

    def _beside(self, table: str) -> Path:
        return find(self.entry.parent, f"{table}.csv") or self.entry.parent / f"{table}.csv"

    def _put_covariates(self, files: ReadFiles, changes: Sequence[RowChange]) -> None:
        """The data file has the environmental series, and covariates.csv any other."""
        names = rows.environment_names(files)
        if in_data := [change for change in changes if change.new.name.lower() in names]:
            rows.put_environment(files, in_data)
        if others := [change.new for change in changes if change.new.name.lower() not in names]:
            old = [row for row in super().rows("covariates") if row.name.removesuffix("_again") not in names]
            write_covariates(self._beside("covariates"), with_rows("covariates", old, others, 0))

    def rows(self, table: str) -> list[Any]:
        """With the environmental series that nothing is linked to."""
        if table != "covariates":
            return super().rows(table)
        named = zip(rows.environment_names(self._files), self._files.draft.environment, strict=True)
        environment = [Covariate(name=name, year=y, value=x) for name, (_, values) in named for y, x in values.items()]
        return with_rows(table, super().rows(table), environment, 0)

    def yearly(self, table: str) -> dict[tuple, dict[int, tuple[float, ...]]]:
        """GMACS has a row of molting and maturation for the year after the last, which the model will need next."""
        values, year = super().yearly(table), self.stock.years.stop
        text, groups = self._files.yearly_rows(table)
        for group, by_year in groups.items() if table in FIXED_TABLES.values() else ():
            if group in values and by_year[year] not in (by_year[other] for other in self.stock.years):
                values[group][year] = tuple(map(text.number, by_year[year]))
        return values

    def put_settings(self, changes: Mapping[str, Any]) -> None:
        """What no single number in GMACS's files holds goes into bayescrab.toml."""
        wanted = self.stock.with_settings(changes)
        before, after = (dict(leaves(x.model_dump(exclude={"tables"}))) for x in (self.stock, wanted))
        for path, new in after.items():
            if new != before.get(path) and isinstance(new, int | float) and not isinstance(new, bool):
                with self._editing() as files:
                    put_number(files, path, new)
        self.stock = self.load()
        now = dict(leaves(self.stock.model_dump(exclude={"tables"})))
        unmet = [path for path in now.keys() | after.keys() if not _is_same(now.get(path), after.get(path))]
        if unmet:
            is_pinned = any(path[0] == "pinned" for path in unmet)
            left, file = dict(changes) if is_pinned else _touching(changes, unmet), TomlFile(self.settings_file)
            file.lay_over(left, keep_removals=True)
            file.save()
            names = dict.fromkeys(".".join(x for x in path if isinstance(x, str)) for path, _ in leaves(left))
            which = "whichever gmacs.pin overrules, or its files cannot hold, of " if is_pinned else ""
            self.notes.append(
                f"GMACS will not see {which}{', '.join(names)}: they are written in {self.settings_file.name}"
            )
            self.stock = self.load()

    def finish(self) -> None:
        """Last year's results would pass for this year's. They may have told the version, which is then stated."""
        folder = self.entry.parent
        inputs = {text.path for text in (self._files.data, self._files.control, self._files.projection)}
        outputs = [x for x in sorted(folder.rglob("*")) if x.is_file() and x not in inputs and _is_output(x)]
        for path in outputs:
            path.unlink()
        if outputs:
            names = ", ".join(path.relative_to(folder).as_posix() for path in outputs)
            self.notes.append(f"GMACS's results of last year are left out: {names}")
        file = TomlFile(self.settings_file)
        may_differ = outputs or self._is_version_asked or find(folder, "gmacs.pin")
        if may_differ and load(self.entry, units=self.units).digest() != self.stock.digest():
            file.replace("gmacs_version", self.gmacs_version)
            self.notes.append(f"{file.path.name} states gmacs_version = {self.gmacs_version}, to keep the equations")
        if self.units:
            file.replace("units", self.units)
        file.save()


def _is_output(path: Path) -> bool:
    return path.suffix.lower() in _OUTPUT_ENDINGS or path.stem.lower() in _OUTPUT_NAMES


def _is_same(a: Any, b: Any) -> bool:
    return abs(a - b) <= 1e-9 * abs(b) if isinstance(a, float) and isinstance(b, float) else a == b


def _touching(changes: Mapping[str, Any], paths: Sequence[tuple]) -> dict[str, Any]:
    """Those of the changes that lead to these settings. A parameter, and a table whose form changes, stay whole."""
    kept = {}
    for key, inner in changes.items():
        if below := [path[1:] for path in paths if path[:1] == (key,)]:
            is_split = isinstance(inner, Mapping) and not {"form", "value", "bounds", "prior"} & set(inner)
            kept[key] = (_touching(inner, below) or inner) if is_split else inner
    return kept
