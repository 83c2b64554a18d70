"""The Tier 4 fallback in words, tables and figures."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from bayescrab.report.figures import style
from bayescrab.report.items import Item
from bayescrab.report.studies import Result, frame, is_biomass, units_of
from bayescrab.report.text.run_text import LABELS, columns, crab_year
from bayescrab.report.units import Units
from bayescrab.studies.shared.study import Study


def _title(result: Result) -> str:
    basis = result["basis"]
    years = ", ".join("-".join(map(str, span)) + ("" if len(span) == 2 else " on") for span in basis["reference_years"])
    return (
        f"Tier 4 fallback for {crab_year(result['year'])}: a random walk through "
        f"{'the mature male biomass in ' if basis['mature_part'] else ''}{' and '.join(basis['indices'])}, "
        f"whose last survey is of {result['survey'][-1]['year']}, at a catchability of 1. "
        f"M is {basis['natural_mortality']:.3g}, and Bmsy is the mean of {years}."
        + (
            ""
            if basis["catches"]
            else " Past catches are not subtracted, and the OFL is for all mature males, of any size."
        )
        + ("" if result["converged"] else " SOME FITS HAVE NOT CONVERGED.")
    )


def _rows(result: Result, units: Units) -> list[list[Any]]:
    model = result["model"]
    rows: list[list[Any]] = [
        ["quantity", f"model_{model['estimate']}", "tier4_median", "tier4_q05", "tier4_q95", "units"]
    ]
    for name in ("mmb", "bmsy", "status", "fmsy", "fofl", "ofl"):
        values = [model["quantities"][name], *(result["quantities"][name][x] for x in ("median", "q05", "q95"))]
        factor, unit = (units.factor, units.label) if is_biomass(name) else (1.0, "")
        rows.append([LABELS[name], *(x * factor for x in values), unit])
    return [*rows, ["ABC", model["abc"] * units.factor, result["abc"]["abc"] * units.factor, None, None, units.label]]


def _figure(result: Result, units: Units) -> Figure:
    figure, (survey, mmb) = style.panels(2, 1)
    years = [*result["years"], result["year"]]
    style.ribbon(survey, years, np.array(result["survey_biomass"]) * units.factor, "The random walk")
    seen = np.transpose([(row["year"], row["value"] * units.factor) for row in result["survey"]])
    survey.plot(*seen, "o", color=style.BLACK, markersize=3, label="Surveys")
    style.by_year(survey, f"Mature males in the survey ({units.label})")
    model = result["model"]
    fits = ("Tier 4", result, result["quantities"]["bmsy"]["median"]), ("The model", model, model["quantities"]["bmsy"])
    for (name, fit, bmsy), colour in zip(fits, (style.BLUE, style.ORANGE), strict=True):
        mmb.plot(fit["years"], np.array(fit["mmb_by_year"]) * units.factor, color=colour, label=name)
        mmb.axhline(bmsy * units.factor, color=colour, linestyle="--", linewidth=1, label=f"{name}: Bmsy")
    style.by_year(mmb, f"MMB at mating ({units.label})")
    mmb.sharex(survey)
    for ax in (survey, mmb):
        ax.set_ylim(bottom=0)
        ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=4)
    return figure


def text(study: Study) -> str:
    return f"{_title(study.summary)}\n\n{columns(_rows(study.summary, units_of(study)))}"


def items(study: Study) -> Iterator[Item]:
    result, units, item = study.summary, units_of(study), partial(Item, "Tier 4 fallback")
    yield item("tier4", _title(result), lambda: frame(_rows(result, units)), True)
    caption = "The smoothed survey, with bands of 50% and 90%, and the MMB that it implies beside the model's."
    yield item("tier4", caption, partial(_figure, result, units))
