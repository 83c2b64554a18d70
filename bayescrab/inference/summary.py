"""A sampled posterior as a trace in ArviZ's schema, and as the contents of summary.json."""

import platform
from collections.abc import Callable, Sequence
from importlib.metadata import version
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

import bayescrab
from bayescrab.engine.program import Floats
from bayescrab.errors import InputError
from bayescrab.inference.plausibility import out_of_proportion
from bayescrab.inference.sampling.convergence import Diagnosis, r_hat_and_ess
from bayescrab.inference.sampling.several_modes import Posterior
from bayescrab.management.quantities import HIGHEST_F
from bayescrab.model.target import Target
from bayescrab.run import earlier_rule
from bayescrab.run.record import FORMAT, QUANTITIES
from bayescrab.stock import Stock

DRAW = ("chain", "draw")


def _why_broken(target: Target, points: Floats, values: dict[str, Any], broken: list[str]) -> str:
    failed = np.logical_or.reduce([~np.isfinite(values[name]) for name in broken])
    examples = points[failed][:50]
    mmb = np.median(target.evaluate(target.equations.by_year(), examples)["mmb_by_year"], axis=0)
    medians = {name: float(np.median(draws[failed])) for name, draws in values.items() if name not in broken}
    causes = out_of_proportion(target, examples, dict.fromkeys(broken, np.nan) | medians, mmb)
    heading = f"{target.stock.label}: no advice can be given, since {failed.mean():.1%} of the draws have none."
    return "\n".join([heading, *causes])


def energy_fraction(energy: Floats) -> Floats:
    """E-BFMI by chain, for energies of shape (chain, draw): the mean squared step over the variance."""
    if energy.shape[1] < 2:
        return np.full(len(energy), np.nan)
    with np.errstate(all="ignore"):
        return np.mean(np.diff(energy, axis=1) ** 2, axis=1) / energy.var(axis=1, ddof=1)


def make_trace(target: Target, points: Floats, by_draw: dict[str, Any], statistics: dict[str, Any]) -> xr.DataTree:
    """`points` is (chain, draw, parameter); the quantities and the sampler's statistics are (chain, draw)."""
    if broken := [name for name, values in by_draw.items() if not np.isfinite(values).all()]:
        raise InputError(_why_broken(target, points, by_draw, broken))
    index = {name: np.arange(size) for name, size in zip(DRAW, points.shape, strict=False)}
    variables: dict[str, Any] = {
        name: ((*DRAW, *coords), points[..., at]) for name, (at, coords) in target.variables.items()
    }
    variables |= {name: (DRAW, values.astype(float)) for name, values in by_draw.items()}
    variables |= {
        name: ((*DRAW, "year"), values) for name, values in target.evaluate(target.equations.by_year(), points).items()
    }
    labels = {dimension: marks for _, coords in target.variables.values() for dimension, marks in coords.items()}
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


def _quantities(trace: xr.DataTree) -> dict[str, Floats]:
    return {name: trace["posterior"][name].to_numpy() for name in QUANTITIES if name in trace["posterior"]}


def summarise(
    stock: Stock,
    target: Target,
    trace: xr.DataTree,
    posterior: Posterior,
    quantities_at: Callable[[Floats], dict[str, Any]],
    search_faults: Sequence[str],
) -> dict[str, Any]:
    """With several modes, ESS and R-hat are the worst within any mode that matters."""
    pooled = _quantities(trace)
    single = sum(mode.matters for mode in posterior.modes) == 1
    by_mode = [pooled if single and mode.matters else quantities_at(mode.basin.points) for mode in posterior.modes]
    counted = [in_mode for in_mode, mode in zip(by_mode, posterior.modes, strict=True) if mode.matters]
    diagnoses = [mode.basin.diagnose() for mode in posterior.modes if mode.matters]
    modes = [
        {
            "weight": mode.weight,
            "weight_se": mode.weight_error,
            "log_weight_se": mode.log_ratio_error,
            "pooled": mode.matters,
            "converged": not mode.basin.diagnose().faults if mode.matters else None,
            **{name: spread(in_mode[name]) for name in ("ofl", "mmb", "bmsy")},
        }
        for in_mode, mode in zip(by_mode, posterior.modes, strict=True)
    ]
    sampling = Sampling(
        counted,
        diagnoses,
        [*posterior.faults(), *search_faults],
        modes,
        posterior.complete,
        posterior.gradient_evaluations,
    )
    summary = summarise_draws(stock, target, trace, sampling)
    summary["diagnostics"] |= posterior.setbacks
    return summary


class Sampling(NamedTuple):
    """How the draws came about. The first two have an entry for each mode that matters."""

    quantities: list[dict[str, Floats]]
    diagnoses: list[Diagnosis]
    faults: list[str]
    modes: list[dict[str, Any]]
    complete: bool
    gradient_evaluations: int


def summarise_draws(stock: Stock, target: Target, trace: xr.DataTree, sampling: Sampling) -> dict[str, Any]:
    pooled, (counted, diagnoses, faults, modes, complete, gradients) = _quantities(trace), sampling
    quantities = {}
    for name, values in pooled.items():
        mixing = [r_hat_and_ess(in_mode[name][..., None]) for in_mode in counted if np.ptp(in_mode[name]) > 0] or [
            (np.ones(1), np.full(1, float(values.size)))
        ]
        quantities[name] = spread(values) | {
            "ess_bulk": float(min(x[1][0] for x in mixing)),
            "r_hat": float(max(x[0][0] for x in mixing)),
        }
    statistics = trace["sample_stats"]
    last_mmb = trace["posterior"]["mmb_by_year"].to_numpy()[..., -1]
    return {
        "format": FORMAT,
        **earlier_rule.MARK,
        "stock": stock.name,
        "scenario": stock.scenario,
        "year": stock.years.stop,
        "units": stock.units,
        "converged": not faults,
        "complete": complete,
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
            "min_ess_tail": min((ess for x in diagnoses for ess in x.tail_ess.values()), default=None),
            "divergences": int(statistics["diverging"].sum()),
            "min_e_bfmi": float(energy_fraction(statistics["energy"].to_numpy()).min())
            if "energy" in statistics
            else None,
            "max_tree_depth": int(statistics["tree_depth"].max()) if "tree_depth" in statistics else None,
            "draws": int(last_mmb.size),
            "chains": len(last_mmb),
            "parameters": len(target.names),
            "gradient_evaluations": gradients,
        },
        "modes": modes,
        "input_sha256": stock.digest(),
        "versions": {
            "bayescrab": bayescrab.__version__,
            "python": platform.python_version(),
            **{name: version(name) for name in ("nutpie", "numba", "numpy", "scipy", "pymc", "arviz")},
        },
    }
