"""GMACS's control file: growth, molting and maturation."""

from typing import Any

from bayescrab.io.gmacs.draft import Draft
from bayescrab.io.gmacs.parameters import ParameterReader
from bayescrab.stock.settings.biology import INCREMENT_FIELDS, PROBABILITY_FIELDS
from bayescrab.stock.walk import Path

_GROWTH: dict[int, dict[str, Any]] = {
    **{code: {"form": form} for code, form in enumerate(("table", "table", "gamma_increment", "gamma_size"), 1)},
    8: {"form": "normal"},
    9: {"form": "gamma_increment", "largest_step": 10},
    10: {"form": "gamma_increment", "largest_step": 10, "larger_steps": "shortened"},
}
_VON_BERTALANFFY_ROWS = {5: 3, 6: 3, 7: 4}
_INCREMENTS = {-1: None, 0: None, 1: "linear", 2: "by_size", 3: "by_size", 4: "power", 5: "power_two_point"}


def _probability_form(reader: ParameterReader, process: str) -> str:
    tokens = reader.tokens
    form = tokens.code(f"the form of {process}", {0: "table", 1: "always", 2: "logistic", 3: "by_size"})
    if form == "by_size":
        option = f"{process} estimated by size class, where GMACS gives every class the first parameter"
        reader.draft.refuse(f"{option}; a stock folder supports it", tokens.origin)
    elif process == "maturation" and form != "table":
        fault = "takes its CV from its size" if form == "logistic" else "matures no crab"
        option = f"maturation of the form {form!r}, where GMACS {fault}"
        reader.draft.refuse(f"{option}; a stock folder supports it", tokens.origin)
    return form


def _growth_form(reader: ParameterReader, sex: str) -> list[str | int]:
    """Returns the parameters that it calls for: fields, and the places in `by_size`."""
    tokens, draft, population = reader.tokens, reader.draft, reader.draft.population
    code = tokens.integer("the form of growth", 1, 12)
    if code not in _GROWTH:
        option = "von Bertalanffy growth (forms 5 to 7)" if code in _VON_BERTALANFFY_ROWS else f"growth of form {code}"
        draft.refuse(option, tokens.origin)
    increment = tokens.code("the form of molt increments", _INCREMENTS)
    settings = _GROWTH.get(code, {"form": ""}) | {"increment": increment}
    draft.put(("growth", sex), settings, tokens.origin)
    if settings["form"] == "normal" and population.classes_of(sex) < population.n_classes:
        draft.add_convention("normal_growth_ignores_sex_limit", tokens.origin)
    if code in _VON_BERTALANFFY_ROWS:
        return list(range(_VON_BERTALANFFY_ROWS[code]))
    fields = INCREMENT_FIELDS.get(increment or "", ())
    return [*range(population.n_classes), *fields[1:]] if increment == "by_size" else list(fields)


def read_growth(reader: ParameterReader) -> None:
    tokens, draft, population = reader.tokens, reader.draft, reader.draft.population
    for sex in population.sexes:
        draft.put(
            ("recruitment", "classes", sex),
            tokens.integer("the number of recruit classes", 1, population.n_classes),
            tokens.origin,
        )
    functional = tokens.flag("whether maturity is functional")
    draft.put(("population", "functional_maturity"), functional and population.maturity_states, tokens.origin)
    tables = {"growth": "growth_matrix", "molting": "molt_probability", "maturation": "maturation"}
    fixed: list[tuple[str, str, list[list[int]]]] = []
    curves: list[list[Path]] = []
    for process in list(tables)[: 2 + population.maturity_states]:
        for sex in population.sexes:
            if process == "growth":
                fields = _growth_form(reader, sex)
            else:
                form = _probability_form(reader, process)
                draft.put((process, sex), {"form": form}, tokens.origin)
                fields = list(range(population.n_classes)) if form == "by_size" else list(PROBABILITY_FIELDS[form])
            spans = reader.spans(tokens.number("a set of year blocks"), tokens.origin)
            fixed += [(tables[process], sex, spans)] if draft.settings[process][sex]["form"] == "table" else []
            if reader.copies_growth and sex == "female" and process != "maturation":
                curves.append([("unused", f"female_{process}_{field}") for field in fields])
            else:
                curves.append([(process, sex, *(["by_size"] * isinstance(field, int)), field) for field in fields])
    for paths in curves:
        reader.with_blocks("growth", paths)
    for entry in fixed:
        _fixed_table(reader, *entry)
    _date_tagging_matrices(reader, {sex: spans for table, sex, spans in fixed if table == "growth_matrix"})
    if reader.copies_growth:
        _copy_to_females(draft)


def _copy_to_females(draft: Draft) -> None:
    for process, table in (("growth", "growth_matrix"), ("molting", "molt_probability")):
        draft.settings[process]["female"] = {"form": "male"}
        draft.tables[table] = [row for row in draft.tables[table] if row.sex != "female"]


def _date_tagging_matrices(reader: ParameterReader, fixed: dict[str, list[list[int]]]) -> None:
    """GMACS numbers a sex's growth matrices as they first occur. A row of tagging gets the first year of its own."""
    draft = reader.draft
    first_years: dict[str, list[int]] = {}
    for sex, settings in draft.settings["growth"].items():
        parameters = [x for x in (*settings.values(), *settings.get("by_size", ())) if isinstance(x, dict)]
        blocks = [*fixed.get(sex, ()), *(block["years"] for x in parameters for block in x.get("blocks", ()))]
        linked = [span for x in parameters for link in x.get("links", ()) for span in link["years"]]
        first_by_pattern: dict[tuple, int] = {}
        for year in draft.years:
            pattern = tuple(first <= year <= last for first, last in blocks)
            first_by_pattern.setdefault((pattern, any(first <= year <= last for first, last in linked) * year), year)
        first_years[sex] = list(first_by_pattern.values())
    for k, (row, number) in enumerate(zip(draft.tables["tagging"], draft.tag_matrices, strict=True)):
        years = first_years.get(row.sex, [0])
        if reader.tokens.whole(number, f"the number of a {row.sex} growth matrix", 1, len(years), row.origin) > 1:
            draft.tables["tagging"][k] = row.model_copy(update={"growth_year": years[number - 1]})


def _fixed_table(reader: ParameterReader, table: str, sex: str, spans: list[list[int]]) -> None:
    """One entry for each period that occurs, in order of first occurrence."""
    tokens, draft = reader.tokens, reader.draft
    classes = draft.population.classes_of(sex)
    years = range(draft.years[0], draft.years[-1] + 2)
    period = {year: max((k for k, (a, b) in enumerate(spans) if a <= year <= b), default=-1) for year in years}
    lines = classes if table == "growth_matrix" else 1
    what = f"a row of the {sex} {table.replace('_', ' ')}"
    entries = {k: [tokens.row(classes, what) for _ in range(lines)] for k in dict.fromkeys(period.values())}
    if table != "growth_matrix":
        draft.add_schedule(tokens, table, {year: entries[period[year]][0] for year in draft.years}, sex=sex)
        return
    for column, size in enumerate(draft.population.size_edges[:classes]):  # the file's columns are the sizes before
        by_period = {k: ([values[column] for values, _ in rows], rows[0][1]) for k, rows in entries.items()}
        draft.add_schedule(
            tokens,
            table,
            {year: by_period[period[year]] for year in draft.years},
            distinct=len(entries) > 1,
            sex=sex,
            from_size=size,
        )
