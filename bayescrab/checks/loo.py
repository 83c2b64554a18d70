"""Leave-one-out cross-validation by Pareto-smoothed importance sampling."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import logsumexp

from bayescrab.engine.program import Floats
from bayescrab.model.target import Target
from bayescrab.run.record import Run, draw_labels, once_per_run, points_of, target_of

_DRAWS = 2000


def likelihood_at(target: Target, points: Floats) -> xr.Dataset:
    every = target.equations.series
    values = target.evaluate({s.variable: -s.weight * s.pointwise() for s in every}, points)
    rows = {s.variable: dict([next(iter(s.coords.items()))]) for s in every}
    return xr.Dataset({name: xr.DataArray(x, rows[name], ("chain", "draw", *rows[name])) for name, x in values.items()})


@once_per_run
def log_likelihood(run: Run) -> xr.Dataset:
    """Per observation (a composition sample is one), for up to 2,000 draws, with its weight and GMACS's constants.

    Each draw keeps the label that it has in the trace.
    """
    return likelihood_at(target_of(run), points_of(run, _DRAWS)).assign_coords(draw_labels(run, _DRAWS))


class Loo(NamedTuple):
    """Of one series, under ArviZ's names."""

    elpd_i: pd.Series
    pareto_k: Floats
    good_k: float  # the highest that this many draws can be trusted with
    p: float  # the effective number of parameters

    @property
    def elpd(self) -> float:
        return float(self.elpd_i.sum())


def leave_one_out(log_likelihood: Floats) -> tuple[float, float]:
    """An observation's log predictive density when left out, and its Pareto k. A draw's weight is 1 / likelihood."""
    from arviz_stats.base import array_stats  # ArviZ is slow to load, and the advice does not need it

    try:
        with np.errstate(all="ignore"):
            log_weights, k = array_stats.psislw(log_likelihood)
    except ValueError:  # the tail is all one value, so there is nothing to smooth
        log_weights, k = -log_likelihood - logsumexp(-log_likelihood), np.nan
    return np.logaddexp.reduce(log_weights + log_likelihood), float(k)


def _loo(likelihood: xr.DataArray) -> Loo:
    by_observation = likelihood.to_numpy().reshape(-1, likelihood.shape[-1]).T
    elpd, k = np.transpose([leave_one_out(row) for row in by_observation])
    draws = by_observation.shape[1]
    in_sample = logsumexp(by_observation, axis=1) - np.log(draws)
    return Loo(pd.Series(elpd), k, min(1 - 1 / np.log10(draws), 0.7), float(np.sum(in_sample - elpd)))


@once_per_run
def pointwise_loo(run: Run) -> dict[str, Loo]:
    """For each series whose likelihood varies between draws."""
    likelihood = log_likelihood(run)
    usable = likelihood.sizes["chain"] * likelihood.sizes["draw"] >= 50
    return {
        str(name): _loo(values)
        for name, values in likelihood.items()
        if usable and (values.to_numpy().std(axis=(0, 1)) > 1e-12).all()
    }


def loo_by_series(run: Run) -> pd.DataFrame:
    """Expected log predictive density per series. Where Pareto k is high, the estimate is not reliable.

    That is the rule for catches: each has an F of its own, so leaving one out changes the posterior too much.
    """
    rows = []
    for name, loo in pointwise_loo(run).items():
        count, high = len(loo.elpd_i), int(np.sum(~(loo.pareto_k <= loo.good_k)))
        error = np.sqrt(count * loo.elpd_i.var(ddof=0))
        rows.append((name, count, loo.elpd, error, loo.p, np.fmax.reduce(loo.pareto_k), high, not high))
    names = ["series", "rows", "elpd_loo", "se", "p_loo", "max_pareto_k", "high_pareto_k", "reliable"]
    return pd.DataFrame(rows, columns=names)
