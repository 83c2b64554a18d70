"""Molting, growth and maturation. Sizes are in mm."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayescrab.engine.scalars import Number, exp, gamma_masses, log, logistic, positive_part, reciprocal, total


def mean_increment(form: str, sizes: np.ndarray, p: Mapping[str, Any]) -> np.ndarray:
    """Mean growth at a molt, in mm, for crab of each size x; shaped as `sizes`.

    by_size: as given, class by class
    linear: alpha - beta x
    power: exp(alpha) x^beta - x
    power_two_point: small_after (x / small_before)^b - x, with b such that large_before grows to large_after
    """
    if form == "by_size":
        return p["by_size"]
    if form == "linear":
        return p["alpha"] - sizes * p["beta"]
    if form == "power":
        return exp(p["alpha"] + np.log(sizes) * p["beta"]) - sizes
    power = log(p["large_after"] / p["small_after"]) / log(p["large_before"] / p["small_before"])
    return exp((np.log(sizes) - log(p["small_before"])) * power) * p["small_after"] - sizes


def growth_scale(p: Mapping[str, Any]) -> Number:
    """The scale of the gamma, or the SD of the normal, in mm: `scale` or exp(`log_scale`)."""
    return exp(p["log_scale"]) if "log_scale" in p else p["scale"]


def transition_matrix(form: str, edges: np.ndarray, increments: np.ndarray, scale: Number, classes: int) -> np.ndarray:
    """The (from, to) probabilities of size after a molt. The first `classes` rows each sum to 1; the rest are zero.

    G[i, j] = P(edges[j] < size after the molt <= edges[j + 1]), for a crab at the midpoint of class i. `edges` has one
    more entry than `increments`. Both are in mm, as is `scale`; a gamma has shape mean / scale.

    gamma_increment: the increment is gamma, and the last class takes the upper tail.
    gamma_size: the new size is gamma, truncated to the crab's own class and those above.
    normal: the new size is normal with SD `scale`; the own class and the last take the tails.
    """
    matrix = np.zeros((len(edges) - 1, len(edges) - 1), dtype=object)
    matrix[classes - 1, classes - 1] = 1.0
    rate = reciprocal(scale)
    for k in range(classes - 1):
        size, uppers = (edges[k] + edges[k + 1]) / 2, edges[k + 1 : classes]
        if form == "gamma_size":
            mass = gamma_masses(_shape((size + increments[k]) * rate), rate, edges[k : classes + 1])
            # If extreme growth leaves no mass within the classes, crab stay or go to the last class, by its sign.
            grows = logistic(increments[k])
            mass[0], mass[-1] = mass[0] + 1e-12 * (1 - grows), mass[-1] + 1e-12 * grows
            matrix[k, k:classes] = mass * reciprocal(total(mass))
        elif form == "normal":
            matrix[k, k:classes] = np.diff([0.0, *_normal_cdf((uppers - (size + increments[k])) * rate), 1.0])
        else:
            matrix[k, k:classes] = gamma_masses(_shape(increments[k] * rate), rate, [0.0, *(uppers - size), np.inf])
    return matrix


def with_largest_step(matrix: np.ndarray, step: int, shorten: bool) -> np.ndarray:
    """The (from, to) matrix in which no crab moves more than `step` classes.

    Larger steps are shortened to that; or else dropped, and each row scaled to the sum that it had.
    """
    limited = matrix.copy()
    for k in range(len(matrix) - step - 1):
        beyond = total(matrix[k, k + step + 1 :])
        limited[k, k + step + 1 :] = 0.0
        if shorten:
            limited[k, k + step] = matrix[k, k + step] + beyond
        elif not (isinstance(beyond, float) and beyond == 0):
            limited[k] = limited[k] * reciprocal(total(limited[k]) + 1e-300)
    return limited


def _normal_cdf(z: np.ndarray) -> np.ndarray:
    """Phi(z), shaped as z, by Abramowitz and Stegun's 26.2.17. Its errors of 1e-7 are part of GMACS's numbers."""
    u = reciprocal(1 + 0.2316419 * (positive_part(z) + positive_part(-z)))
    series = u * (0.319381530 + u * (-0.356563782 + u * (1.781477937 + u * (-1.821255978 + u * 1.330274429))))
    tail = 0.3989422804 * exp(-0.5 * z * z) * series
    return tail + logistic(z * 1e6) * (1 - 2 * tail)


def _shape(shape: Number) -> Number:
    """max(shape, 0), kept above zero as a gamma needs. Crab whose mean increment is not positive then stay put."""
    return positive_part(shape) + 1e-12


def logistic_probability(sizes: np.ndarray, size50: Number, cv: Number, rising: bool) -> np.ndarray:
    """1 / (1 + exp(-(x - size50) / (cv size50))) at each size x in mm, or 1 less that if not `rising`."""
    return logistic((sizes - size50) * (reciprocal(size50 * cv) * (1.0 if rising else -1.0)))
