"""What the model predicts for each catch, index, composition and molt increment."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from bayescrab.engine.rows import AnyRow, Row, decay, pack, scaled, stored, unpack
from bayescrab.engine.scalars import Number, Scalar, exp, log, mean, normal_nll, positive_part, reciprocal, total
from bayescrab.model.observations.logistic_normal import LogisticNormalSeries
from bayescrab.model.observations.series import CompositionSeries, GammaSeries, LognormalSeries, Series
from bayescrab.model.processes.curves import full_row
from bayescrab.model.processes.population import History
from bayescrab.ops import growth
from bayescrab.ops.selectivity import TINY
from bayescrab.stock import SizeStock
from bayescrab.stock.rows.records import Catch, Composition, Index
from bayescrab.stock.settings.biology import Group


def _log_variance(rows: Sequence[Any]) -> np.ndarray:
    return np.log1p(np.square([row.cv for row in rows]))


def _groups(history: History, row: Any) -> Iterator[tuple[Group, AnyRow]]:
    """The groups of the row's sex, with their numbers at the start of its season."""
    return ((g, n) for g, n in history.numbers(row.year, row.season).items() if row.sex in ("all", g.sex))


def _selected(history: History, row: Any, sex: str, kind: str, floor: float = 0.0) -> AnyRow:
    curves = history.processes.curves
    selectivity, retention = curves.selectivity(row.fleet, sex)[row.year], curves.retention(row.fleet, sex)[row.year]
    return (
        selectivity if kind == "total" else selectivity * (retention if kind == "retained" else (1 + floor) - retention)
    )


def _per_crab(history: History, row: Catch | Index, group: Group) -> np.ndarray:
    return history.weight(group, row.year) if row.units == "biomass" else np.ones(history.processes.classes)


def counted_in_catch(history: History, row: Catch, group: Group) -> AnyRow:
    """By size, what a crab of the group adds to this row's catch, per unit of F."""
    return stored(_selected(history, row, group.sex, row.type) * _per_crab(history, row, group))


def _catch(history: History, row: Catch, at_unit_f: bool = False) -> Number:
    year, log_f = history.years[row.year], history.processes.log_f[row.year]
    parts = []
    for group, n in _groups(history, row):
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
    for group, n in _groups(history, row):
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
            n * stored(_selected(history, row, sex, "retained" if stock.indices[name].retained else "total") * counted)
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


def _sampled(history: History, row: Composition, basis: str) -> AnyRow:
    parts = []
    for group, n in _groups(history, row):
        if row.maturity in ("all", group.maturity) and row.shell in ("all", group.shell):
            if basis == "catch":  # as in GMACS, at the mortality of mature crab
                n = n * history.years[row.year].exposure(group.sex, history.stock.population.maturities[0], row.season)
                if "capture_rates_in_catch_compositions" in history.stock.conventions:
                    log_f = history.processes.log_f[row.year].get((row.fleet, group.sex, row.season), -math.inf)
                    n = scaled(exp(log_f), n)
            parts.append(n * stored(_selected(history, row, group.sex, row.type, TINY)))
    return history.add_up(parts)


def _joining_factor(stock: SizeStock, row: Composition, times_sample_size: bool) -> float:
    """What a part's observed values are multiplied by, before the parts are set side by side."""
    if "joined_parts_as_typed" in stock.conventions or not times_sample_size:
        return 1.0
    if "joined_parts_sum_to_sample_size" in stock.conventions and any(row.values):
        return row.sample_size / sum(row.values)
    return row.sample_size


def _kept_bins(shares: np.ndarray, tail: float) -> tuple[int, int]:
    """The first and last bins that stay when each tail is pooled until it holds more than `tail`."""
    if tail < 0 or not shares.any():
        return 0, len(shares) - 1
    first = int(np.argmax(np.cumsum(shares) / shares.sum() > tail))
    return first, max(first, len(shares) - 1 - int(np.argmax(np.cumsum(shares[::-1]) / shares.sum() > tail)))


def _pooled(values: np.ndarray, first: int, last: int) -> np.ndarray:
    result = np.zeros(len(values), dtype=values.dtype)
    result[first : last + 1] = values[first : last + 1]
    result[last] = total(values[last:])
    result[first] = total([*values[:first], result[first]])
    return result


def _classes_occupied(history: History, sex: str) -> int:
    """Beyond a sex's last class there are no crab, unless the first year puts some there."""
    stock = history.stock
    limit = stock.population.classes_of(sex)
    beyond = (x for group, logs in history.log_initial.items() if group.sex == sex for x in logs[limit:])
    seeded = any(isinstance(x, Scalar) or x > -50 for x in beyond) or max(stock.recruitment.classes.values()) > limit
    return stock.population.n_classes if seeded or "normal_growth_ignores_sex_limit" in stock.conventions else limit


def composition_series(history: History, name: str, tables: dict[str, list[Composition]]) -> CompositionSeries | None:
    """Joined parts are scaled by their own sample sizes, which add up. Samples of size zero are left out."""
    settings = history.stock.compositions[name]
    parts = [tables.get(part, []) for part in settings.parts or (name,)]
    samples = [sample for sample in zip(*parts, strict=True) if any(row.sample_size for row in sample)]
    if not samples or settings.likelihood == "none":
        return None
    occupied = {sex: _classes_occupied(history, sex) for sex in ("all", *history.stock.population.sexes)}
    observed, predicted, in_use = [], [], []
    for sample in samples:
        counts, rows, used = [], [], []
        for k, row in enumerate(sample):
            basis, source = (x[k % len(x)] for x in (settings.basis, settings.catchability))
            values = np.array(row.values)
            first, last = _kept_bins(values, settings.tail[k % len(settings.tail)])
            numbers = _sampled(history, row, basis)
            if first > 0 or last + 1 < occupied[row.sex]:
                numbers = pack(_pooled(unpack(numbers), first, last))
            rows.append(
                scaled(index_parameter(history, source, "catchability", row.year), numbers) if source else numbers
            )
            counts += list(
                _pooled(values, first, last) * _joining_factor(history.stock, row, settings.times_sample_size)
            )
            used += [first <= size <= last for size in range(len(values))]
        if not any(isinstance(part, Row) or part.any() for part in rows):  # as in GMACS, no catch fits as even shares
            rows = [full_row([1.0] * len(row.values), history.processes.classes) for row in sample]
        observed.append(np.array(counts) / sum(counts))
        predicted.append(rows)
        in_use.append(used)
    kind: Callable[..., CompositionSeries] = CompositionSeries
    if settings.likelihood == "logistic_normal":
        log_sd, rho = (history.processes.values.get("compositions", name, field) for field in ("sd", "correlation"))
        kind = partial(LogisticNormalSeries, sd=exp(log_sd), correlation=rho, pool_below=settings.pool_below)
    return kind(
        *("composition", name, [sample[0] for sample in samples], np.array(observed), settings.weight),
        likelihood=settings.likelihood,
        predicted=predicted,
        sample_size=np.array([sum(row.sample_size for row in sample) for sample in samples])
        * settings.sample_size_weight,
        multiplier=exp(history.processes.values.get("compositions", name, "log_size_multiplier")),
        in_use=np.array(in_use),
        bins=[(row.sex, len(row.values)) for row in samples[0]],
        size_edges=history.stock.population.size_edges,
        floor=settings.floor,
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
