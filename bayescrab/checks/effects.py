"""What a run says of its links to covariates, of its estimated variances, and of a user's own variables."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayescrab.engine.program import Floats
from bayescrab.engine.rows import scaled
from bayescrab.engine.scalars import Number, exp, total
from bayescrab.model.equations import SizeEquations
from bayescrab.model.parameters.links import coefficients, covariate_values, link_by_year, terms_at
from bayescrab.run.record import Run, once_per_run, points_of, target_of
from bayescrab.stock.settings.parameter import Link, LogParameter
from bayescrab.stock.validation.links import linked_years, links
from bayescrab.stock.walk import Path, slot_name

_DRAWS, _GRID = 4000, 40
_LEVELS = {"median": 0.5, "q05": 0.05, "q95": 0.95}


class Effect(NamedTuple):
    """One link, by (chain, draw, ...). The link's value is on the scale on which it acts."""

    path: Path
    link: Link
    coefficients: Floats  # by term
    covariate: Floats  # by year, in its own unit
    rate: Floats  # by year: the parameter as fitted, on the plain scale; for mean recruitment, the recruits
    grid: Floats  # values of the covariate
    curve: Floats  # the link at those
    explained: Floats | None  # the share of yearly variation that all the parameter's links explain


def _rate(model: SizeEquations, path: Path, year: int) -> Number:
    processes = model.processes
    if path == ("recruitment", "log_mean"):
        return total(by_year[year] for by_year in processes.recruits.values())
    if path[0] == "natural_mortality":
        group = next(g for g in model.stock.population.groups(False) if g.name == path[1])
        even = np.full(processes.classes, 1 / processes.classes)
        return scaled(processes.natural_mortality[group.sex, group.maturity][year], even).sum()
    value = processes.values.in_year(path, year)
    return exp(value) if isinstance(processes.values.settings[path], LogParameter) else value


def _unexplained(model: SizeEquations, path: Path, years: list[int]) -> list[Number]:
    """The parameter's own deviations, in those of these years that have one."""
    processes = model.processes
    if path == ("recruitment", "log_mean"):
        return [processes.recruit_deviations[year] for year in years if year in model.stock.deviation_years]
    return [x for year in years if (x := processes.values.deviation(path, year)) is not None]


@once_per_run
def effects(run: Run) -> list[Effect]:
    """The share explained is var(links) / (var(links) + var(deviations)), over the years of the link."""
    target, model, result = target_of(run), target_of(run).equations, []
    for path, link in links(target.stock):
        assert isinstance(model, SizeEquations)
        stock, numbers = model.stock, model.processes.values.numbers
        years, values = linked_years(stock, path, link), covariate_values(stock, numbers, link.covariate)
        siblings = [link_by_year(stock, numbers, path, other) for where, other in links(stock) if where == path]
        outputs = {
            "coefficients": coefficients(numbers, path, link),
            "covariate": [values[year - link.lag] for year in years],
            "rate": [_rate(model, path, year) for year in years],
            "links": [total(by_year.get(year, 0.0) for by_year in siblings) for year in years],
            "deviations": _unexplained(model, path, years),
        }
        weights, covariate, rate, linked, deviations = target.evaluate(outputs, points_of(run, _DRAWS)).values()
        medians = np.median(covariate, axis=(0, 1))
        grid = np.linspace(medians.min(), medians.max(), _GRID)
        has_deviations = deviations.size and np.ptp(deviations) > 0
        explained = linked.var(axis=2) / (linked.var(axis=2) + deviations.var(axis=2)) if has_deviations else None
        curve = weights @ terms_at(stock, path, link, grid)
        result.append(Effect(path, link, weights, covariate, rate, grid, curve, explained))
    return result


def _interval(draws: Floats | None, prefix: str = "") -> dict[str, float]:
    return {prefix + name: np.nan if draws is None else float(np.quantile(draws, q)) for name, q in _LEVELS.items()}


def covariate_effects(run: Run) -> pd.DataFrame:
    """Each coefficient of each link, per SD of its covariate, with the chance that it is above zero.

    `explained` is the share of the parameter's yearly variation that its links explain, where it has deviations too.
    """
    rows = [
        {"parameter": slot_name(effect.path), "covariate": effect.link.covariate, "lag": effect.link.lag, "term": k + 1}
        | _interval(draws)
        | {"p_positive": float(np.mean(draws > 0))}
        | _interval(effect.explained, "explained_")
        for effect in effects(run)
        for k, draws in enumerate(np.moveaxis(effect.coefficients, -1, 0))
    ]
    return pd.DataFrame(rows)


def _variances(run: Run) -> Iterator[tuple[str, Floats]]:
    target, points = target_of(run), points_of(run, _DRAWS)
    for k, slot in enumerate(target.slots):
        if k in target.scales or (slot.path[-1] == "added_cv" and target.scales):
            is_log = slot.is_log or slot.path[-1] == "log_sd"
            yield slot.name.replace("log_sd", "sd"), np.exp(points[..., k]) if is_log else points[..., k]


def variances(run: Run) -> pd.DataFrame:
    """The estimated SDs, correlations and added CVs, on the plain scale."""
    return pd.DataFrame([{"parameter": name} | _interval(draws) for name, draws in _variances(run)])


def user_variables(run: Run) -> pd.DataFrame:
    """Every number of the variables and deterministics that a user's model added."""
    rows = []
    for name in run.summary["model"]["variables"]:
        draws = run.trace["posterior"].to_dataset()[name]
        for at in np.ndindex(draws.shape[2:]):
            labels = [str(draws[dim].to_numpy()[k]) for dim, k in zip(draws.dims[2:], at, strict=True)]
            rows.append({"variable": name, "at": " ".join(labels)} | _interval(draws.to_numpy()[:, :, *at]))
    return pd.DataFrame(rows)
