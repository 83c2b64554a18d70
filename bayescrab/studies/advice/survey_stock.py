"""The random-walk stock that gives Tier 4 advice, made from another stock or from a table of surveys."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bayescrab.errors import InputError
from bayescrab.model.processes.rates import Processes
from bayescrab.stock import SizeStock, Stock, SurveyStock
from bayescrab.stock.build import build
from bayescrab.stock.edit import REMOVE
from bayescrab.stock.rows.records import Survey
from bayescrab.stock.settings.survey_management import OF_THE_MATING_RULE
from bayescrab.studies.advice.survey_series import chosen_indices, is_mature_biomass, male_biomass, stated_values

type Basis = dict[str, Any]  # what a walk was made from


def _timings(stock: SizeStock, survey_season: int) -> dict[str, float]:
    """In years: the shares of M from the survey to the start of the last directed fishery, and on to mating."""
    shares = stock.schedule("season_mortality", stock.years[-1])[0].values
    _, fishery = max(event for fleet in stock.management.directed for event in stock.fished().get(fleet, ()))
    return {
        "survey_to_fishery": min(1.0, round(sum(shares[survey_season - 1 : fishery - 1]), 10)),
        "fishery_to_mating": min(1.0, round(sum(shares[fishery - 1 : stock.seasons.mating - 1]), 10)),
    }


def _reference_years(stock: SizeStock, rule: str, first_survey: int) -> list[int]:
    """The stock's own, from its first survey on.

    A Tier 3 stock's are years of recruitment, which stop short of today. The survey rule runs on to the last survey.
    """
    period = stock.period(stock.management.reference_years)
    first = max(period[0], first_survey)
    if rule == "survey" and stock.management.tier == 3:
        return [first]
    if period[-1] < first:
        raise InputError(f"the survey starts in {first}, after the years that define Bmsy; --reference-years sets them")
    return [first, period[-1]]


def walk_beside(stock: SizeStock, survey: Sequence[Survey], asked: dict[str, Any], season: int = 1) -> SurveyStock:
    """A walk through these surveys, which have no catches and a catchability of 1, under the stock's management.

    `asked` replaces any of its settings of [management]. The surveys are made at the start of `season`.
    """
    first = min((row.year for row in survey), default=stock.years[0])
    management = {name: getattr(stock.management, name) for name in ("alpha", "beta", "gamma", "buffer", "rule")}
    management |= asked
    if "natural_mortality" not in management:
        mature_males = stock.population.groups(False)[0].name
        rate = Processes(stock, stated_values(stock)).base_mortality(mature_males)
        management["natural_mortality"] = float(np.ravel(rate)[0])
    if "reference_years" not in management:
        management["reference_years"] = _reference_years(stock, management["rule"], first)
    if management["rule"] == "mating":
        management |= _timings(stock, season)
    settings = {name: getattr(stock, name) for name in ("name", "title", "scenario", "units")}
    settings |= {"random_walk": {"years": [first, stock.years[-1]]}, "management": management}
    return build(SurveyStock, settings, {"survey": survey})


def walk_alone(name: str, units: str, survey: Sequence[Survey], year: int, asked: dict[str, Any]) -> SurveyStock:
    """A walk through these surveys with no stock beside it, for the OFL of `year`. Bmsy is the mean of every year."""
    if "natural_mortality" not in asked:
        raise InputError("a table has no M; give it with --natural-mortality")
    if asked.get("rule") == "mating":
        raise InputError('a table has no times of fishing and mating, so alone it takes the rule "survey"')
    first = min((row.year for row in survey), default=year)
    management = {"rule": "survey", "reference_years": [first]} | asked
    settings = {"name": name, "units": units, "random_walk": {"years": [first, year - 1]}, "management": management}
    return build(SurveyStock, settings, {"survey": survey})


def random_walk_of(
    stock: Stock, indices: Sequence[str] = (), smallest: float | None = None, **management: Any
) -> tuple[SurveyStock, Basis]:
    """The walk through a stock's own survey of mature males, or of males from the size `smallest` up.

    `management` replaces settings of the walk, such as `rule` and `natural_mortality`. A random walk is its own, less
    any Tier 5 rule.
    """
    if isinstance(stock, SizeStock):
        series = chosen_indices(stock, indices)
        rows = sorted((row for rows in series.values() for row in rows), key=lambda row: row.year)
        survey = [row for rows in series.values() for row in male_biomass(stock, rows, smallest)]
        basis = {"indices": list(series), "mature_part": smallest is None and not all(map(is_mature_biomass, rows))}
        if smallest is not None:
            basis["males"] = "mature " * (rows[-1].maturity == "mature") + f"from {smallest:g} mm"
        return walk_beside(stock, survey, management, rows[-1].season), basis
    assert isinstance(stock, SurveyStock)
    if indices or smallest is not None:
        raise InputError(f"{stock.label} is a random walk through one survey, so there is no index or size to choose")
    unset = ["tier5", *(OF_THE_MATING_RULE if management.get("rule") == "survey" else ())]
    stated = stock.management.model_dump(exclude_defaults=True)
    changes = {name: REMOVE for name in unset if name in stated} | management
    return stock.with_settings({"management": changes}), {"indices": ["survey"], "mature_part": False}
