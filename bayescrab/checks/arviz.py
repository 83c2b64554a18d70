"""A run's trace with the groups that ArviZ's model checks need."""

import xarray as xr

from bayescrab.checks.loo import likelihood_at
from bayescrab.checks.predictive import as_dataset
from bayescrab.checks.replicates import replicate
from bayescrab.errors import InputError
from bayescrab.run import Run, draw_labels, points_of, target_of, thinning
from bayescrab.stock.findings import unknown


def to_arviz(run: Run, series: str | None = None, draws: int = 2000) -> xr.DataTree:
    """The trace, thinned evenly to at most `draws` in all, with `posterior_predictive` and `log_likelihood` for those
    same draws. With `series`, such as "index.nmfs_trawl", it holds that series alone, so ArviZ needs no `var_name`."""
    target, kept = target_of(run), thinning(run, draws)
    names = [one.variable for one in target.equations.series]
    if series not in (None, *names):
        raise InputError(unknown("series", str(series), names))
    if draws < 1:
        raise InputError(f"draws must be at least 1, not {draws}")
    points, chosen = points_of(run, draws), [series] if series else names
    groups = {path: node.to_dataset(inherit=False) for path, node in run.trace.subtree_with_keys}
    for name in ("posterior", "sample_stats"):
        groups[name] = groups[name].isel(draw=kept)
    labels = draw_labels(run, draws)
    simulated = as_dataset(replicate(target, points, run.summary["settings"]["seed"]))
    groups["posterior_predictive"] = simulated[chosen].assign_coords(labels)
    groups["log_likelihood"] = likelihood_at(target, points)[chosen].assign_coords(labels)
    groups["observed_data"] = groups["observed_data"][chosen]
    return xr.DataTree.from_dict(groups)
