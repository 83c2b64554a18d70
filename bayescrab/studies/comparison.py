"""Runs side by side."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from bayescrab.checks.loo import pointwise_loo
from bayescrab.engine.program import Floats
from bayescrab.errors import InputError
from bayescrab.inference.summary import spread
from bayescrab.management.abc import advice
from bayescrab.run import FORMAT, Run, target_of
from bayescrab.run.saved import open_run
from bayescrab.studies.study import Study
from bayescrab.studies.subject import Source

_POOLED_DRAWS = 20_000


def pooled_ofl(runs: Sequence[Run], weights: Sequence[float]) -> Floats:
    """The mixture, as evenly spaced quantiles of each run's OFL in numbers that follow the weights."""
    if len(weights) != len(runs) or not (np.isfinite(weights).all() and min(weights) >= 0 and sum(weights) > 0):
        raise InputError(f"give {len(runs)} weights, one for each run, none negative and not all zero")
    if len({(run.stock.name, run.stock.units, run.summary["year"]) for run in runs}) > 1:
        raise InputError("only runs of one stock, in one unit and for one year, can be pooled")
    counts = np.round(np.array(weights) / sum(weights) * _POOLED_DRAWS).astype(int)
    parts = zip(runs, counts, strict=True)
    return np.concatenate(
        [
            np.quantile(run.trace["posterior"]["ofl"], (np.arange(n) + 0.5) / n, method="inverted_cdf")
            for run, n in parts
            if n
        ]
    )


def _data(run: Run) -> dict[str, Any]:
    """What must agree for two runs' predictive densities to be of the same data, on the same scale."""
    return {
        s.variable: (s.observed.round(12).tolist(), s.coords, s.weight, getattr(s, "likelihood", type(s).__name__))
        for s in target_of(run).equations.series
    }


def _loo(runs: Mapping[str, Run]) -> dict[str, Any]:
    """Each run against the first. Catches are left out, since their Pareto k is always high."""
    first, result = next(iter(runs.values())), {}
    for name, run in runs.items():
        if _data(run) == _data(first):
            own, base = pointwise_loo(run), pointwise_loo(first)
            series = [x for x in own if x in base and not x.startswith("catch.")]
            if series:
                gains = np.concatenate([own[x].elpd_i.to_numpy() - base[x].elpd_i.to_numpy() for x in series])
                result[name] = {
                    "elpd_loo": float(sum(own[x].elpd for x in series)),
                    "difference": float(gains.sum()),
                    "difference_se": float(np.sqrt(len(gains) * gains.var())),
                    "high_pareto_k": int(sum((~(own[x].pareto_k <= own[x].good_k)).sum() for x in series)),
                }
    return result if len(result) > 1 else {}


def compare(sources: Mapping[str, Source] | Sequence[Source], weights: Sequence[float] | None = None) -> Study:
    """Set runs side by side; the first is the base. With `weights`, one for each, pool their OFL distributions."""
    if not isinstance(sources, Mapping):
        short = [x.stock.label if isinstance(x, Run) else Path(x).resolve().name for x in sources]
        names = short if len(set(short)) == len(short) else [f"{k}: {x}" for k, x in enumerate(sources, 1)]
        sources = dict(zip(names, sources, strict=True))
    runs = {name: x if isinstance(x, Run) else open_run(x) for name, x in sources.items()}
    pooled = pooled_ofl(list(runs.values()), weights) if weights else None
    loo, keys = _loo(runs), ("stock", "scenario", "year", "units", "converged", "quantities", "abc", "probabilities")
    result: dict[str, Any] = {
        "format": FORMAT,
        "converged": all(run.converged for run in runs.values()),
        "runs": [
            {"name": name, **{key: run.summary[key] for key in keys}, "loo": loo.get(name)}
            for name, run in runs.items()
        ],
    }
    if pooled is not None and weights:
        own = next(iter(runs.values())).summary["abc"]
        abc = advice(pooled, own["p_star"], own["sigma_b"], own["buffer"])
        result["pooled"] = {"weights": [w / sum(weights) for w in weights], "ofl": spread(pooled), "abc": abc._asdict()}
    return Study("comparison", "Comparison of runs", result, runs, "comparison.json")
