"""Retrospective analysis: refits with the last years peeled off, judged by what came later."""

import base64
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from bayescrab.engine.program import Floats
from bayescrab.errors import InputError
from bayescrab.inference.assess import check_sampling
from bayescrab.inference.fit import fit_from
from bayescrab.inference.search.reweight import before_reweighting
from bayescrab.model.target import Target
from bayescrab.processors import one_blas_thread
from bayescrab.progress import Progress
from bayescrab.run.record import Run, points_of, target_of
from bayescrab.stock import Stock
from bayescrab.stock.edit import peel
from bayescrab.studies.hindsight.hindcast import hindcast, hindcast_skill
from bayescrab.studies.hindsight.past_advice import advice_in_hindsight
from bayescrab.studies.hindsight.revisions import Revision, Spread, judged, unforeseen_error
from bayescrab.studies.shared.jobs import job_key, jobs_in, resumable
from bayescrab.studies.shared.study import Folder, Study
from bayescrab.studies.shared.subject import Source, Subject, finished_run, subject_of

_SERIES = {"mmb": "mmb_by_year", "recruitment": "recruits"}
_USUAL = {"seed": 1, "chains": 4, "draws": None, "tune": 200}
_DRAWS = 1000  # of the full fit, for the OFLs in hindsight: their medians are then good to a twentieth of an SD
_VERDICTS = ("coverage", "expected_held", "sigma_b")

type Estimates = dict[str, Any]
type Start = dict[str, float] | None


def _mode(stock: Stock, start: Start, settings: Mapping[str, Any]) -> Estimates:
    """With the priors as given, it is the mode of `fit`."""
    fit = fit_from(stock, settings["seed"], start, None if settings["priors"] == "as-given" else settings["priors"])
    return {
        "last_year": stock.years[-1],
        "years": list(stock.years),
        "converged": fit.converged,
        "objective": fit.objective,
        "quantities": fit.quantities,
        "by_year": {name: list(fit.by_year[key].values()) for name, key in _SERIES.items() if key in fit.by_year},
        "parameters": fit.parameters,
    }


def _medians(run: Run) -> Estimates:
    """With 90% intervals."""
    posterior, quantities = run.trace["posterior"], run.summary["quantities"]
    low, high = np.quantile(posterior["mmb_by_year"], [0.05, 0.95], axis=(0, 1)).tolist()
    return {
        "last_year": run.stock.years[-1],
        "years": list(run.stock.years),
        "converged": run.converged,
        "diagnostics": run.summary["diagnostics"],
        "quantities": {name: x["median"] for name, x in quantities.items()},
        "intervals": {name: [x["q05"], x["q95"]] for name, x in quantities.items()},
        "by_year": {
            name: np.median(posterior[key], axis=(0, 1)).tolist() for name, key in _SERIES.items() if key in posterior
        },
        "mmb_interval": {"q05": low, "q95": high},
        "parameters": run.summary["mode"]["parameters"],
    }


def _posterior(stock: Stock, start: Start, settings: Mapping[str, Any], whole: Stock | None = None) -> Estimates:
    """`whole` is the stock that this one is a peel of."""
    run = finished_run(stock, start=start, **settings)
    return _medians(run) | ({"hindcast": hindcast(run, whole, settings["seed"])} if whole else {})


def _full_posterior(stock: Stock, start: Start, settings: Mapping[str, Any]) -> Estimates:
    """With some of its draws, packed as text, so that more peels can be judged by it later without a new run."""
    run = finished_run(stock, start=start, **settings)
    return _medians(run) | {"draws": base64.b64encode(points_of(run, _DRAWS).astype("<f8").tobytes()).decode()}


def _later_points(subject: Subject, full: Estimates, settings: Mapping[str, Any]) -> tuple[Target, Floats]:
    """The full fit's model, and its draws or its mode as (draw, parameter)."""
    target = target_of(subject.run) if subject.run else Target(subject.stock, settings["priors"])
    if "draws" in full:
        points = np.frombuffer(base64.b64decode(full.pop("draws")), "<f8").astype(float)
    elif subject.run and "intervals" in full:
        points = points_of(subject.run, _DRAWS)
    else:
        points = target.carry_over(full["parameters"])
    return target, points.reshape(-1, len(target.names))


def _settings(subject: Subject, mode_only: bool, priors: str | None, **asked: int | None) -> dict[str, Any]:
    """What is not asked for is as in the run, if there is one."""
    given = {name: value for name, value in asked.items() if value is not None}
    if mode_only and (idle := sorted(given.keys() - {"seed"})):
        raise InputError(f"modes are not sampled, so {' and '.join(idle)} would do nothing")
    usual = subject.run.summary["settings"] if subject.run else _USUAL
    settings: dict[str, Any] = _USUAL | {name: usual[name] for name in _USUAL if usual.get(name) is not None} | given
    check_sampling(**settings)
    priors = subject.priors(priors, "as-given" if mode_only else "regularised")
    return ({"seed": settings["seed"]} if mode_only else settings) | {"priors": priors}


def _mmb_in(estimates: Estimates, year: int) -> Spread:
    k = estimates["years"].index(year)
    low, high = (estimates["mmb_interval"][level][k] for level in ("q05", "q95"))
    return {"q05": low, "median": estimates["by_year"]["mmb"][k], "q95": high}


def _against_hindsight(full: Estimates, peels: Sequence[Estimates]) -> dict[str, Any]:
    """Adds `terminal_mmb` to each peel."""
    revisions = [Revision(_mmb_in(cut, cut["last_year"]), _mmb_in(full, cut["last_year"])) for cut in peels]
    for cut, revision in zip(peels, revisions, strict=True):
        cut["terminal_mmb"] = {**revision.peel, "later": revision.later["median"]}
    return judged(revisions) | {"hindcast": hindcast_skill([case for cut in peels for case in cut["hindcast"]])}


def _advice_against_hindsight(peels: Sequence[Estimates], hindsight: Sequence[Mapping[str, Floats]]) -> dict[str, Any]:
    """Adds `ofl` to each peel. Modes have no intervals, and so Mohn's rho alone.

    A closed year's OFL is the bycatch, and a ratio to it would swamp all others. So it counts in the coverage alone.
    """
    revisions, both_open = [], []
    for cut, advice in zip(peels, hindsight, strict=True):
        (low, high), median = cut.get("intervals", {}).get("ofl", (None, None)), cut["quantities"]["ofl"]
        later = dict(zip(("q05", "median", "q95"), np.quantile(advice["ofl"], [0.05, 0.5, 0.95]).tolist(), strict=True))
        revisions.append(Revision({"q05": low, "median": median, "q95": high}, later))
        cut["ofl"] = {**revisions[-1].peel, "later": later["median"]}
        if cut["quantities"]["fofl"] and np.median(advice["fofl"]):
            both_open.append(revisions[-1])
    errors = [x.peel["median"] / x.later["median"] - 1 for x in both_open]
    verdicts: dict[str, Any] = dict.fromkeys(_VERDICTS)
    if "intervals" in peels[0]:
        verdicts = judged(revisions) | {"sigma_b": unforeseen_error(both_open)}
    return {"mohns_rho": float(np.mean(errors)) if errors else None, **verdicts, "closures": len(peels) - len(errors)}


def _mohns_rho(full: Estimates, peels: Sequence[Estimates]) -> dict[str, float | None]:
    """Adds `relative_error` to each peel. There is none against a later estimate of zero."""
    for cut in peels:
        later = {name: values[-1 - cut["peel"]] for name, values in full["by_year"].items()}
        cut["relative_error"] = {name: cut["by_year"][name][-1] / x - 1 if x else None for name, x in later.items()}
    rho = {}
    for name in full["by_year"]:
        errors = [cut["relative_error"][name] for cut in peels if cut["relative_error"][name] is not None]
        rho[name] = float(np.mean(errors)) if errors else None
    return rho


def retro(
    source: Source,
    peels: int = 5,
    *,
    drop_last_survey: bool = False,
    mode_only: bool = False,
    seed: int | None = None,
    chains: int | None = None,
    draws: int | None = None,
    tune: int | None = None,
    priors: str | None = None,
    folder: Folder | None = None,
    scheduler: str | None = None,
    progress: bool = True,
) -> Study:
    """Refit with 1 to `peels` years cut off. A peel takes nothing from the later years but a starting point.

    Mohn's rho is the mean over peels of (estimate in the peel's last year) / (the full fit's for that year) - 1.
    Posteriors also give the `coverage` of the later estimate, `sigma_b`, and a `hindcast` of the next surveys.
    `ofl` has the same measures for the advice, against the OFL that the full fit says each year should have had.
    A run serves as the full fit, and gives the peels its priors and the sampler settings that are not given here.
    """
    if peels < 1:
        raise InputError("there must be at least one peel")
    subject = subject_of(source, "a retrospective")
    settings = _settings(subject, mode_only, priors, seed=seed, chains=chains, draws=draws, tune=tune)
    whole = before_reweighting(subject.stock, subject.run.summary) if subject.run else subject.stock
    stocks = [peel(whole, years, drop_last_survey) for years in range(peels, 0, -1)][::-1]
    with Progress(progress) as shown:

        def fitted(each: Sequence[Stock], start: Start, what: str, refit: Any) -> list[Estimates]:
            key = job_key("retro", whole.digest(), mode_only, settings, start)
            jobs = {job_key(key, stock.digest()): partial(refit, stock, start, settings) for stock in each}
            return resumable(jobs, jobs_in(folder), scheduler, shown, what)

        if subject.run and not mode_only:
            full = _medians(subject.run)
        else:
            start = subject.run.summary["mode"]["parameters"] if subject.run else None
            [full] = fitted([subject.stock], start, "The full fit", _mode if mode_only else _full_posterior)
        results = fitted(stocks, full["parameters"], "Peels", _mode if mode_only else partial(_posterior, whole=whole))
        target, points = _later_points(subject, full, settings)
        advice = None
        if "ofl_tier4" not in full["quantities"]:  # Tier 5's OFL is a mean catch, which hindsight does not revise
            shown.stage("The OFLs in hindsight")
            with one_blas_thread():
                advice = _advice_against_hindsight(
                    results, [advice_in_hindsight(target, points, cut) for cut in stocks]
                )
    for years, estimates in enumerate((full, *results)):
        del estimates["parameters"]
        estimates |= {"peel": years} if years else {}
    verdicts = dict.fromkeys((*_VERDICTS, "hindcast")) if mode_only else _against_hindsight(full, results)
    study = subject.study(
        "retrospective",
        {"peels": peels, "drop_last_survey": drop_last_survey, "mode_only": mode_only, **settings},
        {
            "converged": all(estimates["converged"] for estimates in (full, *results)),
            "mohns_rho": _mohns_rho(full, results),
            **verdicts,
            "ofl": advice,
            "full": full,
            "peels": results,
        },
    )
    return replace(study, file=f"retrospectives/{peels}_peels_{study.summary['key']}.json")
