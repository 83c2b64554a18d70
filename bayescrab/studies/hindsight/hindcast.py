"""How well a peel foresaw the first surveys that it had not seen."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.special import log_ndtr, logsumexp, ndtr

from bayescrab.engine.program import Floats
from bayescrab.model.equations import SurveyEquations
from bayescrab.run.record import Run, points_of, target_of
from bayescrab.stock import SizeStock, Stock, SurveyStock
from bayescrab.studies.hindsight.later_years import future_rates, later_surveys

_DRAWS = 4000

type Case = dict[str, Any]


def _label(row: Any, rows: Sequence[Any]) -> str:
    """An index is a series, or where a series holds several sexes or maturities, each of these."""
    if not hasattr(row, "series"):
        return "survey"
    fellows = [other for other in rows if other.series == row.series]
    details = [name for name in ("sex", "maturity") if len({getattr(other, name) for other in fellows}) > 1]
    return " ".join([row.series, *(getattr(row, name) for name in details)])


def _first_unseen(cut: Stock, whole: Stock) -> list[tuple[str, Any, Any]]:
    """For each index that the peel fits: its name, each row of its next year, and the last row that the peel saw."""
    if isinstance(cut, SizeStock) and isinstance(whole, SizeStock):
        seen: Sequence[Any] = [row for row in cut.tables.indices if cut.indices[row.series].use]
        fleets = {row.fleet for row in seen}
        every: Sequence[Any] = [row for row in whole.tables.indices if row.fleet in fleets]
    else:
        assert isinstance(cut, SurveyStock) and isinstance(whole, SurveyStock)
        seen, every = cut.tables.survey, whole.tables.survey
    known, latest = {row.key() for row in seen}, {_label(row, every): row for row in seen}
    unseen = defaultdict(list)
    for row in every:
        if row.key() not in known and row.year > cut.years[-1] and _label(row, every) in latest:
            unseen[_label(row, every)].append(row)
    return [(name, row, latest[name]) for name, rows in unseen.items() for row in rows if row.year == rows[0].year]


def _walked_on(run: Run, points: Floats, rows: Sequence[Any]) -> list[tuple[Floats, Floats]]:
    """Log biomass h years after the last state has that state's mean, and h times the process variance."""
    target, stock = target_of(run), run.stock
    assert isinstance(target.equations, SurveyEquations) and isinstance(stock, SurveyStock)
    outputs = {
        "state": target.equations.log_biomass[stock.years.stop],
        "sd": target.numbers(target.symbols)["random_walk.process_sd"],
    }
    state, sd = target.evaluate(outputs, points).values()
    usual_cv = np.median([row.cv or 0 for row in stock.tables.survey if row.value])
    return [(state, (row.year - stock.years.stop) * sd**2 + np.log1p((row.cv or usual_cv) ** 2)) for row in rows]


def score(observed: float, means: Floats, variances: Floats, limit: float = 0.0) -> Case:
    """The prediction is an even mixture of lognormals, one for each draw, with these log-scale means and variances.

    `log_score` is the log of its density at log(observed), so it has no unit, and higher is better. An observation of
    zero stands for one under `limit`, and is scored by the log of the chance of that.
    """
    sds = np.sqrt(variances)

    def quantile(level: float) -> float:
        ends = (means - 3 * sds).min(), (means + 3 * sds).max()
        return float(np.exp(brentq(lambda x: ndtr((x - means) / sds).mean() - level, *ends)))

    low, median, high = map(quantile, (0.05, 0.5, 0.95))
    z = (np.log(observed or limit) - means) / sds
    logs = -0.5 * (z**2 + np.log(2 * np.pi * variances)) if observed else log_ndtr(z)
    return {
        "observed": observed,
        "q05": low,
        "median": median,
        "q95": high,
        "held": low <= observed <= high if observed else low <= limit,
        "log_score": float(logsumexp(logs) - np.log(len(logs))),
    }


def hindcast(run: Run, whole: Stock, seed: int) -> list[Case]:
    """`run` is of a peel of the `whole` stock. `naive` is the last value of the index that the peel saw."""
    target, unseen = target_of(run), _first_unseen(run.stock, whole)
    points, rows = points_of(run, _DRAWS).reshape(-1, len(target.names)), [row for _, row, _ in unseen]
    if not rows:
        return []
    if isinstance(whole, SizeStock):
        years = max(row.year for row in rows) - run.stock.years[-1]
        rates = future_rates(target, points, years, np.random.default_rng([seed, 3]))
        predictions = later_surveys(target, points, whole, rows, *rates)
    else:
        predictions = _walked_on(run, points, rows)
    limit = getattr(run.stock, "detection_limit", 0.0)
    return [
        {"index": name, "year": row.year, "naive": last.value, **score(row.value, *prediction, limit)}
        for (name, row, last), prediction in zip(unseen, predictions, strict=True)
    ]


def _skill(cases: Sequence[Case]) -> dict[str, Any]:
    """MASE = mean |log observed - log median| / mean |log observed - log naive|. Zeros have no part in it."""
    logs = np.log([[x["observed"], x["median"], x["naive"]] for x in cases if x["observed"] and x["naive"]])
    error, naive_error = np.abs(logs[:, 1:] - logs[:, :1]).sum(axis=0) if len(logs) else (0.0, 0.0)
    return {
        "cases": len(cases),
        "held": sum(case["held"] for case in cases),
        "log_score": float(np.mean([case["log_score"] for case in cases])),
        "mase": float(error / naive_error) if naive_error else None,
    }


def hindcast_skill(cases: Sequence[Case]) -> dict[str, Any] | None:
    """Over all cases, and by index."""
    names = sorted({case["index"] for case in cases})
    by_index = {name: _skill([case for case in cases if case["index"] == name]) for name in names}
    return _skill(cases) | {"indices": by_index} if cases else None
