"""Faults in tagging data, maturity ogives and the years that calibrate effort."""

from collections.abc import Iterator

from bayescrab.stock.findings import Finding, unknown
from bayescrab.stock.rows.records import MaturityOgive, Recapture
from bayescrab.stock.settings.parameter import years_in
from bayescrab.stock.stock import SizeStock


def sample_problems(stock: SizeStock) -> Iterator[Finding]:
    rows: list[Recapture | MaturityOgive] = [*stock.tables.tagging, *stock.tables.maturity_ogives]
    for row in rows:
        if row.fleet not in stock.fleets:
            yield row, unknown("fleet", row.fleet, stock.fleets)
        if row.sex not in stock.population.sexes:
            yield row, "female crab need females = true"
        if row.year not in stock.survey_years:
            yield row, f"year {row.year} is outside {stock.years[0]}-{stock.years.stop}"
        yield from _recapture(stock, row) if isinstance(row, Recapture) else _ogive(stock, row)
    yield from _effort_years(stock)


def _recapture(stock: SizeStock, row: Recapture) -> Iterator[Finding]:
    population = stock.population
    smallest, largest = population.size_edges[0], population.size_edges[population.classes_of(row.sex)]
    for size in (row.release_size, row.recapture_size):
        if not smallest <= size < largest:
            yield row, f"the size {size:g} is outside the {row.sex} classes, from {smallest:g} to below {largest:g}"
    if population.class_of(row.recapture_size) < population.class_of(row.release_size):
        yield row, "the crab is recaptured in a smaller class than it was released in, and the model's cannot shrink"
    if row.growth_year and row.growth_year not in stock.years:
        yield row, f"growth_year {row.growth_year} is outside {stock.years[0]}-{stock.years[-1]}"


def _ogive(stock: SizeStock, row: MaturityOgive) -> Iterator[Finding]:
    edges = stock.population.size_edges
    if not stock.population.maturity_states:
        yield row, "a maturity ogive needs maturity_states = true"
    if not max(row.from_size, edges[0]) < min(row.to_size, edges[stock.population.classes_of(row.sex)]):
        yield row, f"the sizes {row.from_size:g} to {row.to_size:g} cover none of the {row.sex} classes"
    if row.season > (stock.seasons.count if row.year in stock.years else 1):
        yield row, f"the model has no season {row.season} in {row.year}"


def _effort_years(stock: SizeStock) -> Iterator[Finding]:
    for name, rows in stock.rows("catch").items():
        if name in stock.catch and (spans := stock.catch[name].effort_years) and any(map(stock.follows_effort, rows)):
            years = {year for span in spans for year in years_in(span, stock.years)}
            if not any(row.value and row.effort for row in rows if row.year in years):
                yield ("catch", name, "effort_years"), "no row of these years has both catch and effort"
