"""What the model predicts for each catch, index and molt increment."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from bayescrab.engine.rows import AnyRow, decay, scaled, stored
from bayescrab.engine.scalars import Number, exp, log, mean, normal_nll, positive_part, reciprocal
from bayescrab.model.observations.series import GammaSeries, LognormalSeries, Series
from bayescrab.model.processes.population import History
from bayescrab.ops import growth
from bayescrab.stock.rows.records import Catch, Index
from bayescrab.stock.settings.biology import Group


def _log_variance(rows: Sequence[Any]) -> np.ndarray:
    return np.log1p(np.square([row.cv for row in rows]))


def groups_seen(history: History, row: Any) -> Iterator[tuple[Group, AnyRow]]:
    """The groups of the row's sex, with their numbers at the start of its season."""
    return ((g, n) for g, n in history.numbers(row.year, row.season).items() if row.sex in ("all", g.sex))


def selected(history: History, row: Any, sex: str, kind: str, floor: float = 0.0) -> AnyRow:
    curves = history.processes.curves
    selectivity, retention = curves.selectivity(row.fleet, sex)[row.year], curves.retention(row.fleet, sex)[row.year]
    return (
        selectivity if kind == "total" else selectivity * (retention if kind == "retained" else (1 + floor) - retention)
    )


def _per_crab(history: History, row: Catch | Index, group: Group) -> np.ndarray:
    return history.weight(group, row.year) if row.units == "biomass" else np.ones(history.processes.classes)


def counted_in_catch(history: History, row: Catch, group: Group) -> AnyRow:
    """By size, what a crab of the group adds to this row's catch, per unit of F."""
    return stored(selected(history, row, group.sex, row.type) * _per_crab(history, row, group))


def _catch(history: History, row: Catch, at_unit_f: bool = False) -> Number:
    year, log_f = history.years[row.year], history.processes.log_f[row.year]
    parts = []
    for group, n in groups_seen(history, row):
        taken = counted_in_catch(history, row, group)
        f = 1.0 if at_unit_f else exp(log_f[row.fleet, group.sex, row.season])
        parts.append(scaled(f, n * year.exposure(group.sex, group.maturity, row.season) * taken))
    return history.add_up(parts).sum()


def catch_series(history: History, name: str, rows: Sequence[Catch]) -> tuple[LognormalSeries, Number]:
    """The observed catches, and the term for rows without one: their F follows effort, at the geometric mean ratio."""
    settings = history.stock.catch[name]
    seen = [row for row in rows if row.value > 0]
    observed = np.array([row.value * row.multiplier * settings.multiplier for row in seen])
    predicted = np.array([log(_catch(history, row)) for row in seen])
    variance = _log_variance(seen)
    if settings.added_cv:
        variance = variance + log(1 + exp(2 * history.processes.values.get("catch", name, "added_cv")))
    series = LognormalSeries("catch", name, seen, observed, settings.weight, predicted, variance)

    def log_f_per_effort(row: Catch) -> Number:
        if row.sex == "all" and history.stock.population.females:
            return log(_catch(history, row)) - log(_catch(history, row, at_unit_f=True)) - math.log(row.effort)
        sex = "male" if row.sex == "all" else row.sex
        return history.processes.log_f[row.year][row.fleet, sex, row.season] - math.log(row.effort)

    log_q = mean([log_f_per_effort(row) for row in seen if row.effort > 0] or [0.0])
    unseen = [row for row in rows if row.value == 0 and not history.stock.follows_effort(row)]
    if "empty_catch_rows_add_nothing" in history.stock.conventions:
        unseen = [row for row in unseen if row.effort]
    sd = np.sqrt(_log_variance(unseen))
    residuals = [(log_q - log_f_per_effort(row)) / s if row.effort else 0.0 for row, s in zip(unseen, sd, strict=True)]
    return series, settings.weight * (normal_nll(residuals) + np.log(sd).sum())


def index_parameter(history: History, name: str, field: str, year: int) -> Number:
    source = getattr(history.stock.indices[name], f"{field}_as") or name
    if getattr(history.stock.indices[source], field) is None:
        return -math.inf
    return history.processes.values.in_year(("indices", source, field), year)


def survey_biomass(history: History, name: str, row: Index) -> Number:
    """The index before catchability."""
    stock, parts = history.stock, []
    female_curve = row.sex == "all" and "both_sex_index_uses_female_selectivity" in stock.conventions
    for group, n in groups_seen(history, row):
        sex = stock.population.sexes[-1] if female_curve else group.sex
        counted = _per_crab(history, row, group)
        if row.maturity != "all":
            mature = history.mature(group, row.year, functional=False)
            counted = counted * (mature if row.maturity == "mature" else 1 - mature)
        if row.timing:  # as in GMACS, at the mortality of mature crab
            n = (
                n
                * decay(
                    history.years[row.year].decay_rate(sex, stock.population.maturities[0], row.season) * row.timing
                )[0]
            )
        parts.append(
            n * stored(selected(history, row, sex, "retained" if stock.indices[name].retained else "total") * counted)
        )
    return history.add_up(parts).sum()


def index_series(history: History, name: str, rows: Sequence[Index]) -> LognormalSeries:
    settings = history.stock.indices[name]
    predicted = [
        log(index_parameter(history, name, "catchability", row.year) * survey_biomass(history, name, row))
        for row in rows
    ]
    log_added_cvs = [index_parameter(history, row.added_cv_as or name, "added_cv", row.year) for row in rows]
    added = np.array([log(1 + exp(2 * log_cv)) for log_cv in log_added_cvs])
    variance = _log_variance(rows) / settings.precision_weight + added
    return LognormalSeries(
        "index", name, rows, np.array([row.value for row in rows]), settings.weight, np.array(predicted), variance
    )


def growth_series(history: History, sex: Any) -> Series | None:
    """Molt increments, against the first year's growth."""
    stock = history.stock
    rows = [row for row in stock.tables.growth if row.sex == sex]
    if not rows or "molt_increments_not_fitted" in stock.conventions:
        return None
    weight = stock.tagging_weight if "molt_increments_take_tagging_weight" in stock.conventions else 1.0
    source = stock.sex_for("growth", sex)
    p = history.processes.values.by_year(("growth", source), stock.years[:1], lambda fields: fields)[stock.years[0]]
    means = growth.mean_increment(str(stock.growth[source].increment), np.array([row.premolt_size for row in rows]), p)
    observed = np.array([row.increment for row in rows])
    if stock.growth_likelihood == "gamma":
        scale = growth.growth_scale(p)
        return GammaSeries(
            "growth", sex, rows, observed, weight, positive_part(means * reciprocal(scale) - 1e-4) + 1e-4, scale
        )
    return LognormalSeries("growth", sex, rows, observed, weight, log(means), np.square([row.cv for row in rows]))
