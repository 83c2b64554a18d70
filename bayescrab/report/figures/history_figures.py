"""The MMB of past assessments: from specifications.csv, and from the table given to `report --history`."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from bayescrab.report.figures import style
from bayescrab.report.figures.advice_figures import draws
from bayescrab.report.tables.history_tables import past_specifications
from bayescrab.report.text.run_text import label_of
from bayescrab.report.units import Units, units_for
from bayescrab.run.record import Run

_OUT_OF_PROPORTION = 10  # assessments of one stock disagree by less; a table that is further off is in another unit
_YEARS_BEFORE = 15  # shown before the first past estimate
_MOST_IN_A_COLUMN = 14  # of the legend
_SPECIFIED = {
    "mmb": ("As estimated after that year", {"marker": "o"}),
    "projected_mmb": ("As projected before it", {"marker": "^", "markerfacecolor": "white"}),
}


def _history(run: Run) -> dict[str, Any]:
    return run.summary.get("trust", {}).get("history") or {}


def _specified(run: Run, column: str) -> dict[int, float]:
    return {row.year: getattr(row, column) for row in past_specifications(run) if getattr(row, column) is not None}


def has_past_mmb(run: Run) -> bool:
    return "mmb" in _history(run) or any(_specified(run, column) for column in _SPECIFIED)


def _to_stock_units(run: Run) -> float | None:
    """The factor on the table's values. It is None if the table's unit is not stated, and cannot be the stock's."""
    history = _history(run)
    if history.get("units"):
        return 1 / units_for(run.stock.units, history["units"]).factor
    ours = dict(zip(run.stock.years, np.median(draws(run, "mmb_by_year"), axis=(0, 1)), strict=True))
    pairs = [pair for past in history["mmb"].values() for pair in zip(past["years"], past["values"], strict=True)]
    ratios = [value / ours[year] for year, value in pairs if year in ours]
    return 1.0 if ratios and 1 / _OUT_OF_PROPORTION < np.median(ratios) < _OUT_OF_PROPORTION else None


def past_mmb_caption(run: Run) -> str:
    history, sentences = _history(run), ["MMB in past assessments."]
    if "mmb" in history and _to_stock_units(run) is None:
        return (
            f"MMB in past assessments, from {history['table']}. That table does not seem to be in {run.stock.units}: "
            "give --history-units with it to draw this run beside them."
        )
    if "mmb" in history:
        unit = (
            f"in {history['units']}"
            if history.get("units")
            else f"taken to be in {run.stock.units} (see --history-units)"
        )
        sentences.append(f"Lines are from {history['table']}, {unit}, and end at each one's last year.")
    if any(_specified(run, column) for column in _SPECIFIED):
        sentences.append("Black points are from specifications.csv.")
    return " ".join([*sentences, "Bands hold 50% and 90% of this run's posterior."])


def _past_lines(ax: Any, assessments: dict[str, Any], factor: float) -> None:
    """From light to dark, in the order of their last years."""
    ordered = sorted(assessments.items(), key=lambda entry: (max(entry[1]["years"]), entry[0]))
    shades = colormaps["copper_r"](np.linspace(0.05, 0.9, len(ordered)))
    for k, (name, past) in enumerate(ordered):
        look = {"color": shades[k], "linestyle": style.DASHES[k % len(style.DASHES)], "linewidth": 1}
        values = np.multiply(past["values"], factor)
        ax.plot(past["years"], values, marker="sDvpX"[k % 5], markevery=[-1], markersize=4, label=name, **look)


def _this_run(ax: Any, run: Run, units: Units, first_year: int) -> None:
    years, band = np.array(run.stock.years), style.quantiles(draws(run, "mmb_by_year", units))
    style.ribbon(ax, years[years >= first_year], band[:, years >= first_year], "This run")
    for column, (label, look) in _SPECIFIED.items():
        if points := _specified(run, column):
            values = np.multiply(list(points.values()), units.factor)
            ax.plot(list(points), values, linestyle="", color=style.BLACK, markersize=4.5, label=label, **look)


def past_mmb(run: Run, units: Units) -> Figure:
    assessments = _history(run).get("mmb", {})
    factor = _to_stock_units(run) if assessments else 1.0
    columns = 1 + (len(assessments) + 2) // _MOST_IN_A_COLUMN
    figure, (ax,) = style.fixed_panels(height=3.6, right=1.6 + 1.0 * columns)
    if factor is None:
        _past_lines(ax, assessments, 1.0)
        style.by_year(ax, "MMB, in the table's unit")
    else:
        firsts = [min(past["years"]) for past in assessments.values()]
        firsts += [year - _YEARS_BEFORE for column in _SPECIFIED for year in _specified(run, column)] * (not firsts)
        _this_run(ax, run, units, min(firsts))
        _past_lines(ax, assessments, factor * units.factor)
        style.by_year(ax, label_of("mmb", run.stock, units))
    ax.set_ylim(bottom=0)
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1), ncols=columns, labelspacing=0.3)
    return figure
