"""Projections of every draw under a harvest strategy."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from bayescrab.engine.program import Floats
from bayescrab.engine.rows import pack, unpack
from bayescrab.engine.scalars import inputs, mean
from bayescrab.errors import InputError
from bayescrab.management import state_strategy
from bayescrab.management.control_rule import f_ofl, solve
from bayescrab.management.future import Future, recruitment_carries_on
from bayescrab.management.quantities import HIGHEST_F, Equilibrium, Quantities, Staged
from bayescrab.management.recruitment import FORMS, StockRecruit
from bayescrab.management.reference_year import ReferenceYear
from bayescrab.model.equations import SizeEquations
from bayescrab.model.target import Target
from bayescrab.stock import SizeStock
from bayescrab.stock.rows.covariates import Covariate

STRATEGIES = ("none", "bycatch", "fixed", "f35", "f40", "ofl", "abc", "state")
_MMB, _KILLED, _LANDED, _LANDED_NUMBERS = range(4)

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
        sexes, classes = stock.population.sexes, processes.classes
        sizes = (len(history.groups) * classes, len(year.natural_mortality) * classes, len(sexes), 1)
        late = inputs(sum(sizes))
        state, mortality, recruits, (f,) = np.split(np.array(late), np.cumsum(sizes)[:-1])
        numbers = dict(zip(history.groups, map(pack, state.reshape(-1, classes)), strict=True))
        rows = dict(zip(year.natural_mortality, map(pack, mortality.reshape(-1, classes)), strict=True))
        fleet_f = year.fleet_f(f, float(options.bycatch and options.strategy != "none"))
        step = history.step(numbers, year.rates(fleet_f, dict(zip(sexes, recruits, strict=True)), rows))
        catches = [year.catch(step, fleet_f, *how) for how in (("killed", False), ("landed", False), ("landed", True))]
        self.outcome = Staged(target, late, [year.mmb(step), *catches])
        self.step = Staged(target, late, [x for group in history.groups for x in unpack(step.end[group])])

        def flat(rates: Any) -> Any:
            return np.concatenate([unpack(year.as_row(rate)) for rate in rates])

        self.recruit_years = list(stock.period(options.recruitment_years or stock.management.reference_years))
        if options.has_curve:
            self.recruit_years = [y for y in self.recruit_years if y - options.lag in stock.years]
            if len(self.recruit_years) < 3:
                raise InputError(
                    "a stock-recruit curve needs three recruitment years whose parents are within the model years"
                )
        m_years = stock.period(options.mortality_years) if options.mortality_years else ()
        self.start = {
            "numbers": np.concatenate([unpack(history.final[group]) for group in history.groups]),
            "usual_m": flat(year.natural_mortality.values()),
            "m": [flat(by_year[y] for by_year in processes.natural_mortality.values()) for y in m_years]
            or [flat(year.natural_mortality.values())],
            "usual_recruits": [year.recruits[sex] for sex in sexes],
            "recruits": [[processes.recruits[sex][y] for sex in sexes] for y in self.recruit_years],
            "mmb": model.by_year()["mmb_by_year"],
            "mature_biomass": 1.0,
        }
        if options.strategy == "state" and (state_rule := stock.state_strategy):
            self.indicators = Staged(
                target, late, state_strategy.indicators(history, numbers, year.growth_year, state_rule)
            )
            if state_rule.reference_years:
                past = (
                    state_strategy.indicators(history, history.numbers(y, 1), y, state_rule)
                    for y in stock.period(state_rule.reference_years)
                )
                self.start["mature_biomass"] = mean(found[0] + found[1] for found in past)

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
        outcome, step = self.outcome.prepare(points), self.step.prepare(points)
        constant_f = np.full(len(points), options.f or 0.0)
        if self.equilibrium:
            constant_f = self.equilibrium.fmsy(
                self.equilibrium.stages.prepare(points), int(options.strategy[1:]) / 100
            )[0]
        mmb, numbers, totals = list(start["mmb"].T), start["numbers"], start["recruits"].sum(axis=2)
        if options.has_curve:
            parents = np.array(self.recruit_years) - options.lag - self.stock.years[0]
            curve = StockRecruit(str(options.recruitment), start["mmb"][:, parents], totals)
        if self.carries_m or options.recruitment == "process":
            future_m, future_recruits = self.future(points, options.years, rng)
        results = []
        for k in range(options.years):
            recruit_year, m_year = (rng.integers(start[name].shape[1], size=len(points)) for name in ("recruits", "m"))
            mortality = future_m[:, k] if self.carries_m else start["m"][draws, m_year]
            recruits = (
                future_recruits[:, k] if options.recruitment == "process" else start["recruits"][draws, recruit_year]
            )
            if options.has_curve:
                recruits = (
                    recruits * (curve.recruits(mmb[-options.lag], recruit_year) / totals[draws, recruit_year])[:, None]
                )
            f = constant_f
            if options.strategy in ("ofl", "abc", "state"):
                expected = np.hstack([numbers, start["usual_m"], start["usual_recruits"]])
                f = self._chosen_f(points, outcome, expected, reference, start["mature_biomass"])
            actual = np.hstack([numbers, mortality, recruits])
            results.append(np.column_stack([self.outcome(outcome, actual, f)[:, :3], f]))
            mmb.append(results[-1][:, _MMB])
            numbers = self.step(step, actual, f)
        named = dict(zip(("mmb", "catch", "retained", "f"), np.transpose(results, (2, 1, 0)), strict=True))
        return named | {"bmsy": reference["bmsy"]}

    def _chosen_f(
        self, points: Floats, prepared: Floats, state: Floats, reference: dict[str, Any], mature_biomass: Floats
    ) -> Floats:
        settings, everyone = self.stock.management, np.arange(len(state))
        known = np.hstack([prepared, state])

        def outcome(f: Floats, i: Any) -> Floats:
            return self.outcome(known[i], f)

        fofl, _ = f_ofl(settings, reference["fmsy"], reference["bmsy"], lambda f, i: outcome(f, i)[:, _MMB])
        if self.options.strategy == "ofl":
            return fofl
        most = np.full((len(state), 4), np.inf)
        most[:, _KILLED] = self.options.share * (1 - self.buffer) * outcome(fofl, everyone)[:, _KILLED]
        if self.options.strategy == "state" and self.stock.state_strategy:
            found = self.indicators(self.indicators.prepare(points), state, 0.0)
            most[:, _LANDED], most[:, _LANDED_NUMBERS] = state_strategy.limits(
                self.stock.state_strategy, found, mature_biomass
            )
        most = np.maximum(most, 1e-30)
        f = solve(lambda x, i: 1 - (outcome(x * fofl[i], i) / most[i]).max(axis=1), 0 * fofl, 0 * fofl + 1) * fofl
        return np.where(most.min(axis=1) > 1e-30, f, 0.0)
