"""Each fleet's selectivity and retention, by sex and year."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bayescrab.engine.rows import AnyRow, stored
from bayescrab.engine.scalars import Number
from bayescrab.model.parameters.values import Values
from bayescrab.ops.selectivity import TINY, ZERO, curve
from bayescrab.stock import SizeStock
from bayescrab.stock.settings.biology import Sex
from bayescrab.stock.settings.fleets import Curve


def full_row(values: Sequence[Any] | np.ndarray, classes: int, fill: float = 0.0) -> np.ndarray:
    """Values for one sex's classes, extended to all classes."""
    return np.array([*values, *[fill] * (classes - len(values))])


class Curves:
    def __init__(self, stock: SizeStock, values: Values) -> None:
        self.stock, self.values = stock, values
        self.steps: list[Number] = []  # in the log of every curve made so far whose smoothness is penalised
        self._made: dict[tuple[str, str, str], dict[int, AnyRow]] = {}

    def selectivity(self, fleet: str, sex: Any) -> dict[int, AnyRow]:
        if ("nested", fleet, sex) not in self._made:
            rows = self._unnested("selectivity", fleet, sex)
            if within := self.stock.fleets[fleet].within:
                outer = self.selectivity(within, sex)
                rows = {year: stored(row * outer[year]) for year, row in rows.items()}
            self._made["nested", fleet, sex] = rows
        return self._made["nested", fleet, sex]

    def retention(self, fleet: str, sex: Any) -> dict[int, AnyRow]:
        return self._unnested("retention", fleet, sex)

    def landed(self, fleet: str, sex: Any, year: int) -> AnyRow:
        """The share of the crab caught that do not go back into the sea."""
        settings = self.stock.fleets[fleet].retention.get(sex)
        return (
            self.retention(fleet, sex)[year]
            if settings and settings.landed
            else np.zeros(self.stock.population.n_classes)
        )

    def _unnested(self, kind: str, fleet: str, sex: Sex) -> dict[int, AnyRow]:
        if (kind, fleet, sex) not in self._made:
            default = Curve(form="male" if kind == "selectivity" else "zero")
            self._made[kind, fleet, sex] = self._make(
                kind, fleet, sex, getattr(self.stock.fleets[fleet], kind).get(sex, default)
            )
        return self._made[kind, fleet, sex]

    def _make(self, kind: str, fleet: str, sex: Sex, settings: Curve) -> dict[int, AnyRow]:
        population, years = self.stock.population, self.stock.survey_years
        if settings.form == "male":
            return self._unnested(kind, fleet, "male")
        if settings.fleet:
            return self._unnested(kind, settings.fleet, sex)
        if settings.form == "table":
            rows = {year: self.stock.schedule(kind, year, sex, fleet=fleet)[0] for year in years}
            return {year: full_row(row.values, population.n_classes) for year, row in rows.items()}
        if not settings.parametric:
            return dict.fromkeys(years, np.full(population.n_classes, 1 - TINY if settings.form == "one" else ZERO))

        def compute(logs: dict[str, Any]) -> AnyRow:
            row, steps = curve(
                settings.form, np.array(population.midpoints), logs, settings.knots, settings.one_at_class
            )
            self.steps += list(steps)
            return row

        return self.values.by_year(("fleets", fleet, kind, sex), years, compute)
