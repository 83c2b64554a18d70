"""The true stock: a posterior draw, carried on with its own processes and fished as it is told."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from bayescrab.engine.program import Floats
from bayescrab.engine.scalars import inputs
from bayescrab.management.control_rule import f_ofl, f_within
from bayescrab.management.future import Future, Paths, recruitment_carries_on
from bayescrab.management.quantities import HIGHEST_F, Quantities
from bayescrab.management.reference_year import ReferenceYear
from bayescrab.management.state_inputs import rule_inputs
from bayescrab.management.year_ahead import Conditions, Stepper, YearAhead
from bayescrab.model.equations import SizeEquations
from bayescrab.model.target import Target
from bayescrab.stock import SizeStock
from bayescrab.stock.next_year import next_year
from bayescrab.stock.rows.covariates import Covariate
from bayescrab.studies.closed_loop.design import Programme, design_of
from bayescrab.studies.closed_loop.observing import Observer
from bayescrab.studies.closed_loop.randomness import stream
from bayescrab.studies.closed_loop.shocks import Shocks

MOST_YEARS = 100
_YEARS_DRAWN = 130  # always, so that a longer study continues a shorter one; with room for the lags of covariates
LOWEST_F = 1e-4  # a directed fishery any smaller is not opened
_LOWEST_BYCATCH_F = 1e-9  # a fleet with less has ceased
_MOST_F, _MOST_TIMES_FMSY = 5.0, 2.0  # a fleet fishes no harder than the larger of these


class YearsData(NamedTuple):
    """What one replicate's year adds to the assessment. `due` says which of the design's programmes observed it."""

    due: tuple[bool, ...]
    rows: list[Any]
    covariates: list[Covariate]


class Truth:
    """All that the replicates share: one trace of the year ahead, with its catches and its data."""

    def __init__(self, target: Target, years: int, shocks: Shocks, periods: Mapping[str, Any], state: bool) -> None:
        model = target.equations
        assert isinstance(model, SizeEquations)
        self.target, self.stock, self.shocks = target, model.stock, shocks
        self.design: Sequence[Programme] = design_of(model.stock)
        year = ReferenceYear(model)
        self.quantities, self.future = Quantities(target), Future(target, year)
        unknown, [f] = Conditions.unknown(year), inputs(1)
        fleet_f = year.fleet_f(f, 1.0)
        ahead = YearAhead(year, year.rates(fleet_f, year.recruits), unknown)
        self.observer = Observer(year, ahead, fleet_f, self.design)
        catches = {
            name: year.catch(ahead.step, fleet_f, fate) for name, fate in (("catch", "killed"), ("retained", "landed"))
        }
        self.outcome = Stepper(target, [*unknown, f], {"mmb": year.mmb(ahead.step), **catches})
        after: dict[Any, Any] = {"numbers": ahead.end, "fleet_f": list(fleet_f.values()), **self.observer.outputs}
        self.fleets, self.state_names = list(fleet_f), list(rule_inputs(model.history)) if state else []
        if state:
            after["state"] = list(rule_inputs(model.history, ahead.step).values())
        self.step = Stepper(target, [*unknown, f], after)
        self.start = {
            **Conditions.usual(year)._asdict(),
            "last_catch": model.history.catch(model.stock.years[-1], "killed"),
            "past_mmb": model.by_year()["mmb_by_year"],
            "past_recruits": [[by_year[y] for by_year in model.processes.recruits.values()] for y in model.stock.years],
            "state": list(rule_inputs(model.history).values()) if state else [0.0],
        }
        self.reference_years = _reference_positions(model.stock, years, periods)


def _reference_positions(stock: SizeStock, years: int, periods: Mapping[str, Any]) -> list[slice]:
    """For each future year, where among all years lie those that define Bmsy."""
    positions = []
    for _ in range(years):
        period = stock.period(stock.management.reference_years)
        positions.append(slice(period.start - stock.years.start, period.stop - stock.years.start))
        stock = next_year(stock, periods=periods)[0]
    return positions


class TrueStocks:
    """Some replicates, side by side. Each array has one row for each."""

    def __init__(self, truth: Truth, points: Floats, replicates: Sequence[int], seed: int) -> None:
        self.truth, self.replicates, self.seed = truth, replicates, seed
        self.ahead = 0  # years
        self._start, self._reference = truth.target.evaluate(truth.start, points), truth.quantities(points)
        self._outcome, self._step = truth.outcome.at(points), truth.step.at(points)
        self._numbers, self._mmb, self._recruits = (self._start[x] for x in ("numbers", "past_mmb", "past_recruits"))
        self.state_inputs = dict(zip(truth.state_names, self._start["state"].T, strict=False))
        self.last_catch = self._start["last_catch"]
        futures = [self._future(k, point) for k, point in enumerate(points)]
        self._future_m, self._future_recruits, self._expected_m = (np.array([x[k] for x in futures]) for k in range(3))
        names = {row.name.lower(): row.name for row in truth.stock.tables.covariates}
        self._covariates = [
            [Covariate(name=names[name], year=year, value=x[0]) for (name, year), x in future.covariates.items()]
            for future in futures
        ]

    @property
    def year(self) -> int:
        return self.truth.stock.years.stop + self.ahead

    def _future(self, k: int, point: Floats) -> Paths:
        """One replicate's, as a projection has them by default."""
        paths = self.truth.future.paths(point[None], _YEARS_DRAWN, stream(self.seed, self.replicates[k], "processes"))
        recruits = paths.recruits[0]
        if not recruitment_carries_on(self.truth.stock):
            past = self._recruits[k, self.truth.reference_years[0]]
            recruits = stream(self.seed, self.replicates[k], "recruits").choice(past, _YEARS_DRAWN)
        return Paths(paths.mortality[0], recruits, paths.expected_mortality[0], paths.covariates)

    def _mean_recruits(self, years: slice) -> Floats:
        recruits = self._recruits[:, years]
        if self.truth.stock.management.mean_recruits == "total_times_share":
            both = recruits.sum(axis=2, keepdims=True)
            return both.mean(axis=1) * (recruits / both).mean(axis=1)
        return recruits.mean(axis=1)

    def advice(self) -> dict[str, Floats]:
        """The control rule, applied to the true numbers. Fmsy stays. Bmsy follows its period: it is in proportion to
        the mean recruitment there in Tier 3, and is the mean MMB there in Tier 4."""
        stock, years = self.truth.stock, self.truth.reference_years[self.ahead]
        recruits, fmsy = self._mean_recruits(years), self._reference["fmsy"]
        if stock.management.tier == 4:
            bmsy = self._mmb[:, years].mean(axis=1)
        else:
            counts = np.array([stock.population.mmb_weight(sex) for sex in stock.population.sexes])
            bmsy = self._reference["bmsy"] * (recruits @ counts) / (self._start["recruits"] @ counts)
        expected = self._under(Conditions(self._numbers, self._expected_m[:, self.ahead], recruits))
        fofl, closed = f_ofl(stock.management, fmsy, bmsy, lambda f, i: expected(f, i)["mmb"])
        at_fofl = expected(fofl, slice(None))
        return {"mmb": at_fofl["mmb"], "bmsy": bmsy, "ofl": at_fofl["catch"], "closed": closed}

    def _under(self, conditions: Conditions) -> Any:
        return lambda f, i: self._outcome(*(part[i] for part in conditions), f, draws=i)

    def _conditions(self) -> Conditions:
        shocks = self.truth.shocks
        mortality = self._future_m[:, self.ahead] * shocks.on_mortality(self.year)
        return Conditions(
            self._numbers, mortality, self._future_recruits[:, self.ahead] * shocks.on_recruits(self.year)
        )

    def f_for(self, most: Mapping[str, Floats]) -> tuple[Floats, np.ndarray]:
        """The directed F at which the `catch`, or what is `retained`, first meets its limit; and whether none does."""
        highest = np.clip(_MOST_TIMES_FMSY * self._reference["fmsy"], _MOST_F, HIGHEST_F)
        f = f_within(self._under(self._conditions()), most, highest)
        return np.where(f < LOWEST_F, 0.0, f), f == highest

    def fish(self, f: Floats) -> tuple[dict[str, Floats], list[YearsData]]:
        """Go through the year at this directed F. Gives its MMB and catches, and its data."""
        conditions = self._conditions()
        outcome, after = self._outcome(*conditions, f), self._step(*conditions, f)
        data = []
        for k, by_fleet in enumerate(after["fleet_f"]):
            fishing = {fleet for fleet, x in zip(self.truth.fleets, by_fleet, strict=True) if x > _LOWEST_BYCATCH_F}
            data.append(self._observe(k, fishing, after))
        self._numbers, self.last_catch, self.ahead = after["numbers"], outcome["catch"], self.ahead + 1
        self._mmb = np.column_stack([self._mmb, outcome["mmb"]])
        self._recruits = np.concatenate([self._recruits, conditions.recruits[:, None]], axis=1)
        self.state_inputs = dict(zip(self.truth.state_names, after["state"].T, strict=True)) if "state" in after else {}
        return outcome, data

    def _observe(self, k: int, fishing: Collection[str], outputs: Mapping[Any, Floats]) -> YearsData:
        design, rows = self.truth.design, []
        due = tuple(programme.is_due(self.year, fishing, self.truth.shocks.lost) for programme in design)
        for programme in (programme for programme, is_due in zip(design, due, strict=True) if is_due):
            rng = stream(self.seed, self.replicates[k], f"{programme.kind} {programme.name}", self.year)
            rows += self.truth.observer.draw(programme, self.year, outputs, k, rng)
        newest = range(self.year if self.ahead else 0, self.year + 1)
        return YearsData(due, rows, [row for row in self._covariates[k] if row.year in newest])
