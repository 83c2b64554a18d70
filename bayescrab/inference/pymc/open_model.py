"""A stock as a PyMC model that its user can extend, and what plain PyMC needs to sample it well."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor
from pymc.blocking import DictToArrayBijection
from pymc.initial_point import make_initial_point_fn
from pymc.step_methods.hmc.quadpotential import QuadPotentialFull

from bayescrab.inference.assess import assess
from bayescrab.inference.search.laplace_variances import settle
from bayescrab.inference.search.minimise import objective_of, positive_inverse
from bayescrab.inference.search.random_walk_sd import marginal_mode
from bayescrab.inference.search.reweight import reweighted
from bayescrab.management.quantities import Quantities
from bayescrab.model.pymc.stock_model import Start, join
from bayescrab.model.target import Target
from bayescrab.processors import one_blas_thread
from bayescrab.stock import Stock, SurveyStock

_PILOT_DRAWS, _HESSIANS_A_CHAIN, _STEP = 100, 3, 1e-5


def _start(stock: Stock, priors: str) -> Start:
    """The stock's own mode, just inside its bounds. A spread is the SD of a parameter with all others held."""
    target = Target(stock, priors)
    with one_blas_thread():
        is_walk = isinstance(stock, SurveyStock)
        mode = marginal_mode(target)[0].x if is_walk else settle(target, Quantities(target), None, 0.3).mode.x
        curvature = np.diag(objective_of(target).hessian(mode))
    spread = np.minimum(1 / np.sqrt(np.maximum(curvature, 1.0)), (target.upper - target.lower) / 10)
    centre = np.clip(mode, target.lower + spread / 2, target.upper - spread / 2)
    return dict(zip(target.names, zip(centre.tolist(), spread.tolist(), strict=True), strict=True))


def stock_model(stock: Stock, priors: str, parameters: Mapping[str, Any] | None) -> pm.Model:
    """Joins the open model, if there is one."""
    model = pm.Model.get_context(error_if_none=False) or pm.Model()
    weighted = reweighted(stock)
    with model:
        join(model, weighted, priors, parameters or {}, lambda: _start(weighted, priors))
    model.bayescrab_source = stock.digest()
    return model


def sampler_options(stock: Stock, model: pm.Model, *, chains: int = 4, seed: int | None = None) -> dict[str, Any]:
    """Keywords that give `pm.sample` the preconditioning of `assess`: `pm.sample(model=model, **options)`.

    A short pilot gives each chain a start, and NUTS a dense mass matrix: the mean Hessian over some of its draws.
    """
    pilot = assess(stock, model=model, chains=chains, draws=_PILOT_DRAWS, seed=seed, progress=False).trace["posterior"]
    draws = np.linspace(0, _PILOT_DRAWS - 1, _HESSIANS_A_CHAIN).astype(int)
    points = [
        {rv.name: pilot[rv.name].to_numpy()[chain, draw] for rv in model.free_RVs}
        for chain in range(chains)
        for draw in draws
    ]
    gradient = model.logp_dlogp_function(ravel_inputs=True)
    gradient.set_extra_values({})
    hessians = []
    for point in points:
        with pytensor.config.change_flags(mode="FAST_COMPILE"):
            values = make_initial_point_fn(model=model, overrides=point, jitter_rvs=set())(0)
        x = DictToArrayBijection.map({value.name: values[value.name] for value in model.value_vars}).data
        slopes = np.array([np.copy(gradient(at)[1]) for at in (x, *(x + _STEP * np.eye(len(x))))])
        hessians.append((slopes[0] - slopes[1:]) / _STEP)
    hessian = np.mean(hessians, axis=0)
    potential = QuadPotentialFull(positive_inverse((hessian + hessian.T) / 2, 1e-7))
    step = pm.NUTS(model.value_vars, potential=potential, target_accept=0.9, model=model)
    return {"step": step, "initvals": points[len(draws) - 1 :: len(draws)], "chains": chains}
