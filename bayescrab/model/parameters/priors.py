"""The priors that a stock gives its parameters."""

import math
from collections.abc import Sequence

from bayescrab.engine.scalars import HALF_LOG_2_PI, Number, exp, log, sum_of_squares, total
from bayescrab.model.parameters.slots import Slot


def has_stated_log_prior(slot: Slot) -> bool:
    """Bare bounds state no prior: they are flat on the scale of estimation."""
    return slot.is_log and slot.prior.family not in ("flat", "uniform")


def prior_nll(slots: Sequence[Slot], values: Sequence[Number], jacobian: bool = False) -> Number:
    """Minus the log prior, not truncated at the bounds, for values on the scale of estimation.

    A density p(x) of a value estimated as u = log x is the density p(exp u) exp u of u. GMACS leaves out the last
    factor, the Jacobian.
    """
    squares: list[Number] = []
    others: list[Number] = []
    for slot, value in zip(slots, values, strict=True):
        assert slot.bounds
        family, a, b = slot.prior
        if family == "flat":
            continue
        x, (lower, upper) = (exp(value), map(math.exp, slot.bounds)) if slot.is_log else (value, slot.bounds)
        if jacobian and has_stated_log_prior(slot):
            others.append(-value)
        if family == "uniform":
            others.append(math.log(upper - lower))
        elif family == "normal":
            squares.append((x - a) / b)
            others.append(HALF_LOG_2_PI + math.log(b))
        elif family == "lognormal":
            squares.append((log(x) - math.log(a)) / b)
            others.append(HALF_LOG_2_PI + math.log(b) + log(x))
        elif family == "gamma":
            others += [math.lgamma(a) - a * math.log(b) + b * x, (1 - a) * log(x)]
        elif family == "beta":  # of the position between the bounds
            share = (x - lower) / (upper - lower)
            others += [
                math.lgamma(a) + math.lgamma(b) - math.lgamma(a + b),
                (1 - a) * log(share),
                (1 - b) * log(1 - share),
            ]
    return total([0.5 * sum_of_squares(squares), *others])
