"""A closed loop in words, tables and figures."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from bayescrab.inference.as_given import LARGE_RATIO, are_far_apart
from bayescrab.report.figures import style
from bayescrab.report.items import Column, Item
from bayescrab.report.studies import Result, units_of
from bayescrab.report.text.run_text import amount, columns, number
from bayescrab.report.units import Units
from bayescrab.studies.closed_loop.audits import SAME_OFL
from bayescrab.studies.shared.study import Study

_SCORES = {
    "abc_above_true_ofl": "ABC above the true OFL",
    "catch_above_true_ofl": "Catch above the true OFL",
    "overfished": "Years overfished",
    "closed": "Years closed",
    "mean_catch": "Mean catch",
    "mean_retained": "Mean retained catch",
    "catch_change": "Yearly change in catch",
    "mean_status": "Mean MMB / Bmsy",
    "rebuilt": "Futures that reach Bmsy",
    "years_to_rebuild": "Years to reach Bmsy",
    "limited_by_abc": "Catch set by the ABC",
    "limited_by_rate": "Catch set by the State's rate",
    "limited_by_cap": "Catch set by the State's cap",
    "limited_by_stock": "Catch cut for want of crab",
    "mmb_bias": "Bias of MMB",
    "ofl_bias": "Bias of the OFL",
    "mmb_coverage": "90% intervals that hold MMB",
    "ofl_coverage": "90% intervals that hold the OFL",
}
_BIOMASSES, _PLAIN = ("mean_catch", "mean_retained"), ("mean_status", "years_to_rebuild")
_OF_THE_STATE = ("limited_by_rate", "limited_by_cap")
_MOST_PATHS = 4  # procedures whose paths are drawn


def _with_error(score: Result, form: str) -> str:
    return f"{score['value']:z{form}}" + ("" if score["se"] is None else f" (SE {score['se']:{form}})")


def _lead(result: Result) -> str:
    in_use = result["in_use"]
    needed = in_use["buffer_needed"]
    return (
        f"With the estimator {result['options']['estimator']}, the buffer in use, {in_use['buffer']:.0%}, delivers a "
        f"P* of {_with_error(in_use['p_star_delivered'], '.3f')}; a P* of {in_use['p_star']:g} takes "
        + (f"a buffer of {_with_error(needed, '.0%')}." if needed["value"] >= 0 else "no buffer.")
    )


def _years(span: list[Any]) -> str:
    return "-".join(dict.fromkeys(map(str, span[:2])))


def _conditions(result: Result, units: Units) -> str:
    options, years = result["options"], result["years"]
    parts = [
        f"{options['replicates']:,} futures of {_years([years[0], years[-1]])}.",
        f"Both figures are from the paths of the procedure {result['in_use']['procedure']}; another buffer would "
        "change the stock a little.",
    ]
    if result["refits"]:
        ours, theirs = (amount(result["in_use"][name], units) for name in ("first_ofl", "run_ofl"))
        parts.append(f"They hold for the estimator's OFL, which today is {ours}; the run's median is {theirs}.")
    parts += result["notes"]
    if low := options["low_recruitment"]:
        parts.append(f"Recruitment falls to {low[2]:.0%} in {_years(low)}.")
    if die_off := options["die_off"]:
        parts.append(f"M is multiplied by {die_off[2]:g} in {_years(die_off)}, unknown to the true OFL.")
    if lost := options["lost_surveys"]:
        parts.append(f"There is no survey in {_years(lost)}.")
    parts += [f"The catch taken has a CV of {options['catch_error']:g}."] if options["catch_error"] else []
    parts += ["The periods of the reference points are held."] if options["hold_periods"] else []
    return " ".join(parts)


def _doubts(result: Result) -> Iterator[str]:
    if not result["run_converged"]:
        yield "THE RUN HAS NOT CONVERGED, so these truths are not draws of its posterior."
    if are_far_apart(result["in_use"]["first_ofl"], result["in_use"]["run_ofl"]):
        yield f"The estimator's OFL and the run's differ by over {LARGE_RATIO:g} times: this buffer is NOT the run's."
    for procedure in result["procedures"]:
        if failures := procedure["failures"]:
            kept = f" The first one's data are in {failures[0]['data']}." if failures[0]["data"] else ""
            yield (
                f"{procedure['name']}: {len(failures):,} of {result['refits']:,} refits failed, and kept the advice of "
                f"the year before.{kept}"
            )
    if fits := result["checks"]["fit"]:
        agreeing = sum(check["agrees"] for check in fits)
        yield f"{agreeing} of {len(fits)} refits that were repeated by `fit` have its OFL within {SAME_OFL:.0%}."
    if runs := [x for x in result["checks"]["nuts"] if x["converged"] and x["nuts_q05"] > 0]:
        low, middle, high = (
            np.median([x[f"laplace_{q}"] / x[f"nuts_{q}"] for x in runs]) for q in ("q05", "median", "q95")
        )
        yield (
            f"In {len(runs)} refits that were repeated by NUTS, the 5%, 50% and 95% points of the approximate OFL are "
            f"typically {low:.2f}, {middle:.2f} and {high:.2f} times NUTS's."
        )
    elif result["refits"]:
        yield "Each refit's OFL is taken as lognormal about its mode; `--check-nuts N` holds that against NUTS."


def _names(result: Result) -> list[str]:
    return [name for name in _SCORES if result["options"]["state_rule"] or name not in _OF_THE_STATE]


def _cell(name: str, score: Result, units: Units) -> str:
    if score["value"] is None:
        return ""
    if name in _BIOMASSES:
        error = (
            ""
            if score["se"] is None
            else f" (SE {score['se'] * units.factor:,.{2 if score['se'] * units.factor < 10 else 0}f})"
        )
        return number(score["value"] * units.factor) + error
    return _with_error(score, ".2f" if name in _PLAIN else ".1%")


def _rows(result: Result, units: Units) -> list[list[Any]]:
    procedures = result["procedures"]
    rows = [["score", *(procedure["name"] for procedure in procedures)]]
    for name in _names(result):
        label = _SCORES[name] + (f" ({units.label})" if name in _BIOMASSES else "")
        rows.append([label, *(_cell(name, procedure["scores"][name], units) for procedure in procedures)])
    return [*rows, ["Failed refits", *(f"{procedure['failed_refits']:,}" for procedure in procedures)]]


def _side_by_side(result: Result, units: Units) -> pd.DataFrame:
    header, *rows = _rows(result, units)
    return pd.DataFrame(rows, columns=header)


def _scores(result: Result, units: Units) -> pd.DataFrame:
    rows = []
    for procedure in result["procedures"]:
        for name, score in procedure["scores"].items():
            factor, unit = (units.factor, units.label) if name in _BIOMASSES else (1.0, "")
            rows.append([procedure["name"], name, *np.array([score["value"], score["se"]], float) * factor, unit])
    return pd.DataFrame(rows, columns=["procedure", "score", "estimate", "se", "units"])


def _checks(result: Result, method: str, units: Units) -> pd.DataFrame:
    table = pd.DataFrame(result["checks"][method])
    biomasses = [name for name in table if name.endswith("_ofl") or name.startswith(("laplace_", "nuts_"))]
    return table.assign(**{name: table[name] * units.factor for name in biomasses}, units=units.label)


def _paths(result: Result, units: Units) -> Figure:
    procedures, years = result["procedures"][:_MOST_PATHS], result["years"]
    figure, axes = style.panels(2 * len(procedures), 2, 2.6)
    for k, procedure in enumerate(procedures):
        panels = ("status", 1.0, "True MMB / Bmsy"), ("catch", units.factor, f"Catch ({units.label})")
        for column, (name, factor, label) in enumerate(panels):
            ax, found = axes[2 * k + column], procedure[name]
            style.ribbon(ax, years, factor * np.array([found[x] for x in ("q05", "q25", "median", "q75", "q95")]))
            ax.plot(years, factor * np.transpose(found["examples"]), color=style.BLACK, linewidth=0.6, alpha=0.6)
            highest = max(np.max([other[name]["q95"], *other[name]["examples"]]) for other in procedures) * factor
            ax.set(title=procedure["name"], ylim=(0, 1.1 * highest or 1))
            style.by_year(ax, label)
        for level, dashes in ((1.0, "--"), (0.5, ":")):
            axes[2 * k].axhline(level, color=style.GREY, linestyle=dashes, linewidth=1)
    return figure


def _trade_off(result: Result, units: Units) -> Figure:
    figure, axes = style.panels(2, 2, 3.2)
    for ax, risk in zip(axes, ("abc_above_true_ofl", "overfished"), strict=True):
        for k, procedure in enumerate(result["procedures"]):
            x, y = procedure["scores"][risk], procedure["scores"]["mean_catch"]
            errors = 2 * (y["se"] or 0) * units.factor, 2 * (x["se"] or 0)
            marks = {"marker": "osD^vP"[k % 6], "color": style.line_style(k)["color"], "linestyle": "none"}
            ax.errorbar(x["value"], y["value"] * units.factor, *errors, label=procedure["name"], clip_on=False, **marks)
        ax.set(xlabel=_SCORES[risk], ylabel=f"Mean catch ({units.label})")
        ax.set(xlim=(0, max(0.05, 1.1 * ax.get_xlim()[1])), ylim=(0, 1.1 * ax.get_ylim()[1]))
        ax.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return figure


def text(study: Study) -> str:
    result = study.summary
    parts = [
        _lead(result),
        _conditions(result, units_of(study)),
        columns(_rows(result, units_of(study))),
        "\n".join(_doubts(result)),
    ]
    return "\n\n".join(filter(None, parts))


def items(study: Study) -> Iterator[Item]:
    result, units, item = study.summary, units_of(study), partial(Item, "Closed loop")
    caption = " ".join([_lead(result), _conditions(result, units), *_doubts(result), "SE is the Monte Carlo error."])
    headings = {procedure["name"]: Column(procedure["name"]) for procedure in result["procedures"]}
    yield item("mse", caption, partial(_side_by_side, result, units), True, columns=headings)
    yield item("mse_scores", "The same scores, as numbers.", partial(_scores, result, units), True, "file")
    caption = (
        "The true status and the catch: medians, bands of 50% and 90%, and three futures. Lines mark Bmsy and MSST."
    )
    yield item("mse_paths", caption, partial(_paths, result, units))
    yield item(
        "mse_trade_off", "Catch against risk, with bars of two standard errors.", partial(_trade_off, result, units)
    )
    caption = "The data of each future year. A series with no interval is observed whenever its fleet fishes."
    yield item("mse_design", caption, partial(pd.DataFrame, result["design"]), True, "folded")
    for method, words in (("fit", "with the whole search of `fit`"), ("nuts", "by NUTS")):
        if result["checks"][method]:
            caption = f"The OFL of refits chosen at random, and of the same data fitted {words}."
            yield item(f"mse_by_{method}", caption, partial(_checks, result, method, units), True, "folded")
