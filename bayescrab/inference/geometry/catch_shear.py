"""Coordinates in which F follows the catch.

A catch is known to a few percent, so it fixes F times the biomass B that the fleet can take. As other parameters move
B, the posterior runs along a narrow, curved ridge, on which NUTS must take tiny steps. So the sampler moves

    log F + log(B / B at the mode)

in place of log F. (Allowing for a heavy fishery running out of crab makes the map so steep that NUTS diverges.)
B comes from a second pass through the years, in which every F is the mode's, moved by that rule. That pass uses no
parameter of F, so the change is a shear, whose Jacobian is 1: it changes the geometry and never the posterior.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayescrab.engine.program import Floats
from bayescrab.engine.rows import stored
from bayescrab.engine.scalars import Number, log, mean
from bayescrab.model.observations.predictions import counted_in_catch
from bayescrab.model.parameters.values import Values
from bayescrab.model.processes.population import History
from bayescrab.model.processes.rates import Processes
from bayescrab.model.target import Target
from bayescrab.ops.dynamics import Numbers, Rates
from bayescrab.stock import SizeStock
from bayescrab.stock.rows.records import Catch
from bayescrab.stock.settings.biology import Group
from bayescrab.stock.walk import event_labels, slot_name

type Fishing = tuple[str, str, int]  # fleet, sex and season

_LEAST_BIOMASS = 1e-3  # of that at the mode; it keeps F finite however few crab are left
_FEW_CLASSES = 10


class _Guide(NamedTuple):
    """The catch that one F follows. `weights` turn the crab counted in it into B over B at the mode."""

    row: Catch
    weights: dict[Group, Floats]


def _guide(history: History, row: Catch) -> _Guide | None:
    """From a history of plain numbers, at the mode. None where nothing can be caught."""
    year, log_f = history.years[row.year], history.processes.log_f[row.year]
    without_fishing = history.step(year.numbers[1], replace(year.rates, fishing={}))
    weights, biomass = {}, 0.0
    for group, n in without_fishing.numbers[row.season].items():
        if row.sex in ("all", group.sex):
            f = np.exp(np.asarray(log_f[row.fleet, group.sex, row.season]))
            weights[group] = f * np.asarray(year.exposure(group.sex, group.maturity, row.season))
            biomass += np.sum(np.asarray(n * counted_in_catch(history, row, group) * weights[group]))
    return _Guide(row, {group: w / biomass for group, w in weights.items()}) if 0 < biomass < np.inf else None


class _FollowingCatch(History):
    """The population with F at the mode's, less `shears`."""

    def __init__(self, processes: Processes, at_mode: Processes, guides: dict[int, dict[Fishing, _Guide]]) -> None:
        self.guides = guides
        self.shears: dict[tuple[int, Fishing], Number] = {}
        processes.log_f = {year: dict(by_fishing) for year, by_fishing in at_mode.log_f.items()}
        super().__init__(processes)

    def rates(self, year: int, numbers: Numbers) -> Rates:
        without_fishing = self.step(numbers, replace(self.processes.rates(year), fishing={}))
        for fishing, (row, weights) in self.guides[year].items():
            present = without_fishing.numbers[row.season]
            parts = [stored(present[g]) * counted_in_catch(self, row, g) * w for g, w in weights.items()]
            self.shears[year, fishing] = log(self.add_up(parts).sum() + _LEAST_BIOMASS)
        for fleet, sex, season in self.processes.log_f[year]:
            of_males = self.shears.get((year, (fleet, "male", season)), 0.0)
            self.processes.log_f[year][fleet, sex, season] -= self.shears.get((year, (fleet, sex, season)), of_males)
        return self.processes.rates(year)


class CatchShear:
    """Each estimated F follows the most precise catch of its fleet, sex and season. `point` is a mode."""

    def __init__(self, target: Target, stock: SizeStock, point: Floats) -> None:
        self.target, self.stock = target, stock
        self._at_mode = Processes(stock, Values(stock, target.numbers(point.tolist())))
        self._positions = {name: k for k, name in enumerate(target.names)}
        self._guides: dict[int, dict[Fishing, _Guide]] = defaultdict(dict)
        history = History(self._at_mode)
        for row in sorted(stock.tables.catch, key=lambda row: row.cv):
            fishing = row.fleet, "female" if row.sex == "female" else "male", row.season
            level = self._position(row.fleet, "female_log_offset" if row.sex == "female" else "log_mean")
            is_data = row.value > 0 and stock.catch[row.series].use and stock.catch[row.series].weight
            if (
                is_data
                and level is not None
                and fishing not in self._guides[row.year]
                and (guide := _guide(history, row))
            ):
                self._guides[row.year][fishing] = guide

    def _position(self, fleet: str, field: str, label: object = None) -> int | None:
        return self._positions.get(slot_name(("fleets", fleet, "fishing", field), label=label))

    def __call__(self, point: Sequence[Number]) -> dict[int, Number]:
        """By position, what is added to a parameter of F to give its coordinate.

        A fleet's mean takes the mean shear and its deviations the rest, so that they still add up to zero.
        """
        processes = Processes(self.stock, Values(self.stock, self.target.numbers(point)))
        shears, result = _FollowingCatch(processes, self._at_mode, self._guides).shears, {}
        for fleet in processes.fished:
            males = {(y, season): x for (y, (name, sex, season)), x in shears.items() if (name, sex) == (fleet, "male")}
            level = mean(males.values()) if males else 0.0
            females = {
                (y, season): x - males.get((y, season), level)
                for (y, (name, sex, season)), x in shears.items()
                if (name, sex) == (fleet, "female")
            }
            for by_event, female in ((males, False), (females, True)):
                average = mean(by_event.values()) if by_event else 0.0
                result[self._position(fleet, "female_log_offset" if female else "log_mean")] = average
                events = list(processes.f_deviations(fleet, female))
                for event, label in zip(events, event_labels(events), strict=True):
                    position = self._position(fleet, "female_deviation" if female else "deviation", label)
                    result[position] = by_event.get(event, average) - average
        return {position: shear for position, shear in result.items() if position is not None}


def catch_shear(target: Target, point: Floats) -> CatchShear | None:
    """Where it repays its second pass: where yearly M or estimated variances loosen biomass, or the pass is cheap."""
    stock = target.stock
    if not isinstance(stock, SizeStock):
        return None
    yearly_m = any(m.rate and m.rate.deviations for m in stock.natural_mortality.values())
    is_loose = yearly_m or target.scales or any(target.replaced.values())
    return CatchShear(target, stock, point) if is_loose or stock.population.n_classes < _FEW_CLASSES else None
