"""Jitter: one descent from each of many scattered starts, to see which minima there are and how often each is met."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from bayescrab.engine.program import Floats
from bayescrab.errors import InputError
from bayescrab.inference.search.minimise import free_inverse, minimise, objective_of
from bayescrab.inference.search.reweight import reweighted
from bayescrab.management.quantities import Quantities, varying_ofl
from bayescrab.model.target import Target
from bayescrab.processors import one_blas_thread
from bayescrab.progress import Progress
from bayescrab.stock import Stock
from bayescrab.studies.shared.best_fit import SAME_OBJECTIVE, Mode, at_its_scales, modes_of, plain_value, scales_of
from bayescrab.studies.shared.jobs import job_key, jobs_in, once_per_process, resumable
from bayescrab.studies.shared.study import Folder, Study
from bayescrab.studies.shared.subject import Source, subject_of

_SAME_OFL = 0.005  # as a share
_NAMED = 8  # of the parameters that separate a minimum from the best

type Descent = dict[str, Any]


class _Landscape:
    """`errors` are standard errors on the scale of estimation, at most 0.2, which a parameter on a bound also takes."""

    def __init__(self, stock: Stock, mode: Mode) -> None:
        target = Target(stock)
        self.centre, self.quantities = target.carry_over(mode["parameters"]), Quantities(target)
        self.target, self.integration = at_its_scales(target, self.centre), mode["components"].get("integration", 0.0)
        self.sds = np.sqrt(np.diag(free_inverse(objective_of(self.target), self.centre)))
        self.errors = np.minimum(
            np.where(self.sds > 0, self.sds, 0.2), np.minimum(0.2, (self.target.upper - self.target.lower) / 20)
        )

    def start(self, spread: float, rng: np.random.Generator) -> Floats:
        """Noise that crosses a bound is reflected. Where the model cannot be computed, the noise is halved."""
        objective, noise = objective_of(self.target), spread * self.errors * rng.normal(size=len(self.centre))
        for _ in range(20):
            inside = np.clip(self.centre + noise, objective.lower, objective.upper)
            point = np.clip(2 * inside - (self.centre + noise), objective.lower, objective.upper)
            if all(np.isfinite(part).all() for part in objective(point)):
                break
            noise /= 2
        return point


def _landscape(stock: Stock, mode: Mode) -> _Landscape:
    return once_per_process(job_key("jitter", stock.digest(), mode), partial(_Landscape, stock, mode))


def _descend(stock: Stock, mode: Mode, spread: float, seed: int, number: int) -> Descent:
    landscape = _landscape(stock, mode)
    start = landscape.start(spread, np.random.default_rng([seed, 4, number]))
    best = minimise(objective_of(landscape.target), start, 1e-5)
    return {"x": best.x.tolist(), "objective": best.value + landscape.integration, "converged": best.converged}


def group_minima(objectives: Sequence[float], ofls: Sequence[float]) -> list[list[int]]:
    """The positions of the fits that reach each minimum, best first: those with its objective and its OFL."""
    groups: list[list[int]] = []
    for k in np.argsort(objectives, kind="stable").tolist():
        near = (group for group in groups if objectives[k] - objectives[group[0]] < SAME_OBJECTIVE)
        if group := next((x for x in near if math.isclose(ofls[k], ofls[x[0]], rel_tol=_SAME_OFL)), None):
            group.append(k)
        else:
            groups.append([k])
    return groups


def _separating(landscape: _Landscape, point: Floats, best: Floats) -> list[dict[str, Any]]:
    """The parameters that are the most standard errors from their values at the best minimum."""
    target = landscape.target
    distances = (point - best) / np.maximum(np.where(landscape.sds > 0, landscape.sds, landscape.errors), 1e-12)
    return [
        {
            "name": target.names[k],
            "value": float(plain_value(target, k, point[k])),
            "at_best": float(plain_value(target, k, best[k])),
            "standard_errors": float(distances[k]),
        }
        for k in np.argsort(-np.abs(distances))[:_NAMED]
        if abs(distances[k]) > 0.05
    ]


def _summary(landscape: _Landscape, mode: Mode, descents: Sequence[Descent]) -> dict[str, Any]:
    """The mode of `fit` is among the minima, whether or not a start reaches it."""
    target = landscape.target
    fits = [*descents, {"x": landscape.centre, "objective": mode["objective"], "converged": True}]
    points = np.array([fit["x"] for fit in fits])
    advice = {name: values for name, values in landscape.quantities(points).items() if name != "closed"}
    components = target.evaluate(target.components(), points)
    ended = [k for k, fit in enumerate(fits) if fit["converged"]]
    groups = group_minima([fits[k]["objective"] for k in ended], advice[varying_ofl(advice)][ended].tolist())
    groups = [[ended[k] for k in group] for group in groups]
    number_of = {k: number for number, group in enumerate(groups, 1) for k in group}
    best, minima = groups[0][0], []

    def described(k: int) -> dict[str, Any]:
        return {"objective": fits[k]["objective"], "quantities": {name: float(x[k]) for name, x in advice.items()}}

    for first, *others in groups:
        count = sum(k < len(descents) for k in (first, *others))
        minima.append(
            described(first)
            | {
                "runs": count,
                "share": count / len(descents),
                "components": {name: float(x[first] - x[best]) for name, x in components.items()},
                "parameters": _separating(landscape, points[first], points[best]),
            }
        )
    better = described(best) | {"parameters": dict(zip(target.names, points[best].tolist(), strict=True))}
    return {
        "converged": mode["converged"] and len(ended) > 1,
        "mode": {"objective": mode["objective"], "quantities": mode["quantities"], "minimum": number_of[len(descents)]},
        "better_mode": better if better["objective"] < mode["objective"] - SAME_OBJECTIVE else None,
        "held": [target.names[k] for k in scales_of(target)],
        "minima": minima,
        "runs": [
            described(k) | {"converged": descent["converged"], "minimum": number_of.get(k)}
            for k, descent in enumerate(descents)
        ],
    }


def jitter(
    source: Source,
    runs: int = 100,
    *,
    spread: float = 5.0,
    seed: int = 1,
    folder: Folder | None = None,
    scheduler: str | None = None,
    progress: bool = True,
) -> Study:
    """Minimise the objective of `fit` from `runs` starts, scattered around its mode by `spread` standard errors.

    `minima` has each minimum's share of the runs, and the components and parameters that separate it from the best.
    """
    if not (1 <= runs <= 100_000 and 0 < spread <= 100):
        raise InputError("a jitter takes 1 to 100,000 runs, and a spread above 0 and at most 100")
    subject = subject_of(source, "a jitter")
    with Progress(progress) as shown, one_blas_thread():
        stock = reweighted(subject.stock)
        [mode] = modes_of([stock], seed, folder, scheduler, shown)
        key = job_key("jitter", stock.digest(), mode, float(spread), seed)
        jobs = {job_key(key, number): partial(_descend, stock, mode, spread, seed, number) for number in range(runs)}
        descents = resumable(jobs, jobs_in(folder), scheduler, shown, "Starts")
        results = _summary(_landscape(stock, mode), mode, descents)
    return subject.study("jitter", {"runs": runs, "spread": float(spread), "seed": seed}, results)
