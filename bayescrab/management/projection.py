"""Projections of every draw under a harvest strategy."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from bayescrab.engine.program import Floats
from bayescrab.engine.scalars import inputs
from bayescrab.errors import InputError
from bayescrab.management.control_rule import f_ofl, f_within
from bayescrab.management.future import Future, recruitment_carries_on
from bayescrab.management.quantities import HIGHEST_F, Equilibrium, Quantities
from bayescrab.management.recruitment import FORMS, StockRecruit
from bayescrab.management.reference_year import ReferenceYear
from bayescrab.management.state_inputs import rule_inputs
from bayescrab.management.state_strategy import state_tac
from bayescrab.management.year_ahead import ByDraws, Conditions, Stepper, YearAhead
from bayescrab.model.equations import SizeEquations
from bayescrab.model.target import Target
from bayescrab.stock import SizeStock
from bayescrab.stock.rows.covariates import Covariate

STRATEGIES = ("none", "bycatch", "fixed", "f35", "f40", "ofl", "abc", "state")

type Years = tuple[int, int]


@dataclass(frozen=True)
class Options:
    strategy: str = "ofl"
    years: int = 20
    f: float | None = None
    share: float = 1.0
    bycatch: bool = True
    recruitment: str | None = None
    recruitment_years: Years | None = None
    lag: int = 6
    mortality_years: Years | None = None
    bmsy_years: Years | None = None
    from_mode: bool = False
    seed: int = 1
    covariates: str | None = None

    @property
    def has_curve(self) -> bool:
        return self.recruitment in ("ricker", "beverton-holt")

    def completed(self, stock: SizeStock) -> Self:
        """Recruitment follows its process if the model estimates one and no years are given; else it is resampled."""
        form = self.recruitment or (
            "process" if recruitment_carries_on(stock) and not self.recruitment_years else "resample"
        )
        years = stock.period(self.recruitment_years or stock.management.reference_years)
        return replace(self, recruitment=form, recruitment_years=(years[0], years[-1]))

    def check(self, stock: Any) -> None:
        if not isinstance(stock, SizeStock):
            raise InputError(f"{stock.label} is a random walk: it has no growth or recruitment to project")
        rules = [
            (self.strategy in STRATEGIES, f"unknown strategy {self.strategy!r}: choose from {', '.join(STRATEGIES)}"),
            (self.recruitment != "process" or not self.recruitment_years, "the process of recruitment uses no years"),
            (
                self.recruitment in (None, *FORMS),
                f"unknown recruitment {self.recruitment!r}: choose from {', '.join(FORMS)}",
            ),
            (1 <= self.years <= 200, "a projection has 1 to 200 years"),
            (self.seed >= 0, "the seed cannot be negative"),
            ((self.strategy == "fixed") == (self.f is not None), "f goes with the strategy 'fixed', which needs it"),
            (0 <= (self.f or 0) <= HIGHEST_F, f"f must be from 0 to {HIGHEST_F:g}"),
            (
                0 <= self.share <= 1 and (self.share == 1 or self.strategy == "abc"),
                "share, from 0 to 1, goes with the strategy 'abc'",
            ),
            (
                1 <= self.lag <= len(stock.years) - 3 or not self.has_curve,
                f"the lag must be from 1 to {len(stock.years) - 3}",
            ),
            (
                self.strategy != "state" or stock.state_strategy,
                f"{stock.label} has no [state_strategy] in its stock.toml",
            ),
        ]
        for period in filter(None, (self.recruitment_years, self.mortality_years, self.bmsy_years)):
            first, last = stock.years[0], stock.years[-1]
            rules.append(
                (
                    first <= period[0] <= period[1] <= last,
                    f"the years {period[0]}-{period[1]} must lie, in order, within {first}-{last}",
                )
            )
        if faults := [message for passed, message in rules if not passed]:
            raise InputError(*faults)


class Projector:
    """Managers know the population exactly, but expect the reference M and mean recruitment, not the year's."""

    def __init__(
        self,
        target: Target,
        model: SizeEquations,
        options: Options,
        buffer: float,
        covariates: Sequence[Covariate] = (),
    ) -> None:
        self.target, self.stock, self.options, self.buffer = target, model.stock, options, buffer
        stock, history, processes = model.stock, model.history, model.processes
        self.year = year = ReferenceYear(model)
        self.quantities = Quantities(target)
        self.future = Future(target, year, covariates)
        self.carries_m = bool(self.future.carried) and not options.mortality_years
        if options.covariates and not self.uses_covariates:
            raise InputError(
                f"{options.covariates}: nothing that this projection carries forward is linked to a covariate"
            )
        self.equilibrium = Equilibrium(target, year) if options.strategy in ("f35", "f40") else None
        unknown, [f] = Conditions.unknown(year), inputs(1)
        fleet_f = year.fleet_f(f, float(options.bycatch and options.strategy != "none"))
        ahead = YearAhead(year, year.rates(fleet_f, year.recruits), unknown)
        fates = {"catch": ("killed", False), "retained": ("landed", False), "retained_crab": ("landed", True)}
        catches = {name: year.catch(ahead.step, fleet_f, *fate) for name, fate in fates.items()}
        self.outcome = Stepper(target, [*unknown, f], {"mmb": year.mmb(ahead.step), **catches})
        self.step = Stepper(target, [*unknown, f], {"numbers": ahead.end})
        self.recruit_years = list(stock.period(options.recruitment_years or stock.management.reference_years))
        if options.has_curve:
            self.recruit_years = [y for y in self.recruit_years if y - options.lag in stock.years]
            if len(self.recruit_years) < 3:
                raise InputError(
                    "a stock-recruit curve needs three recruitment years whose parents are within the model years"
                )
        m_years = stock.period(options.mortality_years) if options.mortality_years else ()
        past_m = [year.by_class(by_year[y] for by_year in processes.natural_mortality.values()) for y in m_years]
        usual = Conditions.usual(year)
        self.start = {
            **usual._asdict(),
            "past_m": past_m or [usual.mortality],
            "past_recruits": [[by_year[y] for by_year in processes.recruits.values()] for y in self.recruit_years],
            "mmb": model.by_year()["mmb_by_year"],
        }
        if options.strategy == "state":
            self.start["state"] = list(rule_inputs(history).values())
            self.next_inputs = Stepper(target, [*unknown, f], rule_inputs(history, ahead.step))
            self.input_names = list(rule_inputs(history))

    @property
    def uses_covariates(self) -> bool:
        linked = {path[0] for path, changes in self.future.values.changes.items() if changes}
        return ("natural_mortality" in linked and self.carries_m) or (
            "recruitment" in linked and self.options.recruitment == "process"
        )

    @property
    def assumptions(self) -> list[str]:
        """What the projection takes M and the covariates to be, in words."""
        years = self.future.past_years
        source = (
            f"those of {self.options.covariates}"
            if self.options.covariates
            else f"drawn by whole years from {min(years, default=0)}-{max(years, default=0)}"
        )
        sentences = [
            (self.carries_m, "M goes on from its last fitted value by the model's own process and links."),
            (self.uses_covariates, f"Future covariates are {source}."),
        ]
        return [sentence for applies, sentence in sentences if applies]

    def __call__(self, job: tuple[int, Floats]) -> dict[str, Floats]:
        """(draw, year) results for one batch of draws, with each draw's Bmsy."""
        options, points = self.options, job[1]
        rng, draws = np.random.default_rng([options.seed, job[0]]), np.arange(len(points))
        start, reference = self.target.evaluate(self.start, points), self.quantities(points)
        outcome, step = self.outcome.at(points), self.step.at(points)
        constant_f = np.full(len(points), options.f or 0.0)
        if self.equilibrium:
            constant_f = self.equilibrium.fmsy(self.equilibrium.at(points), int(options.strategy[1:]) / 100)[0]
        mmb, numbers, totals = list(start["mmb"].T), start["numbers"], start["past_recruits"].sum(axis=2)
        if options.has_curve:
            parents = np.array(self.recruit_years) - options.lag - self.stock.years[0]
            curve = StockRecruit(str(options.recruitment), start["mmb"][:, parents], totals)
        if self.carries_m or options.recruitment == "process":
            future_m, future_recruits = self.future(points, options.years, rng)
        results = []
        state = dict(zip(self.input_names, start["state"].T, strict=True)) if "state" in start else {}
        for k in range(options.years):
            recruit_year, m_year = (
                rng.integers(start[x].shape[1], size=len(points)) for x in ("past_recruits", "past_m")
            )
            mortality = future_m[:, k] if self.carries_m else start["past_m"][draws, m_year]
            recruits = (
                future_recruits[:, k]
                if options.recruitment == "process"
                else start["past_recruits"][draws, recruit_year]
            )
            if options.has_curve:
                recruits = (
                    recruits * (curve.recruits(mmb[-options.lag], recruit_year) / totals[draws, recruit_year])[:, None]
                )
            f = constant_f
            if options.strategy in ("ofl", "abc", "state"):
                expected = Conditions(numbers, start["mortality"], start["recruits"])
                f = self._chosen_f(points, outcome, expected, reference, state)
            actual = Conditions(numbers, mortality, recruits)
            results.append(outcome(*actual, f) | {"f": f})
            mmb.append(results[-1]["mmb"])
            numbers = step(*actual, f)["numbers"]
            state = state and self.next_inputs.at(points)(*actual, f)
        named = {name: np.transpose([year[name] for year in results]) for name in ("mmb", "catch", "retained", "f")}
        return named | {"bmsy": reference["bmsy"]}

    def _chosen_f(
        self, points: Floats, outcome: ByDraws, expected: Conditions, reference: Any, state: dict[str, Floats]
    ) -> Floats:
        def at(f: Floats, i: Any) -> dict[str, Floats]:
            return outcome(*(part[i] for part in expected), f, draws=i)

        fofl, _ = f_ofl(self.stock.management, reference["fmsy"], reference["bmsy"], lambda f, i: at(f, i)["mmb"])
        if self.options.strategy == "ofl":
            return fofl
        most = {"catch": self.options.share * (1 - self.buffer) * at(fofl, slice(None))["catch"]}
        if state:
            most["retained"] = state_tac(self.stock, state).tac
        return f_within(at, most, fofl)
