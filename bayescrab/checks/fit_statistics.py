"""Residuals, and the summaries of them that crab assessments report."""

import itertools

import numpy as np
import pandas as pd
from scipy.special import ndtri

from bayescrab.checks.predictive import pit
from bayescrab.checks.replicates import Replicates, replicates
from bayescrab.engine.program import Floats
from bayescrab.inference.reweight import francis_weight
from bayescrab.model.series import CompositionSeries
from bayescrab.run import Run


def pearson(found: Replicates) -> Floats:
    """The posterior mean of each observation's Pearson residual."""
    return found.standardise(found.series.observed).mean(axis=(0, 1))


def residuals(run: Run) -> pd.DataFrame:
    """One row per observation or composition bin: mean prediction, Pearson residual, PIT and its normal score."""
    frames = []
    for name, found in replicates(run).items():
        labels = list(itertools.product(*found.series.coords.values()))
        uniform = pit(found).ravel()
        columns = {"series": name, "row": [x[0] for x in labels], "bin": [x[1] if len(x) > 1 else "" for x in labels]}
        values = {
            "observed": found.series.observed,
            "predicted": found.expected.mean(axis=(0, 1)),
            "pearson": pearson(found),
        }
        frames.append(
            pd.DataFrame(
                columns | {k: x.ravel() for k, x in values.items()} | {"pit": uniform, "pit_residual": ndtri(uniform)}
            )
        )
    return pd.concat(frames, ignore_index=True)


def fit_statistics(run: Run) -> pd.DataFrame:
    """Per series: the SD of normalised residuals (SDNR), their median absolute value (MAR) and, for compositions, the
    Francis weight: the factor on the sample sizes in use that would match them to the residuals of mean size."""
    rows = []
    for name, found in replicates(run).items():
        series, z, weight = found.series, pearson(found), np.nan
        if isinstance(series, CompositionSeries):
            z, weight = z[series.in_use], francis_weight(series, found.centre.mean(axis=(0, 1)))
        rows.append((name, np.std(z, ddof=1) if z.size > 1 else np.nan, np.median(np.abs(z)), weight))
    return pd.DataFrame(rows, columns=["series", "sdnr", "mar", "francis_weight"])
