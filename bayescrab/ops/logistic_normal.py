"""The logistic-normal likelihood of a size composition, with correlation along size (Francis, 2014).

log(observed share / predicted share) = a constant + e, where e[j] = rho e[j - 1] + N(0, sd) along the bins of each
joined part. The constant makes the shares sum to 1. Shares have no unit.
"""

from collections.abc import Sequence

import numpy as np

from bayescrab.engine.scalars import HALF_LOG_2_PI, Number, NumberArray, log, sum_of_squares, total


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


def logistic_normal(
    predicted: Sequence[NumberArray], observed: Sequence[np.ndarray], sd: Number, rho: Number
) -> Number:
    """Minus the log density of one sample's shares. Each part has an array of positive shares, on any common scale.

    With y = log(o / p) in m bins, and T / sd^2 the precision matrix of e:

        (y'Ty - (1'Ty)^2 / 1'T1) / (2 sd^2) + (m - 1) log(sd sqrt(2 pi)) + log(1'T1 / det T) / 2 + sum of log o
    """
    log_o = [np.log(part / sum(map(np.sum, observed))) for part in observed]
    parts = [o - log(p) for o, p in zip(log_o, predicted, strict=True)]
    every, ends = np.concatenate(parts), [part[k] for part in parts for k in (0, -1)]
    steps = np.concatenate([np.diff(part) for part in parts])
    on_every, on_ends = (1 - rho) * (1 - rho), rho * (1 - rho)
    y_t_y = rho * sum_of_squares(steps) + on_every * sum_of_squares(every) + on_ends * sum_of_squares(ends)
    one_t_y = on_every * total(every) + on_ends * total(ends)
    one_t_one = on_every * len(every) + on_ends * len(ends)
    return total(
        [
            0.5 * (y_t_y - one_t_y * one_t_y / one_t_one) / (sd * sd),
            (len(every) - 1) * (log(sd) + HALF_LOG_2_PI),
            0.5 * (log(one_t_one) - len(parts) * log(1 - rho * rho)),
            float(np.concatenate(log_o).sum()),
        ]
    )


def error_covariance(counts: Sequence[int], sd: np.ndarray, rho: np.ndarray) -> np.ndarray:
    """Of e, as (..., m, m) for parts with these numbers of bins: sd^2 rho^|i - j| / (1 - rho^2) within a part."""
    part, position = np.repeat(np.arange(len(counts)), counts), np.arange(sum(counts))
    sd, rho = sd[..., None, None], rho[..., None, None]
    return sd**2 / (1 - rho**2) * rho ** np.abs(position[:, None] - position) * (part[:, None] == part)
