"""The logistic-normal likelihood of a size composition, with correlation along size (Francis, 2014).

log(observed share / predicted share) = a constant + e, where e[j] = rho e[j - 1] + N(0, sd) along the bins of each
joined part. The constant makes the shares sum to 1. Shares have no unit.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bayescrab.engine.rows import AnyRow, Row, pooled_misfit
from bayescrab.engine.scalars import HALF_LOG_2_PI, Number, Scalar, log, total


def pool_bins(shares: np.ndarray, smallest: float) -> list[np.ndarray]:
    """Runs of neighbouring positions, each with a share above zero and of at least `smallest`; none if all fall short.

    A bin with no crab, whose log does not exist, thus counts together with its neighbour.
    """
    ends: list[int] = []
    held = 0.0
    for position, share in enumerate(shares, 1):
        held += share
        if held > 0 and held >= smallest:
            ends, held = [*ends, position], 0.0
    return np.split(np.arange(len(shares)), ends[:-1]) if ends else []


def _misfit(y: Sequence[np.ndarray], rho: float) -> float:
    """y'Ty - (1'Ty)^2 / 1'T1, for plain numbers. There is an array of y for each part."""
    every, ends = np.concatenate(y), np.array([part[k] for part in y for k in (0, -1)])
    steps = np.concatenate([np.diff(part) for part in y])
    on_every, on_ends = (1 - rho) ** 2, rho * (1 - rho)
    y_t_y = rho * steps @ steps + on_every * every @ every + on_ends * ends @ ends
    return y_t_y - (on_every * every.sum() + on_ends * ends.sum()) ** 2 / (on_every * len(every) + on_ends * len(ends))


def logistic_normal(
    predicted: Sequence[AnyRow],
    observed: Sequence[np.ndarray],
    sd: Number,
    rho: Number,
    pools: Sequence[Sequence[np.ndarray]] | None = None,
    floor: float = 0.0,
) -> Number:
    """Minus the log density of one sample's pooled shares. Each joined part has a row of numbers, on any common scale.

    `pools` has each part's pools, as positions; by default, every bin by itself. `floor` is added to a pool's predicted
    share p. With y = log(o / p) in m pools, and T / sd^2 the precision matrix of e:

        (y'Ty - (1'Ty)^2 / 1'T1) / (2 sd^2) + (m - 1) log(sd sqrt(2 pi)) + log(1'T1 / det T) / 2 + sum of log o
    """
    pools = pools or [list(np.arange(len(part))[:, None]) for part in observed]
    counts = [len(part) for part in pools if len(part)]

    def pooled(parts: Sequence[Any]) -> np.ndarray:
        return np.array([row[pool].sum() for row, part in zip(parts, pools, strict=True) for pool in part])

    seen = pooled(observed)
    log_o = np.log(seen / seen.sum())
    if isinstance(rho, Scalar) or any(isinstance(row, Row) for row in predicted):
        misfit: Number = pooled_misfit(predicted, pools, log_o, floor, rho)
    else:
        y = log_o - log(pooled(predicted) / sum(row.sum() for row in predicted) + floor)
        misfit = _misfit(np.split(y, np.cumsum(counts)[:-1]), rho)
    one_t_one = (1 - rho) * (sum(counts) * (1 - rho) + 2 * len(counts) * rho)
    return total(
        [
            0.5 * misfit / (sd * sd),
            (sum(counts) - 1) * (log(sd) + HALF_LOG_2_PI),
            0.5 * log(one_t_one),
            -0.5 * len(counts) * log(1 - rho * rho),
            float(log_o.sum()),
        ]
    )


def lag_pattern(counts: Sequence[int]) -> np.ndarray:
    """(lag, m, m), for parts with these numbers of pools: 1 where two pools of one part are that far apart."""
    part, position = np.repeat(np.arange(len(counts)), counts), np.arange(sum(counts))
    lags = np.where(part[:, None] == part, np.abs(position[:, None] - position), -1)
    return 1.0 * (lags == np.arange(max(counts))[:, None, None])


def autocovariances(lags: int, rho: np.ndarray) -> np.ndarray:
    """Of e within a part, as (..., lag), for an sd of 1: rho^lag / (1 - rho^2)."""
    return rho[..., None] ** np.arange(lags) / (1 - rho[..., None] ** 2)


def errors_from(innovations: np.ndarray, counts: Sequence[int], rho: np.ndarray) -> np.ndarray:
    """e, from innovations of shape (..., m). Each part starts from the stationary distribution."""
    errors, firsts = innovations.copy(), np.cumsum([0, *counts]).tolist()
    for j in range(sum(counts)):
        errors[..., j] = (
            errors[..., j] / np.sqrt(1 - rho**2) if j in firsts else errors[..., j] + rho * errors[..., j - 1]
        )
    return errors
