"""A cross-test: models are fitted to data drawn from a known truth, and their advice is compared with the true."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from os import PathLike
from typing import Any

import numpy as np
from scipy.special import ndtri

from bayescrab.errors import InputError
from bayescrab.inference.fit import Fit, fit_from
from bayescrab.inference.search.reweight import before_reweighting, reweighted
from bayescrab.management.quantities import varying_ofl
from bayescrab.processors import one_blas_thread
from bayescrab.progress import Progress
from bayescrab.run.record import Run, points_of, target_of
from bayescrab.stock import Stock
from bayescrab.studies.known_truth.estimators import AS_GIVEN, Estimator, Location, estimator_named, estimator_of
from bayescrab.studies.known_truth.quick_fit import quick_fit
from bayescrab.studies.known_truth.simulation import MOST_REPLICATES
from bayescrab.studies.known_truth.truth import History, Truth, with_yearly_mortality
from bayescrab.studies.shared.best_fit import modes_of
from bayescrab.studies.shared.jobs import job_key, jobs_in, once_per_process, resumable
from bayescrab.studies.shared.study import Folder, Study
from bayescrab.studies.shared.subject import Source, Subject, subject_of

JUDGED = ("mmb", "bmsy", "fmsy", "ofl")
_LEVELS = {"q05": 0.05, "median": 0.5, "q95": 0.95}
_ROUNDING = 1e-9  # an Fmsy that is fixed has no interval, and is held if it is the truth's to this share
_WIDEST = 50.0  # in the log: an interval beyond it is unbounded for any purpose

type Choice = Location | Stock | Estimator
type Parameters = dict[str, float]
type Case = dict[str, Any]  # one estimator's fit to one data set


def _judged(quantities: Mapping[str, float]) -> dict[str, float]:
    return {name: quantities[varying_ofl(quantities) if name == "ofl" else name] for name in JUDGED}


def interval(estimate: float, standard_error: float) -> list[float]:
    """90%, normal in the log: estimate x exp(+-1.645 standard error / estimate)."""
    half_width = min(ndtri(0.95) * standard_error / estimate, _WIDEST) if estimate > 0 else 0.0
    return [estimate * math.exp(side * half_width) for side in (-1, 1)]


def _outcome(fit: Fit) -> Case:
    estimates, errors = _judged(fit.quantities), _judged(fit.standard_errors)
    if not np.isfinite([*estimates.values(), *errors.values()]).all():
        return {"failure": "its advice cannot be computed"}
    return {
        "failure": None if fit.converged else "the fit did not converge",
        "objective": fit.objective,
        "estimate": estimates,
        "interval": {name: interval(estimates[name], errors[name]) for name in JUDGED},
    }


def _history(truth: Truth, parameters: Parameters, rng: np.random.Generator) -> History:
    key = job_key("truth", truth.stock.digest(), truth.priors, truth.replaced, truth.mortality_sd)
    with one_blas_thread():
        return once_per_process(key, partial(replace, truth)).history(parameters, rng)


def _case(truth: Truth, parameters: Parameters, estimator: Estimator, quick: bool, seed: int, number: int) -> Case:
    """The data depend on `seed` and `number` alone, so all estimators meet the same."""
    rng = np.random.default_rng([seed, number, 1])
    history, search_seed = _history(truth, parameters, rng), int(rng.integers(2**31))
    try:
        stock = estimator.given(history.data)
        outcome = _outcome((quick_fit if quick else fit_from)(stock, search_seed))
    except (InputError, np.linalg.LinAlgError) as error:
        outcome = {"failure": str(error)}
    return {"data_set": number + 1, "truth": _judged(history.quantities), **outcome}


def _spread(ratios: Sequence[float]) -> dict[str, float | None]:
    return {name: float(np.quantile(ratios, level)) if ratios else None for name, level in _LEVELS.items()}


def _holds(case: Case, name: str) -> bool:
    low, high = case["interval"][name]
    return low * (1 - _ROUNDING) <= case["truth"][name] <= high * (1 + _ROUNDING)


def scores(cases: Sequence[Case]) -> dict[str, Any]:
    """Of the fits that did not fail. There is no ratio to a truth of zero."""
    fitted = [case for case in cases if not case["failure"]]
    ratios = {name: [x["estimate"][name] / x["truth"][name] for x in fitted if x["truth"][name]] for name in JUDGED}
    held = {name: sum(_holds(case, name) for case in fitted) for name in JUDGED}
    return {
        "ratio": {name: _spread(ratios[name]) for name in JUDGED},
        "coverage": {name: held[name] / len(fitted) if fitted else None for name in JUDGED},
        "held": held,
        "fitted": len(fitted),
        "failed": len(cases) - len(fitted),
    }


def _estimators(choices: Sequence[Choice], subject: Subject, home: Location | None) -> list[Estimator]:
    stock = before_reweighting(subject.stock, subject.run.summary) if subject.run else subject.stock

    def chosen(choice: Choice) -> Estimator:
        if isinstance(choice, Stock):
            return estimator_of(choice.label, choice, stock)
        return choice if isinstance(choice, Estimator) else estimator_named(choice, stock, home)

    estimators = [chosen(choice) for choice in choices or [AS_GIVEN]]
    names = [estimator.name for estimator in estimators]
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"two estimators are named {twice[0]}")
    return estimators


def _draws(run: Run, replicates: int, seed: int) -> list[Parameters]:
    names = target_of(run).names
    points = points_of(run).reshape(-1, len(names))
    chosen = (points[np.random.default_rng([seed, number, 0]).integers(len(points))] for number in range(replicates))
    return [dict(zip(names, point.tolist(), strict=True)) for point in chosen]


def crosstest(
    source: Source,
    estimators: Sequence[Choice] | Choice = (),
    replicates: int = 20,
    *,
    mortality_sd: float = 0.0,
    quick: bool = False,
    seed: int = 1,
    folder: Folder | None = None,
    scheduler: str | None = None,
    progress: bool = True,
) -> Study:
    """Draw the history again from a known truth, fit each estimator as `fit` would, and compare it with the truth.

    The truth is a stock's mode, or for each data set one draw of a run. With `mortality_sd`, its log M also varies from
    year to year by that SD. An estimator is "as-given" (the default), "state-space", "tier4", a scenario's name, a
    folder or a stock. `quick` fits make one short search.
    """
    if not 1 <= replicates <= MOST_REPLICATES or seed < 0:
        raise InputError(f"a cross-test takes 1 to {MOST_REPLICATES:,} replicates, and the seed cannot be negative")
    subject = subject_of(source)
    run, home = subject.run, None if subject.run or isinstance(source, Stock | Run) else source
    chosen = _estimators(
        [estimators] if isinstance(estimators, str | PathLike | Stock | Estimator) else estimators, subject, home
    )
    varying = with_yearly_mortality(subject.stock, mortality_sd)
    with Progress(progress) as shown:
        if run:
            truth = Truth(varying, mortality_sd, target_of(run).priors, target_of(run).replaced)
            parameters, converged = _draws(run, replicates, seed), run.converged
        else:
            [mode] = modes_of([subject.stock], seed, folder, scheduler, shown)
            truth = Truth(with_yearly_mortality(reweighted(subject.stock), mortality_sd), mortality_sd)
            parameters, converged = [mode["parameters"]] * replicates, mode["converged"]
        key = job_key("crosstest", subject.digest, truth.priors, mortality_sd, quick, seed)
        keys = [job_key(key, x.name, x.stock.digest(), x.form) for x in chosen]
        jobs = {
            job_key(own_key, number, true): partial(_case, truth, true, estimator, quick, seed, number)
            for number, true in enumerate(parameters)
            for own_key, estimator in zip(keys, chosen, strict=True)
        }
        cases = resumable(jobs, jobs_in(folder), scheduler, shown, "Fits to simulated data")
    by_estimator = {x.name: cases[k :: len(chosen)] for k, x in enumerate(chosen)}
    is_tier5 = bool(getattr(subject.stock.management, "tier5", None))
    results = {
        "converged": converged and not any(case["failure"] for case in cases),
        "truth": {"from": "run" if run else "mode", "converged": converged, "tier5": is_tier5}
        | {"extended": bool(run and run.summary.get("model"))},
        "estimators": [{"name": name, **scores(own), "fits": own} for name, own in by_estimator.items()],
    }
    options = {"replicates": replicates, "mortality_sd": mortality_sd, "quick": quick, "seed": seed}
    return subject.study(
        "crosstest", options | {"estimators": {x.name: x.stock.digest()[:12] for x in chosen}}, results
    )
