"""A stock's objective with some of its data left open, so that one trace serves every set of values that they take."""

import copy
from collections.abc import Container, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bayescrab.engine.linking import OpenProgram
from bayescrab.engine.scalars import Number, total
from bayescrab.model.equations import SizeEquations
from bayescrab.model.observations import compositions
from bayescrab.model.observations.series import CompositionSeries, LognormalSeries
from bayescrab.model.target import Target

type RowKey = tuple[Any, ...]


def row_key(row: Any) -> RowKey:
    """What tells a catch, an index or a composition from all others of a stock, whatever its value."""
    return type(row).__name__, *row.key()


class OpenTarget:
    """The `target`'s stock has stand-ins for the `open_rows`. Their years, CVs and kinds count; their values do not."""

    def __init__(self, target: Target, open_rows: Container[RowKey]) -> None:
        model = target.equations
        assert isinstance(model, SizeEquations)
        self._program, self._stock = OpenProgram(), model.stock
        self._amounts: list[LognormalSeries] = []
        self._samples: list[tuple[str, list[list[RowKey]], list[Any], compositions.Spread]] = []
        settled = list(target.components(with_data=False).values())
        for series in model.series:
            can_open = series.kind in ("catch", "index", "composition")
            is_open = np.array([can_open and row_key(row) in open_rows for row in series.rows])
            if not is_open.any():
                settled.append(series.nll())
                continue
            assert isinstance(series, LognormalSeries | CompositionSeries)
            if not is_open.all():
                settled.append(series.part(~is_open).nll())
            if isinstance(series, LognormalSeries):
                self._open_amounts(series.part(is_open))
            else:
                self._open_samples(model, series, is_open)
        self._settled = self._program.keep(total(settled))
        self._program.compile(target.symbols)
        self._target = copy.copy(target)
        del self._target.equations  # the graph, which is large

    def _open_amounts(self, series: LognormalSeries) -> None:
        keep = self._program.keep
        self._amounts.append(replace(series, log_median=keep(series.log_median), variance=keep(series.variance)))

    def _open_samples(self, model: SizeEquations, series: CompositionSeries, is_open: np.ndarray) -> None:
        keep, every = (
            self._program.keep,
            compositions.samples_of(self._stock, series.name, self._stock.rows("compositions")),
        )
        samples = [sample for sample, chosen in zip(every, is_open, strict=True) if chosen]
        expected = [
            [
                compositions.Expected(*map(keep, part))
                for part in compositions.expected_in(model.history, series.name, sample)
            ]
            for sample in samples
        ]
        spread = compositions.Spread(*map(keep, compositions.spread_of(model.history, series.name, every)))
        self._samples.append((series.name, [list(map(row_key, sample)) for sample in samples], expected, spread))

    def with_data(self, rows: Mapping[RowKey, Any]) -> Target:
        """The target with these rows in place of the stand-ins. It serves to minimise: its `stock` is not changed."""
        terms: list[Number] = [self._settled]
        for series in self._amounts:
            changes = [rows[row_key(row)].value / row.value for row in series.rows]  # any multipliers stay
            terms.append(replace(series, observed=series.observed * changes).nll())
        for name, keys, expected, spread in self._samples:
            samples = [[rows[key] for key in sample] for sample in keys]
            terms.append(compositions.paired_samples(self._stock, name, samples, expected, spread).nll())
        target = copy.copy(self._target)
        target.objective = self._program.finish([total(terms)])
        return target
