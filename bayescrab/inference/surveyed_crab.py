"""The OFL beside the crab of landed size that the latest survey saw: a check that needs no estimate of biomass."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from bayescrab.engine.program import Floats
from bayescrab.engine.rows import unpack
from bayescrab.model.equations import SizeEquations
from bayescrab.model.observations.predictions import index_parameter
from bayescrab.model.target import Target
from bayescrab.stock.rows.records import Index
from bayescrab.stock.settings.biology import Group

_OLDEST_SURVEY = 2  # years before the OFL's
_SWEPT_AREA = (0.1, 3.0)  # a catchability outside this is that of a relative index, such as crab per pot


def _landed_sizes(target: Target, model: SizeEquations, points: Floats) -> Floats:
    """By size, the retention of the directed fleet that has landed most, relative to its highest."""
    stock, landings = model.stock, defaultdict[str, float](float)
    for row in stock.tables.catch:
        if row.type == "retained" and row.fleet in stock.management.directed and row.fleet in model.processes.fished:
            landings[row.fleet] += row.value
    if not landings:
        return np.zeros(model.processes.classes)
    curve = model.processes.curves.landed(max(landings, key=landings.__getitem__), "male", stock.years[-1])
    landed = np.median(target.evaluate({"landed": unpack(curve)}, points)["landed"], axis=0)
    return landed / (landed.max() or 1.0)


def _landed_part(model: SizeEquations, index: Index, landed: Floats) -> float:
    """The biomass of males of landed size in an index, by the sizes that were observed with it; 0 without any.

    A survey keeps no crab, so its sizes may be typed as discards, as the agency's snow crab are.
    """
    stock, history, counted, large = model.stock, model.history, 0.0, 0.0
    for row in stock.tables.compositions:
        is_its_sample = (row.fleet, row.year) == (index.fleet, index.year) and row.type != "retained"
        is_counted = index.sex in ("all", row.sex) and (
            "all" in (index.maturity, row.maturity) or index.maturity == row.maturity
        )
        if not (is_its_sample and is_counted):
            continue
        is_male = row.sex == "male" or not stock.population.females
        maturity = stock.population.maturities[0] if row.maturity == "all" else row.maturity
        group = Group("male" if is_male else "female", maturity)
        numbers, weight = np.pad(row.values, (0, len(landed) - len(row.values))), history.weight(group, index.year)
        if index.maturity != "all" and row.maturity == "all":
            mature = history.mature(group, index.year, functional=False)
            numbers = numbers * (mature if index.maturity == "mature" else 1 - mature)
        counted += float((numbers * (weight if index.units == "biomass" else 1.0)).sum())
        large += float((numbers * weight * landed).sum()) if is_male else 0.0
    return index.value * large / counted if counted else 0.0


def surveyed_of_landed_size(target: Target, points: Floats) -> tuple[float, str, int] | None:
    """That biomass as recorded, with its series and year. Of several surveys in the latest year, the largest counts."""
    model = target.equations
    if not isinstance(model, SizeEquations):
        return None
    stock, points = model.stock, points.reshape(-1, points.shape[-1])
    rows = [
        row
        for row in stock.tables.indices
        if row.year >= stock.years.stop - _OLDEST_SURVEY and row.sex != "female"
        if row.fleet not in model.processes.fished and stock.indices[row.series].use
    ]
    if not rows:
        return None
    catchability = {"q": [index_parameter(model.history, row.series, "catchability", row.year) for row in rows]}
    landed, seen = _landed_sizes(target, model, points), defaultdict[tuple[int, str], float](float)
    for row, q in zip(rows, np.median(target.evaluate(catchability, points)["q"], axis=0), strict=True):
        if _SWEPT_AREA[0] <= q <= _SWEPT_AREA[1] and (biomass := _landed_part(model, row, landed)):
            seen[row.year, row.series] += biomass
    if not seen:
        return None
    year, series = max(seen, key=lambda key: (key[0], seen[key]))
    return seen[year, series], series, year


def ofl_beyond_the_survey(target: Target, points: Floats, quantities: Mapping[str, float]) -> list[str]:
    """A warning, where the OFL would land more crab than the survey saw of their size."""
    found, units = surveyed_of_landed_size(target, points), target.stock.units
    if not found or not quantities["ofl_retained"] > found[0]:
        return []
    biomass, series, year = found
    return [
        f"The OFL is out of proportion to the survey: it lands {quantities['ofl_retained']:,.6g} {units}, "
        f"{quantities['ofl_retained'] / biomass:.1f} times the {biomass:,.6g} {units} of males of landed size that "
        f"{series} saw in {year}. It rests on crab that the model infers, or that are yet to grow."
    ]
