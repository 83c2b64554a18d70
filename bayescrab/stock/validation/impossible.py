"""Input that is well formed but cannot be meant. A stock folder is refused for it; other sources are warned."""

from collections.abc import Iterator
from typing import Any

from bayescrab.stock.findings import Finding, listed
from bayescrab.stock.settings.biology import MOST_YEARS
from bayescrab.stock.stock import SizeStock, Stock, SurveyStock
from bayescrab.stock.walk import parameters

_LARGEST_LOG = 50  # e^50 crab would outweigh the sea
_TIMES_THE_LARGEST_SURVEY = 5


def impossibilities(stock: Stock) -> Iterator[Finding]:
    """The stock may have other faults, such as names that lead nowhere."""
    if isinstance(stock, SurveyStock):
        yield from _random_walk(stock)
    elif isinstance(stock, SizeStock):
        yield from _uncatchable(stock)
        yield from _no_mature_biomass(stock)
        yield from _out_of_range(stock)


def mature_male_removals(stock: SurveyStock) -> dict[int, float]:
    removals = dict.fromkeys(stock.years, 0.0)
    for row in stock.tables.catch:
        if row.year in removals:
            removals[row.year] += row.value * row.handling_mortality * row.mature_male_share
    return removals


def _random_walk(stock: SurveyStock) -> Iterator[Finding]:
    if len(stock.years) > MOST_YEARS:
        yield ("random_walk", "years"), f"years must span 3 to {MOST_YEARS} years, the first year first"
    largest = max((row.value for row in stock.tables.survey), default=0)
    removals = mature_male_removals(stock)
    years = [year for year, removed in removals.items() if removed > _TIMES_THE_LARGEST_SURVEY * largest > 0]
    if years:
        yield (
            max((row for row in stock.tables.catch if row.year == years[0]), key=lambda row: row.value),
            f"the removals of mature males in {listed(years)} exceed the surveyed biomass: {removals[years[0]]:,.6g} "
            f"in {years[0]}, where no survey is above {largest:,.6g}; are both tables in {stock.units}?",
        )


def constant_curve(stock: SizeStock, kind: str, fleet: str, sex: Any) -> float | None:
    """0 or 1, if the fleet's "selectivity" or "retention" is that at every size and in every year."""
    for _ in range(2 * len(stock.fleets) + 1):
        if fleet not in stock.fleets:
            return None
        curve = getattr(stock.fleets[fleet], kind).get(sex)
        form = curve.form if curve else "male" if kind == "selectivity" else "zero"
        if form == "table":
            rows = [row for row in getattr(stock.tables, kind) if row.fleet == fleet and row.sex in ("all", sex)]
            values = {value for row in rows for value in row.values}
            return values.pop() if values in ({0}, {1}) else None
        if form not in ("male", "fleet"):
            return {"zero": 0.0, "one": 1.0}.get(form)
        fleet, sex = (fleet, "male") if form == "male" else (curve.fleet, sex)
    return None


def _uncatchable(stock: SizeStock) -> Iterator[Finding]:
    """Observations of crab that the fleet's curves rule out, once for each series."""
    sampled = {part: x for name, x in stock.compositions.items() for part in x.parts or (name,)}
    for table, settings in (("catch", stock.catch), ("indices", stock.indices), ("compositions", sampled)):
        for name, rows in stock.rows(table).items():
            series: Any = settings.get(name)
            if series is None or not series.use:
                continue
            fate = "retained" if getattr(series, "retained", False) else "total"
            observed = (row for row in rows if getattr(row, "value", 0) or getattr(row, "sample_size", 0))
            kinds = {(row.fleet, row.sex, getattr(row, "type", fate)): row for row in reversed(list(observed))}
            for kind, row in kinds.items():
                if reason := _why_not_caught(stock, *kind):
                    yield row, f"{name} has {reason}"


def _why_not_caught(stock: SizeStock, fleet: str, sex: str, fate: str) -> str | None:
    sexes = stock.population.sexes if sex == "all" else (sex,)
    crab = "crab" if sex == "all" else f"{sex}s"
    if all(constant_curve(stock, "selectivity", fleet, each) == 0 for each in sexes):
        return f"{crab} from {fleet}, whose selectivity for them is zero"
    retention = {constant_curve(stock, "retention", fleet, each) for each in sexes}
    if fate == "retained" and retention == {0}:
        return f"retained {crab}, but {fleet} retains none: give it a curve under [fleets.{fleet}.retention.{sexes[0]}]"
    if fate == "discard" and retention == {1}:
        return f"discarded {crab}, but the retention of {fleet} is 1 at every size"
    return None


def _no_mature_biomass(stock: SizeStock) -> Iterator[Finding]:
    population = stock.population
    tables = ["weight_at_size"]
    if population.functional_maturity or not population.maturity_states:
        tables.append("maturity_at_size")
    for table in tables if population.mmb_weight("male") else ():
        for year in stock.years:
            for row in stock.schedule(table, year, "male", population.maturities[0]):
                if not any(row.values):
                    yield row, "is zero at every size, so there can be no mature male biomass"
    if not population.females and population.male_weight == 0:
        yield ("population", "male_weight"), "is 0 in a stock without females, so there can be no mature biomass"


def _out_of_range(stock: SizeStock) -> Iterator[Finding]:
    for path, parameter in parameters(stock):
        field = next(key for key in reversed(path) if isinstance(key, str))
        value = parameter.bounds[0] if parameter.bounds else parameter.value
        if path[0] != "unused" and field.startswith("log_") and value > _LARGEST_LOG:
            yield path, f"{value:g} cannot be a natural logarithm; was the plain value meant?"
        if field == "autocorrelation" and not parameter.bounds and abs(value) > 1:
            yield path, f"must lie between -1 and 1, not {value:g}"
        if path[0] in ("molting", "maturation") and field in ("size50", "cv") and not parameter.bounds and value == 0:
            yield path, "cannot be 0"
