"""How many crab a stock's unit of numbers is. GMACS never uses its label for that unit, which is often wrong."""

import math
import statistics

from bayescrab.stock.stock import TONNES_PER_UNIT, SizeStock

NAMES = {1.0: "crab", 1e3: "thousand crab", 1e6: "million crab", 1e9: "billion crab"}
# Grams per mm^3 of carapace: about 0.0008 for king crab by length, and 0.0004 for snow and Tanner crab by width.
_USUAL_DENSITY = 6e-4
_MOST_RATIO = 10  # to that; two units of numbers differ by 1,000


def crab_per_unit(stock: SizeStock) -> float | None:
    """The power of 1,000 at which the males' weights are those of crab, if the unit of biomass is known."""
    rows = stock.schedule("weight_at_size", stock.years[-1], "male", stock.population.maturities[0])
    if stock.units not in TONNES_PER_UNIT or not rows:
        return None
    by_size = zip(stock.population.midpoints, rows[0].values, strict=False)
    grams = statistics.median(weight / size**3 for size, weight in by_size) * TONNES_PER_UNIT[stock.units] * 1e6
    plausible = (crab for crab in NAMES if grams > 0 and abs(math.log(grams / crab / _USUAL_DENSITY, _MOST_RATIO)) < 1)
    return next(plausible, None)


def numbers_label(stock: SizeStock) -> str:
    return NAMES.get(crab_per_unit(stock) or 0.0, stock.number_units)
