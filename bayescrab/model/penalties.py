"""The terms of a size-structured objective that involve no data."""

import itertools
import math
import operator
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from bayescrab.engine.scalars import Number, exp, log, mean, normal_nll, sum_of_squares, total
from bayescrab.model.parameters.scales import recruitment_is_process
from bayescrab.model.parameters.slots import deviation_path, deviation_spans
from bayescrab.model.processes.population import History
from bayescrab.model.processes.rates import Processes
from bayescrab.ops.autoregression import autoregressive_nll
from bayescrab.ops.recruitment import recruitment_residuals
from bayescrab.stock.settings.parameter import Parameter

# The data say least about the last years' deviations. Counted in an anchored mean, they would be bent to meet it.
_UNSETTLED_YEARS = 5


def penalties(history: History) -> dict[str, Number]:
    """By component, weighted."""
    processes, stock, weights = history.processes, history.stock, history.stock.penalties
    terms = {"recruitment.deviations": _recruitment(processes)}
    if stock.initial.form == "scaled":
        given = stock.initial.log_numbers
        free = [("initial", "log_numbers", name, k) for name in given for k, x in enumerate(given[name]) if x.bounds]
        terms["initial_size_structure"] = sum_of_squares(processes.values.get(*path) for path in free)
    for fleet in stock.fleets:  # every curve counts, whether or not data see it
        for sex in stock.population.sexes:
            processes.curves.selectivity(fleet, sex)
            processes.curves.retention(fleet, sex)
    steps = {
        "recruitment_smoothness": np.diff(list(processes.recruit_deviations.values()))
        if stock.recruitment.estimate_deviations
        else [],
        "initial_smoothness": [step for logs in history.log_initial.values() for step in np.diff(logs)],
        "selectivity_smoothness": processes.curves.steps,
        "molting_smoothness": processes.steps["molting"],
        "maturation_smoothness": processes.steps["maturation"],
    }
    weighted = {name: getattr(weights, name) * normal_nll(values) for name, values in steps.items()}
    if stock.population.females:
        males, females = (log(total(processes.recruits[sex].values())) for sex in stock.population.sexes)
        weighted["sex_ratio"] = weights.sex_ratio * sum_of_squares([females - males])
    weighted |= _fishing(processes) | {"yearly_deviations": _deviations(processes)}
    return terms | {f"penalty.{name}": value for name, value in weighted.items() if value != 0}


def _recruitment(processes: Processes) -> Number:
    settings, years = processes.stock.recruitment, processes.stock.years
    means = [processes.log_mean_recruits[year] for year in years]
    logs = [level + processes.recruit_deviations[year] for level, year in zip(means, years, strict=True)]
    if "recruitment_residuals_of_both_sexes" in processes.stock.conventions:
        logs = [x + math.log(len(processes.stock.population.sexes)) for x in logs]
    if settings.penalty_on == "males":
        logs = [log(processes.recruits["male"][year]) for year in years]
    sd, rho = exp(processes.values.get("recruitment", "log_sd")), processes.values.get("recruitment", "autocorrelation")
    if recruitment_is_process(processes.stock):  # the deviations alone are autoregressive, in the years that have one
        logs = [logs[k] - means[k] for k, year in enumerate(years) if year in processes.stock.deviation_years]
        return normal_nll(recruitment_residuals(logs, [0.0] * len(logs), sd, rho, settings.bias_correction), sd)
    residuals = recruitment_residuals(logs, means, sd, rho, settings.bias_correction)
    return normal_nll([0.0, *residuals[1:]] if settings.penalty_on == "males" else residuals, sd)


def _fishing(processes: Processes) -> dict[str, Number]:
    stock = processes.stock
    terms = defaultdict(list)
    for fleet in processes.fished:
        settings = stock.fleets[fleet].fishing
        for prefix in ("", "female_"):
            if deviations := list(processes.f_deviations(fleet, female=bool(prefix)).values()):
                terms["f_deviation_mean"].append(
                    getattr(settings, f"{prefix}mean_zero_weight") * sum_of_squares([mean(deviations)])
                )
                terms[f"{prefix}f_deviation_size"].append(
                    getattr(settings, f"{prefix}deviation_weight") * sum_of_squares(deviations)
                )
        if penalty := settings.mean_penalty:
            by_season = defaultdict(list)
            for year in stock.years:
                for (name, sex, season), log_f in processes.log_f[year].items():
                    if name == fleet and getattr(penalty, sex) > 0:
                        by_season[sex, season].append(exp(log_f))
            gaps = [
                log(total(f) / len(stock.years)) - math.log(getattr(penalty, sex)) for (sex, _), f in by_season.items()
            ]
            terms["mean_f"].append(penalty.weight * normal_nll(gaps, penalty.sd))
    return {name: total(values) for name, values in terms.items()}


def anchor_nll(deviations: Sequence[Number], sd: Number, rho: Number, level_sd: float) -> Number:
    """What conditions autoregressive deviations on an observation that their mean is 0, give or take `level_sd`:

        (mean / level_sd)^2 / 2 - log(1 + v / level_sd^2) / 2

    with v the variance of their mean under the process alone. The second term keeps the density proper, so that
    the anchor says nothing about `sd` and `rho`.
    """
    count = len(deviations)
    correlations = itertools.accumulate([rho] * (count - 1), operator.mul)
    pairs = count + 2 * total((count - lag) * correlation for lag, correlation in enumerate(correlations, 1))
    variance = sd * sd / (1 - rho * rho) * pairs / count**2
    return 0.5 * (sum_of_squares([mean(deviations)]) / level_sd**2 - log(1 + variance / level_sd**2))


def _deviations(processes: Processes) -> Number:
    """Deviations whose SD or autocorrelation is estimated have a proper prior, which no weight changes."""
    stock, values, terms = processes.stock, processes.values, []
    for path, parameter in values.settings.items():
        if not (isinstance(parameter, Parameter) and parameter.deviations):
            continue
        sd = exp(values.get(*deviation_path(path, "deviation_sd")))
        rho = values.get(*deviation_path(path, "deviation_autocorrelation"))
        weight = 1.0 if parameter.deviations.is_process else stock.penalties.yearly_deviations
        counted: set[int] = set()
        for span in deviation_spans(stock, parameter.deviations):
            if years := [year for year in span if year not in counted]:
                deviations = [values.get(*deviation_path(path), label=year) for year in years]
                terms.append(weight * autoregressive_nll(deviations, sd, rho))
                if level_sd := parameter.deviations.level_sd:
                    settled = deviations[: max(len(deviations) - _UNSETTLED_YEARS, (len(deviations) + 1) // 2)]
                    terms.append(weight * anchor_nll(settled, sd, rho, level_sd))
            counted.update(span)
    return total(terms)
