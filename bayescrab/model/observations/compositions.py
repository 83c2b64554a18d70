"""What the model predicts for each size composition, set beside what was observed."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from bayescrab.engine.rows import AnyRow, Row, pack, scaled, stored, unpack
from bayescrab.engine.scalars import Number, Scalar, exp, total
from bayescrab.model.observations.logistic_normal import LogisticNormalSeries
from bayescrab.model.observations.predictions import groups_seen, index_parameter, selected
from bayescrab.model.observations.series import CompositionSeries
from bayescrab.model.processes.curves import full_row
from bayescrab.model.processes.population import History
from bayescrab.ops.selectivity import TINY
from bayescrab.stock import SizeStock
from bayescrab.stock.rows.records import Composition

type Sample = Sequence[Composition]  # a row for each joined part


class Expected(NamedTuple):
    """Of one part of a sample, before any pooling."""

    numbers: AnyRow
    catchability: Number
    classes: int  # that can hold crab


class Spread(NamedTuple):
    """What sets the error of all the samples of a series. The last three are for the logistic-normal alone."""

    multiplier: Number
    sd: Number
    correlation: Number
    usual_size: float


def _sampled(history: History, row: Composition, basis: str) -> AnyRow:
    parts = []
    for group, n in groups_seen(history, row):
        if row.maturity in ("all", group.maturity) and row.shell in ("all", group.shell):
            if basis == "catch":  # as in GMACS, at the mortality of mature crab
                n = n * history.years[row.year].exposure(group.sex, history.stock.population.maturities[0], row.season)
                if "capture_rates_in_catch_compositions" in history.stock.conventions:
                    log_f = history.processes.log_f[row.year].get((row.fleet, group.sex, row.season), -math.inf)
                    n = scaled(exp(log_f), n)
            parts.append(n * stored(selected(history, row, group.sex, row.type, TINY)))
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


def samples_of(stock: SizeStock, name: str, tables: dict[str, list[Composition]]) -> list[Sample]:
    """Samples of size zero are left out."""
    parts = [tables.get(part, []) for part in stock.compositions[name].parts or (name,)]
    return [sample for sample in zip(*parts, strict=True) if any(row.sample_size for row in sample)]


def expected_in(history: History, name: str, sample: Sample) -> list[Expected]:
    settings, parts = history.stock.compositions[name], []
    for k, row in enumerate(sample):
        basis, source = (x[k % len(x)] for x in (settings.basis, settings.catchability))
        catchability = index_parameter(history, source, "catchability", row.year) if source else 1.0
        parts.append(Expected(_sampled(history, row, basis), catchability, _classes_occupied(history, row.sex)))
    return parts


def _sample_sizes(stock: SizeStock, name: str, samples: Sequence[Sample]) -> np.ndarray:
    sizes = np.array([sum(row.sample_size for row in sample) for sample in samples])
    return sizes * stock.compositions[name].sample_size_weight


def spread_of(history: History, name: str, samples: Sequence[Sample]) -> Spread:
    value = partial(history.processes.values.get, "compositions", name)
    multiplier = exp(value("log_size_multiplier"))
    if history.stock.compositions[name].likelihood != "logistic_normal":
        return Spread(multiplier, 0.0, 0.0, 0.0)
    return Spread(
        multiplier, exp(value("sd")), value("correlation"), _sample_sizes(history.stock, name, samples).mean()
    )


def paired_samples(
    stock: SizeStock, name: str, samples: Sequence[Sample], expected: Sequence[Sequence[Expected]], spread: Spread
) -> CompositionSeries:
    """Joined parts are scaled by their own sample sizes, which add up."""
    settings = stock.compositions[name]
    observed, predicted, in_use = [], [], []
    for sample, parts in zip(samples, expected, strict=True):
        counts, rows, used = [], [], []
        for k, (row, (numbers, catchability, classes)) in enumerate(zip(sample, parts, strict=True)):
            values = np.array(row.values)
            first, last = _kept_bins(values, settings.tail[k % len(settings.tail)])
            if first > 0 or last + 1 < classes:
                numbers = pack(_pooled(unpack(numbers), first, last))
            rows.append(numbers if catchability == 1 else scaled(catchability, numbers))
            counts += list(_pooled(values, first, last) * _joining_factor(stock, row, settings.times_sample_size))
            used += [first <= size <= last for size in range(len(values))]
        if not any(isinstance(part, Row) or part.any() for part in rows):  # as in GMACS, no catch fits as even shares
            rows = [full_row([1.0] * len(row.values), stock.population.n_classes) for row in sample]
        observed.append(np.array(counts) / sum(counts))
        predicted.append(rows)
        in_use.append(used)
    kind: Callable[..., CompositionSeries] = CompositionSeries
    if settings.likelihood == "logistic_normal":
        own: dict[str, Any] = {"sd": spread.sd, "correlation": spread.correlation, "usual_size": spread.usual_size}
        kind = partial(LogisticNormalSeries, pool_below=settings.pool_below, **own)
    return kind(
        *("composition", name, [sample[0] for sample in samples], np.array(observed), settings.weight),
        likelihood=settings.likelihood,
        predicted=predicted,
        sample_size=_sample_sizes(stock, name, samples),
        multiplier=spread.multiplier,
        in_use=np.array(in_use),
        bins=[(row.sex, len(row.values)) for row in samples[0]],
        size_edges=stock.population.size_edges,
        floor=settings.floor,
    )


def composition_series(history: History, name: str, tables: dict[str, list[Composition]]) -> CompositionSeries | None:
    samples = samples_of(history.stock, name, tables)
    if not samples or history.stock.compositions[name].likelihood == "none":
        return None
    expected = [expected_in(history, name, sample) for sample in samples]
    return paired_samples(history.stock, name, samples, expected, spread_of(history, name, samples))
