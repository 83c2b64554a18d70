"""Residuals, and the summaries of them that crab assessments report."""

import itertools

import numpy as np
import pandas as pd
from scipy.special import ndtri

from bayescrab.checks.osa import osa_by_series
from bayescrab.checks.predictive import pits
from bayescrab.checks.replicates import Replicates, replicates
from bayescrab.engine.program import Floats
from bayescrab.inference.search.reweight import francis_weight
from bayescrab.model.observations.series import CompositionSeries
from bayescrab.run.record import Run


def pearson(made: Replicates) -> Floats:
    """The posterior mean of each observation's Pearson residual."""
    return made.standardise(made.series.observed).mean(axis=(0, 1))


def residuals(run: Run) -> pd.DataFrame:
    """One row per observation or composition bin: mean prediction, Pearson residual, PIT and its normal score, and for
    a composition the one-step-ahead residual."""
    frames = []
    for name, made in replicates(run).items():
        labels = list(itertools.product(*made.series.coords.values()))
        columns = {"series": name, "row": [x[0] for x in labels], "bin": [x[1] if len(x) > 1 else "" for x in labels]}
        values = {
            "observed": made.series.observed,
            "predicted": made.expected.mean(axis=(0, 1)),
            "pearson": pearson(made),
            "pit": pits(run)[name],
            "pit_residual": ndtri(pits(run)[name]),
            "osa_residual": osa_by_series(run).get(name, np.full(len(labels), np.nan)),
        }
        frames.append(pd.DataFrame(columns | {column: x.ravel() for column, x in values.items()}))
    return pd.concat(frames, ignore_index=True)


def fit_statistics(run: Run) -> pd.DataFrame:
    """Per series: the SD of normalised residuals (SDNR), their median absolute value (MAR) and, for compositions, the
    Francis weight: the factor on the sample sizes in use that would match them to the residuals of mean size."""
    rows = []
    for name, made in replicates(run).items():
        series, z, weight = made.series, pearson(made)[made.in_use], np.nan
        if isinstance(series, CompositionSeries):
            weight = francis_weight(series, made.centre.mean(axis=(0, 1)), made.parameters["multiplier"].mean())
        rows.append((name, np.std(z, ddof=1) if z.size > 1 else np.nan, np.median(np.abs(z)), weight))
    return pd.DataFrame(rows, columns=["series", "sdnr", "mar", "francis_weight"])
