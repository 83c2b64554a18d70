"""The unbounded coordinates that NUTS moves in. They change the geometry, never the posterior.

Bounds: a parameter equals its coordinate, except in a layer at each bound where a softplus turns it back. The layer is
about one posterior SD deep. A logit would bend the straight, narrow ridges that catch data cut through these models.

Shear: catch fixes F times selectivity, not F. So a fleet's mean log F is sampled together with the log of its mean
selectivity, and a female offset with the log ratio of the sexes' means. The Jacobian of a shear is 1.
Where biomass is uncertain, each year's F follows its catch instead (catch_shear.py).

The other changes are in centring.py, events.py, levels.py and recruits_by_sex.py.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from bayescrab.engine.program import Floats, Program, compile_program
from bayescrab.engine.rows import unpack
from bayescrab.engine.scalars import Number, exp, inputs, log, softplus, total
from bayescrab.inference.geometry.catch_shear import catch_shear
from bayescrab.inference.geometry.centring import Centring
from bayescrab.inference.geometry.initial_numbers import levels
from bayescrab.inference.geometry.mortality_events import deviations_on_events
from bayescrab.inference.geometry.recruits_by_sex import RecruitsBySex
from bayescrab.model.equations import SizeEquations
from bayescrab.model.parameters.values import Values
from bayescrab.model.processes.curves import Curves
from bayescrab.model.target import Target
from bayescrab.stock import SizeStock
from bayescrab.stock.walk import slot_name


def _bounded(u: Number, lower: Number, upper: Number, depth: float) -> tuple[Number, list[Number]]:
    """The parameter, and the terms of minus its log slope in u."""
    below, above = softplus((lower - u) / depth), softplus((u - upper) / depth)
    return total([u, depth * below, -depth * above]), [below, above, -log(1 - exp((lower - upper) / depth))]


def _unbounded(x: Any, lower: Any, upper: Any, depth: Any, margin: float) -> Any:
    """The inverse, after moving x `margin` layers inside its bounds."""
    x = np.clip(x, lower + margin * depth, upper - margin * depth)
    return x + depth * (np.log(-np.expm1((lower - x) / depth)) - np.log(-np.expm1((x - upper) / depth)))


class Coordinates:
    """`point` is a mode and `covariance` the rough posterior covariance there."""

    def __init__(self, target: Target, point: Floats, covariance: Floats) -> None:
        self.target = target
        self.layer = np.minimum(np.sqrt(np.diag(covariance)), (target.upper - target.lower) / 4)
        self._catch_shear = catch_shear(target, point)
        self._exposed = {} if self._catch_shear else self._biomass_at_size(point)
        self._recruits = RecruitsBySex(target)
        self._followers = deviations_on_events(target, covariance)
        self._levels = levels(target, point)
        self._symbols = inputs(len(point))
        self._centring: Centring | None = None
        if any(target.scales.values()):
            centred = compile_program(self._symbols, [self.objective(self._symbols)])
            self._centring = Centring(centred, self.from_parameters(point, 0.5), target.scales)
        self._point, self._log_jacobian = self._parameters(self._symbols)

    def _biomass_at_size(self, point: Floats) -> dict[str, Floats]:
        """By sex, the mean biomass in each class, which weights the mean selectivity."""
        model = self.target.equations
        if not isinstance(model, SizeEquations):
            return {}
        history = model.history
        rows = {
            sex: unpack(
                history.add_up(
                    n * history.weight(g, y)
                    for y in model.stock.years
                    for g, n in history.numbers(y, 1).items()
                    if g.sex == sex
                )
            )
            for sex in model.stock.population.sexes
        }
        return {sex: row / row.sum() for sex, row in self.target.evaluate(rows, point).items()}

    def _shears(self, point: Sequence[Number]) -> dict[int, Number]:
        """By position, what is added to a parameter to give its coordinate. It depends on no parameter of F."""
        if self._catch_shear:
            return self._catch_shear(point)
        stock = self.target.stock
        if not self._exposed or not isinstance(stock, SizeStock):
            return {}
        curves = Curves(stock, Values(stock, self.target.numbers(point)))
        shears = {}
        for fleet, events in stock.fished().items():
            year = events[len(events) // 2][0]
            means = {
                sex: log((curves.selectivity(fleet, sex)[year] * share).sum() + 1e-10)
                for sex, share in self._exposed.items()
            }
            for field, shear in (
                ("log_mean", means["male"]),
                ("female_log_offset", means.get("female", 0.0) - means["male"]),
            ):
                if (name := slot_name(("fleets", fleet, "fishing", field))) in self.target.names:
                    shears[self.target.names.index(name)] = shear
        return shears

    def _parameters(self, coordinates: Sequence[Number]) -> tuple[list[Number], Number]:
        def bounded(k: int, u: Number) -> tuple[Number, list[Number]]:
            return _bounded(u, self.target.lower[k], self.target.upper[k], self.layer[k])

        coordinates, log_stretch = self._centring(coordinates) if self._centring else (coordinates, 0.0)
        coordinates = self._recruits.to_model(coordinates)
        pairs = [bounded(k, u) for k, u in enumerate(coordinates)]
        for k, slopes in self._followers.items():
            lags = (slope * (pairs[event][0] - coordinates[event]) for event, slope in slopes.items())
            pairs[k] = bounded(k, total([coordinates[k], *lags]))
        for group in self._levels:
            shape = group.shape(coordinates)
            level, terms = _bounded(coordinates[group.positions[0]], *group.room(shape), group.layer)
            for k, offset in zip(group.positions, shape, strict=True):
                pairs[k] = level + offset, terms if k == group.positions[0] else []
        for k, shear in self._shears([x for x, _ in pairs]).items():
            pairs[k] = bounded(k, coordinates[k] - shear)
        return [x for x, _ in pairs], log_stretch - total(term for _, terms in pairs for term in terms)

    def objective(self, coordinates: Sequence[Number]) -> Number:
        """Minus the log posterior density of the coordinates, up to a constant."""
        point, log_jacobian = self._parameters(coordinates)
        return total(self.target.components(point).values()) - log_jacobian

    @cached_property
    def density(self) -> Program:
        return compile_program(self._symbols, [self.objective(self._symbols)])

    @cached_property
    def _forward(self) -> Program:
        return compile_program(self._symbols, [*self._point, self._log_jacobian])

    def to_parameters(self, coordinates: Floats) -> tuple[Floats, Floats]:
        """The parameters, and the log Jacobian of the map to them."""
        result = self._forward(coordinates)
        return np.clip(result[..., :-1], self.target.lower, self.target.upper), result[..., -1]

    def from_parameters(self, point: Floats, margin: float = 0.0) -> Floats:
        """The inverse map, after moving the point `margin` layers inside its bounds.

        It leaves out the centring of deviations, and so is exact only at the SDs of the mode.
        """
        lower, upper, depth = self.target.lower, self.target.upper, self.layer
        x = np.clip(point, lower + margin * depth, upper - margin * depth)
        u = _unbounded(x, lower, upper, depth, margin)
        for k, slopes in self._followers.items():
            u[k] -= sum(slope * (x[event] - u[event]) for event, slope in slopes.items())
        for group in self._levels:
            logs = point[group.positions]
            u[group.positions] = logs - logs[0]
            u[group.positions[0]] = _unbounded(logs.mean(), *group.room(list(logs - logs.mean())), group.layer, margin)
        for k, shear in self._shears(list(x)).items():
            u[k] += shear
        return self._recruits.from_model(u)
