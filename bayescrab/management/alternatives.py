"""What a projection is asked for: ways of fishing, and the futures that they all meet."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from bayescrab.errors import InputError
from bayescrab.management.future import recruitment_carries_on
from bayescrab.management.quantities import HIGHEST_F
from bayescrab.management.recruitment import FORMS
from bayescrab.management.state_strategy import strategy_of
from bayescrab.stock import SizeStock

STRATEGIES = ("none", "bycatch", "fixed", "f35", "f40", "ofl", "abc", "state")
MOST_ALTERNATIVES = 12  # that one figure can tell apart

type Years = tuple[int, int]


class Alternative(NamedTuple):
    strategy: str
    f: float | None = None
    share: float = 1.0

    @property
    def name(self) -> str:
        if self.strategy == "fixed":
            return f"F = {self.f:g}"
        names = {"none": "No fishing", "bycatch": "Bycatch only", "f35": "F35%", "f40": "F40%", "state": "State's rule"}
        share = "" if self.share == 1 else f"{100 * self.share:g}% of the "
        return share + names.get(self.strategy, self.strategy.upper())


def _refuse(rules: Sequence[tuple[Any, str]]) -> None:
    if faults := [message for passed, message in rules if not passed]:
        raise InputError(*faults)


def _listed(given: float | Sequence[float] | None) -> list[float]:
    return [] if given is None else [float(x) for x in np.ravel(given)]


def alternatives_of(
    stock: SizeStock, strategy: str | Sequence[str], f: float | Sequence[float] | None, share: float | Sequence[float]
) -> list[Alternative]:
    """One for each strategy; for "fixed" one for each F, and for "abc" one for each share."""
    names = [name.strip() for name in (strategy.split(",") if isinstance(strategy, str) else strategy)]
    fs, shares = _listed(f), _listed(share)
    found: list[Alternative] = []
    for name in names:
        if name == "fixed":
            found += [Alternative(name, f=level) for level in fs]
        else:
            found += [Alternative(name, share=part) for part in (shares if name == "abc" else [1.0])]
    _refuse(
        [
            *((x in STRATEGIES, f"unknown strategy {x!r}: choose from {', '.join(STRATEGIES)}") for x in names),
            (names, "name at least one strategy"),
            (("fixed" in names) == bool(fs), "f goes with the strategy 'fixed', which needs it"),
            (all(0 <= level <= HIGHEST_F for level in fs), f"f must be from 0 to {HIGHEST_F:g}"),
            (
                shares and all(0 <= part <= 1 for part in shares) and (shares == [1] or "abc" in names),
                "share, from 0 to 1, goes with the strategy 'abc'",
            ),
            (len(found) <= MOST_ALTERNATIVES, f"a projection has at most {MOST_ALTERNATIVES} alternatives"),
        ]
    )
    if "state" in names and (rule := strategy_of(stock)).area_shares and rule.reads("area_shares"):
        raise InputError("with area_shares the State's TAC is one area's, and cannot be projected for the whole stock")
    return list(dict.fromkeys(found))


@dataclass(frozen=True)
class Options:
    years: int = 20
    bycatch: bool = True
    recruitment: str | None = None
    recruitment_years: Years | None = None
    lag: int = 6
    mortality_years: Years | None = None
    bmsy_years: Years | None = None
    from_mode: bool = False
    seed: int = 1
    covariates: str | None = None
    catch: float | None = None  # landed in the first year, under every alternative that has any fishing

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

    def check(self, stock: SizeStock) -> None:
        first, last = stock.years[0], stock.years[-1]
        periods = filter(None, (self.recruitment_years, self.mortality_years, self.bmsy_years))
        most_lag = len(stock.years) - 3
        _refuse(
            [
                (
                    self.recruitment != "process" or not self.recruitment_years,
                    "the process of recruitment uses no years",
                ),
                (
                    self.recruitment in (None, *FORMS),
                    f"unknown recruitment {self.recruitment!r}: choose from {', '.join(FORMS)}",
                ),
                (1 <= self.years <= 200, "a projection has 1 to 200 years"),
                (self.seed >= 0, "the seed cannot be negative"),
                (0 <= (self.catch or 0) < np.inf, "the catch must be a biomass of 0 or more"),
                (
                    self.lag >= 1 and (self.lag <= most_lag or not self.has_curve),
                    f"the lag must be from 1 to {most_lag}",
                ),
                *(
                    (first <= a <= b <= last, f"the years {a}-{b} must lie, in order, within {first}-{last}")
                    for a, b in periods
                ),
            ]
        )
