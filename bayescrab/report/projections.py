"""Figures and tables of projections."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from bayescrab.report.figures import style
from bayescrab.report.items import Column, Item
from bayescrab.report.studies import Result, frame
from bayescrab.report.text import projection_text as text
from bayescrab.report.units import Units

SECTION = "Projections"
_BIOMASSES = {"mmb": "MMB", "catch": "Total dead catch"}
_REBUILDING_COLUMNS = {
    "years": Column("Years to rebuild"),
    "earliest": Column("At the least"),
    "latest": Column("At the most"),
    "time": Column("Between whole years", 2),
    "time_se": Column("Its SE", 2),
    "chance_at_t_max": Column("Chance rebuilt at Tmax", is_percentage=True),
    "chance_at_t_max_se": Column("Its SE", is_percentage=True),
    "t_min": Column("Tmin"),
    "t_max": Column("Tmax", 1),
}


def _projection_figure(result: Result, units: Units) -> Figure:
    figure, (*biomasses, chances) = style.panels(3, 3)
    for ax, (name, label) in zip(biomasses, _BIOMASSES.items(), strict=True):
        style.ribbon(ax, result["years"], np.multiply(list(result[name].values()), units.factor))
        style.by_year(ax, f"{label} ({units.label})")
        ax.set_ylim(bottom=0)
    chances.plot(result["years"], result["p_rebuilt"], color=style.BLUE, label="At or above Bmsy")
    chances.plot(result["years"], result["p_overfished"], "--", color=style.RED, label="Below MSST")
    style.by_year(chances, "Chance")
    chances.set(ylim=(-0.02, 1.3), yticks=[0, 0.25, 0.5, 0.75, 1])
    chances.legend(loc="upper center")
    for ax in figure.axes:
        ax.locator_params(axis="x", nbins=4)
    return figure


def _alternatives_figure(result: Result, units: Units) -> Figure:
    figure, axes = style.panels(4, 2)
    chances = {"p_overfished": "Chance below MSST", "p_rebuilt": "Chance at or above Bmsy"}
    for ax, (name, label) in zip(axes, (_BIOMASSES | chances).items(), strict=True):
        for k, outcome in enumerate(result["alternatives"]):
            line = outcome[name] if name in chances else np.multiply(outcome[name]["median"], units.factor)
            ax.plot(result["years"], line, label=outcome["name"], marker="o" * (len(line) == 1), **style.line_style(k))
        style.by_year(ax, label if name in chances else f"{label} ({units.label})")
        if name in chances:
            ax.axhline(0.5, color=style.GREY, linewidth=0.6)
            ax.set(ylim=(-0.02, 1.02), yticks=[0, 0.25, 0.5, 0.75, 1])
        else:
            ax.set_ylim(bottom=0)
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=6)
    return figure


def _table(name: str, caption: str, rows: Callable[..., Any], result: Result, units: Units, **more: Any) -> Item:
    return Item(SECTION, name, caption, lambda: frame(rows(result, units)).assign(units=units.label), True, **more)


def projection_items(name: str, result: Result, units: Units) -> Iterator[Item]:
    title = text.projection_title(result, units)
    if "alternatives" in result:
        yield Item(SECTION, name, f"{title} Lines are medians.", partial(_alternatives_figure, result, units))
        caption = "Those alternatives: median MMB, the mean yearly retained catch, and the chance of MMB below MSST."
        headings = {f"p_overfished_{y}": Column(f"Below MSST, {y}", is_percentage=True) for y in result["years"][:2]}
        yield _table(f"{name}_alternatives", caption, text.alternative_rows, result, units, columns=headings)
    else:
        caption = f"{title} Bands hold 50% and 90% of the draws."
        yield Item(SECTION, name, caption, partial(_projection_figure, result, units))
    if "rebuilding" in result:
        caption = (
            f"{text.rebuilding_sentence(result)} The least and the most allow for two standard errors in each year's "
            "chance."
        )
        make = lambda: frame(text.rebuilding_rows(result))  # noqa: E731
        yield Item(SECTION, f"{name}_rebuilding", caption, make, True, columns=_REBUILDING_COLUMNS)
    if result["options"].get("catch") is not None:  # the run's own table has the default
        coming = result["coming_year"]
        caption = text.likely_sentence(coming, units)
        yield _table(f"{name}_coming_year", caption, text.coming_year_rows, coming, units)
    yield _table(name, "That projection by year.", text.projection_rows, result, units, display="folded")
