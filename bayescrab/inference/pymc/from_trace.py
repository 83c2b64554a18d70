"""A run from the draws of any sampler."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr
from pytensor.graph.replace import graph_replace

from bayescrab import conveniences
from bayescrab.engine.program import Floats
from bayescrab.errors import InputError
from bayescrab.inference.prior_effect import describe_mode, nearest_mode
from bayescrab.inference.sampling.convergence import diagnose
from bayescrab.inference.sampling.nutpie_core import STATISTICS
from bayescrab.inference.search.reweight import reweighted
from bayescrab.inference.summary import DRAW, Sampling, make_trace, spread, summarise_draws
from bayescrab.inference.user_model import add_user_variables, checked
from bayescrab.management.abc import P_STAR, check_options
from bayescrab.management.quantities import Quantities
from bayescrab.model.pymc.extended import flattened
from bayescrab.model.pymc.stock_model import joined
from bayescrab.model.pymc.user_graph import frozen, is_extended, users
from bayescrab.model.target import Target
from bayescrab.processors import one_blas_thread
from bayescrab.run.record import QUANTITIES, Run
from bayescrab.stock import Stock


def _group(trace: Any, name: str) -> dict[str, Any]:
    """Arrays of shape (chain, draw, ...), from a DataTree; or for the posterior, from a Dataset or a dictionary."""
    if isinstance(trace, xr.DataTree) and trace.children:
        group = trace[name].dataset if name in trace.children else {}
    elif isinstance(trace, Mapping):
        group = trace.get(name, {}) if "posterior" in trace else trace if name == "posterior" else {}
    else:
        raise InputError("a trace is a DataTree, a Dataset, or a dictionary of arrays of shape (chain, draw, ...)")
    try:
        return {
            str(key): np.asarray(x.transpose(*DRAW, ...) if isinstance(x, xr.DataArray) else x)
            for key, x in group.items()
        }
    except ValueError:
        raise InputError(f"the trace's {name} needs the dimensions chain and draw") from None


def _required(draws: Mapping[str, Floats], shapes: Mapping[str, tuple[int, ...] | None]) -> tuple[int, ...]:
    """The numbers of chains and draws, once every variable is found to have its shape and finite values."""
    if missing := [name for name in shapes if name not in draws]:
        raise InputError(f"the trace lacks {', '.join(missing[:5])}: is it of this stock, with these priors and model?")
    size = draws[next(iter(shapes))].shape[:2]
    for name, shape in shapes.items():
        if len(size) < 2 or draws[name].shape[:2] != size or shape not in (None, draws[name].shape[2:]):
            raise InputError(f"the trace's {name} has shape {draws[name].shape}, not (chain, draw) + {shape or '...'}")
        if not np.isfinite(draws[name]).all():
            raise InputError(f"the trace's {name} has values that are not finite")
    return size


def _replaced_values(model: pm.Model, draws: Mapping[str, Floats], size: tuple[int, ...]) -> dict[str, Floats]:
    """The user's expressions at each draw of their variables."""
    expressions, free = joined(model).expressions, users(model, model.free_RVs)
    if not expressions:
        return {}
    inputs = [rv.type() for rv in free]
    graphs = frozen(graph_replace(list(expressions.values()), dict(zip(free, inputs, strict=True)), strict=False))
    function = pm.compile(
        inputs, [pt.as_tensor(x) for x in graphs], on_unused_input="ignore", allow_input_downcast=True
    )
    results = [function(*(np.asarray(draws[rv.name][at]) for rv in free)) for at in np.ndindex(size)]
    columns = zip(expressions, zip(*results, strict=True), strict=True)
    return {name: np.reshape(values, (*size, *np.shape(values[0]))) for name, values in columns}


def _points(target: Target, draws: Mapping[str, Floats], size: tuple[int, ...]) -> Floats:
    points = np.empty((*size, len(target.names)))
    for name, (positions, _) in target.variables.items():
        points[..., positions] = draws[name]
    inside = ((points >= target.lower) & (points <= target.upper)).all(axis=(0, 1))
    if not inside.all():
        raise InputError(f"the trace's {target.names[int(inside.argmin())]} leaves its bounds, or is not finite")
    return points


def from_trace(
    stock: Stock,
    trace: Any,
    model: pm.Model | None = None,
    *,
    priors: str = "regularised",
    p_star: float = P_STAR,
    sigma_b: float = 0.0,
    buffer: float | None = None,
) -> Run:
    """The OFL, the ABC and all else that a run has, from draws of `model`, or of `stock.model(priors)` without one.

    The draws are judged by the rules of any run. No search is made for modes that the sampler did not visit.
    """
    check_options(p_star, sigma_b, buffer)
    if model is None:
        stock = reweighted(stock)
        target = Target(stock, priors)
    else:
        stock, target, *_ = checked(stock, model, priors)
    draws, added = _group(trace, "posterior"), [rv.name for rv in users(model, model.free_RVs)] if model else []
    free = {
        name: x.positions.shape
        for name, x in target.variables.items()
        if not target.slots[x.positions.flat[0]].replaced
    }
    size = _required(draws, free | dict.fromkeys(added))
    known = {*free, *QUANTITIES, "closed", *target.equations.by_year()}
    if model is None and (strangers := [name for name in draws if name not in known and not name.endswith("__")]):
        raise InputError(f"the trace has {strangers[0]}, which the stock has not: give the model that it came from")
    points = _points(target, {**draws, **(_replaced_values(model, draws, size) if model else {})}, size)

    sampled = _group(trace, "sample_stats")
    statistics = {name: sampled[name] for name in STATISTICS.values() if name in sampled}
    statistics = {"diverging": np.zeros(size, dtype=bool), **statistics, "mode": np.ones(size, dtype=int)}
    with one_blas_thread():
        by_draw = Quantities(target)(points)
        result = make_trace(target, points, by_draw, statistics)
        if "mmb_by_year" in draws and not np.allclose(
            draws["mmb_by_year"], result["posterior"]["mmb_by_year"], rtol=1e-4
        ):
            raise InputError(
                "the trace's mmb_by_year does not follow from its parameters: it is of another stock or model"
            )
        kept = [k for k, slot in enumerate(target.slots) if not slot.replaced]
        values, names = flattened({name: draws[name] for name in added}, size)
        judged = np.concatenate([points[..., kept], values], axis=-1), [*(target.names[k] for k in kept), *names]
        diagnosis = diagnose(*judged, by_draw, float(statistics["diverging"].mean()))
        mode: dict[str, Any] = {
            "weight": 1.0,
            "weight_se": 0.0,
            "log_weight_se": 0.0,
            "pooled": True,
            "converged": not diagnosis.faults,
        }
        mode |= {name: spread(by_draw[name]) for name in ("ofl", "mmb", "bmsy")}
        gradients = int(np.sum(statistics.get("n_steps", 0)))
        summary = summarise_draws(
            stock, target, result, Sampling([by_draw], [diagnosis], diagnosis.faults, [mode], True, gradients)
        )
        summary |= describe_mode(stock, target, nearest_mode(target, np.median(points, axis=(0, 1))), 0)
    if model and is_extended(model):
        shown = [x.name for x in users(model, [*model.free_RVs, *model.deterministics]) if x.name in draws]
        summary["model"] = add_user_variables(result, model, {name: draws[name] for name in shown})
    result["posterior"].attrs["inference_library"] = result["sample_stats"].attrs["inference_library"] = "unknown"
    summary["diagnostics"]["parameters"] = len(judged[1])
    # The seed serves the run's checks, and `tune` any peels.
    summary["settings"] = {"seed": 0, "chains": size[0], "draws": size[1], "tune": 200, "priors": target.priors}
    summary["sampler"] = "external"
    return conveniences.with_trust(Run(stock, result, summary).with_advice(p_star, sigma_b, buffer))
