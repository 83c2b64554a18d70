"""Retrospective analysis: refits with the last years peeled off."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from bayescrab.errors import InputError
from bayescrab.inference.fit import fit_from
from bayescrab.inference.reweight import reweighted
from bayescrab.progress import Progress
from bayescrab.stock import Stock
from bayescrab.stock.edit import peel
from bayescrab.studies.jobs import job_key, jobs_in, resumable
from bayescrab.studies.study import Folder, Study
from bayescrab.studies.subject import Source, finished_run, subject_of

_SERIES = {"mmb": "mmb_by_year", "recruitment": "recruits"}


def _refit(stock: Stock, seed: int, mode_only: bool, start: dict[str, float] | None) -> dict[str, Any]:
    """Estimates at the mode, or posterior medians with their 90% intervals."""
    result: dict[str, Any] = {"last_year": stock.years[-1], "years": list(stock.years)}
    if mode_only:
        fit = fit_from(stock, seed, start)
        by_year = {name: list(fit.by_year[own].values()) for name, own in _SERIES.items() if own in fit.by_year}
        return result | {
            "converged": fit.converged,
            "objective": fit.objective,
            "quantities": fit.quantities,
            "by_year": by_year,
            "parameters": fit.parameters,
        }
    run = finished_run(stock, seed=seed, start=start)
    posterior, quantities = run.trace["posterior"], run.summary["quantities"]
    return result | {
        "converged": run.converged,
        "diagnostics": run.summary["diagnostics"],
        "quantities": {name: x["median"] for name, x in quantities.items()},
        "intervals": {name: [x["q05"], x["q95"]] for name, x in quantities.items()},
        "by_year": {
            name: np.median(posterior[own], axis=(0, 1)).tolist() for name, own in _SERIES.items() if own in posterior
        },
        "parameters": run.summary["mode"]["parameters"],
    }


def retro(
    source: Source,
    peels: int = 5,
    *,
    drop_last_survey: bool = False,
    mode_only: bool = False,
    seed: int = 1,
    folder: Folder | None = None,
    scheduler: str | None = None,
    progress: bool = True,
) -> Study:
    """Mohn's rho is the mean over peels of (estimate in the peel's last year) / (the full fit's for that year) - 1."""
    if peels < 1 or seed < 0:
        raise InputError("there must be at least one peel, and the seed cannot be negative")
    subject = subject_of(source, "a retrospective")
    stock = reweighted(subject.stock)
    stocks = [peel(stock, years, drop_last_survey) for years in range(peels, 0, -1)][::-1]
    key = job_key("retro", stock.digest(), seed, mode_only)
    with Progress(progress) as shown:
        [full] = resumable(
            {key: partial(_refit, stock, seed, mode_only, None)}, jobs_in(folder), scheduler, shown, "The full fit"
        )
        jobs = {job_key(key, cut.digest()): partial(_refit, cut, seed, mode_only, full["parameters"]) for cut in stocks}
        results = resumable(jobs, jobs_in(folder), scheduler, shown, "Peels")
    for years, result in enumerate(results, 1):
        errors = {
            name: values[-1] / full["by_year"][name][-1 - years] - 1 for name, values in result["by_year"].items()
        }
        result |= {"peel": years, "relative_error": errors}
    for result in (full, *results):
        del result["parameters"]
    study = subject.study(
        "retrospective",
        {"peels": peels, "drop_last_survey": drop_last_survey, "mode_only": mode_only, "seed": seed},
        {
            "converged": all(result["converged"] for result in (full, *results)),
            "mohns_rho": {
                name: float(np.mean([result["relative_error"][name] for result in results])) for name in full["by_year"]
            },
            "full": full,
            "peels": results,
        },
    )
    return replace(study, file=f"retrospectives/{peels}_peels_{study.summary['key']}.json")
