"""A yearly update in words, tables and figures."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from bayescrab.report.figures import style
from bayescrab.report.items import Column, Item
from bayescrab.report.studies import Result, frame, in_units, units_of
from bayescrab.report.studies.comparison import components_item
from bayescrab.report.text.run_text import columns, number
from bayescrab.stock.findings import listed
from bayescrab.studies.shared.study import Study

_HEADLINES = {"mmb": "MMB", "bmsy": "Bmsy", "status": "Status", "ofl": "OFL"}
_COLUMN_WORDS = {"values": "shares or values by size", "sample_size": "sample size", "cv": "CV"}


def _grouped(entries: Iterable[Result], *keys: str) -> dict[tuple, list[Result]]:
    groups = defaultdict(list)
    for entry in entries:
        groups[tuple(entry.get(key) for key in keys)].append(entry)
    return groups


def _name(table: str, series: str) -> str:
    return series if series.startswith(table) else f"{table} {series}"


def _years(entries: Iterable[Result]) -> str:
    entries = list(entries)
    return listed(entry["year"] for entry in entries if entry["year"]) or f"{len(entries)} row(s)"


def _added_lines(added: Iterable[Result]) -> list[str]:
    lines = []
    for (table, series, taken), rows in _grouped(added, "table", "series", "taken").items():
        values = ", ".join(number(row["value"]) for row in rows if "value" in row) if len(rows) <= 2 else ""
        lines.append(
            f"{_name(table, series)}: {_years(rows)}{f' ({values})' * bool(values)}{', NOT taken up' * (not taken)}"
        )
    return lines


def _revised_lines(revised: Iterable[Result]) -> list[str]:
    lines = []
    for (table, series, column, taken), rows in _grouped(revised, "table", "series", "column", "taken").items():
        most = max(rows, key=lambda row: abs(row["difference"] or 0))
        is_by_size = isinstance(most["old"], list)
        size = f"by {number(most['difference'], 3)}" if is_by_size else f"from {most['old']} to {most['new']}"
        if isinstance(most["old"], float) and isinstance(most["new"], float):
            size = f"from {most['old']:,.6g} to {most['new']:,.6g}"
        largest = f"; most in {most['year']}, " if len(rows) > 1 and most["year"] else ", "
        what = "" if column == "value" else f", {_COLUMN_WORDS.get(column, column)}"
        lines.append(f"{_name(table, series)}{what}: {_years(rows)}{largest}{size}{'; NOT taken up' * (not taken)}")
    return lines


def _dropped_lines(result: Result) -> Iterator[str]:
    for (table, series), rules in _grouped(result["dropped"], "table", "series").items():
        amounts = [f"{x['rows']:,} row(s)" if x["crab"] is None else f"{x['crab']:,.0f} crab" for x in rules]
        yield f"{_name(table, series)}: " + "; ".join(f"{n}, {x['rule']}" for n, x in zip(amounts, rules, strict=True))


def _setting_line(x: Result) -> str:
    how = "" if x["how"] in ("stated", "moves", "added") or x["setting"] == "last_year" else f" ({x['how']})"
    return f"{x['setting']}: " + (f"adds {x['new']}" if x["how"] == "added" else f"{x['old']} to {x['new']}{how}")


def _without_lines(result: Result) -> list[str]:
    return [
        f"{_name(x['table'], x['series'])}: " + ("closed, or no catch" if x["closed"] else f"last in {x['last_row']}")
        for x in result["without_new_row"]
    ]


def _bridge_rows(study: Study) -> list[list[Any]]:
    units, ofl = units_of(study), None
    rows: list[list[Any]] = [["step", "ofl_year", "units", *_HEADLINES, "ofl_change", "objective", "converged"]]
    for step in study.summary["bridge"]:
        values = in_units({name: step[name] for name in _HEADLINES}, units)
        change, ofl = round(values["ofl"] / ofl - 1, 4) if ofl else None, values["ofl"]
        rows.append(
            [step["name"], step["year"], units.label, *values.values(), change, step["objective"], step["converged"]]
        )
    return rows


def _bridge_text(study: Study) -> str:
    header, *rows = _bridge_rows(study)
    lines: list[list[Any]] = [["step", "OFL year", *_HEADLINES.values(), "change in OFL", "objective"]]
    for name, year, _, *values, change, objective, converged in rows:
        label = name + ("" if converged else " (NOT converged)")
        lines.append([label, year, *values, "" if change is None else f"{change:+.1%}", f"{objective:,.2f}"])
    return f"The bridge, in {rows[0][header.index('units')]}:\n{columns(lines)}"


def _doubts(study: Study) -> list[str]:
    """What needs the author's eye: values that the model did not expect, other minima, and the warnings."""
    result, units = study.summary, units_of(study)
    doubts = [flag["message"] for flag in result["flagged"]]
    for step in result["bridge"]:
        if other := step["other_minimum"]:
            gap, ofls = other["objective_above"], [number(x["ofl"] * units.factor) for x in (other, step)]
            doubts.append(
                f"the step '{step['name']}' lands in ANOTHER MINIMUM than the one before leads to. That one's "
                f"objective is {abs(gap):.2f} {'higher' if gap > 0 else 'LOWER'}, and its OFL {ofls[0]} "
                f"{units.label} against {ofls[1]}: the difference is not this step's doing"
            )
    return doubts + result["warnings"]


def _last_try_lines(study: Study) -> list[str]:
    result, units = study.summary, units_of(study)
    since = result["since_last_try"]
    lines = [f"added: {line}" for line in _added_lines(since["added"])] + _revised_lines(since["revised"])
    lines += [f"gone: {_name(*key)}: {_years(x)}" for key, x in _grouped(since["removed"], "table", "series").items()]
    lines += [f"{x['setting']}: {x['before']} to {x['after']}" for x in since["settings"]]
    lines = lines or ["the model is the same"]
    if since["before"] and result["bridge"]:
        before, now = (
            in_units({name: x[name] for name in _HEADLINES}, units) for x in (since["before"], result["bridge"][-1])
        )
        lines.append("; ".join(f"{label} {number(before[x])} to {number(now[x])}" for x, label in _HEADLINES.items()))
    return lines


def text(study: Study) -> str:
    result = study.summary
    years = result["last_year"]
    moved = f"now ends in {years['new']}, not {years['old']}" if years["new"] > years["old"] else "still ends in {new}"
    same = [f"{_name(x['table'], x['series'])}: {x['rows']}" for x in result["within_tolerance"]]
    sections = {
        "Added": _added_lines(result["added"]),
        "Revised": _revised_lines(result["revised"]),
        "Rows kept, as they agree within their rounding or tolerance (tolerance = 0 takes them up)": same,
        "Dropped by the recipes": list(_dropped_lines(result)),
        "No new row": _without_lines(result),
        "Settings": [_setting_line(x) for x in result["settings"] if x["how"] != "copied"],
        "These stay": ["; ".join(f"{name} {span}" for name, span in result["periods_that_stay"].items())],
    }
    last = {"Since the last try": _last_try_lines(study) if result["since_last_try"] else [], "Check": _doubts(study)}

    def shown(parts: dict[str, list[str]]) -> list[str]:
        return ["\n  ".join([f"{heading}:", *lines]) for heading, lines in parts.items() if any(lines)]

    is_same = not (result["added"] or result["revised"] or result["settings"])
    opening = f"{result['stock']} {moved.format(**years)}." + " Nothing is new, so it is a copy of the last." * is_same
    return "\n\n".join([opening, *shown(sections), *([_bridge_text(study)] if result["bridge"] else []), *shown(last)])


def _steps_figure(study: Study) -> Figure:
    steps, units = study.summary["bridge"], units_of(study)
    figure, axes = style.panels(len(_HEADLINES), len(_HEADLINES), 0.9 + 0.3 * len(steps))
    for ax, (name, label) in zip(axes, _HEADLINES.items(), strict=True):
        values = [in_units({name: step[name]}, units)[name] for step in steps]
        ax.plot(values, range(len(steps)), marker="o", **style.line_style(0))
        ax.set_yticks(range(len(steps)), [step["name"] if ax is axes[0] else "" for step in steps])
        ax.set(ylim=(len(steps) - 0.5, -0.5), xlabel=label if name == "status" else f"{label} ({units.label})")
        ax.margins(x=0.15)
        style.plain(ax.xaxis)
        ax.locator_params(axis="x", nbins=2)
    return figure


def _mmb_figure(study: Study) -> Figure:
    figure, [ax] = style.panels(1, 1, 3.2)
    units = units_of(study)
    for k, step in enumerate(study.summary["bridge"]):
        ax.plot(step["years"], np.array(step["mmb_by_year"]) * units.factor, label=step["name"], **style.line_style(k))
    style.by_year(ax, f"MMB ({units.label})")
    ax.set_ylim(bottom=0)
    figure.legend(loc="outside right upper")
    return figure


def _table(entries: Iterable[Result], *keys: str) -> Any:
    cells = [[None if isinstance(entry.get(key), list) else entry.get(key) for key in keys] for entry in entries]
    return frame([list(keys), *cells])


def items(study: Study) -> Iterator[Item]:
    result = study.summary
    if doubts := _doubts(study):
        caption = "What needs the author's eye."
        yield Item("To check", "update_warnings", caption, lambda: frame([["note"], *([x] for x in doubts)]), True)
    if result["bridge"]:
        item = partial(Item, "The bridge")
        caption = "The mode after each step. The first new source brings the new year and its periods with it."
        shown = {"ofl_change": Column("Change in OFL", 1, True), "ofl_year": Column("OFL year", 0)}
        yield item("update_bridge", caption, lambda: frame(_bridge_rows(study)), True, columns=shown)
        yield item("update_bridge", "MMB, Bmsy, status and the OFL after each step.", partial(_steps_figure, study))
        yield item("update_mmb", "MMB by year after each step.", partial(_mmb_figure, study))
        components = components_item({"runs": result["bridge"], "mode_only": True})
        yield components._replace(section="The bridge", name="update_components")
    tables = {
        "added": ("The rows that are added.", "table", "series", "year", "sex", "value", "cv", "sample_size", "taken"),
        "revised": (
            "Past rows that the delivery revises. For values by size, the difference is the largest.",
            *("table", "series", "year", "sex", "column", "old", "new", "difference", "taken"),
        ),
        "dropped": ("What each rule of a recipe left out.", "table", "series", "rule", "rows", "crab"),
        "without_new_row": ("The series that have no new row.", "table", "series", "last_row", "closed"),
    }
    for name, (caption, *keys) in tables.items():
        if result[name]:
            yield Item("The data", f"update_{name}", caption, partial(_table, result[name], *keys), True, "folded")
    settings = [{key: str(cell) for key, cell in x.items()} for x in result["settings"]]
    make = partial(_table, settings, "setting", "old", "new", "how")
    yield Item("The settings", "update_settings", "Every year and setting that changes.", make, True)
