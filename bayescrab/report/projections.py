"""Figures and tables of projections."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

from matplotlib.figure import Figure

from bayescrab.report.figures import style
from bayescrab.report.items import Item
from bayescrab.report.studies import Result, frame, saved_study_items
from bayescrab.report.text.projection_text import (
    projection_rows,
    projection_title,
)
from bayescrab.report.units import units_for
from bayescrab.run.record import Run
from bayescrab.run.saved import read_json


def _projection_figure(result: Result) -> Figure:
    figure, (mmb, catch, chances) = style.panels(3, 3)
    for ax, name, label in ((mmb, "mmb", "MMB"), (catch, "catch", "Total dead catch")):
        style.ribbon(ax, result["years"], list(result[name].values()))
        style.by_year(ax, f"{label} ({result['units']})")
        ax.set_ylim(bottom=0)
    chances.plot(result["years"], result["p_rebuilt"], color=style.BLUE, label="At or above Bmsy")
    chances.plot(result["years"], result["p_overfished"], "--", color=style.RED, label="Below MSST")
    style.by_year(chances, "Chance")
    chances.set(ylim=(-0.02, 1.3), yticks=[0, 0.25, 0.5, 0.75, 1])
    chances.legend(loc="upper center")
    for ax in figure.axes:
        ax.locator_params(axis="x", nbins=4)
    return figure


def projection_items(name: str, result: Result) -> Iterator[Item]:
    yield Item(
        "Projections",
        name,
        projection_title(result) + " Bands hold 50% and 90% of the draws.",
        partial(_projection_figure, result),
    )
    yield Item(
        "Projections",
        name,
        "That projection by year.",
        lambda: frame(projection_rows(result)).assign(units=result["units"]),
        True,
        "folded",
    )


def _converted(result: Result, wanted: str | None) -> Result:
    units = units_for(result["units"], wanted)
    bands = {
        name: {level: [x * units.factor for x in values] for level, values in result[name].items()}
        for name in ("mmb", "catch")
    }
    return {**result, **bands, "units": units.label}


def saved_analyses(folder: Path, run: Run | None = None, units: str | None = None) -> Iterator[Item]:
    """The figures and tables of the projections and studies stored in a folder, with biomass in `units`."""
    for path in sorted(folder.glob("projections/*.json")):
        result = read_json(path, ("options", "years", "mmb", "catch", "units"))
        yield from projection_items(f"projection_{path.stem}", _converted(result, units))
    yield from saved_study_items(folder, run, units)
