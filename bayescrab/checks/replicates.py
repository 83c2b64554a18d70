"""For each data series: what some draws predict, and the data that each would have produced."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bayescrab.engine.program import Floats
from bayescrab.model.observations.logistic_normal import LogisticNormalSeries
from bayescrab.model.observations.series import CompositionSeries, CountSeries, LognormalSeries, Series
from bayescrab.model.observations.simulated import effective_size, simulate, unweighted
from bayescrab.model.target import Target
from bayescrab.processors import in_threads
from bayescrab.run.record import Run, once_per_run, points_of, target_of

DRAWS = 1000


class Replicates(NamedTuple):
    """Arrays are (chain, draw, *observed.shape). `centre` and `sd` are on the log scale for a lognormal series.

    `parameters` are the values of the series' own, by draw.
    """

    series: Series
    simulated: Floats
    centre: Floats
    sd: Floats
    parameters: dict[str, Floats]

    @property
    def expected(self) -> Floats:
        return np.exp(self.centre) if isinstance(self.series, LognormalSeries) else self.centre

    @property
    def in_use(self) -> np.ndarray:
        """Shaped as `observed`: false for the bins that pooling has emptied, or that no tagged crab can reach."""
        return getattr(self.series, "in_use", np.ones(self.series.observed.shape, dtype=bool))

    def standardise(self, values: Floats) -> Floats:
        """Pearson residuals under each draw. A survey of zero counts as one at its detection limit."""
        if isinstance(self.series, LogisticNormalSeries):
            return self.series.residuals(values, self.parameters)
        if isinstance(self.series, LognormalSeries):
            values = np.log(np.maximum(values, self.series.limit or 1e-300))
        return (values - self.centre) / self.sd


def share_sd(series: CompositionSeries, shares: Floats, multiplier: Floats) -> Floats:
    """The SD of an observed share. The robust likelihood's floor of 0.1 / bins keeps empty bins from dominating."""
    floor = 0.1 / shares.shape[-1] if series.likelihood == "robust" else 1e-8
    return np.sqrt((shares * (1 - shares) + floor) / effective_size(series, multiplier)[..., None])


def _centre_and_sd(series: Series, p: dict[str, Floats]) -> tuple[Floats, Floats]:
    if isinstance(series, CompositionSeries):
        return p["shares"], share_sd(series, p["shares"], p["multiplier"])
    if isinstance(series, CountSeries):
        return p["shares"], series.sd(p["shares"])
    if isinstance(series, LognormalSeries):
        return p["log_median"], p["sd"]
    return p["shape"] * p["scale"], np.sqrt(p["shape"]) * p["scale"]


def replicate(target: Target, points: Floats, seed: int, kinds: Sequence[str] | None = None) -> dict[str, Replicates]:
    """By variable, for the series of these kinds or of all. Each series has its own random numbers."""
    every = enumerate(target.equations.series)
    chosen = {k: unweighted(series) for k, series in every if kinds is None or series.kind in kinds}
    outputs = {(k, name): x for k, series in chosen.items() for name, x in series.parameters().items()}
    evaluated = target.evaluate(outputs, points)

    def one(k: int) -> Replicates:
        series, p = chosen[k], {name: values for (owner, name), values in evaluated.items() if owner == k}
        if "shares" in p:  # a prior draw may have no crab left
            p["shares"] = np.nan_to_num(p["shares"], nan=1 / series.observed.shape[-1])
        with np.errstate(all="ignore"):
            simulated = simulate(series, p, np.random.default_rng([seed, 3, k]))
            return Replicates(series, simulated, *_centre_and_sd(series, p), p)

    return {made.series.variable: made for made in in_threads(one, chosen)}


@once_per_run
def replicates(run: Run) -> dict[str, Replicates]:
    return replicate(target_of(run), points_of(run, DRAWS), run.summary["settings"]["seed"])
