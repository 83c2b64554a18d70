"""Settings that no crab stock is likely to have: what a slip of a digit, a unit or a scale would give."""

import math
from collections.abc import Iterator
from typing import Any

from bayescrab.stock.findings import Finding, Path
from bayescrab.stock.settings.parameter import Prior, Value, years_in
from bayescrab.stock.stock import SizeStock, Stock, SurveyStock
from bayescrab.stock.validation.impossible import constant_curve
from bayescrab.stock.walk import parameters

# The lowest and highest plausible value, and what the number is.
type Range = tuple[float, float, str]

_MORTALITY: Range = (0.03, 1.2, "a natural mortality per year")
_SHARE: Range = (0, 1.5, "a share")
_HANDLING: Range = (0.06, 1, "a share that dies")
_CONTROL_RULE: dict[str, Range] = {
    "buffer": (0, 0.7, "the share of the OFL that the ABC leaves out"),
    "beta": (0.05, 0.5, "the status at which directed fishing closes"),
    "gamma": (0.2, 5, "the ratio of Fmsy to M"),
    "spr_target": (0.1, 0.75, "the share of unfished MMB per recruit that Fmsy leaves"),
    "natural_mortality": _MORTALITY,
}
_BY_FIELD: dict[str, Range] = {
    "log_sd": (-4, 5, "the log of an SD"),
    "log_total": (-5, 30, "the log of a number of crab"),
    "log_recruits": (-10, 30, "the log of a number of crab"),
    "log_numbers": (-math.inf, 30, "the log of a number of crab"),
    "log_size_multiplier": (-7, 15, "the log of a multiplier"),
    "female_size_mean_log_offset": (-1.5, 1.5, "the log of a ratio of sizes"),
    "added_cv": (0, 3, "a CV, as a fraction"),
    "process_sd": (0.01, 3, "the SD of a yearly change in log biomass"),
    **dict.fromkeys(("maximum", "share", "flat_share"), _SHARE),
}
_SIZES = ("size50", "size95", "peak", "peak_end", "second_size50")


def implausible_settings(stock: Stock) -> Iterator[Finding]:
    for name, plausible in _CONTROL_RULE.items():
        if hasattr(stock.management, name):
            yield from _outside(("management", name), getattr(stock.management, name), plausible)
    for path, parameter in parameters(stock):
        yield from _parameter(stock, path, parameter)
    if isinstance(stock, SurveyStock):
        yield from _random_walk(stock)
    elif isinstance(stock, SizeStock):
        yield from _population(stock)
        yield from _fleets(stock)


def _outside(path: Path, value: float, plausible: Range) -> Iterator[Finding]:
    lowest, highest, meaning = plausible
    if not lowest <= value <= highest:
        expected = f"below {lowest:g}" if value < lowest else f"above {highest:g}"
        yield path, f"{value:g} is implausible for {meaning}, which is seldom {expected}"


def _range_of(stock: Any, path: Path) -> Range | None:
    field = "log_numbers" if path[:2] == ("initial", "log_numbers") else path[-1]
    if path[0] == "unused" or field in _BY_FIELD:
        return None if path[0] == "unused" else _BY_FIELD[str(field)]
    if field == "rate":
        return (-3, 3, "the log of a ratio") if stock.natural_mortality[path[1]].relative_to else _MORTALITY
    if field == "log_mean":
        return (-10, 30, "the log of a number of crab") if path[0] == "recruitment" else (-30, 3, "the log of an F")
    if path[0] == "fleets" and path[-2] == "by_size":
        return _SHARE
    if field == "catchability" and not stock.indices[path[1]].catchability.bounds:
        return 0, 3, "a fixed catchability"
    if field == "cv":
        return -2, 2, "a CV, as a fraction"
    if field in (*_SIZES, "size_mean"):
        edges = stock.population.size_edges
        # A curve of selectivity is often put far below the classes, to make it flat.
        lowest = 0 if path[2:3] == ("selectivity",) and stock.fleets[path[1]].retention == {} else edges[0] / 4
        return lowest, 2 * edges[-1], f"a size in mm among classes of {edges[0]:g} to {edges[-1]:g}"
    return None


def _parameter(stock: Stock, path: Path, parameter: Value) -> Iterator[Finding]:
    """The start of an estimated value matters little, so it is judged by the nearest that its bounds allow."""
    plausible = _range_of(stock, path)
    if plausible:
        lowest, highest = parameter.bounds or (parameter.value, parameter.value)
        yield from _outside(path, min(max(plausible[0], lowest), highest), plausible)
    yield from _prior_beyond_bounds(path, parameter)
    for k, block in enumerate(getattr(parameter, "blocks", ())):
        yield from _prior_beyond_bounds((*path, "blocks", k), block)
        if block.effect == "log_multiplier" and not block.bounds:
            yield from _outside((*path, "blocks", k), block.value, (-6, 6, "the log of a multiplier"))
        elif plausible is _SHARE and not block.bounds:
            yield from _outside((*path, "blocks", k), block.value, _SHARE)
        elif plausible is _MORTALITY and not block.bounds:
            yield from _outside((*path, "blocks", k), block.value, (_MORTALITY[0], 6, _MORTALITY[2]))
    deviations = getattr(parameter, "deviations", None)
    if deviations and deviations.effect == "log_multiplier" and not deviations.sd.bounds:
        yield from _outside((*path, "deviations", "sd"), deviations.sd.value, (0, 10, "the SD of a log multiplier"))


def _prior_beyond_bounds(path: Path, parameter: Value) -> Iterator[Finding]:
    prior = Prior.parse(parameter.prior)
    if not parameter.bounds or prior.family not in ("normal", "lognormal", "gamma"):
        return
    lowest, highest = parameter.bounds
    if prior.family == "lognormal":
        ends = prior.a * math.exp(-min(3 * prior.b, 50)), prior.a * math.exp(min(3 * prior.b, 50))
    else:
        mean, sd = (prior.a, prior.b) if prior.family == "normal" else (prior.a / prior.b, prior.a**0.5 / prior.b)
        ends = mean - 3 * sd, mean + 3 * sd
    if ends[0] > highest or ends[1] < lowest:
        yield path, f"the prior {prior} lies over 3 SD outside the bounds {list(parameter.bounds)}"


def _short_reference(years: int) -> Iterator[Finding]:
    if years < 3:
        yield ("management", "reference_years"), f"Bmsy rests on only {years} year(s)"


def _random_walk(stock: SurveyStock) -> Iterator[Finding]:
    management, limit = stock.management, stock.random_walk.detection_limit
    yield from _short_reference(sum(len(years_in(span, stock.years)) for span in management.reference_years))
    if (wait := (management.survey_to_fishery or 0) + (management.fishery_to_mating or 0)) > 1:
        yield ("management", "fishery_to_mating"), f"puts mating {wait:g} years after the survey, in the next crab year"
    for gear, share in management.tier5.handling_mortality.items() if management.tier5 else ():
        yield from _outside(("management", "tier5", "handling_mortality", gear), share or 1, _HANDLING)
    caught = sorted(row.value for row in stock.tables.survey if row.value)
    if limit and limit > caught[len(caught) // 2]:
        yield ("random_walk", "detection_limit"), f"{limit:g} is above most surveys; is it in {stock.units}?"


def _population(stock: SizeStock) -> Iterator[Finding]:
    population, edges = stock.population, stock.population.size_edges
    yield from _short_reference(len(stock.period(stock.management.reference_years)))
    yield from _outside(("population", "size_edges"), edges[-1], (30, 400, "the upper edge of the last class, in mm"))
    if population.male_weight < 1 and not population.females:
        yield ("population", "male_weight"), f"without females, this only multiplies MMB by {population.male_weight:g}"
    strategy = stock.state_strategy
    if strategy and list(strategy.rates) != sorted(strategy.rates):
        yield ("state_strategy", "rates"), "a rate falls as the stock rises"
    if strategy and not edges[0] / 4 <= strategy.cap_size <= edges[-2] and strategy.cap_size:
        yield ("state_strategy", "cap_size"), f"{strategy.cap_size:g} mm is far from the classes, or above them all"


def _fleets(stock: SizeStock) -> Iterator[Finding]:
    fished = stock.fished()
    for name, fleet in stock.fleets.items():
        path = ("fleets", name)
        if name in fished and not fleet.fishing.log_mean.bounds:
            yield (*path, "fishing", "log_mean"), "is fixed, which holds every yearly F too, whatever the catch was"
        if fleet.handling_mortality:
            yield from _outside((*path, "handling_mortality"), fleet.handling_mortality, _HANDLING)
        for kind in ("selectivity", "retention"):
            for sex, curve in getattr(fleet, kind).items():
                half, most = curve.size50, curve.size95
                if half and most and not (half.bounds or most.bounds) and most.value <= half.value:
                    yield (*path, kind, sex, "size95"), "is not above size50, so the curve does not rise with size"
    retention = (constant_curve(stock, "retention", name, "male") for name in stock.management.directed)
    if all(share == 0 for share in retention):
        yield ("management", "directed"), "no directed fleet has a curve of retention, so none lands any males"
