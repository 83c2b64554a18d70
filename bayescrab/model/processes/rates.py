"""The rates of every process in every year, from the values of the parameters."""

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from bayescrab.engine.rows import AnyRow, Transition, pack, scaled
from bayescrab.engine.scalars import Number, exp, log, logistic, mean, total
from bayescrab.model.parameters.values import Values
from bayescrab.model.processes.curves import Curves, full_row
from bayescrab.ops import growth
from bayescrab.ops.dynamics import Gear, Molt, Rates, gear
from bayescrab.ops.recruitment import recruit_sizes
from bayescrab.ops.selectivity import spline_basis
from bayescrab.stock import SizeStock
from bayescrab.stock.rows.records import Catch
from bayescrab.stock.settings.biology import Sex
from bayescrab.stock.settings.parameter import Spans, years_in
from bayescrab.stock.walk import event_labels

type LogF = dict[int, dict[tuple[str, str, int], Number]]


class Processes:
    def __init__(self, stock: SizeStock, values: Values) -> None:
        self.stock, self.values = stock, values
        self.population = stock.population
        self.classes = self.population.n_classes
        self.edges = np.array(self.population.size_edges)
        self.sizes = np.array(self.population.midpoints)
        self.curves = Curves(stock, values)
        self.fished = stock.fished()
        self.handling = {fleet: stock.handling_mortality(fleet) for fleet in self.fished}
        self.steps: dict[str, list[Number]] = defaultdict(list)  # between classes, in probabilities given by size
        self._gear: dict[tuple[int, int, float], tuple[Gear, Any]] = {}
        self._fixed: dict[tuple, np.ndarray] = {}

    def fixed(self, table: str, year: int, sex: str, maturity: str = "all") -> np.ndarray:
        """A row of one of the stock's tables by size."""
        key = table, year, sex, maturity
        if key not in self._fixed:
            self._fixed[key] = full_row(self.stock.schedule(*key)[0].values, self.classes)
        return self._fixed[key]

    def rates(self, year: int) -> Rates:
        fishing = defaultdict(list)
        for (fleet, sex, season), log_f in self.log_f[year].items():
            fishing[sex, season].append((exp(log_f), self.gear(fleet, sex, year)))
        return Rates(
            {group: rates[year] for group, rates in self.natural_mortality.items()},
            self.stock.schedule("season_mortality", year)[0].values,
            dict(fishing),
            {sex: molts[year] for sex, molts in self.molts.items()},
            {sex: scaled(self.recruits[sex][year], sizes) for sex, sizes in self.recruit_sizes.items()},
        )

    def gear(self, fleet: str, sex: str, year: int) -> Gear:
        parts = (
            self.curves.selectivity(fleet, sex)[year],
            self.curves.landed(fleet, sex, year),
            self.handling[fleet][year],
        )
        key = id(parts[0]), id(parts[1]), parts[2]
        if key not in self._gear:
            self._gear[key] = gear(*parts), parts  # the parts are kept so that their ids stay theirs
        return self._gear[key][0]

    def f_deviations(self, fleet: str, female: bool = False) -> dict[tuple[int, int], Number]:
        events = self.stock.fished("female" if female else "all", with_deviation=True).get(fleet, [])
        path = ("fleets", fleet, "fishing", "female_deviation" if female else "deviation")
        return {
            event: self.values.get(*path, label=label)
            for event, label in zip(events, event_labels(events), strict=True)
        }

    @cached_property
    def log_f(self) -> LogF:
        """By year, then by fleet, sex and season, wherever there is fishing."""
        result: LogF = {year: {} for year in self.stock.years}
        for fleet in self.fished:
            level, offset = (
                self.values.get("fleets", fleet, "fishing", name) for name in ("log_mean", "female_log_offset")
            )
            females = self.f_deviations(fleet, female=True)
            for (year, season), deviation in self.f_deviations(fleet).items():
                male = result[year][fleet, "male", season] = level + deviation
                if self.population.females:
                    result[year][fleet, "female", season] = total([male, offset, females.get((year, season), 0.0)])
        for name, rows in self.stock.rows("catch").items():
            if (spans := self.stock.catch[name].effort_years) and self.stock.catch[name].use:
                self._set_f_by_effort(result, rows, spans)
        return result

    def _set_f_by_effort(self, log_f: LogF, rows: Sequence[Catch], spans: Spans) -> None:
        """F = effort x (sum of F / sum of effort), for each sex; the sums are over the observed catches of `spans`."""
        years = {year for span in spans for year in years_in(span, self.stock.years)}
        observed = [row for row in rows if row.year in years and row.value > 0]
        unobserved = list(filter(self.stock.follows_effort, rows))
        for sex in self.population.sexes if unobserved else ():
            rates = [exp(log_f[row.year][row.fleet, sex, row.season]) for row in observed]
            log_ratio = log(total(rates) / sum(row.effort for row in observed))
            for row in unobserved:
                log_f[row.year][row.fleet, sex, row.season] = log_ratio + math.log(row.effort)

    def male_f(self, fleet: str, year: int) -> Number:
        """Fully selected F on males, in the fleet's last fished season of the year."""
        logs = [log_f for (name, sex, _), log_f in self.log_f[year].items() if (name, sex) == (fleet, "male")]
        return exp(logs[-1]) if logs else 0.0

    @cached_property
    def recruit_deviations(self) -> dict[int, Number]:
        inside = self.stock.deviation_years
        return {
            y: self.values.get("recruitment", "yearly_deviation", label=y) if y in inside else 0.0
            for y in self.stock.years
        }

    @cached_property
    def log_mean_recruits(self) -> dict[int, Number]:
        return {year: self.values.in_year(("recruitment", "log_mean"), year) for year in self.stock.years}

    @cached_property
    def male_share(self) -> dict[int, Number]:
        """Of recruits. Estimated logits are centred on their mean."""
        if not self.population.females:
            return dict.fromkeys(self.stock.years, 1.0)
        logits = {year: self.values.get("recruitment", "male_logit", label=year) for year in self.stock.deviation_years}
        centre = mean(logits.values()) if self.stock.recruitment.estimate_sex_ratio else 0.0
        return {year: logistic(logits[year] - centre) if year in logits else 0.5 for year in self.stock.years}

    @cached_property
    def recruits(self) -> dict[str, dict[int, Number]]:
        """Numbers by sex and year. The mean is per sex."""
        sexes = self.population.sexes
        both = {y: len(sexes) * exp(self.log_mean_recruits[y] + self.recruit_deviations[y]) for y in self.stock.years}
        return {
            sex: {y: r * (self.male_share[y] if sex == "male" else 1 - self.male_share[y]) for y, r in both.items()}
            for sex in sexes
        }

    @cached_property
    def recruit_sizes(self) -> dict[str, AnyRow]:
        def value(name: str, sex: str) -> Number:
            offset = self.values.get("recruitment", f"female_{name}_log_offset") if sex == "female" else 0.0
            return self.values.get("recruitment", name) * exp(offset)

        settings = self.stock.recruitment
        return {
            sex: recruit_sizes(
                settings.size_form, self.edges, value("size_mean", sex), value("size_scale", sex), settings.classes[sex]
            )
            for sex in self.population.sexes
        }

    @cached_property
    def molts(self) -> dict[str, dict[int, Molt]]:
        result: dict[str, dict[int, Molt]] = {}
        for sex in self.population.sexes:
            parts: list[dict[int, Any]] = []
            for k, process in enumerate(("molting", "growth", "maturation")):
                if self.stock.sex_for(process, sex) != sex:
                    parts.append({year: molt[k] for year, molt in result["male"].items()})
                else:
                    parts.append(self._transitions(sex) if process == "growth" else self._probability(process, sex))
            result[sex] = {year: Molt(*(part[year] for part in parts)) for year in self.stock.years}
        return result

    def _probability(self, process: str, sex: Sex) -> dict[int, Any]:
        settings, years = getattr(self.stock, process).get(sex), self.stock.years
        if settings is None or settings.form == "always":
            return dict.fromkeys(years, np.ones(self.classes))
        if settings.form == "table":
            return {
                year: self.fixed("molt_probability" if process == "molting" else process, year, sex) for year in years
            }

        def compute(p: dict[str, Any]) -> AnyRow:
            if settings.form == "logistic":
                return pack(
                    growth.logistic_probability(self.sizes, p["size50"], p["cv"], rising=process == "maturation")
                )
            self.steps[process] += list(np.diff(p["by_size"]))
            return pack(full_row(p["by_size"], self.classes))

        return self.values.by_year((process, sex), years, compute)

    def _transitions(self, sex: Sex) -> dict[int, Any]:
        settings, classes = self.stock.growth[sex], self.population.classes_of(sex)
        if settings.form == "table":
            tables = {
                y: tuple(row.values for row in self.stock.schedule("growth_matrix", y, sex)) for y in self.stock.years
            }
            made = {
                rows: Transition(
                    np.array([full_row(row, self.classes) for row in (*rows, *[()] * (self.classes - classes))])
                )
                for rows in set(tables.values())
            }
            return {year: made[rows] for year, rows in tables.items()}
        overshoots = settings.form == "normal" and "normal_growth_ignores_sex_limit" in self.stock.conventions

        def compute(p: dict[str, Any]) -> Transition:
            increments = full_row(growth.mean_increment(str(settings.increment), self.sizes, p), self.classes)
            reach = self.classes if overshoots else classes
            matrix = growth.transition_matrix(settings.form, self.edges, increments, growth.growth_scale(p), reach)
            if overshoots:
                matrix[classes - 1 : -1] = 0.0
            if settings.largest_step:
                matrix = growth.with_largest_step(matrix, settings.largest_step, settings.larger_steps == "shortened")
            return Transition(matrix)

        return self.values.by_year(("growth", sex), self.stock.years, compute)

    @cached_property
    def natural_mortality(self) -> dict[tuple[str, str], dict[int, Number | AnyRow]]:
        """By sex and maturity, then year: a number, or a row if M differs by size."""
        result = {}
        for group in self.population.groups(False):
            yearly = self._yearly_mortality(group.name)
            result[group.sex, group.maturity] = {
                y: pack(m) if isinstance(m, np.ndarray) else m for y, m in yearly.items()
            }
        return result

    def base_mortality(self, name: str, year: int | None = None) -> Any:
        """M before blocks, links and deviations: a number, or an array by size. A base may differ by `year`."""
        settings, path = self.stock.natural_mortality[name], ("natural_mortality", name)
        if settings.same_as:
            return self.base_mortality(settings.same_as, year)
        rate: Any = self.values.base((*path, "rate"), year) if year else self.values.get(*path, "rate")
        rate = self.base_mortality(settings.relative_to, year) * exp(rate) if settings.relative_to else rate
        for k, step in enumerate(settings.by_size):
            rate, value = np.full(self.classes, rate, dtype=object), self.values.get(*path, "by_size", k)
            rate[step.from_class - 1 :] = rate[step.from_class - 1 :] * exp(value) if settings.relative_to else value
        return rate

    def _yearly_mortality(self, name: str) -> dict[int, Any]:
        settings, path, years = self.stock.natural_mortality[name], ("natural_mortality", name), self.stock.years
        if settings.same_as:
            return self._yearly_mortality(settings.same_as)
        bases = {year: self.base_mortality(name, year) for year in years}
        if leader := settings.follows:
            followed = self._yearly_mortality(leader)
            return {year: followed[year] * (bases[year] / self.base_mortality(leader, year)) for year in years}
        if settings.spline:
            logs = np.array([self.values.get(*path, "spline", k) for k in range(len(settings.spline))], dtype=object)
            weights = spline_basis([knot.year for knot in settings.spline], np.array(years))
            bases = {year: bases[year] * exp(total(row * logs)) for year, row in zip(years, weights, strict=True)}
        rates = {year: self.values.in_year((*path, "rate"), year, bases[year]) for year in years}
        if source := settings.deviations_as:
            return {y: self.values.deviated(("natural_mortality", source, "rate"), y, m) for y, m in rates.items()}
        return rates
