"""Weights, maturities and growth data that no crab is likely to have."""

import statistics
from collections.abc import Iterator

from bayescrab.stock.findings import Finding
from bayescrab.stock.rows.records import Schedule
from bayescrab.stock.stock import TONNES_PER_UNIT, SizeStock, Stock

_CRAB_PER_UNIT = {"crab": 1, "numbers": 1, "ones": 1, "thousand": 1e3, "million": 1e6, "billion": 1e9}
# Grams per mm^3 of carapace: about 0.0008 for king crab by length, and 0.0004 for snow and Tanner crab by width.
_LIGHTEST, _HEAVIEST = 1e-4, 3e-3


def implausible_tables(stock: Stock) -> Iterator[Finding]:
    if isinstance(stock, SizeStock):
        yield from _weights(stock)
        yield from _maturity(stock)
        yield from _growth(stock)


def mean_weight(stock: SizeStock) -> float:
    """Of a male in the last year, over the classes."""
    [row] = stock.schedule("weight_at_size", stock.years[-1], "male", stock.population.maturities[0])
    return statistics.mean(row.values[: stock.population.classes_of("male")])


def _weights(stock: SizeStock) -> Iterator[Finding]:
    """Weight goes nearly as the cube of size, so weight / size^3 should be much the same in every cell."""
    sizes = stock.population.midpoints
    cells: list[tuple[Schedule, float, float]] = [
        (row, size, weight / size / size / size)
        for row in stock.tables.weight_at_size
        for size, weight in zip(sizes[: stock.population.classes_of(row.sex)], row.values, strict=False)
    ]
    usual = statistics.median(density for _, _, density in cells)
    for row, size, density in cells:
        if usual and not 1 / 5 < density / usual < 5 and (density or row.sex != "female"):
            yield row, f"the weight at {size:g} mm is {density / usual:.2g} times what the other weights suggest"
            break
    crab = _CRAB_PER_UNIT.get(stock.number_units.lower().split()[0].removesuffix("s").replace("number", "crab"))
    if crab and stock.units in TONNES_PER_UNIT:
        grams = usual * TONNES_PER_UNIT[stock.units] * 1e6 / crab
        if not _LIGHTEST < grams < _HEAVIEST:
            yield cells[0][0], (
                f"a crab of 100 mm would weigh {grams * 1e3:.3g} kg; either the weights are not in {stock.units}, "
                f"or the stock's numbers are not in the unit that it names, {stock.number_units!r}"
            )  # fmt: skip


def _maturity(stock: SizeStock) -> Iterator[Finding]:
    for row in stock.tables.maturity_at_size:
        shares = row.values[: stock.population.classes_of(row.sex)]
        if shares[0] > shares[-1] + 0.5:
            yield row, "maturity falls with size; are these the shares that are immature?"
        elif row.sex != "female" and 0 < max(shares) < 0.2:
            yield row, f"at most {max(shares):g} of the crab of any size are mature"


def _growth(stock: SizeStock) -> Iterator[Finding]:
    edges = stock.population.size_edges
    for row in stock.tables.growth_matrix:
        shrinking = sum(share for share, edge in zip(row.values, edges, strict=False) if edge < (row.from_size or 0))
        if shrinking > 0.1:
            yield row, f"{shrinking:.0%} of these crab shrink when they molt; rows are sizes before, columns after"
            break
    if doubling := [row for row in stock.tables.growth if row.increment > row.premolt_size]:
        yield doubling[0], "the increment is larger than the crab; is it the size after the molt?"
    if distant := [row for row in stock.tables.growth if not edges[0] / 4 < row.premolt_size < 2 * edges[-1]]:
        yield distant[0], f"premolt_size is far from the classes of {edges[0]:g} to {edges[-1]:g} mm"
