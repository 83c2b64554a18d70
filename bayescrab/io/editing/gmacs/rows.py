"""Revised and new rows in GMACS's files."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import batched
from typing import Any

from bayescrab.errors import InputError
from bayescrab.io.deliveries.delivery import IDENTITY
from bayescrab.io.editing.folder import RowChange
from bayescrab.io.editing.gmacs.files import ReadFiles
from bayescrab.io.editing.gmacs.text import as_word
from bayescrab.io.gmacs.data import CODES
from bayescrab.io.gmacs.tokens import Table
from bayescrab.stock.findings import listed
from bayescrab.stock.next_year import group_of, table_label
from bayescrab.stock.walk import slug

type Place = tuple[Table, tuple[int, ...]]  # a row's table, and its positions

_SAMPLES = {
    "growth": ("a row of growth data", "premolt_size sex increment cv"),
    "tagging": ("a row of growth data", "release_size sex recapture_size time_at_liberty matrix fleet year count"),
    "maturity_ogives": ("a row of maturity ogives", "year season fleet - - - from_size sample_size share_mature -"),
}


def put_data(files: ReadFiles, table: str, changes: Sequence[RowChange]) -> None:
    """A new row is a copy of its neighbour in the series, but for the columns in which they differ."""
    text, rows = files.data, files.draft.tables[table]
    places = _places(files, table)
    for change in sorted(changes, key=lambda change: change.new.key()):
        like = _row_like(rows, change)
        if like is None:
            message = f"{text.path.name} has no row of {table} that this one could follow; add the first by hand"
            raise InputError(change.new.origin.says(message))
        layout, positions = places[id(like)]
        numbers = dict(enumerate(getattr(change.new, "values", ()), len(layout.columns)))
        for k, column in enumerate(layout.columns):
            if (number := _number(files, change, like, column)) is not None:
                numbers[k] = number
        if change.old:
            for k, number in numbers.items():
                text.replace(positions[k], number)
            if table in _SAMPLES:  # two crab may be alike, and each has its own line
                rows = [row for row in rows if row is not like]
            continue
        words = [text.tokens.items[at][0] for at in positions]  # as they were before any revision
        for k, number in numbers.items():
            words[k] = words[k] if number == float(words[k]) else as_word(number)
        year = getattr(change.new, "year", None)
        text.add_row(positions, words, year, before=table not in _SAMPLES and year < like.year)
        text.replace(layout.count_at, text.number(layout.count_at) + 1)


def _places(files: ReadFiles, table: str) -> dict[int, Place]:
    """By the `id` of each row that the reader kept. Rows that share a line are told apart by their order."""
    tokens = files.data.tokens
    tables = list(tokens.tables.values())
    if table in _SAMPLES and (positions := tokens.positions_of(_SAMPLES[table][0])):
        columns = tuple(_SAMPLES[table][1].split())
        tables = [Table(positions[0], positions[0] - 1, len(positions) // len(columns), columns, 0)]
    by_line = defaultdict(list)
    for layout in tables:
        width = len(layout.columns) + layout.bins
        for row in batched(range(layout.start, layout.start + layout.rows * width), width):
            year = files.data.number(row[layout.columns.index("year")]) if "year" in layout.columns else None
            by_line[tokens.origin_of(row[0]).line, year].append((layout, row))
    return {id(row): by_line[row.origin.line, getattr(row, "year", None)].pop(0) for row in files.draft.tables[table]}


def _row_like(rows: Sequence[Any], change: RowChange) -> Any:
    """The file's row that is revised, or else that beside which the new one goes."""
    if change.old:
        return next((row for row in rows if row.key() == change.old.key()), None)
    if change.table in _SAMPLES:
        return rows[-1] if rows else None
    new = change.new
    series = [row for row in rows if row.series == new.series]
    alike = [row for row in series if all(getattr(row, x, 0) == getattr(new, x, 0) for x in IDENTITY)] or series
    earlier = [row for row in alike if row.year <= new.year]
    return (
        max(reversed(earlier), key=lambda row: row.year) if earlier else min(alike, key=lambda x: x.year, default=None)
    )


def _number(files: ReadFiles, change: RowChange, like: Any, column: str) -> float | None:
    """What the file has in this column of the new row; None for whatever `like` has there."""
    draft, row = files.draft, change.new
    value, tokens = getattr(row, column, None), files.data.tokens
    if column == "calibrates":  # a new year does not join those that calibrate effort
        return None if change.old else 0
    if column == "first" and row.added_cv_as != like.added_cv_as:
        return list(draft.settings["indices"]).index(row.added_cv_as or row.series) + 1
    if column == "matrix":
        rows = zip(draft.tables["tagging"], draft.tag_matrices, strict=True)
        return next((k for other, k in rows if (other.sex, other.growth_year) == (row.sex, row.growth_year)), 1)
    if column == "from_size":
        edges = list(map(files.data.number, tokens.positions_of("the edges of the size bins of the maturity ogives")))
        return edges.index(value) + 1 if value in edges else None
    if column in ("release_size", "recapture_size"):
        [kind] = tokens.positions_of("the kind of growth data")
        return draft.population.class_of(getattr(row, column)) + 1 if files.data.number(kind) == 3 else value
    if column in (codes := {**CODES, "fleet": dict(enumerate(draft.fleets, 1))}):
        is_same = value == getattr(like, column, None)
        return None if is_same else next((code for code, word in codes[column].items() if word == value), None)
    return value


def put_yearly(files: ReadFiles, table: str, changes: Sequence[RowChange]) -> None:
    """A row that serves several years can change only for all of them. The shares of M then get one for each."""
    text, groups = files.yearly_rows(table)
    wanted: dict[tuple, dict[int, tuple[float, ...]]] = defaultdict(dict)
    for change in changes:
        wanted[group_of(change.new)][change.new.first_year] = change.new.values
    for group, by_year in wanted.items():
        label, origin = table_label(table, *group[:3]), changes[0].new.origin
        if group not in groups:
            raise InputError(origin.says(f"{label} is not written as a table of sizes; edit {text.path.name} by hand"))
        for row in dict.fromkeys(groups[group][year] for year in by_year):
            sharing = [year for year, other in groups[group].items() if other == row]
            fitted = [year for year in sharing if year in files.draft.years] or sharing
            if len({by_year.get(year) for year in fitted}) == 1:
                for at, value in zip(row, by_year[fitted[0]], strict=False):
                    text.replace(at, value)
            elif table == "season_mortality":
                _shares_by_year(files, row, by_year)
            else:
                message = f"one row of {label} serves {listed(sharing)} in {text.path.name}, and cannot change for"
                raise InputError(origin.says(f"{message} {listed(set(by_year) & set(sharing))} alone"))


def _shares_by_year(files: ReadFiles, row: tuple[int, ...], by_year: dict[int, tuple[float, ...]]) -> None:
    text, (first, *later) = files.seasons, files.draft.years
    [switch] = text.tokens.positions_of("how M is split among seasons")
    text.replace(switch, 2)
    for year in later:
        text.add_row(row, list(map(as_word, by_year[year])) if year in by_year else text.words(row))
    for at, value in zip(row, by_year.get(first, ()), strict=False):
        text.replace(at, value)


def environment_names(files: ReadFiles) -> list[str]:
    """As covariates."""
    return [slug(name).lower() for name, _ in files.draft.environment]


def put_environment(files: ReadFiles, changes: Sequence[RowChange]) -> None:
    """A series has a row for every year from its first to its last."""
    text, tokens = files.data, files.data.tokens
    width = 3 + int(text.number(tokens.positions_of("the format of the environmental data")[0]))
    starts = [at - 1 for at in tokens.positions_of("the year of a row of environmental data")]
    rows = {(text.number(at), text.number(at + 1)): range(at, at + width) for at in starts}
    ends = tokens.positions_of("the last year of an environmental series")
    for new in sorted((change.new for change in changes), key=lambda row: row.key()):
        number = environment_names(files).index(new.name.lower()) + 1
        if (number, new.year) in rows:
            text.replace(rows[number, new.year][2], new.value)
        elif new.year == text.number(ends[number - 1]) + 1:
            newest = rows[max(key for key in rows if key[0] == number)]
            text.add_row(newest, [str(number), str(new.year), as_word(new.value), *text.words(newest[3:])])
            text.replace(ends[number - 1], new.year)
        else:
            raise InputError(new.origin.says(f"{new.name} of {new.year} does not follow on in {text.path.name}"))
