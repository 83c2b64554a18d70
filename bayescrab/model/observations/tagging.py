"""Tagged crab: the size at recapture, given the size at release and the years at liberty.

For a crab released in class i and caught t years later by a fleet of selectivity s,

    P(class j) = (Y^t)[i, j] s[j] / sum over k of (Y^t)[i, k] s[k]        Y = diag(1 - m) + diag(m) G

where m is the first model year's chance of molting and G the growth matrix. Each crab adds -log(P + 0.00001).
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from bayescrab.engine.rows import AnyRow, scaled, stored, unpack
from bayescrab.engine.scalars import log, reciprocal, total
from bayescrab.model.observations.series import CountSeries
from bayescrab.model.processes.rates import Processes
from bayescrab.stock.rows.records import Recapture
from bayescrab.stock.settings.biology import Sex

FLOOR = 1e-5


class Release(NamedTuple):
    """Crab that share one distribution of size at recapture. `release_size` is the lower edge of their class."""

    sex: Sex
    release_size: float
    time_at_liberty: int
    fleet: str
    year: int
    growth_year: int | None


@dataclass
class TaggingSeries(CountSeries):
    """`rows` are Releases. `observed` and `shares` are (release, class at recapture)."""

    size_edges: Sequence[float]

    @property
    def coords(self) -> dict[str, list[Any]]:
        return {
            f"{self.variable}_row": list(range(1, len(self.rows) + 1)),
            f"{self.variable}_bin": [f"{size:g}" for size in self.size_edges[:-1]],
        }

    @property
    def midpoints(self) -> np.ndarray:
        return (np.array(self.size_edges[:-1]) + self.size_edges[1:]) / 2

    @property
    def in_use(self) -> np.ndarray:
        """Shaped as `observed`: false for the classes below that of release, which no crab can reach."""
        return np.array(self.size_edges[:-1]) >= np.array([row.release_size for row in self.rows])[:, None]

    def pointwise(self) -> np.ndarray:
        counts = self.observed * self.sample_size[:, None]
        return np.array([-total(n[n > 0] * log(p[n > 0] + FLOOR)) for p, n in zip(self.shares, counts, strict=True)])

    def draw(self, shares: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        chances = np.maximum(np.nan_to_num(shares), 0) + 1e-300
        chances = chances / chances.sum(axis=-1, keepdims=True)
        return rng.multinomial(self.counted[:, 0], chances * (1 - 1e-12)) / self.counted

    def recaptures(self, drawn: np.ndarray) -> list[Recapture]:
        """Simulated shares as rows of the stock's table."""
        counts = np.round(drawn * self.counted)
        return [
            Recapture(**self.rows[k]._asdict(), recapture_size=self.size_edges[j], count=float(counts[k, j]))
            for k, j in np.argwhere(counts)
        ]


def tagging_series(processes: Processes, sex: Sex) -> TaggingSeries | None:
    stock, population = processes.stock, processes.population
    classes, first_year = population.classes_of(sex), stock.years[0]
    counts: dict[Release, np.ndarray] = defaultdict(lambda: np.zeros(classes))
    for row in stock.tables.tagging:
        if row.sex == sex and row.count:
            edge = population.size_edges[population.class_of(row.release_size)]
            release = Release(sex, edge, row.time_at_liberty, row.fleet, row.year, row.growth_year)
            counts[release][population.class_of(row.recapture_size)] += row.count
    if not counts:
        return None
    molts = processes.molts[sex]
    molting = molts[first_year].probability

    @cache
    def sizes_after(years: int, release_size: float, growth_year: int) -> AnyRow:
        if not years:
            return np.eye(processes.classes)[population.class_of(release_size)]
        before = sizes_after(years - 1, release_size, growth_year)
        return stored(before * (1 - molting) + molts[growth_year].transition.apply(before * molting))

    in_range = (np.arange(processes.classes) < classes).astype(float)
    shares = []
    for release in counts:
        at_large = sizes_after(release.time_at_liberty, release.release_size, release.growth_year or first_year)
        caught = stored(at_large * processes.curves.selectivity(release.fleet, sex)[release.year] * in_range)
        shares.append(unpack(scaled(reciprocal(caught.sum()), caught))[:classes])
    observed = np.array(list(counts.values()))
    sample_size = observed.sum(axis=1)
    return TaggingSeries(
        *("tagging", sex, list(counts), observed / sample_size[:, None], stock.tagging_weight),
        shares=np.array(shares),
        sample_size=sample_size,
        size_edges=population.size_edges[: classes + 1],
    )
