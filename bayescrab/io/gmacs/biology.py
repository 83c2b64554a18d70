"""GMACS's control file: year blocks, recruitment, the first year, weights and natural mortality."""

import math
from typing import Any

from bayescrab.errors import Origin
from bayescrab.io.gmacs.links import read_treatments
from bayescrab.io.gmacs.parameters import ParameterReader
from bayescrab.io.gmacs.starter import read_season_mortality
from bayescrab.stock.settings.biology import MOST_YEARS
from bayescrab.stock.settings.parameter import FIRST_YEAR, LAST_YEAR
from bayescrab.stock.walk import Path, slot_name

_INITIAL = {0: "unfished", 1: "fished", 2: "free", 3: "scaled", 5: "empty"}


def read_blocks(reader: ParameterReader) -> None:
    tokens, draft = reader.tokens, reader.draft
    count = tokens.integer("the number of sets of year blocks", 0, 100)
    if count and tokens.next_is(*map(str, draft.years)):
        tokens.older("the year blocks have no counts of their periods")
    for number, periods in enumerate(
        tokens.integers(count, "the number of periods in a set of blocks", 0, MOST_YEARS), 1
    ):
        spans = []
        for _ in range(periods):
            first = tokens.integer("the first year of a block", FIRST_YEAR, LAST_YEAR)
            last = tokens.number("the last year of a block")
            spans.append([first, tokens.whole(last, "the last year of a block", first, LAST_YEAR) if last else 0])
            reader.open_ended |= set() if last else {number}
        reader.year_blocks.append(spans)
    if draft.layout.treatments:
        reader.treatments = read_treatments(tokens, draft)


def _bias(year: int, ramp: list[int]) -> float:
    a, b, c, d = ramp
    if year <= a:
        return 0.0
    if year <= b:
        return (year - a) / (b - a)
    if year <= c:
        return 1.0
    return 1 - (year - c) / (d - c) if year <= d else 0.0


def read_general(reader: ParameterReader) -> None:
    """The general controls and the leading parameters."""
    tokens, draft, years = reader.tokens, reader.draft, reader.draft.years

    def put(*path: str, value: Any) -> None:
        draft.put(path, value, tokens.origin)

    what = "the first year of recruitment deviations"
    first = tokens.whole(tokens.number(what) or years[0], what, years[0], years[-1])
    last = (
        tokens.integer("the last year of recruitment deviations", first + draft.peel, draft.data_years[-1]) - draft.peel
    )
    put("recruitment", "deviation_years", value=None if (first, last) == (years[0], years[-1]) else (first, last))
    if not draft.layout.terminal_molt_late:
        _terminal_molt(reader)
    population = draft.population
    put("recruitment", "estimate_deviations", value=reader.estimated(tokens.integer("the phase of recruitment")))
    put(
        "recruitment",
        "estimate_sex_ratio",
        value=reader.estimated(tokens.integer("the phase of the sex ratio")) or not population.females,
    )
    male_share = tokens.number("the share of males among recruits")
    put("recruitment", "male_share", value=male_share if population.females else 0.5)
    form = tokens.code("the form of the initial state", _INITIAL)
    put("initial", "form", value="equilibrium" if form in ("unfished", "fished") else form)
    groups = population.groups(population.shell_conditions)
    reference = tokens.integer(
        "the reference size class", *((1, len(groups) * population.n_classes) if form == "scaled" else ())
    )
    male_weight = tokens.number("the weight of males in mature biomass")
    put("population", "male_weight", value=1.0 if male_weight < 0 else male_weight)
    if male_weight < 0 and population.females:
        put("population", "female_weight", value=1.0)
        message = (
            "a negative weight counts both sexes in full as mature biomass. The reference points do so too, where "
            f"those of GMACS 2.20.32b weight the sexes {male_weight:g} and {1 - male_weight:g}, and are not valid"
        )
        draft.notes.append(tokens.origin.says(message))
    if tokens.flag("whether there is a stock-recruit curve"):
        draft.refuse("a stock-recruit curve in the fit", tokens.origin)
    tokens.flag("which sex ratio the reference points use")
    spin_up = tokens.integer("the number of years to equilibrium", 2, 10_000)
    if form in ("unfished", "fished"):
        put("initial", "spin_up_years", value=spin_up)
    reader.deviation_phase = tokens.integer("the phase of yearly deviations")
    ramp = tokens.integers(4, "a year of the bias ramp", -10_000, 10_000)
    # GMACS applies the second year's point on the ramp to every later year.
    put("recruitment", "bias_correction", value=[_bias(years[0], ramp), _bias(years[1], ramp)])
    if draft.layout.recruit_size_form:
        size_form = tokens.code("the form of recruit sizes", {0: "gamma", 1: "gamma_density"})
        put("recruitment", "size_form", value=size_form)
    if draft.layout.terminal_molt_late:
        _terminal_molt(reader)
    if draft.layout.copy_switch:
        reader.copies_growth = tokens.flag("whether females have the males' growth") and population.females
    _leading_parameters(reader, form, reference)
    for section, name in (("rec_dev", "yearly_deviation"), ("logit_rec_prop", "male_logit")):
        draft.order[section] = [slot_name(("recruitment", name), label=year) for year in range(first, last + 1)]
    if not population.females:
        draft.idle |= {str(name): 0.0 for name in draft.order["logit_rec_prop"]}


def _terminal_molt(reader: ParameterReader) -> None:
    tokens, draft, population = reader.tokens, reader.draft, reader.draft.population
    code = tokens.integer("whether there is a terminal molt", 0, 2)
    draft.put(("population", "terminal_molt"), bool(code), tokens.origin)
    if code == 2:
        draft.refuse("a terminal molt whose chance depends on the size before it (code 2)", tokens.origin)
    by_maturity_and_shell = population.maturity_states and population.shell_conditions
    if by_maturity_and_shell and not code and draft.differs("recruits_counted_twice", tokens.origin):
        option = "maturity states and shell conditions without a terminal molt, where GMACS recruits crab twice"
        draft.refuse(option, tokens.origin)


def _leading_parameters(reader: ParameterReader, form: str, reference: int) -> None:
    """`form` is that of the first year, and `reference` the class that its form "scaled" holds at 0."""
    tokens, draft, population = reader.tokens, reader.draft, reader.draft.population
    groups, long_rows = population.groups(population.shell_conditions), draft.layout.treatments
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
        block, multiplies, link, treatment, walk, walk_block, sd = row.rest
        if (block or walk or link) and (row is not rows[2] or row.path != mean):
            draft.refuse(f"blocks, links or yearly deviations in {slot_name(row.path)}", row.origin)
        reader.blocks("theta", row, block, row.origin, multiplies=bool(multiplies))
        reader.links("theta", row, link, treatment, walk_block, row.origin)
        reader.deviations("theta", row, walk, walk_block, sd, row.origin)


def read_sizes(reader: ParameterReader) -> None:
    """Weight, maturity and legal size by class."""
    tokens, draft, population = reader.tokens, reader.draft, reader.draft.population
    form = tokens.integer("the form of weight at size", 1, 3)
    last = max(draft.horizon, draft.years[-1]) if draft.layout.projected_weights else draft.data_years[-1]
    if form == 3 and draft.peel and len(population.groups(False)) > 1 and not draft.layout.projected_weights:
        message = "with a peel, GMACS gives later groups the weights of the wrong years. They are read as written"
        draft.notes.append(tokens.origin.says(message))
    for sex, maturity, _ in population.groups(False):
        weights: dict[int, tuple[list[float], Origin]] = {}
        for year in range(draft.years[0], last + 2) if form == 3 else draft.years[:1]:
            if form == 1:
                a, b = tokens.numbers(2, "the length-weight coefficients")
                if not (a > 0 and 0 < b < 10):
                    tokens.fail(
                        f"expected length-weight coefficients above 0, with a power below 10, found {a:g} {b:g}"
                    )
                weights[year] = [a * math.pow(min(size, 1e9), b) for size in population.midpoints], tokens.origin
            else:
                weights[year] = tokens.row(population.n_classes, "weights by size")
        weights = {year: row for year, row in weights.items() if year <= draft.years.stop}
        draft.add_schedule(tokens, "weight_at_size", weights, sex=sex, maturity=maturity)
    for sex in population.sexes:
        draft.add_schedule(
            tokens, "maturity_at_size", {0: tokens.row(population.n_classes, "maturity by size")}, sex=sex
        )
    for _ in population.sexes:
        tokens.row(population.n_classes, "legal status by size")  # GMACS only reports with it


def read_mortality(reader: ParameterReader) -> None:
    tokens, draft, population = reader.tokens, reader.draft, reader.draft.population
    groups = population.groups(False)
    with_shells = [group._replace(shell="all") for group in population.groups(population.shell_conditions)]
    controls = [tokens.row(13, f"the controls of {group.name} natural mortality") for group in groups]
    breaks = []
    for values, origin in controls:
        count = tokens.whole(values[3], "the number of size breaks in M", 0, population.n_classes - 1, origin)
        breaks.append(tokens.integers(count, "the size class at which M changes", 1, population.n_classes))
    for k, (group, (values, origin)) in enumerate(zip(groups, controls, strict=True)):
        relative, spline, knots, _, mirror, block, multiplies, link, treatment, walk, walk_block, sd, follows = values
        path: Path = ("natural_mortality", group.name)
        links = {"same_as": mirror} if mirror else {"relative_to": relative, "follows": follows}
        for field, index in links.items():
            if tokens.whole(index, f"an earlier group for {field}", 0, k, origin):
                target, miscounted = groups[int(index) - 1], with_shells[int(index) - 1]
                if miscounted != target and draft.differs("mortality_groups_count_shells", origin):
                    message = f"as in GMACS, group {index:g} is taken to be {miscounted.name}, and not {target.name}"
                    draft.notes.append(origin.says(message))
                    target = miscounted
                draft.put((*path, field), target.name, origin)
        if mirror:
            continue
        rate = reader.read("mortality", (*path, "rate"))
        for step, size in enumerate(breaks[k]):
            reader.read("mortality", (*path, "by_size", step)).settings["from_class"] = size
        if tokens.coded(spline, "the form of M", {0: False, 1: True}, origin):
            count = tokens.whole(knots, "the number of knots in M", 2, MOST_YEARS, origin)
            knot_rows = [tokens.row(7, "the year of a knot in M") for _ in range(count)]
            draft.order["mortality"] += [None] * count
            draft.knots += [knot[0] for knot, _ in knot_rows]
            for step, (knot, where) in enumerate(knot_rows):
                if reader.estimated(knot[6]):
                    draft.refuse("estimating the year of a knot", where)
                reader.read("mortality", (*path, "spline", step)).settings["year"] = knot[0]
        reader.blocks(
            "mortality",
            rate,
            block,
            origin,
            tokens.coded(multiplies, "the form of M blocks", {0: False, 1: True}, origin),
        )
        reader.links("mortality", rate, link, treatment, walk_block, origin)
        reader.deviations("mortality", rate, walk, walk_block, sd, origin)
    if draft.layout.dimensions_in_starter:
        read_season_mortality(tokens, draft)
