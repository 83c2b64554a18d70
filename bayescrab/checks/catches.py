"""The catches of the last years, and whether the last one exceeded its OFL."""

from typing import Any, NamedTuple

import numpy as np

from bayescrab.engine.program import Floats
from bayescrab.model.equations import SizeEquations
from bayescrab.model.target import Target
from bayescrab.run.record import Run, once_per_run, points_of, target_of
from bayescrab.stock import SurveyStock

PAST_YEARS = 4


class Catch(NamedTuple):
    retained: float
    dead: float  # retained, and discards that die


def _with_landings(fitted: Catch, model: SizeEquations, year: int) -> Catch:
    """Recorded landings take the place of fitted ones, if all are weights and no two are of the same crab.

    Landings beyond the fitted ones are added to the dead catch, so that a poor fit cannot hide overfishing.
    """
    landings = [
        (row, weight)
        for series in model.series
        for row, weight in zip(series.rows, series.observed, strict=True)
        if series.kind == "catch" and (row.type, row.year) == ("retained", year)
    ]
    distinct = {(row.fleet, row.season, row.sex) for row, _ in landings if row.units == "biomass"}
    if not landings or len(distinct) < len(landings):
        return fitted
    retained = float(sum(weight for _, weight in landings))
    return Catch(retained, fitted.dead + max(retained - fitted.retained, 0.0))


def catches_at(target: Target, points: Floats) -> dict[int, Catch]:
    """By year, as recorded. What is not recorded is the median over points of shape (chain, draw, parameter)."""
    stock, model = target.stock, target.equations
    years = stock.years[-PAST_YEARS:]
    if isinstance(model, SizeEquations):
        outputs = {year: [model.history.catch(year, fate) for fate in ("landed", "killed")] for year in years}
        evaluated = target.evaluate(outputs, points)
        fitted = {year: Catch(*np.median(draws, axis=(0, 1)).tolist()) for year, draws in evaluated.items()}
        return {year: _with_landings(catch, model, year) for year, catch in fitted.items()}
    assert isinstance(stock, SurveyStock)
    catches = {}
    for year in years:
        rows = [row for row in stock.tables.catch if row.year == year]
        retained = sum(row.value * row.handling_mortality for row in rows if row.type == "retained")
        dead = sum(row.value * row.handling_mortality for row in rows)
        catches[year] = Catch(float(retained), dead) if rows else Catch(np.nan, np.nan)
    return catches


@once_per_run
def recent_catches(run: Run) -> dict[int, Catch]:
    return catches_at(target_of(run), points_of(run, 400))


def overfishing(run: Run) -> dict[str, Any] | None:
    """The completed year's dead catch against the OFL that was set for it; None if either is unknown."""
    year = run.stock.years[-1]
    specified = next((row for row in run.stock.tables.specifications if row.year == year), None)
    if specified is None or specified.ofl is None:
        return None
    is_given = specified.total_catch is not None
    catch = recent_catches(run)[year].dead if specified.total_catch is None else specified.total_catch
    if np.isnan(catch):
        return None
    source = "specifications" if is_given else "records" if isinstance(run.stock, SurveyStock) else "model"
    return {"year": year, "catch": catch, "catch_from": source, "ofl": specified.ofl, "exceeded": catch > specified.ofl}
