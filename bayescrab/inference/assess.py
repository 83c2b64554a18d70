"""The main job: from a stock to a converged posterior with its management quantities."""

import secrets
import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from bayescrab import conveniences, interrupts
from bayescrab.engine.kernels.compiler import is_cached
from bayescrab.engine.program import Floats
from bayescrab.errors import InputError
from bayescrab.inference.basin import Plan
from bayescrab.inference.convergence import Diagnosis, diagnose
from bayescrab.inference.coordinates import Coordinates
from bayescrab.inference.marginal import marginal_mode
from bayescrab.inference.minimise import Minimum, Objective, minimise, positive_inverse
from bayescrab.inference.modes import INTERRUPTED, Posterior
from bayescrab.inference.nuts import Draws
from bayescrab.inference.reweight import reweighted
from bayescrab.inference.summary import make_trace, summarise
from bayescrab.inference.variances import find_settled_modes
from bayescrab.management.abc import P_STAR, check_options
from bayescrab.management.quantities import Quantities, varying_ofl
from bayescrab.model.target import Target
from bayescrab.processors import one_blas_thread
from bayescrab.progress import Progress
from bayescrab.run import Run, with_summary
from bayescrab.stock import SizeStock, Stock, SurveyStock

_FARTHEST_START = 10.0  # chains start at the distinct minima whose objective is this near their mode's best
_MOST_MODES = 4


def assess(
    stock: Stock,
    *,
    seed: int | None = None,
    chains: int = 4,
    draws: int | None = None,
    tune: int = 200,
    priors: str = "regularised",
    p_star: float = P_STAR,
    sigma_b: float = 0.0,
    buffer: float | None = None,
    progress: bool = True,
) -> Run:
    """Sample the stock's posterior, and compute the OFL and ABC from it.

    Without `draws`, sampling goes on until it is converged, up to 40,000 draws a chain. With it, each chain returns
    exactly that many. The same seed gives the same draws on the same machine; without one, a seed is drawn.
    After Ctrl-C, any draws so far are returned in a run that is marked as incomplete.
    """
    check_options(p_star, sigma_b, buffer)
    with Progress(progress) as shown:
        run = sample_stock(stock, seed, shown, chains=chains, draws=draws, tune=tune, priors=priors)
    try:
        return conveniences.with_trust(run.with_advice(p_star, sigma_b, buffer))
    except KeyboardInterrupt:
        return _interrupted(run).with_advice(p_star, sigma_b, buffer)


def _interrupted(run: Run) -> Run:
    """The run, marked so that whatever called for it knows to stop."""
    faults = [INTERRUPTED, *(fault for fault in run.summary["faults"] if fault != INTERRUPTED)]
    return with_summary(run, complete=False, converged=False, faults=faults)


def check_sampling(seed: int | None, chains: int, draws: int | None, tune: int) -> None:
    limits = (
        ("seed", seed, 0, 2**63),
        ("chains", chains, 1, 64),
        ("draws", draws, 1, 1_000_000),
        ("tune", tune, 10, 100_000),
    )
    for name, value, low, high in limits:
        if value is not None and not low <= value <= high:
            raise InputError(f"{name} must be from {low} to {high:,}, not {value}")


def sample_stock(
    stock: Stock,
    seed: int | None,
    progress: Progress,
    *,
    chains: int = 4,
    draws: int | None = None,
    tune: int = 200,
    priors: str = "regularised",
    start: dict[str, float] | None = None,
) -> Run:
    """`start` holds parameters by name, from a fit of a similar stock."""
    check_sampling(seed, chains, draws, tune)
    seed = secrets.randbelow(2**31) if seed is None else seed
    marks = [time.perf_counter()]
    with one_blas_thread():
        load_kernels(progress)
        marks.append(time.perf_counter())
        progress.stage("Searching for modes")
        method, stock = getattr(stock, "reweighting", "none"), reweighted(stock)
        target = Target(stock, priors)
        quantities = Quantities(target)
        if isinstance(stock, SurveyStock):
            groups = [[marginal_mode(target)[0]]]
        else:
            point = target.carry_over(start) if start else None
            groups = find_settled_modes(target, quantities, seed, thorough=False, start=point)[1][:_MOST_MODES]
        marks.append(time.perf_counter())
        coordinates, posterior = prepare(target, groups, quantities, seed, progress, chains, draws, tune)
        posterior.sample()
        marks.append(time.perf_counter())
        run = None
        try:
            with interrupts.held():  # the draws are made, and a second or two more will keep them
                progress.stage("Computing reference points")
                mode = groups[0][0].x
                trace = make_trace(target, coordinates, quantities, posterior.pooled())
                summary = summarise(
                    stock, target, trace, posterior, lambda u: quantities(coordinates.to_parameters(u)[0])
                )
                summary["priors"] = _effect_of_priors(stock, target, quantities, mode)
                summary["mode"] = {"parameters": dict(zip(target.names, mode.tolist(), strict=True))}
                summary["settings"] = {"seed": seed, "chains": chains, "draws": draws, "tune": tune, "priors": priors}
                if isinstance(stock, SizeStock) and method != "none":
                    weights = {name: series.sample_size_weight for name, series in stock.compositions.items()}
                    summary["reweighting"] = {"method": method, "sample_size_weights": weights}
                seconds = dict(zip(("compile", "mode", "sampling"), np.diff(marks).round(2).tolist(), strict=True))
                summary["seconds"] = seconds | {"total": round(time.perf_counter() - marks[0], 2)}
                run = Run(stock, trace, summary).with_advice(P_STAR, 0.0, None)
        except KeyboardInterrupt:
            if run is None:
                raise
            return _interrupted(run)
    return run


def load_kernels(progress: Progress) -> None:
    if not is_cached():
        progress.stage("Compiling the kernels; this happens once, and takes 10 to 20 seconds")
    from bayescrab.engine.kernels.sampler import callbacks
    from bayescrab.engine.program import compile_program

    with interrupts.held(0):
        compile_program([], [0.0])(np.zeros(0))
        callbacks()


def prepare(
    target: Target,
    groups: Sequence[Sequence[Minimum]],
    quantities: Callable[[Floats], dict[str, Any]],
    seed: int,
    progress: Progress,
    chains: int = 4,
    draws: int | None = None,
    tune: int = 200,
) -> tuple[Coordinates, Posterior]:
    best = groups[0][0].x
    hessian = Objective(target.objective, target.lower, target.upper).hessian(best)
    for k in target.scales:  # held at the mode, where the joint Hessian is no guide to their spread
        hessian[k], hessian[:, k], hessian[k, k] = 0.0, 0.0, 100.0
    coordinates = Coordinates(target, best, np.sqrt(np.diag(positive_inverse(hessian))))

    def judge(found: Draws) -> Diagnosis:
        points = coordinates.to_parameters(found.points)[0]
        kept = max(found.divergent_share, float(found.statistics["diverging"].mean()))
        return diagnose(points, target.names, quantities(points), kept)

    plan = Plan(
        coordinates.density,
        coordinates.objective,
        judge,
        np.random.default_rng([seed, 2]),
        progress,
        chains,
        draws,
        tune,
    )
    starts = [
        [coordinates.from_parameters(m.x, 0.5) for m in own[:chains] if m.value < own[0].value + _FARTHEST_START]
        for own in groups
    ]
    return coordinates, Posterior(plan, starts, descend=not (isinstance(target.stock, SurveyStock) or target.scales))


def _effect_of_priors(stock: Stock, target: Target, quantities: Quantities, mode: Floats) -> dict[str, Any]:
    """The OFL at the mode with the added priors, and at the nearest mode without them."""
    added = [{"name": x.name, "description": x.description, "terms": len(x.terms)} for x in target.added]
    if target.closes_zero_catches:
        added.append(
            {"name": "closures", "description": "F is zero where the catch is zero and has no effort", "terms": 1}
        )
    found = quantities(mode)
    name = varying_ofl(found)
    ofl = plain_ofl = float(found[name])
    if added:
        plain = Target(stock)
        at_mode = plain.carry_over(dict(zip(target.names, mode, strict=True)))
        plain = plain.holding({k: at_mode[k] for k in plain.scales})
        objective = Objective(plain.objective, plain.lower, plain.upper)
        best = marginal_mode(plain)[0] if isinstance(stock, SurveyStock) else minimise(objective, at_mode, 1e-5)
        plain_ofl = float(Quantities(plain)(best.x)[name])
    shift = ofl / plain_ofl - 1 if plain_ofl else 0.0
    return {
        "set": target.priors,
        "added": added,
        "quantity": name,
        "at_mode": ofl,
        "at_mode_as_given": plain_ofl,
        "shift": shift,
    }
