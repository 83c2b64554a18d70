"""One step into the future, for the coming year's OFL, projections, hindcasts and the closed loop alike.

A population meets a year's rates and is fished. `YearAhead` writes that year on symbols, and says what it leaves, what
is caught, and what a survey would see. `Stepper` compiles any such outputs, and computes them for many draws.
"""

import copy
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np

from bayescrab.engine.program import Floats, compile_in_stages, named_pieces
from bayescrab.engine.rows import pack, scaled, unpack
from bayescrab.engine.scalars import Number, Scalar, inputs
from bayescrab.management.reference_year import ReferenceYear
from bayescrab.model.processes.population import History
from bayescrab.model.processes.rates import Processes
from bayescrab.model.target import Target
from bayescrab.ops.dynamics import Rates

type ByDraws = Callable[..., dict[Any, Floats]]


class Conditions(NamedTuple):
    """What a year starts from and meets, as symbols; or as floats, with one more axis in front for the draw."""

    numbers: np.ndarray  # crab, as (group, class)
    mortality: np.ndarray  # M per year, as (sex and maturity, class)
    recruits: np.ndarray  # crab, as (sex,)

    @classmethod
    def usual(cls, year: ReferenceYear) -> Self:
        """The model's last numbers, under the reference M and mean recruitment."""
        numbers = [unpack(year.history.final[group]) for group in year.history.groups]
        recruits = [year.recruits[sex] for sex in year.stock.population.sexes]
        return cls(np.array(numbers), year.by_class(year.natural_mortality.values()), np.array(recruits))

    @classmethod
    def unknown(cls, year: ReferenceYear) -> Self:
        return cls(*(np.array(inputs(part.size)).reshape(part.shape) for part in cls.usual(year)))


class YearAhead:
    """`rates` give the fishing, growth and seasons. `conditions`, if any, replace the last numbers, M and recruits."""

    def __init__(self, year: ReferenceYear, rates: Rates, conditions: Conditions | None = None) -> None:
        self.history, self.numbers, sizes = year.history, year.history.final, year.processes.recruit_sizes
        if conditions:
            self.numbers = dict(zip(self.history.groups, map(pack, conditions.numbers), strict=True))
            rates = replace(
                rates,
                natural_mortality=dict(zip(rates.natural_mortality, map(pack, conditions.mortality), strict=True)),
                recruits={sex: scaled(n, sizes[sex]) for sex, n in zip(sizes, conditions.recruits, strict=True)},
            )
        self.step = self.history.step(self.numbers, rates)

    @property
    def end(self) -> np.ndarray:
        """The numbers that the year leaves, as (group, class)."""
        return np.array([unpack(self.step.end[group]) for group in self.history.groups])

    def as_observed(self, processes: Processes) -> History:
        """A history whose last year is this one, for the model's own predictions of catches, indices and sizes."""
        history = copy.copy(self.history)
        history.processes, history.final = processes, self.numbers  # an opening survey, too, sees these numbers
        history.years = {history.stock.years[-1]: self.step}
        return history


class Stepper:
    """Named outputs that depend on the parameters, and on `late` arrays of symbols that vary while those do not."""

    def __init__(self, target: Target, late: Sequence[Any], outputs: Mapping[Any, Any]) -> None:
        arrays = {name: np.asarray(value, dtype=object) for name, value in outputs.items()}
        self._outputs = {name: np.empty(array.shape) for name, array in arrays.items()}  # the graph is let go
        symbols: list[Scalar] = [x for part in late for x in np.ravel(part)]
        flat: list[Number] = [x for array in arrays.values() for x in array.flat]
        self._prepare, self._finish = compile_in_stages(target.symbols, symbols, flat)

    def at(self, points: Floats) -> ByDraws:
        """For points (draw, parameter): a function of `late`, each a number or by draw, for all `draws` or some."""
        prepared = self._prepare(points)

        def outputs(*late: Floats, draws: Any = slice(None)) -> dict[Any, Floats]:
            known = prepared[draws]
            columns = [
                x.reshape(len(x), math.prod(x.shape[1:])) if np.ndim(x) else np.full(len(known), x) for x in late
            ]
            return named_pieces(self._finish(np.column_stack([known, *columns])), self._outputs)

        return outputs
