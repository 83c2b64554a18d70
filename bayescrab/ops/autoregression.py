"""Yearly deviations that are correlated from one year to the next."""

import itertools
from collections.abc import Sequence

from bayescrab.engine.scalars import Number, exp, log, normal_nll


def autoregressive_nll(deviations: Sequence[Number], sd: Number, rho: Number) -> Number:
    """Minus the log density of d[t] = rho d[t - 1] + N(0, sd), whose first value has variance sd^2 / (1 - rho^2)."""
    if rho == 0:
        return normal_nll(deviations, sd)
    log_share = 0.5 * log(1 - rho * rho)
    innovations = [later - rho * earlier for earlier, later in itertools.pairwise(deviations)]
    return normal_nll([deviations[0] * exp(log_share), *innovations], sd) - log_share
