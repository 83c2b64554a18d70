"""The priors that a stock gives its parameters."""

import math
from collections.abc import Sequence

from bayescrab.engine.scalars import HALF_LOG_2_PI, Number, exp, log, sum_of_squares, total
from bayescrab.model.slots import Slot


def prior_nll(slots: Sequence[Slot], values: Sequence[Number]) -> Number:
    """Minus the log prior, as GMACS has it: not truncated at the bounds, and with no Jacobian for a log scale."""
    squares: list[Number] = []
    others: list[Number] = []
    for slot, value in zip(slots, values, strict=True):
        assert slot.bounds
        family, a, b = slot.prior
        x, (lower, upper) = (exp(value), map(math.exp, slot.bounds)) if slot.is_log else (value, slot.bounds)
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
