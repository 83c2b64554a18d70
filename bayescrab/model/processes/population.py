"""The population through the model years."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from bayescrab.engine.rows import AnyRow, pack, scaled, stored, summed
from bayescrab.engine.scalars import Number, exp, log, total
from bayescrab.model.processes.curves import full_row
from bayescrab.model.processes.rates import Processes
from bayescrab.ops.dynamics import Numbers, Rates, Year
from bayescrab.stock.settings.biology import Group

_EMPTY = -100.0  # GMACS's log of no crab


class History:
    """Shell conditions are followed only if the data tell them apart: nothing else depends on them."""

    def __init__(self, processes: Processes) -> None:
        self.processes, self.stock = processes, processes.stock
        tables, population = self.stock.tables, self.stock.population
        by_shell = bool(tables.maturity_ogives) or any(row.shell != "all" for row in tables.compositions)
        self.groups = population.groups(population.shell_conditions and by_shell)
        self.log_initial = self._log_initial()
        self.years: dict[int, Year] = {}
        numbers = self._initial_numbers()
        for year in self.stock.years:
            self.years[year] = self.step(numbers, self.rates(year, numbers))
            numbers = self.years[year].end
        self.final = numbers

    def rates(self, year: int, numbers: Numbers) -> Rates:
        """What acts in this year on the crab that begin it."""
        return self.processes.rates(year)

    def step(self, numbers: Numbers, rates: Rates) -> Year:
        return Year(numbers, rates, self.stock.seasons, self.stock.population.terminal_molt, self.processes.classes)

    def numbers(self, year: int, season: int) -> Numbers:
        return self.years[year].numbers[season] if year in self.years else self.final

    def _log_initial(self) -> dict[Group, np.ndarray]:
        population, given = self.stock.population, self.stock.initial.log_numbers
        logs = {}
        for group in population.groups(population.shell_conditions):
            sizes = range(len(given.get(group.name, ())))
            logs[group] = full_row(
                [self.processes.values.get("initial", "log_numbers", group.name, k) for k in sizes],
                population.n_classes,
                _EMPTY,
            )
        return logs

    def _initial_numbers(self) -> Numbers:
        initial, values, classes = self.stock.initial, self.processes.values, self.processes.classes
        if initial.form == "equilibrium":
            return self._unfished()
        numbers = {group: exp(logs) for group, logs in self.log_initial.items()}
        factor: Number = 1.0
        if initial.form == "scaled":
            factor = exp(values.get("initial", "log_total") - log(total(np.concatenate(list(numbers.values())))))
        merged = {
            group: summed((pack(n) for g, n in numbers.items() if group in (g, g._replace(shell="all"))), classes)
            for group in self.groups
        }
        return {group: stored(scaled(factor, row)) for group, row in merged.items()}

    def _unfished(self) -> Numbers:
        """As in GMACS: the first year's rates, repeated without fishing, with the recruits shared between the sexes."""
        processes, first = self.processes, self.stock.years[0]
        if self.stock.initial.log_recruits:
            recruits = exp(processes.values.get("initial", "log_recruits"))
        else:
            recruits = exp(processes.log_mean_recruits[first])
        share = {"male": processes.male_share[first], "female": 1 - processes.male_share[first]}
        by_size = {sex: stored(scaled(recruits * share[sex], sizes)) for sex, sizes in processes.recruit_sizes.items()}
        rates = replace(processes.rates(first), fishing={}, recruits=by_size)
        numbers: Numbers = {group: np.zeros(processes.classes) for group in self.groups}
        for _ in range(self.stock.initial.spin_up_years - 1):
            numbers = self.step(numbers, rates).end
        return numbers

    def mature(self, group: Group, year: int, functional: bool) -> np.ndarray:
        """The share by size of the group's crab that are mature."""
        if group.maturity == "all" or (functional and group.maturity == "mature"):
            return self.processes.fixed("maturity_at_size", min(year, self.stock.years[-1]), group.sex)
        return np.full(self.processes.classes, float(group.maturity == "mature"))

    def weight(self, group: Group, year: int) -> np.ndarray:
        return self.processes.fixed("weight_at_size", year, group.sex, group.maturity)

    def mmb_weights(self, group: Group, year: int) -> np.ndarray:
        """What a crab of each size adds to mature male biomass."""
        population = self.stock.population
        share = population.mmb_weight(group.sex)
        return share * self.weight(group, year) * self.mature(group, year, population.functional_maturity)

    def mmb(self, numbers: Numbers, year: int) -> Number:
        return self.add_up(n * self.mmb_weights(group, year) for group, n in numbers.items()).sum()

    def catch(self, year: int, fate: str) -> Number:
        """The biomass "killed" or "landed" by all fleets."""
        step, parts = self.years[year], []
        for (sex, season), fleets in step.rates.fishing.items():
            for group, n in step.numbers[season].items():
                if group.sex == sex:
                    exposed = n * step.exposure(sex, group.maturity, season) * self.weight(group, year)
                    parts += [scaled(f, exposed * getattr(gear, fate)) for f, gear in fleets]
        return self.add_up(parts).sum()

    def add_up(self, rows: Iterable[AnyRow]) -> AnyRow:
        return summed(rows, self.processes.classes)
