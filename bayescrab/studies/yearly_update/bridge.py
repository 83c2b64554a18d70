"""A fit after each step of an update, and whether each lies in the minimum that the one before leads to."""

from collections.abc import Mapping
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

from bayescrab.inference.search.minimise import minimise, objective_of
from bayescrab.inference.search.reweight import reweighted
from bayescrab.management.quantities import Quantities
from bayescrab.model.target import Target
from bayescrab.processors import one_blas_thread
from bayescrab.progress import Progress
from bayescrab.stock import SizeStock, Stock
from bayescrab.studies.comparison.compare import mode_entry
from bayescrab.studies.shared.best_fit import Mode, at_its_scales, modes_of
from bayescrab.studies.shared.jobs import job_key, jobs_in, resumable

HEADLINES = ("mmb", "bmsy", "status", "ofl")
ANOTHER_MINIMUM = 0.1  # in the objective; descents to one minimum agree within a hundredth of this


def _followed(stock: Stock, start: Mapping[str, float], mode: Mode) -> dict[str, float] | None:
    """Where a plain descent from `start` ends, if that is not at `mode`. Variances are held at the mode's."""
    if not isinstance(stock, SizeStock):
        return None  # a random walk has one minimum
    with one_blas_thread():
        target = Target(reweighted(stock))
        best = target.carry_over(mode["parameters"])
        first = target.carry_over({**mode["parameters"], **start})  # what is new in this step starts at its mode
        end = minimise(objective_of(at_its_scales(target, best)), first, 1e-4)
        above = end.value - float(target.objective(best)[0])
        if not ANOTHER_MINIMUM < abs(above) < float("inf"):
            return None
        quantities = Quantities(target)(end.x)
        return {"objective_above": above} | {name: float(quantities[name]) for name in HEADLINES}


def bridge(
    stocks: Mapping[str, Stock], seed: int, folder: Path, scheduler: str | None, progress: Progress
) -> tuple[list[dict[str, Any]], dict[str, Mode]]:
    """An entry for each step, and its mode. The first and last are those of `fit`; the rest start from the first."""
    first, *between, last = stocks.values()
    ends = modes_of([first, last], seed, folder, scheduler, progress)
    middle = modes_of(between, seed, folder, scheduler, progress, start=ends[0]["parameters"])
    modes = dict(zip(stocks, [ends[0], *middle, ends[1]], strict=True))
    jobs = {}
    for before, name in pairwise(stocks):
        start = modes[before]["parameters"]
        key = job_key("follow", stocks[name].digest(), stocks[before].digest(), seed)
        jobs[key] = partial(_followed, stocks[name], start, modes[name])
    others = [None, *resumable(jobs, jobs_in(folder), scheduler, progress, "Minima")]
    entries = []
    for (name, mode), other in zip(modes.items(), others, strict=True):
        headlines = {quantity: mode["quantities"].get(quantity) for quantity in HEADLINES}
        entries.append(mode_entry(name, stocks[name], mode) | headlines | {"other_minimum": other})
    return entries, modes
