"""A stock's model at given values of its parameters, which may be floats or symbolic."""

from collections.abc import Mapping

import numpy as np

from bayescrab.engine.rows import scaled
from bayescrab.engine.scalars import Number, exp, normal_nll, positive_part, total
from bayescrab.model.observations import predictions
from bayescrab.model.observations.compositions import composition_series
from bayescrab.model.observations.ogives import ogive_series
from bayescrab.model.observations.series import LognormalSeries, Series
from bayescrab.model.observations.tagging import tagging_series
from bayescrab.model.parameters.values import Values
from bayescrab.model.penalties import penalties
from bayescrab.model.processes.population import History
from bayescrab.model.processes.rates import Processes
from bayescrab.stock import SizeStock, Stock, SurveyStock


class Equations:
    series: list[Series]  # the data
    terms: dict[str, Number]  # the rest of the objective, but for the priors of single parameters

    def by_year(self) -> dict[str, np.ndarray]:
        """Results for each model year."""
        raise NotImplementedError


class SizeEquations(Equations):
    def __init__(self, stock: SizeStock, numbers: Mapping[str, Number]) -> None:
        self.stock = stock
        self.processes = Processes(stock, Values(stock, numbers))
        self.history = history = History(self.processes)
        self.terms = {}
        fitted: list[Series | None] = []
        for name, rows in stock.rows("catch").items():
            if stock.catch[name].use:
                series, unobserved = predictions.catch_series(history, name, rows)
                fitted.append(series if len(series.rows) else None)
                self.terms |= {series.variable: unobserved} if len(series.rows) < len(rows) else {}
        fitted += [
            predictions.index_series(history, name, rows)
            for name, rows in stock.rows("indices").items()
            if stock.indices[name].use
        ]
        tables = stock.rows("compositions")
        fitted += [
            composition_series(history, name, tables)
            for name in sorted(stock.compositions)
            if stock.compositions[name].use
        ]
        fitted += [predictions.growth_series(history, sex) for sex in stock.population.sexes]
        fitted += [tagging_series(self.processes, sex) for sex in stock.population.sexes]
        fitted += [ogive_series(history, sex) for sex in stock.population.sexes]
        self.series = [series for series in fitted if series]
        self.terms |= penalties(history)
        for name, value in stock.constants.items():
            self.terms[name] = self.terms.get(name, 0.0) + value

    def by_year(self) -> dict[str, np.ndarray]:
        stock, processes, history = self.stock, self.processes, self.history
        directed = [fleet for fleet in stock.management.directed if fleet in processes.fished]
        even = np.full(processes.classes, 1 / processes.classes)  # M is that of mature males, averaged over size
        return {
            "mmb_by_year": np.array([history.mmb(history.numbers(y, stock.seasons.mating), y) for y in stock.years]),
            "recruits": np.array([total(by_sex[y] for by_sex in processes.recruits.values()) for y in stock.years]),
            "m_by_year": np.array(
                [scaled(m, even).sum() for m in next(iter(processes.natural_mortality.values())).values()]
            ),
            "directed_f": np.array([total(processes.male_f(fleet, y) for fleet in directed) for y in stock.years]),
        }


class SurveyEquations(Equations):
    """Log survey biomass is a random walk, observed with variance log(1 + cv^2)."""

    def __init__(self, stock: SurveyStock, numbers: Mapping[str, Number]) -> None:
        self.stock = stock
        values, rows = Values(stock, numbers), stock.tables.survey
        self.log_biomass = {
            year: values.get("log_survey_biomass", label=year) for year in (*stock.years, stock.years.stop)
        }
        usual_cv = np.median([row.cv or 0 for row in rows if row.value])
        variance = np.log1p(np.square([row.cv or usual_cv for row in rows]))
        observed, predicted = (
            np.array([row.value for row in rows]),
            np.array([self.log_biomass[row.year] for row in rows]),
        )
        limit = stock.detection_limit if not observed.all() or stock.random_walk.detection_limit else 0.0
        self.series = [LognormalSeries("index", "survey", rows, observed, 1.0, predicted, variance, limit)]
        steps = np.diff(list(self.log_biomass.values()))
        self.terms = {"random_walk": normal_nll(steps, values.get("random_walk", "process_sd"))}

    def at_fishery(self, year: int) -> Number:
        return exp(self.log_biomass[year]) * self.stock.management.survival_to_fishery

    def removals(self, year: int, kinds: tuple[str, ...] = ("retained", "discard")) -> float:
        """Of mature males."""
        rows = [row for row in self.stock.tables.catch if row.year == year and row.type in kinds]
        return sum(row.value * row.handling_mortality * row.mature_male_share for row in rows)

    def at_mating(self, year: int) -> Number:
        """Zero if the removals exceed the biomass. Under the survey rule it is the smoothed survey itself."""
        removed = self.removals(year) if self.stock.is_status_after_fishing else 0.0
        return positive_part(self.at_fishery(year) - removed) * self.stock.management.survival_to_mating

    def by_year(self) -> dict[str, np.ndarray]:
        return {"mmb_by_year": np.array([self.at_mating(year) for year in self.stock.years])}


def equations(stock: Stock, numbers: Mapping[str, Number]) -> Equations:
    if isinstance(stock, SizeStock):
        return SizeEquations(stock, numbers)
    assert isinstance(stock, SurveyStock)
    return SurveyEquations(stock, numbers)
