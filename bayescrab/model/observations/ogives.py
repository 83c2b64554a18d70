"""Maturity ogives: the share mature, by size, among the new-shell crab that a fleet samples.

    p = sum of w s N(mature) / sum of w s (N(mature) + N(immature))

over the size classes, where s is the fleet's selectivity and w the part of each class that lies in the observed bin.
A sample of n crab with the share o mature adds n (o log(o / p) + (1 - o) log((1 - o) / (1 - p))): the binomial,
measured from a perfect fit. A stock without shell conditions counts all crab.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayescrab.engine.rows import stored
from bayescrab.engine.scalars import Number, log, reciprocal
from bayescrab.model.observations.series import CountSeries
from bayescrab.model.processes.population import History
from bayescrab.stock.rows.records import MaturityOgive

FLOOR = 1e-10  # in crab: it keeps p from 0 and 1


@dataclass
class OgiveSeries(CountSeries):
    """`observed` and `shares` have one value for each of `rows`."""

    @property
    def coords(self) -> dict[str, list[Any]]:
        return {f"{self.variable}_row": list(range(1, len(self.rows) + 1))}

    @property
    def perfect_fit(self) -> np.ndarray:
        """o log o + (1 - o) log(1 - o), for each row."""
        return sum(x * np.log(np.where(x > 0, x, 1.0)) for x in (self.observed, 1 - self.observed))  # type: ignore[return-value]

    def pointwise(self) -> np.ndarray:
        fit = self.observed * log(self.shares + 1e-300) + (1 - self.observed) * log(1 - self.shares + 1e-16)
        return self.sample_size * (self.perfect_fit - fit)

    def draw(self, shares: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return rng.binomial(self.counted, np.clip(np.nan_to_num(shares), 0, 1)) / self.counted


def _share_mature(history: History, row: MaturityOgive) -> Number:
    edges = history.processes.edges
    inside = np.diff(np.clip(edges, row.from_size, row.to_size)) / np.diff(edges)
    sampled = stored(history.processes.curves.selectivity(row.fleet, row.sex)[row.year] * inside)
    crab = {
        group.maturity: (n * sampled).sum()
        for group, n in history.numbers(row.year, row.season).items()
        if group.sex == row.sex and group.shell != "old"
    }
    return crab["mature"] * reciprocal(crab["mature"] + crab["immature"] + FLOOR)


def ogive_series(history: History, sex: str) -> OgiveSeries | None:
    rows = [row for row in history.stock.tables.maturity_ogives if row.sex == sex and row.sample_size]
    if not rows:
        return None
    return OgiveSeries(
        *("maturity", sex, rows, np.array([row.share_mature for row in rows]), history.stock.maturity_ogive_weight),
        shares=np.array([_share_mature(history, row) for row in rows]),
        sample_size=np.array([row.sample_size for row in rows]),
    )
