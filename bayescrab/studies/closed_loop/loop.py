"""Some replicates of one procedure, year by year: assess, set the catch, fish, and collect the data."""

import copy
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayescrab.engine.program import Floats
from bayescrab.errors import InputError
from bayescrab.management import state_strategy
from bayescrab.model.target import Target
from bayescrab.processors import one_blas_thread
from bayescrab.stock import Stock
from bayescrab.studies.closed_loop.procedures import Procedure
from bayescrab.studies.closed_loop.randomness import stream
from bayescrab.studies.closed_loop.refits import ESTIMATES, Assessor, Estimates, Outlines, tac_of
from bayescrab.studies.closed_loop.scores import LIMITS
from bayescrab.studies.closed_loop.shocks import Shocks
from bayescrab.studies.closed_loop.truth import TrueStocks, Truth
from bayescrab.studies.known_truth.estimators import Estimator
from bayescrab.studies.known_truth.simulation import unpooled
from bayescrab.studies.shared.jobs import once_per_process

_NEARLY = 1 - 1e-6  # a catch that is solved to equal a limit has reached it


@dataclass(frozen=True)
class Setup:
    """What all procedures and replicates share. `key` names it. Without an `estimator`, knowledge is perfect."""

    key: str
    stock: Stock
    priors: str
    replaced: Any
    estimator: Estimator | None
    start: Mapping[str, float]
    years: int
    shocks: Shocks
    periods: Mapping[str, Any]
    state_rule: bool
    catch_error: float
    seed: int

    def traced(self) -> tuple[Truth, Outlines | None]:
        def trace() -> tuple[Truth, Outlines | None]:
            target = Target(unpooled(self.stock), self.priors, replaced=self.replaced)
            truth = Truth(target, self.years, self.shocks, self.periods, self.state_rule and not self.estimator)
            if self.estimator is None:
                return truth, None
            return truth, Outlines(self.estimator, truth.design, self.periods, self.state_rule)

        return once_per_process(self.key, trace)


class _Assessments:
    """Those of several replicates. One whose refit fails keeps the estimates of the year before."""

    def __init__(self, outlines: Outlines, start: Mapping[str, float], count: int) -> None:
        first = Assessor(outlines, start)  # the real data are the same for all
        if (estimates := first.assess()) is None:
            raise InputError(f"the estimator {outlines.estimator.name} cannot be fitted to the real data")
        self.assessors = [copy.copy(first) for _ in range(count)]
        self._latest: list[Estimates] = [estimates] * count

    def __call__(self) -> tuple[dict[str, Floats], Floats]:
        """The estimates by name, and which refits failed."""
        found = [x.assess() if x.history else last for x, last in zip(self.assessors, self._latest, strict=True)]
        self._latest = [new or last for new, last in zip(found, self._latest, strict=True)]
        by_name = {name: np.array([estimates[name] for estimates in self._latest]) for name in ESTIMATES}
        return by_name, np.array([new is None for new in found], dtype=float)


def _known(stocks: TrueStocks, true: Mapping[str, Floats]) -> dict[str, Floats]:
    estimates = dict.fromkeys(ESTIMATES, np.zeros(len(stocks.replicates))) | dict(true)
    return estimates | (tac_of(stocks.truth.stock, stocks.state_inputs) if stocks.state_inputs else {})


def _catch_errors(setup: Setup, stocks: TrueStocks) -> Floats:
    """The catch taken over that allowed: lognormal, with a mean of 1."""
    sd = np.sqrt(np.log1p(setup.catch_error**2))
    normals = [stream(setup.seed, replicate, "catch taken", stocks.year).normal() for replicate in stocks.replicates]
    return np.exp(sd * np.array(normals) - sd**2 / 2)


def _limited_by(f: Floats, is_cut: np.ndarray, by_abc: np.ndarray, tac_limit: Floats) -> Floats:
    of_state = np.array(state_strategy.LIMITS)[tac_limit.astype(int)]
    names = np.select([f == 0, is_cut, by_abc], ["closed", "stock", "abc"], of_state)
    return np.array([LIMITS.index(name) for name in names])


def simulate(setup: Setup, procedure: Procedure, replicates: Sequence[int], points: Floats) -> dict[str, Any]:
    """Paths by name, each (replicate, year). `points` are the replicates' true parameters."""
    with one_blas_thread():
        truth, outlines = setup.traced()
        stocks, paths = TrueStocks(truth, points, replicates, setup.seed), defaultdict(list)
        assessments = outlines and _Assessments(outlines, setup.start, len(replicates))
        for ahead in range(setup.years):
            true = stocks.advice()
            estimates, failed = assessments() if assessments else (_known(stocks, true), np.zeros(len(replicates)))
            abc, taken = procedure.abc(stocks.year, estimates, stocks.last_catch), _catch_errors(setup, stocks)
            is_open = (estimates["closed"] == 0) | bool(procedure.rule)
            most = {"catch": is_open * abc * taken}
            most |= {"retained": estimates["tac"] * taken} if procedure.state_rule else {}
            f, is_cut = stocks.f_for(most)
            outcome, data = stocks.fish(f)
            by_abc = (outcome["catch"] >= _NEARLY * most["catch"]) | (not procedure.state_rule)
            year = {
                **outcome,
                **{f"true_{name}": x for name, x in true.items()},
                **{f"estimated_{name}": estimates[name] for name in true},
                **{name: estimates[name] for name in ("mmb_log_sd", "ofl_log_sd")},
                **{"abc": abc, "f": f, "failed": failed},
                "limited_by": _limited_by(f, is_cut, by_abc, estimates["tac_limit"]),
            }
            for name, values in year.items():
                paths[name].append(values)
            if assessments and ahead + 1 < setup.years:
                for assessor, received in zip(assessments.assessors, data, strict=True):
                    assessor.receive(received)
    return {name: np.transpose(values).astype(float).tolist() for name, values in paths.items()}


def data_of_refit(setup: Setup, replicate: int, point: Floats, earlier_f: Sequence[float]) -> Stock:
    """What a refit was given, drawn again from the directed F of the years before it."""
    truth, outlines = setup.traced()
    assert outlines
    stocks, assessor = TrueStocks(truth, point[None], [replicate], setup.seed), Assessor(outlines, setup.start)
    for f in earlier_f:
        assessor.receive(stocks.fish(np.array([f]))[1][0])
    return assessor.stock()
