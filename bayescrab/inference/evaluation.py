"""The model at a GMACS parameter file."""

import os
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from bayescrab.errors import InputError
from bayescrab.inference.fit import Fit, describe
from bayescrab.io.gmacs.par import read_par
from bayescrab.management.quantities import Quantities
from bayescrab.model.target import Target
from bayescrab.stock import Stock


def objective_at(stock: Stock, values: Mapping[str, float]) -> float:
    """GMACS's objective at these values, by name. It is computed directly, which is quicker than compiling it."""
    target = Target(stock, overrides=values)
    with np.errstate(all="ignore"):
        return float(sum(target.components(target.given.tolist()).values()))  # type: ignore[arg-type]


def evaluate(stock: Stock, par: str | os.PathLike[str]) -> Fit:
    """The model at the values in a gmacs.par, fixed parameters included."""
    values = read_par(Path(par), stock)
    target = Target(stock, overrides=values)
    if missing := [name for name in target.names if name not in values]:
        raise InputError(
            f"{par}: has no value for {', '.join(missing[:5])}; "
            "the stock has changed since gmacs_parameters.csv was written"
        )
    result = describe(target, Quantities(target), target.given)
    if broken := [name for name, value in (result.components | result.quantities).items() if not np.isfinite(value)]:
        raise InputError(f"{par}: the model cannot be computed at these values, in: {', '.join(broken)}")
    return result
