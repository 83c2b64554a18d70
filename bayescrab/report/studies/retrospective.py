"""A retrospective in words, tables and figures."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from bayescrab.report import style
from bayescrab.report.items import Item
from bayescrab.report.studies import Result, frame
from bayescrab.report.text import columns
from bayescrab.studies.study import Study


def retrospective_title(result: Result) -> str:
    options = result["options"]
    rho = ", ".join(
        f"{value:.3f} for {'MMB' if name == 'mmb' else name}" for name, value in result["mohns_rho"].items()
    )
    how = ("modes" if options["mode_only"] else "posterior medians") + (
        ", without each peel's last survey" if options["drop_last_survey"] else ""
    )
    return f"{options['peels']} peels ({how}). Mohn's rho is {rho}." + (
        "" if result["converged"] else " SOME FITS HAVE NOT CONVERGED."
    )


def retrospective_rows(result: Result) -> list[list[Any]]:
    names, errors = ("mmb", "bmsy", "status", "ofl"), list(result["mohns_rho"])
    rows: list[list[Any]] = [["last_year", *names, *(f"{name}_error" for name in errors), "converged"]]
    for fit in (result["full"], *result["peels"]):
        own = [fit.get("relative_error", {}).get(name) for name in errors]
        rows.append([fit["last_year"], *(fit["quantities"][name] for name in names), *own, fit["converged"]])
    return rows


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


def text(study: Study) -> str:
    return f"{retrospective_title(study.summary)}\n\n{columns(retrospective_rows(study.summary))}"


def items(study: Study) -> Iterator[Item]:
    result, section = study.summary, "Retrospectives"
    yield Item(
        section,
        "retrospective",
        retrospective_title(result) + " Each peel ends in a dot.",
        partial(_retrospective_figure, result),
    )
    yield Item(
        section,
        "retrospective",
        "Those peels. Errors are relative to the full fit.",
        lambda: frame(retrospective_rows(result)),
        True,
    )
