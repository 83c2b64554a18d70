"""What other fits say about a run's advice: its retrospective, past assessments, and a state-space run."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayescrab.checks.trust import with_trust
from bayescrab.engine.program import Floats
from bayescrab.errors import InputError
from bayescrab.management.abc import chance_below, max_abc
from bayescrab.run.earlier_rule import used_earlier_rule
from bayescrab.run.record import Run, applied_buffer, retrospective_sigma_b, summarised_as, with_summary
from bayescrab.run.results import Result, is_of, why_outdated
from bayescrab.run.saved import open_run
from bayescrab.stock.stock import TONNES_PER_UNIT
from bayescrab.studies.hindsight.history import past_assessments, sigma_b_from_history

_QUANTILES = 200  # of a state-space run's OFL, which are kept so that its folder need not be


def _standing(result: Result) -> tuple[bool, bool, bool, bool, int]:
    summary, options = result.summary, result.summary["options"]
    of_ofl, of_mmb = (x.get("sigma_b") is not None for x in (summary.get("ofl") or {}, summary))
    return of_ofl, of_mmb, not options["drop_last_survey"], summary["converged"], options["peels"]


def _best_retrospective(run: Run, results: Sequence[Result]) -> dict[str, Any] | None:
    """By preference one of posteriors, that keeps each peel's last survey, that converged, and of the most peels."""
    retrospectives = [result for result in results if result.kind == "retrospective" and is_of(result, run)]
    if not retrospectives:
        return None
    best = max(retrospectives, key=_standing)
    return {
        "file": best.file,
        "peels": best.summary["options"]["peels"],
        "converged": best.summary["converged"],
        "mohns_rho": best.summary["mohns_rho"]["mmb"],
        **{name: best.summary.get(name) for name in ("coverage", "expected_held", "sigma_b", "ofl")},
    }


def _closed_loops(run: Run, results: Sequence[Result]) -> list[dict[str, Any]]:
    """Those that refitted an estimator, in futures without shocks, under the run's present advice."""
    loops = [result for result in results if result.kind == "mse" and not why_outdated(result, run)]
    return [
        {
            "file": loop.file,
            "estimator": loop.summary["options"]["estimator"],
            "converged": loop.summary["converged"],
            **{name: loop.summary["in_use"][name] for name in ("first_ofl", "ofl_ratios")},
        }
        for loop in loops
        if loop.summary["refits"]
        and loop.summary["in_use"]["first_ofl"]  # no buffer can be taken from an OFL of zero
        and not any(loop.summary["options"][shock] for shock in ("low_recruitment", "die_off", "lost_surveys"))
    ]


def with_results(run: Run, results: Sequence[Result]) -> Run:
    """The run with all that its summary says of the results in its folder: the best retrospective under `trust`, and
    `outdated`, if any are. Nothing is kept of what it said before."""
    summary = {name: entry for name, entry in run.summary.items() if name != "outdated"}
    if "trust" in summary:
        summary["trust"] = summary["trust"] | {"retrospective": _best_retrospective(run, results)}
        summary["trust"].pop("closed_loops", None)
        if loops := _closed_loops(run, results):
            summary["trust"]["closed_loops"] = loops
    if outdated := {result.file: reason for result in results if (reason := why_outdated(result, run))}:
        summary["outdated"] = outdated
    return summarised_as(run, summary)


def _state_space_entry(run: Run, other: Run, name: str) -> dict[str, Any]:
    if (other.stock.name, other.summary["year"]) != (run.stock.name, run.summary["year"]):
        raise InputError(
            f"{name}: gives advice on {other.stock.name} for {other.summary['year']}, "
            f"not on {run.stock.name} for {run.summary['year']}"
        )
    if other.summary["input_sha256"] == run.summary["input_sha256"]:
        raise InputError(f"{name}: has the same inputs as this run; make one with `bayescrab run STOCK --state-space`")
    units = other.stock.units, run.stock.units
    if units[0] != units[1] and not set(units) <= set(TONNES_PER_UNIT):
        raise InputError(f"{name}: is in {units[0]}, which cannot be turned into {units[1]}")
    factor = 1.0 if units[0] == units[1] else TONNES_PER_UNIT[units[0]] / TONNES_PER_UNIT[units[1]]
    levels = (np.arange(_QUANTILES) + 0.5) / _QUANTILES
    ofl = factor * np.quantile(other.trace["posterior"]["ofl"], levels, method="inverted_cdf")
    entry = {"run": name, "converged": other.converged, "ofl_quantiles": ofl.tolist()}
    return entry | {"earlier_rule": used_earlier_rule(other.stock, other.summary)}


def with_hindsight(
    run: Run,
    *,
    history: str | os.PathLike[str] | pd.DataFrame | None = None,
    history_units: str | None = None,
    state_space: Run | str | os.PathLike[str] | None = None,
) -> Run:
    """The run with more rows for its table `p_star`. `history` is a table of past assessments' MMB, as
    `sigma_b_from_history` takes it, in `history_units` or else the stock's. `state_space` is a run of the same stock
    and year, or its folder."""
    if history_units and history is None:
        raise InputError("--history-units is the unit of the table given with --history: give that too")
    run, entries = with_trust(run), {}
    if history is not None:
        source = "a table" if isinstance(history, pd.DataFrame) else Path(history).name
        entries["history"] = {"table": source, "sigma_b": sigma_b_from_history(history)}
        entries["history"] |= {"units": history_units, "mmb": past_assessments(history)}
    if isinstance(state_space, Run):
        entries["state_space"] = _state_space_entry(run, state_space, state_space.stock.label)
    elif state_space is not None:
        entries["state_space"] = _state_space_entry(run, open_run(state_space), Path(state_space).resolve().name)
    return with_summary(run, trust=run.summary["trust"] | entries)


class Case(NamedTuple):
    """One view of the true OFL: these draws, widened by sigma_b. The buffer is taken from `base`."""

    name: str
    ofl: Floats
    sigma_b: float
    base: float


def _cases(run: Run) -> Iterator[Case]:
    ofl, trust = run.trace["posterior"]["ofl"].to_numpy().ravel(), with_trust(run).summary["trust"]
    median, retrospective = float(np.median(ofl)), trust["retrospective"] or {}

    def marked(name: str, source: dict[str, Any]) -> str:
        return name if source["converged"] else f"{name} (NOT CONVERGED)"

    widened = {}
    if (of_peels := retrospective_sigma_b(run)) is not None:
        widened[marked("sigma_b from the retrospective", retrospective)] = of_peels
    if "history" in trust:
        widened["sigma_b from past assessments"] = trust["history"]["sigma_b"]
    if run.summary["abc"]["sigma_b"] not in (0, *widened.values()):
        widened["sigma_b in use"] = run.summary["abc"]["sigma_b"]
    for name, sigma_b in ({"As given": 0.0} | widened).items():
        yield Case(name, ofl, sigma_b, median)
    rho = retrospective.get("mohns_rho")
    if rho is not None and rho > -1 and "ofl_tier4" not in run.summary["quantities"]:  # Tier 5's follows no biomass
        yield Case(marked(f"Corrected for rho of {rho:.2f}", retrospective), ofl / (1 + rho), 0.0, median)
    for loop in trust.get("closed_loops", ()):  # the true OFL as the loop found it to lie about its estimate
        name = f"Closed loop, estimator {loop['estimator']} ({Path(loop['file']).stem})"
        yield Case(marked(name, loop), loop["first_ofl"] * np.array(loop["ofl_ratios"]), 0.0, loop["first_ofl"])
    if other := trust.get("state_space"):
        other_ofl = np.array(other["ofl_quantiles"])
        label = "State-space run" + " (by the earlier rule for M)" * other.get("earlier_rule", True)
        yield Case(marked(label, other), other_ofl, 0.0, median)
        yield Case(marked(f"{label}, from its own median", other), other_ofl, 0.0, float(np.median(other_ofl)))


def p_star_table(run: Run) -> pd.DataFrame:
    """Per case: implied_p_star = P(true OFL < (1 - buffer) base), and buffer_needed = 1 - max_abc / base, where
    max_abc is the P* quantile of the true OFL. The base is the run's median OFL; but a closed loop and the last
    state-space row have their own."""
    buffer, p_star, rows = applied_buffer(run), run.summary["abc"]["p_star"], []
    for name, ofl, sigma_b, base in _cases(run):
        most = max_abc(ofl, p_star, sigma_b)
        row = {"case": name, "sigma_b": sigma_b, "median_ofl": float(np.median(ofl)), "buffer": buffer}
        row |= {"implied_p_star": chance_below(ofl, (1 - buffer) * base, sigma_b), "p_star": p_star}
        rows.append(row | {"buffer_needed": 1 - most / base if base else 0.0, "max_abc": most})
    return pd.DataFrame(rows)
