"""Prior and posterior predictive draws, and how well they cover the data."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from bayescrab.checks.prior import prior_draws
from bayescrab.checks.replicates import Replicates, replicate, replicates
from bayescrab.engine.program import Floats
from bayescrab.model.series import CompositionSeries
from bayescrab.run import Run, target_of

FLAG_BELOW = 0.01


def _dataset(found: Mapping[str, Replicates]) -> xr.Dataset:
    arrays = {}
    for name, (series, simulated, *_) in found.items():
        coords = {"chain": np.arange(simulated.shape[0]), "draw": np.arange(simulated.shape[1]), **series.coords}
        arrays[name] = xr.DataArray(simulated, coords, tuple(coords))
    return xr.Dataset(arrays)


def posterior_predictive(run: Run) -> xr.Dataset:
    """Simulated data for every series, from up to 1,000 draws, in the layout of `run.trace["observed_data"]`."""
    return _dataset(replicates(run))


def prior_predictive(run: Run) -> xr.Dataset:
    """The same, from 500 draws of the prior."""
    with np.errstate(all="ignore"):
        return _dataset(replicate(target_of(run), prior_draws(run), run.summary["settings"]["seed"]))


def pit(found: Replicates) -> Floats:
    """The share of simulated values below each observation, with ties broken at random so that it is uniform."""
    observed, simulated = found.series.observed, found.simulated
    if isinstance(found.series, CompositionSeries) and found.series.likelihood != "dirichlet":
        # Observed shares are not whole counts out of the sample size. They tie with the nearest count.
        step = 1 / np.maximum(np.round(found.series.sample_size), 1)[:, None]
        tied = np.abs(simulated - observed) < step / 2
    else:
        tied = simulated == observed
    below, equal = ((simulated < observed) & ~tied).sum(axis=(0, 1)), tied.sum(axis=(0, 1))
    noise = np.random.default_rng(0).random(observed.shape)
    return (below + noise * (equal + 1)) / (simulated.shape[0] * simulated.shape[1] + 1)


def predictive_checks(run: Run) -> pd.DataFrame:
    """Per series: the share of observations inside their 50% and 90% predictive intervals, and a Bayesian p-value.

    The p-value is the chance that simulated data have a larger sum of squared Pearson residuals than the real data.
    Below 0.01 the series is flagged: the model cannot produce it. Near 1, it is fitted better than its CVs imply.
    """
    rows = []
    for name, found in replicates(run).items():
        series, distance = found.series, np.abs(pit(found) - 0.5)
        distance = distance[series.in_use] if isinstance(series, CompositionSeries) else distance
        axes = tuple(range(2, found.simulated.ndim))
        real, simulated = (np.sum(found.standardise(x) ** 2, axis=axes) for x in (series.observed, found.simulated))
        p_value = float(np.mean(simulated >= real))
        rows.append(
            (
                name,
                len(series.rows),
                np.mean(distance <= 0.25),
                np.mean(distance <= 0.45),
                p_value,
                p_value < FLAG_BELOW,
            )
        )
    return pd.DataFrame(rows, columns=["series", "rows", "coverage_50", "coverage_90", "p_value", "flagged"])
