"""The sizes of recruits, and the penalty on their numbers."""

from collections.abc import Sequence

import numpy as np

from bayescrab.engine.rows import AnyRow, pack, scaled, stored
from bayescrab.engine.scalars import Number, exp, gamma_masses, reciprocal, total


def recruit_sizes(form: str, edges: np.ndarray, mean: Number, scale: Number, classes: int) -> AnyRow:
    """A row of the shares of recruits by size, which sum to 1 over the first `classes` classes. Sizes are in mm.

    gamma: the mass between each pair of `edges`, for shape mean / scale and that scale.
    gamma_density (the Tanner crab model's): x^(mean / scale^2 - 1) exp(-x / scale), with x the midpoint's distance
    above the first edge. The last of the classes takes all above it.
    """
    shares = np.zeros(len(edges) - 1, dtype=object)
    rate = reciprocal(scale)
    if classes == 1:
        shares[0] = 1.0
    elif form == "gamma":
        shares[:classes] = gamma_masses(mean * rate, rate, edges[: classes + 1])
    else:
        sizes = (edges[:-1] + edges[1:]) / 2
        above = sizes - sizes[0] + (sizes[1] - sizes[0]) / 2
        density = exp(np.log(above) * (mean * rate * rate - 1) - above * rate)
        shares[:classes] = [*density[: classes - 1], total(density[classes - 1 :])]
    return stored(scaled(reciprocal(total(shares)), pack(shares)))


def recruitment_residuals(
    log_recruits: Sequence[Number], log_means: Sequence[Number], sd: Number, rho: Number, bias: tuple[float, float]
) -> list[Number]:
    """log R[t] - (1 - rho) log mean[t] - rho log R[t-1] + bias sd^2 / 2, one a year, with R in crab.

    The first year has no rho, and its own bias.
    """
    shift = 0.5 * sd * sd
    later = (
        total([log_recruits[t], (rho - 1) * log_means[t], -rho * log_recruits[t - 1], bias[1] * shift])
        for t in range(1, len(log_recruits))
    )
    return [log_recruits[0] - log_means[0] + bias[0] * shift, *later]
