"""Figures and tables of projections, retrospectives and comparisons."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.figure import Figure

from bayescrab.report import style
from bayescrab.report.analysis_text import (
    comparison_rows,
    projection_rows,
    projection_title,
    retrospective_rows,
    retrospective_title,
)
from bayescrab.report.items import Item
from bayescrab.run import Run

type Result = Mapping[str, Any]


def _frame(rows: list[list[Any]]) -> pd.DataFrame:
    return pd.DataFrame(rows[1:], columns=rows[0])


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
    yield Item("Projections", name, "That projection by year.", lambda: _frame(projection_rows(result)), True, "folded")


def _retrospective_figure(result: Result) -> Figure:
    full = result["full"]
    figure, axes = style.panels(len(full["by_year"]), 1)
    labels = {"mmb": f"MMB ({result['units']})", "recruitment": f"Recruits ({result['number_units']})"}
    colours = colormaps["cividis"](np.linspace(0, 0.85, len(result["peels"])))
    for ax, name in zip(axes, full["by_year"], strict=True):
        recent = slice(max(0, len(full["years"]) - len(result["peels"]) - 20), None)
        ax.plot(full["years"][recent], full["by_year"][name][recent], color=style.RED, linewidth=2, label="All years")
        for peel, colour in zip(result["peels"], colours, strict=True):
            ax.plot(
                peel["years"][recent],
                peel["by_year"][name][recent],
                "-o",
                markevery=[-1],
                markersize=4,
                linewidth=1,
                color=colour,
            )
        style.by_year(ax, labels[name])
        ax.set(title=f"Mohn's rho {result['mohns_rho'][name]:.3f}", ylim=(0, None))
        ax.legend()
    return figure


def retrospective_items(name: str, result: Result) -> Iterator[Item]:
    yield Item(
        "Retrospectives",
        name,
        retrospective_title(result) + " Each peel ends in a dot.",
        partial(_retrospective_figure, result),
    )
    yield Item(
        "Retrospectives",
        name,
        "Those peels. Errors are relative to the full fit.",
        lambda: _frame(retrospective_rows(result)),
        True,
    )


def _comparison_figure(runs: Mapping[str, Run], pooled: Any) -> Figure:
    figure, (ofl, mmb) = style.panels(2, 1, 3.0)
    unit = " or ".join(dict.fromkeys(run.stock.units for run in runs.values()))
    edges = style.bin_edges(*(run.trace["posterior"]["ofl"] for run in runs.values()))
    for k, (name, run) in enumerate(runs.items()):
        style.histogram(ofl, run.trace["posterior"]["ofl"], edges, label=name, linewidth=1.3, **style.line_style(k))
        mmb.plot(
            run.stock.years, run.trace["posterior"]["mmb_by_year"].median(("chain", "draw")), **style.line_style(k)
        )
    if pooled is not None:
        style.histogram(ofl, pooled, edges, label="Pooled", fill=True, color=style.GREY, alpha=0.3)
    ofl.set_xlabel(f"OFL ({unit})")
    style.by_year(mmb, f"Median MMB ({unit})")
    mmb.set_ylim(bottom=0)
    figure.legend(loc="outside right upper")
    return figure


def comparison_items(runs: Mapping[str, Run], result: Result, pooled: Any) -> Iterator[Item]:
    caption = (
        "Posterior medians. elpd_difference is the leave-one-out gain over the first run, "
        "given where their data are the same; catches are left out of it."
    )
    yield Item("Runs", "comparison", caption, lambda: _frame(comparison_rows(result)), True)
    yield Item("Runs", "comparison", "The OFL and MMB of each run.", partial(_comparison_figure, runs, pooled))
