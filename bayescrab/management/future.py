"""M and recruitment after the last model year, carried forward by the processes and links that the model gives them."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from bayescrab.engine.program import Floats, evaluate
from bayescrab.engine.scalars import exp, inputs
from bayescrab.errors import InputError
from bayescrab.management.carried import (
    Autoregression,
    LaterValues,
    covariate_outlook,
    deviation_process,
    has_open_deviations,
    lagged_covariates,
    open_links,
)
from bayescrab.management.reference_year import ReferenceYear
from bayescrab.model.parameters.scales import recruitment_is_process
from bayescrab.model.target import Target
from bayescrab.stock import SizeStock
from bayescrab.stock.rows.covariates import Covariate
from bayescrab.stock.settings.parameter import Parameter
from bayescrab.stock.validation.links import column
from bayescrab.stock.walk import Path

_LOG_MEAN = ("recruitment", "log_mean")


def _carries_on(stock: SizeStock, path: Path, parameter: Parameter) -> bool:
    """Whether a link, or deviations whose variance is estimated, go on acting on the parameter."""
    is_process = parameter.deviations is not None and parameter.deviations.is_process
    return bool(open_links(stock, path, parameter)) or (is_process and has_open_deviations(stock, path, parameter))


def recruitment_carries_on(stock: SizeStock) -> bool:
    return recruitment_is_process(stock) or _carries_on(stock, _LOG_MEAN, stock.recruitment.log_mean)


class Paths(NamedTuple):
    """The first two axes are (draw, year)."""

    mortality: Floats  # by group and class
    recruits: Floats  # by sex
    expected_mortality: Floats  # the M that each year's advice takes, knowing the years before; first, the OFL's
    covariates: dict[tuple[str, int], Floats]  # those that were drawn, by lower-case name and year; by draw alone


class Future:
    """`covariates` are future values. Without them, each future year takes the covariates of a random past year,
    drawn towards the last recorded ones as far as they persist."""

    def __init__(self, target: Target, year: ReferenceYear, covariates: Sequence[Covariate] = ()) -> None:
        self.target, self.stock, self.given, self.rule = target, year.stock, covariates, year.mortality
        stock, rule, fitted, last = year.stock, year.mortality, year.processes.values, year.stock.years[-1]
        self.carried = self._carried()
        expressions = {} if rule.is_averaged else rule.expression_processes
        processes = dict(rule.deviation_processes)
        if has_open_deviations(stock, _LOG_MEAN, stock.recruitment.log_mean):
            processes[_LOG_MEAN] = deviation_process(fitted, _LOG_MEAN)
        self.lagged = lagged_covariates(fitted, [*rule.rates, _LOG_MEAN])
        self.linked = {path[0] for path in (*rule.rates, _LOG_MEAN) if lagged_covariates(fitted, [path])}
        unknown = [dict(zip(keys, inputs(len(keys)), strict=True)) for keys in (expressions, processes, self.lagged)]
        self._late = [symbol for symbols in unknown for symbol in symbols.values()]
        later = rule.later_values(*unknown)
        self._outputs = {"m": self._mortality(year, later), "log_mean": later.in_year(_LOG_MEAN, stock.years.stop)}

        sd = exp(fitted.get("recruitment", "log_sd"))
        bias = -0.5 * stock.recruitment.bias_correction[1] * sd * sd
        rho = fitted.get("recruitment", "autocorrelation")
        recruits = Autoregression(year.processes.recruit_deviations[last], rho, bias / (1 - rho), sd)
        self._start = {
            "processes": [list(x) for x in (recruits, *expressions.values(), *processes.values())],
            "male_share": list(year.processes.male_share.values()),
            "usual": year.by_class(year.natural_mortality.values()),
        }
        walks = (fitted.settings[path].deviations.walk for path in processes)  # type: ignore[attr-defined]
        self._walks = [False, *(False for _ in expressions), *walks]

    def _carried(self) -> list[str]:
        """The groups whose M goes on varying. Where reference points average M, deviations of a fixed SD do not."""
        stock, rule = self.stock, self.rule
        paths = [path for path, rate in rule.rates.items() if _carries_on(stock, path, rate)]
        paths += [] if rule.is_averaged else [*rule.deviation_processes, *rule.expressions]
        names = {path[1] for path in paths}
        return [name for name, m in stock.natural_mortality.items() if {name, m.deviations_as} & names]

    def _leader(self, name: str) -> str:
        settings = self.stock.natural_mortality[name]
        return self._leader(leader) if (leader := settings.same_as or settings.follows) else name

    def _mortality(self, year: ReferenceYear, later: LaterValues) -> np.ndarray:
        """As (group, class). Groups with no process or link have the coming year's M."""
        ahead, takes_all = self.rule.later(later), bool(self.carried) and not self.rule.is_averaged
        return year.by_class(
            ahead[key] if takes_all or self._leader(group.name) in self.carried else year.natural_mortality[key]
            for group, key in zip(self.stock.population.groups(False), ahead, strict=True)
        )

    @property
    def past_years(self) -> list[int]:
        """The years that have every linked covariate."""
        years = [set(column(self.stock, name)) for name, _ in self.lagged]
        return sorted(set.intersection(*years)) if years else []

    def _covariates(self, draws: int, years: int, rng: np.random.Generator) -> tuple[list[Floats], dict[Any, Floats]]:
        """(draw, year) for each covariate and lag; and those that were drawn. A lag reaches first into the record."""
        if self.lagged and not self.given and not self.past_years:
            raise InputError("no past year has all the linked covariates: give their future values")
        stand_ins: dict[int, Any] = defaultdict(lambda: rng.choice(self.past_years, draws))
        drawn: dict[Any, Floats] = {}
        result = []
        for name, lag in self.lagged:
            known = column(self.stock, name) | {row.year: row.value for row in self.given if row.name.lower() == name}
            needed = range(self.stock.years.stop - lag, self.stock.years.stop + years - lag)
            if self.given and (missing := [year for year in needed if year not in known]):
                raise InputError(f"{self.given[0].origin.file}: has no {name} for {', '.join(map(str, missing))}")
            drawn |= {(name, y): self._drawn(name, y, stand_ins[y]) for y in needed if y not in known}
            result.append(np.transpose([np.full(draws, known[y]) if y in known else drawn[name, y] for y in needed]))
        return result, drawn

    def _drawn(self, name: str, year: int, past_years: Sequence[int]) -> Floats:
        recorded = column(self.stock, name)
        past = np.array([recorded[other] for other in past_years])
        expected, spread = covariate_outlook(self.stock, name, year)
        return past if self.rule.is_averaged else expected + spread * (past - np.mean(list(recorded.values())))

    def _expected_covariates(self, draws: int, years: int) -> list[Floats]:
        """From the recorded values alone, as the OFL's are."""
        first = self.stock.years.stop
        return [
            np.tile([covariate_outlook(self.stock, name, first - lag + k)[0] for k in range(years)], (draws, 1))
            for name, lag in self.lagged
        ]

    def _rates(self, points: Floats, years: int, late: Sequence[Floats]) -> dict[str, Floats]:
        repeated = np.broadcast_to(points[:, None], (len(points), years, points.shape[1]))
        return evaluate([*self.target.symbols, *self._late], self._outputs, np.dstack([repeated, *late]))

    def paths(self, points: Floats, years: int, rng: np.random.Generator) -> Paths:
        """For points (draw, parameter). The sex ratio of recruits is that of a random past year."""
        start = self.target.evaluate(self._start, points)
        processes = (Autoregression(*numbers) for numbers in start["processes"].transpose(1, 2, 0))
        (recruit_deviations, _), *others = (
            _draw(process, is_walk, years, rng) for process, is_walk in zip(processes, self._walks, strict=True)
        )
        covariates, drawn = self._covariates(len(points), years, rng)
        rates = self._rates(points, years, [*(x for x, _ in others), *covariates])
        shares = start["male_share"]
        male = np.take_along_axis(shares, rng.integers(shares.shape[1], size=(len(points), years)), axis=1)
        sexes = len(self.stock.population.sexes)
        recruits = sexes * np.exp(rates["log_mean"] + recruit_deviations)
        expected = np.broadcast_to(start["usual"][:, None], rates["m"].shape)
        if self.carried and self.rule.choices["coming_year"] == "continued":
            late = [*(x for _, x in others), *self._expected_covariates(len(points), years)]
            expected = self._rates(points, years, late)["m"]
        return Paths(rates["m"], recruits[..., None] * np.dstack([male, 1 - male][:sexes]), expected, drawn)

    def __call__(self, points: Floats, years: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """M as (draw, year, group, class), and recruits as (draw, year, sex)."""
        return self.paths(points, years, rng)[:2]


def _draw(process: Autoregression, is_walk: bool, years: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """As (draw, year): the process, and what was expected of each of its years in the year before."""
    noise = np.transpose([rng.normal(0.0, process.sd) for _ in range(years)])
    value = process.last
    steps = np.transpose([value := process.expected(value) + innovation for innovation in noise.T])
    drawn = process.walked[:, None] + steps.cumsum(axis=1) if is_walk else steps
    return drawn, drawn - noise
