"""Likelihood profiles: the best fit at each value of one parameter or quantity."""

import itertools
import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from bayescrab.errors import InputError
from bayescrab.inference.search.reweight import reweighted
from bayescrab.processors import one_blas_thread
from bayescrab.progress import Progress
from bayescrab.run.record import Run
from bayescrab.stock import Stock
from bayescrab.studies.minima.profile_axes import Axis, ParameterAxis, Solution, axis_of, profiled, rank
from bayescrab.studies.shared.best_fit import SAME_OBJECTIVE, Mode, modes_of, scales_of
from bayescrab.studies.shared.jobs import job_key, jobs_in, once_per_process, resumable
from bayescrab.studies.shared.study import Folder, Study
from bayescrab.studies.shared.subject import Source, subject_of

_MOST_VALUES = 200

type Stored = list[list[Any]]  # for each fit: its value, or None if the stock's own model was fitted; then its Solution


def _axis(stock: Stock, on: str, mode: Mode) -> Axis:
    return once_per_process(job_key("axis", stock.digest(), on, mode), partial(axis_of, stock, on, mode))


def _stored(fits: Sequence[tuple[float | None, Solution]]) -> Stored:
    return [[value, fit.x.tolist(), *fit[1:]] for value, fit in fits if math.isfinite(fit.objective)]


def _walk(step: Callable[[float, Any], Solution], values: Sequence[float], start: Any) -> list[tuple[float, Solution]]:
    """The fits that succeed. Each starts from the last."""
    fits = []
    for value in values:
        if math.isfinite((fit := step(value, start)).objective):
            fits.append((value, fit))
            start = fit.x
    return fits


def _sweep(stock: Stock, on: str, mode: Mode, seed: int, outward: Sequence[float], beyond: Sequence[float]) -> Stored:
    """From the mode through the values of one side, then back with a search for other minima at each.

    A minimum met on the way back is followed outwards again, and on through the values of the other side, `beyond`.
    """
    axis = _axis(stock, on, mode)
    out = dict(_walk(axis.solve, outward, axis.centre))
    if not out:
        return []
    *inner, end = out
    far = axis.search(end, out[end].x, seed, thorough=True)
    back = [(end, far), *_walk(partial(axis.search, seed=seed, thorough=False), inner[::-1], far.x)]
    fits = [*out.items(), *back]
    for (farther, outer_fit), (value, fit) in itertools.pairwise(back):
        is_new = abs(fit.objective - out[value].objective) > SAME_OBJECTIVE
        if is_new and axis.solve(farther, fit.x).objective < outer_fit.objective - SAME_OBJECTIVE:
            fits += _walk(axis.solve, outward[outward.index(farther) :], fit.x)
    nearest, last = back[-1]
    if abs(last.objective - out[nearest].objective) > SAME_OBJECTIVE:
        fits += _walk(axis.solve, beyond, last.x)
    lowest = min((fit for _, fit in fits), key=rank)
    return _stored([*fits, (None, axis.release(last.x if axis.is_fixed else lowest.x))])


def _search(stock: Stock, on: str, mode: Mode, value: float, start: Sequence[float], seed: int) -> Stored:
    axis = _axis(stock, on, mode)
    fit = axis.search(value, np.array(start), seed, thorough=True, afresh=True)
    return _stored([(value, fit), (None, axis.release(fit.x))])


def _best_by_value(batches: Sequence[Stored]) -> dict[float | None, Solution]:
    fits = [(value, Solution(np.array(x), *rest)) for batch in batches for value, x, *rest in batch]
    return dict(sorted(fits, key=lambda pair: -pair[1].objective))


def _curves(axis: Axis, fits: Sequence[Solution | None], buffer: float) -> dict[str, Any]:
    """Lists in the order of the values, with None where no fit has the value."""
    made = [fit for fit in fits if fit]
    points = np.array([fit.x for fit in made])

    def listed(values: Any) -> list[Any]:
        remaining = iter(np.asarray(values).tolist())
        return [next(remaining) if fit else None for fit in fits]

    components = axis.target.evaluate(axis.target.components(), points)
    components |= {"integration": np.array([x.integration for x in made])} if any(x.integration for x in made) else {}
    advice = axis.advice(points)
    advice["abc"] = (1 - buffer) * advice["ofl"]
    return {
        "objective": listed([fit.objective for fit in made]),
        "components": {name: listed(values) for name, values in components.items()},
        "quantities": {name: listed(values) for name, values in advice.items()},
        "prior": listed([axis.prior(x) if isinstance(axis, ParameterAxis) else 0.0 for x in points]),
        "converged_at": [bool(fit and fit.converged) for fit in fits],
    }


def _better_mode(axis: Axis, released: Solution | None) -> dict[str, Any] | None:
    if not released or released.objective > axis.mode["objective"] - SAME_OBJECTIVE:
        return None
    parameters = dict(zip(axis.target.names, released.x.tolist(), strict=True))
    return {
        "objective": released.objective,
        "quantities": {name: float(value) for name, value in axis.advice(released.x).items()},
        "parameters": {name: parameters[name] for name in axis.mode["parameters"]},
    }


def _posterior(axis: Axis, run: Run | None) -> dict[str, Any] | None:
    draws = axis.draws(run) if run else None
    if draws is None or not np.ptp(draws):
        return None
    lowest, low, median, high, highest = np.quantile(draws, [0.001, 0.05, 0.5, 0.95, 0.999]).tolist()
    density, edges = np.histogram(draws, 40, (lowest, highest), density=True)
    return {"q05": low, "median": median, "q95": high, "edges": edges.tolist(), "density": density.tolist()}


def profile(
    source: Source,
    on: str,
    values: Sequence[float] | None = None,
    *,
    points: int | None = None,
    thorough: bool = False,
    seed: int = 1,
    folder: Folder | None = None,
    scheduler: str | None = None,
    progress: bool = True,
) -> Study:
    """The objective of `fit`, its components and the advice, with a parameter or a quantity held at each value.

    `on` is a parameter's path, or a quantity such as "ofl", "mmb", "bmsy" or "mean_recruitment". Without `values`,
    there are `points` of them (11): within 2.5 standard errors of the estimate, or within half of a fixed value. Each
    is fitted from both its neighbours, with a short search, or with `thorough` a whole one.
    A run adds its posterior.
    """
    subject = subject_of(source, "a profile")
    given = None if values is None else [float(value) for value in values]
    if given is not None and points is not None:
        raise InputError("give the values or their number, not both")
    count = len(given) if given is not None else 11 if points is None else points
    if not (1 <= count <= _MOST_VALUES and np.isfinite(given or []).all()):
        raise InputError(f"a profile takes 1 to {_MOST_VALUES} finite values")
    what = profiled(subject.stock, on)
    on = what if isinstance(what, str) else what.name
    with Progress(progress) as shown, one_blas_thread():
        stock = reweighted(subject.stock)
        [mode] = modes_of([stock], seed, folder, scheduler, shown)
        axis = _axis(stock, on, mode)
        grid = given or axis.default_values(count).tolist()
        axis.check(grid)
        below = sorted({value for value in grid if value < axis.at_mode}, reverse=True)
        above = sorted(set(grid) - set(below))
        key = job_key("profile", stock.digest(), on, mode, seed)
        sides = [pair for pair in ((below, above), (above, below)) if pair[0]]
        jobs = {job_key(key, *pair): partial(_sweep, stock, on, mode, seed, *pair) for pair in sides}
        batches = resumable(jobs, jobs_in(folder), scheduler, shown, "Sweeps")
        if thorough:
            starts = [(value, fit.x.tolist()) for value, fit in _best_by_value(batches).items() if value is not None]
            jobs = {job_key(key, *pair, seed): partial(_search, stock, on, mode, *pair, seed) for pair in starts}
            batches += resumable(jobs, jobs_in(folder), scheduler, shown, "Searches")
        best = _best_by_value(batches)
        if not best.keys() & set(grid):
            raise InputError(
                f"no fit of {stock.label} has any of these values of {on}; at the mode it is {axis.at_mode:g}"
            )
        curves = _curves(axis, [best.get(value) for value in grid], subject.applied_buffer)
    held = [axis.target.names[k] for k in scales_of(axis.unheld)] if axis.holds_scales else []
    results = {
        "on": on,
        "converged": mode["converged"] and all(curves["converged_at"]),
        "values": grid,
        **curves,
        "mode": {
            "value": axis.at_mode,
            "fixed": axis.is_fixed,
            "standard_error": axis.standard_error(),
            "objective": mode["objective"],
            "quantities": mode["quantities"],
        },
        "held": held,
        "better_mode": _better_mode(axis, best.get(None)),
        "posterior": _posterior(axis, subject.run),
    }
    options = {"on": on, "values": given, "points": count, "thorough": thorough, "seed": seed}
    return subject.study("profile", options, results)
