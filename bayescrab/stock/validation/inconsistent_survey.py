"""Faults of a random-walk stock that no single setting or row shows."""

from collections.abc import Iterator

from bayescrab.stock.findings import Finding, unknown
from bayescrab.stock.settings.parameter import years_in
from bayescrab.stock.stock import SurveyStock


def survey_problems(stock: SurveyStock) -> Iterator[Finding]:
    years = range(stock.years.start, stock.years.stop + 1)
    if len(stock.years) < 3:
        yield ("random_walk", "years"), "must span at least 3 years, the first year first"
        return
    for row in stock.tables.survey:
        if row.year not in years:
            yield row, f"year {row.year} is outside {years[0]}-{years[-1]}"
        if row.value > 0 and not row.cv:
            yield row, "cv must be above 0 where the survey caught crab"
    for removal in stock.tables.catch:
        if removal.year > stock.years[-1]:
            yield removal, f"year {removal.year} is after the last model year, {stock.years[-1]}"
    if sum(row.value > 0 for row in stock.tables.survey) < 3:
        yield ("random_walk",), "survey.csv needs at least three surveys that caught crab"
    sd = stock.random_walk.process_sd
    if sd.value <= 0 or min(sd.bounds or (0,)) < 0:
        yield ("random_walk", "process_sd"), "must be above 0"
    for span in stock.management.reference_years:
        if span[0] < years[0] or span[-1] > years[-1] or not years_in(span, years):
            yield ("management", "reference_years"), f"{list(span)} is outside {years[0]}-{years[-1]}"
    if stock.management.rule == "mating" and stock.management.discard_years > len(stock.years):
        yield ("management", "discard_years"), "is longer than the series"
    if tier5 := stock.management.tier5:
        if (
            not any(tier5.years[0] <= row.year <= tier5.years[1] for row in stock.tables.catch)
            or tier5.years[1] > years[-2]
        ):
            yield ("management", "tier5", "years"), "catch.csv does not cover these years"
        gears = {row.gear for row in stock.tables.catch}
        for gear in set(tier5.handling_mortality) - gears:
            yield ("management", "tier5", "handling_mortality", gear), unknown("gear", gear, sorted(gears))
