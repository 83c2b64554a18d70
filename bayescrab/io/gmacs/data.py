"""GMACS's data file."""

from collections import Counter
from typing import Any

from bayescrab.errors import Origin
from bayescrab.io.gmacs import samples
from bayescrab.io.gmacs.draft import Draft, series_names
from bayescrab.io.gmacs.starter import read_dimensions
from bayescrab.io.gmacs.tokens import Table, Tokens
from bayescrab.io.tables import MOST_ROWS
from bayescrab.stock.rows import records
from bayescrab.stock.settings.biology import MOST_CLASSES
from bayescrab.stock.settings.parameter import FIRST_YEAR, LAST_YEAR

type Rows = list[tuple[dict[str, Any], Origin]]
type Count = tuple[int, int]  # a number of rows, and its position in the file

_MOST_SERIES = 500
CODES = {
    "sex": {0: "all", 1: "male", 2: "female"},
    "maturity": {0: "all", 1: "mature", 2: "immature"},
    "shell": {0: "all", 1: "new", 2: "old"},
    "type": {0: "total", 1: "retained", 2: "discard"},
    "units": {1: "biomass", 2: "numbers"},
}
_WORDS = {
    "sex": {"male": "male", "males": "male", "female": "female", "females": "female", "undetermined": "all"},
    "maturity": {"mature": "mature", "immature": "immature", "undetermined": "all"},
    "shell": {"new_shell": "new", "old_shell": "old", "undetermined": "all"},
    "type": {"total": "total", "retained": "retained", "discard": "discard", "discarded": "discard"},
    "units": {"biomass": "biomass", "abundance": "numbers"},
    "index type": {"sel": "selected", "sel+ret": "retained"},
}


def read_data(tokens: Tokens, draft: Draft) -> None:
    if not draft.layout.dimensions_in_starter:
        read_dimensions(tokens, draft)
    _catch(tokens, draft)
    _indices(tokens, draft)
    _compositions(tokens, draft)
    samples.read_growth_data(tokens, draft)
    if draft.layout.ogive_switch:
        samples.read_ogives(tokens, draft)
    samples.read_environment(tokens, draft)
    tokens.marker(9999, "the environmental data")


def _heading(tokens: Tokens, draft: Draft, *columns: str) -> dict[str, Any]:
    """The words above a table in the labelled format."""
    words = {**_WORDS, "fleet": {name: name for name in draft.fleets}}
    return {column: tokens.named(f"the table's {column}", words[column]) for column in columns}


def _rows(tokens: Tokens, draft: Draft, count: int, what: str, columns: str, bins: int = 0, **shared: Any) -> Rows:
    names = columns.split()
    codes = {**CODES, "fleet": dict(enumerate(draft.fleets, 1))}
    rows = []
    for _ in range(count):
        values, origin = tokens.row(len(names) + bins, f"a row of {what}")
        row: dict[str, Any] = dict(zip(names, values, strict=False))
        row["year"] = tokens.whole(row["year"], f"the year of a row of {what}", FIRST_YEAR, LAST_YEAR, origin)
        row["season"] = tokens.whole(row["season"], "a season", 1, draft.settings["seasons"]["count"], origin)
        row |= {
            name: tokens.coded(row[name], f"a code for {name}", codes[name], origin) for name in names if name in codes
        }
        rows.append(({**shared, **row, **({"values": values[len(names) :]} if bins else {})}, origin))
    return rows


def _count(tokens: Tokens) -> Count:
    return tokens.integer("a number of rows", 0, MOST_ROWS), tokens.position - 1


def _tables(
    tokens: Tokens,
    draft: Draft,
    counts: list[Count],
    what: str,
    columns: str,
    bins: list[int] | None = None,
    **shared: Any,
) -> list[Rows]:
    """Tables that follow one another. If one has a row too many, the last seems to; the first out of step is named."""
    tables: list[Rows] = []
    out_of_step: tuple[int, int, Origin] | None = None
    for k, (count, count_at) in enumerate(counts):
        table = Table(tokens.position, count_at, count, tuple(columns.split()), bins[k] if bins else 0)
        tokens.tables[count_at], width = table, len(table.columns) + table.bins
        tables.append(_rows(tokens, draft, count, what, columns, table.bins, **shared))
        if k and not out_of_step and _belongs_to_previous(tables[k - 1], tables[k]):
            out_of_step = (*counts[k - 1], tables[k][0][1])
        if k + 1 == len(counts) or (bins and bins[k + 1] != bins[k]):
            count, count_at, origin = out_of_step or (*counts[k], tokens.next_origin)
            tokens.note_uncounted_row(width, what, count, tokens.origin_of(count_at), origin)
            out_of_step = None
    return tables


def _belongs_to_previous(previous: Rows, rows: Rows) -> bool:
    """Whether the first of `rows` continues the table before, and not its own."""
    if not previous or len(rows) < 2:
        return False
    last, first, second = previous[-1][0], rows[0][0], rows[1][0]
    alike = all(last.get(column) == first.get(column) for column in ("fleet", "sex", "type", "maturity", "shell"))
    return alike and first["year"] >= last["year"] and first["year"] > second["year"]


def _names(tables: list[Rows], *columns: str) -> list[str]:
    def shared(rows: Rows, column: str) -> str:
        values = {row[column] for row, _ in rows}
        return values.pop() if len(values) == 1 else ""

    return series_names(
        [[rows[0][0]["fleet"] if rows else "empty", *(shared(rows, c) for c in columns)] for rows in tables]
    )


def _add(tokens: Tokens, draft: Draft, table: str, kind: type[records.Record], name: str, rows: Rows) -> Rows:
    """Add the rows that GMACS fits, and return the others."""
    years, seen, left_out = draft.years, Counter[tuple](), []
    for row, origin in rows:
        final_survey = table != "catch" and (row["year"], row["season"]) == (years.stop, 1)
        if row["year"] in years or final_survey or (table == "compositions" and row["year"] < years.start):
            key = tuple(row.get(column) for column in ("year", "season", "fleet", "sex", "type", "maturity", "shell"))
            seen[key] += 1
            if seen[key] > 1:
                draft.notes.append(origin.says(f"{name} has a second row for {row['year']}; as in GMACS, both count"))
            draft.add_row(tokens, table, kind, origin, series=name, replicate=seen[key], **row)
        else:
            left_out.append((row, origin))
    peeled = range(years.stop, years.stop + draft.peel + 1) if draft.peel else ()
    if stray := [origin for row, origin in left_out if row["year"] not in peeled]:
        message = f"{len(stray)} row(s) of {name} lie outside {years[0]}-{years[-1]}; as in GMACS, they are not fitted"
        draft.notes.append(stray[0].says(message))
    return left_out


def _catch(tokens: Tokens, draft: Draft) -> None:
    labelled = tokens.flag("the format of the catch data")
    by_mean_effort = draft.layout.effort_switch and tokens.flag("the kind of effort extrapolation")
    if by_mean_effort and not labelled:
        draft.refuse(
            "the second kind of effort extrapolation without the labelled tables that give its years", tokens.origin
        )
    count = tokens.integer("the number of catch series", 1, _MOST_SERIES)
    tables = []
    if labelled:
        for _ in range(count):
            shared = _heading(tokens, draft, "units", "type", "fleet", "sex", "maturity", "shell")
            if (shared.pop("maturity"), shared.pop("shell")) != ("all", "all"):
                draft.notes.append(tokens.origin.says("as in GMACS, a catch series covers all maturities and shells"))
            columns = (
                f"year season value cv multiplier effort {'calibrates' * draft.layout.effort_switch} handling_mortality"
            )
            tables += _tables(tokens, draft, [_count(tokens)], "catch", columns, **shared)
    else:
        columns = "year season fleet sex value cv type units multiplier effort handling_mortality"
        tables = _tables(tokens, draft, [_count(tokens) for _ in range(count)], "catch", columns)
    for name, rows in zip(_names(tables, "type", "sex"), tables, strict=True):
        draft.put(("catch", name), {}, rows[0][1] if rows else tokens.origin)
        calibrating = [row["year"] for row, _ in rows if row.pop("calibrates", False)]
        if by_mean_effort and labelled:
            _effort_years(draft, name, rows, calibrating)
        for row, origin in _add(tokens, draft, "catch", records.Catch, name, rows):
            if not 1e-100 < row["cv"] < 1e100:
                tokens.fail(f"expected a CV above 0, found {row['cv']:g}", origin)
            draft.unfitted_catch.append((name, row["cv"], origin))
    observed = {
        (row.fleet, row.year, row.season, sex)
        for row in draft.tables["catch"]
        if row.value or row.effort
        for sex in ("", row.sex)
    }
    for row in draft.tables["catch"]:
        if (row.fleet, row.year, row.season, row.sex if row.sex == "female" else "") not in observed:
            draft.add_convention("zero_catch_leaves_f_free", row.origin)
    for fleet in draft.fleets:
        rates = {row.handling_mortality for row in draft.tables["catch"] if row.fleet == fleet}
        if len(rates) == 1:
            draft.settings["fleets"][fleet]["handling_mortality"] = rates.pop()
            draft.tables["catch"] = [
                row.model_copy(update={"handling_mortality": None}) if row.fleet == fleet else row
                for row in draft.tables["catch"]
            ]


def _effort_years(draft: Draft, name: str, rows: Rows, years: list[int]) -> None:
    """`years` are those in which F and effort give the ratio that sets F where there is effort alone."""
    unobserved = [(row, origin) for row, origin in rows if not row["value"] and row["year"] in draft.years]
    for row, origin in unobserved:
        if not (row["effort"] and years):
            draft.refuse("a row without catch, whose F the second kind of effort extrapolation cannot set", origin)
        elif row["sex"] != "all" and draft.population.females:
            draft.refuse("extrapolating effort for one sex, where GMACS sets the other's F to zero", origin)
        elif row["year"] in years:
            draft.refuse("a row without catch among the years that calibrate effort", origin)
    if unobserved and years:
        starts, ends = ([year for year in sorted(set(years)) if year + step not in years] for step in (-1, 1))
        draft.settings["catch"][name]["effort_years"] = [list(span) for span in zip(starts, ends, strict=True)]


def _indices(tokens: Tokens, draft: Draft) -> None:
    labelled = tokens.flag("the format of the indices")
    count = tokens.integer("the number of indices", 0, _MOST_SERIES)
    rows: Rows = []
    retained = []
    if labelled:
        for k in range(count):
            if k == 0 and tokens.next_is(*_WORDS["index type"]):
                tokens.older("an index's type stands before its units")
            shared = _heading(tokens, draft, "units", "index type", "fleet", "sex", "maturity", "shell")
            retained.append(shared.pop("index type") == "retained")
            if shared.pop("shell") != "all":
                draft.notes.append(tokens.origin.says("as in GMACS, an index covers both shell conditions"))
            columns = "first year season value cv units timing"
            rows += _tables(tokens, draft, [_count(tokens)], "indices", columns, last=k + 1, **shared)[0]
    else:
        retained = [tokens.code("an index's type", {1: False, 2: True}) for _ in range(count)]
        columns = "first year season fleet sex maturity value cv units timing" + " last" * draft.layout.index_column
        [rows] = _tables(tokens, draft, [_count(tokens)], "indices", columns)
        if draft.layout.index_marker:
            tokens.marker(999, "the rows of indices")
    tables: list[Rows] = [[] for _ in range(count)]
    for row, origin in rows:
        last = row.pop("last", None)
        row["first"] = tokens.whole(row["first"], "the number of the index", 1, count, origin)
        number = last if draft.layout.index_column else row["first"]
        tables[tokens.whole(number, "the number of the index", 1, count, origin) - 1].append((row, origin))
    draft.settings["indices"] = {}
    names = _names(tables, "sex", "maturity")
    for k, (name, rows) in enumerate(zip(names, tables, strict=True)):
        draft.put(("indices", name), {"retained": retained[k]}, rows[0][1] if rows else tokens.origin)
        for row, origin in rows:
            source = names[row.pop("first") - 1]
            row["added_cv_as"] = source if source != name else None
            row["timing"] = row["timing"] if row["year"] in draft.years or not draft.peel else 0.0
            if row["sex"] == "all" and draft.population.females:
                if row["maturity"] == "mature" and draft.population.maturity_states:
                    draft.refuse("an index of mature crab of both sexes, which GMACS predicts as zero", rows[0][1])
                draft.add_convention("both_sex_index_uses_female_selectivity", origin)
        if borrowing := [(row, origin) for row, origin in rows if row["added_cv_as"]]:
            message = (
                f"the first column of {len(borrowing)} row(s) of {name} names another index. As in GMACS, it chooses "
                f"only their added CV: all take the catchability of {name}"
            )
            draft.notes.append(borrowing[0][1].says(message))
        _add(tokens, draft, "indices", records.Index, name, rows)


def _compositions(tokens: Tokens, draft: Draft) -> None:
    labelled = tokens.flag("the format of the size compositions")
    count = tokens.integer("the number of size compositions", 0, _MOST_SERIES)
    population, what = draft.population, "size compositions"
    tables = []
    if labelled:
        for _ in range(count):
            shared = _heading(tokens, draft, "type", "fleet", "sex", "maturity", "shell")
            length, bins = _count(tokens), tokens.integer("a number of size classes", 1, MOST_CLASSES)
            tables += _tables(tokens, draft, [length], what, "year season sample_size", [bins], **shared)
            for row, origin in tables[-1]:
                if any(row["values"][population.classes_of(row["sex"]) :]):
                    draft.notes.append(origin.says("as in GMACS, crab beyond this sex's last class are left out"))
                del row["values"][population.classes_of(row["sex"]) :]
    else:
        lengths = [_count(tokens) for _ in range(count)]
        widths = tokens.integers(count, "a number of size classes", 1, population.n_classes)
        columns = "year season fleet sex type shell maturity sample_size"
        tables = _tables(tokens, draft, lengths, what, columns, widths)
    draft.composition_tables = _names(tables, "type", "maturity", "shell", "sex")
    for name, rows in zip(draft.composition_tables, tables, strict=True):
        unread: dict[str, Origin] = {}
        for row, origin in rows:
            # GMACS selects by maturity or by shell, never both.
            column = "shell" if population.maturity_states and row["sex"] != "all" else "maturity"
            if row[column] != "all":
                unread.setdefault(column, origin)
                row[column] = "all"
            if row["shell"] == "new" and not population.shell_conditions:
                row["shell"] = "all"
        draft.notes += [
            origin.says(f"as in GMACS, the {column} of composition {name} is not used")
            for column, origin in unread.items()
        ]
        _add(tokens, draft, "compositions", records.Composition, name, rows)
