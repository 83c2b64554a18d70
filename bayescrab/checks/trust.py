"""How far to trust a run: the entries of summary.json that come from its checks."""

import numpy as np

from bayescrab.checks.catches import overfishing
from bayescrab.checks.predictive import predictive_checks
from bayescrab.inference.plausibility import out_of_proportion, piled_against_bounds
from bayescrab.processors import one_blas_thread
from bayescrab.run.outlook import with_tac
from bayescrab.run.record import Run, points_of, target_of, with_summary


def with_trust(run: Run) -> Run:
    """The run with `trust`, `overfishing` and any `tac` in its summary. What it has already is kept."""
    run = with_tac(run)
    if "trust" in run.summary:
        return run
    target, posterior = target_of(run), run.trace["posterior"]
    medians = {name: spread["median"] for name, spread in run.summary["quantities"].items()}
    mmb = np.median(posterior["mmb_by_year"], axis=(0, 1))
    with one_blas_thread():
        checked = predictive_checks(run)
        warnings = piled_against_bounds(target, points_of(run, 4000))
        warnings += out_of_proportion(target, points_of(run, 40), medians, mmb)
    trust = {
        "failed_series": checked["series"][checked["flagged"]].tolist(),
        "series_checked": len(checked),
        "warnings": warnings,
        "retrospective": None,
    }
    fished_under_beta = (posterior["fofl"] > 0) & (posterior["status"] < run.stock.management.beta)
    probabilities = run.summary["probabilities"] | {"fishing_below_beta": float(fished_under_beta.mean())}
    return with_summary(run, trust=trust, overfishing=overfishing(run), probabilities=probabilities)
