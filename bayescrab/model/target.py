"""The objective that is minimised and sampled: a stock under one set of priors."""

import copy
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from bayescrab.engine.program import Floats, Program, compile_program, evaluate
from bayescrab.engine.scalars import Number, inputs, total
from bayescrab.errors import InputError
from bayescrab.model.equations import Equations, equations
from bayescrab.model.parameters.added_priors import AddedPrior, added_priors, close_zero_catches
from bayescrab.model.parameters.priors import prior_nll
from bayescrab.model.parameters.replacement import Replaced, with_replacements
from bayescrab.model.parameters.scales import find_scales
from bayescrab.model.parameters.slots import Slot, all_slots
from bayescrab.stock import Stock

PRIOR_SETS = ("regularised", "as-given")


class Variable(NamedTuple):
    positions: np.ndarray  # in a point; of no dimension for a single number
    coords: dict[str, list[Any]]


class Target:
    """Points are arrays over `slots`, the estimated parameters. `overrides` gives starts and fixed values by name.

    With `priors`, the objective is minus a log posterior density. Without, it is GMACS's, which `fit` minimises: the
    priors as given, with no Jacobians. The slots named in `replaced` count among the estimated, but have no prior.
    """

    def __init__(
        self,
        stock: Stock,
        priors: str | None = None,
        overrides: Mapping[str, float] | None = None,
        replaced: Replaced | None = None,
    ) -> None:
        if priors not in (None, *PRIOR_SETS):
            raise InputError(f"unknown priors {priors!r}: choose {' or '.join(PRIOR_SETS)}")
        self.priors = priors or "as-given"
        self.jacobian = priors is not None and "log_priors_without_jacobian" not in getattr(stock, "conventions", ())
        self.stock = close_zero_catches(stock) if priors == "regularised" else stock
        self.closes_zero_catches = self.stock is not stock
        self.replaced = dict(replaced or {})
        every = list(with_replacements(self.stock, all_slots(self.stock), self.replaced))
        self.values = {slot.name: (overrides or {}).get(slot.name, slot.start) for slot in every}
        self.added: list[AddedPrior] = added_priors(self.stock, every) if priors == "regularised" else []
        self._recruitment_deviations = [slot for slot in every if slot.path[-1] == "yearly_deviation"]
        self._estimate([slot for slot in every if slot.bounds])

    def _estimate(self, slots: list[Slot]) -> None:
        if not slots:
            raise InputError(f"{self.stock.name} has no parameter to estimate: none has bounds")
        self.slots, self.names = slots, [slot.name for slot in slots]
        self.lower, self.upper = np.array([slot.bounds for slot in slots], dtype=float).T
        self.given = np.array([self.values[name] for name in self.names])
        self.scales = find_scales(self.stock, slots)

    def holding(self, values: Mapping[int, float]) -> Self:
        """The same objective, with the parameters at these positions held at these values."""
        _ = self.objective  # compiled once, for both
        held = copy.copy(self)
        held.lower, held.upper, held.given = self.lower.copy(), self.upper.copy(), self.given.copy()
        for k, value in values.items():
            held.lower[k] = held.upper[k] = held.given[k] = value
        return held

    def numbers(self, point: Sequence[Number]) -> dict[str, Number]:
        return self.values | dict(zip(self.names, point, strict=True))

    @cached_property
    def symbols(self) -> list[Any]:
        return inputs(len(self.slots))

    @cached_property
    def equations(self) -> Equations:
        return equations(self.stock, self.numbers(self.symbols))

    def potentials(self, model: Equations, point: Sequence[Number]) -> dict[str, Number]:
        """The terms that are neither data nor the prior of one parameter."""
        numbers = self.numbers(point)
        terms = dict(model.terms)
        if all(slot.replaced for slot in self._recruitment_deviations) and self._recruitment_deviations:
            del terms["recruitment.deviations"]  # it is their prior
        return terms | ({"added_priors": total(prior.nll(numbers) for prior in self.added)} if self.added else {})

    def components(
        self, point: Sequence[Number] | None = None, with_data: bool = True, log_tempering: Number = 0.0
    ) -> dict[str, Number]:
        """The objective's parts by name, at symbolic `point` (by default, `symbols`).

        Compositions count as if their samples were exp(`log_tempering`) times their size.
        """
        if point is None:
            model, point = self.equations, self.symbols
        else:
            numbers = self.numbers(point)
            model = equations(
                self.stock,
                numbers | {k: x + log_tempering for k, x in numbers.items() if k.endswith(".log_size_multiplier")},
            )
        parts = {series.variable: series.nll() for series in model.series if with_data}
        for name, value in (*self.potentials(model, point).items(), *self.own_priors(point).items()):
            parts[name] = parts.get(name, 0.0) + value
        return parts

    def own_priors(self, point: Sequence[Number]) -> dict[str, Number]:
        """The priors of single parameters. GMACS counts those of the sex ratio under recruitment."""
        parts = {}
        for name in ("recruitment.sex_ratio", "priors"):
            members = [k for k, slot in enumerate(self.slots) if (slot.path[-1] == "male_logit") == (name != "priors")]
            if members:
                parts[name] = prior_nll([self.slots[k] for k in members], [point[k] for k in members], self.jacobian)
        return parts

    @cached_property
    def objective(self) -> Program:
        return compile_program(self.symbols, [total(self.components().values())])

    def evaluate(self, outputs: Mapping[Any, Any], points: ArrayLike) -> dict[Any, Floats]:
        """Expressions in `symbols`, at points of shape (..., parameters)."""
        return evaluate(self.symbols, outputs, points)

    @cached_property
    def variables(self) -> dict[str, "Variable"]:
        """The parameters grouped as the posterior and the PyMC model have them."""
        positions = defaultdict(list)
        for k, slot in enumerate(self.slots):
            positions[slot.variable].append(k)
        result = {}
        for name, members in positions.items():
            labels = [self.slots[k].label for k in members if self.slots[k].label is not None]
            unit = "class" if isinstance(self.slots[members[0]].path[-1], int) else "year"
            dimension = "year" if labels == list(self.stock.years) else f"{name}_{unit}"
            result[name] = (
                Variable(np.array(members), {dimension: labels}) if labels else Variable(np.array(members[0]), {})
            )
        return result

    @property
    def record(self) -> "Target":
        """The target whose points a run keeps. It is another only for a user's extended model."""
        return self

    def to_record(self, points: Floats) -> Floats:
        return points

    def user_variables(self, points: Floats) -> dict[str, Floats]:
        return {}

    def judged(self, points: Floats) -> tuple[Floats, list[str]]:
        """What must converge, as (..., n), with its names."""
        return points, self.names

    def carry_over(self, known: Mapping[str, float]) -> Floats:
        """A start from another fit's parameters: its values where the names match, else this target's own."""
        return np.array([known.get(name, start) for name, start in zip(self.names, self.given, strict=True)])
