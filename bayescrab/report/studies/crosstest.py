"""A cross-test in words, tables and figures."""

from collections import Counter
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from bayescrab.report.figures import style
from bayescrab.report.items import Column, Item
from bayescrab.report.studies import Result, frame, in_units, units_of
from bayescrab.report.text.run_text import columns
from bayescrab.report.units import Units
from bayescrab.studies.shared.study import Study

_NAMES = {"mmb": "MMB", "bmsy": "Bmsy", "fmsy": "Fmsy", "ofl": "OFL"}
_LEVELS = ("q05", "median", "q95")
_HEADINGS = {
    "ratio_q05": Column("Estimate / truth, 5%", 2),
    "ratio_median": Column("Estimate / truth, median", 2),
    "ratio_q95": Column("Estimate / truth, 95%", 2),
    "coverage": Column("90% intervals that hold the truth", 0, is_percentage=True),
    "fitted": Column("Data sets fitted"),
}


def _design(study: Study) -> str:
    options, truth = study.summary["options"], study.summary["truth"]
    source = "a draw of the run of" if truth["from"] == "run" else "the mode of"
    words = f"Cross-test of {options['replicates']} data sets, each from {source} {study.title}"
    words += f", with an SD of {options['mortality_sd']:g} in yearly log M." if options["mortality_sd"] else "."
    words += " The truth has the run's PyMC extension. The estimators do not." if truth["extended"] else ""
    words += " The fits searched briefly." if options["quick"] else ""
    words += " The OFL is that of Tier 4, since Tier 5's is a mean catch." if truth["tier5"] else ""
    return words + ("" if truth["converged"] else " THE FIT THAT GIVES THE TRUTH HAS NOT CONVERGED.")


def _failures(result: Result) -> Iterator[str]:
    for estimator in result["estimators"]:
        for reason, count in Counter(fit["failure"] for fit in estimator["fits"] if fit["failure"]).items():
            which = f"{count} of the {len(estimator['fits'])} fits of {estimator['name']}"
            yield f"{which} FAILED, and are left out: {reason}."


def _rows(result: Result) -> list[list[Any]]:
    rows = [
        [x["name"], words, *(x["ratio"][name][level] for level in _LEVELS), x["coverage"][name], x["fitted"]]
        for x in result["estimators"]
        for name, words in _NAMES.items()
    ]
    return [["estimator", "quantity", *_HEADINGS], *rows]


def _fit_rows(result: Result, units: Units) -> list[list[Any]]:
    rows: list[list[Any]] = [
        ["estimator", "data_set", "quantity", "truth", "estimate", "q05", "q95", "failure", "units"]
    ]
    for estimator in result["estimators"]:
        for fit in estimator["fits"]:
            truth, estimate, interval = (in_units(fit.get(x, {}), units) for x in ("truth", "estimate", "interval"))
            for name in _NAMES:
                figures = truth[name], estimate.get(name), *interval.get(name, (None, None))
                unit = "per year" if name == "fmsy" else units.label
                rows.append([estimator["name"], fit["data_set"], name, *figures, fit["failure"] or "", unit])
    return rows


def _ratios_figure(result: Result) -> Figure:
    estimators = result["estimators"]
    figure, axes = style.panels(len(_NAMES), 2, 2.5)
    for ax, (name, words) in zip(axes, _NAMES.items(), strict=True):
        ax.axhline(1, color=style.BLACK, linewidth=0.8)
        for k, estimator in enumerate(estimators):
            fits = [fit for fit in estimator["fits"] if not fit["failure"] and fit["truth"][name]]
            if not fits:
                continue
            low, median, high = (estimator["ratio"][name][level] for level in _LEVELS)
            ax.bar(k, high - low, 0.6, low, color=style.BLUE, alpha=0.18).patches[0].sticky_edges.y.clear()
            ax.hlines(median, k - 0.3, k + 0.3, color=style.BLUE, linewidth=2)
            ratios = [fit["estimate"][name] / fit["truth"][name] for fit in fits]
            ax.plot(k + np.linspace(-0.2, 0.2, len(fits)), ratios, "o", color=style.BLACK, markersize=2.5)
        bottom, top = ax.get_ylim()
        ax.set_xticks(range(len(estimators)), [estimator["name"] for estimator in estimators])
        ax.set(title=words, ylabel="Estimate / truth", xlim=(-0.6, len(estimators) - 0.4))
        ax.set_ylim(max(min(bottom, 0.8), 0), max(top, 1.2))
    return figure


def text(study: Study) -> str:
    result = study.summary
    rows: list[list[Any]] = [["estimator", "", "median", "5%", "95%", "held"]]
    for x in result["estimators"]:
        for name, words in _NAMES.items():
            ratios = (x["ratio"][name][level] for level in ("median", "q05", "q95"))
            shown = ["" if ratio is None else f"{ratio:.2f}" for ratio in ratios]
            rows.append([x["name"], words, *shown, f"{x['held'][name]} of {x['fitted']}"])
    legend = "The figures are estimate / truth. `held` counts the fits whose 90% interval holds the truth."
    return "\n\n".join([_design(study), columns(rows), "\n".join([legend, *_failures(result)])])


def items(study: Study) -> Iterator[Item]:
    result, item = study.summary, partial(Item, "Cross-tests")
    caption = " ".join([_design(study), *_failures(result)])
    yield item("crosstest", caption, lambda: frame(_rows(result)), True, columns=_HEADINGS)
    caption = "Each dot is a data set. The bar spans the middle 90% of them, and its line is their median."
    yield item("crosstest", caption, partial(_ratios_figure, result))
    caption = "Each fit, with its 90% interval."
    yield item("crosstest_fits", caption, lambda: frame(_fit_rows(result, units_of(study))), True, "file")
