"""What the draws say of each parameter, and of the chains that made them."""

import numpy as np
import pandas as pd

from bayescrab.checks.prior import has_prior, prior_of
from bayescrab.engine.program import Floats
from bayescrab.inference.sampling.mixing import r_hat_and_ess, tail_ess
from bayescrab.inference.summary import energy_fraction
from bayescrab.run.record import Run, points_of, target_of


def _range(name: str, draws: Floats) -> dict[str, Floats]:
    quantiles = np.quantile(draws, [0.05, 0.5, 0.95], axis=(0, 1))
    return dict(zip((f"{name}_q05", f"{name}_median", f"{name}_q95"), quantiles, strict=True))


def _mixing(run: Run, points: Floats) -> dict[str, Floats]:
    """With several modes, the worst R-hat within any of them, and the ESS summed over them."""
    statistics = run.trace["sample_stats"]
    modes = statistics["mode"].to_numpy()[0] if "mode" in statistics else np.ones(points.shape[1])
    labels, counts = np.unique(modes, return_counts=True)
    by_mode = [points[:, modes == label] for label in labels[counts >= min(100, counts.max())]]
    r_hat, bulk, tail = np.array([[*r_hat_and_ess(draws), tail_ess(draws)] for draws in by_mode]).swapaxes(0, 1)
    return {"r_hat": r_hat.max(axis=0), "ess_bulk": bulk.sum(axis=0), "ess_tail": tail.sum(axis=0)}


def prior_and_posterior(run: Run) -> pd.DataFrame:
    """For each parameter, on the scale of estimation: the 90% range of its prior and posterior, how far the data
    narrowed it, and how well its chains mixed. `contraction` is 1 - posterior variance / prior variance.

    `prior_draws` is "direct", "NUTS", or "NOT CONVERGED" where the prior's figures cannot be relied on.
    """
    target, posterior = target_of(run), points_of(run)
    table = {
        "parameter": target.names,
        "log_scale": [slot.is_log for slot in target.slots],
        "lower": target.lower,
        "upper": target.upper,
    }
    if not has_prior(run):
        return pd.DataFrame(table | _range("posterior", posterior) | _mixing(run, posterior))
    prior = prior_of(run)
    table |= _range("prior", prior.points) | _range("posterior", posterior)
    table["contraction"] = 1 - posterior.var(axis=(0, 1)) / prior.points.var(axis=(0, 1))
    method = np.where(prior.converged, np.where(np.isnan(prior.ess), "direct", "NUTS"), "NOT CONVERGED")
    of_prior = {"prior_draws": method, "prior_r_hat": prior.r_hat, "prior_ess_bulk": prior.ess}
    return pd.DataFrame(table | _mixing(run, posterior) | of_prior)


def correlations(run: Run, count: int = 20) -> pd.DataFrame:
    """The pairs of parameters with the strongest posterior correlation, on the scale of estimation."""
    names = np.array(target_of(run).names)
    with np.errstate(all="ignore"):
        matrix = np.atleast_2d(np.corrcoef(points_of(run, 4000).reshape(-1, len(names)), rowvar=False))
    first, second = np.triu_indices(len(names), 1)
    strongest = np.argsort(-np.abs(np.nan_to_num(matrix[first, second])), kind="stable")[:count]
    first, second = first[strongest], second[strongest]
    return pd.DataFrame({"first": names[first], "second": names[second], "correlation": matrix[first, second]})


def chain_statistics(run: Run) -> pd.DataFrame:
    """Per chain, of the draws kept: divergences, E-BFMI, tree depth and step size, as far as the sampler gave them."""
    statistics = {str(name): values.to_numpy() for name, values in run.trace["sample_stats"].items()}
    summaries = {
        "divergences": ("diverging", lambda x: x.sum(axis=1)),
        "e_bfmi": ("energy", energy_fraction),
        "mean_tree_depth": ("tree_depth", lambda x: x.mean(axis=1)),
        "max_tree_depth": ("tree_depth", lambda x: x.max(axis=1)),
        "step_size": ("step_size", lambda x: np.median(x, axis=1)),
    }
    table = {name: reduce(statistics[source]) for name, (source, reduce) in summaries.items() if source in statistics}
    return pd.DataFrame({"chain": np.arange(run.trace["posterior"].sizes["chain"]) + 1} | table)
