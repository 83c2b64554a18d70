"""Which data each future year brings: every series goes on as it has lately been collected."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from statistics import median
from typing import Any

import numpy as np

from bayescrab.model.observations.compositions import samples_of
from bayescrab.stock import SizeStock

TABLES = {"catch": "catch", "index": "indices", "composition": "compositions"}

_RECENT = 5  # observations, whose median CV, sample size and interval a series keeps
_LONGEST_SILENCE = 3  # years, or years of fishing; a series with no row for longer has ended

type Sample = Sequence[Any]  # one row, or the parts of a joined composition


@dataclass(frozen=True)
class Programme:
    """One series. `samples` are those of its latest year, with the usual CV or sample size."""

    kind: str
    name: str
    samples: Sequence[Sample]
    latest: int
    interval: int
    is_of_fishery: bool  # and so observed in each year that its fleet fishes, and in no other

    @property
    def fleet(self) -> str:
        return self.samples[0][0].fleet

    @property
    def lead(self) -> int:
        """1 for a survey that opens a year, and so is known to the assessment of the year before."""
        row = self.samples[0][0]
        return int(not self.is_of_fishery and row.season == 1 and not getattr(row, "timing", 0))

    def is_due(self, year: int, fishing: Collection[str], lost: Collection[int]) -> bool:
        """Whether the model year `year` brings an observation."""
        if self.is_of_fishery:
            return self.fleet in fishing
        seen_in = year + self.lead
        return seen_in > self.latest and not (seen_in - self.latest) % self.interval and seen_in not in lost

    def dated(self, year: int) -> list[Sample]:
        return [[row.model_copy(update={"year": year + self.lead}) for row in sample] for sample in self.samples]

    def description(self) -> dict[str, Any]:
        first = self.samples[0]
        precision = (
            {"sample_size": sum(row.sample_size for row in first)}
            if self.kind == "composition"
            else {"cv": first[0].cv}
        )
        interval = None if self.is_of_fishery else self.interval
        return {"kind": self.kind, "series": self.name, "every": interval, **precision}


def _observed(stock: SizeStock) -> Iterator[tuple[str, str, Sequence[Sample]]]:
    """Each series that is fitted, with its samples in the order of their years."""
    for kind in ("catch", "index"):
        for name, rows in stock.rows(TABLES[kind]).items():
            if getattr(stock, TABLES[kind])[name].use:
                yield kind, name, [[row] for row in rows if row.value > 0]
    for name, series in sorted(stock.compositions.items()):
        if series.use and series.likelihood != "none":
            yield "composition", name, samples_of(stock, name, stock.rows("compositions"))


def _usual(kind: str, sample: Sample, history: Sequence[Sample]) -> Sample:
    alike = [past for past in history if (past[0].sex, past[0].fleet) == (sample[0].sex, sample[0].fleet)][-_RECENT:]
    if kind == "composition":
        size = median(sum(row.sample_size for row in past) for past in alike)
        return [row.model_copy(update={"sample_size": size / len(sample)}) for row in sample]
    usual = {"cv": median(past[0].cv for past in alike)} | ({"effort": 0.0} if kind == "catch" else {})
    return [sample[0].model_copy(update=usual)]


def design_of(stock: SizeStock) -> list[Programme]:
    """A fleet that fishes always has its catch recorded, if need be by the series that last did so."""
    fished = stock.fished()
    programmes: list[Programme] = []
    ended: list[Programme] = []
    for kind, name, history in _observed(stock):
        if not history:
            continue
        years, fleet = sorted({sample[0].year for sample in history}), history[-1][0].fleet
        latest = [_usual(kind, sample, history) for sample in history if sample[0].year == years[-1]]
        if kind == "catch":  # the reference year fishes in every season that the fleet has ever used
            seasons = sorted({season for _, season in fished[fleet]})
            rows = [row.model_copy(update={"season": season}) for (row,) in latest for season in seasons]
            latest = [[row] for row in {row.key(): row for row in rows}.values()]
        interval = round(median(np.diff(years[-_RECENT:]))) if len(years) > 1 else 1
        programme = Programme(kind, name, latest, years[-1], interval, fleet in fished)
        chances = {year for year, _ in fished[fleet]} if fleet in fished else stock.survey_years
        silence = sum(year > years[-1] for year in chances)
        (programmes if silence <= max(_LONGEST_SILENCE, interval) else ended).append(programme)
    for programme in sorted(ended, key=lambda programme: -programme.latest):
        if programme.kind == "catch" and not any(x.kind == "catch" and x.fleet == programme.fleet for x in programmes):
            programmes.append(programme)
    return programmes
