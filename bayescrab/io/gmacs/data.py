"""GMACS's data file."""

import math
from collections import Counter
from typing import Any

from bayescrab.errors import Origin
from bayescrab.io.gmacs.draft import Draft, series_names
from bayescrab.io.gmacs.tokens import Tokens
from bayescrab.io.tables import MOST_ROWS
from bayescrab.stock import records
from bayescrab.stock.biology import MOST_CLASSES, MOST_FLEETS, MOST_SEASONS, MOST_YEARS
from bayescrab.stock.parameter import FIRST_YEAR, LAST_YEAR

type Rows = list[tuple[dict[str, Any], Origin]]

_MOST_SERIES = 500
_CODES = {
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
    _dimensions(tokens, draft)
    _catch(tokens, draft)
    _indices(tokens, draft)
    _compositions(tokens, draft)
    _growth(tokens, draft)
    _environment(tokens)
    tokens.marker(9999, "the environmental data")


def _dimensions(tokens: Tokens, draft: Draft) -> None:
    first = tokens.integer("the first year", FIRST_YEAR, LAST_YEAR - MOST_YEARS // 2)
    origin = tokens.origin
    last = tokens.integer("the last year", first + 2, min(first + MOST_YEARS - 1, LAST_YEAR - 1))
    seasons = tokens.integer("the number of seasons", 1, MOST_SEASONS)
    n_fleets = tokens.integer("the number of fleets", 1, MOST_FLEETS)
    sexes, shells, maturities = (
        tokens.integer(f"the number of {x}", 1, 2) for x in ("sexes", "shell conditions", "maturity states")
    )
    classes = tokens.integer("the number of size classes", 2, MOST_CLASSES)
    draft.put(("seasons", "count"), seasons, tokens.next_origin)
    for event in ("recruitment", "growth", "mating"):
        draft.put(("seasons", event), tokens.integer(f"the season of {event}", 1, seasons), tokens.origin)
    tokens.integer("the season in which numbers are reported", 0, seasons)
    by_sex = tokens.integers(sexes, "a sex's number of size classes", 2, classes)
    if max(by_sex) != classes:
        tokens.fail(f"expected one sex to have all {classes} size classes")
    population = {
        "years": (first, last),
        "females": sexes == 2,
        "shell_conditions": shells == 2,
        "maturity_states": maturities == 2,
        "classes": {sex: n for sex, n in zip(("male", "female"), by_sex, strict=False) if n != classes},
    }
    draft.put(("population",), population, origin)
    edges, origin = tokens.row(classes + 1, "the edges of the size classes")
    if edges[0] < 0 or sorted(set(edges)) != edges:
        tokens.fail("expected the edges of the size classes in increasing order", origin)
    draft.put(("population", "size_edges"), edges, origin)
    years = draft.years if tokens.code("how M is split among seasons", {1: False, 2: True}) else [first]
    shares = {year: tokens.row(seasons, "the seasons' shares of M") for year in years}
    draft.add_schedule(tokens, "season_mortality", shares)
    for _ in range(n_fleets):
        name = tokens.word("a fleet's name")
        if name in draft.settings.get("fleets", {}):
            tokens.fail(f"expected a new fleet name, found {name!r} again")
        draft.put(("fleets", name), {}, tokens.origin)
    kinds = [tokens.code("a season's type", {0: "instantaneous", 1: "continuous", 2: ""}) for _ in range(seasons)]
    if "" in kinds:
        tokens.refuse("season type 2 (exploitation rate), for which GMACS 2.20.32 computes no survival")
    draft.put(
        ("seasons", "instantaneous"), [k for k, kind in enumerate(kinds, 1) if kind == "instantaneous"], tokens.origin
    )


def _heading(tokens: Tokens, draft: Draft, *columns: str) -> dict[str, Any]:
    """The words above a table in the labelled format."""
    words = {**_WORDS, "fleet": {name: name for name in draft.fleets}}
    return {column: tokens.named(f"the table's {column}", words[column]) for column in columns}


def _rows(tokens: Tokens, draft: Draft, count: int, what: str, columns: str, bins: int = 0, **shared: Any) -> Rows:
    names = columns.split()
    codes = {**_CODES, "fleet": dict(enumerate(draft.fleets, 1))}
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


def _count(tokens: Tokens) -> int:
    return tokens.integer("a number of rows", 0, MOST_ROWS)


def _names(tables: list[Rows], *columns: str) -> list[str]:
    def shared(rows: Rows, column: str) -> str:
        found = {row[column] for row, _ in rows}
        return found.pop() if len(found) == 1 else ""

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
    if left_out:
        message = (
            f"{len(left_out)} row(s) of {name} lie outside {years[0]}-{years[-1]}; as in GMACS, they are not fitted"
        )
        draft.notes.append(left_out[0][1].says(message))
    return left_out


def _catch(tokens: Tokens, draft: Draft) -> None:
    labelled = tokens.flag("the format of the catch data")
    count = tokens.integer("the number of catch series", 1, _MOST_SERIES)
    tables = []
    if labelled:
        for _ in range(count):
            shared = _heading(tokens, draft, "units", "type", "fleet", "sex", "maturity", "shell")
            if (shared.pop("maturity"), shared.pop("shell")) != ("all", "all"):
                draft.notes.append(tokens.origin.says("as in GMACS, a catch series covers all maturities and shells"))
            columns = "year season value cv multiplier effort handling_mortality"
            tables.append(_rows(tokens, draft, _count(tokens), "catch", columns, **shared))
    else:
        columns = "year season fleet sex value cv type units multiplier effort handling_mortality"
        tables = [_rows(tokens, draft, n, "catch", columns) for n in [_count(tokens) for _ in range(count)]]
    for name, rows in zip(_names(tables, "type", "sex"), tables, strict=True):
        draft.put(("catch", name), {}, rows[0][1] if rows else tokens.origin)
        for row, origin in _add(tokens, draft, "catch", records.Catch, name, rows):
            if not 1e-100 < row["cv"] < 1e100:
                tokens.fail(f"expected a CV above 0, found {row['cv']:g}", origin)
            draft.add_constant(f"catch.{name}", 0.5 * math.log(2 * math.pi * math.log1p(row["cv"] ** 2)))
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


def _indices(tokens: Tokens, draft: Draft) -> None:
    labelled = tokens.flag("the format of the indices")
    count = tokens.integer("the number of indices", 0, _MOST_SERIES)
    tables: list[Rows] = []
    retained = []
    if labelled:
        for _ in range(count):
            shared = _heading(tokens, draft, "units", "index type", "fleet", "sex", "maturity", "shell")
            retained.append(shared.pop("index type") == "retained")
            if shared.pop("shell") != "all":
                draft.notes.append(tokens.origin.says("as in GMACS, an index covers both shell conditions"))
            rows = _rows(tokens, draft, _count(tokens), "indices", "q year season value cv units timing", **shared)
            tables.append(rows)
    else:
        retained = [tokens.code("an index's type", {1: False, 2: True}) for _ in range(count)]
        columns = "q year season fleet sex maturity value cv units timing index"
        tables = [[] for _ in range(count)]
        for row, origin in _rows(tokens, draft, _count(tokens), "indices", columns):
            tables[tokens.whole(row.pop("index"), "the number of the index", 1, count, origin) - 1].append(
                (row, origin)
            )
        tokens.marker(999, "the rows of indices")
    draft.settings["indices"] = {}
    for k, (name, rows) in enumerate(zip(_names(tables, "sex", "maturity"), tables, strict=True)):
        draft.put(("indices", name), {"retained": retained[k]}, rows[0][1] if rows else tokens.origin)
        for row, origin in rows:
            if row.pop("q") != k + 1:
                tokens.refuse(f"a row of index {k + 1} whose first column names another index", origin)
            if row["sex"] == "all" and draft.population.females:
                if row["maturity"] == "mature" and draft.population.maturity_states:
                    tokens.refuse("an index of mature crab of both sexes, which GMACS 2.20.32 predicts as zero", origin)
                draft.add_convention("both_sex_index_uses_female_selectivity", origin)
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
            tables.append(_rows(tokens, draft, length, what, "year season sample_size", bins, **shared))
            for row, origin in tables[-1]:
                if any(row["values"][population.classes_of(row["sex"]) :]):
                    draft.notes.append(origin.says("as in GMACS, crab beyond this sex's last class are left out"))
                del row["values"][population.classes_of(row["sex"]) :]
    else:
        lengths = [_count(tokens) for _ in range(count)]
        widths = tokens.integers(count, "a number of size classes", 1, population.n_classes)
        columns = "year season fleet sex type shell maturity sample_size"
        tables = [_rows(tokens, draft, n, what, columns, bins) for n, bins in zip(lengths, widths, strict=True)]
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


def _growth(tokens: Tokens, draft: Draft) -> None:
    kind = tokens.integer("the kind of growth data", 0, 4)
    count = _count(tokens)
    if kind in (2, 3) and count:
        tokens.refuse(f"tagging data (growth data of kind {kind})")
    if kind == 0 and count:
        tokens.fail(f"expected no rows of growth data, as their kind is 0, found {count}")
    draft.put(("growth_likelihood",), "gamma" if kind == 4 else "lognormal", tokens.origin)
    for _ in range(count):
        (size, code, increment, cv), origin = tokens.row(4, "a row of growth data")
        sex = tokens.coded(code, "a code for sex", {1: "male", 2: "female"}, origin)
        draft.add_row(
            tokens, "growth", records.MoltIncrement, origin, sex=sex, premolt_size=size, increment=increment, cv=cv
        )


def _environment(tokens: Tokens) -> None:
    """Read past the series. A parameter that is linked to one is refused where the link is made."""
    labelled = tokens.flag("the format of the environmental data")
    rows = 0
    for _ in range(tokens.integer("the number of environmental series", 0, _MOST_SERIES)):
        tokens.numbers(labelled, "the number of an environmental series")
        first = tokens.integer("the first year of an environmental series", FIRST_YEAR, LAST_YEAR)
        rows += tokens.integer("the last year of an environmental series", first, LAST_YEAR) - first + 1
        if labelled:
            tokens.word("the name of an environmental series")
    for _ in range(rows):
        tokens.numbers(3, "a row of environmental data")
        if labelled:
            tokens.word("the name of an environmental series")
