"""The mode that profiles, jitters and comparisons start from: that of `fit`, as one job that they all share."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from bayescrab.engine.program import Floats
from bayescrab.errors import InputError
from bayescrab.inference.fit import fit_from
from bayescrab.model.target import Target
from bayescrab.progress import Progress
from bayescrab.stock import Stock
from bayescrab.studies.shared.jobs import job_key, jobs_in, resumable
from bayescrab.studies.shared.study import Folder

SAME_OBJECTIVE = 0.01  # minima that differ by less count as one

type Mode = dict[str, Any]


def _mode(stock: Stock, seed: int, start: dict[str, float] | None = None) -> Mode:
    fit = fit_from(stock, seed, start)
    names = ("objective", "components", "quantities", "standard_errors", "parameters", "converged")
    by_year = {"years": list(stock.years), "mmb_by_year": list(fit.by_year["mmb_by_year"].values())}
    return {name: getattr(fit, name) for name in names} | by_year


def modes_of(
    stocks: Sequence[Stock],
    seed: int,
    folder: Folder | None,
    scheduler: str | None,
    progress: Progress,
    start: dict[str, float] | None = None,
) -> list[Mode]:
    """With `start`, the parameters of a similar stock's fit, the search is a shorter one from there."""
    if seed < 0:
        raise InputError("the seed cannot be negative")
    keys = [job_key("mode", stock.digest(), seed, start) for stock in stocks]
    jobs = {key: partial(_mode, stock, seed, start) for key, stock in zip(keys, stocks, strict=True)}
    modes = dict(zip(jobs, resumable(jobs, jobs_in(folder), scheduler, progress, "Modes"), strict=True))
    return [modes[key] for key in keys]


def scales_of(target: Target) -> list[int]:
    """The positions of the estimated variances, which have no joint mode with what they are the variances of."""
    return [*target.scales, *(k for k, slot in enumerate(target.slots) if slot.path[-1] == "process_sd")]


def at_its_scales(target: Target, point: Floats) -> Target:
    return target.holding({k: point[k] for k in scales_of(target)})


def plain_value(target: Target, k: int, value: Any) -> Any:
    """A parameter as a stock's settings write it, from the scale of estimation."""
    return np.exp(value) if target.slots[k].is_log else value
