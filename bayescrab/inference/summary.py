"""A sampled posterior as a trace in ArviZ's schema, and as the contents of summary.json."""

import platform
from collections.abc import Callable
from importlib.metadata import version
from typing import Any

import numpy as np
import xarray as xr

import bayescrab
from bayescrab.engine.program import Floats
from bayescrab.inference.convergence import r_hat_and_ess
from bayescrab.inference.coordinates import Coordinates
from bayescrab.inference.modes import Posterior
from bayescrab.inference.nuts import Draws
from bayescrab.management.quantities import HIGHEST_F, Quantities
from bayescrab.model.target import Target
from bayescrab.run import FORMAT, QUANTITIES
from bayescrab.stock import Stock

DRAW = ("chain", "draw")


def make_trace(target: Target, coordinates: Coordinates, quantities: Quantities, draws: Draws) -> xr.DataTree:
    """`lp` is the log density of the parameters themselves: the sampler's, less the Jacobian of its coordinates."""
    points, log_jacobian = coordinates.to_parameters(draws.points)
    found = quantities(points)
    if broken := [name for name, values in found.items() if not np.isfinite(values).all()]:
        raise ArithmeticError(f"{', '.join(broken)} could not be computed for some draws")
    index = {name: np.arange(size) for name, size in zip(DRAW, points.shape, strict=False)}
    variables: dict[str, Any] = {
        name: ((*DRAW, *coords), points[..., at]) for name, (at, coords) in target.variables.items()
    }
    variables |= {name: (DRAW, values.astype(float)) for name, values in found.items()}
    variables |= {
        name: ((*DRAW, "year"), values) for name, values in target.evaluate(target.equations.by_year(), points).items()
    }
    labels = {dimension: own for _, coords in target.variables.values() for dimension, own in coords.items()}
    statistics = draws.statistics | {"lp": draws.statistics["lp"] - log_jacobian}
    attributes = {
        "inference_library": "nutpie",
        "creation_library": "bayescrab",
        "creation_library_version": bayescrab.__version__,
    }
    observed = {s.variable: xr.DataArray(s.observed, s.coords, tuple(s.coords)) for s in target.equations.series}
    return xr.DataTree.from_dict(
        {
            "/": xr.Dataset(attrs={"bayescrab_format": FORMAT}),
            "posterior": xr.Dataset(variables, {**index, "year": list(target.stock.years), **labels}, attributes),
            "sample_stats": xr.Dataset(
                {name: (DRAW, values) for name, values in statistics.items()}, index, attributes
            ),
            "observed_data": xr.Dataset(observed),
        }
    )


def spread(draws: Floats) -> dict[str, float]:
    low, median, high = np.quantile(draws, [0.05, 0.5, 0.95]).tolist()
    constant = np.ptp(draws) == 0
    return {
        "mean": median if constant else float(draws.mean()),
        "sd": 0.0 if constant else float(draws.std()),
        "q05": low,
        "median": median,
        "q95": high,
    }


def summarise(
    stock: Stock,
    target: Target,
    trace: xr.DataTree,
    posterior: Posterior,
    quantities_at: Callable[[Floats], dict[str, Any]],
) -> dict[str, Any]:
    """With several modes, ESS and R-hat are the worst within any mode that matters."""
    pooled = {name: trace["posterior"][name].to_numpy() for name in QUANTITIES if name in trace["posterior"]}
    single = sum(mode.matters for mode in posterior.modes) == 1
    by_mode = [pooled if single and mode.matters else quantities_at(mode.basin.points) for mode in posterior.modes]
    counted = [own for own, mode in zip(by_mode, posterior.modes, strict=True) if mode.matters]
    quantities = {}
    for name, values in pooled.items():
        mixing = [r_hat_and_ess(own[name][..., None]) for own in counted if np.ptp(own[name]) > 0] or [
            (np.ones(1), np.full(1, float(values.size)))
        ]
        quantities[name] = spread(values) | {
            "ess_bulk": float(min(x[1][0] for x in mixing)),
            "r_hat": float(max(x[0][0] for x in mixing)),
        }
    diagnoses = [mode.basin.diagnose() for mode in posterior.modes if mode.matters]
    faults = posterior.faults()
    last_mmb = trace["posterior"]["mmb_by_year"].to_numpy()[..., -1]
    return {
        "format": FORMAT,
        "stock": stock.name,
        "scenario": stock.scenario,
        "year": stock.years.stop,
        "units": stock.units,
        "converged": not faults,
        "complete": posterior.complete,
        "faults": faults,
        "warnings": list(stock.warnings),
        "quantities": quantities,
        "abc": {},
        "probabilities": {
            "overfished": float(np.mean(pooled["status"] < 0.5)),
            "closure": float(trace["posterior"]["closed"].mean()),
            "overfished_last_year": float(np.mean(last_mmb < pooled["msst"])),
            "spr_target_unreachable": float(np.mean(pooled["fmsy"] >= HIGHEST_F)),
        },
        "diagnostics": {
            "max_r_hat": max(x.max_r_hat for x in diagnoses),
            "min_ess_bulk": min(x.min_ess_bulk for x in diagnoses),
            "divergences": int(trace["sample_stats"]["diverging"].sum()),
            "draws": int(last_mmb.size),
            "chains": len(last_mmb),
            "parameters": len(target.names),
            "gradient_evaluations": posterior.gradient_evaluations,
        },
        "modes": [
            {
                "weight": mode.weight,
                "weight_se": mode.weight_error,
                "log_weight_se": mode.log_ratio_error,
                "pooled": mode.matters,
                "converged": not mode.basin.diagnose().faults if mode.matters else None,
                **{name: spread(own[name]) for name in ("ofl", "mmb", "bmsy")},
            }
            for own, mode in zip(by_mode, posterior.modes, strict=True)
        ],
        "input_sha256": stock.digest(),
        "versions": {
            "bayescrab": bayescrab.__version__,
            "python": platform.python_version(),
            **{name: version(name) for name in ("nutpie", "numba", "numpy", "scipy", "pymc", "arviz")},
        },
    }
