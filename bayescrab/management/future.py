"""M and recruitment after the last model year, carried forward by the processes and links that the model gives them."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bayescrab.engine.program import Floats, evaluate
from bayescrab.engine.scalars import Number, exp, inputs, total
from bayescrab.errors import InputError
from bayescrab.management.reference_year import ReferenceYear
from bayescrab.model.parameters.links import coefficients, effect_of, terms_at
from bayescrab.model.parameters.scales import recruitment_is_process
from bayescrab.model.parameters.slots import deviation_path
from bayescrab.model.parameters.values import Values
from bayescrab.model.processes.rates import Processes
from bayescrab.model.target import Target
from bayescrab.stock import SizeStock
from bayescrab.stock.rows.covariates import Covariate
from bayescrab.stock.settings.parameter import Link, Parameter, Spans
from bayescrab.stock.validation.links import column
from bayescrab.stock.walk import Path

_LOG_MEAN = ("recruitment", "log_mean")


def _goes_on(spans: Spans | None, stock: SizeStock) -> bool:
    return spans is None or any(len(span) == 1 and span[0] in stock.years for span in spans)


def _links(stock: SizeStock, parameter: Parameter) -> list[Link]:
    return [link for link in parameter.links if _goes_on(link.years, stock)]


def carries_on(stock: SizeStock, parameter: Parameter | None) -> bool:
    """Whether a link, or deviations whose variance is estimated, act on the parameter with no last year."""
    if parameter is None:
        return False
    deviations = parameter.deviations
    return bool(
        _links(stock, parameter) or (deviations and deviations.is_process and _goes_on(deviations.years, stock))
    )


def recruitment_carries_on(stock: SizeStock) -> bool:
    return recruitment_is_process(stock) or carries_on(stock, stock.recruitment.log_mean)


class _FutureValues(Values):
    """Every year is one after the model's, whose deviations and covariates are further inputs."""

    def __init__(self, stock: SizeStock, numbers: Mapping[str, Number], paths: Sequence[Path]) -> None:
        super().__init__(stock, numbers)
        self.deviations: dict[Path, Any] = {}
        self.covariates: dict[tuple[str, int], Any] = {}  # by name and lag
        self.changes: dict[Path, dict[str, list[Number]]] = defaultdict(lambda: defaultdict(list))
        for path in paths:
            parameter = self.settings[path]
            assert isinstance(parameter, Parameter)
            if parameter.deviations and parameter.deviations.estimate and _goes_on(parameter.deviations.years, stock):
                [self.deviations[path]] = inputs(1)
            for link in _links(stock, parameter):
                x = self.covariates.setdefault((link.covariate.lower(), link.lag), inputs(1)[0])
                change = total(coefficients(numbers, path, link) * terms_at(stock, path, link, [x])[:, 0])
                self.changes[path][effect_of(link, path, parameter)].append(change)

    def _block(self, path: Path, year: int) -> Any:
        return super()._block(path, self.stock.years.stop)

    def _links(self, path: Path, year: int) -> dict[str, Number]:
        return {effect: total(terms) for effect, terms in self.changes[path].items()}

    def deviation(self, path: Path, year: int) -> Number | None:
        return self.deviations.get(path)


class Future:
    """`covariates` are future values. Without them, each future year takes the covariates of a random past year."""

    def __init__(self, target: Target, year: ReferenceYear, covariates: Sequence[Covariate] = ()) -> None:
        self.target, self.stock, self.given = target, year.stock, covariates
        stock, fitted, last = year.stock, year.processes.values, year.stock.years[-1]
        self.carried = [name for name, m in stock.natural_mortality.items() if carries_on(stock, m.rate)]
        self.carried += [
            name
            for name, m in stock.natural_mortality.items()
            if m.deviations_as in self.carried and name not in self.carried
        ]
        paths = [*(("natural_mortality", name, "rate") for name in self.carried), _LOG_MEAN]
        self.values = _FutureValues(stock, fitted.numbers, paths)
        ahead = Processes(stock, self.values).natural_mortality
        rates = [
            ahead[key][last] if self._leader(group.name) in self.carried else year.natural_mortality[key]
            for group, key in zip(stock.population.groups(False), ahead, strict=True)
        ]
        self._outputs = {
            "m": year.by_class(rates),
            "log_mean": self.values.in_year(_LOG_MEAN, last),
        }
        sd = exp(fitted.get("recruitment", "log_sd"))
        bias = -0.5 * stock.recruitment.bias_correction[1] * sd * sd
        rho = fitted.get("recruitment", "autocorrelation")
        # Each process: its last deviation, autocorrelation, mean, SD and, for a walk, the sum of its steps.
        self._start: dict[Any, Any] = {"recruits": [year.processes.recruit_deviations[last], rho, bias, sd, 0.0]}
        for path in self.values.deviations:
            step, rho, log_sd = (
                fitted.get(*deviation_path(path), label=last),
                *(fitted.get(*deviation_path(path, f"deviation_{part}")) for part in ("autocorrelation", "sd")),
            )
            self._start[path] = [step, rho, 0.0, exp(log_sd), fitted.deviation(path, last)]
        self._start["male_share"] = list(year.processes.male_share.values())

    def _leader(self, name: str) -> str:
        settings = self.stock.natural_mortality[name]
        return self._leader(leader) if (leader := settings.same_as or settings.follows) else name

    @property
    def past_years(self) -> list[int]:
        """The years that have every linked covariate."""
        years = [set(column(self.stock, name)) for name, _ in self.values.covariates]
        return sorted(set.intersection(*years)) if years else []

    def _covariates(self, draws: int, years: int, rng: np.random.Generator) -> list[Floats]:
        """(draw, year) for each covariate and lag. A lag reaches first into the recorded values."""
        if self.values.covariates and not self.given and not self.past_years:
            raise InputError("no past year has all the linked covariates: give their future values")
        stand_ins: dict[int, Any] = defaultdict(lambda: rng.choice(self.past_years, draws))
        result = []
        for name, lag in self.values.covariates:
            known = column(self.stock, name) | {row.year: row.value for row in self.given if row.name.lower() == name}
            needed = range(self.stock.years.stop - lag, self.stock.years.stop + years - lag)
            if self.given and (missing := [year for year in needed if year not in known]):
                raise InputError(f"{self.given[0].origin.file}: has no {name} for {', '.join(map(str, missing))}")
            by_year = [[known[y]] * draws if y in known else [known[past] for past in stand_ins[y]] for y in needed]
            result.append(np.transpose(by_year))
        return result

    def __call__(self, points: Floats, years: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """For points (draw, parameter): M as (draw, year, group, class), and recruits as (draw, year, sex).

        A deviation is d[t + 1] = rho d[t] + N(0, sd). Groups with no process or link have the reference M. The sex
        ratio of recruits is that of a random past year.
        """
        start = self.target.evaluate(self._start, points)
        shares, deviations = start.pop("male_share"), {}
        for path, process in start.items():
            step, rho, mean, sd, walked = process.T
            steps = np.transpose([step := rho * step + rng.normal(mean, sd) for _ in range(years)])
            is_walk = path != "recruits" and self.values.settings[path].deviations.walk  # type: ignore[attr-defined]
            deviations[path] = walked[:, None] + steps.cumsum(axis=1) if is_walk else steps
        late = [*(deviations[path] for path in self.values.deviations), *self._covariates(len(points), years, rng)]
        symbols = [*self.target.symbols, *self.values.deviations.values(), *self.values.covariates.values()]
        repeated = np.broadcast_to(points[:, None], (len(points), years, points.shape[1]))
        rates = evaluate(symbols, self._outputs, np.dstack([repeated, *late]))
        male = np.take_along_axis(shares, rng.integers(shares.shape[1], size=(len(points), years)), axis=1)
        sexes = len(self.stock.population.sexes)
        recruits = sexes * np.exp(rates["log_mean"] + deviations["recruits"])
        return rates["m"], recruits[..., None] * np.dstack([male, 1 - male][:sexes])
