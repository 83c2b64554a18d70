"""Yield and MMB per recruit in words, tables and figures."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from bayescrab.report.figures import style
from bayescrab.report.items import Item
from bayescrab.report.studies import Result, frame, units_of
from bayescrab.report.text.run_text import BARELY_REACHABLE, barely_reachable, chance, columns
from bayescrab.report.units import Units
from bayescrab.studies.shared.study import Study

_PER_MILLION = {"crab": 1e6, "thousand crab": 1e3, "million crab": 1.0}
_SHOWN = ("median", "q05", "q95")


def _per_recruits(study: Study) -> Units:
    units, counted_in = units_of(study), study.summary["number_units"]
    if counted_in in _PER_MILLION:
        return Units(f"{units.label} per million recruits", units.factor * _PER_MILLION[counted_in])
    return Units(f"{units.label} per unit of numbers", units.factor)


def _findings(result: Result) -> Iterator[str]:
    for name, reference in result["references"].items():
        if reference["unreachable"]:
            share = f"in {chance(reference['unreachable'])} of draws" if "draws" in result["options"] else "at the mode"
            yield f"{name} cannot be reached {share}: no F is enough, and it is shown at its cap."
        if name.endswith("%") and reference["median"] > BARELY_REACHABLE and reference["unreachable"] < 0.5:
            yield barely_reachable(float(name[1:-1]) / 100, reference["median"])
        if reference["median"] == 0:
            yield f"{name} is zero: bycatch alone leaves less than that."
    if not result["converged"]:
        yield "THE FIT HAD NOT CONVERGED."


def _reference_rows(result: Result, units: Units) -> list[list[Any]]:
    rows: list[list[Any]] = [["reference", "f_median", "f_q05", "f_q95", "yield", "mmb", "spr", "units"]]
    for name, reference in result["references"].items():
        landed, mmb, spr = (
            np.interp(reference["median"], result["f"], result[x]["median"]) for x in ("yield", "mmb", "spr")
        )
        rows.append(
            [name, *(reference[x] for x in _SHOWN), landed * units.factor, mmb * units.factor, spr, units.label]
        )
    return rows


def _curve_table(result: Result, units: Units) -> pd.DataFrame:
    table = {"f": result["f"]}
    for name, factor in (("yield", units.factor), ("mmb", units.factor), ("spr", 1.0)):
        table |= {f"{name}_{level}": np.multiply(result[name][level], factor) for level in _SHOWN}
    return pd.DataFrame(table).assign(units=units.label)


def _figure(result: Result, units: Units) -> Figure:
    figure, axes = style.panels(3, 3, 3.0)
    panels = (
        ("yield", "Retained yield", units.factor),
        ("mmb", "MMB", units.factor),
        ("spr", "Share of unfished MMB", 1),
    )
    for ax, (name, label, factor) in zip(axes, panels, strict=True):
        style.ribbon(ax, result["f"], np.multiply(list(result[name].values()), factor))
        for k, (reference, spread) in enumerate(result["references"].items(), 1):
            ax.axvline(spread["median"], linewidth=1, label=reference, **style.line_style(k))
        ax.set(xlabel="Directed F (per year)", ylabel=label if name == "spr" else f"{label}\n({units.label})")
        if result["f"][-1] > 10:
            ax.set_xscale("function", functions=(np.log1p, np.expm1))
            ax.set_xticks([0, 1, 3, 10, 30, 100, 1000])
        ax.set(xlim=(0, result["f"][-1]), ylim=(0, None))
    axes[2].yaxis.set_major_formatter(PercentFormatter(1, 0))
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=6)
    return figure


def _heading(result: Result) -> str:
    source = f"{result['options']['draws']:,} draws" if "draws" in result["options"] else "the mode"
    return f"Equilibrium per recruit, from {source}, with bycatch at its recent F."


def text(study: Study) -> str:
    units = _per_recruits(study)
    table = columns([row[:-1] for row in _reference_rows(study.summary, units)])
    parts = [
        f"{_heading(study.summary)} Yield and MMB are in {units.label}.",
        table,
        "\n".join(_findings(study.summary)),
    ]
    return "\n\n".join(filter(None, parts))


def items(study: Study) -> Iterator[Item]:
    result, units, section = study.summary, _per_recruits(study), "Per recruit"
    caption = " ".join([_heading(result), *_findings(result)])
    yield Item(section, "per_recruit", caption, lambda: frame(_reference_rows(result, units)), True)
    caption = "Yield and MMB per recruit against F. Bands hold 50% and 90% of any draws."
    yield Item(section, "per_recruit", caption, partial(_figure, result, units))
    yield Item(section, "per_recruit_curves", "Those curves.", partial(_curve_table, result, units), True, "folded")
    caption = "The reference Fs of each draw."
    yield Item(section, "per_recruit_draws", caption, partial(pd.DataFrame, result["by_draw"]), True, "file")
