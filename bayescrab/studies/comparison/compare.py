"""Runs, or the modes of stocks, side by side, with what differs between their inputs."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from bayescrab.engine.program import Floats
from bayescrab.errors import InputError
from bayescrab.inference.summary import spread
from bayescrab.management.abc import advice
from bayescrab.progress import Progress
from bayescrab.run.record import FORMAT, Run, points_of, target_of
from bayescrab.stock import Stock
from bayescrab.studies.comparison.differences import differences
from bayescrab.studies.comparison.loo_scores import loo_comparison
from bayescrab.studies.shared.best_fit import modes_of
from bayescrab.studies.shared.jobs import short_key
from bayescrab.studies.shared.study import Folder, Study
from bayescrab.studies.shared.subject import Source, Subject, subject_of

_POOLED_DRAWS = 20_000
_COMPONENT_DRAWS = 4000  # a mean is then good to about 0.1
_FROM_SUMMARY = ("stock", "scenario", "year", "units", "converged", "quantities", "abc", "probabilities")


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


def names_for(sources: Sequence[Source]) -> list[str]:
    """Folders' names or stocks' labels; where two are alike, each is numbered and given in full."""
    labels = [x.stock.label if isinstance(x, Run) else x.label if isinstance(x, Stock) else str(x) for x in sources]
    short = [
        label if isinstance(x, Run | Stock) else Path(x).resolve().name
        for x, label in zip(sources, labels, strict=True)
    ]
    return short if len(set(short)) == len(short) else [f"{k}: {label}" for k, label in enumerate(labels, 1)]


def _mean_components(run: Run) -> dict[str, float]:
    """The posterior mean of each part of the objective that was sampled."""
    target = target_of(run)
    by_draw = target.evaluate(target.components(), points_of(run, _COMPONENT_DRAWS))
    return {name: float(np.mean(values)) for name, values in by_draw.items()}


def _posteriors(runs: Mapping[str, Run], weights: Sequence[float] | None) -> dict[str, Any]:
    result: dict[str, Any] = {"runs": []}
    if weights:
        pooled, base = pooled_ofl(list(runs.values()), weights), next(iter(runs.values())).summary["abc"]
        abc = advice(pooled, base["p_star"], base["sigma_b"], base["buffer"])
        result["pooled"] = {"weights": [w / sum(weights) for w in weights], "ofl": spread(pooled), "abc": abc._asdict()}
    scores, result["loo_left_out"] = loo_comparison(runs)
    for name, run in runs.items():
        mmb = np.median(run.trace["posterior"]["mmb_by_year"], axis=(0, 1)).tolist()
        result["runs"].append(
            {
                "name": name,
                **{key: run.summary[key] for key in _FROM_SUMMARY},
                "loo": scores.get(name),
                "components": _mean_components(run),
                "years": list(run.stock.years),
                "mmb_by_year": mmb,
            }
        )
    return result


def mode_entry(name: str, stock: Stock, mode: Mapping[str, Any], buffer: float | None = None) -> dict[str, Any]:
    buffer = stock.management.buffer if buffer is None else buffer
    kept = ("converged", "objective", "components", "quantities", "years", "mmb_by_year")
    return {
        "name": name,
        "stock": stock.name,
        "scenario": stock.scenario,
        "year": stock.years.stop,
        "units": stock.units,
        **{key: mode[key] for key in kept},
        "standard_errors": {key: mode["standard_errors"].get(key) for key in mode["quantities"]},
        "abc": {"abc": (1 - buffer) * mode["quantities"]["ofl"], "buffer": buffer},
    }


def _bridge(before: Subject, after: Subject, mode_only: bool) -> dict[str, Any]:
    """Between posteriors, the set of priors and a user's extension of the model are inputs too."""
    changes = differences(before.stock, after.stock)
    if before.run and after.run and not mode_only:
        summaries = before.run.summary, after.run.summary
        pairs = {
            "priors": [x["settings"]["priors"] for x in summaries],
            "PyMC model": [x.get("model") for x in summaries],
        }
        changes["settings"] += [{"setting": name, "before": a, "after": b} for name, (a, b) in pairs.items() if a != b]
    return changes


def compare(
    sources: Mapping[str, Source] | Sequence[Source],
    weights: Sequence[float] | None = None,
    *,
    stepwise: bool = False,
    seed: int = 1,
    folder: Folder | None = None,
    scheduler: str | None = None,
    progress: bool = True,
) -> Study:
    """Set runs side by side. If any source is a stock, all are compared by the modes of `fit`.

    Each one's `differences` are from the inputs of the first, or with `stepwise` from those of the one before it.
    `weights`, one for each run, pool their OFL distributions.
    """
    if isinstance(sources, str) or not isinstance(sources, Mapping | Sequence) or not sources:
        raise InputError("give a list of runs or stocks to compare, or a dictionary of them by name")
    named = sources if isinstance(sources, Mapping) else dict(zip(names_for(sources), sources, strict=True))
    subjects = {name: subject_of(source) for name, source in named.items()}
    runs = {name: subject.run for name, subject in subjects.items() if subject.run}
    weights = None if weights is None else [float(weight) for weight in weights]
    if mode_only := len(runs) < len(subjects):
        if weights:
            raise InputError("modes have no distributions to pool: give saved runs, or no weights")
        for run in runs.values():
            subject_of(run, "a comparison with a stock")
        stocks = [subject.stock for subject in subjects.values()]
        with Progress(progress) as shown:
            modes = modes_of(stocks, seed, folder, scheduler, shown)
        buffers = [subject.applied_buffer for subject in subjects.values()]
        result: dict[str, Any] = {"runs": list(map(mode_entry, subjects, stocks, modes, buffers))}
    else:
        result = _posteriors(runs, weights)
    names = list(subjects)
    for k, entry in enumerate(result["runs"]):
        earlier = names[k - 1 if stepwise else 0]
        entry["differences"] = (
            {"from": earlier, **_bridge(subjects[earlier], subjects[names[k]], mode_only)} if k else None
        )
    digests = [subject.digest for subject in subjects.values()]
    summary = {
        "format": FORMAT,
        "converged": all(entry["converged"] for entry in result["runs"]),
        "mode_only": mode_only,
        **subjects[names[0]].origin(),
        "key": short_key("comparison", names, digests, weights, stepwise, mode_only),
        **result,
    }
    title = "Comparison of modes" if mode_only else "Comparison of runs"
    return Study("comparison", title, summary, {} if mode_only else runs, "comparison.json")
