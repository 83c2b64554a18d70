"""How a standardised covariate x acts on a parameter: a sum of coefficients times terms in x."""

from collections.abc import Sequence

import numpy as np

from bayescrab.engine.scalars import Number, NumberArray, exp, positive_part


def link_terms(form: str, count: int, x: NumberArray, recorded: NumberArray) -> NumberArray:
    """Of shape (count, len(x)). `x` and `recorded`, the covariate's known values, are in SDs from their mean.

    linear, polynomial: x, x^2, ...
    spline: x, then the terms of a natural cubic spline with count + 1 knots at even quantiles of the recorded values,
    from 10% to 90%. It is straight beyond its knots. Over the recorded values, each term is made uncorrelated with
    the earlier ones and given a mean of 0 and an SD of 1, so that one prior suits every coefficient.
    """
    if form != "spline":
        return np.cumprod([x] * count, axis=0)
    knots = np.quantile(np.unique(recorded), np.linspace(0.1, 0.9, count + 1)).tolist()
    triangle = np.linalg.qr(_natural_spline(recorded, knots).T / np.sqrt(len(recorded)), mode="r")
    to_standard = np.linalg.inv(triangle * np.sign(np.diag(triangle))[:, None])
    return (to_standard.T @ _natural_spline(x, knots))[1:]


def _natural_spline(x: NumberArray, knots: Sequence[float]) -> NumberArray:
    """1, x and c(k) - c(second last knot) for each earlier knot k: c(k) = ((x - k)+^3 - (x - last)+^3) / (last - k)."""

    def cubic(knot: float) -> NumberArray:
        above, beyond = positive_part(x - knot), positive_part(x - knots[-1])
        return (above * above * above - beyond * beyond * beyond) * (1 / (knots[-1] - knot))

    return np.array([np.ones(len(x)), x, *(cubic(knot) - cubic(knots[-2]) for knot in knots[:-2])])


def changed[T](value: T, change: Number, effect: str) -> T:
    """value + change, value x change, or value x exp(change), for the effects add, multiply and log_multiplier."""
    factor = exp(change) if effect == "log_multiplier" else change
    return value + change if effect == "add" else value * factor  # type: ignore[operator, return-value]
