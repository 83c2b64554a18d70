"""How far to trust a run: the entries of summary.json that come from its checks."""

from typing import Any

import numpy as np

from bayescrab.checks.catches import overfishing
from bayescrab.checks.predictive import predictive_checks
from bayescrab.inference.as_given import as_given_form
from bayescrab.inference.fit import beside_as_given, fit_from
from bayescrab.inference.plausibility import advice_warnings, piled_against_bounds
from bayescrab.management.reference_mortality import mortality_used
from bayescrab.processors import one_blas_thread
from bayescrab.run.earlier_rule import used_earlier_rule
from bayescrab.run.outlook import with_tac
from bayescrab.run.record import Run, once_per_run, points_of, target_of, with_summary

_DRAWS = 2000  # for the medians of M, and of the catch at the as-given F


@once_per_run
def mortality_of(run: Run) -> dict[str, Any]:
    """The M that the run's advice took. A run saved without that entry has it computed, by the rule that it used."""
    if "mortality" in run.summary:
        return run.summary["mortality"]
    earlier = {"earlier_rule": True} if used_earlier_rule(run.stock, run.summary) else {}
    return mortality_used(target_of(run), points_of(run, _DRAWS)) | earlier


def with_trust(run: Run) -> Run:
    """The run with `trust`, `overfishing`, `mortality`, and any `tac` or `as_given`. What it has already is kept."""
    run = with_tac(run)
    if "mortality" not in run.summary:
        run = with_summary(run, mortality=mortality_of(run))
    if "trust" in run.summary:
        return run
    target, posterior = target_of(run), run.trace["posterior"]
    medians = {name: spread["median"] for name, spread in run.summary["quantities"].items()}
    mmb = np.median(posterior["mmb_by_year"], axis=(0, 1))
    with one_blas_thread():
        checked = predictive_checks(run)
        warnings = piled_against_bounds(target, points_of(run, 4000))
        warnings += advice_warnings(target, points_of(run, 40), medians, mmb)
        if (source := as_given_form(run.stock)) and run.summary["complete"]:  # Ctrl-C is not kept waiting
            given = fit_from(source, run.summary["settings"].get("seed") or 1)
            entries, departures = beside_as_given(target, points_of(run, _DRAWS), medians, mortality_of(run), given)
            run, warnings = with_summary(run, **entries), warnings + departures
    trust = {
        "failed_series": checked["series"][checked["flagged"]].tolist(),
        "series_checked": len(checked),
        "warnings": warnings,
        "retrospective": None,
    }
    fished_under_beta = (posterior["fofl"] > 0) & (posterior["status"] < run.stock.management.beta)
    probabilities = run.summary["probabilities"] | {"fishing_below_beta": float(fished_under_beta.mean())}
    return with_summary(run, trust=trust, overfishing=overfishing(run), probabilities=probabilities)
