"""A comparison in words, tables and figures."""

import json
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from bayescrab.report.figures import style
from bayescrab.report.items import Column, Item
from bayescrab.report.studies import Result, frame, in_units
from bayescrab.report.text.run_text import columns, number
from bayescrab.report.units import Units, units_for
from bayescrab.stock.stock import TONNES_PER_UNIT
from bayescrab.studies.comparison.compare import pooled_ofl
from bayescrab.studies.shared.study import Study

_QUANTITIES = ("mmb", "bmsy", "status", "ofl")
_DATA_FIRST = ("catch", "index", "composition", "growth", "tagging", "maturity")
_LONGEST_VALUE, _MOST_LINES = 60, 12


def _units(study: Study, run: Result) -> Units:
    """Runs are shown in one unit, the first's unless another is asked for, if they all state theirs."""
    runs = study.summary["runs"]
    convertible = all(other["units"] in TONNES_PER_UNIT for other in runs)
    return units_for(run["units"], study.units or (runs[0]["units"] if convertible else None))


def _ofl_interval(run: Result) -> tuple[float, float, float]:
    """The estimate, and the ends of a 90% interval: at a mode, a lognormal one from the standard error."""
    ofl = run["quantities"]["ofl"]
    if isinstance(ofl, dict):
        return ofl["median"], ofl["q05"], ofl["q95"]
    reach = np.exp(1.645 * min((run["standard_errors"]["ofl"] or 0) / ofl, 3)) if ofl else 1.0
    return ofl, ofl / reach, ofl * reach


def _rows(study: Study) -> list[list[Any]]:
    result = study.summary
    if result["mode_only"]:
        extras = ["ofl_change", "abc", "objective", "converged"]
    else:
        extras = ["ofl_q05", "ofl_q95", "abc", "converged", "elpd_difference", "se", "high_pareto_k"]
    rows: list[list[Any]] = [["run", "units", *_QUANTITIES, *extras]]
    ofls: dict[str, float] = {}
    for run in result["runs"]:
        units, loo = _units(study, run), run.get("loo") or {}
        estimates = {name: x["median"] if isinstance(x, dict) else x for name, x in run["quantities"].items()}
        _, low, high = _ofl_interval(run)
        cells = in_units(estimates | {"ofl_q05": low, "ofl_q95": high, "abc": run["abc"]["abc"]}, units)
        earlier = ofls.get(run["differences"]["from"]) if run["differences"] else None
        ofls[run["name"]] = cells["ofl"]
        cells |= {
            "ofl_change": round(cells["ofl"] / earlier - 1, 4) if earlier else None,
            "objective": run.get("objective"),
            "converged": run["converged"],
            "elpd_difference": loo.get("difference"),
            "se": loo.get("difference_se"),
            "high_pareto_k": loo.get("high_pareto_k"),
        }
        rows.append([run["name"], units.label, *(cells[name] for name in rows[0][2:])])
    if pooled := result.get("pooled"):
        label = f"pooled ({', '.join(number(weight, 3) for weight in pooled['weights'])})"
        units, ofl = _units(study, result["runs"][0]), pooled["ofl"]
        cells = in_units(
            {"ofl": ofl["median"], "ofl_q05": ofl["q05"], "ofl_q95": ofl["q95"], "abc": pooled["abc"]["abc"]}, units
        )
        cells["converged"] = result["converged"]
        rows.append([label, units.label, *(cells.get(name) for name in rows[0][2:])])
    return rows


def _loo_words(result: Result) -> str:
    if result["mode_only"]:
        return "Objectives can be compared only where the data, their weights and the penalties are the same."
    scored = [run for run in result["runs"] if run["loo"]]
    by_reason = defaultdict(list)
    for entry in result["loo_left_out"]:
        names = f" (in {', '.join(entry['runs'])})" if len(entry["runs"]) < len(result["runs"]) - 1 else ""
        by_reason[entry["reason"] + names].append(entry["series"])
    sentences = [
        f"elpd_difference is the leave-one-out gain over the first run, on {', '.join(scored[0]['loo']['series'])}."
        if scored
        else "No series can be compared by leave-one-out.",
        *(f"Left out, as {reason}: {', '.join(series)}." for reason, series in by_reason.items()),
    ]
    return "\n".join(sentences) if len(result["runs"]) > 1 else ""


def _written(value: Any) -> str:
    text = "not set" if value is None else json.dumps(value, ensure_ascii=False)
    return text if len(text) <= _LONGEST_VALUE else text[: _LONGEST_VALUE - 3] + "..."


def _spans(years: Sequence[int]) -> str:
    firsts, lasts = ([year for year in years if year + step not in years] for step in (-1, 1))
    return ", ".join(f"{a}-{b}" if a < b else str(a) for a, b in zip(firsts, lasts, strict=True))


def _changes(differences: Result) -> Iterator[tuple[str, str]]:
    """What changed, and how."""
    for x in differences["rows"]:
        count = f"{x['rows']} {'row' if x['rows'] == 1 else 'rows'} {x['change']}"
        details = (f" in {', '.join(x['columns'])}" if x["columns"] else "") + (
            f" ({_spans(x['years'])})" if x["years"] else ""
        )
        yield f"{x['table']} {x['series']}".strip(), count + details
    for x in differences["settings"]:
        yield x["setting"], f"from {_written(x['before'])} to {_written(x['after'])}"


def _difference_rows(result: Result) -> list[list[Any]]:
    rows = [["run", "against", "input", "change"]]
    for run in result["runs"][1:]:
        changes = list(_changes(run["differences"])) or [("all", "the same")]
        rows += [[run["name"], run["differences"]["from"], *change] for change in changes]
    return rows


def _component_rows(result: Result) -> list[list[Any]]:
    """By type, as GMACS lists them. A model that lacks a component has a blank."""
    runs = result["runs"]
    names = sorted(dict.fromkeys(name for run in runs for name in run["components"]), key=_place_of_component)
    rows = [[name, *(run["components"].get(name) for run in runs)] for name in names]
    total = ["Total", *(sum(run["components"].values()) for run in runs)]
    return [["component", *(run["name"] for run in runs)], *rows, total]


def _place_of_component(name: str) -> int:
    kind = name.partition(".")[0]
    return _DATA_FIRST.index(kind) if kind in _DATA_FIRST else len(_DATA_FIRST)


def components_item(result: Result) -> Item:
    where = "at each model's mode" if result["mode_only"] else "as posterior means, which lie above those at a mode"
    caption = (
        f"Likelihood components, penalties and priors by model, {where}. Each is minus a weighted log density, so "
        "lower is better. They can be compared only where the data and their weights are the same."
    )
    shown = {run["name"]: Column(run["name"], decimals=2) for run in result["runs"]}
    return Item(
        "Comparison", "comparison_components", caption, lambda: frame(_component_rows(result)), True, columns=shown
    )


def _ofl_densities(ax: Any, study: Study) -> None:
    entries = study.summary["runs"]
    draws = [study.runs[x["name"]].trace["posterior"]["ofl"].to_numpy() * _units(study, x).factor for x in entries]
    edges = style.bin_edges(*draws)
    for k, ofl in enumerate(draws):
        style.histogram(ax, ofl, edges, linewidth=1.3, **style.line_style(k))
    if "pooled" in study.summary:
        pooled = pooled_ofl(list(study.runs.values()), study.summary["pooled"]["weights"])
        pooled *= _units(study, entries[0]).factor
        style.histogram(ax, pooled, edges, label="Pooled", fill=True, color=style.GREY, alpha=0.3)


def _ofl_intervals(ax: Any, study: Study) -> None:
    entries = study.summary["runs"]
    for k, run in enumerate(entries):
        estimate, *ends = np.array(_ofl_interval(run)) * _units(study, run).factor
        ax.plot([ends[0], estimate, ends[1]], [k] * 3, marker="o", markevery=[1], **style.line_style(k))
    ax.set_yticks(range(len(entries)), [run["name"] for run in entries])
    ax.set(ylim=(len(entries) - 0.5, -0.5), xlim=(0, None))
    style.plain(ax.xaxis)


def _figure(study: Study) -> Figure:
    """Densities need the draws, which a comparison stored in one run's folder no longer has."""
    figure, (ofl, mmb) = style.panels(2, 1, 3.0)
    entries = study.summary["runs"]
    unit = " or ".join(dict.fromkeys(_units(study, run).label for run in entries))
    has_draws = len(study.runs) == len(entries) > 1 or list(study.runs) == [run["name"] for run in entries]
    (_ofl_densities if has_draws else _ofl_intervals)(ofl, study)
    ofl.set_xlabel(f"OFL ({unit})" + ("" if has_draws else ", with its 90% interval"))
    for k, run in enumerate(entries):
        mmb.plot(
            run["years"],
            np.array(run["mmb_by_year"]) * _units(study, run).factor,
            label=run["name"],
            **style.line_style(k),
        )
    style.by_year(mmb, f"{'MMB' if study.summary['mode_only'] else 'Median MMB'} ({unit})")
    mmb.set_ylim(bottom=0)
    figure.legend(loc="outside right upper")
    return figure


def text(study: Study) -> str:
    header, *rows = _rows(study)
    rows = [[f"{x:,.2f}" if name == "objective" else x for name, x in zip(header, row, strict=True)] for row in rows]
    parts = [columns([header, *rows]), _loo_words(study.summary)]
    for run in study.summary["runs"][1:]:
        lines = [f"  {what}: {how}" for what, how in _changes(run["differences"])] or ["  the inputs are the same"]
        hidden = [f"  ... and {len(lines) - _MOST_LINES} more, in the report"] if len(lines) > _MOST_LINES else []
        parts.append(
            "\n".join([f"{run['name']}, against {run['differences']['from']}:", *lines[:_MOST_LINES], *hidden])
        )
    return "\n\n".join(filter(None, parts))


def items(study: Study) -> Iterator[Item]:
    result, item = study.summary, partial(Item, "Comparison")
    caption = f"{'Modes' if result['mode_only'] else 'Posterior medians'}. {_loo_words(result)}"
    yield item("comparison", caption, lambda: frame(_rows(study)), True)
    yield item("comparison", "The OFL and MMB of each.", partial(_figure, study))
    if len(result["runs"]) > 1:
        yield item(
            "comparison_inputs", "What differs between the inputs.", lambda: frame(_difference_rows(result)), True
        )
    if all("components" in run for run in result["runs"]):  # an earlier release stored none for posteriors
        yield components_item(result)
