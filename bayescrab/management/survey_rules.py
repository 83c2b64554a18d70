"""Tier 4 and 5 advice for a stock that is a random walk through its survey."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayescrab.engine.program import Floats
from bayescrab.engine.scalars import mean
from bayescrab.management.control_rule import f_ofl, status_and_rates
from bayescrab.model.equations import SurveyEquations
from bayescrab.model.target import Target
from bayescrab.stock import SurveyStock
from bayescrab.stock.settings.parameter import years_in


def tier5_ofl(stock: SurveyStock) -> float:
    """Mean yearly catch mortality, of all sizes and both sexes."""
    settings = stock.management.tier5
    assert settings
    first, last = settings.years
    deaths = (
        row.value
        * (
            settings.handling_mortality.get(row.gear, row.handling_mortality)
            if row.type == "discard"
            else row.handling_mortality
        )
        for row in stock.tables.catch
        if first <= row.year <= last
    )
    return sum(deaths) / (last - first + 1)


def tier4_advice(stock: SurveyStock, biomass: Floats, bmsy: Floats, theta: Floats) -> dict[str, Any]:
    """For each draw or year, from the biomass B at the fishery and the share theta of it that discards take.

    Status compares like with like. If the years that define Bmsy have their catches taken out, MMB is
    B (exp(-F) - theta) times the survival to mating. Otherwise it is B times that survival, whatever F is.

    The rule "mating" has OFL = B (1 - exp(-F)) + theta B / male_share_of_discards.
    The rule "survey" has OFL = F B. Beside it are the Baranov catch, F / Z x B (1 - exp(-Z)) with Z = F + M, and both
    at a flat F of Fmsy.
    """
    settings = stock.management

    def mmb_after(f: Floats, i: Any) -> Floats:
        left = np.maximum(np.exp(-f) - theta[i], 0) if stock.is_status_after_fishing else 1.0
        return biomass[i] * left * settings.survival_to_mating

    def baranov(f: Floats) -> Floats:
        z = f + settings.natural_mortality
        return -f / z * biomass * np.expm1(-z)

    fmsy = np.full(len(biomass), settings.gamma * settings.natural_mortality)
    fofl, closed = f_ofl(settings, fmsy, bmsy, mmb_after)
    advice = status_and_rates(mmb_after(fofl, slice(None)), bmsy, fmsy, fofl, closed)
    if settings.rule == "survey":
        flat = {"ofl_flat": fmsy * biomass, "ofl_flat_baranov": baranov(fmsy)}
        return advice | {"ofl": fofl * biomass, "ofl_baranov": baranov(fofl)} | flat
    retained = -biomass * np.expm1(-fofl)
    return advice | {"ofl": retained + theta * biomass / settings.male_share_of_discards, "ofl_retained": retained}


def _inputs(model: SurveyEquations, year: int) -> dict[str, Any]:
    """The arguments of `tier4_advice` for a year. Discards take the share that they took in the years before it."""
    stock, settings = model.stock, model.stock.management
    years = range(stock.years.start, stock.years.stop + 1)
    reference = sorted({x for span in settings.reference_years for x in years_in(span, years)})
    recent = range(max(year - settings.discard_years, years[0]), year) or [year]
    return {
        "biomass": model.at_fishery(year),
        "bmsy": mean(model.at_mating(x) for x in reference),
        "theta": mean(model.removals(x, ("discard",)) / model.at_fishery(x) for x in recent),
    }


def advice_by_year(stock: SurveyStock, parameters: Mapping[str, float]) -> dict[str, Any]:
    """What the rule gives in each year from the first to the coming one, with the walk and the Bmsy of today."""
    model = SurveyEquations(stock, parameters)
    by_year = [_inputs(model, year) for year in (*stock.years, stock.years.stop)]
    return tier4_advice(stock, **{name: np.array([x[name] for x in by_year], dtype=float) for name in by_year[0]})


class SurveyQuantities:
    def __init__(self, target: Target, model: SurveyEquations) -> None:
        self.target, self.stock = target, model.stock
        self.outputs = _inputs(model, model.stock.years.stop)

    def __call__(self, points: Floats) -> dict[str, Any]:
        advice = tier4_advice(self.stock, **self.target.evaluate(self.outputs, points))
        if not self.stock.management.tier5:
            return advice
        advice.pop("ofl_retained", None)
        return advice | {"ofl": np.full(len(points), tier5_ofl(self.stock)), "ofl_tier4": advice["ofl"]}
