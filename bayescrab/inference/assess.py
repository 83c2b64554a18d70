"""The main job: from a stock to a converged posterior with its management quantities."""

import secrets
import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from bayescrab import conveniences, interrupts
from bayescrab.engine.kernels.compiler import is_cached
from bayescrab.engine.program import Floats, load_interpreter
from bayescrab.errors import InputError
from bayescrab.inference.geometry.coordinates import Coordinates
from bayescrab.inference.prior_effect import describe_mode
from bayescrab.inference.run_modes import RunModes
from bayescrab.inference.sampling.convergence import Diagnosis, diagnose
from bayescrab.inference.sampling.nutpie_core import check_nutpie
from bayescrab.inference.sampling.nuts import Draws
from bayescrab.inference.sampling.one_mode import ACCEPTANCE, Plan
from bayescrab.inference.sampling.several_modes import INTERRUPTED, Posterior
from bayescrab.inference.search.minimise import Minimum, objective_of, positive_inverse
from bayescrab.inference.search.reweight import reweighted
from bayescrab.inference.summary import make_trace, summarise
from bayescrab.management.abc import P_STAR, check_options
from bayescrab.management.quantities import Quantities
from bayescrab.model.target import Target
from bayescrab.processors import one_blas_thread
from bayescrab.progress import Progress
from bayescrab.run.record import Run, with_summary, with_target
from bayescrab.stock import SizeStock, Stock, SurveyStock

if TYPE_CHECKING:
    import pymc as pm

_FARTHEST_START = 6.0  # chains start at the distinct minima whose objective is this near their mode's best
_ACCEPTANCE_WITH_SCALES = 0.92  # estimated variances give a posterior tight corners, where longer steps diverge


def assess(
    stock: Stock,
    *,
    model: "pm.Model | None" = None,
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
    `model` is a PyMC model that `stock.model()` has joined, and whose priors it keeps.
    """
    check_options(p_star, sigma_b, buffer)
    with Progress(progress) as shown:
        run = sample_stock(stock, seed, shown, chains=chains, draws=draws, tune=tune, priors=priors, model=model)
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
    model: "pm.Model | None" = None,
) -> Run:
    """`start` holds parameters by name, from the fit that this stock is a peel of.

    No one is shown the effect of a peel's added priors, so it is spared the search for the best mode without them.
    """
    check_sampling(seed, chains, draws, tune)
    seed = secrets.randbelow(2**31) if seed is None else seed
    marks = [time.perf_counter()]
    with one_blas_thread():
        load_kernels(progress)
        marks.append(time.perf_counter())
        progress.stage("Searching for modes")
        given = stock
        stock, target = _target(stock, priors, model)
        quantities = Quantities(target)
        modes = RunModes(target, quantities, seed, start)
        described = _described(stock, target, quantities, modes, None if start else seed)
        marks.append(time.perf_counter())
        while True:
            coordinates, posterior = prepare(target, modes.to_sample, quantities, seed, progress, chains, draws, tune)
            try:
                posterior.sample(partial(_look_for_better, modes, coordinates))
                break
            except _BetterMode as better:
                progress.stage(f"Beginning again: the draws led to a mode that is {better} better in the objective")
                described = _described(stock, target, quantities, modes, None if start else seed)
        marks.append(time.perf_counter())
        run = None
        try:
            with interrupts.held():  # the draws are made, and a second or two more will keep them
                progress.stage("Computing reference points")
                trace, summary = _results(stock, target, quantities, coordinates, posterior, modes, model)
                summary |= described
                summary["settings"] = {"seed": seed, "chains": chains, "draws": draws, "tune": tune}
                summary["settings"]["priors"] = target.priors
                if isinstance(given, SizeStock) and given.reweighting != "none":
                    weights = {name: series.sample_size_weight for name, series in given.compositions.items()}
                    summary["reweighting"] = {"method": given.reweighting, "sample_size_weights": weights}
                seconds = dict(zip(("compile", "mode", "sampling"), np.diff(marks).round(2).tolist(), strict=True))
                summary["seconds"] = seconds | {"total": round(time.perf_counter() - marks[0], 2)}
                run = with_target(Run(stock, trace, summary), target.record).with_advice(P_STAR, 0.0, None)
        except KeyboardInterrupt:
            if run is None:
                raise
            return _interrupted(run)
    return run


def _target(stock: Stock, priors: str, model: "pm.Model | None") -> tuple[Stock, Target]:
    """With the stock after any reweighting."""
    if model is None:
        return (stock := reweighted(stock)), Target(stock, priors)
    from bayescrab.inference.user_model import target_of_model  # PyMC is slow to load

    return target_of_model(stock, model, priors)


def modes_to_sample(target: Target, quantities: Quantities, seed: int) -> list[list[Minimum]]:
    return RunModes(target, quantities, seed).to_sample


def _described(
    stock: Stock, target: Target, quantities: Quantities, modes: RunModes, seed: int | None
) -> dict[str, Any]:
    """The summary's `mode` and `priors`. The best mode without the added priors may lead to a better one with them."""
    while True:
        own = quantities if target.record is target else None
        described = describe_mode(stock, target.record, target.to_record(modes.best.x), seed, own)
        described["mode"]["objective"] = float(target.objective(modes.best.x)[0])  # with a user's terms
        found = dict(zip(target.names, modes.best.x, strict=True)) | described["mode"].get("parameters_as_given", {})
        if not modes.improve_from(target.carry_over(found)[None]):
            return described


class _BetterMode(Exception):
    """Its message says how much better."""


def _look_for_better(modes: RunModes, coordinates: Coordinates, draws: Floats) -> None:
    if gain := modes.improve_from(coordinates.to_parameters(draws)[0], is_sampling=True):
        raise _BetterMode(f"{gain:.1f}")


def _results(
    stock: Stock,
    target: Target,
    quantities: Quantities,
    coordinates: Coordinates,
    posterior: Posterior,
    modes: RunModes,
    model: "pm.Model | None",
) -> tuple[Any, dict[str, Any]]:
    """The trace and the summary. `lp` is the sampler's log density less the Jacobian of its coordinates."""
    pooled, is_plain = posterior.pooled(), target.record is target
    points, log_jacobian = coordinates.to_parameters(pooled.points)
    statistics = pooled.statistics | {"lp": pooled.statistics["lp"] - log_jacobian}
    trace = make_trace(target.record, target.to_record(points), quantities(points), statistics)
    summary = summarise(
        stock, target, trace, posterior, lambda u: quantities(coordinates.to_parameters(u)[0]), modes.faults()
    )
    summary["search"] = modes.summary()
    if not is_plain:
        from bayescrab.inference.user_model import add_user_variables

        summary["model"] = add_user_variables(trace, model, target.user_variables(points))
    return trace, summary


def load_kernels(progress: Progress) -> None:
    if not is_cached():
        progress.stage("Compiling the kernels; this happens once, and takes 10 to 20 seconds")
    from bayescrab.engine.kernels.sampler import callbacks

    with interrupts.held(0):
        load_interpreter()
        callbacks()
    check_nutpie()


def _far_apart(minima: Sequence[Minimum], sd: Floats, count: int) -> list[Floats]:
    """The best minimum, then in turn the one farthest from those chosen, so that chains start in different lumps."""
    points = np.array([m.x for m in minima if m.value < minima[0].value + _FARTHEST_START])
    chosen = [points[0]]
    for _ in range(min(count, len(points)) - 1):
        distances = [np.sum(((points - point) / sd) ** 2, axis=1) for point in chosen]
        chosen.append(points[np.argmax(np.min(distances, axis=0))])
    return chosen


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
    hessian = objective_of(target).hessian(best)
    for k in target.scales:  # held at the mode, where the joint Hessian is no guide to their spread
        hessian[k], hessian[:, k], hessian[k, k] = 0.0, 0.0, 100.0
    covariance = positive_inverse(hessian)
    coordinates, sd = Coordinates(target, best, covariance), np.sqrt(np.diag(covariance))

    def judge(made: Draws) -> Diagnosis:
        points = coordinates.to_parameters(made.points)[0]
        kept = max(made.divergent_share, float(made.statistics["diverging"].mean()))
        return diagnose(*target.judged(points), quantities(points), kept)

    plan = Plan(
        coordinates.density,
        coordinates.objective,
        judge,
        np.random.default_rng([seed, 2]),
        progress,
        chains,
        draws,
        tune,
        _ACCEPTANCE_WITH_SCALES if target.scales and isinstance(target.stock, SizeStock) else ACCEPTANCE,
    )
    starts = [[coordinates.from_parameters(x, 0.5) for x in _far_apart(group, sd, chains)] for group in groups]
    return coordinates, Posterior(plan, starts, descend=not (isinstance(target.stock, SurveyStock) or target.scales))
