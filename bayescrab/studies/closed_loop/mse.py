"""Management strategy evaluation: what a buffer buys, with the assessment refitted every year."""

import secrets
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from functools import partial
from typing import Any

import numpy as np

from bayescrab.engine.program import Floats
from bayescrab.errors import InputError
from bayescrab.inference.search.reweight import before_reweighting, reweighted
from bayescrab.management.state_strategy import strategy_of
from bayescrab.progress import Progress
from bayescrab.run.outlook import band
from bayescrab.run.record import Run, points_of, target_of
from bayescrab.stock import SizeStock
from bayescrab.stock.settings.management import PERIODS
from bayescrab.stock.state_space import NAME as STATE_SPACE
from bayescrab.stock.state_space import is_state_space
from bayescrab.stock.stock import SPARED_DISCARDS
from bayescrab.studies.closed_loop.audits import Refit, audit_jobs, sampled_refits
from bayescrab.studies.closed_loop.design import design_of
from bayescrab.studies.closed_loop.loop import Setup, simulate
from bayescrab.studies.closed_loop.procedures import Procedure, Rule, procedures_of
from bayescrab.studies.closed_loop.randomness import stream
from bayescrab.studies.closed_loop.scores import Paths, delivered, ofl_ratios, scores_of
from bayescrab.studies.closed_loop.shocks import Shocks
from bayescrab.studies.closed_loop.truth import MOST_YEARS
from bayescrab.studies.known_truth.estimators import AS_GIVEN, TIER4, Estimator, Location, estimator_named
from bayescrab.studies.shared.best_fit import modes_of
from bayescrab.studies.shared.jobs import job_key, jobs_in, resumable
from bayescrab.studies.shared.study import Folder, Study
from bayescrab.studies.shared.subject import Source, subject_of

PERFECT = "perfect"
MOST_FAILED = 0.01  # of the refits; with more, the scores are as much the fallback's as the estimator's

_MOST_REPLICATES, _MOST_PROCEDURES, _MOST_CHECKS = 10_000, 20, 1000
_REPLICATES_IN_A_JOB = 10
_PATHS_SHOWN = 3


def _check_limits(*limits: tuple[str, float, float, float]) -> None:
    wrong = [(name, value, low, high) for name, value, low, high in limits if not low <= value <= high]
    if wrong:
        raise InputError(*(f"{name} must be from {low:,} to {high:,}, not {x:g}" for name, x, low, high in wrong))


def _estimator(name: Location | None, run: Run, state_rule: bool) -> Estimator | None:
    """By default, the run's own model."""
    if not name and run.summary.get("model"):
        raise InputError(
            "this run is of a PyMC model that was extended in Python, which cannot be refitted: name the estimator, "
            f"such as {AS_GIVEN} for the stock without the extension, or a folder that writes it as settings"
        )
    name = name or (STATE_SPACE if is_state_space(run.stock) else AS_GIVEN)
    estimator = None if name == PERFECT else estimator_named(name, before_reweighting(run.stock, run.summary))
    if state_rule and estimator and estimator.form == TIER4:
        raise InputError("the State's rule needs numbers at size, which the estimator tier4 does not give")
    if state_rule and strategy_of(estimator.stock if estimator else run.stock).area_shares:
        raise InputError("the State's strategy has area_shares, so its TAC is for a part of the stock: leave it out")
    if estimator and estimator.form == AS_GIVEN:  # any Francis weights are settled once, on the real data
        return replace(estimator, stock=reweighted(estimator.stock))
    return estimator


def _true_stock(stock: SizeStock, estimator: Estimator | None) -> SizeStock:
    """Discards die where there are data to show it, though GMACS spares them if its reference years were closed."""
    if not estimator or SPARED_DISCARDS not in stock.conventions:
        return stock
    return stock.model_copy(update={"conventions": tuple(x for x in stock.conventions if x != SPARED_DISCARDS)})


def _notes(run: Run, estimator: Estimator | None, truth: SizeStock) -> list[str]:
    notes = []
    if truth is not run.stock:
        notes.append("Discards die in the truth and count in its OFL, though the run spares those of closed years.")
    if estimator and run.summary.get("model"):
        notes.append("The truth has the run's PyMC extension. The estimator does not.")
    return notes


def _true_parameters(run: Run, replicates: int, seed: int) -> Floats:
    draws = points_of(run).reshape(-1, len(target_of(run).names))
    return draws[[stream(seed, k, "parameters").integers(len(draws)) for k in range(replicates)]]


def _paths(
    setup: Setup, procedure: Procedure, points: Floats, folder: Folder | None, scheduler: str | None, progress: Progress
) -> Paths:
    """A function cannot be told from an edited one, so its results are not stored."""
    blocks = [range(len(points))[k : k + _REPLICATES_IN_A_JOB] for k in range(0, len(points), _REPLICATES_IN_A_JOB)]
    name = secrets.token_hex() if procedure.rule else procedure
    jobs = {job_key(setup.key, name, x): partial(simulate, setup, procedure, x, points[x]) for x in blocks}
    what = f"{procedure.name}, in batches of {_REPLICATES_IN_A_JOB} replicates"
    parts = resumable(jobs, None if procedure.rule else jobs_in(folder), scheduler, progress, what)
    return {name: np.concatenate([np.array(part[name], dtype=float) for part in parts]) for name in parts[0]}


def _described(procedure: Procedure, paths: Paths, failures: list[dict[str, Any]]) -> dict[str, Any]:
    shown = {"status": paths["mmb"] / paths["true_bmsy"], "catch": paths["catch"]}
    return {
        **{name: getattr(procedure, name) for name in ("name", "buffer", "p_star", "state_rule")},
        "failed_refits": len(failures),
        "failures": failures,
        "scores": scores_of(paths),
        **{name: band(x) | {"examples": x[:_PATHS_SHOWN].tolist()} for name, x in shown.items()},
    }


def _nearest_to(buffer: float, every: Sequence[Paths]) -> int:
    """The position of the procedure whose ABCs lie, on average, nearest to this buffer below the estimated OFL."""
    return int(np.argmin([abs(1 - x["abc"].sum() / (x["estimated_ofl"].sum() or 1) - buffer) for x in every]))


def mse(
    run: Source,
    estimator: Location | None = None,
    *,
    buffer: float | Sequence[float] = (),
    p_star: float | Sequence[float] = (),
    rules: Mapping[str, Rule] | None = None,
    state_rule: bool = False,
    catch_error: float = 0.0,
    replicates: int = 100,
    years: int = 20,
    low_recruitment: tuple[int, int, float] | None = None,
    die_off: tuple[int, int, float] | None = None,
    lost_surveys: tuple[int, int] | None = None,
    hold_periods: bool = False,
    check_fits: int = 0,
    check_nuts: int = 0,
    seed: int = 1,
    folder: Folder | None = None,
    scheduler: str | None = None,
    progress: bool = True,
) -> Study:
    """Carry draws of a run into the future, and fish them by the advice of an estimator that is refitted each year.

    Each `buffer`, `p_star` and rule is a procedure; without any, it is the run's buffer. A rule is a function
    from an assessment to the year's catch. docs/closed-loop.md has the other options, and the scores.
    """
    subject = subject_of(run)
    if subject.run is None:
        raise InputError(f"{subject.stock.label}: the truth is drawn from a posterior, so give the folder of a run")
    if not isinstance(stock := subject.stock, SizeStock):
        raise InputError(f"{stock.label} is a random walk: it has no growth or recruitment to carry on")
    buffers, p_stars = (np.ravel(x).astype(float).tolist() for x in (buffer, p_star))
    advice, rules = subject.run.abc(), rules or {}
    if (in_force := advice.applied_buffer) >= 1:
        raise InputError("the run's P* leaves an ABC of zero, which is no buffer to test: raise it with `report`")
    procedures = procedures_of(buffers if buffers or p_stars or rules else [in_force], p_stars, rules, state_rule)
    _check_limits(
        ("replicates", replicates, 1, _MOST_REPLICATES),
        ("years", years, 1, MOST_YEARS),
        ("the number of procedures", len(procedures), 1, _MOST_PROCEDURES),
        ("the CV of the catch taken", catch_error, 0, 1),
        ("the seed", seed, 0, 2**63),
        *((f"the refits to check by {x}", n, 0, _MOST_CHECKS) for x, n in (("fit", check_fits), ("NUTS", check_nuts))),
    )
    future, shocks = range(stock.years.stop, stock.years.stop + years), Shocks(low_recruitment, die_off, lost_surveys)
    shocks.check(future)
    chosen, target = _estimator(estimator, subject.run, state_rule), target_of(subject.run)
    if not chosen and (check_fits or check_nuts or lost_surveys or p_stars):
        raise InputError("the estimator perfect fits no data and has no error: P*, lost surveys and checks do nothing")
    points = _true_parameters(subject.run, replicates, seed)
    periods = dict.fromkeys(PERIODS if hold_periods else (), "stays")
    shared = (years, shocks, periods, state_rule, float(catch_error), seed)
    of_estimator = chosen and (chosen.stock.digest(), chosen.form, chosen.smallest)
    key = job_key("mse", subject.digest, points_of(subject.run, 8).tobytes(), of_estimator, *shared)

    with Progress(progress) as shown:
        start: dict[str, float] = {}
        if chosen and chosen.form != TIER4:
            start = modes_of([chosen.in_form(chosen.stock)], seed, folder, scheduler, shown)[0]["parameters"]
        setup = Setup(key, truth := _true_stock(stock, chosen), target.priors, target.replaced, chosen, start, *shared)
        every = [_paths(setup, procedure, points, folder, scheduler, shown) for procedure in procedures]
        described = []
        for procedure, paths in zip(procedures, every, strict=True):
            failed = (Refit.of(setup, points, paths, *place) for place in np.argwhere(paths["failed"]).tolist())
            described.append(_described(procedure, paths, [refit.kept(jobs_in(folder)) for refit in failed]))
        checks = {}
        for method, count in (("fit", check_fits), ("nuts", check_nuts)):
            refits = sampled_refits(setup, points, every[0], count)
            found = resumable(audit_jobs(method, refits), jobs_in(folder), scheduler, shown, f"Checks by {method}")
            checks[method] = [refit.kept(jobs_in(folder)) | x for refit, x in zip(refits, found, strict=True)]

    refits_each, nearest = replicates * (years - 1) if chosen else 0, _nearest_to(in_force, every)
    in_use = {"buffer": in_force, "p_star": advice.p_star, "procedure": procedures[nearest].name}
    in_use |= delivered(every[nearest], in_force, advice.p_star, seed) | {"ofl_ratios": ofl_ratios(every[nearest])}
    in_use["first_ofl"] = float(np.median(every[0]["estimated_ofl"][:, 0]))  # of the real data alone
    in_use["run_ofl"] = subject.run.summary["quantities"]["ofl"]["median"]
    options = {
        "estimator": chosen.name if chosen else PERFECT,
        **{"buffers": list(buffers), "p_stars": list(p_stars), "rules": list(rules), "state_rule": state_rule},
        **{"catch_error": catch_error, "replicates": replicates, "years": years, **asdict(shocks)},
        **{"hold_periods": hold_periods, "seed": seed},
    }
    results = {
        "converged": subject.run.converged and all(x["failed_refits"] <= MOST_FAILED * refits_each for x in described),
        "run_converged": subject.run.converged,
        "years": list(future),
        "refits": refits_each,
        "design": [programme.description() for programme in design_of(stock)],
        "in_use": in_use,
        "notes": _notes(subject.run, chosen, truth),
        "procedures": described,
        "checks": checks,
    }
    return subject.study("mse", options, results)
