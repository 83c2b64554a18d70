"""A profile in words, tables and figures."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from bayescrab.engine.program import Floats
from bayescrab.report.figures import style
from bayescrab.report.items import Item
from bayescrab.report.studies import Result, frame, in_units, is_biomass, units_of
from bayescrab.report.studies.minima import caveats
from bayescrab.report.text.names import in_words
from bayescrab.report.text.run_text import LABELS, columns, number
from bayescrab.report.units import Units
from bayescrab.studies.shared.study import Study

_EDGE_OF_95 = 1.92  # half the 95% point of chi-squared with one degree of freedom
_MOST_CURVES = 7
_ADVICE = ("mmb", "bmsy", "status", "fmsy", "ofl", "ofl_tier4", "abc", "mean_recruitment")


def _label(name: str, result: Result, units: Units) -> str:
    words = (LABELS | {"abc": "ABC", "mean_recruitment": "Mean recruitment"}).get(name, name)
    unit = units.label if is_biomass(name) else result["number_units"] if name == "mean_recruitment" else ""
    return f"{words} ({unit})" if unit else words


def _factor(result: Result, units: Units) -> float:
    return units.factor if is_biomass(result["on"]) else 1.0


def _rises(curve: Any) -> Floats:
    values = np.array(curve, dtype=float)
    return values - np.nanmin(values)


def _total_rise(result: Result) -> Floats:
    """Above the lowest objective known, on the curve or off it."""
    objective = np.array(result["objective"], dtype=float)
    return objective - min(np.nanmin(objective), (result["better_mode"] or result["mode"])["objective"])


def _components(result: Result) -> dict[str, Floats]:
    """Each above its own lowest value; those that move most come first, and those that do not move are left out."""
    rises = {name: _rises(curve) for name, curve in result["components"].items()}
    moving = [name for name, rise in rises.items() if np.nanmax(rise) > 1e-3]
    return {name: rises[name] for name in sorted(moving, key=lambda name: -np.nanmax(rises[name]))}


def _lowest_at_an_end(result: Result) -> bool:
    values = result["values"]
    return values[int(np.nanargmin(_total_rise(result)))] in (min(values), max(values))


def _title(result: Result, units: Units) -> str:
    mode, factor = result["mode"], _factor(result, units)
    error = f", with a standard error of {number(mode['standard_error'] * factor)}" if mode["standard_error"] else ""
    sentences = [
        f"Profile on {_label(result['on'], result, units)}, which is {'fixed' if mode['fixed'] else 'estimated'} "
        f"at {number(mode['value'] * factor)}{error}.",
        *caveats(result, units),
    ]
    if len(result["values"]) > 1 and not _components(result):
        sentences.append("No part of the objective changes along it.")
    elif len(result["values"]) > 2 and _lowest_at_an_end(result):
        sentences.append("The objective is lowest at an end of these values, and may fall further beyond it.")
    if None in result["objective"]:
        sentences.append("No fit was found that has the values left blank.")
    return " ".join(sentences + ([] if result["converged"] else ["SOME FITS HAVE NOT CONVERGED."]))


def _rows(result: Result, units: Units) -> list[list[Any]]:
    advice = in_units(result["quantities"], units)
    table = {
        "value": [value * _factor(result, units) for value in result["values"]],
        "objective": result["objective"],
        "rise": _total_rise(result).round(4).tolist(),
        **{name: advice[name] for name in _ADVICE if name in advice},
        "converged": result["converged_at"],
        "units": [units.label] * len(result["values"]),
    }
    return [list(table), *map(list, zip(*table.values(), strict=True))]


def _component_rows(result: Result, units: Units) -> list[list[Any]]:
    values = np.array(result["values"]) * _factor(result, units)
    rows = [[name, values[np.nanargmin(x)], float(np.nanmax(x))] for name, x in _components(result).items()]
    return [["component", "lowest_at", "largest_rise"], *rows]


def _curves_table(result: Result, units: Units) -> Any:
    return frame([row[:1] for row in _rows(result, units)]).assign(**result["components"])


def _figure(result: Result, units: Units) -> Figure:
    figure, (whole, parts) = style.panels(2, 2, 3.6)
    factor, order = _factor(result, units), np.argsort(result["values"])
    x = np.array(result["values"])[order] * factor
    if posterior := result["posterior"]:
        behind = whole.twinx()
        edges = np.array(posterior["edges"]) * factor
        behind.stairs(posterior["density"], edges, fill=True, color=style.SKY, alpha=0.35, label="Posterior")
        behind.set_axis_off()
        whole.set(zorder=1, facecolor="none")
    whole.plot(x, _total_rise(result)[order], "-o", color=style.BLACK, markersize=4)
    whole.axhline(_EDGE_OF_95, color=style.GREY, linestyle="--", linewidth=1)
    whole.set(title="The whole objective", ylabel="Rise above the lowest")
    components = list(_components(result).items())
    for k, (name, rise) in enumerate(components[:_MOST_CURVES]):
        parts.plot(x, rise[order], label=in_words(name), **style.line_style(k))
    if others := [rise for _, rise in components[_MOST_CURVES:]]:
        parts.plot(x, _rises(sum(others))[order], color=style.GREY, linewidth=1, label="All others")
    parts.set(title="Its components", ylabel="Rise above each one's lowest")
    for ax in (whole, parts):
        ax.axvline(result["mode"]["value"] * factor, color=style.GREY, linewidth=0.8)
        ax.set(xlabel=_label(result["on"], result, units), ylim=(0, None))
        ax.locator_params(axis="x", nbins=5)
        style.plain(ax.xaxis)
    if components or posterior:
        figure.legend(loc="outside lower center", ncols=3)
    return figure


def _advice_figure(result: Result, units: Units) -> Figure:
    advice, order = in_units(result["quantities"], units), np.argsort(result["values"])
    names = [name for name in _ADVICE if name in advice and name != "abc"]
    figure, axes = style.panels(len(names), 3, 2.4)
    x = np.array(result["values"])[order] * _factor(result, units)
    for ax, name in zip(axes, names, strict=True):
        values = np.array(advice[name])[order]
        ax.plot(x, values, "-o", color=style.BLUE, markersize=3)
        ax.axvline(result["mode"]["value"] * _factor(result, units), color=style.GREY, linewidth=0.8)
        ax.set(title=_label(name, result, units), ylim=(0, 1.08 * np.nanmax(values) or 1))
        ax.locator_params(axis="x", nbins=4)
        style.plain(ax.xaxis)
    figure.supxlabel(_label(result["on"], result, units), fontsize="medium")
    return figure


def text(study: Study) -> str:
    result, units = study.summary, units_of(study)
    header, *rows = _rows(result, units)
    rows = [
        [value, objective and f"{objective:,.3f}", f"{rise:.3f}" if objective else None, *rest]
        for value, objective, rise, *rest in rows
    ]
    parts = [_title(result, units), columns([header, *rows])]
    return "\n\n".join(parts + ([columns(_component_rows(result, units)[:11])] if _components(result) else []))


def items(study: Study) -> Iterator[Item]:
    result, units, item = study.summary, units_of(study), partial(Item, "Profiles")
    caption = (
        f"{_title(result, units)} Values under the dashed line are within a 95% likelihood interval. "
        "Components whose lowest points lie apart are in conflict."
    )
    yield item("profile", caption, partial(_figure, result, units))
    yield item("profile_advice", "The advice along that profile.", partial(_advice_figure, result, units))
    caption = "That profile. The rise is of the objective, above the lowest known."
    yield item("profile", caption, lambda: frame(_rows(result, units)), True, "folded")
    caption = "The value that each component prefers, and how far it rises from there."
    yield item("profile_conflicts", caption, lambda: frame(_component_rows(result, units)), True, "folded")
    yield item(
        "profile_components", "Every component at each value.", partial(_curves_table, result, units), True, "file"
    )
