"""What a stock's PyMC model offers by name, for users to add observations of."""

from typing import Any, NamedTuple

import numpy as np

from bayescrab.engine.rows import scaled, unpack
from bayescrab.engine.scalars import NumberArray, exp
from bayescrab.model.equations import Equations, SizeEquations
from bayescrab.model.observations.series import GammaSeries, LognormalSeries, Series


class Named(NamedTuple):
    values: NumberArray
    coords: dict[str, list[Any]]


def _prediction(series: Series) -> NumberArray:
    """The median of a catch or an index, the mean molt increment, or the expected shares."""
    if isinstance(series, LognormalSeries):
        return exp(series.log_median)
    return series.shape * series.scale if isinstance(series, GammaSeries) else series.parameters()["shares"]


def named_outputs(model: Equations, years: range) -> dict[str, Named]:
    by_year: dict[str, list[Any]] = {"year": list(years)}
    named = {name: Named(values, by_year) for name, values in model.by_year().items()}
    named |= {f"predicted.{series.variable}": Named(_prediction(series), series.coords) for series in model.series}
    if not isinstance(model, SizeEquations):
        return named
    stock, history, processes = model.stock, model.history, model.processes
    by_size: dict[str, list[Any]] = {"size": list(stock.population.size_edges[:-1])}
    ones = np.ones(processes.classes)
    numbers = [[unpack(row) for row in history.numbers(year, 1).values()] for year in stock.survey_years]
    mortality = [[unpack(scaled(m[year], ones)) for m in processes.natural_mortality.values()] for year in years]
    fishing = [[processes.male_f(fleet, year) for fleet in processes.fished] for year in years]
    groups, m_groups = ([g.name for g in x] for x in (history.numbers(years[0], 1), stock.population.groups(False)))
    by_group: dict[str, list[Any]] = {"survey_year": list(stock.survey_years), "group": groups}
    return named | {
        "numbers_at_size": Named(np.array(numbers), by_group | by_size),
        "m_at_size": Named(np.array(mortality), by_year | {"m_group": m_groups} | by_size),
        "f_by_fleet": Named(np.array(fishing), by_year | {"fleet": list(processes.fished)}),
    }
