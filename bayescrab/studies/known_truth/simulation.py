"""A stock whose data are drawn from the model at known parameters."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from bayescrab.engine.program import Floats
from bayescrab.model.observations.compositions import Sample, samples_of
from bayescrab.model.observations.series import CompositionSeries, Series
from bayescrab.model.observations.simulated import simulate, unweighted
from bayescrab.model.observations.tagging import TaggingSeries
from bayescrab.model.target import Target
from bayescrab.stock import SizeStock, Stock
from bayescrab.stock.edit import with_settings
from bayescrab.stock.rows.records import Composition, Recapture, Record

MOST_REPLICATES = 10_000  # of simulated stocks in a study, each of which is fitted


def unpooled(stock: Stock) -> Stock:
    """Tails are pooled by what was observed, so data must be drawn without pooling."""
    if not isinstance(stock, SizeStock):
        return stock
    return stock.with_settings({"compositions": {name: {"tail": [-1.0]} for name in stock.compositions}})


def simulated_stock(target: Target, point: Floats, rng: np.random.Generator) -> Stock:
    """Years, CVs and sample sizes stay. So do rows that the likelihood does not read as data, such as effort."""
    stock = target.stock
    new: dict[int, Any] = {}
    recaptures: list[Recapture] = []
    for stated in target.equations.series:
        series = unweighted(stated)
        drawn = simulate(series, target.evaluate(series.parameters(), point), rng)
        if isinstance(stock, SizeStock) and isinstance(series, CompositionSeries):
            for sample, shares in zip(samples_of(stock, series.name, stock.rows("compositions")), drawn, strict=True):
                new |= zip(map(id, sample), sample_rows(stock, sample, shares), strict=True)
        elif isinstance(series, TaggingSeries):
            per_crab = 1.0 if series is stated else 1 / stated.weight  # the stock keeps its weight
            recaptures += [x.model_copy(update={"count": x.count * per_crab}) for x in series.recaptures(drawn)]
        else:
            new |= zip(map(id, series.rows), _with_values(series, drawn), strict=True)
    tables = {name: [new.get(id(row), row) for row in rows] for name, rows in stock.tables}
    return with_settings(stock, {}, **(tables | ({"tagging": recaptures} if recaptures else {})))


def _with_values(series: Series, drawn: Floats) -> Iterator[Record]:
    for row, observed, value in zip(series.rows, series.observed, drawn.tolist(), strict=True):
        if series.kind == "growth":
            changes = {"increment": value}
        elif series.kind == "maturity":
            changes = {"share_mature": value}
        elif series.kind == "catch":  # before its multipliers
            changes = {"value": value * row.value / observed}
        else:
            changes = {"value": value, "cv": row.cv or float(np.median([x.cv or 0 for x in series.rows if x.value]))}
        yield row.model_copy(update=changes)


def sample_rows(stock: SizeStock, sample: Sample, shares: Floats) -> list[Composition]:
    """The rows of a sample with these shares. Joined parts get the sizes that leave their shares as they were drawn."""
    pieces = np.split(shares, np.cumsum([len(row.values) for row in sample])[:-1])
    by_share = "joined_parts_sum_to_sample_size" in stock.conventions
    weights = np.array([piece.sum() if by_share else piece.any() for piece in pieces], dtype=float)
    sizes = sum(row.sample_size for row in sample) * weights / weights.sum()
    return [
        row.model_copy(update={"values": tuple(piece.tolist()), "sample_size": size})
        for row, piece, size in zip(sample, pieces, sizes.tolist(), strict=True)
    ]
