"""A size-structured stock, reduced to a random walk through its own survey of mature males."""

from collections import Counter
from collections.abc import Sequence
from typing import Any, cast

import numpy as np

from bayescrab.errors import InputError
from bayescrab.model.parameters.slots import all_slots
from bayescrab.model.parameters.values import Values
from bayescrab.model.processes.curves import full_row
from bayescrab.model.processes.rates import Processes
from bayescrab.stock import SizeStock, SurveyStock
from bayescrab.stock.build import build
from bayescrab.stock.findings import unknown
from bayescrab.stock.rows.records import Composition, Index, Survey

_FEWEST_YEARS = 5
_ABSOLUTE = (0.1, 10.0)  # the catchabilities at which an index can be taken as absolute


def _stated(stock: SizeStock) -> Values:
    """The parameters as the stock states them, before any fit: a prior's centre where there is one, else the value."""
    numbers = {}
    for slot in all_slots(stock):
        has_centre = slot.bounds and slot.prior.family in ("normal", "lognormal") and not slot.is_log
        numbers[slot.name] = slot.prior.a if has_centre else slot.start
    return Values(stock, numbers)


def _male_surveys(stock: SizeStock) -> dict[str, list[Index]]:
    """The surveys of males that can be taken as absolute. Each has one row a year, from its usual fleet."""
    series, fisheries = {}, stock.fished()
    for name, rows in stock.rows("indices").items():
        males = [row for row in rows if row.sex == "male" or not stock.population.females]
        usable = [x for x in males if x.maturity != "immature" and x.fleet not in fisheries]
        settings = stock.indices[name]
        if usable and settings.use and not settings.retained and _is_absolute(stock, name):
            [(usual, _)] = Counter((row.fleet, row.maturity) for row in usable).most_common(1)
            series[name] = list({row.year: row for row in usable if (row.fleet, row.maturity) == usual}.values())
    return series


def _is_absolute(stock: SizeStock, name: str) -> bool:
    catchability = _stated(stock).get("indices", stock.indices[name].catchability_as or name, "catchability")
    return _ABSOLUTE[0] <= cast(float, catchability) <= _ABSOLUTE[1]


def _chosen(stock: SizeStock, asked: Sequence[str]) -> dict[str, list[Index]]:
    """By default the longest of the series that reach nearest to today, after any that end just as it begins."""
    series = _male_surveys(stock)
    if asked:
        if wrong := [name for name in asked if name not in series]:
            raise InputError(unknown("absolute survey of males", wrong[0], series))
        years = Counter(row.year for name in set(asked) for row in series[name])
        if twice := [year for year, count in years.items() if count > 1]:
            raise InputError(f"{' and '.join(asked)} both have {twice[0]}; series that are joined must not overlap")
        return {name: series[name] for name in asked}
    series = {name: rows for name, rows in series.items() if len(rows) >= _FEWEST_YEARS}
    if not series:
        raise InputError(
            f"{stock.label} has no survey of males with {_FEWEST_YEARS} years and a catchability near 1, "
            "which Tier 4 needs; an index from the fishery, or of relative abundance, gives no biomass"
        )
    chain = [max(series, key=lambda name: (series[name][-1].year, len(series[name])))]
    while earlier := [name for name, rows in series.items() if rows[-1].year == series[chain[0]][0].year - 1]:
        chain.insert(0, max(earlier, key=lambda name: len(series[name])))
    return {name: series[name] for name in chain}


def _is_mature_biomass(row: Index) -> bool:
    return (row.maturity, row.units) == ("mature", "biomass")


def _mature_by_size(stock: SizeStock, sample: Composition) -> Any:
    """By the sample's own label, or else by maturity_at_size; None if neither tells mature crab from immature."""
    if sample.maturity != "all":
        return float(sample.maturity == "mature")
    [row, *_] = stock.schedule("maturity_at_size", min(sample.year, stock.years[-1]))
    is_mute = stock.population.maturities[0] != "all" and min(row.values) == 1
    return None if is_mute else full_row(row.values, stock.population.n_classes)


def _mature_biomass_per_unit(stock: SizeStock, row: Index) -> float | None:
    """From the size composition of that year's survey; None if there is none that tells."""
    classes, mature_biomass, counted = stock.population.n_classes, 0.0, 0.0
    for sample in stock.tables.compositions:
        is_male = sample.sex == "male" or not stock.population.females
        if (sample.fleet, sample.year) == (row.fleet, row.year) and is_male:
            if (mature := _mature_by_size(stock, sample)) is None:
                return None
            group = stock.population.maturities[0] if sample.maturity == "all" else sample.maturity
            weights = full_row(stock.schedule("weight_at_size", row.year, "male", group)[0].values, classes)
            crab = full_row(sample.values, classes) * sample.sample_size
            mature_biomass += np.sum(crab * weights * mature)
            counted += np.sum(
                crab * (weights if row.units == "biomass" else 1) * (mature if row.maturity == "mature" else 1)
            )
    return float(mature_biomass / counted) if counted else None


def _survey(stock: SizeStock, rows: Sequence[Index]) -> list[Survey]:
    """An index of all males, or in numbers, becomes mature biomass. A year with no sample takes the mean factor."""
    by_year = [1.0 if _is_mature_biomass(row) else _mature_biomass_per_unit(stock, row) for row in rows]
    if not (known := [factor for factor in by_year if factor is not None]):
        raise InputError(
            f"the index {rows[0].series} is not the biomass of mature males, and its size compositions cannot give it"
        )
    factors = [float(np.mean(known)) if factor is None else factor for factor in by_year]
    return [Survey(year=row.year, value=row.value * x, cv=row.cv) for row, x in zip(rows, factors, strict=True)]


def _timings(stock: SizeStock, survey_season: int) -> dict[str, float]:
    """In years: the shares of M from the survey to the start of the last directed fishery, and on to mating."""
    shares = stock.schedule("season_mortality", stock.years[-1])[0].values
    _, fishery = max(event for fleet in stock.management.directed for event in stock.fished().get(fleet, ()))
    return {
        "survey_to_fishery": min(1.0, round(sum(shares[survey_season - 1 : fishery - 1]), 10)),
        "fishery_to_mating": min(1.0, round(sum(shares[fishery - 1 : stock.seasons.mating - 1]), 10)),
    }


def survey_stock(
    stock: SizeStock, indices: Sequence[str], natural_mortality: float | None
) -> tuple[SurveyStock, dict[str, Any]]:
    """The random walk, and what it was made from. It has no catches, and takes the survey at a catchability of 1."""
    series = _chosen(stock, indices)
    rows = sorted((row for rows in series.values() for row in rows), key=lambda row: row.year)
    survey = [row for rows in series.values() for row in _survey(stock, rows)]
    first, last = rows[0].year, stock.years[-1]
    if natural_mortality is None:
        mature_males = stock.population.groups(False)[0].name
        natural_mortality = float(np.ravel(Processes(stock, _stated(stock)).base_mortality(mature_males))[0])
    period, rule = stock.period(stock.management.reference_years), stock.management
    if period[-1] < first:
        raise InputError(f"{' and '.join(series)} starts in {first}, after the years that define Bmsy")
    management = {
        "natural_mortality": natural_mortality,
        **_timings(stock, rows[-1].season),
        "reference_years": [max(period[0], first), period[-1]],
        **{name: getattr(rule, name) for name in ("alpha", "beta", "gamma", "buffer")},
    }
    settings = {name: getattr(stock, name) for name in ("name", "title", "scenario", "units")}
    settings |= {"random_walk": {"years": [first, last]}, "management": management}
    basis = {"indices": list(series), "mature_part": any(not _is_mature_biomass(row) for row in rows)}
    return build(SurveyStock, settings, {"survey": survey}), basis
