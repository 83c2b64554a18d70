"""The year that reference points and projections repeat: the stock's rates, averaged as its settings say."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bayescrab.engine.rows import AnyRow, scaled, stored, unpack
from bayescrab.engine.scalars import Number, exp, mean, total
from bayescrab.management.reference_mortality import ReferenceMortality
from bayescrab.model.equations import SizeEquations
from bayescrab.ops.dynamics import Gear, Numbers, Rates, Year


class ReferenceYear:
    """`natural_mortality` and `rates` have the coming year's M; equilibria have their own."""

    def __init__(self, model: SizeEquations) -> None:
        self.stock, self.history, self.processes = model.stock, model.history, model.processes
        stock, settings, processes = self.stock, model.stock.management, model.processes
        self.growth_year = stock.period((settings.growth_year, settings.growth_year))[0]
        self.directed = [fleet for fleet in processes.fished if fleet in settings.directed]
        years = stock.period(settings.bycatch_years)
        self.mean_f = {
            fleet: mean(processes.male_f(fleet, y) for y in years) + 1e-10 / len(years) for fleet in processes.fished
        }
        self.gears: dict[tuple[str, str], Any] = {
            (fleet, sex): self._mean_gear(fleet, sex) for fleet in processes.fished for sex in stock.population.sexes
        }
        self.mortality = ReferenceMortality(processes)
        self.natural_mortality = self.mortality.of("coming_year")
        shares = [stock.schedule("season_mortality", year)[0].values for year in stock.period(settings.season_years)]
        self.season_shares = np.mean(shares, axis=0).tolist()
        self.recruits = self.mean_recruits(stock.period(settings.reference_years))

    def _mean_row(self, rows: Iterable[AnyRow]) -> AnyRow:
        rows = list(rows)
        return stored(self.history.add_up(rows) * (1 / len(rows)))

    def _mean_gear(self, fleet: str, sex: str) -> Gear:
        years = self.stock.period(self.stock.management.selectivity_years)
        gears = [self.processes.gear(fleet, sex, year) for year in years]
        caught = self._mean_row(gear.caught for gear in gears)
        landed = self._mean_row(self.processes.curves.landed(fleet, sex, year) for year in years)
        return Gear(caught, stored(caught * landed), self._mean_row(gear.killed for gear in gears))

    def by_class(self, rates: Iterable[Number | AnyRow]) -> np.ndarray:
        """Rates of M as (sex and maturity, class)."""
        return np.array([unpack(self.mortality.as_row(rate)) for rate in rates])

    def mean_recruits(self, years: range) -> dict[str, Number]:
        means = {sex: mean(by_year[year] for year in years) for sex, by_year in self.processes.recruits.items()}
        if self.stock.management.mean_recruits == "total_times_share":
            share, both = mean(self.processes.male_share[year] for year in years), total(means.values())
            means = {sex: both * (share if sex == "male" else 1 - share) for sex in means}
        return means

    def _seasons(self, fleet: str, equilibrium: bool) -> list[int]:
        events = self.processes.fished[fleet]
        if equilibrium and "spr_bycatch_from_growth_year" in self.stock.conventions:
            seasons = [season for year, season in events if year == self.growth_year]
            if seasons or fleet not in self.directed:
                return seasons
        return sorted({season for _, season in events})

    def fleet_f(self, directed_f: Number, bycatch: Number) -> dict[str, Number]:
        """Directed fleets share `directed_f` as they have lately. The others fish at `bycatch` times their mean F."""
        usual = total(self.mean_f[fleet] for fleet in self.directed)
        whole = self.stock.management.tier == 4 and "tier4_fmsy_for_each_fleet" in self.stock.conventions
        shares = {
            fleet: 1.0 if whole or len(self.directed) == 1 else self.mean_f[fleet] / usual for fleet in self.directed
        }
        return {
            fleet: directed_f * shares[fleet] if fleet in shares else bycatch * f for fleet, f in self.mean_f.items()
        }

    def by_sex(
        self, fleet_f: Mapping[str, Number], equilibrium: bool = False
    ) -> Iterable[tuple[str, str, int, Number]]:
        for fleet, f in fleet_f.items():
            female = f * exp(self.processes.values.get("fleets", fleet, "fishing", "female_log_offset"))
            for sex in self.stock.population.sexes:
                for season in self._seasons(fleet, equilibrium):
                    yield fleet, sex, season, f if sex == "male" else female

    def rates(self, fleet_f: Mapping[str, Number], recruits: Mapping[str, Number], equilibrium: bool = False) -> Rates:
        fishing = defaultdict(list)
        for fleet, sex, season, f in self.by_sex(fleet_f, equilibrium):
            fishing[sex, season].append((f, self.gears[fleet, sex]))
        return Rates(
            self.natural_mortality,
            self.season_shares,
            dict(fishing),
            {sex: molts[self.growth_year] for sex, molts in self.processes.molts.items()},
            {sex: scaled(recruits[sex], sizes) for sex, sizes in self.processes.recruit_sizes.items()},
        )

    def mmb(self, year: Year) -> Number:
        return self.history.mmb(year.numbers[self.stock.seasons.mating], self.growth_year)

    def catch(self, year: Year, fleet_f: Mapping[str, Number], fate: str, in_numbers: bool = False) -> Number:
        """The biomass "killed" or "landed" by all fleets.

        GMACS projects catch with the Z of the other type of season, which in a continuous one counts the discards that
        survive and so lowers the catch. `catch_equation = "baranov"` uses the Z of the fit.
        """
        swapped = self.stock.management.catch_equation == "gmacs"
        parts = []
        for fleet, sex, season, f in self.by_sex(fleet_f):
            for group, n in year.numbers[season].items():
                if group.sex == sex:
                    weight = 1.0 if in_numbers else self.history.weight(group, self.growth_year)
                    taken = stored(getattr(self.gears[fleet, sex], fate) * weight)
                    parts.append(scaled(f, n * year.exposure(sex, group.maturity, season, swapped) * taken))
        return self.history.add_up(parts).sum()

    def linear_map(self, fleet_f: Mapping[str, Number], sex: str, use: str = "fmsy") -> tuple[np.ndarray, np.ndarray]:
        """A year as an affine map of one sex's n numbers: [A | r] of shape (n, n + 1), and MMB as [a | b].

        Each column is a year run from a single crab, or from none with the recruits. Crab only move down the rows.
        M is that of `use`: "fmsy" or "bmsy".
        """
        groups = [group for group in self.stock.population.groups(False) if group.sex == sex][::-1]
        classes, nothing = self.processes.classes, dict.fromkeys(self.recruits, 0.0)
        columns, mmb = [], []
        for k, start in enumerate(np.eye(len(groups) * classes + 1)[:, :-1]):
            numbers: Numbers = dict(zip(groups, start.reshape(len(groups), classes), strict=True))
            recruits = self.recruits if k == len(start) else nothing
            rates = replace(self.rates(fleet_f, recruits, equilibrium=True), natural_mortality=self.mortality.of(use))
            year = self.history.step(numbers, rates)
            columns.append(np.concatenate([unpack(year.end[group]) for group in groups]))
            mmb.append(self.mmb(year))
        return np.array(columns).T, np.array(mmb)
