"""Faults that no single setting or row shows: each is yielded with the row, or the path of the setting, at fault."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

from bayescrab.stock.findings import Finding, unknown
from bayescrab.stock.rows.records import Observation, Record
from bayescrab.stock.settings.management import PERIODS
from bayescrab.stock.stock import CONVENTIONS, SizeStock, Stock, SurveyStock
from bayescrab.stock.validation.inconsistent_samples import sample_problems
from bayescrab.stock.validation.inconsistent_survey import survey_problems
from bayescrab.stock.validation.links import link_problems
from bayescrab.stock.validation.state_strategy import strategy_problems
from bayescrab.stock.walk import Path, slug

ROW_SUM_TOLERANCE = 2e-3  # a row of a growth matrix printed to three decimals passes
_MOST_CELLS = 500_000


def problems(stock: Stock) -> Iterator[Finding]:
    for table in type(stock.tables).model_fields:
        if table not in ("growth", "tagging"):  # two crab may well grow alike
            yield from _duplicates(getattr(stock.tables, table))
    if isinstance(stock, SurveyStock):
        yield from survey_problems(stock)
    elif isinstance(stock, SizeStock):
        groups = stock.population.groups(stock.population.shell_conditions)
        cells = len(stock.years) * stock.seasons.count * stock.population.n_classes * len(groups)
        if cells > _MOST_CELLS:
            yield ("population",), f"years x seasons x classes x groups is {cells:,}; the limit is {_MOST_CELLS:,}"
            return
        for check in (
            _biology,
            _fleets,
            _series,
            _observations,
            sample_problems,
            _schedules,
            _management,
            link_problems,
        ):
            yield from check(stock)


def _duplicates(rows: Iterable[Record]) -> Iterator[Finding]:
    first: dict[tuple, Record] = {}
    for row in rows:
        if first.setdefault(row.key(), row) is not row:
            yield row, f"duplicate of the row at {first[row.key()].origin}"


def _same_keys(
    path: Path, given: Iterable[str], needed: Iterable[str], optional: Iterable[str] = ()
) -> Iterator[Finding]:
    given, needed = list(given), list(needed)
    for key in given:
        if key not in (*needed, *optional):
            yield (*path, key), unknown("group", key, [*needed, *optional])
    if missing := [key for key in needed if key not in given]:
        yield path, f"needs an entry for {', '.join(missing)}"


def _circular(links: dict[str, list[str]]) -> list[str]:
    """The names that lead, link by link, into a circle."""
    left = dict(links)
    while ends := [name for name, targets in left.items() if not any(target in left for target in targets)]:
        left = {name: targets for name, targets in left.items() if name not in ends}
    return list(left)


def _biology(stock: SizeStock) -> Iterator[Finding]:
    population, classes = stock.population, stock.population.n_classes
    for name in set(stock.conventions) - set(CONVENTIONS):
        yield ("conventions",), unknown("convention", name, CONVENTIONS)
    yield from _same_keys(("growth",), stock.growth, population.sexes)
    yield from _same_keys(("molting",), stock.molting, (), population.sexes)
    yield from _same_keys(("maturation",), stock.maturation, population.sexes if population.maturity_states else ())
    yield from _same_keys(("recruitment", "classes"), stock.recruitment.classes, population.sexes)
    if max(stock.recruitment.classes.values(), default=0) > classes:
        yield ("recruitment", "classes"), f"exceeds the {classes} size classes"
    for field in ("size_mean", "size_scale"):
        if getattr(stock.recruitment, field).value <= 0:
            yield ("recruitment", field), "must be above 0"
    if not stock.deviation_years or stock.deviation_years.start < stock.years.start:
        yield ("recruitment", "deviation_years"), f"must lie within {stock.years[0]}-{stock.years[-1]}"
    lists: dict[Path, Any] = {("initial", "log_numbers", name): x for name, x in stock.initial.log_numbers.items()}
    if lists:
        names = [group.name for group in population.groups(population.shell_conditions)]
        yield from _same_keys(("initial", "log_numbers"), stock.initial.log_numbers, names)
    for process in ("growth", "molting", "maturation"):
        lists |= {(process, sex, "by_size"): x.by_size for sex, x in getattr(stock, process).items() if x.by_size}
        if "male" in getattr(stock, process) and getattr(stock, process)["male"].form == "male":
            yield (process, "male"), "the form 'male' is for females"
    for path, values in lists.items():
        sex = str(path[1] if path[0] != "initial" else path[2]).split("_")[0]
        if len(values) not in (classes, population.classes_of(sex)):
            yield path, f"has {len(values)} values for {population.classes_of(sex)} size classes"
    for sex, growth in stock.growth.items():
        if growth.scale and growth.scale.value <= 0:
            yield ("growth", sex, "scale"), "must be above 0"
    for row in stock.tables.growth if "molt_increments_not_fitted" not in stock.conventions else ():
        source = stock.growth.get(stock.sex_for("growth", row.sex))
        if not source or source.increment in (None, "by_size"):
            yield row, f"molt increments need {row.sex} growth with a linear or power increment"
    yield from _same_keys(("natural_mortality",), stock.natural_mortality, [g.name for g in population.groups(False)])
    links = {
        name: [x for x in (m.same_as, m.relative_to, m.follows) if x] for name, m in stock.natural_mortality.items()
    }
    for name, targets in links.items():
        for target in set(targets) - set(links):
            yield ("natural_mortality", name), unknown("group", target, links)
        if any(step.from_class > classes for step in stock.natural_mortality[name].by_size):
            yield ("natural_mortality", name, "by_size"), f"from_class exceeds the {classes} size classes"
    varying = [name for name, m in stock.natural_mortality.items() if m.rate and m.rate.deviations]
    for name, m in stock.natural_mortality.items():
        if m.deviations_as and m.deviations_as not in varying:
            yield (
                ("natural_mortality", name, "deviations_as"),
                unknown("group with deviations", m.deviations_as, varying),
            )
    for name in _circular(links):
        yield ("natural_mortality", name), "refers back to itself"


def _fleets(stock: SizeStock) -> Iterator[Finding]:
    classes = stock.population.n_classes
    links: dict[str, list[str]] = defaultdict(list)
    for name, fleet in stock.fleets.items():
        yield from _same_keys(("fleets", name, "selectivity"), fleet.selectivity, ("male",), stock.population.sexes[1:])
        yield from _same_keys(("fleets", name, "retention"), fleet.retention, (), stock.population.sexes)
        links[name] += [fleet.within] if fleet.within else []
        for kind, curves in (("selectivity", fleet.selectivity), ("retention", fleet.retention)):
            for sex, curve in curves.items():
                path = ("fleets", name, kind, sex)
                links[name] += [curve.fleet] if curve.fleet else []
                if max(len(curve.by_size), curve.one_at_class or 0) > classes:
                    yield path, f"by_size or one_at_class exceeds the {classes} size classes"
                if curve.form == "male" and sex == "male":
                    yield path, "the form 'male' is for females"
                if kind == "selectivity" and not curve.landed:
                    yield path, "landed belongs to retention"
        for target in set(links[name]) - set(stock.fleets):
            yield ("fleets", name), unknown("fleet", target, stock.fleets)
    for name in _circular(links):
        yield ("fleets", name), "its curves refer back to themselves"
    for table in ("fleets", "catch", "indices", "compositions"):
        seen: dict[str, str] = {}
        for name in getattr(stock, table):
            if seen.setdefault(slug(name).lower(), name) != name:
                yield (table, name), f"differs from {seen[slug(name).lower()]!r} only in case or punctuation"
    rates: dict[tuple[str, int], float] = {}
    for row in stock.tables.catch:
        if row.fleet in stock.fleets:
            rate = (
                stock.fleets[row.fleet].handling_mortality if row.handling_mortality is None else row.handling_mortality
            )
            if rate is None:
                yield ("fleets", row.fleet), "needs handling_mortality, here or in catch.csv"
            elif rates.setdefault((row.fleet, row.year), rate) != rate:
                yield row, f"handling mortality differs between the rows of {row.fleet} in {row.year}"


def _series(stock: SizeStock) -> Iterator[Finding]:
    used = [name for name, series in stock.indices.items() if series.use]
    for name, index in stock.indices.items():
        for field, source in (("catchability", index.catchability_as), ("added_cv", index.added_cv_as)):
            if index.use and source and not (source in used and getattr(stock.indices[source], field)):
                yield ("indices", name, f"{field}_as"), f"{source!r} is not an index in use with its own {field}"
    rows = stock.rows("compositions")
    for name, series in stock.compositions.items():
        for source in set(series.catchability) - {"", *used} if series.use else ():
            yield ("compositions", name, "catchability"), unknown("index", source, used)
        years = [[row.year for row in rows.get(part, [])] for part in series.parts]
        for part, sampled in zip(series.parts, years, strict=True):
            if sampled != years[0]:
                year = min(y for y in {*sampled, *years[0]} if sampled.count(y) != years[0].count(y))
                row = next(row for row in rows.get(part, []) + rows.get(series.parts[0], []) if row.year == year)
                yield row, f"{series.parts[0]} and {part} are joined, but only one has this row for {year}"


def _observations(stock: SizeStock) -> Iterator[Finding]:
    population = stock.population
    parts = {
        part: (series, k)
        for name, series in stock.compositions.items()
        for k, part in enumerate(series.parts or (name,))
    }
    known = {"catch": list(stock.catch), "indices": list(stock.indices), "compositions": list(parts)}
    for table, names in known.items():
        for row in getattr(stock.tables, table):
            if row.series not in names:
                yield row, unknown("series", row.series, names) + f" (stock.toml lists them under [{table}])"
            yield from _placement(stock, row, final_survey=table != "catch")
    if not stock.tables.catch:
        yield ("catch",), "the stock has no catch rows"
    for index in stock.tables.indices:
        if index.maturity == "immature" and not population.maturity_states:
            yield index, "an index of immature crab needs maturity_states"
        if index.timing and index.year > stock.years[-1]:
            yield index, "timing must be 0 after the last model year"
        if index.added_cv_as and not (index.added_cv_as in stock.indices and stock.indices[index.added_cv_as].use):
            yield index, "added_cv_as: " + unknown("index", index.added_cv_as, stock.indices)
    widths: dict[str, int] = {}
    for sample in stock.tables.compositions:
        expected = population.classes_of(sample.sex)
        if len(sample.values) != expected:
            yield sample, f"has {len(sample.values)} size classes where {sample.sex} crab have {expected}"
        elif widths.setdefault(sample.series, expected) != expected:
            yield sample, f"sexes with different numbers of size classes need a series each, not both {sample.series}"
        if not sum(sample.values) > 0 and sample.sample_size > 0:
            yield sample, "the proportions are all zero"
        if sample.shell != "all" and not population.shell_conditions:
            yield sample, "a composition by shell condition needs shell_conditions = true"
        if sample.maturity != "all" and not population.maturity_states:
            yield sample, "a composition by maturity needs maturity_states = true"
        series, k = parts.get(sample.series, (None, 0))
        if series and series.basis[k % len(series.basis)] == "catch" and sample.year > stock.years[-1]:
            yield sample, "a composition of the catch cannot come after the last model year"


def _placement(stock: SizeStock, row: Observation, final_survey: bool) -> Iterator[Finding]:
    if row.fleet not in stock.fleets:
        yield row, unknown("fleet", row.fleet, stock.fleets)
    if row.season > stock.seasons.count:
        yield row, f"season {row.season} is beyond the {stock.seasons.count} that the year has"
    if row.sex == "female" and not stock.population.females:
        yield row, "female crab need females = true"
    if row.year not in stock.years and not (final_survey and (row.year, row.season) == (stock.years.stop, 1)):
        also = f", or season 1 of {stock.years.stop}" if final_survey else ""
        yield row, f"year {row.year} is outside {stock.years[0]}-{stock.years[-1]}{also}"


def _needed_schedules(stock: SizeStock) -> Iterator[tuple[Path, str, range, dict[str, str]]]:
    population = stock.population
    yield ("seasons",), "season_mortality", stock.years, {}
    for sex, maturity, _ in population.groups(False):
        yield ("population",), "weight_at_size", stock.survey_years, {"sex": sex, "maturity": maturity}
        if population.functional_maturity or not population.maturity_states:
            yield ("population",), "maturity_at_size", stock.years, {"sex": sex}
    for process, table in (("growth", "growth_matrix"), ("molting", "molt_probability"), ("maturation", "maturation")):
        for sex, settings in getattr(stock, process).items():
            if settings.form == "table":
                yield (process, sex), table, stock.years, {"sex": sex}
    for name, fleet in stock.fleets.items():
        for table, curves in (("selectivity", fleet.selectivity), ("retention", fleet.retention)):
            for sex in (sex for sex, curve in curves.items() if curve.form == "table"):
                yield ("fleets", name, table, sex), table, stock.survey_years, {"sex": sex, "fleet": name}


def _schedules(stock: SizeStock) -> Iterator[Finding]:
    population = stock.population
    for path, table, years, keys in _needed_schedules(stock):
        sizes = list(population.size_edges[: population.classes_of(keys.get("sex", ""))])
        expected = sizes if table == "growth_matrix" else [None]
        for year in years:
            rows = stock.schedule(table, year, **keys)
            if [row.from_size for row in rows] != expected:
                count = "one row for each from_size" if table == "growth_matrix" else "one row"
                message = f"{table}.csv needs {count} for {' '.join([*keys.values(), str(year)])}, and has {len(rows)}"
                yield (rows[-1] if rows else path), message
                break
    for table in (
        "weight_at_size",
        "maturity_at_size",
        "growth_matrix",
        "molt_probability",
        "maturation",
        "selectivity",
        "retention",
    ):
        for row in getattr(stock.tables, table):
            if len(row.values) not in (population.n_classes, population.classes_of(row.sex)):
                yield row, f"has {len(row.values)} values for {population.classes_of(row.sex)} size classes"
            elif table == "growth_matrix" and abs(sum(row.values) - 1) > ROW_SUM_TOLERANCE:
                yield row, f"this row of the growth matrix sums to {sum(row.values):.6g}, not 1"
            elif table != "weight_at_size" and max(row.values) > 1:
                yield row, f"{max(row.values):g} is not a proportion between 0 and 1"
            if row.fleet and row.fleet not in stock.fleets:
                yield row, unknown("fleet", row.fleet, stock.fleets)
    for row in stock.tables.season_mortality:
        if len(row.values) != stock.seasons.count:
            yield row, f"has {len(row.values)} values for {stock.seasons.count} seasons"
        elif abs(sum(row.values) - 1) > 1e-5:
            yield row, f"the seasons' shares of natural mortality sum to {sum(row.values):.6g}, not 1"
        elif any(row.values[season - 1] > 0 for season in stock.seasons.instantaneous):
            yield row, "an instantaneous season cannot have a share of natural mortality"


def _management(stock: SizeStock) -> Iterator[Finding]:
    management = stock.management
    periods: dict[Path, tuple[int, int]] = {("management", name): getattr(management, name) for name in PERIODS}
    periods["management", "growth_year"] = (management.growth_year, management.growth_year)
    if stock.state_strategy and stock.state_strategy.averaged_years:
        periods["state_strategy", "reference_years"] = stock.state_strategy.averaged_years
    for path, period in periods.items():
        years = stock.period(period)
        if not years or years[0] not in stock.years or years[-1] not in stock.years:
            yield path, f"{years.start}-{years.stop - 1} must lie, in order, within {stock.years[0]}-{stock.years[-1]}"
    for name in management.directed:
        if name not in stock.fleets:
            yield ("management", "directed"), unknown("fleet", name, stock.fleets)
    if stock.tables.catch and not set(management.directed) & set(stock.fished()):
        yield ("management", "directed"), "no directed fleet has any catch"
    yield from strategy_problems(stock)
