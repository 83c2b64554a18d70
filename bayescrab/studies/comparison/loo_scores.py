"""Leave-one-out scores of several runs, on the series for which they can be compared.

Such a score ranks models only if it is a proper density of the same observations, counted with the same weight.
"""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np

from bayescrab.checks.loo import pointwise_loo
from bayescrab.model.observations.series import CompositionSeries, Series
from bayescrab.run.record import Run, target_of

_FIXED_SIZE = ("robust", "multinomial")  # likelihoods that cannot estimate their own sample size


def _series(run: Run) -> dict[str, Series]:
    return {series.variable: series for series in target_of(run).equations.series}


def _unfit(run: Run, series: Series) -> str | None:
    """Why the series gives no score that can rank this run, whatever the others."""
    if series.kind == "catch":
        return "each catch has its own F, so it cannot be left out"
    if isinstance(series, CompositionSeries):
        if series.likelihood == "robust":
            return "the robust likelihood is not a proper score"
        if series.likelihood in _FIXED_SIZE and _settings(run, series).log_size_multiplier.bounds:
            return "a multinomial with an estimated sample size is not a proper score"
    return None


def _settings(run: Run, series: Series) -> Any:
    tables = {"index": "indices", "composition": "compositions"}
    return getattr(run.stock, tables.get(series.kind, ""), {}).get(series.name)


def _terms(run: Run, series: Series) -> dict[str, Any]:
    """All that two runs must share, under the reason to give if they do not."""
    settings, likelihood = _settings(run, series), getattr(series, "likelihood", type(series).__name__)
    precisions = [getattr(row, "cv", None) or getattr(row, "sample_size", None) for row in series.rows]
    weights = [series.weight, *(getattr(settings, name, 1) for name in ("precision_weight", "sample_size_weight"))]
    if likelihood in _FIXED_SIZE:
        weights.append(settings.log_size_multiplier.value)
    pooling = getattr(settings, "tail", None), getattr(settings, "pool_below", None), getattr(series, "limit", None)
    return {
        "its data differ": (series.observed.round(12).tolist(), series.coords, precisions, pooling),
        "its likelihoods differ": likelihood,
        "its weights differ": weights,
    }


def _obstacle(variable: str, base: Run, other: Run) -> str | None:
    pairs = [(run, _series(run).get(variable)) for run in (base, other)]
    present = [(run, series) for run, series in pairs if series]
    if unfit := next(filter(None, (_unfit(*pair) for pair in present)), None):
        return unfit
    if len(present) < 2:
        return "it is not in every run"
    first, second = (_terms(*pair) for pair in present)
    if reason := next((reason for reason in first if first[reason] != second[reason]), None):
        return reason
    if any(variable not in pointwise_loo(run) for run in (base, other)):
        return "its likelihood does not vary, or there are too few draws"
    return None


def loo_comparison(runs: Mapping[str, Run]) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    """Each run's score against the first's, and what was left out: the `series`, the `runs` at fault, and the `reason`.

    All scores are over one set of series, so that any two can be compared. A run that would empty that set has none.
    """
    (base_name, base), *others = runs.items()
    shared, scored = set(_series(base)), [base_name]
    at_fault: dict[tuple[str, str], list[str]] = defaultdict(list)
    for name, run in others:
        obstacles = {variable: _obstacle(variable, base, run) for variable in _series(base) | _series(run)}
        for variable, reason in obstacles.items():
            if reason:
                at_fault[variable, reason].append(name)
        if left := {variable for variable in shared if not obstacles[variable]}:
            shared = left
            scored.append(name)
    left_out = [{"series": variable, "runs": names, "reason": reason} for (variable, reason), names in at_fault.items()]
    scores = {}
    for name in scored if len(scored) > 1 else ():
        pairs = [(pointwise_loo(runs[name])[x], pointwise_loo(base)[x]) for x in sorted(shared)]
        gains = np.concatenate([loo.elpd_i.to_numpy() - base_loo.elpd_i.to_numpy() for loo, base_loo in pairs])
        scores[name] = {
            "elpd_loo": float(sum(loo.elpd for loo, _ in pairs)),
            "difference": float(gains.sum()),
            "difference_se": float(np.sqrt(len(gains) * gains.var())),
            "high_pareto_k": int(sum((~(loo.pareto_k <= loo.good_k)).sum() for loo, _ in pairs)),
            "series": sorted(shared),
        }
    return scores, left_out
