"""Rank-normalised R-hat and ESS (Vehtari and others, 2021), for hundreds of parameters at once.

R-hat and ESS equal ArviZ's. They are computed here because a run judges every parameter several times, and ArviZ,
which takes one at a time, is four to six times slower: for Bristol Bay red king crab, over a tenth of the run.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy import fft
from scipy.special import ndtri

from bayescrab.engine.program import Floats
from bayescrab.processors import in_threads

_NUMBERS_AT_ONCE = 50_000  # few enough to stay in the processor's cache


@lru_cache(maxsize=1)
def _scores_by_rank(count: int) -> Floats:
    """Blom's normal scores for the ranks 1, 1.5, 2 and so on: tied draws share the mean of their ranks."""
    return ndtri((np.arange(2 * count - 1) / 2 + 5 / 8) / (count + 1 / 4))


def _normal_scores(halves: Floats) -> Floats:
    """Each draw of (n, half chain, draw) as the normal score of its rank."""
    flat = halves.reshape(len(halves), -1)
    scores = _scores_by_rank(flat.shape[1])
    order = np.argsort(flat, axis=1) + flat.shape[1] * np.arange(len(flat))[:, None]
    ordered = flat.ravel()[order]
    first_of_tie = np.ones(flat.shape, dtype=bool)
    first_of_tie[:, 1:] = ordered[:, 1:] != ordered[:, :-1]
    starts = np.flatnonzero(first_of_tie)
    lengths = np.diff(starts, append=flat.size)
    result = np.empty(flat.size)
    result[order.ravel()] = np.repeat(scores[2 * (starts % flat.shape[1]) + lengths - 1], lengths)
    return result.reshape(halves.shape)


def _r_hat(halves: Floats) -> Floats:
    """sqrt((n - 1) / n + variance of the chains' means / mean of their variances), for chains of n draws."""
    between, within = halves.mean(axis=2).var(axis=1, ddof=1), halves.var(axis=2, ddof=1).mean(axis=1)
    return np.sqrt(1 - 1 / halves.shape[2] + between / within)


def _ess(halves: Floats) -> Floats:
    """Draws / (1 + twice the sum of autocorrelations), cut off by Geyer's initial monotone sequence."""
    count, chains, length = halves.shape
    means = halves.mean(axis=2, keepdims=True)
    padded = fft.next_fast_len(2 * length, real=True)
    spectrum = fft.rfft(halves - means, padded)
    covariance = fft.irfft((spectrum.real**2 + spectrum.imag**2).mean(axis=1), padded)[:, :length] / length
    variance = covariance[:, :1] + means.var(axis=1, ddof=1)
    correlation = 1 - (covariance[:, :1] * length / (length - 1) - covariance) / variance
    correlation[:, 0] = 1.0
    pairs = correlation[:, : (length - 1) // 2 * 2].reshape(count, -1, 2).sum(axis=2)
    last = np.minimum(np.cumprod(pairs > 0, axis=1).sum(axis=1), pairs.shape[1] - 1)
    counted = np.minimum.accumulate(pairs, axis=1) * (np.arange(pairs.shape[1]) < last[:, None])
    next_lag, last_pair = correlation[np.arange(count), 2 * last], pairs[np.arange(count), last]
    time = 2 * counted.sum(axis=1) - 1 + np.where((next_lag > 0) | (last_pair >= 0), next_lag, 0.0)
    ess = chains * length / np.maximum(time, 1 / np.log10(chains * length))
    return np.where(np.ptp(halves, axis=(1, 2)) > 0, ess, chains * length)


def _in_batches(compute: Callable[[Floats], Floats], draws: Floats) -> Floats:
    """`compute` takes draws as (n, half chain, draw), and gives (..., n). Where a draw is NaN, so is the result."""
    if len(draws) == 1:  # R-hat needs two chains: compare the halves
        draws = draws[:, : draws.shape[1] // 2 * 2].reshape(2, -1, draws.shape[2])
    half, width = draws.shape[1] // 2, max(1, _NUMBERS_AT_ONCE // draws[..., 0].size)

    @np.errstate(all="ignore")
    def batch(first: int) -> Floats:
        part = np.ascontiguousarray(np.moveaxis(draws[..., first : first + width], 2, 0))
        halves = np.concatenate([part[..., :half], part[..., -half:]], axis=1)
        return np.where(np.isnan(part).any(axis=(1, 2)), np.nan, compute(halves))

    return np.concatenate(in_threads(batch, range(0, draws.shape[2], width)), axis=-1)


def r_hat_and_ess(draws: Floats) -> tuple[Floats, Floats]:
    """For draws of shape (chain, draw, n), two arrays of shape (n,). Too few draws, or a NaN, give infinity and 0."""
    if draws.shape[1] < (8 if len(draws) > 1 else 16):
        return np.full(draws.shape[2], np.inf), np.zeros(draws.shape[2])

    def both(halves: Floats) -> Floats:
        bulk = _normal_scores(halves)
        tails = _normal_scores(np.abs(halves - np.median(halves, axis=(1, 2), keepdims=True)))
        return np.array([np.fmax(_r_hat(bulk), _r_hat(tails)), _ess(bulk)])

    r_hat, ess = _in_batches(both, draws)
    return np.nan_to_num(r_hat, nan=np.inf, posinf=np.inf), np.nan_to_num(ess, nan=0.0)


def interval_ess(draws: Floats) -> Floats:
    """The tail ESS of a 90% interval: the lesser ESS of being below its two ends. Shapes are as for `tail_ess`."""
    if draws.shape[1] < (8 if len(draws) > 1 else 16):
        return np.zeros(draws.shape[2])
    ends = np.quantile(draws, [0.05, 0.95], axis=(0, 1))
    return np.nan_to_num(np.minimum(*(_in_batches(_ess, (draws <= end).astype(float)) for end in ends)), nan=0.0)


def tail_ess(draws: Floats) -> Floats:
    """ArviZ's, as `az.summary` gives it, for draws of shape (chain, draw, n). Too few draws, or a NaN, give 0."""
    from arviz_base import rcParams  # ArviZ is slow to load, and sampling does not need it
    from arviz_stats.base import array_stats

    if draws.shape[1] < 8:
        return np.zeros(draws.shape[2])
    ess = array_stats.ess(draws, chain_axis=0, draw_axis=1, method="tail", prob=rcParams["stats.ci_prob"])
    return np.nan_to_num(ess, nan=0.0)
