"""For each data series: what some draws predict, and the data that each would have produced."""

from collections.abc import Callable
from functools import wraps
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from bayescrab.engine.program import Floats
from bayescrab.model.generative import simulate
from bayescrab.model.series import CompositionSeries, LognormalSeries, Series
from bayescrab.model.target import Target
from bayescrab.run import Run, points_of, target_of

DRAWS = 1000


class Replicates(NamedTuple):
    """Arrays are (chain, draw, *observed.shape). `centre` and `sd` are on the log scale for a lognormal series."""

    series: Series
    simulated: Floats
    centre: Floats
    sd: Floats

    @property
    def expected(self) -> Floats:
        return np.exp(self.centre) if isinstance(self.series, LognormalSeries) else self.centre

    def standardise(self, values: Floats) -> Floats:
        """Pearson residuals under each draw. A survey of zero counts as one at its detection limit."""
        if isinstance(self.series, LognormalSeries):
            values = np.log(np.maximum(values, self.series.limit or 1e-300))
        return (values - self.centre) / self.sd


def once_per_run[T](function: Callable[[Run], T]) -> Callable[[Run], T]:
    known: WeakKeyDictionary[Run, T] = WeakKeyDictionary()

    @wraps(function)
    def cached(run: Run) -> T:
        if run not in known:
            known[run] = function(run)
        return known[run]

    return cached


def share_sd(series: CompositionSeries, shares: Floats, multiplier: Floats) -> Floats:
    """The SD of an observed share. The robust likelihood's floor of 0.1 / bins keeps empty bins from dominating."""
    n = series.sample_size * multiplier[..., None]
    if series.likelihood == "dirichlet":
        n = n + 1
    elif series.likelihood == "dirichlet_multinomial":
        n = (1 + n) / (1 + multiplier[..., None])
    floor = 0.1 / shares.shape[-1] if series.likelihood == "robust" else 1e-8
    return np.sqrt((shares * (1 - shares) + floor) / n[..., None])


def replicate(target: Target, points: Floats, seed: int) -> dict[str, Replicates]:
    rng, every = np.random.default_rng([seed, 3]), target.equations.series
    found = target.evaluate({(s.variable, name): x for s in every for name, x in s.parameters().items()}, points)
    result = {}
    for series in every:
        p = {name: values for (variable, name), values in found.items() if variable == series.variable}
        if isinstance(series, CompositionSeries):
            p["shares"] = np.nan_to_num(
                p["shares"], nan=1 / series.observed.shape[1]
            )  # a prior draw may have no crab left
            centre, sd = p["shares"], share_sd(series, p["shares"], p["multiplier"])
        elif isinstance(series, LognormalSeries):
            centre, sd = p["log_median"], p["sd"]
        else:
            centre, sd = p["shape"] * p["scale"], np.sqrt(p["shape"]) * p["scale"]
        result[series.variable] = Replicates(series, simulate(series, p, rng), centre, sd)
    return result


@once_per_run
def replicates(run: Run) -> dict[str, Replicates]:
    return replicate(target_of(run), points_of(run, DRAWS), run.summary["settings"]["seed"])
