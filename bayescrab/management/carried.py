"""How deviations, links and a user's yearly expressions go on after the last model year.

Each is an autoregression, x[t + 1] = level + rho (x[t] - level) + N(0, sd). Deviations state their rho and sd. A
covariate or an expression states none, and is given those of its own past.
"""

import itertools
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from bayescrab.engine.scalars import Number, exp, log, mean, positive_part, sum_of_squares, total
from bayescrab.model.parameters.links import coefficients, effect_of, terms_at
from bayescrab.model.parameters.slots import deviation_path
from bayescrab.model.parameters.values import Values
from bayescrab.stock import SizeStock
from bayescrab.stock.settings.management import AVERAGED_MORTALITY
from bayescrab.stock.settings.parameter import Link, Parameter, Spans, years_in
from bayescrab.stock.validation.links import column
from bayescrab.stock.walk import Path

_TINY = 1e-12  # keeps a series that never changes, or a rate of zero, from giving no number

type Lagged = tuple[str, int]  # a covariate's name and lag


class Autoregression(NamedTuple):
    last: Any
    rho: Any
    level: Any
    sd: Any
    walked: Any = 0.0  # where these are the steps of a walk, their sum so far

    @classmethod
    def of_series(cls, series: Sequence[Number]) -> "Autoregression":
        """With its mean, its variance, and its correlation at a lag of one year if that is positive."""
        level = mean(series)
        gaps = [x - level for x in series]
        squares = sum_of_squares(gaps) + _TINY
        rho = positive_part(total(a * b for a, b in itertools.pairwise(gaps)) / squares)
        return cls(series[-1], rho, level, exp(0.5 * log(squares * (1 - rho * rho) / len(series))))

    def expected(self, previous: Any) -> Any:
        return self.level + self.rho * (previous - self.level)


def _goes_on(spans: Spans | None, stock: SizeStock, path: Path) -> bool:
    """Whether they have no last year. For M it is enough to reach the model's, unless reference points average M."""
    if path[0] == "natural_mortality" and AVERAGED_MORTALITY not in stock.conventions:
        return spans is None or any(stock.years[-1] in years_in(span, stock.years) for span in spans)
    return spans is None or any(len(span) == 1 and span[0] in stock.years for span in spans)


def open_links(stock: SizeStock, path: Path, parameter: Parameter) -> list[Link]:
    return [link for link in parameter.links if _goes_on(link.years, stock, path)]


def has_open_deviations(stock: SizeStock, path: Path, parameter: Parameter) -> bool:
    deviations = parameter.deviations
    return bool(deviations and deviations.estimate and _goes_on(deviations.years, stock, path))


def deviation_process(values: Values, path: Path, level_years: Sequence[int] = ()) -> Autoregression:
    """It returns to the fitted mean of `level_years`, or without any to no effect. The steps of a walk return to 0."""
    last, parameter = values.stock.years[-1], values.settings[path]
    assert isinstance(parameter, Parameter) and parameter.deviations
    rho, log_sd = (values.get(*deviation_path(path, f"deviation_{part}")) for part in ("autocorrelation", "sd"))
    step = values.get(*deviation_path(path), label=last)
    if parameter.deviations.walk:
        return Autoregression(step, rho, 0.0, exp(log_sd), values.deviation(path, last))
    fitted = [x for year in level_years if (x := values.deviation(path, year)) is not None]
    return Autoregression(step, rho, mean(fitted or [0.0]), exp(log_sd))


def log_of_rate(rate: Number) -> Number:
    return log(positive_part(rate) + _TINY)


def covariate_outlook(stock: SizeStock, name: str, year: int) -> tuple[float, float]:
    """The value to expect in that year, and the share of the column's SD by which it may differ."""
    recorded = column(stock, name)
    if year in recorded:
        return recorded[year], 0.0
    past: Any = Autoregression.of_series([recorded[y] for y in sorted(recorded)])
    latest = max((y for y in recorded if y < year), default=None)
    if latest is None:
        return float(past.level), 1.0
    kept = float(past.rho) ** (year - latest)
    return float(past.level + kept * (recorded[latest] - past.level)), (1 - kept**2) ** 0.5


class LaterValues(Values):
    """Any year's blocks, under one later year's `bases` of yearly expressions, `deviations` and `covariates`."""

    def __init__(
        self,
        fitted: Values,
        bases: Mapping[Path, Number],
        deviations: Mapping[Path, Number],
        covariates: Mapping[Lagged, Number],
    ) -> None:
        super().__init__(fitted.stock, fitted.numbers)
        self.bases, self.deviations, self.covariates = bases, deviations, covariates
        self._changes: dict[Path, dict[str, Number]] = {}

    def base(self, path: Path, year: int) -> Number:
        return self.bases[path] if path in self.bases else super().base(path, self.stock.years.stop)

    def links(self, path: Path, year: int) -> dict[str, Number]:
        stock, parameter = self.stock, self.settings[path]
        assert isinstance(stock, SizeStock) and isinstance(parameter, Parameter)
        if path not in self._changes:
            sums = defaultdict(list)
            for link in open_links(stock, path, parameter):
                terms = terms_at(stock, path, link, [self.covariates[link.covariate.lower(), link.lag]])[:, 0]
                sums[effect_of(link, path, parameter)].append(total(coefficients(self.numbers, path, link) * terms))
            self._changes[path] = {effect: total(terms) for effect, terms in sums.items()}
        return self._changes[path]

    def deviation(self, path: Path, year: int) -> Number | None:
        return self.deviations.get(path)


def lagged_covariates(values: Values, paths: Sequence[Path]) -> list[Lagged]:
    """Those that these parameters go on following."""
    stock: Any = values.stock
    links = (link for path in paths for link in open_links(stock, path, values.settings[path]))  # type: ignore[arg-type]
    return list(dict.fromkeys((link.covariate.lower(), link.lag) for link in links))
