"""Retrospective analysis: refits with the last years peeled off, judged by what came later."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy.special import ndtri

from bayescrab.errors import InputError
from bayescrab.inference.assess import check_sampling
from bayescrab.inference.fit import fit_from
from bayescrab.progress import Progress
from bayescrab.run.record import Run
from bayescrab.stock import Stock
from bayescrab.stock.edit import peel
from bayescrab.studies.hindsight.hindcast import hindcast, hindcast_skill
from bayescrab.studies.shared.jobs import job_key, jobs_in, resumable
from bayescrab.studies.shared.study import Folder, Study
from bayescrab.studies.shared.subject import Source, Subject, finished_run, subject_of

_SERIES = {"mmb": "mmb_by_year", "recruitment": "recruits"}
_USUAL = {"seed": 1, "chains": 4, "draws": None, "tune": 200}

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


def _before_reweighting(subject: Subject) -> Stock:
    """A run's stock has the weights that all its years settled on. Each peel must find its own."""
    record = subject.run.summary.get("reweighting") if subject.run else None
    if not record:
        return subject.stock
    weights = {name: {"sample_size_weight": weight} for name, weight in record["sample_size_weights"].items()}
    return subject.stock.with_settings({"reweighting": record["method"], "compositions": weights})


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


def _log_variance(estimates: Estimates, year: int) -> float:
    """Of MMB, from the width of its 90% interval."""
    low, high = (estimates["mmb_interval"][level][estimates["years"].index(year)] for level in ("q05", "q95"))
    return (np.log(high / low) / (2 * ndtri(0.95))) ** 2 if low > 0 else np.nan


def unforeseen_error(full: Estimates, peels: Sequence[Estimates]) -> float | None:
    """sigma_b: the SD of the error in log MMB that the peels' posteriors did not allow for.

    A peel's median is later revised by e = log(median / later median). If the model is right, the mean of e^2 is what
    the later data take off the posterior variance, s_peel^2 - s_full^2. So
    sigma_b^2 = mean(e^2 - (s_peel^2 - s_full^2)), or zero. Peels whose interval reaches zero are left out.
    """
    excess = []
    for cut in peels:
        foreseen = _log_variance(cut, cut["last_year"]) - _log_variance(full, cut["last_year"])
        if np.isfinite(foreseen):
            excess.append(np.log(cut["terminal_mmb"]["median"] / cut["terminal_mmb"]["later"]) ** 2 - max(foreseen, 0))
    return float(np.sqrt(max(np.mean(excess), 0))) if excess else None


def _against_hindsight(full: Estimates, peels: Sequence[Estimates]) -> dict[str, Any]:
    """Adds `terminal_mmb` to each peel."""
    for cut in peels:
        cut["terminal_mmb"] = {
            "q05": cut["mmb_interval"]["q05"][-1],
            "median": cut["by_year"]["mmb"][-1],
            "q95": cut["mmb_interval"]["q95"][-1],
            "later": full["by_year"]["mmb"][-1 - cut["peel"]],
        }
    held = sum(mmb["q05"] <= mmb["later"] <= mmb["q95"] for mmb in (cut["terminal_mmb"] for cut in peels))
    return {
        "coverage": {"held": held, "peels": len(peels)},
        "sigma_b": unforeseen_error(full, peels),
        "hindcast": hindcast_skill([case for cut in peels for case in cut["hindcast"]]),
    }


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
    A run serves as the full fit, and gives the peels its priors and the sampler settings that are not given here.
    """
    if peels < 1:
        raise InputError("there must be at least one peel")
    subject = subject_of(source, "a retrospective")
    settings = _settings(subject, mode_only, priors, seed=seed, chains=chains, draws=draws, tune=tune)
    whole = _before_reweighting(subject)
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
            [full] = fitted([subject.stock], start, "The full fit", _mode if mode_only else _posterior)
        results = fitted(stocks, full["parameters"], "Peels", _mode if mode_only else partial(_posterior, whole=whole))
    for years, estimates in enumerate((full, *results)):
        del estimates["parameters"]
        estimates |= {"peel": years} if years else {}
    verdicts = dict.fromkeys(("coverage", "sigma_b", "hindcast")) if mode_only else _against_hindsight(full, results)
    study = subject.study(
        "retrospective",
        {"peels": peels, "drop_last_survey": drop_last_survey, "mode_only": mode_only, **settings},
        {
            "converged": all(estimates["converged"] for estimates in (full, *results)),
            "mohns_rho": _mohns_rho(full, results),
            **verdicts,
            "full": full,
            "peels": results,
        },
    )
    return replace(study, file=f"retrospectives/{peels}_peels_{study.summary['key']}.json")
