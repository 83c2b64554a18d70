"""A calibration in words, tables and figures."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy import stats

from bayescrab.report.figures import style
from bayescrab.report.items import Item
from bayescrab.report.studies import Result, frame
from bayescrab.report.text.run_text import columns
from bayescrab.studies.known_truth.ranks import LEVEL
from bayescrab.studies.shared.study import Study

_BINS = 10


def _rows(result: Result) -> list[list[Any]]:
    rows = [
        [name, test.get("observed"), test.get("expected"), test["p_value"]] for name, test in result["tests"].items()
    ]
    return [["test", "observed", "expected", "p-value"], *rows]


def _verdict(result: Result) -> str:
    return (
        f"Calibrated: no p-value is under {LEVEL}."
        if result["passed"]
        else f"NOT CALIBRATED: a p-value is under {LEVEL}."
    )


def _ranks(result: Result) -> Figure:
    figure, axes = style.panels(len(result["ranks"]), 3, 2.4)
    for ax, (name, ranks) in zip(axes, result["ranks"].items(), strict=True):
        ax.axhspan(*stats.binom.interval(0.95, len(ranks), 1 / _BINS), color=style.GREY, alpha=0.2, linewidth=0)
        ax.stairs(*np.histogram(ranks, _BINS, (0, 1)), color=style.BLUE, linewidth=1.5)
        ax.set(title=name, xlabel="Rank of the truth", ylabel="Replicates", xlim=(0, 1))
    return figure


def text(study: Study) -> str:
    result = study.summary
    return f"{result['replicates']} replicates of {study.title}\n\n{columns(_rows(result))}\n\n{_verdict(result)}"


def items(study: Study) -> Iterator[Item]:
    result = study.summary
    yield Item("Calibration", "calibration", _verdict(result), lambda: frame(_rows(result)), True)
    caption = "Where the truth falls among the draws. If they are calibrated, 95% of the bars end in the band."
    yield Item("Calibration", "calibration", caption, partial(_ranks, result))
