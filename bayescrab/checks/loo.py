"""Leave-one-out cross-validation by Pareto-smoothed importance sampling, through ArviZ."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayescrab.engine.program import Floats
from bayescrab.model.target import Target
from bayescrab.run import Run, draw_labels, once_per_run, points_of, target_of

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


@once_per_run
def pointwise_loo(run: Run) -> dict[str, Any]:
    """ArviZ's result for each series whose likelihood varies between draws."""
    from arviz_stats import loo

    likelihood = log_likelihood(run)
    tree = xr.DataTree.from_dict({"log_likelihood": likelihood})
    usable = likelihood.sizes["chain"] * likelihood.sizes["draw"] >= 50
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):  # the table reports Pareto k instead
        return {
            str(name): loo(tree, var_name=name, pointwise=True, reff=1.0)
            for name, values in likelihood.items()
            if usable and (values.std(("chain", "draw")) > 1e-12).all()
        }


def loo_by_series(run: Run) -> pd.DataFrame:
    """Expected log predictive density per series. Where Pareto k is high, the estimate is not reliable.

    That is the rule for catches: each has an F of its own, so leaving one out changes the posterior too much.
    """
    rows = []
    for name, estimate in pointwise_loo(run).items():
        k = estimate.pareto_k.to_numpy()
        high = int(np.sum(~(k <= estimate.good_k)))
        rows.append(
            (
                name,
                k.size,
                float(estimate.elpd),
                float(estimate.se),
                float(estimate.p),
                float(np.nanmax(k)),
                high,
                not high,
            )
        )
    return pd.DataFrame(
        rows, columns=["series", "rows", "elpd_loo", "se", "p_loo", "max_pareto_k", "high_pareto_k", "reliable"]
    )
