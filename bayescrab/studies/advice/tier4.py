"""The Tier 4 fallback: advice from the survey alone, beside that of the assessment model."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from bayescrab.errors import InputError
from bayescrab.inference.assess import check_sampling
from bayescrab.progress import Progress
from bayescrab.stock import SizeStock, Stock, SurveyStock
from bayescrab.stock.edit import REMOVE
from bayescrab.studies.advice.survey_stock import survey_stock
from bayescrab.studies.shared.best_fit import modes_of
from bayescrab.studies.shared.jobs import job_key, jobs_in, resumable
from bayescrab.studies.shared.study import Folder, Study
from bayescrab.studies.shared.subject import Source, finished_run, subject_of

_ABC_OPTIONS = ("p_star", "sigma_b", "buffer")


def random_walk_of(
    stock: Stock, indices: Sequence[str] = (), natural_mortality: float | None = None
) -> tuple[SurveyStock, dict[str, Any]]:
    """The stock of the fallback, and what it was made from. A random walk is its own, less any Tier 5 rule."""
    if isinstance(stock, SizeStock):
        return survey_stock(stock, indices, natural_mortality)
    assert isinstance(stock, SurveyStock)
    if indices:
        raise InputError(f"{stock.label} is a random walk through one survey, so there is no index to choose")
    changes: dict[str, Any] = {"tier5": REMOVE} if stock.management.tier5 else {}
    changes |= {} if natural_mortality is None else {"natural_mortality": natural_mortality}
    return stock.with_settings({"management": changes}), {"indices": ["survey"], "mature_part": False}


def _advice(walk: SurveyStock, seed: int, abc_options: dict[str, float]) -> dict[str, Any]:
    run = finished_run(walk, seed=seed).with_advice(**abc_options)
    posterior, levels = run.trace["posterior"], (0.05, 0.25, 0.5, 0.75, 0.95)
    return {
        **{key: run.summary[key] for key in ("converged", "year", "quantities", "abc", "probabilities")},
        "years": list(walk.years),
        "mmb_by_year": np.median(posterior["mmb_by_year"], axis=(0, 1)).tolist(),
        "survey_biomass": np.exp(np.quantile(posterior["log_survey_biomass"], levels, axis=(0, 1))).tolist(),
    }


def tier4(
    source: Source,
    *,
    indices: Sequence[str] | str = (),
    natural_mortality: float | None = None,
    seed: int = 1,
    folder: Folder | None = None,
    scheduler: str | None = None,
    progress: bool = True,
) -> Study:
    """Smooth the stock's survey of mature males with a random walk, and apply the Tier 4 rule to it.

    Bmsy is its mean over the stock's reference years, and Fmsy is gamma times M. `indices` and `natural_mortality`
    replace the series and the M that the stock suggests. `model` holds a run's medians, or else the stock's mode.
    """
    check_sampling(seed, 4, None, 200)
    subject, indices = subject_of(source), [indices] if isinstance(indices, str) else list(indices)
    stock, run = subject.stock, subject.run
    walk, basis = random_walk_of(stock, indices, natural_mortality)
    abc_options = {name: run.summary["abc"][name] for name in _ABC_OPTIONS} if run else {}
    with Progress(progress) as shown:
        job = {job_key("tier4", walk.digest(), seed, abc_options): partial(_advice, walk, seed, abc_options)}
        [advice] = resumable(job, jobs_in(folder), scheduler, shown, "The Tier 4 fallback")
        if run:
            model = {
                "converged": run.converged,
                "quantities": {name: x["median"] for name, x in run.summary["quantities"].items()},
                "abc": run.summary["abc"]["abc"],
                "mmb_by_year": np.median(run.trace["posterior"]["mmb_by_year"], axis=(0, 1)).tolist(),
            }
        else:
            [mode] = modes_of([stock], seed, folder, scheduler, shown)
            model = {name: mode[name] for name in ("converged", "quantities", "mmb_by_year")}
            model["abc"] = (1 - stock.management.buffer) * mode["quantities"]["ofl"]
    results = advice | {
        "converged": advice["converged"] and model["converged"],
        "basis": basis | walk.management.model_dump(mode="json") | {"catches": bool(walk.tables.catch)},
        "survey": [row.model_dump() for row in walk.tables.survey],
        "model": model | {"estimate": "median" if run else "mode", "years": list(stock.years)},
    }
    return subject.study("tier4", {"indices": indices, "natural_mortality": natural_mortality, "seed": seed}, results)
