"""One-step-ahead residuals of size compositions (Trijoulet and others, 2023).

The shares of one sample sum to 1, so their Pearson residuals are neither independent nor normal. Here each bin is
judged given the bins before it, and its quantile is put on the normal scale. Under the model the results are
independent and standard normal. The last bin is fixed by the others, and has no residual.
"""

import numpy as np
import pandas as pd
from scipy.special import betainc, betaln, chdtri, gammaln, ndtri

from bayescrab.checks.replicates import Replicates, replicates
from bayescrab.engine.program import Floats
from bayescrab.model.observations.logistic_normal import LogisticNormalSeries
from bayescrab.model.observations.series import CompositionSeries
from bayescrab.model.observations.simulated import crab_counted
from bayescrab.run.record import Run, once_per_run

_LEAST_SHARE = 1e-12


def _from_here_on(values: Floats) -> Floats:
    """Each bin's value plus those of the bins after it."""
    return np.cumsum(values[..., ::-1], axis=-1)[..., ::-1]


def _whole_counts(observed: Floats, crab: np.ndarray) -> Floats:
    """Shares as counts out of each sample's crab. The running total is what is rounded, so none is lost."""
    running = np.cumsum(observed, axis=1) / observed.sum(axis=1, keepdims=True)
    return np.diff(np.round(np.round(running * crab[:, None], 6)), axis=1, prepend=0)


def _binomial_tails(count: Floats, trials: Floats, chance: Floats) -> tuple[Floats, Floats]:
    """The chances of fewer than `count`, and of more."""
    fewer = np.where(count > 0, betainc(trials - count + 1, np.maximum(count, 1), 1 - chance), 0.0)
    more = np.where(count < trials, betainc(count + 1, np.maximum(trials - count, 1), chance), 0.0)
    return fewer, more


def _beta_binomial_masses(count: Floats, trials: Floats, a: Floats, b: Floats) -> Floats:
    """For the bins of one sample, the chances of fewer than `count`, of as many, and of more: shape (3, bins)."""
    k = np.arange(trials.max() + 1)[:, None]
    rest = np.maximum(trials - k, 0)
    logs = gammaln(trials + 1) - gammaln(k + 1) - gammaln(rest + 1) + betaln(k + a, rest + b) - betaln(a, b)
    masses = np.exp(np.where(k <= trials, logs, -np.inf))
    return np.array([np.sum(masses * side, axis=0) for side in (k < count, k == count, k > count)])


def _binomial_mass(count: Floats, trials: Floats, chance: Floats) -> Floats:
    ways = gammaln(trials + 1) - gammaln(count + 1) - gammaln(trials - count + 1)
    return np.exp(ways + count * np.log(chance) + (trials - count) * np.log1p(-chance))


def one_step_ahead(
    likelihood: str, observed: Floats, shares: Floats, sample_size: Floats, multiplier: float, rng: np.random.Generator
) -> Floats:
    """Residuals of shape (sample, bin - 1), for observed and predicted shares of shape (sample, bin).

    With p the predicted share of a bin, q that of the bins after it and n the weighted sample size, the bin's part of
    what is left is beta(n p, n q) under a Dirichlet. Its count among the crab left is beta-binomial(n p, n q) under a
    Dirichlet-multinomial, and else binomial(p / (p + q)). Ties between counts are broken at random.
    """
    shares, size = np.maximum(shares, _LEAST_SHARE), sample_size * multiplier
    here, after = shares[:, :-1], _from_here_on(shares)[:, 1:]
    a, b = here * size[:, None], after * size[:, None]
    if likelihood == "dirichlet":  # its likelihood takes any share under 1e-10 for that much, so they tie
        left = np.maximum(_from_here_on(observed), 1e-300)
        is_seen = observed[:, :-1] > 1e-10
        part = np.minimum(np.maximum(observed[:, :-1], 1e-10) / left[:, :-1], 1)
        up_to, is_last_seen = betainc(a, b, part), is_seen & (left[:, 1:] <= 1e-10)
        beyond = betainc(b, a, np.minimum(np.maximum(left[:, 1:], 1e-10) / left[:, :-1], 1))
        fewer = np.where(is_last_seen, 1 - beyond, up_to * is_seen)
        tied = np.where(is_last_seen, beyond, up_to * ~is_seen)
        more = np.where(is_seen, beyond * ~is_last_seen, 1 - up_to)
    else:
        counts = _whole_counts(observed, crab_counted(likelihood, sample_size, multiplier))
        count, trials = counts[:, :-1], _from_here_on(counts)[:, :-1]
        if likelihood == "dirichlet_multinomial":
            by_sample = [_beta_binomial_masses(*sample) for sample in zip(count, trials, a, b, strict=True)]
            fewer, tied, more = np.stack(by_sample, axis=1)
        else:
            chance = here / (here + after)
            (fewer, more), tied = _binomial_tails(count, trials, chance), _binomial_mass(count, trials, chance)
    noise = rng.random(here.shape)
    below, above = np.maximum(fewer + noise * tied, 1e-300), np.maximum(more + (1 - noise) * tied, 1e-300)
    return np.where(below < above, ndtri(below), -ndtri(above))


def series_residuals(made: Replicates, rng: np.random.Generator) -> Floats:
    """(sample, bin) at the posterior means. It is NaN for pooled bins, and for the one that the others fix."""
    series = made.series
    assert isinstance(series, CompositionSeries)
    means = {name: draws.mean(axis=(0, 1)) for name, draws in made.parameters.items()}
    if isinstance(series, LogisticNormalSeries):
        return np.where(series.in_use, series.residuals(series.observed, means, one_step=True), np.nan)
    shares, multiplier = means["shares"], float(means["multiplier"])
    result = np.full(series.observed.shape, np.nan)
    for bins_used in np.unique(series.in_use, axis=0):
        samples, bins = np.flatnonzero((series.in_use == bins_used).all(axis=1)), np.flatnonzero(bins_used)
        cells = np.ix_(samples, bins)
        result[np.ix_(samples, bins[:-1])] = one_step_ahead(
            series.likelihood, series.observed[cells], shares[cells], series.sample_size[samples], multiplier, rng
        )
    return result


@once_per_run
def osa_by_series(run: Run) -> dict[str, Floats]:
    rng = np.random.default_rng([run.summary["settings"]["seed"], 5])
    compositions = {name: made for name, made in replicates(run).items() if isinstance(made.series, CompositionSeries)}
    return {name: series_residuals(made, rng) for name, made in compositions.items()}


def _next_bin_correlation(residuals: Floats) -> float:
    here, following = residuals[:, :-1].ravel(), residuals[:, 1:].ravel()
    both = np.isfinite(here + following)
    return float(np.corrcoef(here[both], following[both])[0, 1]) if both.sum() > 2 else np.nan


def osa_statistics(run: Run) -> pd.DataFrame:
    """Per composition: the mean and SD (SDNR) of its one-step-ahead residuals, the range that holds the SD 95 times
    in 100 under the model, and the correlation between neighbouring bins, which should be near 0."""
    rows = []
    for name, residuals in osa_by_series(run).items():
        z = residuals[np.isfinite(residuals)]
        if len(z) > 1:
            low, high = np.sqrt(chdtri(len(z) - 1, [0.975, 0.025]) / (len(z) - 1))
            rows.append((name, len(z), z.mean(), z.std(ddof=1), low, high, _next_bin_correlation(residuals)))
    names = ["series", "residuals", "mean", "sdnr", "sdnr_low", "sdnr_high", "next_bin_correlation"]
    return pd.DataFrame(rows, columns=names)
