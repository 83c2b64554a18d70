"""Warnings about results: parameters that a bound holds, and figures out of all proportion to the data."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from bayescrab.engine.program import Floats
from bayescrab.inference.surveyed_crab import ofl_beyond_the_survey
from bayescrab.management.quantities import HIGHEST_F
from bayescrab.management.reference_mortality import ReferenceMortality, die_off_years
from bayescrab.model.equations import SizeEquations
from bayescrab.model.observations.series import LognormalSeries
from bayescrab.model.parameters.slots import Slot
from bayescrab.model.target import Target

_FEWEST_DRAWS = 100
_MOST_YEARS_NAMED = 8
_DROPPING_CV = 0.7  # with it, an observation's 90% interval spans a factor of 8: as much as most series ever vary


def _name_bounds(target: Target, opening: str, at_lower: np.ndarray, at_upper: np.ndarray) -> list[str]:
    """One sentence, which gives each bound as the stock writes it."""
    named = []
    for k in np.flatnonzero((at_lower | at_upper) & (target.lower < target.upper)):
        side, bound = ("lower", target.lower[k]) if at_lower[k] else ("upper", target.upper[k])
        named.append(f"{target.names[k]} ({side}, {math.exp(bound) if target.slots[k].is_log else bound:.6g})")
    return [f"{opening}: {', '.join(named)}."] if named else []


def on_bounds(target: Target, point: Floats) -> list[str]:
    margin = 1e-5 * np.minimum(target.upper - target.lower, 10)
    opening = "On a bound, which sets the value in place of the data"
    return _name_bounds(target, opening, point - target.lower < margin, target.upper - point < margin)


def piled_against_bounds(target: Target, points: Floats) -> list[str]:
    """For draws of shape (chain, draw, parameter), those whose density falls away from a bound.

    Their median lies within 1.2 SDs of it, and the 5% of draws nearest to it are denser than the middle half. A
    half-normal just meets the first (1.12). A uniform fails it (1.73), and a lognormal fails the second.
    """
    draws = points.reshape(-1, points.shape[-1])
    if len(draws) < _FEWEST_DRAWS:
        return []
    q05, q25, median, q75, q95 = np.quantile(draws, [0.05, 0.25, 0.5, 0.75, 0.95], axis=0)
    near, usual_width = 1.2 * draws.std(axis=0), (q75 - q25) / 10
    at_lower = (median - target.lower < near) & (q05 - target.lower < usual_width)
    at_upper = (target.upper - median < near) & (target.upper - q95 < usual_width)
    return _name_bounds(target, "Piled against a bound, which shapes the posterior", at_lower, at_upper)


def _years(years: list[int]) -> str:
    hidden = len(years) - _MOST_YEARS_NAMED
    return ", ".join(map(str, years[:_MOST_YEARS_NAMED])) + (f" and {hidden} more years" if hidden > 0 else "")


def _against_each_other(target: Target, quantities: Mapping[str, float], mmb: Floats) -> Iterator[str]:
    unit, highest = target.stock.units, float(mmb.max())
    if broken := [name for name, value in quantities.items() if not math.isfinite(value)]:
        yield f"{', '.join(broken)} could not be computed"
    if empty := [year for year, biomass in zip(target.stock.years, mmb, strict=True) if not biomass > 0]:
        yield f"the catch leaves no MMB in {_years(empty)}"
    if not np.median(mmb) / 100 < quantities["bmsy"] < 10 * highest:
        yield f"Bmsy is {quantities['bmsy']:,.6g} {unit}, while MMB runs from {mmb.min():,.6g} to {highest:,.6g}"
    if quantities["ofl"] > 2 * max(highest, quantities["mmb"]):
        yield f"the OFL is {quantities['ofl']:,.6g} {unit}, while MMB has never been above {highest:,.6g}"
    for row in target.stock.tables.specifications:
        levels = (row.msst, row.mmb, row.bmsy, row.projected_mmb)
        catches = (row.tac, row.retained_catch, row.total_catch, row.ofl, row.abc)
        too_small = any(level and level < mmb.min() / 30 for level in levels)
        if too_small or any(value and value > 30 * highest for value in (*levels, *catches)):
            yield f"the specifications for {row.year} do not seem to be in {unit}, the stock's unit"


def _against_the_data(target: Target, points: Floats, mmb: Floats) -> Iterator[str]:
    every = [s for s in target.equations.series if isinstance(s, LognormalSeries) and s.kind in ("catch", "index")]
    outputs = {series.variable: list(series.parameters().values()) for series in every}
    fitted, biomasses = target.evaluate(outputs, points.reshape(-1, points.shape[-1])), []
    for series in every:
        log_median, sd = np.median(fitted[series.variable], axis=0)
        seen = series.observed > 0
        miss = np.abs(np.log(np.where(seen, series.observed, 1.0)) - log_median)
        if len(far := np.flatnonzero(seen & (miss > math.log(30)) & (miss > 8 * sd))):
            years = _years(sorted({series.rows[k].year for k in far.tolist()}))
            yield f"the fit misses {series.variable} by a factor of over 30 in {years}"
        biomasses += [
            value
            for row, value in zip(series.rows, series.observed, strict=True)
            if getattr(row, "units", "biomass") == "biomass"
        ]
    if biomasses and mmb.max() > 200 * max(biomasses):
        yield (
            f"MMB reaches {mmb.max():,.6g} {target.stock.units}, while no survey or catch is above "
            f"{max(biomasses):,.6g}"
        )


def out_of_proportion(target: Target, points: Floats, quantities: Mapping[str, float], mmb: Floats) -> list[str]:
    """`points` is (..., parameter); `quantities` and `mmb`, by year, are the estimates or their medians."""
    findings = [*_against_each_other(target, quantities, mmb), *_against_the_data(target, points, mmb)]
    return [f"Out of all proportion: {'; '.join(findings)}. Check the data and their units."] if findings else []


def dropped_series(target: Target, points: Floats) -> list[str]:
    """A warning of the series whose estimated added CV is so large that they hardly count."""
    medians = np.median(points.reshape(-1, points.shape[-1]), axis=0)
    added = {slot.path[:2]: math.exp(x) for slot, x in zip(target.slots, medians, strict=True) if _is_added_cv(slot)}
    named = [f"{table}.{name} ({cv:.2f})" for (table, name), cv in added.items() if cv > _DROPPING_CV]
    return [f"An added CV has in effect dropped these series from the fit: {', '.join(named)}."] if named else []


def _is_added_cv(slot: Slot) -> bool:
    return slot.path[-1] == "added_cv" and slot.block_year is None


def die_offs_in_fmsy(target: Target) -> list[str]:
    """Where M varies, a warning of `mortality_years` that hold a die-off. A stock as given has its author's choice."""
    model = target.equations
    if not isinstance(model, SizeEquations):
        return []
    mortality, settings = ReferenceMortality(model.processes), model.stock.management
    years = sorted(die_off_years(model.stock) & set(model.stock.period(settings.mortality_years)))
    if mortality.is_averaged or not years:
        return []
    opening = f"management.mortality_years holds a die-off ({_years(years)})"
    if not set(years) & set(mortality.own_years):
        return [f"{opening} and no other year, so the assessment's own M is taken from {mortality.own_years[0]}."]
    raises_fmsy = settings.tier == 3 and mortality.choices["fmsy"] != "long_term"
    return [f"{opening}, which raises Fmsy. Give years without one."] if raises_fmsy else []


def advice_warnings(target: Target, points: Floats, quantities: Mapping[str, float], mmb: Floats) -> list[str]:
    """What a fit and a run both warn of. The arguments are those of `out_of_proportion`."""
    return [
        *out_of_proportion(target, points, quantities, mmb),
        *ofl_beyond_the_survey(target, points, quantities),
        *dropped_series(target, points),
        *die_offs_in_fmsy(target),
    ]


def fit_warnings(target: Target, point: Floats, quantities: Mapping[str, float], mmb: Floats) -> tuple[str, ...]:
    warnings = on_bounds(target, point) + advice_warnings(target, point, quantities, mmb)
    beta = target.stock.management.beta
    if quantities.get("fmsy", 0) >= HIGHEST_F:
        warnings.append(f"No F reaches the SPR target, so Fmsy is at its cap of {HIGHEST_F:,.0f}.")
    if quantities["fofl"] > 0 and quantities["status"] < beta:
        warnings.append(
            f"F_OFL is above zero at a status of {quantities['status']:.3f}, under beta ({beta:g}): closure is judged "
            "on the MMB without directed fishing, which is above it."
        )
    return tuple(warnings)
