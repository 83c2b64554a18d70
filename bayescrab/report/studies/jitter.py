"""A jitter in words, tables and figures."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from bayescrab.management.quantities import varying_ofl
from bayescrab.report.figures import style
from bayescrab.report.items import Item
from bayescrab.report.studies import Result, frame, in_units, units_of
from bayescrab.report.studies.minima import caveats
from bayescrab.report.text.run_text import LABELS, columns
from bayescrab.report.units import Units
from bayescrab.studies.shared.study import Study

_SHOWN, _COMPARED = 10, 5  # of the minima


def _title(result: Result, units: Units) -> str:
    runs, minima = result["runs"], result["minima"]
    reached, failed = sum(bool(x["runs"]) for x in minima), sum(not run["converged"] for run in runs)
    sentences = [
        f"{len(runs)} starts, scattered by {result['options']['spread']:g} standard errors, end in {reached} "
        f"{'minimum' if reached == 1 else 'minima'}; {minima[0]['share']:.0%} of them reach the best.",
        *([f"{failed} did not converge."] if failed else []),
        *caveats(result, units),
        *([] if result["converged"] else ["THE FIT HAS NOT CONVERGED."]),
    ]
    return " ".join(sentences)


def _advice(fit: Result, units: Units) -> dict[str, float]:
    quantities = in_units(fit["quantities"], units)
    return {name: quantities[name] for name in ("mmb", "bmsy", "status", varying_ofl(quantities))}


def _minima_rows(result: Result, units: Units) -> list[list[Any]]:
    best = result["minima"][0]
    rows: list[list[Any]] = [["minimum", "above_best", "runs", "share", *_advice(best, units), "units"]]
    for number, minimum in enumerate(result["minima"], 1):
        gap = round(minimum["objective"] - best["objective"], 3)
        rows.append([number, gap, minimum["runs"], minimum["share"], *_advice(minimum, units).values(), units.label])
    return rows


def _run_rows(result: Result, units: Units) -> list[list[Any]]:
    rows: list[list[Any]] = [["start", "objective", "minimum", "converged", *_advice(result["mode"], units), "units"]]
    for number, run in enumerate(result["runs"], 1):
        advice = _advice(run, units).values()
        rows.append([number, run["objective"], run["minimum"], run["converged"], *advice, units.label])
    return rows


def _rivals(result: Result) -> dict[int, Result]:
    """By number: the next best minima, and those that the most starts reach."""
    others = dict(enumerate(result["minima"][1:], 2))
    commonest = sorted(others, key=lambda number: -others[number]["runs"])
    return {
        number: others[number] for number in sorted(list(dict.fromkeys([*list(others)[:2], *commonest]))[:_COMPARED])
    }


def _component_rows(result: Result) -> list[list[Any]]:
    rivals = _rivals(result)
    rows = [
        [name, *(round(x["components"][name], 3) for x in rivals.values())]
        for name in result["minima"][0]["components"]
    ]
    moved = sorted((row for row in rows if any(row[1:])), key=lambda row: -max(map(abs, row[1:])))
    return [["component", *(f"minimum_{number}" for number in rivals)], *moved]


def _parameter_rows(result: Result) -> list[list[Any]]:
    names = ("name", "value", "at_best", "standard_errors")
    rows = [[k, *(x[name] for name in names)] for k, rival in _rivals(result).items() for x in rival["parameters"]]
    return [["minimum", "parameter", "at_minimum", *names[2:]], *rows]


def _figure(result: Result, units: Units) -> Figure:
    figure, [ax] = style.panels(1, 1, 3.8)
    name, best = varying_ofl(result["mode"]["quantities"]), result["minima"][0]["objective"]

    def places(fits: list[Result]) -> Any:
        return np.reshape([(fit["objective"] - best, _advice(fit, units)[name]) for fit in fits], (-1, 2)).T

    sizes = [15 + 500 * minimum["share"] for minimum in result["minima"]]
    ax.scatter(*places(result["minima"]), sizes, color=style.BLUE, alpha=0.5, linewidth=0, label="Minima")
    if failed := [run for run in result["runs"] if not run["converged"] and run["objective"] is not None]:
        ax.scatter(*places(failed), 20, marker="x", color=style.GREY, label="Not converged")
    ax.scatter(*places([result["mode"]]), 80, marker="+", color=style.RED, label="The mode of fit")
    ax.set_xscale("symlog", linthresh=1)
    right, (bottom, top) = max(ax.get_xlim()[1], 1.0), ax.get_ylim()
    margin = max(0.05 * (top - bottom), 0.005 * top)
    ax.set(xlim=(-0.1, 1.2 * right), ylim=(bottom - margin, top + margin), ylabel=f"{LABELS[name]} ({units.label})")
    ax.set_xlabel("Objective above the best (logarithmic beyond 1)")
    style.plain(ax.xaxis)
    figure.legend(loc="outside upper center", ncols=3, markerscale=0.6)
    return figure


def text(study: Study) -> str:
    result, units = study.summary, units_of(study)
    parts = [_title(result, units), columns(_minima_rows(result, units)[: _SHOWN + 1])]
    if _rivals(result):
        parts += ["What separates them, as each component's rise above the best:", columns(_component_rows(result)[:7])]
    return "\n\n".join(parts)


def items(study: Study) -> Iterator[Item]:
    result, units, item = study.summary, units_of(study), partial(Item, "Jitter")
    caption = f"{_title(result, units)} A circle's area grows with the share of starts that end there."
    yield item("jitter", caption, partial(_figure, result, units))
    display = "open" if len(result["minima"]) <= _SHOWN else "folded"
    yield item("jitter", "Those minima, best first.", lambda: frame(_minima_rows(result, units)), True, display)
    if _rivals(result):
        caption = (
            "The components that separate the next best and the commonest minima from the best: each less the best's."
        )
        yield item("jitter_components", caption, lambda: frame(_component_rows(result)), True, "folded")
        caption = "The parameters that separate them most, in standard errors."
        yield item("jitter_parameters", caption, lambda: frame(_parameter_rows(result)), True, "folded")
    yield item("jitter_runs", "Where each start ended.", lambda: frame(_run_rows(result, units)), True, "file")
