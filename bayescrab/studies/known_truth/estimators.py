"""An estimator: a model that is fitted to data drawn from another, and how it comes by those data."""

import os
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

import numpy as np

from bayescrab.errors import InputError
from bayescrab.inference.as_given import as_given_form
from bayescrab.inference.search.reweight import before_reweighting
from bayescrab.io import bundled_stocks, load, locate
from bayescrab.io.settings_file import scenario_names
from bayescrab.model.observations.compositions import samples_of
from bayescrab.stock import SizeStock, Stock
from bayescrab.stock.edit import with_settings
from bayescrab.stock.findings import unknown
from bayescrab.stock.state_space import NAME as STATE_SPACE
from bayescrab.stock.state_space import is_state_space
from bayescrab.studies.advice.survey_stock import random_walk_of
from bayescrab.studies.shared.subject import subject_of

AS_GIVEN, TIER4 = "as-given", "tier4"
_AMOUNTS = ("catch", "indices", "survey")
_UNNAMED = ("growth", "tagging")  # their rows are told apart by what was observed, so they are taken whole
_JOINING = {"joined_parts_as_typed", "joined_parts_sum_to_sample_size"}

type Location = str | os.PathLike[str]
type Observations = dict[tuple[Any, ...], Any]  # rows, by their table and key


@dataclass(frozen=True)
class Estimator:
    """`stock` has the estimator's settings, CVs and sample sizes. Its observed values only stand in for those drawn.

    `scales` is, by table and series, what it writes for 1 of the truth's: an index may be in another unit.
    Tier 4 is the survey rule, on mature males, or on males from the size `smallest` up.
    """

    name: str
    stock: Stock
    form: Literal["as-given", "state-space", "tier4"] = "as-given"
    scales: Mapping[tuple[str, str], float] = field(default_factory=dict)
    smallest: float | None = None

    def given(self, data: Stock) -> Stock:
        """The stock to fit, with the observations of `data`, which has a row for each that the estimator fits.

        GMACS's estimates from the real data are dropped: as a start for the search, they would be the truth.
        """
        stock = self.stock.model_copy(update={"gmacs_estimates": {}})
        return self.in_form(with_settings(stock, {}, **self._tables_from(data)))

    def in_form(self, stock: Stock) -> Stock:
        if self.form == TIER4:
            return random_walk_of(stock, smallest=self.smallest, rule="survey")[0]
        return stock.state_space() if self.form == STATE_SPACE else stock

    def _tables_from(self, data: Stock) -> dict[str, Any]:
        drawn, new = _observations(data), {}
        for key, row in _observations(self.stock).items():
            if key[0] in _AMOUNTS:
                value = _amount(drawn[key]) * self.scales.get(_series_of(key, row), 1.0) / getattr(row, "multiplier", 1)
                new[id(row)] = {"value": value, "cv": row.cv or drawn[key].cv}
            elif key[0] == "maturity_ogives":
                new[id(row)] = {"share_mature": drawn[key].share_mature}
        for sample in _samples(self.stock):
            theirs = [drawn["compositions", *row.key()] for row in sample]
            resized = sum(row.sample_size for row in sample) / (sum(row.sample_size for row in theirs) or np.inf)
            for row, their in zip(sample, theirs, strict=True):
                new[id(row)] = {"values": their.values, "sample_size": their.sample_size * resized}
        tables = {name: [x.model_copy(update=new.get(id(x))) for x in rows] for name, rows in self.stock.tables}
        return tables | {name: getattr(data.tables, name) for name in _UNNAMED if tables.get(name)}


def _amount(row: Any) -> float:
    return row.value * getattr(row, "multiplier", 1)


def _series_of(key: tuple[Any, ...], row: Any) -> tuple[str, str]:
    return key[0], getattr(row, "series", "")


def _compositions(stock: Stock) -> dict[str, Any]:
    return {name: x for name, x in getattr(stock, "compositions", {}).items() if x.use and x.likelihood != "none"}


def _samples(stock: Stock) -> Iterator[Any]:
    if isinstance(stock, SizeStock):
        for name in _compositions(stock):
            yield from samples_of(stock, name, stock.rows("compositions"))


def _observations(stock: Stock) -> Observations:
    """The rows that the stock's likelihood reads as data, and that a simulation therefore draws."""
    tables: dict[str, Any] = {"survey": getattr(stock.tables, "survey", ())}
    if isinstance(stock, SizeStock):
        tables["catch"] = [row for row in stock.tables.catch if row.value > 0 and stock.catch[row.series].use]
        tables["indices"] = [row for row in stock.tables.indices if stock.indices[row.series].use]
        tables["compositions"] = [row for sample in _samples(stock) for row in sample]
        tables["maturity_ogives"] = [row for row in stock.tables.maturity_ogives if row.sample_size]
    return {(name, *row.key()): row for name, rows in tables.items() for row in rows}


def _unnamed(stock: Stock) -> set[str]:
    idle = {"growth"} if "molt_increments_not_fitted" in getattr(stock, "conventions", ()) else set()
    return {name for name in _UNNAMED if getattr(stock.tables, name, ())} - idle


def _joinings(stock: Stock) -> dict[tuple[str, ...], Any]:
    rules = _JOINING.intersection(getattr(stock, "conventions", ()))
    return {x.parts: (x.times_sample_size, rules) for x in _compositions(stock).values() if len(x.parts) > 1}


def _outline(stock: Stock) -> dict[str, Any]:
    sizes = tuple(stock.population.size_edges) if isinstance(stock, SizeStock) else None
    return {"model": stock.kind, "unit": stock.units, "last year": stock.years[-1], "size edges": sizes}


def _mismatches(stock: Stock, truth: Stock) -> Iterator[str]:
    """Real data left among the simulated would belong to another history."""
    ours, theirs = _outline(stock), _outline(truth)
    if differing := [name for name in ours if ours[name] != theirs[name]]:
        yield f"has the {differing[0]} {ours[differing[0]]}, and the truth {theirs[differing[0]]}"
        return
    drawn, missing = _observations(truth), defaultdict(set)
    for key, row in _observations(stock).items():
        if key not in drawn or len(getattr(row, "values", ())) != len(getattr(drawn[key], "values", ())):
            missing[" ".join(_series_of(key, row)).strip()].add(row.year)
    for series, years in missing.items():
        yield f"fits {series} in {', '.join(map(str, sorted(years)))}, which the truth does not draw"
    for table in sorted(_unnamed(stock) - _unnamed(truth)):
        yield f"fits {table} data, which the truth does not draw"
    for parts, rule in _joinings(stock).items():
        if _joinings(truth).get(parts) != rule:
            yield f"joins {' and '.join(parts)} as the truth does not, so their shares of the sample are not drawn"


def _scales(stock: Stock, truth: Stock) -> dict[tuple[str, str], float]:
    real, ratios = _observations(truth), defaultdict(list)
    for key, row in _observations(stock).items():
        if key[0] in _AMOUNTS and row.value and real[key].value:
            ratios[_series_of(key, row)].append(_amount(row) / _amount(real[key]))
    return {series: float(np.median(values)) for series, values in ratios.items()}


def estimator_of(
    name: str, stock: Stock, truth: Stock, form: Any = AS_GIVEN, smallest: float | None = None
) -> Estimator:
    """It is refused unless the truth draws all the data that it fits, and its form suits the stock."""
    if faults := [f"the estimator {name} {fault}" for fault in _mismatches(stock, truth)]:
        raise InputError(*faults)
    estimator = Estimator(name, stock, form, _scales(stock, truth), smallest)
    estimator.in_form(stock)
    return estimator


def _own_scenario(stock: Stock) -> str | None:
    return (stock.scenario or "").removesuffix(STATE_SPACE).removesuffix("-") or None


def _bundled_home(truth: Stock) -> Path | None:
    """A run or a loaded stock no longer has its folder. One that is a bundled stock, unchanged, can be traced to it."""
    home, scenario = bundled_stocks().get(truth.name), _own_scenario(truth)
    if home is None or scenario not in (None, *scenario_names(locate(home))):
        return None
    stock = load(home, scenario)
    return home if (stock.state_space() if is_state_space(truth) else stock).digest() == truth.digest() else None


def _as_given(truth: Stock, home: Location | None, **reading: str | None) -> Stock:
    """The stock that a state-space truth was made from; any other truth itself."""
    if not is_state_space(truth):
        return truth
    if source := as_given_form(truth):
        return source
    home, scenario = home or _bundled_home(truth), _own_scenario(truth)
    if home and scenario in (None, *scenario_names(locate(home))):
        stock = load(home, scenario, **reading)
        if stock.digest() != truth.digest() == stock.state_space().digest():
            return stock
    raise InputError(f"{truth.label} does not hold its form as given: name that folder as the estimator")


def _is_folder(text: str) -> bool:
    return os.path.exists(text) or text.lower() in bundled_stocks()


def _other_model(name: str, home: Location | None, **reading: str | None) -> Stock:
    scenarios = scenario_names(locate(home)) if home else []
    folder, _, scenario = name.rpartition(":")
    if home and name in scenarios:
        return load(home, name, **reading)
    if _is_folder(name):
        subject = subject_of(name, f"the estimator {name}")
        return before_reweighting(subject.stock, subject.run.summary) if subject.run else subject.stock
    if folder and _is_folder(folder):
        return load(folder, scenario)
    hint = "" if home else ". A run or a loaded stock has no scenarios: write FOLDER:SCENARIO"
    raise InputError(unknown("estimator", name, [AS_GIVEN, STATE_SPACE, TIER4, *scenarios]) + hint)


def estimator_named(name: Location, truth: Stock, home: Location | None = None, **reading: str | None) -> Estimator:
    """`name` is as-given, state-space, tier4, tier4:SIZE, a scenario, a folder, or FOLDER:SCENARIO.

    The first four are forms of the truth's own model. `home` is the folder that the truth was read from, which has
    its scenarios, and `reading` are the options that `load` was given for it.
    """
    name = os.fspath(name)
    if name == AS_GIVEN:
        return estimator_of(name, _as_given(truth, home, **reading), truth)
    if name == STATE_SPACE:
        return estimator_of(name, truth, truth, STATE_SPACE)
    if found := re.fullmatch(rf"{TIER4}(?::(\d+\.?\d*))?", name):
        return estimator_of(name, truth, truth, TIER4, float(found[1]) if found[1] else None)
    return estimator_of(name, _other_model(name, home or _bundled_home(truth), **reading), truth)
