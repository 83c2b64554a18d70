"""Ecosystem indicators: the status of each, and how well they predict recruitment or mortality."""

import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bayescrab.engine.program import Floats
from bayescrab.errors import InputError
from bayescrab.io.sources import Source, column_name
from bayescrab.io.yearly import read_covariates
from bayescrab.run.record import FORMAT, Run, points_of, target_of, thinning
from bayescrab.run.saved import open_run
from bayescrab.stock import SizeStock
from bayescrab.stock.findings import listed, unknown
from bayescrab.stock.rows.covariates import Covariate
from bayescrab.stock.validation.out_of_line import covariates_out_of_line
from bayescrab.studies.ecosystem.model_averaging import MOST_PREDICTORS, average
from bayescrab.studies.shared.jobs import short_key
from bayescrab.studies.shared.study import Study
from bayescrab.studies.shared.subject import subject_of

type Table = Mapping[str, Mapping[int, Covariate]]

_OF_A_RUN = {"recruitment": "recruits", "m": "m_by_year"}
_MOST_DRAWS, _MOST_FITS = 1000, 4_000_000
_MOST_SERIES = 100  # each has a panel in the figure; a profile has about thirty
_ALIKE = 0.8  # predictors more correlated than this share their inclusion probability


class Predictor(NamedTuple):
    name: str
    lag: int
    is_log: bool

    def __str__(self) -> str:
        return ("log " if self.is_log else "") + self.name + (f", lag {self.lag}" if self.lag else "")


def indicators(
    table: str | os.PathLike[str],
    response: str | None = None,
    predictors: Sequence[str] = (),
    *,
    run: Run | str | os.PathLike[str] | None = None,
    years: tuple[int, int] | None = None,
    log_response: bool = True,
    exact: bool = False,
    seed: int = 1,
) -> Study:
    """The status of each series in a CSV table of years; with a `response`, also the predictors' support.

    `response` is a column, or, with a `run`, "recruitment" (the default) or "m". A predictor is written NAME, NAME:LAG
    or NAME:LAG:log; by default they are all the other columns, unlagged. Rows outside `years` are left out first.
    `exact` replaces the Laplace approximation of the agency's profiles by the integral itself.
    """
    if seed < 0 or (years and not 1800 <= years[0] <= years[1] <= 2500):
        raise InputError("the seed cannot be negative, and the years must be calendar years in order")
    records = read_covariates(table, Source(years=years))
    series = _by_name(records)
    if len(series) > _MOST_SERIES:
        raise InputError(f"{table}: has {len(series):,} series, and the limit is {_MOST_SERIES}; keep one stock's")
    if not series:
        raise InputError(f"{table}: has no values" + (f" in {years[0]}-{years[1]}" if years else ""))
    run = run if run is None or isinstance(run, Run) else open_run(run)
    response = response or ("recruitment" if run else None)
    predictors = [predictors] if isinstance(predictors, str) else list(predictors)
    if not response and (predictors or exact or not log_response):
        raise InputError("predictors, and the options of the regression, need a response: name a column, or give a run")
    results: dict[str, Any] = {"indicators": {name: _status(rows) for name, rows in series.items()}, "regression": None}
    results["warnings"] = [row.origin.says(message) for row, message in covariates_out_of_line(records)]
    if response:
        results["regression"] = _regression(series, response, predictors, run, log_response, exact, seed)
    options: dict[str, Any] = {
        "table": Path(table).name,
        "response": response,
        "predictors": predictors,
        "years": years,
    }
    options |= {"log_response": log_response, "exact": exact, "seed": seed}
    if run:
        return subject_of(run).study("indicators", options, results | {"converged": run.converged}, files=[table])
    summary = {"format": FORMAT, "key": short_key("indicators", options), "options": options, **results}
    return Study("indicators", f"Indicators in {Path(table).name}", summary)


def _by_name(records: Sequence[Covariate]) -> Table:
    series: dict[str, dict[int, Covariate]] = {}
    for record in records:
        series.setdefault(record.name, {})[record.year] = record
    return {name: dict(sorted(rows.items())) for name, rows in series.items()}


def _status(rows: Mapping[int, Covariate]) -> dict[str, Any]:
    """High or low is over one sample SD from the mean of all the years that have a value."""
    values = np.array([row.value for row in rows.values()])
    mean, sd = float(values.mean()), float(values.std(ddof=1)) if np.ptp(values) else 0.0
    scores = (values - mean) / sd if sd else np.zeros(len(values))
    status = ["high" if score > 1 else "low" if score < -1 else "neutral" for score in scores]
    return {"mean": mean, "sd": sd, "years": list(rows), "values": values.tolist(), "status": status}


def _find(series: Table, name: str) -> str:
    spellings = {column_name(known): known for known in series}
    if column_name(name) not in spellings:
        raise InputError(unknown("column", name, series))
    return spellings[column_name(name)]


def _predictor(series: Table, text: str) -> Predictor:
    parts = re.fullmatch(r"(.*?)(:log)?(?::(-?\d+))?(:log)?", text.strip(), re.DOTALL)
    assert parts
    if int(parts[3] or 0) < 0:
        raise InputError(f"{text}: a lag counts years back, and cannot be negative")
    return Predictor(_find(series, parts[1]), int(parts[3] or 0), bool(parts[2] or parts[4]))


def _values(rows: Mapping[int, Covariate], is_log: bool, advice: str = "") -> dict[int, float]:
    for row in rows.values() if is_log else ():
        if row.value <= 0:
            raise InputError(row.origin.says(f"{row.name} is {row.value:g} in {row.year}, which has no log{advice}"))
    return {year: float(np.log(row.value)) if is_log else row.value for year, row in rows.items()}


def _draws_of(run: Run, response: str, most: int) -> dict[int, Floats]:
    """By year. Recruitment counts only in the years in which it is estimated."""
    stock, posterior = run.stock, run.trace["posterior"]
    if response not in _OF_A_RUN:
        raise InputError(unknown("response of a run", response, _OF_A_RUN))
    if not isinstance(stock, SizeStock):
        raise InputError(f"{stock.label} is a random walk: it has no recruitment or yearly M to explain")
    if (name := _OF_A_RUN[response]) in posterior:
        draws = posterior[name].to_numpy()[:, thinning(run, most)]
    else:
        target = target_of(run)
        draws = target.evaluate({name: target.equations.by_year()[name]}, points_of(run, most))[name]
    years = stock.deviation_years if response == "recruitment" else stock.years
    return {year: draws[..., year - stock.years[0]].ravel() for year in years}


def _regression(
    series: Table, response: str, asked: Sequence[str], run: Run | None, log_response: bool, exact: bool, seed: int
) -> dict[str, Any]:
    response = response.lower() if run else _find(series, response)
    predictors = [_predictor(series, text) for text in asked]
    predictors = predictors or [Predictor(name, 0, False) for name in series if run or name != response]
    if not 1 <= len(predictors) <= MOST_PREDICTORS:
        raise InputError(f"there are {len(predictors)} predictors; name from 1 to {MOST_PREDICTORS}")
    if not run and any((x.name, x.lag) == (response, 0) for x in predictors):
        raise InputError(f"{response} cannot predict itself, unless it is lagged")
    observed: Mapping[int, Any]
    if run:
        draws = _draws_of(run, response, min(_MOST_DRAWS, _MOST_FITS >> len(predictors)))
        observed = {year: np.log(x) if log_response else x for year, x in draws.items()}
    else:
        observed = _values(series[response], log_response, "; ask for the response as it is (--plain-response)")
    lagged = [{year + x.lag: value for year, value in _values(series[x.name], x.is_log).items()} for x in predictors]
    years = sorted(set(observed).intersection(*lagged))
    if len(years) < len(predictors) + 4:
        raise InputError(
            f"{len(years)} years have the response and all {len(predictors)} predictors, and {len(predictors) + 4} are "
            "needed; name fewer predictors, or shorter lags"
        )
    x = np.array([[values[year] for values in lagged] for year in years])
    y = np.array([np.atleast_1d(observed[year]) for year in years]).T
    _check_variation(x, y, predictors, f"{response} does not vary in {listed(years)}")
    sds = x.std(axis=0, ddof=1)
    x = (x - x.mean(axis=0)) / sds
    result = average(x, y, np.random.default_rng(seed), exact)
    rows = [
        predictor._asdict() | {"label": str(predictor), "sd": float(sd), "inclusion": float(chance)} | _effect(effects)
        for predictor, sd, chance, effects in zip(predictors, sds, result.inclusion, result.effects.T, strict=True)
    ]
    models = [
        {
            "predictors": [str(predictors[k]) for k in np.flatnonzero(result.subsets[index])],
            "probability": float(result.weights[index]),
            "r_squared": float(result.r_squared[index]),
        }
        for index in np.argsort(-result.weights)[:5]
    ]
    return {
        "response": ("log " if log_response else "") + ("M" if run and response == "m" else response),
        "draws": len(y),
        "years": years,
        "years_left_out": sorted(set(observed) - set(years)),
        "observed": dict(
            zip(("q05", "median", "q95"), np.quantile(y, (0.05, 0.5, 0.95), axis=0).tolist(), strict=True)
        ),
        "fitted": (y.mean() + x @ result.effects.mean(axis=0)).tolist(),
        "predictors": sorted(rows, key=lambda row: -row["inclusion"]),
        "models": models,
        "warnings": _look_alikes(x, predictors),
    }


def _check_variation(x: Floats, y: Floats, predictors: Sequence[Predictor], if_constant: str) -> None:
    if not np.isfinite(y).all() or (np.ptp(y, axis=1) <= 1e-12 * np.abs(y).max()).any():
        raise InputError(f"{if_constant}, so there is nothing to explain")
    scaled = (x - x.mean(axis=0)) / np.maximum(np.abs(x).max(axis=0), 1e-300)
    for k, predictor in enumerate(predictors):
        if np.linalg.matrix_rank(scaled[:, : k + 1], tol=1e-10) <= k:
            raise InputError(f"{predictor} is constant, or follows from the predictors before it; leave it out")


def _effect(draws: Floats) -> dict[str, float]:
    low, high = np.quantile(draws, (0.05, 0.95)).tolist()
    return {"effect": float(draws.mean()), "q05": low, "q95": high}


def _look_alikes(x: Floats, predictors: Sequence[Predictor]) -> list[str]:
    correlations = np.triu(x.T @ x / (len(x) - 1), 1)
    return [
        f"{predictors[i]} and {predictors[j]} correlate at {correlations[i, j]:.2f}, so they share their support"
        for i, j in np.argwhere(np.abs(correlations) > _ALIKE)
    ]
