"""Tidy tables of a size-structured stock: one row for each cell, with its posterior median and 90% interval."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayescrab.checks.fit_statistics import pearson
from bayescrab.checks.osa import osa_by_series
from bayescrab.checks.replicates import replicates
from bayescrab.engine.program import Floats
from bayescrab.engine.rows import unpack
from bayescrab.engine.scalars import exp, total
from bayescrab.model.observations.series import CompositionSeries
from bayescrab.run.outlook import size_model
from bayescrab.run.record import Run, once_per_run, points_of, target_of

_DRAWS = 400


def _spread(draws: Floats) -> dict[str, Floats]:
    """For draws of shape (chain, draw, ...), flat arrays."""
    levels = np.quantile(draws.reshape(draws.shape[0] * draws.shape[1], -1), [0.5, 0.05, 0.95], axis=0)
    return dict(zip(("median", "q05", "q95"), levels, strict=True))


def _summarised(run: Run, cells: Mapping[tuple, Any], keys: list[str]) -> pd.DataFrame:
    draws = target_of(run).evaluate({"cells": list(cells.values())}, points_of(run, _DRAWS))["cells"]
    return pd.DataFrame(list(cells), columns=keys).assign(**_spread(draws))


@once_per_run
def numbers_at_size(run: Run) -> pd.DataFrame:
    """At the start of each year and of the coming one, by the midpoint of each class. Shell conditions are summed."""
    model, cells = size_model(run), dict[tuple, Any]()
    stock, history = model.stock, model.history
    for year in stock.survey_years:
        by_group = defaultdict(list)
        for group, row in history.numbers(year, 1).items():
            by_group[group.sex, group.maturity].append(row)
        for (sex, maturity), rows in by_group.items():
            sizes = stock.population.midpoints[: stock.population.classes_of(sex)]
            counts = zip(sizes, unpack(history.add_up(rows)), strict=False)
            cells |= {(year, sex, maturity, size): count for size, count in counts}
    return _summarised(run, cells, ["year", "sex", "maturity", "size"]).assign(units=stock.number_units)


@once_per_run
def f_by_fleet(run: Run) -> pd.DataFrame:
    """Fully selected F, summed over each year's seasons and before discard survival. It is 0 in a closed year."""
    model = size_model(run)
    stock, processes, cells = model.stock, model.processes, {}
    for fleet in processes.fished:
        for sex in stock.population.sexes:
            for year in stock.years:
                logs = [log_f for key, log_f in processes.log_f[year].items() if key[:2] == (fleet, sex)]
                cells[fleet, sex, year] = total(exp(log_f) for log_f in logs)
    return _summarised(run, cells, ["fleet", "sex", "year"])


@once_per_run
def composition_fits(run: Run) -> pd.DataFrame:
    """Every bin of every sample: the observed and mean predicted share, the prediction's 90% interval and residuals."""
    frames = []
    for name, made in replicates(run).items():
        series = made.series
        if not isinstance(series, CompositionSeries):
            continue
        samples, bins = np.indices(series.observed.shape).reshape(2, -1)
        parts = np.repeat(np.arange(len(series.bins)), [count for _, count in series.bins])
        spread = _spread(made.centre[:, :: 1 + made.centre[..., 0, 0].size // _DRAWS])
        table = {
            "series": name,
            "sample": samples + 1,
            "year": np.array([row.year for row in series.rows])[samples],
            "sample_size": series.sample_size[samples],
            "part": parts[bins] + 1,
            "sex": np.array([sex for sex, _ in series.bins])[parts[bins]],
            "size": series.midpoints[bins],
            "observed": series.observed.ravel(),
            "predicted": made.centre.mean(axis=(0, 1)).ravel(),
            "q05": spread["q05"],
            "q95": spread["q95"],
            "pearson": pearson(made).ravel(),
            "osa_residual": osa_by_series(run)[name].ravel(),
        }
        frames.append(pd.DataFrame(table))
    return pd.concat(frames, ignore_index=True)
