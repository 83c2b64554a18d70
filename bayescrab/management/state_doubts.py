"""Inputs to a State strategy that no such stock could have. Most come from a wrong unit."""

import statistics
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

from bayescrab.management.state_strategy import strategy_of
from bayescrab.stock import SizeStock
from bayescrab.stock.stock import TONNES_PER_UNIT

_MOST_WEIGHT_RATIO = 3  # to the weight at the size of the cap; mean legal and mature weights are 0.7 to 2 times that
_USUAL_TIMES_LANDINGS = (0.05, 100)  # legal biomass over a usual year's; two units of numbers differ by 1,000


def _weight_at(stock: SizeStock, size: float) -> float | None:
    """Of a mature male, by the cube of size from the nearest class."""
    if not (rows := stock.schedule("weight_at_size", stock.years[-1], "male", stock.population.maturities[-1])):
        return None
    nearest, weight = min(zip(stock.population.midpoints, rows[0].values, strict=False), key=lambda x: abs(x[0] - size))
    return weight * (size / nearest) ** 3


def _usual_landings(stock: SizeStock, legal_weight: float) -> float:
    by_year = defaultdict[int, float](float)
    for row in stock.tables.catch:
        if row.type == "retained" and row.fleet in stock.management.directed and row.value:
            by_year[row.year] += row.value * row.multiplier * (1 if row.units == "biomass" else legal_weight)
    return statistics.median(by_year.values()) if by_year else 0.0


def doubtful_inputs(stock: SizeStock, inputs: Sequence[Mapping[str, float]], is_outside: bool) -> Iterator[str]:
    """`inputs` has one entry for each year."""
    strategy = strategy_of(stock)
    usual = {name: statistics.median(year[name] for year in inputs) for name in inputs[-1]}
    if not usual["legal_males"]:
        yield f"no male is counted at {strategy.cap_size:g} mm or more, so the cap is zero. Check `cap_size`"
        return
    if not (expected := _weight_at(stock, strategy.cap_size)):
        return
    for name in sorted({"legal_weight", "mature_weight"} & set(usual)):
        if not 1 / _MOST_WEIGHT_RATIO < (ratio := usual[name] / expected) < _MOST_WEIGHT_RATIO:
            yield f"`{name}` is {ratio:.3g} times the stock's weight at {strategy.cap_size:g} mm. Check its unit"
    if not is_outside:
        return
    if more := sum(year["legal_males"] > year.get("mature_males", year["legal_males"]) for year in inputs):
        yield f"legal males outnumber mature males in {more} of {len(inputs)} years"
    landings, (least, most) = _usual_landings(stock, expected), _USUAL_TIMES_LANDINGS
    amounts = {"the legal males weigh": usual["legal_males"] * expected}
    amounts |= {
        f"{name} is": usual[name] for name in ("mature_male_biomass", "effective_spawning_biomass") if name in usual
    }
    for what, amount in amounts.items():
        if landings and not least < amount / landings < most:
            tonnes, times = amount * TONNES_PER_UNIT[stock.units], amount / landings
            yield f"{what} about {tonnes:,.0f} t, {times:.3g} times a usual year's landings. Check the table's units"
