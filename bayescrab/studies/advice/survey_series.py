"""The biomass of males in a size-structured stock's own survey: the mature ones, or those above a size."""

from collections import Counter
from collections.abc import Sequence
from typing import Any, cast

import numpy as np

from bayescrab.engine.program import Floats
from bayescrab.errors import InputError
from bayescrab.model.parameters.slots import all_slots
from bayescrab.model.parameters.values import Values
from bayescrab.model.processes.curves import full_row
from bayescrab.stock import SizeStock
from bayescrab.stock.findings import unknown
from bayescrab.stock.rows.records import Composition, Index, Survey

_FEWEST_YEARS = 5
_ABSOLUTE = (0.1, 10.0)  # the catchabilities at which an index can be taken as absolute


def stated_values(stock: SizeStock) -> Values:
    """The parameters as the stock states them, before any fit: a prior's centre where there is one, else the value."""
    numbers = {}
    for slot in all_slots(stock):
        has_centre = slot.bounds and slot.prior.family in ("normal", "lognormal") and not slot.is_log
        numbers[slot.name] = slot.prior.a if has_centre else slot.written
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
    catchability = stated_values(stock).get("indices", stock.indices[name].catchability_as or name, "catchability")
    return _ABSOLUTE[0] <= cast(float, catchability) <= _ABSOLUTE[1]


def chosen_indices(stock: SizeStock, asked: Sequence[str]) -> dict[str, list[Index]]:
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


def is_mature_biomass(row: Index) -> bool:
    return (row.maturity, row.units) == ("mature", "biomass")


def _mature_by_size(stock: SizeStock, sample: Composition) -> Any:
    """By the sample's own label, or else by maturity_at_size; None if neither tells mature crab from immature."""
    if sample.maturity != "all":
        return float(sample.maturity == "mature")
    [row, *_] = stock.schedule("maturity_at_size", min(sample.year, stock.years[-1]))
    is_mute = stock.population.maturities[0] != "all" and min(row.values) == 1
    return None if is_mute else full_row(row.values, stock.population.n_classes)


def _share_from(stock: SizeStock, size: float) -> Floats:
    """Of each class, the share that is this size or larger. Sizes are taken as even within a class."""
    edges = np.array(stock.population.size_edges)
    lowest, highest = edges[0], edges[stock.population.classes_of("male") - 1]  # the last class has no upper end
    if not lowest <= size <= highest:
        raise InputError(
            f"the survey cannot tell males of {size:g} mm and up: its classes start from {lowest:g} to {highest:g} mm"
        )
    return np.clip((edges[1:] - size) / np.diff(edges), 0, 1)


def _biomass_per_unit(stock: SizeStock, row: Index, smallest: float | None) -> float | None:
    """The biomass of the males asked for, per unit of the index, by that year's size composition; None if none tells.

    They are the mature males; or, of the males that the index counts, those from the size `smallest` up.
    """
    classes, asked_for, counted = stock.population.n_classes, 0.0, 0.0
    for sample in stock.tables.compositions:
        is_male = sample.sex == "male" or not stock.population.females
        if (sample.fleet, sample.year) == (row.fleet, row.year) and is_male:
            mature = _mature_by_size(stock, sample)
            if mature is None and (smallest is None or row.maturity == "mature"):
                return None
            in_index = mature if row.maturity == "mature" else 1.0
            in_range = mature if smallest is None else in_index * _share_from(stock, smallest)
            group = stock.population.maturities[0] if sample.maturity == "all" else sample.maturity
            weights = full_row(stock.schedule("weight_at_size", row.year, "male", group)[0].values, classes)
            crab = full_row(sample.values, classes) * sample.sample_size
            asked_for += np.sum(crab * weights * in_range)
            counted += np.sum(crab * (weights if row.units == "biomass" else 1) * in_index)
    return float(asked_for / counted) if counted else None


def male_biomass(stock: SizeStock, rows: Sequence[Index], smallest: float | None = None) -> list[Survey]:
    """An index as the biomass of mature males, or of its males from the size `smallest` up, with the index's CV.

    In a year with no size composition, mature males take the mean factor. The share above a size swings with every
    year class, so such a year is left to the random walk.
    """
    is_ready = [smallest is None and is_mature_biomass(row) for row in rows]
    factors = [1.0 if x else _biomass_per_unit(stock, row, smallest) for row, x in zip(rows, is_ready, strict=True)]
    if not (known := [factor for factor in factors if factor is not None]):
        males = "mature males" if smallest is None else f"males of {smallest:g} mm and up"
        raise InputError(
            f"the index {rows[0].series} is not the biomass of {males}, and its size compositions cannot give it"
        )
    if smallest is None:
        factors = [float(np.mean(known)) if factor is None else factor for factor in factors]
    return [
        Survey(year=row.year, value=row.value * factor, cv=row.cv)
        for row, factor in zip(rows, factors, strict=True)
        if factor is not None
    ]
