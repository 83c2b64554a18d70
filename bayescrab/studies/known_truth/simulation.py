"""A stock whose data are drawn from the model at known parameters."""

from typing import Any

import numpy as np

from bayescrab.engine.program import Floats
from bayescrab.model.observations.series import CompositionSeries
from bayescrab.model.observations.simulated import simulate
from bayescrab.model.observations.tagging import TaggingSeries
from bayescrab.model.target import Target
from bayescrab.stock import SizeStock, Stock
from bayescrab.stock.edit import with_settings
from bayescrab.stock.rows.records import Recapture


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
    for series in target.equations.series:
        drawn = simulate(series, target.evaluate(series.parameters(), point), rng)
        if isinstance(stock, SizeStock) and isinstance(series, CompositionSeries):
            new |= _samples(stock, series, drawn)
            continue
        if isinstance(series, TaggingSeries):
            recaptures += series.recaptures(drawn)
            continue
        for row, observed, value in zip(series.rows, series.observed, drawn.tolist(), strict=True):
            if series.kind == "growth":
                new[id(row)] = {"increment": value}
            elif series.kind == "maturity":
                new[id(row)] = {"share_mature": value}
            elif series.kind == "catch":  # before its multipliers
                new[id(row)] = {"value": value * row.value / observed}
            else:
                new[id(row)] = {
                    "value": value,
                    "cv": row.cv or float(np.median([x.cv or 0 for x in series.rows if x.value])),
                }
    tables = {name: [row.model_copy(update=new.get(id(row), {})) for row in rows] for name, rows in stock.tables}
    return with_settings(stock, {}, **(tables | ({"tagging": recaptures} if recaptures else {})))


def _samples(stock: SizeStock, series: CompositionSeries, drawn: Floats) -> dict[int, Any]:
    """The parts of a joined sample get the sizes that leave their shares as they were drawn."""
    tables = stock.rows("compositions")
    parts = [tables[part] for part in stock.compositions[series.name].parts or (series.name,)]
    samples = [sample for sample in zip(*parts, strict=True) if any(row.sample_size for row in sample)]
    new: dict[int, Any] = {}
    for sample, shares in zip(samples, drawn, strict=True):
        pieces = np.split(shares, np.cumsum([count for _, count in series.bins])[:-1])
        by_share = "joined_parts_sum_to_sample_size" in stock.conventions
        weights = np.array([piece.sum() if by_share else piece.any() for piece in pieces], dtype=float)
        sizes = sum(row.sample_size for row in sample) * weights / weights.sum()
        for row, piece, size in zip(sample, pieces, sizes.tolist(), strict=True):
            new[id(row)] = {"values": tuple(piece.tolist()), "sample_size": size}
    return new
