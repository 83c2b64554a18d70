"""Projections of every draw under several ways of fishing, which all meet the same futures."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from bayescrab.engine.program import Floats
from bayescrab.engine.scalars import inputs
from bayescrab.errors import InputError
from bayescrab.management.alternatives import Alternative, Options
from bayescrab.management.control_rule import f_ofl, f_within
from bayescrab.management.future import Future
from bayescrab.management.quantities import HIGHEST_F, Equilibrium, Quantities
from bayescrab.management.recruitment import StockRecruit
from bayescrab.management.reference_year import ReferenceYear
from bayescrab.management.state_inputs import rule_inputs
from bayescrab.management.state_strategy import state_tac
from bayescrab.management.year_ahead import ByDraws, Conditions, Stepper, YearAhead
from bayescrab.model.equations import SizeEquations
from bayescrab.model.target import Target
from bayescrab.stock.rows.covariates import Covariate
from bayescrab.stock.stock import SPARED_DISCARDS


class _Chance(NamedTuple):
    """What one future year brings to each draw, whatever is fished."""

    mortality: Floats
    recruits: Floats
    recruit_year: np.ndarray  # the position of the past year that the recruits, or a curve's residual, are from
    expected_mortality: Floats  # what the year's advice takes M to be


class _Batch(NamedTuple):
    """Some draws, with all that their alternatives share."""

    points: Floats
    start: Mapping[str, Floats]
    reference: Mapping[str, Floats]
    state: dict[str, Floats]  # the inputs to the State's rule in the first year
    chances: list[_Chance]
    curve: StockRecruit | None
    outcome: ByDraws
    step: ByDraws


class Projector:
    """Managers know the population exactly, but expect mean recruitment, and the M that the years before lead to."""

    def __init__(
        self,
        target: Target,
        model: SizeEquations,
        alternatives: Sequence[Alternative],
        options: Options,
        buffer: float,
        covariates: Sequence[Covariate] = (),
    ) -> None:
        self.target, self.stock, self.buffer = target, model.stock, buffer
        self.alternatives, self.options = alternatives, options
        stock, history, processes = model.stock, model.history, model.processes
        strategies = {alternative.strategy for alternative in alternatives}
        year = ReferenceYear(model)
        self.quantities = Quantities(target)
        self.future = Future(target, year, covariates)
        self.carries_m = bool(self.future.carried) and not options.mortality_years
        if options.covariates and not self.uses_covariates:
            raise InputError(
                f"{options.covariates}: nothing that this projection carries forward is linked to a covariate"
            )
        self.equilibrium = Equilibrium(target, year) if strategies & {"f35", "f40"} else None
        unknown, (f, bycatch) = Conditions.unknown(year), inputs(2)
        fleet_f = year.fleet_f(f, bycatch)
        ahead = YearAhead(year, year.rates(fleet_f, year.recruits), unknown)
        catches = {"catch": year.catch(ahead.step, fleet_f, "killed")}
        catches["retained"] = year.catch(ahead.step, fleet_f, "landed")
        self.state = rule_inputs(history) if "state" in strategies else {}
        next_state = rule_inputs(history, ahead.step) if self.state else {}
        self.outcome = Stepper(target, [*unknown, f, bycatch], {"mmb": year.mmb(ahead.step), **catches})
        self.step = Stepper(target, [*unknown, f, bycatch], {"numbers": ahead.end, **next_state})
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

    @property
    def uses_covariates(self) -> bool:
        linked = self.future.linked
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
            (
                SPARED_DISCARDS in self.stock.conventions,
                "As in GMACS, a fleet's discards survive as far as it was closed in the years of selectivity.",
            ),
        ]
        return [sentence for applies, sentence in sentences if applies]

    def __call__(self, job: tuple[int, Floats]) -> list[dict[str, Floats]]:
        """For one batch of draws and each alternative: mmb, status, catch, retained and f, as (draw, year).

        `last_status` is that of the last model year, by draw.
        """
        (number, points), options = job, self.options
        start, curve = self.target.evaluate(self.start, points), None
        if options.has_curve:
            parents = np.array(self.recruit_years) - options.lag - self.stock.years[0]
            curve = StockRecruit(str(options.recruitment), start["mmb"][:, parents], start["past_recruits"].sum(axis=2))
        batch = _Batch(
            points,
            start,
            self.quantities(points),
            self.target.evaluate(self.state, points) if self.state else {},
            self._chances(points, start, np.random.default_rng([options.seed, number])),
            curve,
            self.outcome.at(points),
            self.step.at(points),
        )
        return [self._under(alternative, batch) for alternative in self.alternatives]

    def _chances(self, points: Floats, start: Mapping[str, Floats], rng: np.random.Generator) -> list[_Chance]:
        draws, by_process = np.arange(len(points)), self.options.recruitment == "process"
        if self.carries_m or by_process:
            future_m, future_recruits, expected_m, _ = self.future.paths(points, self.options.years, rng)
        chances = []
        for k in range(self.options.years):
            recruit_year, m_year = (
                rng.integers(start[x].shape[1], size=len(points)) for x in ("past_recruits", "past_m")
            )
            mortality = future_m[:, k] if self.carries_m else start["past_m"][draws, m_year]
            recruits = future_recruits[:, k] if by_process else start["past_recruits"][draws, recruit_year]
            expected = expected_m[:, k] if self.carries_m else start["mortality"]
            chances.append(_Chance(mortality, recruits, recruit_year, expected))
        return chances

    def _under(self, alternative: Alternative, batch: _Batch) -> dict[str, Floats]:
        start, is_fished = batch.start, alternative.strategy != "none"
        bycatch = float(self.options.bycatch and is_fished)
        constant_f = np.full(len(batch.points), alternative.f or 0.0)
        if self.equilibrium and alternative.strategy in ("f35", "f40"):
            spr = int(alternative.strategy[1:]) / 100
            constant_f = self.equilibrium.fmsy(self.equilibrium.at(batch.points), spr)[0]
        mmb, numbers, state, results = list(start["mmb"].T), start["numbers"], batch.state, []
        for k, (mortality, recruits, recruit_year, expected_m) in enumerate(batch.chances):
            if batch.curve:
                on_curve = batch.curve.recruits(mmb[-self.options.lag], recruit_year)
                recruits = recruits * (on_curve / recruits.sum(axis=1))[:, None]
            actual, f = Conditions(numbers, mortality, recruits), constant_f
            if k == 0 and is_fished and self.options.catch is not None:
                most = {"retained": np.full(len(f), self.options.catch)}
                f = f_within(_at_f(batch.outcome, actual, bycatch), most, np.full(len(f), HIGHEST_F))
            elif alternative.strategy in ("ofl", "abc", "state"):
                expected = Conditions(numbers, expected_m, start["recruits"])
                f = self._chosen_f(alternative, _at_f(batch.outcome, expected, bycatch), batch.reference, state)
            results.append(batch.outcome(*actual, f, bycatch) | {"f": f})
            mmb.append(results[-1]["mmb"])
            state = batch.step(*actual, f, bycatch)
            numbers = state.pop("numbers")
        named = {name: np.transpose([year[name] for year in results]) for name in results[0]}
        bmsy = batch.reference["bmsy"]
        return named | {"status": named["mmb"] / bmsy[:, None], "last_status": start["mmb"][:, -1] / bmsy}

    def _chosen_f(
        self, alternative: Alternative, at: ByDraws, reference: Mapping[str, Floats], state: Mapping[str, Floats]
    ) -> Floats:
        fofl, _ = f_ofl(self.stock.management, reference["fmsy"], reference["bmsy"], lambda f, i: at(f, i)["mmb"])
        if alternative.strategy == "ofl":
            return fofl
        most = {"catch": alternative.share * (1 - self.buffer) * at(fofl, slice(None))["catch"]}
        if alternative.strategy == "state":
            most["retained"] = state_tac(self.stock, state).tac
        return f_within(at, most, fofl)


def _at_f(outcome: ByDraws, conditions: Conditions, bycatch: float) -> ByDraws:
    """The year's outcome as a function of the directed F of some draws."""

    def at(f: Floats, draws: Any) -> dict[str, Floats]:
        return outcome(*(part[draws] for part in conditions), f, bycatch, draws=draws)

    return at
