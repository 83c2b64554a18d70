"""The data of one true year, drawn from the truth's own likelihoods."""

import copy
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bayescrab.engine.program import Floats
from bayescrab.engine.rows import AnyRow
from bayescrab.engine.scalars import Number, log
from bayescrab.management.reference_year import ReferenceYear
from bayescrab.management.year_ahead import YearAhead
from bayescrab.model.observations import compositions
from bayescrab.model.observations.predictions import catch_series, index_series
from bayescrab.model.observations.series import CompositionSeries, Series
from bayescrab.model.observations.simulated import simulate, unweighted
from bayescrab.model.processes.curves import Curves
from bayescrab.model.processes.population import History
from bayescrab.studies.closed_loop.design import Programme
from bayescrab.studies.known_truth.simulation import sample_rows

_NO_F = 1e-30  # so that a closed fishery has a log F, though nothing is drawn for it


class _ReferenceCurves(Curves):
    """A fishery is observed with the curves that it fishes with: their means over the years of the reference year."""

    def __init__(self, year: ReferenceYear) -> None:
        self._year, self._fitted = year, year.processes.curves

    def _mean(self, fleet: str, by_year: dict[int, AnyRow]) -> dict[int, AnyRow]:
        if fleet not in self._year.processes.fished:
            return by_year
        years = self._year.stock.period(self._year.stock.management.selectivity_years)
        return dict.fromkeys(by_year, self._year.history.add_up(by_year[y] for y in years) * (1 / len(years)))

    def selectivity(self, fleet: str, sex: Any) -> dict[int, AnyRow]:
        return self._mean(fleet, self._fitted.selectivity(fleet, sex))

    def retention(self, fleet: str, sex: Any) -> dict[int, AnyRow]:
        return self._mean(fleet, self._fitted.retention(fleet, sex))


def _observed_history(year: ReferenceYear, ahead: YearAhead, fleet_f: Mapping[str, Number]) -> History:
    processes = copy.copy(year.processes)
    log_f = {(fleet, sex, season): log(f + _NO_F) for fleet, sex, season, f in year.by_sex(fleet_f)}
    processes.log_f, processes.curves = {year.stock.years[-1]: log_f}, _ReferenceCurves(year)
    history = ahead.as_observed(processes)
    history.final = ahead.step.end  # which the survey that opens the next year sees
    return history


def _series(history: History, programme: Programme) -> Series:
    stock, name = history.stock, programme.name
    samples = programme.dated(stock.years[-1])
    if programme.kind == "catch":
        return catch_series(history, name, [row for (row,) in samples])[0]
    if programme.kind == "index":
        return index_series(history, name, [row for (row,) in samples])
    spread = compositions.spread_of(history, name, compositions.samples_of(stock, name, stock.rows("compositions")))
    expected = [compositions.expected_in(history, name, sample) for sample in samples]
    return compositions.paired_samples(stock, name, samples, expected, spread)


class Observer:
    """`outputs` are the symbols that the data depend on, and `draw` takes their values for one replicate."""

    def __init__(
        self, year: ReferenceYear, ahead: YearAhead, fleet_f: Mapping[str, Number], design: Sequence[Programme]
    ) -> None:
        history, self._stock = _observed_history(year, ahead, fleet_f), year.stock
        self._series = {(x.kind, x.name): unweighted(_series(history, x)) for x in design}
        self.outputs = {
            (key, name): value for key, series in self._series.items() for name, value in series.parameters().items()
        }
        self._names = defaultdict(list)
        for key, name in self.outputs:
            self._names[key].append(name)

    def draw(
        self, programme: Programme, year: int, outputs: Mapping[Any, Floats], k: int, rng: np.random.Generator
    ) -> list[Any]:
        """The programme's rows for the model year `year`, in the replicate at position `k` of the `outputs`."""
        key = programme.kind, programme.name
        series, parameters = self._series[key], {name: outputs[key, name][k] for name in self._names[key]}
        samples = programme.dated(year)
        if isinstance(series, CompositionSeries):  # any pools are those of the expected shares
            drawn = simulate(replace(series, observed=parameters["shares"]), parameters, rng)
            return [row for pair in zip(samples, drawn, strict=True) for row in sample_rows(self._stock, *pair)]
        factors = simulate(series, parameters, rng) / series.observed  # a catch is written before its multipliers
        return [
            row.model_copy(update={"value": row.value * x}) for (row,), x in zip(samples, factors.tolist(), strict=True)
        ]
