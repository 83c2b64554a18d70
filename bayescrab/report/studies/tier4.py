"""Tier 4 advice from the survey in words, tables and figures.

A study saved by an earlier release has no `mode` and no `ranges`, and shows what it has.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bayescrab.report.figures import style
from bayescrab.report.items import Column, Item
from bayescrab.report.studies import Result, frame, in_units, is_biomass, units_of
from bayescrab.report.text.run_text import LABELS, columns, crab_year
from bayescrab.report.units import Units
from bayescrab.stock.findings import listed
from bayescrab.studies.shared.study import Study

_SHOWN = ("mmb", "bmsy", "status", "fmsy", "fofl", "ofl", "ofl_baranov", "ofl_flat", "ofl_flat_baranov")
_RANGES = "Each size range of males, at the mode."
_PAST = "The OFL that each year would have had, at the mode, with today's smoothed survey and Bmsy."


def _rule(result: Result) -> str:
    if result["basis"].get("rule") == "survey":
        return " Status is that of the smoothed survey as it stands, and the OFL is F x B."
    if result["basis"]["catches"]:
        return ""
    if "mode" not in result:
        return " Its status is too low, as it sets MMB after the OFL against a Bmsy without catches: repeat `tier4`."
    return " No catch is taken out of MMB or of Bmsy, and the OFL is for all these males, legal or not."


def _title(result: Result) -> str:
    basis = result["basis"]
    years = ", ".join(f"{span[0]}-{span[1] if len(span) == 2 else result['year']}" for span in basis["reference_years"])
    part = "the mature male biomass in " if basis["mature_part"] else ""
    males = f" (males: {basis['males']})" if "males" in basis else ""
    return (
        f"Tier 4 {'fallback' if result['model'] else 'advice'} for {crab_year(result['year'])}: a random walk through "
        f"{part}{' and '.join(basis['indices'])}{males}, whose last survey is of {result['survey'][-1]['year']}, at a "
        f"catchability of 1. M is {basis['natural_mortality']:.3g}, and Bmsy is the mean of {years}."
        + _rule(result)
        + ("" if result["converged"] else " SOME FITS HAVE NOT CONVERGED.")
    )


def _table(by_heading: dict[str, Result], units: Units) -> list[list[Any]]:
    """A column for each set of quantities, and a row for each quantity that any has."""
    rows: list[list[Any]] = [["quantity", *by_heading, "units"]]
    for name, label in ({name: LABELS[name] for name in _SHOWN} | {"abc": "ABC", "process_sd": "Walk SD"}).items():
        factor, unit = (units.factor, units.label) if is_biomass(name) else (1.0, "")
        if any(name in values for values in by_heading.values()):
            rows.append([label, *(x[name] * factor if name in x else None for x in by_heading.values()), unit])
    return rows


def _at_the_mode(result: Result) -> Result:
    return result["mode"]["quantities"] | {name: result["mode"][name] for name in ("abc", "process_sd")}


def _rows(result: Result, units: Units) -> list[list[Any]]:
    by_heading: dict[str, Result] = {}
    if model := result["model"]:
        by_heading[f"model_{model['estimate']}"] = model["quantities"] | {"abc": model["abc"]}
    for level in ("median", "q05", "q95"):
        abc = {"abc": result["abc"]["abc"]} if level == "median" else {}
        by_heading[f"tier4_{level}"] = {name: x[level] for name, x in result["quantities"].items()} | abc
    return _table(by_heading | ({"tier4_mode": _at_the_mode(result)} if "mode" in result else {}), units)


def _range_rows(result: Result, units: Units) -> list[list[Any]]:
    return _table({f"males: {part['males']}": _at_the_mode(part) for part in result["ranges"]}, units)


def _past_table(result: Result, units: Units) -> pd.DataFrame:
    tables = []
    for part in result["ranges"]:
        by_year = part["mode"]["by_year"]
        table = pd.DataFrame({"males": part["males"], **in_units(by_year, units), "year": by_year["year"]})
        table[["biomass", "lower_95", "upper_95"]] *= units.factor
        tables.append(table.assign(units=units.label))
    return pd.concat(tables, ignore_index=True)


def _by_year(part: Result, name: str) -> dict[int, float]:
    return dict(zip(part["mode"]["by_year"]["year"], part["mode"]["by_year"][name], strict=True))


def _scarcest(result: Result) -> Result:
    """The size range of least biomass: the largest males, which the fishery takes."""
    return min(result["ranges"], key=lambda part: np.mean(part["mode"]["by_year"]["biomass"]))


def _cautions(result: Result) -> list[str]:
    """Doubts about a table of surveys, and any OFL that the largest males could not have supplied."""
    if "ranges" not in result:
        return []
    scarcest = _scarcest(result)
    lines = [f"Warning: {x}." for part in result["ranges"] for x in part["basis"].get("warnings", ())]
    biomass = _by_year(scarcest, "biomass")
    for part in result["ranges"]:
        if years := [year for year, ofl in _by_year(part, "ofl").items() if ofl > biomass.get(year, np.inf)]:
            lines.append(
                f"The OFL of the range {part['males']!r} is above the whole biomass of {scarcest['males']!r} "
                f"in {listed(years)}."
            )
    return list(dict.fromkeys(lines))


def _draw_walk(ax: Any, part: Result, units: Units) -> None:
    years = [*part["years"], part["year"]]
    style.ribbon(ax, years, np.array(part["survey_biomass"]) * units.factor, "The random walk")
    seen = np.transpose([(row["year"], row["value"] * units.factor) for row in part["survey"]])
    ax.plot(*seen, "o", color=style.BLACK, markersize=3, label="Surveys")
    style.by_year(ax, f"Males: {part.get('males', 'mature')} ({units.label})")


def _figure(result: Result, units: Units) -> Figure:
    parts, model = result.get("ranges", [result]), result["model"]
    figure, axes = style.panels(len(parts) + 1, 1, 2.9 if len(parts) == 1 else 2.2)
    *walks, mmb = axes
    for ax, part in zip(walks, parts, strict=True):
        _draw_walk(ax, part, units)
        ax.sharex(mmb)
    fits = [("Tier 4", result, result["quantities"]["bmsy"]["median"])]
    fits += [("The model", model, model["quantities"]["bmsy"])] if model else []
    for (name, fit, bmsy), colour, width in zip(fits, (style.BLUE, style.ORANGE), (2, 1), strict=False):
        mmb.plot(fit["years"], np.array(fit["mmb_by_year"]) * units.factor, color=colour, linewidth=width, label=name)
        mmb.axhline(bmsy * units.factor, color=colour, linestyle="--", linewidth=width, label=f"{name}: Bmsy")
    style.by_year(mmb, f"MMB ({units.label})")
    for ax in axes:
        ax.set_ylim(bottom=0)
    for ax in (walks[0], mmb):
        ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=4)
    return figure


def _past_figure(result: Result, units: Units) -> Figure:
    figure, (ax,) = style.panels(1, 1, 3.5)
    for k, part in enumerate(result["ranges"]):
        ofl = _by_year(part, "ofl")
        ax.plot(list(ofl), np.array(list(ofl.values())) * units.factor, label=part["males"], **style.line_style(k))
    if len(result["ranges"]) > 1:
        by_year, name = _scarcest(result)["mode"]["by_year"], _scarcest(result)["males"]
        biomass = np.array(by_year["biomass"]) * units.factor
        ax.fill_between(by_year["year"], biomass, color=style.GREY, alpha=0.2, linewidth=0, label=f"Biomass: {name}")
    style.by_year(ax, f"OFL ({units.label})")
    ax.set_ylim(bottom=0)
    ax.legend(title="Males", loc="upper left", bbox_to_anchor=(1, 1))
    return figure


def text(study: Study) -> str:
    result, units = study.summary, units_of(study)
    parts = [_title(result), columns(_rows(result, units))]
    if len(result.get("ranges", ())) > 1:
        parts.append(f"{_RANGES}\n{columns(_range_rows(result, units))}")
    return "\n\n".join(filter(None, [*parts, "\n".join(_cautions(result))]))


def items(study: Study) -> Iterator[Item]:
    result, units = study.summary, units_of(study)
    item = partial(Item, "Tier 4 fallback" if result["model"] else "Tier 4")
    yield item("tier4", " ".join([_title(result), *_cautions(result)]), lambda: frame(_rows(result, units)), True)
    if len(result.get("ranges", ())) > 1:
        yield item("tier4_ranges", _RANGES, lambda: frame(_range_rows(result, units)), True)
    caption = "The smoothed survey, with bands of 50% and 90%, and the MMB that it implies"
    caption += " beside the model's." if result["model"] else "."
    yield item("tier4", caption, partial(_figure, result, units))
    if "ranges" in result:
        limits = {"lower_95": Column("Biomass, 2.5%"), "upper_95": Column("Biomass, 97.5%")}
        yield item("tier4_by_year", _PAST, partial(_past_figure, result, units))
        yield item("tier4_by_year", _PAST, partial(_past_table, result, units), True, "folded", limits)
