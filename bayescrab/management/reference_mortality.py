"""Which M the advice takes, where deviations, links or a user's expression make M vary from year to year.

    own        the assessment's M, with its blocks and spline but none of that variation, over `mortality_years`
    long_term  own x (mean fitted M / mean own M), both over `reference_years` and without die-offs
    continued  own, under what the process and the covariates are expected to be in the coming year
    fitted     the mean fitted M of `mortality_years`, as in GMACS

Fmsy takes the first, so that it never rises because a process says that M did (Legault and Palmer, 2016). Bmsy takes
the second, since mean recruitment was estimated under it. The coming year takes the third. Where M does not vary,
all of them take the fourth.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, cast

import numpy as np

from bayescrab.engine.program import Floats
from bayescrab.engine.rows import AnyRow, pack, scaled, stored, summed, unpack
from bayescrab.engine.scalars import Number, Scalar, exp, mean
from bayescrab.management.carried import (
    Autoregression,
    LaterValues,
    covariate_outlook,
    deviation_process,
    has_open_deviations,
    lagged_covariates,
    log_of_rate,
)
from bayescrab.model.equations import SizeEquations
from bayescrab.model.parameters.values import Values
from bayescrab.model.processes.rates import Processes
from bayescrab.model.target import Target
from bayescrab.ops.links import changed
from bayescrab.stock import SizeStock, SurveyStock
from bayescrab.stock.settings.management import AVERAGED_MORTALITY
from bayescrab.stock.settings.parameter import Parameter
from bayescrab.stock.walk import Path, slot_name

RULE = {"fmsy": "own", "bmsy": "long_term", "coming_year": "continued"}
LONGEST_DIE_OFF = 5  # years, as Bristol Bay's of 1980-84; a longer block is a regime
_NO_MORTALITY = 1e-300  # added to a mean M that is divided by

type ByGroup = dict[tuple[str, str], Number | AnyRow]  # M by sex and maturity: a number, or a row by size


def rate_paths(stock: SizeStock) -> dict[Path, Parameter]:
    return {("natural_mortality", name, "rate"): m.rate for name, m in stock.natural_mortality.items() if m.rate}


def die_off_years(stock: SizeStock) -> set[int]:
    """The years of any short block in M."""
    spans = (span for rate in rate_paths(stock).values() for block in rate.blocks for span in block.years)
    short = (span for span in spans if len(span) == 2 and span[1] - span[0] < LONGEST_DIE_OFF)
    return {year for first, last in short for year in range(first, last + 1)}


def _is_ratio(stock: SizeStock, path: Path) -> bool:
    """Whether the rate is the log of a ratio to another group's."""
    return bool(stock.natural_mortality[str(path[1])].relative_to)


def _expression_process(values: Values, stock: SizeStock, path: Path) -> Autoregression:
    """Of the log of a user's yearly M."""
    yearly = [values.base(path, year) for year in stock.years]
    return Autoregression.of_series(yearly if _is_ratio(stock, path) else [log_of_rate(m) for m in yearly])


class _OwnValues(Values):
    """A rate that the stock fixes has that value. One that it estimates keeps the level that its links or its yearly
    expression give it over all years, so that the centre of a covariate does not matter."""

    stock: SizeStock

    def base(self, path: Path, year: int) -> Number:
        if not self.varies_yearly(path):
            return super().base(path, year)
        if not self.settings[path].bounds:
            return self.stock.pinned.get(slot_name(path), self.settings[path].value)
        level = _expression_process(Values(self.stock, self.numbers), self.stock, path).level
        return level if _is_ratio(self.stock, path) else exp(level)

    @cached_property
    def _mean_links(self) -> dict[Path, dict[str, Number]]:
        result = {}
        for path, rate in rate_paths(self.stock).items():
            yearly = [Values.links(self, path, year) for year in self.stock.years] if rate.bounds else []
            effects = dict.fromkeys(effect for changes in yearly for effect in changes)
            result[path] = {
                effect: mean(changes.get(effect, float(effect == "multiply")) for changes in yearly)
                for effect in effects
            }
        return result

    def links(self, path: Path, year: int) -> dict[str, Number]:
        return self._mean_links.get(path, {})

    def deviation(self, path: Path, year: int) -> None:
        return None


class ReferenceMortality:
    """`choices` names the M that each use takes: "fmsy", "bmsy" and "coming_year"."""

    def __init__(self, processes: Processes) -> None:
        self.processes, self.values, self.stock = processes, processes.values, processes.stock
        stock, settings = self.stock, self.stock.management
        self.rates = rate_paths(stock)
        self.expressions = [path for path in self.rates if self.values.varies_yearly(path)]
        self.varies = bool(self.expressions) or any(rate.links or rate.deviations for rate in self.rates.values())
        self.is_averaged = AVERAGED_MORTALITY in stock.conventions or not self.varies
        stated = {use: getattr(settings, f"{use}_mortality") if self.varies else None for use in RULE}
        self.choices = {use: stated[use] or ("fitted" if self.is_averaged else RULE[use]) for use in RULE}
        if settings.tier == 4 and not stated["fmsy"]:
            self.choices["fmsy"] = "own"  # GMACS, too, takes the base rate

    def of(self, use: str) -> ByGroup:
        return getattr(self, self.choices[use])

    def _quiet(self, years: Sequence[int]) -> list[int]:
        die_offs = die_off_years(self.stock)
        return [year for year in years if year not in die_offs]

    @cached_property
    def own_years(self) -> list[int]:
        """`mortality_years`; but if die-offs fill them, as in a peel, the latest year before them that has none."""
        years = list(self.stock.period(self.stock.management.mortality_years))
        return years if self._quiet(years) else self._quiet(range(self.stock.years.start, years[0]))[-1:] or years

    @cached_property
    def usual_years(self) -> list[int]:
        """Those whose blocks the long-term and the coming M take."""
        return self._quiet(self.own_years) or self.own_years

    @cached_property
    def long_term_years(self) -> list[int]:
        years = list(self.stock.period(self.stock.management.reference_years))
        return self._quiet(years) or years

    def as_row(self, rate: Number | AnyRow) -> AnyRow:
        return scaled(rate, np.ones(self.processes.classes))

    def mean_over(self, processes: Processes, years: Sequence[int]) -> ByGroup:
        result: ByGroup = {}
        for group, by_year in processes.natural_mortality.items():
            rates = [by_year[year] for year in years]
            numbers = [rate for rate in rates if isinstance(rate, float | Scalar)]
            if len(numbers) == len(rates):
                result[group] = mean(numbers)
            else:
                result[group] = stored(summed(map(self.as_row, rates), processes.classes) * (1 / len(rates)))
        return result

    @cached_property
    def _own_processes(self) -> Processes:
        return Processes(self.stock, _OwnValues(self.stock, self.values.numbers))

    @cached_property
    def fitted(self) -> ByGroup:
        return self.mean_over(self.processes, self.stock.period(self.stock.management.mortality_years))

    @cached_property
    def own(self) -> ByGroup:
        return self.mean_over(self._own_processes, self.own_years) if self.varies else self.fitted

    @cached_property
    def long_term(self) -> ByGroup:
        usual, own_then = (self.mean_over(self._own_processes, x) for x in (self.usual_years, self.long_term_years))
        fitted_then = self.mean_over(self.processes, self.long_term_years)
        result: ByGroup = {}
        for group in usual:
            parts = usual[group], fitted_then[group], own_then[group]
            if all(isinstance(part, float | Scalar) for part in parts):
                result[group] = _in_proportion(*parts)
            else:
                result[group] = pack(_in_proportion(*(unpack(self.as_row(part)) for part in parts)))
        return result

    @cached_property
    def deviation_processes(self) -> dict[Path, Autoregression]:
        """They return to their mean of the years that give Bmsy, so that a projection and Bmsy agree."""
        years = () if self.is_averaged else self.long_term_years
        paths = [path for path, rate in self.rates.items() if has_open_deviations(self.stock, path, rate)]
        return {path: deviation_process(self.values, path, years) for path in paths}

    @cached_property
    def expression_processes(self) -> dict[Path, Autoregression]:
        return {path: _expression_process(self.values, self.stock, path) for path in self.expressions}

    def later_values(
        self, logs: Mapping[Path, Number], deviations: Mapping[Path, Number], covariates: Mapping[Any, Number]
    ) -> LaterValues:
        """`logs` are values of the `expression_processes`."""
        bases = {path: x if _is_ratio(self.stock, path) else exp(x) for path, x in logs.items()}
        return LaterValues(self.values, bases, deviations, covariates)

    def later(self, values: LaterValues) -> ByGroup:
        return self.mean_over(Processes(self.stock, values), self.usual_years)

    @cached_property
    def continued(self) -> ByGroup:
        logs = {path: x.expected(x.last) for path, x in self.expression_processes.items()}
        deviations = {path: x.walked + x.expected(x.last) for path, x in self.deviation_processes.items()}
        covariates = {
            (name, lag): covariate_outlook(self.stock, name, self.stock.years.stop - lag)[0]
            for name, lag in lagged_covariates(self.values, list(self.rates))
        }
        return self.later(self.later_values(logs, deviations, covariates))

    def tier4_rate(self) -> Number:
        """The M that gamma multiplies: by default the base rate, without blocks, of the smallest mature males."""
        if self.choices["fmsy"] != "own":
            return unpack(self.as_row(next(iter(self.of("fmsy").values()))))[0]
        name = self.stock.population.groups(False)[0].name
        if self.is_averaged:
            return np.ravel(self.processes.base_mortality(name))[0]
        own, last = self._own_processes, self.stock.years[-1]
        rate = np.ravel(own.base_mortality(name, last))[0]
        for effect, change in own.values.links(("natural_mortality", name, "rate"), last).items():
            rate = changed(rate, change, effect)
        return rate

    def used(self) -> dict[str, Number]:
        """By use, the M of mature males, averaged over size. Tier 4's Bmsy is a mean of MMB, and takes none."""
        uses = ("coming_year",) if self.stock.management.tier == 4 else RULE
        means = {use: mean(unpack(self.as_row(next(iter(self.of(use).values()))))) for use in uses}
        return means if "fmsy" in means else {"fmsy": self.tier4_rate(), **means}


def mortality_used(target: Target, points: Floats) -> dict[str, Any]:
    """The entry `mortality` of a fit or a run: by use, the median M at these points; and if M varies, the `rule`."""
    model = target.equations
    if not isinstance(model, SizeEquations):
        return dict.fromkeys(("fmsy", "coming_year"), cast(SurveyStock, target.stock).management.natural_mortality)
    mortality = ReferenceMortality(model.processes)
    used = {use: float(np.median(m)) for use, m in target.evaluate(mortality.used(), points).items()}
    return used | ({"rule": {use: mortality.choices[use] for use in used}} if mortality.varies else {})


def _in_proportion(usual: Any, fitted_then: Any, own_then: Any) -> Any:
    return (usual + _NO_MORTALITY) * (fitted_then / (own_then + _NO_MORTALITY))
