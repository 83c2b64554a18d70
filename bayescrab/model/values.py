"""The values of a stock's parameters, year by year."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from bayescrab.engine.scalars import Number, exp
from bayescrab.model.slots import deviation_path, deviation_spans
from bayescrab.stock import Stock
from bayescrab.stock.parameter import Parameter, Value
from bayescrab.stock.walk import Path, parameters, slot_name


class Values:
    """`numbers` has a float or a symbolic number for every slot, by name and on the scale of estimation."""

    def __init__(self, stock: Stock, numbers: Mapping[str, Number]) -> None:
        self.stock, self.numbers = stock, numbers
        self.settings: dict[Path, Value] = dict(parameters(stock))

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

    def pattern(self, path: Path, year: int) -> tuple[int, range]:
        """Equal for the years in which the parameter has one value."""
        return id(self._block(path, year)), self._deviation_years(path, year)

    def in_year(self, path: Path, year: int, base: Any = None) -> Any:
        """The parameter, or `base` in its place, after this year's block and deviation."""
        value = self.get(*path) if base is None else base
        if block := self._block(path, year):
            own = self.numbers[slot_name(path, block.years[0][0])]
            value = own if block.effect == "replace" else value * exp(own)
        if years := self._deviation_years(path, year):
            deviation = sum(self.get(*deviation_path(path), label=other) for other in years)
            effect = self.settings[path].deviations.effect  # type: ignore[attr-defined]
            value = (
                value + deviation
                if effect == "add"
                else value * (deviation if effect == "multiply" else exp(deviation))
            )
        return value

    def by_year[T](self, section: Path, years: Iterable[int], compute: Callable[[dict[str, Any]], T]) -> dict[int, T]:
        """`compute` of the parameters under `section`, by field name, once per set of years in which they agree."""
        paths = [path for path in self.settings if path[: len(section)] == section]
        varying = [
            p for p in paths if getattr(self.settings[p], "blocks", ()) or getattr(self.settings[p], "deviations", None)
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
