"""Holds the density that we compile from a user's model against the one that PyMC itself gives that model."""

import warnings
from collections.abc import Iterator, Sequence

import numpy as np
import pymc as pm
import pytensor

from bayescrab.engine.program import Floats
from bayescrab.errors import InputError
from bayescrab.model.pymc.extended import ExtendedTarget
from bayescrab.model.pymc.user_graph import UNCOMPILED

_SHIFTS = (-8, -2, -0.5, 0.5, 2, 8)  # of one variable at a time, on PyMC's unbounded scale
_SPREADS = (0.1, 0.3, 1, 3) * 3  # of all the variables at once
_NO_MASS = 1e5  # this far below the highest log density, all densities count as equal, since either may overflow
_SAME = 1e-3  # in the log density

type Point = list[Floats]  # a value for each of a model's `value_vars`


def _dispersed(start: Point, of_user: Sequence[int]) -> Iterator[Point]:
    """Far to either side of the start, and across zero from it. They are the same points in every run."""
    rng = np.random.default_rng(0)

    def shaken(spread: float) -> Point:
        return [x + spread * rng.normal(size=x.shape) for x in start]

    yield from map(shaken, _SPREADS)
    for k in of_user:
        for centre in (-start[k], *(start[k] + shift for shift in _SHIFTS)):
            point = shaken(0.1)
            point[k] = point[k] - start[k] + centre
            yield point


def _log_densities(model: pm.Model, target: ExtendedTarget) -> Floats:
    """PyMC's and ours, as (2, point). Both are of the stock's parameters, and of the user's on the unbounded scale.

    Where we hold the product of sd and a vector z of n values, the density of z is ours times sd^n.
    """
    graph, values = target.graph, model.value_vars
    of_stock = [rv for rv in model.free_RVs if rv not in graph.free]
    rest = [*graph.free, *model.observed_RVs, *model.potentials]
    terms = [*model.logp(rest, sum=False), *(model.logp(of_stock, jacobian=False, sum=False) if of_stock else ())]
    logps = pytensor.tensor.stack([term.sum() for term in terms])  # uncompiled, one addition takes at most 31
    parameters = [model.rvs_to_transforms[rv].backward(model.rvs_to_values[rv]) for rv in of_stock]
    options = {"mode": UNCOMPILED, "on_unused_input": "ignore"}
    by_pymc = pm.compile(values, [logps, *parameters], allow_input_downcast=True, **options)
    multipliers = pytensor.function(
        graph.values, list(graph.multipliers.values()), allow_input_downcast=True, **options
    )
    of_user = [values.index(model.rvs_to_values[rv]) for rv in graph.free]
    kept = [not slot.replaced for slot in target.record.slots]
    pairs = []
    for point in _dispersed([graph.initial_point[value.name] for value in values], of_user):
        theirs, *in_stock = by_pymc(*point)
        own, log_jacobian = [point[k] for k in of_user], 0.0
        for k, sd in zip(graph.multipliers, multipliers(*own), strict=True):
            own[k], log_jacobian = own[k] * sd, log_jacobian + own[k].size * np.log(np.abs(sd))
        record = np.empty(len(target.record.names))
        for rv, x in zip(of_stock, in_stock, strict=True):
            record[target.record.variables[rv.name].positions] = x
        ours = log_jacobian - target.objective(np.concatenate([record[kept], *map(np.ravel, own)]))[0]
        pairs.append((float(theirs.sum()), float(ours)))
    return np.array(pairs).T


def _agree(model: pm.Model, target: ExtendedTarget) -> bool:
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        both = _log_densities(model, target)
    if not np.isfinite(both).any():
        return True  # and the search will say which part cannot be computed
    floor = both[np.isfinite(both)].max() - _NO_MASS
    theirs, ours = np.where(np.isfinite(both), np.maximum(both, floor), floor)
    return bool(np.allclose(ours, theirs, rtol=1e-7, atol=_SAME))


def verified_target(model: pm.Model) -> ExtendedTarget:
    """The model with its scales divided out if that leaves PyMC's density as it is, and else as it was written."""
    target = ExtendedTarget(model)
    if _agree(model, target):
        return target
    if target.graph.multipliers and _agree(model, plain := ExtendedTarget(model, centre=False)):
        return plain
    raise InputError(
        "bayescrab's density for this model differs from PyMC's own, as it does if the stock's part of the model is "
        "changed after stock.model(). Sample it with pm.sample, and give the draws to bayescrab.from_trace"
    )
