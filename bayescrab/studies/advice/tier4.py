"""Tier 4 advice from the survey alone, beside that of the assessment model."""

import os
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from bayescrab.errors import InputError
from bayescrab.inference.assess import check_sampling
from bayescrab.inference.fit import fit
from bayescrab.io.gmacs.units import known_unit
from bayescrab.io.survey_table import MOST_RANGES, is_survey_table, read_survey_table
from bayescrab.management.abc import check_options
from bayescrab.management.survey_rules import advice_by_year
from bayescrab.progress import Progress
from bayescrab.run.record import applied_buffer
from bayescrab.stock import SizeStock, Stock, SurveyStock
from bayescrab.stock.findings import unknown
from bayescrab.studies.advice.survey_stock import Basis, random_walk_of, walk_alone, walk_beside
from bayescrab.studies.shared.best_fit import modes_of
from bayescrab.studies.shared.jobs import job_key, jobs_in, resumable
from bayescrab.studies.shared.study import Folder, Study
from bayescrab.studies.shared.subject import Source, Subject, finished_run, subject_of

__all__ = ["random_walk_of", "tier4"]

_Z_95 = 1.959964  # standard errors on either side of a 95% interval

type Walks = list[tuple[SurveyStock, Basis]]


def _of_the_stock(stock: Stock, indices: Sequence[str], males: Sequence[str], asked: dict[str, Any]) -> Walks:
    def smallest(name: str) -> float | None:
        try:
            return None if name.lower() == "mature" else float(name)
        except ValueError:
            raise InputError(f'a size range is "mature", or the smallest size in mm, not {name!r:.40}') from None

    return [random_walk_of(stock, indices, size, **asked) for size in dict.fromkeys(map(smallest, males or ["mature"]))]


def _of_a_table(
    path: Path, stock: Stock | None, units: str | None, males: Sequence[str], asked: dict[str, Any]
) -> Walks:
    if isinstance(stock, SurveyStock):
        raise InputError(f"{stock.label} is a random walk through its own survey; give the table in its place")
    table = read_survey_table(path, stock.units if stock else units and known_unit(units))
    spelled = {name.lower(): name for name in table.ranges}
    if wrong := [name for name in males if name.lower() not in spelled]:
        raise InputError(f"{path}: {unknown('size range', wrong[0], table.ranges)}")
    last_survey = max((row.year for rows in table.ranges.values() for row in rows), default=0)
    walks = []
    for name in dict.fromkeys(spelled[x.lower()] for x in males or table.ranges):
        try:
            if isinstance(stock, SizeStock):
                walk = walk_beside(stock, table.ranges[name], asked)
            else:
                walk = walk_alone(path.stem, table.units, table.ranges[name], last_survey, asked)
        except InputError as error:
            raise InputError(*(x if str(path) in x else f"{path}, {name}: {x}" for x in error.problems)) from None
        basis = {"indices": [path.name], "mature_part": False, "males": name}
        walks.append((walk, basis | {"warnings": [*table.notes, *walk.warnings]}))
    return walks


def _at_the_mode(walk: SurveyStock) -> dict[str, Any]:
    """As the agencies compute it: the walk's SD at maximum likelihood, and the smoothed survey given that."""
    mode = fit(walk)
    smoothed = mode.by_year["survey_biomass"]
    biomass = np.array(list(smoothed.values()))
    spread = np.exp([_Z_95 * mode.standard_errors[f"log_survey_biomass[{year}]"] for year in smoothed])
    sd = walk.random_walk.process_sd.value
    past = advice_by_year(walk, {"random_walk.process_sd": sd} | mode.parameters)
    by_year = {"biomass": biomass, "lower_95": biomass / spread, "upper_95": biomass * spread}
    by_year |= {name: x for name, x in past.items() if name in ("status", "fofl") or name.startswith("ofl")}
    return {
        "converged": mode.converged,
        "process_sd": mode.parameters.get("random_walk.process_sd", sd),
        "quantities": mode.quantities,
        "by_year": {"year": list(smoothed)} | {name: x.tolist() for name, x in by_year.items()},
    }


def _advice(walk: SurveyStock, seed: int, abc_options: dict[str, float]) -> dict[str, Any]:
    run, mode = finished_run(walk, seed=seed).with_advice(**abc_options), _at_the_mode(walk)
    posterior, levels = run.trace["posterior"], (0.05, 0.25, 0.5, 0.75, 0.95)
    return {
        **{key: run.summary[key] for key in ("year", "quantities", "abc", "probabilities")},
        "converged": run.converged and mode["converged"],
        "mode": mode | {"abc": (1 - applied_buffer(run)) * mode["quantities"]["ofl"]},
        "years": list(walk.years),
        "mmb_by_year": np.median(posterior["mmb_by_year"], axis=(0, 1)).tolist(),
        "survey_biomass": np.exp(np.quantile(posterior["log_survey_biomass"], levels, axis=(0, 1))).tolist(),
    }


def _described(walk: SurveyStock, basis: Basis) -> dict[str, Any]:
    settings = walk.management.model_dump(mode="json") | {"catches": walk.is_status_after_fishing}
    return {
        "males": basis.get("males", "mature"),
        "basis": basis | settings,
        "survey": [row.model_dump() for row in walk.tables.survey],
    }


def _of_the_model(
    subject: Subject, seed: int, folder: Folder | None, scheduler: str | None, shown: Progress
) -> dict[str, Any]:
    """A run's medians, or else the stock's mode."""
    stock, run = subject.stock, subject.run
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
    return model | {"estimate": "median" if run else "mode", "years": list(stock.years)}


def tier4(
    source: Source,
    *,
    rule: str | None = None,
    males: Sequence[str | float] | str | float = (),
    indices: Sequence[str] | str = (),
    survey: str | os.PathLike[str] | None = None,
    natural_mortality: float | None = None,
    reference_years: tuple[int, int] | None = None,
    buffer: float | None = None,
    units: str | None = None,
    seed: int = 1,
    folder: Folder | None = None,
    scheduler: str | None = None,
    progress: bool = True,
) -> Study:
    """Smooth a survey of males with a random walk, and apply a Tier 4 `rule` to it: "mating" or "survey".

    `source` is a stock, a run, or a CSV table of surveys, whose unit `units` may state. Beside a stock, the table
    `survey` or the series `indices` replace the survey that it suggests. `males` are size ranges, the basis of the
    advice first: a table's names, or else "mature" and smallest sizes in mm. The summary has each under `ranges`, the
    first at its top level too, and the assessment's own figures under `model`.
    """
    check_sampling(seed, 4, None, 200)
    check_options(None, None, buffer)
    indices = [indices] if isinstance(indices, str) else list(indices)
    sizes = [str(x).strip() for x in ([males] if isinstance(males, str | float | int) else males)]
    if len(sizes) > MOST_RANGES:
        raise InputError(f"there are {len(sizes)} size ranges; the limit is {MOST_RANGES}")
    asked = {"rule": rule and rule.lower(), "natural_mortality": natural_mortality, "reference_years": reference_years}
    asked = {name: value for name, value in (asked | {"buffer": buffer}).items() if value is not None}
    is_alone = is_survey_table(source)
    table = Path(str(source)) if is_alone else Path(survey) if survey else None
    if table and (indices or (is_alone and survey)):
        raise InputError(f"{table} holds the survey, so there is no index or other table to choose")
    if units and not is_alone:
        raise InputError("`units` is for a table that stands alone; a stock has its own")
    given = None if is_alone else subject_of(source)
    if table:
        walks = _of_a_table(table, given.stock if given else None, units, sizes, asked)
    else:
        assert given
        walks = _of_the_stock(given.stock, indices, sizes, asked)
    subject = given or Subject(walks[0][0], None)
    abc_options = subject.advice | ({} if buffer is None else {"buffer": buffer})
    keys = [job_key("tier4", walk.digest(), seed, abc_options) for walk, _ in walks]
    jobs = {key: partial(_advice, walk, seed, abc_options) for key, (walk, _) in zip(keys, walks, strict=True)}
    with Progress(progress) as shown:
        advice = dict(zip(jobs, resumable(jobs, jobs_in(folder), scheduler, shown, "Tier 4"), strict=True))
        model = _of_the_model(given, seed, folder, scheduler, shown) if given else None
    ranges = [advice[key] | _described(*walk) for key, walk in zip(keys, walks, strict=True)]
    converged = all(part["converged"] for part in (*ranges, model) if part)
    options = {"indices": indices, "natural_mortality": natural_mortality, "seed": seed} | asked
    options |= ({"males": sizes} if sizes else {}) | ({"survey": table.name} if table else {})
    results = ranges[0] | {"converged": converged, "ranges": ranges, "model": model}
    return subject.study("tier4", options, results, files=[table] if table else [])
