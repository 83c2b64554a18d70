"""The assessment of each replicate, year after year. It sees the real history and the simulated data, and no more."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from bayescrab.engine.program import Floats, compile_program
from bayescrab.errors import InputError
from bayescrab.inference.fit import fit
from bayescrab.inference.search.laplace_variances import settle_from
from bayescrab.inference.search.warm_start import WarmMode, mode_after, mode_near
from bayescrab.management.quantities import Quantities, varying_ofl
from bayescrab.management.state_inputs import rule_inputs
from bayescrab.management.state_strategy import LIMITS, state_tac
from bayescrab.model.equations import SizeEquations
from bayescrab.model.new_data import OpenTarget, RowKey, row_key
from bayescrab.model.target import Target
from bayescrab.stock import SizeStock, Stock
from bayescrab.stock.next_year import checked, next_year
from bayescrab.studies.closed_loop.design import TABLES, Programme
from bayescrab.studies.closed_loop.truth import YearsData
from bayescrab.studies.known_truth.estimators import TIER4, Estimator

ESTIMATES = ("mmb", "bmsy", "ofl", "closed", "mmb_log_sd", "ofl_log_sd", "tac", "tac_limit")

_PROBE = 1e-3  # in standard errors: the step for the slopes of the OFL and MMB
_YEARS_BETWEEN_VARIANCES = 3  # one more year moves them little, and settling them costs several refits
_VARIANCE_TOLERANCE = 0.1  # in the objective
_MOST_TRACES = 64  # that one process keeps

type Estimates = dict[str, float]


class Outline:
    """An estimator's stock in some future year, with stand-ins for the simulated values.

    Replicates that have had the same kinds of data in the same years share one, and with it one trace.
    """

    def __init__(self, stock: SizeStock, open_rows: frozenset[RowKey], state_rule: bool) -> None:
        self.stock, self.open_rows, self._state_rule = stock, open_rows, state_rule

    @cached_property
    def traced(self) -> tuple[OpenTarget, Quantities, Any]:
        target = Target(self.stock)
        assert isinstance(target.equations, SizeEquations)
        state = rule_inputs(target.equations.history) if self._state_rule else {}
        state_inputs = (list(state), compile_program(target.symbols, list(state.values()))) if state else None
        return OpenTarget(target, self.open_rows), Quantities(target), state_inputs

    def with_data(self, rows: Mapping[RowKey, Any]) -> SizeStock:
        tables = {
            x: tuple(rows.get(row_key(row), row) for row in getattr(self.stock.tables, x)) for x in TABLES.values()
        }
        return self.stock.model_copy(update={"tables": self.stock.tables.model_copy(update=tables)})


class Outlines:
    """Those of one estimator, as the years add their data."""

    def __init__(
        self, estimator: Estimator, design: Sequence[Programme], periods: Mapping[str, Any], state_rule: bool
    ) -> None:
        stock = estimator.stock if estimator.form == TIER4 else estimator.in_form(estimator.stock)
        assert isinstance(stock, SizeStock)
        self.estimator, self._design, self._periods, self._state_rule = estimator, design, periods, state_rule
        self.first = Outline(stock, frozenset(), state_rule)
        self._series = {(table, name) for table in TABLES.values() for name in stock.rows(table)}
        self._covariates = {row.name.lower() for row in stock.tables.covariates}
        self._known: dict[Any, Outline] = {}

    def as_written(self, rows: Iterable[Any]) -> dict[str, list[Any]]:
        """By table, the rows of the series that the estimator has, in its own units."""
        tables: dict[str, list[Any]] = {table: [] for table in TABLES.values()}
        for row in rows:
            if ((table := TABLES[type(row).__name__.lower()]), row.series) in self._series:
                scale = self.estimator.scales.get((table, row.series), 1.0)
                tables[table].append(row if scale == 1 else row.model_copy(update={"value": row.value * scale}))
        return tables

    def after(self, outline: Outline, history: tuple[Any, ...], data: YearsData) -> tuple[Outline, tuple[Any, ...]]:
        """The next year's outline, and the `history` that names it."""
        covariates = [row for row in data.covariates if row.name.lower() in self._covariates]
        history = (*history, (data.due, tuple((row.name, row.year, row.value) for row in covariates)))
        if (known := self._known.pop(history, None)) is None:
            due = (programme for programme, is_due in zip(self._design, data.due, strict=True) if is_due)
            tables = self.as_written(row for x in due for sample in x.dated(outline.stock.years.stop) for row in sample)
            added = {row_key(row) for rows in tables.values() for row in rows}
            stock = next_year(outline.stock, tables | {"covariates": covariates}, self._periods)[0]
            known = Outline(stock, outline.open_rows | added, self._state_rule)
        self._known[history] = known  # the most recently used come last
        while len(self._known) > _MOST_TRACES:
            del self._known[next(iter(self._known))]
        return known, history


def _log_sds(quantities: Quantities, mode: WarmMode) -> tuple[Estimates, Estimates]:
    """The quantities at the mode, and the SDs of their logs by the delta method, along the covariance's root."""
    free = np.flatnonzero(np.diag(mode.covariance))
    steps = np.zeros((len(free) + 1, len(mode.x)))
    steps[1:, free] = _PROBE * np.linalg.cholesky(mode.covariance[np.ix_(free, free)]).T
    found = quantities.near_first(mode.x + steps)
    same_side = found["closed"] == found["closed"][0]  # the rule jumps at a closure, and has no slope across it
    errors = {
        name: float(np.linalg.norm((x - x[0])[same_side])) / _PROBE for name in ("mmb", "ofl") for x in [found[name]]
    }
    return {name: float(x[0]) for name, x in found.items()}, errors


def _estimates(quantities: Mapping[str, float], errors: Mapping[str, float], closed: float) -> Estimates:
    ofl = varying_ofl(quantities)
    estimates = {"mmb": quantities["mmb"], "bmsy": quantities["bmsy"], "ofl": quantities[ofl], "closed": closed}
    for name, source in (("mmb", "mmb"), ("ofl", ofl)):
        estimates[f"{name}_log_sd"] = errors[source] / estimates[name] if estimates[name] else 0.0
    return estimates | {"tac": 0.0, "tac_limit": 0.0}


def tac_of(stock: Stock, inputs: Mapping[str, Any]) -> dict[str, Any]:
    """The State's TAC before the ABC, and the position in its LIMITS of what sets it."""
    tac = state_tac(stock, inputs)
    return {"tac": tac.tac, "tac_limit": np.vectorize(LIMITS.index)(tac.limited_by)}


@dataclass
class Assessor:
    """One replicate's. `start` has the parameters of the estimator's fit to the real data."""

    outlines: Outlines
    start: Mapping[str, float]
    rows: dict[RowKey, Any] = field(default_factory=dict)
    mode: WarmMode | None = None
    history: tuple[Any, ...] = ()

    def __post_init__(self) -> None:
        self.outline = self.outlines.first

    def receive(self, data: YearsData) -> None:
        self.outline, self.history = self.outlines.after(self.outline, self.history, data)
        written = self.outlines.as_written(data.rows)
        self.rows = self.rows | {row_key(row): row for rows in written.values() for row in rows}

    def stock(self) -> Stock:
        """All that this year's refit is given, as `fit` would take it."""
        stock, estimator = self.outline.with_data(self.rows), self.outlines.estimator
        return estimator.in_form(stock) if estimator.form == TIER4 else checked(stock)

    def assess(self) -> Estimates | None:
        """None if the refit fails: it does not converge, or gives figures that cannot be."""
        try:
            with np.errstate(all="ignore"):
                estimates = self._by_survey() if self.outlines.estimator.form == TIER4 else self._by_model()
        except (np.linalg.LinAlgError, InputError):
            return None
        is_sound = estimates and all(0 <= x < np.inf for x in estimates.values()) and estimates["bmsy"] > 0
        return estimates if is_sound else None

    def _by_survey(self) -> Estimates | None:
        found = fit(self.stock())
        closed = float(found.quantities["fofl"] == 0)
        return _estimates(found.quantities, found.standard_errors, closed) if found.converged else None

    def _by_model(self) -> Estimates | None:
        opened, quantities, state = self.outline.traced
        mode = self._refitted(opened.with_data(self.rows))
        if not mode.converged:
            return None
        self.mode = mode
        found, errors = _log_sds(quantities, mode)
        estimates = _estimates(found, errors, found["closed"])
        if state:
            inputs = dict(zip(state[0], state[1](mode.x), strict=True))
            estimates |= {name: float(x) for name, x in tac_of(self.outline.stock, inputs).items()}
        return estimates

    def _refitted(self, target: Target) -> WarmMode:
        """Estimated variances are held while the mode is found, as in `fit`."""

        def held_at(point: Floats) -> Target:
            return target.holding({k: point[k] for k in target.scales})

        if self.mode is None:
            return mode_near(held_at(first := target.carry_over(self.start)), first)
        mode = mode_after(held_at(target.carry_over(dict(zip(self.mode.names, self.mode.x, strict=True)))), self.mode)
        if target.scales and mode.converged and not len(self.history) % _YEARS_BETWEEN_VARIANCES:
            settled = settle_from(target, mode.x, _VARIANCE_TOLERANCE)
            mode = mode_near(settled.held, settled.mode.x)
        return mode
