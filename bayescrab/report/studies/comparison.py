"""A comparison in words, tables and figures."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

from matplotlib.figure import Figure

from bayescrab.report import style
from bayescrab.report.items import Item
from bayescrab.report.studies import Result, frame
from bayescrab.report.text import columns, number
from bayescrab.run import Run
from bayescrab.studies.comparison import pooled_ofl
from bayescrab.studies.study import Study


def comparison_rows(result: Result) -> list[list[Any]]:
    rows: list[list[Any]] = [
        [
            "run",
            "units",
            "mmb",
            "bmsy",
            "status",
            "ofl",
            "ofl_q05",
            "ofl_q95",
            "abc",
            "converged",
            "elpd_difference",
            "se",
            "high_pareto_k",
        ]
    ]
    for run in result["runs"]:
        found, loo = run["quantities"], run["loo"] or {}
        medians = [found[name]["median"] for name in ("mmb", "bmsy", "status", "ofl")]
        gains = [loo.get(name) for name in ("difference", "difference_se", "high_pareto_k")]
        rows.append(
            [
                run["name"],
                run["units"],
                *medians,
                found["ofl"]["q05"],
                found["ofl"]["q95"],
                run["abc"]["abc"],
                run["converged"],
                *gains,
            ]
        )
    if pooled := result.get("pooled"):
        label = f"pooled ({', '.join(number(weight, 3) for weight in pooled['weights'])})"
        ofl = [pooled["ofl"][level] for level in ("median", "q05", "q95")]
        rows.append(
            [label, rows[1][1], None, None, None, *ofl, pooled["abc"]["abc"], result["converged"], None, None, None]
        )
    return rows


def _comparison_figure(runs: Mapping[str, Run], pooled: Any) -> Figure:
    figure, (ofl, mmb) = style.panels(2, 1, 3.0)
    unit = " or ".join(dict.fromkeys(run.stock.units for run in runs.values()))
    edges = style.bin_edges(*(run.trace["posterior"]["ofl"] for run in runs.values()))
    for k, (name, run) in enumerate(runs.items()):
        style.histogram(ofl, run.trace["posterior"]["ofl"], edges, label=name, linewidth=1.3, **style.line_style(k))
        mmb.plot(
            run.stock.years, run.trace["posterior"]["mmb_by_year"].median(("chain", "draw")), **style.line_style(k)
        )
    if pooled is not None:
        style.histogram(ofl, pooled, edges, label="Pooled", fill=True, color=style.GREY, alpha=0.3)
    ofl.set_xlabel(f"OFL ({unit})")
    style.by_year(mmb, f"Median MMB ({unit})")
    mmb.set_ylim(bottom=0)
    figure.legend(loc="outside right upper")
    return figure


def text(study: Study) -> str:
    return columns(comparison_rows(study.summary))


def items(study: Study) -> Iterator[Item]:
    runs, result = study.runs, study.summary
    pooled = pooled_ofl(list(runs.values()), result["pooled"]["weights"]) if "pooled" in result else None
    caption = (
        "Posterior medians. elpd_difference is the leave-one-out gain over the first run, "
        "given where their data are the same; catches are left out of it."
    )
    yield Item("Runs", "comparison", caption, lambda: frame(comparison_rows(result)), True)
    yield Item("Runs", "comparison", "The OFL and MMB of each run.", partial(_comparison_figure, runs, pooled))
