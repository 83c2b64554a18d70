"""The state-space form of any stock: one set of rules, by kind of setting. docs/state-space.md gives the reasons."""

import math
from collections import Counter
from typing import Any

from bayescrab.errors import InputError
from bayescrab.stock.build import rebuild
from bayescrab.stock.changes import REMOVE, apply_changes
from bayescrab.stock.edit import settings_of
from bayescrab.stock.settings.management import AVERAGED_MORTALITY
from bayescrab.stock.settings.parameter import Parameter, Prior, Value
from bayescrab.stock.stock import SizeStock, Stock

NAME = "state-space"  # it ends the name of the scenario
MORTALITY_SD = {"value": 0.2, "bounds": [0.01, 2], "prior": "lognormal(0.2, 0.5)"}
MORTALITY_AUTOCORRELATION = 0.9
MORTALITY_LEVEL_SD = 0.05  # of the mean deviation, where no survey fixes it: about the CV that authors give M
LEAST_RATIO_SD = 1.0  # of the prior of a log ratio of M, where a survey does: a die-off can multiply M by five
KNOWN_CATCHABILITY_CV = 0.1  # a prior at least this tight makes a survey a count of crab, and not only a trend
MOST_FREE_CLASSES = 5  # of a survey's selectivity; with more, the few that are held no longer give it a scale
RECRUITMENT_LOG_SD = {"value": -0.2, "bounds": [-3, 2], "prior": "normal(-0.2, 0.5)"}
RECRUITMENT_AUTOCORRELATION = {"value": 0.3, "bounds": [-0.95, 0.95], "prior": "beta(3, 3)"}
ADDED_CV = {"value": 0.2, "bounds": [0.001, 5], "prior": "lognormal(0.2, 0.7)"}

# These describe GMACS's estimation, which a posterior with estimated variances does not follow.
_DROPPED_CONVENTIONS = (
    AVERAGED_MORTALITY,
    "log_priors_without_jacobian",
    "recruitment_sd_at_joint_mode",
    "recruitment_residuals_of_both_sexes",
)


def is_state_space(stock: Stock) -> bool:
    return (stock.scenario or "").endswith(NAME)


def state_space[S: Stock](stock: S) -> S:
    """The stock with yearly process error in M, and with the variances of recruitment and of the data estimated.

    A variance that the stock already estimates as a process keeps its own settings.
    """
    if not isinstance(stock, SizeStock):
        raise InputError(f"{stock.label} is a random walk, and so a state-space model already")
    changes = {
        "conventions": [name for name in stock.conventions if name not in _DROPPED_CONVENTIONS],
        "reweighting": "none",
        "natural_mortality": _mortality(stock),
        "fleets": _retention(stock),
        "recruitment": _recruitment(stock),
        "penalties": {"recruitment_smoothness": 0.0},
        "catch": _catch(stock),
        "indices": _indices(stock),
        "compositions": _compositions(stock),
    }
    scenario = stock.scenario if is_state_space(stock) else "-".join(filter(None, [stock.scenario, NAME]))
    settings, _ = apply_changes(settings_of(stock), changes | {"scenario": scenario})  # none of them can surprise
    changed = rebuild(stock, settings, dict(stock.tables))
    changed._as_given = stock._as_given or (None if changed.digest() == stock.digest() else stock)
    return changed


def _is_known(catchability: Value | None) -> bool:
    if catchability is None or not catchability.bounds:
        return True
    family, centre, sd = Prior.parse(catchability.prior)
    cv = {"normal": sd / abs(centre) if centre else math.inf, "lognormal": sd}.get(family, math.inf)
    return cv <= KNOWN_CATCHABILITY_CV


def fixes_level_of_mortality(stock: SizeStock) -> bool:
    """Whether surveys of known catchability count the crab in most years.

    Without them, more recruits under a higher M fit as well as fewer under a lower one. A fishery's index is no such
    survey, and nor is one whose selectivity is estimated class by class, since that acts as a catchability.
    """
    fisheries, years = stock.fished(), set()
    for name, rows in stock.rows("indices").items():
        index, fleet = stock.indices[name], rows[0].fleet
        curve = stock.fleets[fleet].selectivity.get("male")
        is_free = curve is not None and sum(bool(x.bounds) for x in curve.by_size) > MOST_FREE_CLASSES
        is_known = _is_known(stock.indices[index.catchability_as or name].catchability)
        if index.use and index.weight and fleet not in fisheries and is_known and not is_free:
            years |= {row.year for row in rows}
    return len(years) > len(stock.years) / 2


def _mortality(stock: SizeStock) -> dict[str, Any]:
    """Log M of every group departs from its given course by one set of autoregressive deviations."""
    is_level_fixed = fixes_level_of_mortality(stock)
    deviations = {
        "years": [stock.years[0]],
        "sd": MORTALITY_SD,
        "autocorrelation": MORTALITY_AUTOCORRELATION,
        "level_sd": REMOVE if is_level_fixed else MORTALITY_LEVEL_SD,
        **dict.fromkeys(("walk", "effect", "estimate"), REMOVE),
    }
    rates = {name: m.rate for name, m in stock.natural_mortality.items() if m.rate and not m.follows}
    if any(rate.deviations and rate.deviations.is_process for rate in rates.values()):
        return {}
    first, *others = (group.name for group in stock.population.groups(False) if group.name in rates)
    changes: dict[str, Any] = {name: {"rate": {"deviations": REMOVE}, "deviations_as": first} for name in others}
    changes[first] = {"rate": {"deviations": deviations}, "deviations_as": REMOVE}
    if is_level_fixed:
        for name, mortality in stock.natural_mortality.items():
            if mortality.rate and (freed := _freed_ratios(mortality.rate, bool(mortality.relative_to))):
                changes.setdefault(name, {"rate": {}})["rate"] |= freed
    return changes


def _in_blocks(parameter: Parameter, changes: list[dict[str, Any]]) -> dict[str, Any]:
    blocks = [x.model_dump(exclude_defaults=True) | new for x, new in zip(parameter.blocks, changes, strict=True)]
    return {"blocks": blocks} if any(changes) else {}


def _widened(ratio: Value) -> dict[str, Any]:
    family, centre, sd = Prior.parse(ratio.prior)
    is_tight = family == "normal" and sd < LEAST_RATIO_SD
    return {"prior": str(Prior(family, centre, LEAST_RATIO_SD))} if is_tight else {}


def _freed_ratios(rate: Parameter, is_relative: bool) -> dict[str, Any]:
    """Wider priors for the log ratios of M between periods and between groups.

    Under a tight one, deviations whose level is free would take up the difference, and raise the M of all years.
    """
    by_block = [_widened(block) if is_relative or block.effect == "log_multiplier" else {} for block in rate.blocks]
    return (_widened(rate) if is_relative else {}) | _in_blocks(rate, by_block)


def _below(size: Value, largest: float) -> dict[str, Any]:
    low, high = size.bounds or (size.value, size.value)
    is_loose = size.value < largest < high and not size.prior.startswith("beta")  # which is scaled to the bounds
    return {"bounds": [low, largest]} if is_loose else {}


def _retention(stock: SizeStock) -> dict[str, Any]:
    """A legal size lies within the size classes. Once compositions weigh less, the foot of a curve beyond them, at a
    far higher F, can fit as well and give other advice."""
    largest, changes = stock.population.size_edges[-1], dict[str, Any]()
    for name, fleet in stock.fleets.items():
        for sex, curve in fleet.retention.items():
            if size := curve.size50:
                by_block = [_below(block, largest) if block.effect == "replace" else {} for block in size.blocks]
                if bounded := _below(size, largest) | _in_blocks(size, by_block):
                    changes.setdefault(name, {"retention": {}})["retention"][sex] = {"size50": bounded}
    return changes


def _recruitment(stock: SizeStock) -> dict[str, Any]:
    settings = stock.recruitment
    changes: dict[str, Any] = {"estimate_deviations": True, "deviation_years": REMOVE}
    changes |= {"bias_correction": [0.0, 0.0], "penalty_on": "both_sexes"}
    if not settings.log_sd.bounds or "recruitment_sd_at_joint_mode" in stock.conventions:
        changes["log_sd"] = RECRUITMENT_LOG_SD
    if not settings.autocorrelation.bounds or "recruitment_sd_at_joint_mode" in stock.conventions:
        changes["autocorrelation"] = RECRUITMENT_AUTOCORRELATION
    return changes


def _catch(stock: SizeStock) -> dict[str, Any]:
    """The most precise catch of a fleet sets its F. Any other of the same males, such as discards, can disagree with
    the model, which would bend M to fit it: so it gets an added CV."""
    rows = [row for row in stock.tables.catch if row.value > 0 and row.sex != "female" and stock.catch[row.series].use]
    setting_f: dict[tuple[str, int, int], str] = {}
    for row in sorted(rows, key=lambda row: (row.cv, row.type != "retained")):
        setting_f.setdefault((row.fleet, row.year, row.season), row.series)
    sets_f = Counter(setting_f.values())
    return {
        name: {"added_cv": ADDED_CV}
        for name, count in Counter(row.series for row in rows).items()
        if sets_f[name] < count / 2 and not stock.catch[name].added_cv
    }


def _indices(stock: SizeStock) -> dict[str, Any]:
    changes: dict[str, Any] = {}
    for name, index in stock.indices.items():
        if index.use and index.weight:
            changes[name] = {"weight": 1.0, "precision_weight": 1.0}
            has_prior = index.added_cv and index.added_cv.prior not in ("flat", "uniform")
            if not (index.added_cv_as or has_prior):
                changes[name]["added_cv"] = ADDED_CV
    return changes


def _compositions(stock: SizeStock) -> dict[str, Any]:
    plain = {
        "likelihood": "logistic_normal",
        "weight": 1.0,
        "sample_size_weight": 1.0,
        "log_size_multiplier": REMOVE,
        "floor": REMOVE,
    }
    return {
        name: plain
        for name, series in stock.compositions.items()
        if series.use and series.weight and series.likelihood != "none"
    }
