"""Francis's (2011) iterative reweighting of compositions."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayescrab.engine.program import Floats
from bayescrab.errors import InputError
from bayescrab.inference.search.independent import best_unprompted
from bayescrab.inference.search.minimise import minimise, objective_of
from bayescrab.model.observations.series import CompositionSeries
from bayescrab.model.observations.simulated import effective_size, unweighted, weights_itself
from bayescrab.model.target import Target
from bayescrab.stock import SizeStock, Stock


def francis_weight(series: CompositionSeries, shares: Floats, multiplier: float) -> float:
    """Equation TA1.8: the factor on the sample sizes in use that gives the residuals of mean size a variance of 1.

    Those in use are the effective ones, after every weight and multiplier. A logistic-normal series has none.
    """
    if len(series.rows) <= 2 or series.likelihood == "logistic_normal":
        return float("nan")
    sizes, crab = series.midpoints, effective_size(unweighted(series), multiplier)
    expected = shares @ sizes
    residuals = (series.observed @ sizes - expected) / np.sqrt((shares @ sizes**2 - expected**2) / crab)
    return float(1 / np.var(residuals, ddof=1))


def _compositions(target: Target) -> list[CompositionSeries]:
    """Those that have sample sizes to weight."""
    every = (x for x in target.equations.series if isinstance(x, CompositionSeries))
    return [x for x in every if len(x.rows) > 2 and x.likelihood != "logistic_normal"]


def _factors(target: Target, point: Floats, held: list[str]) -> dict[str, float]:
    samples = [x for x in _compositions(target) if not weights_itself(x) and x.name not in held]
    fitted = target.evaluate({(x.name, key): y for x in samples for key, y in x.parameters().items()}, point)
    return {x.name: francis_weight(x, fitted[x.name, "shares"], float(fitted[x.name, "multiplier"])) for x in samples}


def before_reweighting[S: Stock](stock: S, summary: Mapping[str, Any]) -> S:
    """A run's stock has the weights that its own data settled on. A refit to other data must find them anew."""
    if not (record := summary.get("reweighting")):
        return stock
    weights = {name: {"sample_size_weight": weight} for name, weight in record["sample_size_weights"].items()}
    return stock.with_settings({"reweighting": record["method"], "compositions": weights})


def reweighted(stock: Stock) -> Stock:
    """The stock with its weights settled to 0.1%, if it asks for that. A series of one or two samples keeps its own.

    A short series may have no settled weight: the more it weighs, the better it is fitted, and so on without end. Its
    weight is held, with a warning, as soon as it would rise by more than 10% and by more than it did the fit before.
    """
    if not isinstance(stock, SizeStock) or stock.reweighting == "none":
        return stock
    notes, stock = stock.warnings, stock.with_settings({"reweighting": "none"})
    target = Target(stock)
    notes += tuple(
        f"Francis's method leaves composition {series.name} alone: its estimated log_size_multiplier weights it"
        for series in _compositions(target)
        if weights_itself(series)
    )
    if all(map(weights_itself, _compositions(target))):
        return stock.model_copy(update={"warnings": notes})
    point = best_unprompted(stock)
    factors: dict[str, float] = {}
    held: list[str] = []
    for _ in range(50):
        found = _factors(target, point, held)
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
