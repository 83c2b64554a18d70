"""A run's trace with the groups that ArviZ's model checks need."""

import numpy as np
import xarray as xr

from bayescrab.checks.loo import likelihood_at
from bayescrab.checks.replicates import replicate
from bayescrab.engine.program import Floats
from bayescrab.errors import InputError
from bayescrab.model.observations.series import Series
from bayescrab.run.record import Run, draw_labels, points_of, target_of, thinning
from bayescrab.stock.findings import unknown


def _one_per_row(series: Series, values: Floats) -> Floats:
    """A sample of sizes has one likelihood, and ArviZ needs one value to go with it: its mean size, in mm."""
    return values @ series.midpoints if hasattr(series, "midpoints") else values


def _joined(group: xr.Dataset) -> xr.Dataset:
    """Every series as one variable, along the dimension `observation`."""
    parts = []
    for name, values in group.items():
        rows = values.dims[-1]
        labels = [f"{name} {label}" for label in values[rows].to_numpy()]
        parts.append(values.rename({rows: "observation"}).assign_coords(observation=np.array(labels, dtype=object)))
    return xr.Dataset({"all": xr.concat(parts, "observation")})


def to_arviz(run: Run, series: str | None = None, draws: int = 2000) -> xr.DataTree:
    """The trace, thinned evenly to at most `draws` in all, with `posterior_predictive` and `log_likelihood` for those
    same draws. Each sample of sizes is given as its mean size.

    ArviZ needs no `var_name` if `series` picks one, such as "index.nmfs_trawl", or is "all", which joins them.
    """
    target = target_of(run)
    names = [one.variable for one in target.equations.series]
    if series not in (None, "all", *names):
        raise InputError(unknown("series", str(series), [*names, "all"]))
    if draws < 1:
        raise InputError(f"draws must be at least 1, not {draws}")
    points, labels = points_of(run, draws), draw_labels(run, draws)
    likelihood = likelihood_at(target, points).assign_coords(labels)
    simulated, observed = {}, {}
    for name, made in replicate(target, points, run.summary["settings"]["seed"]).items():
        layout = likelihood[name]
        simulated[name] = layout.copy(data=_one_per_row(made.series, made.simulated))
        observed[name] = layout.isel(chain=0, draw=0, drop=True).copy(
            data=_one_per_row(made.series, made.series.observed)
        )
    groups = {path: node.to_dataset(inherit=False) for path, node in run.trace.subtree_with_keys}
    groups = {path: group.isel(draw=thinning(run, draws), missing_dims="ignore") for path, group in groups.items()}
    of_data = {
        "log_likelihood": likelihood,
        "posterior_predictive": xr.Dataset(simulated),
        "observed_data": xr.Dataset(observed),
    }
    for name, group in of_data.items():
        groups[name] = _joined(group) if series == "all" else group[[series] if series else names]
    return xr.DataTree.from_dict(groups)
