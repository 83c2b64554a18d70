"""Francis's (2011) iterative reweighting of compositions."""

import numpy as np

from bayescrab.engine.program import Floats
from bayescrab.errors import InputError
from bayescrab.inference.search.minima import find_modes
from bayescrab.inference.search.minimise import minimise, objective_of
from bayescrab.management.quantities import Quantities
from bayescrab.model.observations.series import CompositionSeries
from bayescrab.model.target import Target
from bayescrab.stock import SizeStock, Stock


def francis_weight(series: CompositionSeries, shares: Floats) -> float:
    """Equation TA1.8: the factor on the sample sizes in use that gives the residuals of mean size a variance of 1."""
    sizes = series.midpoints
    expected = shares @ sizes
    residuals = (series.observed @ sizes - expected) / np.sqrt((shares @ sizes**2 - expected**2) / series.sample_size)
    return float(1 / np.var(residuals, ddof=1)) if len(residuals) > 2 else float("nan")


def reweighted(stock: Stock) -> Stock:
    """The stock with its weights settled to 0.1%, if it asks for that. A series of one or two samples keeps its own.

    A short series may have no settled weight: the more it weighs, the better it is fitted, and so on without end. Its
    weight is held, with a warning, as soon as it would rise by more than 10% and by more than it did the fit before.
    """
    if not isinstance(stock, SizeStock) or stock.reweighting == "none":
        return stock
    notes, stock = stock.warnings, stock.with_settings({"reweighting": "none"})
    target = Target(stock)
    point = find_modes(target, Quantities(target), 0, thorough=False)[0][0].x
    factors: dict[str, float] = {}
    held: list[str] = []
    for _ in range(50):
        samples = [x for x in target.equations.series if isinstance(x, CompositionSeries) and len(x.rows) > 2]
        samples = [x for x in samples if x.likelihood != "logistic_normal"]  # those weight themselves
        shares = target.evaluate({series.name: series.shares() for series in samples}, point)
        found = {x.name: francis_weight(x, shares[x.name]) for x in samples if x.name not in held}
        held += [name for name, factor in found.items() if factor > factors.get(name, 0) > 1.1]
        factors = {name: factor for name, factor in found.items() if name not in held}
        if all(abs(factor - 1) < 1e-3 for factor in factors.values()):
            notes += tuple(
                f"Francis's weight for composition {name} rises without settling, "
                f"and is held at {stock.compositions[name].sample_size_weight:.3g}"
                for name in held
            )
            return stock.model_copy(update={"warnings": notes})
        weights = {name: stock.compositions[name].sample_size_weight * factor for name, factor in factors.items()}
        stock = stock.with_settings({"compositions": {name: {"sample_size_weight": w} for name, w in weights.items()}})
        target = Target(stock)
        point = minimise(objective_of(target), point).x
    raise InputError(
        f"{stock.label}: Francis's weights had not settled after 50 fits; set each sample_size_weight by hand"
    )
