"""Prior and posterior predictive draws, and how well they cover the data."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from bayescrab.checks.prior import prior_of
from bayescrab.checks.replicates import DRAWS, Replicates, replicate, replicates
from bayescrab.engine.program import Floats
from bayescrab.model.observations.series import CompositionSeries, CountSeries
from bayescrab.model.observations.simulated import crab_counted
from bayescrab.run.record import Run, draw_labels, once_per_run, target_of

FLAG_BELOW = 0.01


def as_dataset(by_series: Mapping[str, Replicates]) -> xr.Dataset:
    arrays = {}
    for name, (series, simulated, *_) in by_series.items():
        coords = {"chain": np.arange(simulated.shape[0]), "draw": np.arange(simulated.shape[1]), **series.coords}
        arrays[name] = xr.DataArray(simulated, coords, tuple(coords))
    return xr.Dataset(arrays)


def posterior_predictive(run: Run) -> xr.Dataset:
    """Simulated data for every series, from up to 1,000 draws, in the layout of `run.trace["observed_data"]`."""
    return as_dataset(replicates(run)).assign_coords(draw_labels(run, DRAWS))


def prior_replicates(run: Run, kinds: tuple[str, ...] | None = None) -> dict[str, Replicates]:
    return replicate(target_of(run), prior_of(run).points[:, ::2], run.summary["settings"]["seed"], kinds)


def prior_predictive(run: Run) -> xr.Dataset:
    """The same, from 500 draws of the prior. The attribute `converged` is 0 if part of the prior has not."""
    return as_dataset(prior_replicates(run)).assign_attrs(converged=int(prior_of(run).converged.all()))


def pit(made: Replicates) -> Floats:
    """The share of simulated values below each observation, with ties broken at random so that it is uniform."""
    observed, simulated = made.series.observed, made.simulated
    if isinstance(made.series, CompositionSeries) and made.series.likelihood not in ("dirichlet", "logistic_normal"):
        # Observed shares are not whole counts out of the sample size. They tie with the nearest count.
        crab = crab_counted(made.series.likelihood, made.series.sample_size, made.parameters["multiplier"])
        tied = np.abs(simulated - observed) < 0.5 / crab[..., None]
    elif isinstance(made.series, CountSeries):
        tied = np.abs(simulated - observed) < 0.5 / made.series.counted
    else:
        tied = simulated == observed
    below, equal = ((simulated < observed) & ~tied).sum(axis=(0, 1)), tied.sum(axis=(0, 1))
    noise = np.random.default_rng(0).random(observed.shape)
    return (below + noise * (equal + 1)) / (simulated.shape[0] * simulated.shape[1] + 1)


@once_per_run
def pits(run: Run) -> dict[str, Floats]:
    return {name: pit(made) for name, made in replicates(run).items()}


def _p_value(made: Replicates) -> float:
    axes = tuple(range(2, made.simulated.ndim))
    real, simulated = (np.sum(made.standardise(x) ** 2, axis=axes) for x in (made.series.observed, made.simulated))
    return float(np.mean(simulated >= real))


def predictive_checks(run: Run) -> pd.DataFrame:
    """Per series: the share of observations inside their 50% and 90% predictive intervals, and a Bayesian p-value.

    The p-value is the chance that simulated data have a larger sum of squared Pearson residuals than the real data.
    Below 0.01 the series is flagged: the model cannot produce it. Near 1, it is fitted better than its CVs imply.
    """
    rows = []
    for name, made in replicates(run).items():
        series, distance, p_value = made.series, np.abs(pits(run)[name][made.in_use] - 0.5), _p_value(made)
        coverages = np.mean(distance <= 0.25), np.mean(distance <= 0.45)
        rows.append((name, len(series.rows), *coverages, p_value, p_value < FLAG_BELOW))
    return pd.DataFrame(rows, columns=["series", "rows", "coverage_50", "coverage_90", "p_value", "flagged"])
