"""The two tables that open a SAFE report. Past rows are the stock's specifications, and are never restated."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayescrab.checks.catches import PAST_YEARS, Catch, recent_catches
from bayescrab.engine.program import Floats
from bayescrab.engine.scalars import mean
from bayescrab.model.equations import SizeEquations
from bayescrab.model.target import Target
from bayescrab.report.text.run_text import crab_year
from bayescrab.report.units import Units
from bayescrab.run.record import Run, once_per_run, points_of, target_of
from bayescrab.stock import SizeStock, Stock, SurveyStock
from bayescrab.stock.rows.specifications import Specification

_STATUS = {
    "msst": "MSST",
    "mmb": "Biomass (MMB)",
    "tac": "TAC",
    "retained_catch": "Retained catch",
    "total_catch": "Total catch",
    "ofl": "OFL",
    "abc": "ABC",
}
_BASIS = {
    "tier": "Tier",
    "bmsy": "Bmsy",
    "projected_mmb": "Current MMB",
    "status": "B/Bmsy",
    "fofl": "F_OFL",
    "gamma": "Gamma",
    "bmsy_period": "Years to define Bmsy",
    "natural_mortality": "Natural mortality",
}
_WORDS = ("tier", "bmsy_period")
_BIOMASS = (*_STATUS, "bmsy", "projected_mmb")


class Estimates(NamedTuple):
    """What this assessment adds to the tables, in the stock's unit."""

    quantities: Mapping[str, float]
    last_mmb: float  # at mating in the completed year
    catches: Mapping[int, Catch]
    natural_mortality: float
    is_closed: bool


def natural_mortality_at(target: Target, points: Floats) -> float:
    """The median base M of the first group, mature males, averaged over size."""
    stock, model = target.stock, target.equations
    if isinstance(stock, SurveyStock):
        return stock.management.natural_mortality
    assert isinstance(model, SizeEquations)
    base = mean(np.ravel(model.processes.base_mortality(model.stock.population.groups(False)[0].name)))
    return float(np.median(target.evaluate({"m": base}, points)["m"]))


@once_per_run
def medians(run: Run) -> Estimates:
    return Estimates(
        {name: spread["median"] for name, spread in run.summary["quantities"].items()},
        float(np.median(run.trace["posterior"]["mmb_by_year"].to_numpy()[..., -1])),
        recent_catches(run),
        natural_mortality_at(target_of(run), points_of(run, 400)),
        run.summary["probabilities"]["closure"] >= 0.5,
    )


def _past_rows(stock: Stock) -> dict[int, dict[str, Any]]:
    """The values given for each of the years shown before the coming one."""
    given: dict[int, Specification] = {row.year: row for row in stock.tables.specifications}
    years = range(stock.years.stop - PAST_YEARS, stock.years.stop)
    return {year: given[year].model_dump(exclude_none=True) if year in given else {} for year in years}


def _frame(rows: Mapping[int, Mapping[str, Any]], headings: Mapping[str, str], units: Units) -> pd.DataFrame:
    table: dict[str, Any] = {"Year": [crab_year(year) for year in rows]}
    for name, heading in headings.items():
        values = [row.get(name, "" if name in _WORDS else np.nan) for row in rows.values()]
        table[heading] = np.multiply(values, units.factor) if name in _BIOMASS else values
    return pd.DataFrame(table)


def status_table(stock: Stock, estimates: Estimates, abc: float, units: Units) -> pd.DataFrame:
    """This assessment gives the completed year's MSST and MMB, the coming year, and any catch that is not given."""
    rows, quantities = _past_rows(stock), estimates.quantities
    for year, catch in estimates.catches.items():
        rows[year] = {"retained_catch": catch.retained, "total_catch": catch.dead} | rows[year]
    rows[stock.years[-1]] = {"msst": quantities["msst"], "mmb": estimates.last_mmb} | rows[stock.years[-1]]
    rows[stock.years.stop] = {"mmb": quantities["mmb"], "ofl": quantities["ofl"], "abc": abc}
    return _frame(rows, _STATUS, units)


def basis_table(stock: Stock, estimates: Estimates, units: Units) -> pd.DataFrame:
    """The past years that have a basis, and the coming one. Gamma is shown if any of them is in Tier 4."""
    quantities = estimates.quantities
    level = "c" if estimates.is_closed else "a" if quantities["status"] > 1 else "b"
    if isinstance(stock, SizeStock):
        years, tier = stock.period(stock.management.reference_years), f"{stock.management.tier}{level}"
        period = f"{years[0]}-{years[-1]}"
    else:
        assert isinstance(stock, SurveyStock)
        tier = f"4{level}" + (" (OFL: 5)" if stock.management.tier5 else "")
        spans = stock.management.reference_years
        period = ", ".join(f"{span[0]}-{span[1] if len(span) == 2 else stock.years.stop}" for span in spans)
    rows = {year: row for year, row in _past_rows(stock).items() if set(row) & set(_BASIS)}
    rows[stock.years.stop] = {
        "tier": tier,
        "projected_mmb": quantities["mmb"],
        **{name: quantities[name] for name in ("bmsy", "status", "fofl")},
        **({"gamma": stock.management.gamma} if tier.startswith("4") else {}),
        "bmsy_period": period,
        "natural_mortality": estimates.natural_mortality,
    }
    has_gamma = any("gamma" in row for row in rows.values())
    return _frame(rows, {name: heading for name, heading in _BASIS.items() if name != "gamma" or has_gamma}, units)


def status(run: Run, units: Units) -> pd.DataFrame:
    return status_table(run.stock, medians(run), run.summary["abc"]["abc"], units)


def ofl_basis(run: Run, units: Units) -> pd.DataFrame:
    return basis_table(run.stock, medians(run), units)
