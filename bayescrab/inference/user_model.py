"""What a run needs of a user's PyMC model, and what it keeps of it: numbers and names, never code."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr

from bayescrab.engine.program import Floats
from bayescrab.errors import InputError
from bayescrab.inference.summary import DRAW
from bayescrab.model.pymc.same_density import verified_target
from bayescrab.model.pymc.stock_model import Joined, joined
from bayescrab.model.pymc.user_graph import is_extended, users
from bayescrab.model.target import Target
from bayescrab.run.record import QUANTITIES
from bayescrab.stock import Stock


def checked(stock: Stock, model: pm.Model, priors: str = "regularised") -> Joined:
    """The model's stock, which must be this one. Priors other than the default must be the model's."""
    inside = joined(model)
    if stock.digest() not in (model.bayescrab_source, inside.stock.digest()):
        raise InputError(f"the model was built from other data or settings than this {stock.label}: use the same stock")
    if priors not in ("regularised", inside.target.priors):
        raise InputError(f"the model has the {inside.target.priors} priors: give priors={priors!r} to stock.model()")
    taken = {x.name for x in users(model, [*model.free_RVs, *model.deterministics])} & {*QUANTITIES, "closed"}
    if taken:
        raise InputError(f"a run needs the name {min(taken)!r} for its own result: rename that variable")
    return inside


def target_of_model(stock: Stock, model: pm.Model, priors: str) -> tuple[Stock, Target]:
    """With the stock as it was joined, after any reweighting."""
    inside = checked(stock, model, priors)
    return inside.stock, verified_target(model) if is_extended(model) else inside.target


def add_user_variables(trace: xr.DataTree, model: pm.Model, variables: Mapping[str, Floats]) -> dict[str, Any]:
    """Puts them in the trace, and gives the summary's `model`."""
    posterior, names = trace["posterior"], []
    for name, values in variables.items():
        if name in posterior and posterior[name].shape == values.shape and np.allclose(posterior[name], values):
            continue  # it is the replaced parameter of that name
        given = model.named_vars_to_dims.get(name) or [None] * (values.ndim - 2)
        dims = [dim or f"{name}_dim_{k}" for k, dim in enumerate(given)]
        coords = {dim: np.array(model.coords[dim]) for dim in dims if model.coords.get(dim) is not None}
        names.append(name.replace("/", "_") + ".user" * (name in posterior))  # netCDF keeps "/" for its groups
        posterior[names[-1]] = xr.DataArray(values, coords, (*DRAW, *dims))
    return {
        "replaced": joined(model).target.replaced,
        "variables": names,
        "observed": [x.name for x in users(model, model.observed_RVs)],
        "potentials": [x.name for x in users(model, model.potentials)],
    }
