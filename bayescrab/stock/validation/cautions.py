"""Input that can be fitted, and that GMACS would fit in silence, but that is probably not what its author meant."""

from collections.abc import Iterator

from bayescrab.stock.findings import Finding, listed
from bayescrab.stock.settings.parameter import Parameter, years_in
from bayescrab.stock.stock import CONVENTIONS, SizeStock, Stock, SurveyStock
from bayescrab.stock.validation.links import redundant_terms
from bayescrab.stock.walk import parameters


def cautions(stock: Stock) -> Iterator[Finding]:
    for path, parameter in parameters(stock):
        blocks = parameter.blocks if isinstance(parameter, Parameter) else ()
        for where, part in [(path, parameter), *(((*path, "blocks", k), block) for k, block in enumerate(blocks))]:
            if part.bounds and not part.bounds[0] <= part.value <= part.bounds[1]:
                yield where, f"the start {part.value:g} is outside its bounds {list(part.bounds)}, and is moved inside"
    if isinstance(stock, SurveyStock):
        for row in stock.tables.survey:
            if row.value == 0:
                yield row, f"the zero of {row.year} counts as a survey below {stock.detection_limit:.4g} {stock.units}"
    elif isinstance(stock, SizeStock):
        yield from _samples(stock)
        yield from _empty_series(stock)
        yield from _uncovered_years(stock)
        yield from redundant_terms(stock)
        for k, name in enumerate(stock.conventions):
            yield ("conventions", k), f"as in GMACS, {CONVENTIONS[name]}"
        if not stock.penalties.yearly_deviations and any(getattr(p, "deviations", None) for _, p in parameters(stock)):
            yield ("penalties", "yearly_deviations"), "the weight is 0, so nothing restrains the yearly deviations"
        for catch in stock.tables.catch:
            rate = stock.fleets[catch.fleet].handling_mortality
            if None not in (rate, catch.handling_mortality) and rate != catch.handling_mortality:
                yield (
                    ("fleets", catch.fleet, "handling_mortality"),
                    "rows of catch.csv give another value, which is used",
                )


def _empty_series(stock: SizeStock) -> Iterator[Finding]:
    for table in ("catch", "indices", "compositions"):
        present = stock.rows(table)
        for name, series in getattr(stock, table).items():
            if series.use and not any(part in present for part in getattr(series, "parts", ()) or (name,)):
                yield (table, name), f"{table}.csv has no rows of {name}, so nothing is fitted to it"


def _samples(stock: SizeStock) -> Iterator[Finding]:
    fished = stock.fished()
    for name, rows in stock.rows("compositions").items():
        idle = [r for r in rows if r.fleet in fished and r.season not in {season for _, season in fished[r.fleet]}]
        if idle:
            row = idle[0]
            yield row, f"composition {name} is tied to {row.fleet}, which has no fishing in season {row.season}"
        if empty := [row for row in rows if row.sample_size == 0]:
            years = listed(row.year for row in empty)
            yield empty[0], f"composition {name} has a sample size of zero in {years}, so this carries no weight"


def _uncovered_years(stock: SizeStock) -> Iterator[Finding]:
    """Blocks mark a change of gear or regime. A later year outside all of them falls back to the first value."""
    observations = [*stock.tables.catch, *stock.tables.indices, *stock.tables.compositions]
    seen = set()
    for path, parameter in parameters(stock):
        if not isinstance(parameter, Parameter) or not parameter.blocks or path[0] == "natural_mortality":
            continue
        if path[0] == "fleets":
            years = {row.year for row in observations if row.fleet == path[1]}
        elif path[0] == "indices":
            years = {row.year for row in stock.tables.indices if row.series == path[1]}
        else:
            years = set(stock.years)
        spans = [span for block in parameter.blocks for span in block.years]
        covered = {year for span in spans for year in years_in(span, stock.survey_years)}
        left = tuple(sorted(year for year in years - covered if year > min(span[0] for span in spans)))
        if left and (path[:3], left) not in seen:
            seen.add((path[:3], left))
            shown = ", ".join(map(str, left)) if len(left) < 5 else f"{left[0]} to {left[-1]}"
            yield path, f"the blocks leave the data of {shown} uncovered, so the base value applies there"
