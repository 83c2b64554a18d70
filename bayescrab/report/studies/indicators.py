"""Ecosystem indicators in words, tables and figures."""

import textwrap
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from bayescrab.report.figures import style
from bayescrab.report.items import Item
from bayescrab.report.studies import Result, frame
from bayescrab.report.text.run_text import columns
from bayescrab.stock.findings import listed
from bayescrab.studies.shared.study import Study

_SECTION, _RECENT = "Ecosystem indicators", 5
_MARKS = {"high": (style.RED, "^"), "low": (style.BLUE, "v"), "neutral": (style.GREY, ".")}
_STATUS = "High or low is over one SD from the mean of the whole series. NA is a year without a value."


def _status_rows(result: Result) -> list[list[Any]]:
    last = max(series["years"][-1] for series in result["indicators"].values())
    years = range(last - _RECENT + 1, last + 1)
    rows = [["indicator", *map(str, years)]]
    for name, series in result["indicators"].items():
        status = dict(zip(series["years"], series["status"], strict=True))
        rows.append([name, *(status.get(year, "NA") for year in years)])
    return rows


def _yearly_rows(result: Result) -> list[list[Any]]:
    rows = [["indicator", "year", "value", "status"]]
    for name, series in result["indicators"].items():
        rows += [[name, *cells] for cells in zip(series["years"], series["values"], series["status"], strict=True)]
    return rows


def _effect_rows(regression: Result) -> list[list[Any]]:
    rows = [
        [row["label"], *(row[key] for key in ("inclusion", "effect", "q05", "q95"))] for row in regression["predictors"]
    ]
    return [["predictor", "inclusion", "effect", "5%", "95%"], *rows]


def _model_rows(regression: Result) -> list[list[Any]]:
    rows = [["; ".join(x["predictors"]) or "none", x["probability"], x["r_squared"]] for x in regression["models"]]
    return [["predictors", "probability", "R squared"], *rows]


def _method(regression: Result) -> str:
    years, draws = regression["years"], regression["draws"]
    return (
        f"Predictors of {regression['response']} in {len(years)} years ({listed(years)}), averaged over all their "
        f"subsets{f' and {draws:,} posterior draws' if draws > 1 else ''}. Inclusion is the chance that a predictor "
        "belongs in the model: 50% before the data. An effect is per SD of the predictor, and 0 where it is left out."
    )


def _with_gaps(years: list[int], values: list[float]) -> tuple[range, list[float]]:
    """A line breaks at a year without a value."""
    span, known = range(years[0], years[-1] + 1), dict(zip(years, values, strict=True))
    return span, [known.get(year, np.nan) for year in span]


def _series_figure(result: Result) -> Figure:
    indicators = result["indicators"]
    first, last = (extreme(extreme(x["years"]) for x in indicators.values()) for extreme in (min, max))
    figure, axes = style.panels(len(indicators), 2, 1.7 if len(indicators) > 2 else 2.9)
    for ax, (name, series) in zip(axes, indicators.items(), strict=True):
        mean, sd = series["mean"], series["sd"]
        ax.axhspan(mean - sd, mean + sd, color=style.GREY, alpha=0.15, linewidth=0)
        ax.axhline(mean, color=style.GREY, linestyle="--", linewidth=0.8)
        ax.plot(*_with_gaps(series["years"], series["values"]), color=style.BLACK, linewidth=0.9)
        for status, (colour, marker) in _MARKS.items():
            chosen = np.array(series["status"]) == status
            points = (np.array(series[key])[chosen] for key in ("years", "values"))
            ax.plot(*points, marker, color=colour, markersize=5)
        style.by_year(ax, "")
        ax.set(title=textwrap.fill(name, 55), xlim=(first - 1, last + 1), xlabel="")
    figure.supxlabel("Year", fontsize="medium")
    return figure


def _effect_figure(regression: Result) -> Figure:
    rows = regression["predictors"][::-1]
    places = range(len(rows))
    figure, (chances, effects) = style.panels(2, 2, 1.0 + 0.35 * len(rows))
    chances.barh(places, [row["inclusion"] for row in rows], 0.6, color=style.BLUE)
    chances.axvline(0.5, color=style.GREY, linestyle="--")
    chances.set_yticks(places, [textwrap.fill(row["label"], 40) for row in rows])
    chances.set(xlim=(0, 1), xlabel="Inclusion probability")
    effects.hlines(places, [row["q05"] for row in rows], [row["q95"] for row in rows], color=style.BLUE)
    effects.plot([row["effect"] for row in rows], places, "o", color=style.BLUE)
    effects.axvline(0, color=style.GREY, linestyle="--")
    effects.set(yticks=[], ylim=chances.get_ylim(), xlabel=f"Effect of one SD on\n{regression['response']}")
    return figure


def _fit_figure(regression: Result) -> Figure:
    years, observed = regression["years"], regression["observed"]
    figure, [ax] = style.panels()
    ax.vlines(years, observed["q05"], observed["q95"], color=style.GREY)
    ax.plot(years, observed["median"], "o", color=style.BLACK, markersize=4, label="Response")
    ax.plot(*_with_gaps(years, regression["fitted"]), ".-", color=style.BLUE, label="Average of the models")
    style.by_year(ax, regression["response"])
    figure.legend(loc="outside upper center", ncols=2)
    return figure


def _to_two_places(rows: list[list[Any]]) -> list[list[Any]]:
    """Effects on a response that is not a log may be of any size, and keep their digits if they are small."""
    if max(abs(cell) for row in rows[1:] for cell in row[2:]) < 0.1:
        return rows
    return [[f"{cell:,.2f}" if isinstance(cell, float) else cell for cell in row] for row in rows]


def text(study: Study) -> str:
    result = study.summary
    parts = [f"{study.title}\n{_STATUS}", columns(_status_rows(result))]
    parts += [f"warning: {warning}" for warning in result.get("warnings", ())]
    if regression := result["regression"]:
        parts += [textwrap.fill(_method(regression), 118), columns(_to_two_places(_effect_rows(regression)))]
        parts += [f"warning: {warning}" for warning in regression["warnings"]]
    return "\n\n".join(parts if study.converged else [*parts, "The run has NOT CONVERGED."])


def items(study: Study) -> Iterator[Item]:
    result = study.summary
    caption = " ".join([_STATUS, *(f"Warning: {warning}." for warning in result.get("warnings", ()))])
    yield Item(_SECTION, "indicators_status", caption, lambda: frame(_status_rows(result)), True)
    caption = "Each indicator, with its mean and a band of one SD. Triangles mark the high and low years."
    yield Item(_SECTION, "indicators", caption, partial(_series_figure, result))
    yield Item(_SECTION, "indicators_by_year", "Every year.", lambda: frame(_yearly_rows(result)), True, "file")
    if regression := result["regression"]:
        caption = " ".join([_method(regression), *(f"Note that {warning}." for warning in regression["warnings"])])
        yield Item(_SECTION, "indicators_effects", caption, lambda: frame(_effect_rows(regression)), True)
        caption = "Inclusion probabilities against their prior of 50%, and mean effects with 90% intervals."
        yield Item(_SECTION, "indicators_effects", caption, partial(_effect_figure, regression))
        caption = "The response, with its 90% interval if it comes from a run, and what the predictors make of it."
        yield Item(_SECTION, "indicators_fit", caption, partial(_fit_figure, regression))
        caption = "The most probable subsets of the predictors."
        yield Item(_SECTION, "indicators_models", caption, lambda: frame(_model_rows(regression)), True, "folded")
