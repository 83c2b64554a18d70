"""A retrospective in words, tables and figures. One of modes, or from an earlier release, has Mohn's rho alone."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from bayescrab.report.figures import style
from bayescrab.report.items import Item
from bayescrab.report.studies import Result, frame, in_units, units_of
from bayescrab.report.text.run_text import columns
from bayescrab.report.units import Units
from bayescrab.studies.shared.study import Study

_LEVELS = ("q05", "median", "q95")


def _rho(value: float | None) -> str:
    return "not defined" if value is None else f"{value:.3f}"


def _title(result: Result) -> str:
    options = result["options"]
    rho = ", ".join(f"{_rho(x)} for {'MMB' if name == 'mmb' else name}" for name, x in result["mohns_rho"].items())
    how = "modes" if options["mode_only"] else "posterior medians"
    how += ", without each peel's last survey" if options["drop_last_survey"] else ""
    warning = "" if result["converged"] else " SOME FITS HAVE NOT CONVERGED."
    return f"{options['peels']} peels ({how}). Mohn's rho is {rho}.{warning}"


def _judgement(measures: Result, what: str) -> str:
    coverage, expected, sigma_b = measures["coverage"], measures.get("expected_held"), measures["sigma_b"]
    right = "it does nine times in ten or more" if expected is None else f"about {expected:.1f} would"
    return (
        f"The 90% interval for a peel's {what} holds the full fit's median in {coverage['held']} of "
        f"{coverage['peels']} peels; under a right model {right}."
    ) + ("" if sigma_b is None else f" The error that the posteriors did not foresee (sigma_b) is {sigma_b:.2f}.")


def _coverage(result: Result) -> str:
    return _judgement(result, "last MMB")


def _advice(result: Result) -> str:
    measures = result["ofl"]
    words = (
        "Each peel's OFL, beside the one that the full fit says that year should have had. "
        f"Mohn's rho is {_rho(measures['mohns_rho'])}."
    )
    if closures := measures.get("closures"):
        words += f" It and sigma_b leave out {closures} year(s) in which either fit closes the fishery."
    if measures["coverage"]:
        words += f" {_judgement(measures, 'OFL')}"
    return words + ("" if measures["sigma_b"] is None else " That is the one that `--sigma-b retro` takes.")


def _skill(result: Result) -> str:
    skill = result["hindcast"]
    return (
        f"The next survey lies in its 90% predictive interval in {skill['held']} of {skill['cases']} cases. "
        "A higher log score is better, and a MASE under 1 beats repeating the last survey."
    )


def _rows(result: Result, units: Units) -> list[list[Any]]:
    names, errors = ("mmb", "bmsy", "status", "ofl"), list(result["mohns_rho"])
    rows: list[list[Any]] = [["last_year", *names, *(f"{name}_error" for name in errors), "converged", "units"]]
    for fit in (result["full"], *result["peels"]):
        quantities = in_units(fit["quantities"], units)
        relative = [fit.get("relative_error", {}).get(name) for name in errors]
        rows.append([fit["last_year"], *(quantities[name] for name in names), *relative, fit["converged"], units.label])
    return rows


def _coverage_rows(result: Result, units: Units, of: str = "terminal_mmb") -> list[list[Any]]:
    """`of` is "terminal_mmb", or "ofl", which is for the year after a peel's last."""
    rows: list[list[Any]] = [["year" if of == "ofl" else "last_year", *_LEVELS, "later", "held", "units"]]
    for peel in result["peels"]:
        low, median, high, later = (peel[of][name] * units.factor for name in (*_LEVELS, "later"))
        rows.append([peel["last_year"] + (of == "ofl"), low, median, high, later, low <= later <= high, units.label])
    return rows


def _advice_rows(result: Result, units: Units) -> list[list[Any]]:
    if result["ofl"]["coverage"]:
        return _coverage_rows(result, units, "ofl")
    rows = [
        [peel["last_year"] + 1, *(peel["ofl"][name] * units.factor for name in ("median", "later")), units.label]
        for peel in result["peels"]
    ]
    return [["year", "ofl", "ofl_in_hindsight", "units"], *rows]


def _skill_rows(result: Result) -> list[list[Any]]:
    names, skill = ("cases", "held", "log_score", "mase"), result["hindcast"]
    groups = [*skill["indices"].items(), *([("all", skill)] if len(skill["indices"]) > 1 else [])]
    return [["index", *names], *([index, *(scores[name] for name in names)] for index, scores in groups)]


def _case_rows(result: Result) -> list[list[Any]]:
    names = ("index", "year", "observed", *_LEVELS, "naive", "held", "log_score")
    rows = [[peel["last_year"], *(case[x] for x in names)] for peel in result["peels"] for case in peel["hindcast"]]
    return [["last_year", *names], *rows]


def _peels_figure(result: Result, units: Units) -> Figure:
    full = result["full"]
    figure, axes = style.panels(len(full["by_year"]), 1)
    labels = {"mmb": f"MMB ({units.label})", "recruitment": f"Recruits ({result['number_units']})"}
    colours = colormaps["cividis"](np.linspace(0, 0.85, len(result["peels"])))
    recent = slice(max(0, len(full["years"]) - len(result["peels"]) - 20), None)
    for ax, name in zip(axes, full["by_year"], strict=True):
        factor = units.factor if name == "mmb" else 1.0
        values = factor * np.array(full["by_year"][name][recent])
        ax.plot(full["years"][recent], values, color=style.RED, linewidth=2, label="All years")
        for peel, colour in zip(result["peels"], colours, strict=True):
            values = factor * np.array(peel["by_year"][name][recent])
            ax.plot(peel["years"][recent], values, "-o", markevery=[-1], markersize=4, linewidth=1, color=colour)
        style.by_year(ax, labels[name])
        ax.set(title=f"Mohn's rho {_rho(result['mohns_rho'][name])}", ylim=(0, None))
        ax.legend()
    return figure


def _bars(ax: Any, years: Any, table: Any, truth: str, names: tuple[str, str]) -> None:
    """Intervals, with the values that they should hold: crosses where they do not."""
    ax.vlines(years, table["q05"], table["q95"], color=style.BLUE, alpha=0.4, linewidth=6, label=names[0])
    ax.plot(years, table["median"], "_", color=style.BLUE, markersize=9)
    held = table["held"].astype(bool)
    ax.plot(years[held], table[truth][held], "o", color=style.BLACK, markersize=4, label=f"{names[1]}, inside")
    ax.plot(years[~held], table[truth][~held], "X", color=style.RED, label=f"{names[1]}, outside")
    ax.set(xlim=(years.min() - 1, years.max() + 1), ylim=(0, None))


def _coverage_figure(rows: list[list[Any]], label: str) -> Figure:
    figure, [ax] = style.panels(1, 1, 3.2)
    table = frame(rows)
    _bars(ax, table.iloc[:, 0], table, "later", ("The peel's 90% interval", "The full fit's median"))
    style.by_year(ax, label)
    figure.legend(loc="outside upper center", ncols=3)
    return figure


def _hindcast_figure(result: Result) -> Figure:
    indices, cases = result["hindcast"]["indices"], frame(_case_rows(result))
    figure, axes = style.panels(len(indices))
    for ax, (name, skill) in zip(axes, indices.items(), strict=True):
        table = cases[cases["index"] == name].sort_values("last_year")
        by_year = table.groupby("year")["year"]  # several peels may wait for one survey
        years = table["year"] + 0.25 * (by_year.cumcount() - (by_year.transform("size") - 1) / 2)
        _bars(ax, years, table, "observed", ("90% predictive interval", "Observed"))
        style.by_year(ax, "Index, in its own unit")
        ax.set_title(name + ("" if skill["mase"] is None else f": MASE {skill['mase']:.2f}"))
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return figure


def text(study: Study) -> str:
    result, units = study.summary, units_of(study)
    parts = [_title(result), columns(_rows(result, units))]
    if result.get("coverage"):
        parts += [_coverage(result), columns(_coverage_rows(result, units))]
    if result.get("ofl"):
        parts += [_advice(result), columns(_advice_rows(result, units))]
    if result.get("hindcast"):
        parts += [_skill(result), columns(_skill_rows(result))]
    return "\n\n".join(parts)


def items(study: Study) -> Iterator[Item]:
    result, units, item = study.summary, units_of(study), partial(Item, "Retrospectives")
    yield item("retrospective", f"{_title(result)} Each peel ends in a dot.", partial(_peels_figure, result, units))
    caption = "Those peels. Errors are relative to the full fit."
    yield item("retrospective", caption, lambda: frame(_rows(result, units)), True)
    if result.get("coverage"):
        name, rows = "retrospective_coverage", _coverage_rows(result, units)
        label = f"MMB in the peel's last year ({units.label})"
        yield item(name, _coverage(result), partial(_coverage_figure, rows, label))
        yield item(name, "Those intervals.", partial(frame, rows), True, "folded")
    if result.get("ofl"):
        name, rows = "retrospective_ofl", _advice_rows(result, units)
        if result["ofl"]["coverage"]:
            yield item(name, _advice(result), partial(_coverage_figure, rows, f"OFL ({units.label})"))
            yield item(name, "Those OFLs.", partial(frame, rows), True, "folded")
        else:
            yield item(name, _advice(result), partial(frame, rows), True)
    if result.get("hindcast"):
        name = "retrospective_hindcast"
        caption = "Each peel's prediction of the first survey that it had not seen, given the catch in between."
        yield item(name, caption, partial(_hindcast_figure, result))
        yield item(name, _skill(result), lambda: frame(_skill_rows(result)), True)
        caption = "Those predictions, each in its index's unit."
        yield item(f"{name}_cases", caption, lambda: frame(_case_rows(result)), True, "folded")
