"""The two tables that open a SAFE report. Past rows are the stock's specifications, and are never restated."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayescrab.checks.catches import PAST_YEARS, Catch, recent_catches
from bayescrab.checks.trust import mortality_of
from bayescrab.report.text.run_text import crab_year
from bayescrab.report.units import Units
from bayescrab.run.record import Run, once_per_run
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
    "m_bmsy": "M for Bmsy",
    "m_coming_year": "M in the coming year",
}
_ONLY_IF_FILLED = ("gamma", "m_bmsy", "m_coming_year")
_WORDS = ("tier", "bmsy_period")
_BIOMASS = (*_STATUS, "bmsy", "projected_mmb")


class Estimates(NamedTuple):
    """What this assessment adds to the tables, in the stock's unit."""

    quantities: Mapping[str, float]
    last_mmb: float  # at mating in the completed year
    catches: Mapping[int, Catch]
    mortality: Mapping[str, Any]  # the entry of that name in a summary
    is_closed: bool


@once_per_run
def medians(run: Run) -> Estimates:
    return Estimates(
        {name: spread["median"] for name, spread in run.summary["quantities"].items()},
        float(np.median(run.trace["posterior"]["mmb_by_year"].to_numpy()[..., -1])),
        recent_catches(run),
        mortality_of(run),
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
    """The past years that have a basis, and the coming one. Gamma is shown if any of them is in Tier 4.

    Natural mortality is that of Fmsy. Where M varies, those of Bmsy and of the coming year follow it.
    """
    quantities, mortality = estimates.quantities, estimates.mortality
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
        "natural_mortality": mortality["fmsy"],
        **{f"m_{use}": mortality[use] for use in mortality.get("rule", ())},
    }
    filled = {name for row in rows.values() for name in row}
    return _frame(rows, {name: x for name, x in _BASIS.items() if name not in _ONLY_IF_FILLED or name in filled}, units)


def status(run: Run, units: Units) -> pd.DataFrame:
    return status_table(run.stock, medians(run), run.summary["abc"]["abc"], units)


def ofl_basis(run: Run, units: Units) -> pd.DataFrame:
    return basis_table(run.stock, medians(run), units)
