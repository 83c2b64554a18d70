"""The stock that a cross-test takes for real, and the histories that it draws from it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bayescrab.engine.program import Floats
from bayescrab.errors import InputError
from bayescrab.management.quantities import Quantities
from bayescrab.model.target import Target
from bayescrab.stock import SizeStock, Stock
from bayescrab.studies.known_truth.simulation import simulated_stock, unpooled


class History(NamedTuple):
    data: Stock
    quantities: dict[str, float]  # the true ones


def with_yearly_mortality(stock: Stock, sd: float) -> Stock:
    """Log M of every group departs from the stock's by one set of independent yearly deviations."""
    if not 0 <= sd <= 1:
        raise InputError(f"the SD of yearly log M must be from 0 to 1, not {sd:g}")
    if not sd:
        return stock
    if not isinstance(stock, SizeStock):
        raise InputError(f"{stock.label} is a random walk, whose history has no M to vary")
    rates = {name: m.rate for name, m in stock.natural_mortality.items() if m.rate and not m.follows}
    if any(rate.deviations for rate in rates.values()):
        raise InputError(f"the M of {stock.label} has yearly deviations already, so no more can be added")
    first, *others = (group.name for group in stock.population.groups(False) if group.name in rates)
    changes = {name: {"deviations_as": first} for name in others}
    varying = {first: {"rate": {"deviations": {"years": [stock.years[0]], "sd": sd}}}}
    return stock.with_settings({"natural_mortality": changes | varying})


@dataclass
class Truth:
    """`stock` is `with_yearly_mortality` of `mortality_sd`. `priors` and `replaced` are as its run had them, if any."""

    stock: Stock
    mortality_sd: float = 0.0
    priors: str | None = None
    replaced: Any = None

    @cached_property
    def target(self) -> Target:
        return Target(unpooled(self.stock), self.priors, replaced=self.replaced)

    @cached_property
    def _quantities(self) -> Quantities:
        return Quantities(self.target)

    def point(self, parameters: dict[str, float], rng: np.random.Generator) -> Floats:
        """The `parameters`, by name, with any yearly M drawn."""
        point = self.target.carry_over(parameters)
        if self.mortality_sd:
            paths = (slot.path for slot in self.target.slots)
            yearly = [k for k, path in enumerate(paths) if (path[0], path[-1]) == ("natural_mortality", "deviation")]
            point[yearly] = rng.normal(0, self.mortality_sd, len(yearly))
        return point

    def history(self, parameters: dict[str, float], rng: np.random.Generator) -> History:
        """Recruitment and F are those of `parameters`. Every observation is drawn anew."""
        point = self.point(parameters, rng)
        quantities = {name: float(value) for name, value in self._quantities(point).items()}
        return History(simulated_stock(self.target, point, rng), quantities)
