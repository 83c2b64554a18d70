"""The model at a GMACS parameter file, and a fit as such a file."""

import os
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from bayescrab.errors import InputError
from bayescrab.inference.fit import Fit, describe
from bayescrab.io.atomic import check_writable, write_bytes
from bayescrab.io.gmacs import Folder
from bayescrab.io.gmacs.par import centred, format_par, parameter_order, read_par
from bayescrab.management.quantities import Quantities
from bayescrab.model.target import Target
from bayescrab.stock import SizeStock, Stock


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


def check_par_out(stock: Stock, path: Path) -> None:
    """Find out before a fit that it could not be written there, or would replace something that is no such file."""
    order = parameter_order(stock, path)
    if missing := [name for name in Target(stock).names if name not in order]:
        raise InputError(
            f"{path}: GMACS's files have no place for {', '.join(missing[:5])}, which this stock estimates"
        )
    if path.is_dir() or (path.exists() and path.suffix.lower() not in (".par", ".pin")):
        raise InputError(f"{path}: exists, and is not named as a parameter file (.par or .pin), so it is not replaced")
    check_writable(path.parent, 100 * len(order))


def pin_warnings(source: Path) -> list[str]:
    """Why GMACS would not start from a gmacs.pin in the folder that a stock was read from, at `source`."""
    switch = None if source.suffix.lower() == ".toml" else Folder(source).jitter_drops_pin
    message = "jitter is on, so GMACS would drop the values of a gmacs.pin; set it to 0 to start from this mode"
    return [switch.says(message)] if switch else []


def write_par(stock: Stock, fit: Fit, path: Path) -> list[str]:
    """Write the file that GMACS starts from when it is named gmacs.pin. Returns any warnings."""
    assert isinstance(stock, SizeStock)
    target = Target(stock, overrides=fit.parameters)
    margin = 1e-10 * (target.upper - target.lower)  # ADMB cannot start on a bound
    inside = np.clip(target.given, target.lower + margin, target.upper - margin)
    values = centred(stock, target.values | dict(zip(target.names, inside.tolist(), strict=True)))
    heading = f"Number of parameters = {len(target.names)} Objective function value = {fit.objective:.15g}"
    text, guessed = format_par(stock, values, heading)
    write_bytes(path, text.encode())
    return [f"{path}: has stand-ins for {', '.join(guessed)}, which no equation uses"] if guessed else []
