"""A peel's draws, carried through the years after its data with the removals that really took place.

Selectivity, growth, weights and catchability stay as the peel last saw them. M and recruitment are drawn from the
peel's own posterior. All that comes from the later years is their catch, and the design (date and CV) of their surveys.
"""

import copy
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from bayescrab.engine.program import Floats
from bayescrab.engine.scalars import Number, inputs
from bayescrab.management.future import Future, recruitment_carries_on
from bayescrab.management.reference_year import ReferenceYear
from bayescrab.management.year_ahead import Conditions, Stepper, YearAhead
from bayescrab.model.equations import SizeEquations
from bayescrab.model.observations.predictions import catch_series, index_series
from bayescrab.model.observations.simulated import unweighted
from bayescrab.model.processes.rates import Processes
from bayescrab.model.target import Target
from bayescrab.stock import SizeStock
from bayescrab.stock.rows.records import Catch, Index

_HIGHEST_LOG_F = np.log(20.0)  # where a draw has too few crab for the catch
_MOST_STEPS, _CLOSE = 200, 1e-4

type Rate = tuple[str, int, bool]  # an F to solve for: its fleet, its season, and whether it is of females alone


class LaterYear:
    """The peel's last year over again, from other numbers, under other M and recruits, and fished to other catches."""

    def __init__(self, target: Target, whole: SizeStock, year: int, surveys: Sequence[Index]) -> None:
        model = target.equations
        assert isinstance(model, SizeEquations)
        self.model, self.last = model, model.stock.years[-1]
        catches = [row for row in whole.tables.catch if row.year == year and row.value > 0 and self._models(row)]
        self.rates = sorted({_rate_of(row, catches) for row in catches})
        reference = ReferenceYear(model)
        unknown, log_f = Conditions.unknown(reference), np.array(inputs(len(self.rates)))
        processes = self._fished(log_f, {fleet: whole.handling_mortality(fleet)[year] for fleet, _, _ in self.rates})
        ahead = YearAhead(reference, processes.rates(self.last), unknown)
        history, late = ahead.as_observed(processes), [*unknown, log_f]

        series = [catch_series(history, row.series, [self._dated(row, self.last)])[0] for row in catches]
        self.shortfall = Stepper(
            target, late, {"log": [np.log(x.observed[0]) - x.log_median[0] for x in series] or [0.0]}
        )
        self.weights = np.zeros((len(catches), len(self.rates)))  # of each catch in each F
        for k, (row, x) in enumerate(zip(catches, series, strict=True)):
            self.weights[k, self.rates.index(_rate_of(row, catches))] = max(x.weight, 1e-12)
        self._target, self._variances = target, [x.variance[0] for x in series]  # by draw, where a CV is estimated

        dated = [self._dated(row, self._year_for(row)) for row in surveys]
        indices = [unweighted(index_series(history, row.series, [row])) for row in dated]
        seen = {"log_median": [x.log_median[0] for x in indices], "variance": [x.variance[0] for x in indices]}
        self.outcome = Stepper(target, late, seen | {"numbers": ahead.end})

    def _models(self, row: Catch) -> bool:
        """A fleet that had not begun to fish has no selectivity in the peel."""
        stock = self.model.stock
        return row.fleet in self.model.processes.fished and row.series in stock.catch and stock.catch[row.series].use

    def _year_for(self, row: Index) -> int:
        """The latest year in which the peel knows this survey's curves."""
        opened = any((x.series, x.year) == (row.series, self.last + 1) for x in self.model.stock.tables.indices)
        return self.last + (opened and row.season == 1 and not row.timing)

    @staticmethod
    def _dated[R: (Catch, Index)](row: R, year: int) -> R:
        return row.model_copy(update={"year": year})

    def _fished(self, log_f: np.ndarray, handling: dict[str, float]) -> Processes:
        processes = copy.copy(self.model.processes)
        sexes = self.model.stock.population.sexes
        by_sex: dict[tuple[str, str, int], Number] = {}
        for (fleet, season, of_females), value in zip(self.rates, log_f, strict=True):  # males' come first
            offset = processes.values.get("fleets", fleet, "fishing", "female_log_offset")
            given = {"female": value} if of_females else {"male": value, "female": value + offset}
            by_sex |= {(fleet, sex, season): given[sex] for sex in sexes if sex in given}
        processes.log_f = {self.last: by_sex}
        processes.handling = {fleet: {self.last: share} for fleet, share in handling.items()}
        return processes

    def _log_f(self, points: Floats, conditions: Conditions) -> Floats:
        """(draw, rate): the F at which each fleet's catches are met on average, in logs and weighted by precision."""
        shortfall_at = self.shortfall.at(points)
        log_f, unsolved = np.full((len(points), len(self.rates)), -5.0), np.arange(len(points))
        if not self.rates:
            return log_f
        weights = self.weights / self._target.evaluate({"variances": self._variances}, points)["variances"][..., None]
        weights /= weights.sum(axis=1, keepdims=True)  # (draw, catch, rate)
        for _ in range(_MOST_STEPS):
            before = log_f[unsolved]
            shortfall = np.clip(
                shortfall_at(*(x[unsolved] for x in conditions), before, draws=unsolved)["log"], -50, 50
            )
            log_f[unsolved] = np.minimum(before + np.einsum("dc,dcr->dr", shortfall, weights[unsolved]), _HIGHEST_LOG_F)
            unsolved = unsolved[np.abs(log_f[unsolved] - before).max(axis=1) > _CLOSE]
            if not len(unsolved):
                break
        return log_f

    def __call__(self, points: Floats, conditions: Conditions) -> dict[str, Floats]:
        """The surveys' `log_median` and log-scale `variance`, each (draw, survey); and the `numbers` that are left."""
        return self.outcome.at(points)(*conditions, self._log_f(points, conditions))


def _rate_of(row: Catch, catches: Sequence[Catch]) -> Rate:
    """Females have an F of their own where their catch is recorded beside another, and else keep their usual offset."""
    others = any((x.fleet, x.season) == (row.fleet, row.season) and x.sex != "female" for x in catches)
    return row.fleet, row.season, row.sex == "female" and others


def future_rates(target: Target, points: Floats, years: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """M as (draw, year, group, class), and recruits as (draw, year, sex), as a projection has them by default.

    Recruitment whose SD is fixed is resampled from the reference years, as such an SD may be a mere penalty.
    """
    model = target.equations
    assert isinstance(model, SizeEquations)
    mortality, recruits = Future(target, ReferenceYear(model))(points, years, rng)
    if not recruitment_carries_on(model.stock):
        period = model.stock.period(model.stock.management.reference_years)
        by_year = [[of_sex[year] for of_sex in model.processes.recruits.values()] for year in period]
        past = target.evaluate({"recruits": by_year}, points)["recruits"]
        recruits = np.take_along_axis(past, rng.integers(len(period), size=(len(points), years, 1)), axis=1)
    return mortality, recruits


def later_surveys(
    target: Target, points: Floats, whole: SizeStock, rows: Sequence[Index], mortality: Floats, recruits: Floats
) -> list[tuple[Floats, Floats]]:
    """For each row of the `whole` stock, by draw of the peel: the mean and the variance of its log."""
    model = target.equations
    assert isinstance(model, SizeEquations)
    by_year = defaultdict(list)
    for row in rows:
        by_year[row.year].append(row)
    final = Conditions.usual(ReferenceYear(model)).numbers
    numbers = target.evaluate({"numbers": final}, points)["numbers"]
    predictions: dict[tuple, tuple[Floats, Floats]] = {}
    years = range(model.stock.years.stop, max(by_year, default=0) + 1)
    for ahead, year in enumerate(years):
        step = LaterYear(target, whole, year, by_year[year])
        means, variances, numbers = step(points, Conditions(numbers, mortality[:, ahead], recruits[:, ahead])).values()
        predictions |= {row.key(): (means[:, k], variances[:, k]) for k, row in enumerate(by_year[year])}
    return [predictions[row.key()] for row in rows]
