"""The values of a stock's parameters, year by year."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from bayescrab.engine.scalars import Number, exp, total
from bayescrab.model.parameters.links import effect_of, link_by_year
from bayescrab.model.parameters.slots import deviation_path, deviation_spans, yearly_name
from bayescrab.ops.links import changed
from bayescrab.stock import SizeStock, Stock
from bayescrab.stock.settings.parameter import Parameter, Value
from bayescrab.stock.walk import Path, parameters, slot_name

_CHANGES_OVER_TIME = ("blocks", "links", "deviations")


class Values:
    """`numbers` has a float or a symbolic number for every slot, by name and on the scale of estimation."""

    def __init__(self, stock: Stock, numbers: Mapping[str, Number]) -> None:
        self.stock, self.numbers = stock, numbers
        self.settings: dict[Path, Value] = dict(parameters(stock))
        self._linked: dict[tuple[Path, str], dict[int, Number]] = {}

    def get(self, *path: str | int, label: object = None) -> Number:
        return self.numbers[slot_name(path, label=label)]

    def _block(self, path: Path, year: int) -> Any:
        """The last block that covers the year."""
        blocks = getattr(self.settings[path], "blocks", ())
        covering = (
            b for b in reversed(blocks) for span in b.years if span[0] <= year and (len(span) == 1 or year <= span[1])
        )
        return next(covering, None)

    def _deviation_years(self, path: Path, year: int) -> range:
        """The years whose deviations add up to this year's."""
        parameter = self.settings[path]
        if isinstance(parameter, Parameter) and parameter.deviations:
            for span in deviation_spans(self.stock, parameter.deviations):
                if year in span:
                    return range(span.start if parameter.deviations.walk else year, year + 1)
        return range(0)

    def links(self, path: Path, year: int) -> dict[str, Number]:
        """By effect, the sum of the links that act in this year."""
        parameter, sums = self.settings[path], defaultdict(list)
        for link in getattr(parameter, "links", ()):
            assert isinstance(self.stock, SizeStock)
            if (path, link.name) not in self._linked:
                self._linked[path, link.name] = link_by_year(self.stock, self.numbers, path, link)
            if year in self._linked[path, link.name]:
                sums[effect_of(link, path, parameter)].append(self._linked[path, link.name][year])
        return {effect: total(terms) for effect, terms in sums.items()}

    def deviation(self, path: Path, year: int) -> Number | None:
        """This year's deviation, or the sum of the steps so far; None outside the years that have one."""
        years = self._deviation_years(path, year)
        return total(self.get(*deviation_path(path), label=other) for other in years) if years else None

    def varies_yearly(self, path: Path) -> bool:
        """Whether a user's model gives the parameter's base a value for each year."""
        return yearly_name(path, self.stock.years[0]) in self.numbers

    def base(self, path: Path, year: int) -> Number:
        """Before blocks, links and deviations. A yearly base keeps its last value after the last model year."""
        return self.numbers.get(yearly_name(path, min(year, self.stock.years[-1])), self.get(*path))

    def pattern(self, path: Path, year: int) -> tuple[int, range, int]:
        """Equal for the years in which the parameter has one value."""
        every_year = getattr(self.settings[path], "links", ()) or self.varies_yearly(path)
        return id(self._block(path, year)), self._deviation_years(path, year), year if every_year else 0

    def in_year(self, path: Path, year: int, base: Any = None) -> Any:
        """The parameter, or `base` in its place, after this year's block, links and deviation, in that order."""
        value = self.base(path, year) if base is None else base
        if block := self._block(path, year):
            in_block = self.numbers[slot_name(path, block.years[0][0])]
            value = in_block if block.effect == "replace" else value * exp(in_block)
        for effect, change in self.links(path, year).items():
            value = changed(value, change, effect)
        return self.deviated(path, year, value)

    def deviated(self, path: Path, year: int, value: Any) -> Any:
        """The value after this year's deviation of the parameter at `path`."""
        if (deviation := self.deviation(path, year)) is None:
            return value
        return changed(value, deviation, self.settings[path].deviations.effect)  # type: ignore[attr-defined]

    def by_year[T](self, section: Path, years: Iterable[int], compute: Callable[[dict[str, Any]], T]) -> dict[int, T]:
        """`compute` of the parameters under `section`, by field name, once per set of years in which they agree."""
        paths = [path for path in self.settings if path[: len(section)] == section]
        varying = [
            path
            for path in paths
            if self.varies_yearly(path) or any(getattr(self.settings[path], x, None) for x in _CHANGES_OVER_TIME)
        ]
        known: dict[tuple, T] = {}
        result = {}
        for year in years:
            pattern = tuple(self.pattern(path, year) for path in varying)
            if pattern not in known:
                lists = defaultdict(list)
                fields = {}
                for path in paths:
                    if isinstance(path[-1], int):
                        lists[str(path[-2])].append(self.in_year(path, year))
                    else:
                        fields[path[-1]] = self.in_year(path, year)
                known[pattern] = compute(fields | {name: np.array(x, dtype=object) for name, x in lists.items()})
            result[year] = known[pattern]
        return result
