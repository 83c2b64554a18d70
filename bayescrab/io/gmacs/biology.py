"""The first half of GMACS's control file: year blocks, recruitment, the first year, growth and natural mortality."""

import math
from typing import Any

from bayescrab.errors import Origin
from bayescrab.io.gmacs.parameters import ParameterReader
from bayescrab.stock.biology import INCREMENT_FIELDS, MOST_YEARS
from bayescrab.stock.parameter import FIRST_YEAR, LAST_YEAR
from bayescrab.stock.walk import Path, slot_name

_INITIAL = {0: "unfished", 1: "fished", 2: "free", 3: "scaled", 5: "empty"}
_GROWTH = {1: "table", 2: "table", 3: "gamma_increment", 4: "gamma_size", 5: "", 6: "", 7: "", 8: "normal"}
_INCREMENTS = {-1: None, 0: None, 1: "linear", 2: "by_size", 3: "by_size", 4: "power", 5: "power_two_point"}


def read_blocks(reader: ParameterReader, environmental_treatments: bool) -> None:
    tokens, draft = reader.tokens, reader.draft
    count = tokens.integer("the number of sets of year blocks", 0, 100)
    for periods in tokens.integers(count, "the number of periods in a set of blocks", 1, MOST_YEARS):
        spans = []
        for _ in range(periods):
            first = tokens.integer("the first year of a block", FIRST_YEAR, LAST_YEAR)
            last = tokens.number("the last year of a block") or draft.years[-1]
            spans.append([first, tokens.whole(last, "the last year of a block", first, LAST_YEAR)])
        draft.blocks.append(spans)
    if environmental_treatments:
        count = tokens.integer("the number of environmental treatments", 0, 100)
        for links in tokens.integers(count, "the number of series in an environmental treatment", 1, 100):
            tokens.numbers(4 * links, "an environmental treatment")


def _bias(year: int, ramp: list[int]) -> float:
    a, b, c, d = ramp
    if year <= a:
        return 0.0
    if year <= b:
        return (year - a) / (b - a)
    if year <= c:
        return 1.0
    return 1 - (year - c) / (d - c) if year <= d else 0.0


def read_general(reader: ParameterReader, long_rows: bool) -> None:
    """The 18 general controls and the leading parameters."""
    tokens, draft, years = reader.tokens, reader.draft, reader.draft.years

    def put(*path: str, value: Any) -> None:
        draft.put(path, value, tokens.origin)

    what = "the first year of recruitment deviations"
    first = tokens.whole(tokens.number(what) or years[0], what, years[0], years[-1])
    last = tokens.integer("the last year of recruitment deviations", first, years[-1])
    put("recruitment", "deviation_years", value=None if (first, last) == (years[0], years[-1]) else (first, last))
    put("population", "terminal_molt", value=tokens.flag("whether there is a terminal molt"))
    population = draft.population
    if population.maturity_states and population.shell_conditions and not population.terminal_molt:
        tokens.refuse("maturity states and shell conditions without a terminal molt, where GMACS recruits crab twice")
    put("recruitment", "estimate_deviations", value=reader.estimated(tokens.integer("the phase of recruitment")))
    put(
        "recruitment",
        "estimate_sex_ratio",
        value=reader.estimated(tokens.integer("the phase of the sex ratio")) or not population.females,
    )
    put("recruitment", "male_share", value=tokens.number("the share of males among recruits"))
    form = tokens.code("the form of the initial state", _INITIAL)
    put("initial", "form", value="equilibrium" if form in ("unfished", "fished") else form)
    groups = population.groups(population.shell_conditions)
    reference = tokens.integer(
        "the reference size class", *((1, len(groups) * population.n_classes) if form == "scaled" else ())
    )
    put("population", "male_weight", value=tokens.number("the weight of males in mature biomass"))
    if tokens.flag("whether there is a stock-recruit curve"):
        tokens.refuse("a stock-recruit curve in the fit")
    tokens.flag("which sex ratio the reference points use")
    spin_up = tokens.integer("the number of years to equilibrium", 2, 10_000)
    if form in ("unfished", "fished"):
        put("initial", "spin_up_years", value=spin_up)
    reader.deviation_phase = tokens.integer("the phase of yearly deviations")
    ramp = tokens.integers(4, "a year of the bias ramp", 0, 10_000)
    # GMACS applies the second year's point on the ramp to every later year.
    put("recruitment", "bias_correction", value=[_bias(years[0], ramp), _bias(years[1], ramp)])
    put("recruitment", "size_form", value=tokens.code("the form of recruit sizes", {0: "gamma", 1: "gamma_density"}))

    mean: Path = ("recruitment", "log_mean")
    initial = {"fished": ("initial", "log_recruits"), "scaled": ("initial", "log_total")}
    paths: list[Path] = [
        mean if form == "unfished" else ("unused", "log_r0"),
        initial.get(form, ("unused", "log_r_initial")),
        ("unused", "log_r_bar") if form == "unfished" else mean,
        ("recruitment", "size_mean"),
        ("recruitment", "size_scale"),
        *(("recruitment", f"female_size_{x}_log_offset") for x in ("mean", "scale") if population.females),
        ("recruitment", "log_sd"),
        ("unused", "steepness"),
        ("recruitment", "autocorrelation"),
    ]
    if form == "fished":
        paths += [("unused", f"initial_f_{k}") for k in range(1, len(draft.fleets) + 1)]
        draft.notes.append(draft.locate(("initial", "form")).says("as in GMACS, the fished equilibrium has no fishing"))
    sizes: list[Path] = [("initial", "log_numbers", g.name, k) for g in groups for k in range(population.n_classes)]
    rows = []
    for path in paths + (sizes if form in ("free", "scaled") else []):
        if form == "scaled" and path == sizes[reference - 1]:
            draft.put(path, 0.0, tokens.origin)
        else:
            rows.append(reader.read("theta", path, 14 if long_rows else 7, phase_fourth=not long_rows))
    for row in rows if long_rows else []:
        block, multiplies, link, _, walk, walk_block, sd = row.rest
        reader.refuse_link(link, row.origin)
        if (block or walk) and (row is not rows[2] or row.path != mean):
            tokens.refuse(f"blocks or yearly deviations in {slot_name(row.path)}", row.origin)
        reader.blocks("theta", row, block, row.origin, multiplies=bool(multiplies), as_log=True)
        reader.deviations("theta", row, walk, walk_block, sd, row.origin)
    draft.settings["unused"] = {name: x for name, x in draft.settings["unused"].items() if "bounds" in x}
    for section, name in (("rec_dev", "yearly_deviation"), ("logit_rec_prop", "male_logit")):
        draft.order[section] = [slot_name(("recruitment", name), label=year) for year in range(first, last + 1)]


def read_sizes(reader: ParameterReader) -> None:
    """Weight, maturity and legal size by class."""
    tokens, draft, population = reader.tokens, reader.draft, reader.draft.population
    form = tokens.integer("the form of weight at size", 1, 3)
    for sex, maturity, _ in population.groups(False):
        weights: dict[int, tuple[list[float], Origin]] = {}
        for year in range(draft.years[0], draft.years[-1] + 2) if form == 3 else draft.years[:1]:
            if form == 1:
                a, b = tokens.numbers(2, "the length-weight coefficients")
                if not (a > 0 and 0 < b < 10):
                    tokens.fail(
                        f"expected length-weight coefficients above 0, with a power below 10, found {a:g} {b:g}"
                    )
                weights[year] = [a * math.pow(min(size, 1e9), b) for size in population.midpoints], tokens.origin
            else:
                weights[year] = tokens.row(population.n_classes, "weights by size")
        draft.add_schedule(tokens, "weight_at_size", weights, sex=sex, maturity=maturity)
    for sex in population.sexes:
        draft.add_schedule(
            tokens, "maturity_at_size", {0: tokens.row(population.n_classes, "maturity by size")}, sex=sex
        )
    for _ in population.sexes:
        tokens.row(population.n_classes, "legal status by size")  # GMACS only reports with it


def _probability_form(reader: ParameterReader, process: str) -> str:
    tokens = reader.tokens
    form = tokens.code(f"the form of {process}", {0: "table", 1: "always", 2: "logistic", 3: "by_size"})
    if form == "by_size":
        tokens.refuse(
            f"{process} estimated by size class, where GMACS 2.20.32 gives every class the first parameter; "
            "a native stock supports it"
        )
    if process == "maturation" and form != "table":
        fault = "takes its CV from its size" if form == "logistic" else "matures no crab"
        tokens.refuse(f"maturation of the form {form!r}, where GMACS 2.20.32 {fault}; a native stock supports it")
    return form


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
    fixed: list[tuple[str, str, list[list[int]]]] = []
    curves: list[list[Path]] = []
    for sex in population.sexes:
        form = tokens.code("the form of growth", _GROWTH)
        if not form:
            tokens.refuse("von Bertalanffy growth (forms 5 to 7)")
        increment = tokens.code("the form of molt increments", _INCREMENTS)
        spans = reader.spans(tokens.number("a set of year blocks"), tokens.origin)
        draft.put(("growth", sex), {"form": form, "increment": increment}, tokens.origin)
        if form == "normal" and population.classes_of(sex) < population.n_classes:
            draft.add_convention("normal_growth_ignores_sex_limit", tokens.origin)
        fixed += [("growth_matrix", sex, spans)] if form == "table" else []
        by_size: list[Path] = [("growth", sex, "by_size", k) for k in range(population.n_classes)]
        fields = INCREMENT_FIELDS.get(increment or "", ())
        curves.append(
            [path for field in fields for path in (by_size if field == "by_size" else [("growth", sex, field)])]
        )
    for process, table in (("molting", "molt_probability"), ("maturation", "maturation"))[
        : 1 + population.maturity_states
    ]:
        for sex in population.sexes:
            form = _probability_form(reader, process)
            spans = reader.spans(tokens.number("a set of year blocks"), tokens.origin)
            draft.put((process, sex), {"form": form}, tokens.origin)
            fixed += [(table, sex, spans)] if form == "table" else []
            curves.append([(process, sex, field) for field in ("size50", "cv") if form == "logistic"])
    increments = {growth["increment"] for growth in draft.settings["growth"].values()}
    if draft.tables["growth"] and (
        len(increments) > 1 or (draft.settings["growth_likelihood"] != "gamma" and increments != {"linear"})
    ):
        tokens.refuse(
            "growth data with these forms of increment, which GMACS 2.20.32 would not fit",
            draft.locate(("growth", "male")),
        )
    for paths in curves:
        reader.with_blocks("growth", paths)
    for entry in fixed:
        _fixed_table(reader, *entry)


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


def read_mortality(reader: ParameterReader) -> None:
    tokens, draft, population = reader.tokens, reader.draft, reader.draft.population
    groups = population.groups(False)
    # GMACS looks a reference up among the groups with their shell conditions.
    targets = [group._replace(shell="all").name for group in population.groups(population.shell_conditions)]
    controls = [tokens.row(13, f"the controls of {group.name} natural mortality") for group in groups]
    breaks = []
    for values, origin in controls:
        count = tokens.whole(values[3], "the number of size breaks in M", 0, population.n_classes - 1, origin)
        breaks.append(tokens.integers(count, "the size class at which M changes", 1, population.n_classes))
    for k, (group, (values, origin)) in enumerate(zip(groups, controls, strict=True)):
        relative, spline, knots, _, mirror, block, multiplies, link, _, walk, walk_block, sd, follows = values
        path: Path = ("natural_mortality", group.name)
        links = {"same_as": mirror} if mirror else {"relative_to": relative, "follows": follows}
        for field, index in links.items():
            if tokens.whole(index, f"an earlier group for {field}", 0, k, origin):
                draft.put((*path, field), targets[int(index) - 1], origin)
        if mirror:
            continue
        reader.refuse_link(link, origin)
        rate = reader.read("mortality", (*path, "rate"))
        for step, size in enumerate(breaks[k]):
            reader.read("mortality", (*path, "by_size", step)).settings["from_class"] = size
        if tokens.coded(spline, "the form of M", {0: False, 1: True}, origin):
            count = tokens.whole(knots, "the number of knots in M", 2, MOST_YEARS, origin)
            knot_rows = [tokens.row(7, "the year of a knot in M") for _ in range(count)]
            draft.order["mortality"] += [None] * count
            for step, (knot, where) in enumerate(knot_rows):
                if reader.estimated(knot[6]):
                    tokens.refuse("estimating the year of a knot", where)
                reader.read("mortality", (*path, "spline", step)).settings["year"] = knot[0]
        reader.blocks(
            "mortality",
            rate,
            block,
            origin,
            tokens.coded(multiplies, "the form of M blocks", {0: False, 1: True}, origin),
        )
        reader.deviations("mortality", rate, walk, walk_block, sd, origin)
