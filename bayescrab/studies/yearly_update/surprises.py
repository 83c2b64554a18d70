"""New values that are far from what the model expected before it saw them."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from scipy.optimize import least_squares

from bayescrab.engine.program import Floats, compile_program
from bayescrab.io.editing.folder import RowChange
from bayescrab.model.target import Target
from bayescrab.stock import SizeStock, Stock, SurveyStock
from bayescrab.studies.shared.best_fit import Mode

MOST_SDS = 3.0  # one value in 370 is this far out by chance
MOST_F_RATIO = 3.0  # to the fleet's highest F so far; a slip of a digit gives 10
MOST_MISFIT_RATIO = 1.5  # to the worst of a composition's past misfits
LEAST_MISFIT = 0.2  # a smaller gap between cumulative shares is a year class, or the luck of the sample

type Flag = dict[str, Any]


def surprises(stock: Stock, mode: Mode, changes: Sequence[RowChange]) -> list[Flag]:
    """`mode` is the fit before the new sources. It goes on under mean recruitment, fished to the new catch."""
    new = {(x.table, x.new.key()) for x in changes if x.old is None}
    if isinstance(stock, SurveyStock):
        return list(_of_a_random_walk(stock, mode, new))
    assert isinstance(stock, SizeStock)
    target = Target(stock)
    point, fishing = _fished_to_the_catch(target, mode["parameters"])
    flags = list(_high_fishing(target, point, fishing))
    tables = {"catch": "catch", "index": "indices", "composition": "compositions"}
    observed = [series for series in target.equations.series if series.kind in tables and series.rows]
    outputs = {(k, name): x for k, series in enumerate(observed) for name, x in series.parameters().items()}
    values = target.evaluate(outputs, point)
    for k, series in enumerate(observed):
        table = tables[series.kind]
        is_new = np.array([(table, row.key()) in new and row.year >= mode["years"][-1] for row in series.rows])
        if is_new.any() and table == "compositions":
            flags += _odd_sizes(series, values[k, "shares"], is_new)
        elif is_new.any():
            flags += _odd_amounts(table, series, values[k, "log_median"], values[k, "sd"], is_new)
    return flags


def _is_f(name: str) -> bool:
    return ".fishing.deviation[" in name or ".fishing.female_deviation[" in name


def _fished_to_the_catch(target: Target, known: Mapping[str, float]) -> tuple[Floats, list[int]]:
    """The point at which the new years' F best gives their catches, and the positions of those F."""
    point = target.carry_over(known)
    fishing = [k for k, name in enumerate(target.names) if _is_f(name) and name not in known]
    catches: list[Any] = [series for series in target.equations.series if series.kind == "catch"]
    if not fishing:
        return point, fishing
    misses = [(np.log(x.observed) - x.log_median) / np.array([row.cv for row in x.rows]) for x in catches]
    program = compile_program(target.symbols, list(np.concatenate(misses)))

    def residuals(deviations: Floats) -> Floats:
        point[fishing] = deviations
        return np.nan_to_num(program(point), nan=1e3, posinf=1e3, neginf=-1e3)

    point[fishing] = least_squares(residuals, np.zeros(len(fishing)), bounds=(-30, 12), max_nfev=100).x
    return point, fishing


def _high_fishing(target: Target, point: Floats, fishing: Sequence[int]) -> Iterator[Flag]:
    for k in (k for k in fishing if target.slots[k].path[-1] == "deviation"):
        slot = target.slots[k]
        past = [point[j] for j, other in enumerate(target.slots) if other.path == slot.path and j not in fishing]
        if past and (ratio := math.exp(point[k] - max(past))) > MOST_F_RATIO:
            year, fleet = int(str(slot.label)[:4]), str(slot.path[1])
            message = f"the catch of {fleet} in {year} needs {ratio:.3g} times the highest F that it has had"
            yield {"table": "catch", "series": fleet, "year": year, "message": message}


def _odd_amounts(table: str, series: Any, log_median: Floats, sd: Floats, is_new: np.ndarray) -> Iterator[Flag]:
    """A series that the model has always fitted badly is allowed as much again."""
    z = (np.log(series.observed) - log_median) / sd
    past_spread = max(math.sqrt(np.mean(z[~is_new] ** 2)), 1) if not is_new.all() else 1
    for k in np.flatnonzero(is_new & (np.abs(z) > MOST_SDS * past_spread)):
        row = series.rows[k]
        yield _far_off(table, row, series.name, math.exp(log_median[k]) * row.value / series.observed[k])


def _far_off(table: str, row: Any, name: str, predicted: float) -> Flag:
    sex = f" ({row.sex})" if getattr(row, "sex", "all") not in ("all", *name.split("_")) else ""
    message = f"{name}{sex} is {row.value:,.5g} in {row.year}, where the model expected {predicted:,.4g}"
    flag = {"table": table, "series": name, "year": row.year, "message": message}
    return flag | {"observed": row.value, "predicted": predicted}


def _odd_sizes(series: Any, shares: Floats, is_new: np.ndarray) -> Iterator[Flag]:
    """The misfit is the largest gap between observed and predicted cumulative shares."""
    misfit = np.abs(np.cumsum(series.observed - shares, axis=1)).max(axis=1)
    worst = misfit[~is_new].max(initial=0)
    for k in np.flatnonzero(is_new & (misfit > max(MOST_MISFIT_RATIO * worst, LEAST_MISFIT))):
        year = series.rows[k].year
        message = f"the sizes of {series.name} in {year} are off by {misfit[k]:.2f} in cumulative share"
        message += f", against at most {worst:.2f} in other years"
        yield {"table": "compositions", "series": series.name, "year": year, "message": message}


def _of_a_random_walk(stock: SurveyStock, mode: Mode, new: set[tuple]) -> Iterator[Flag]:
    """variance = that of the last estimate + years since x process variance + that of the survey."""
    parameters, since = mode["parameters"], mode["years"][-1] + 1
    name = f"log_survey_biomass[{since}]"
    step = parameters.get("random_walk.process_sd", stock.random_walk.process_sd.value)
    for row in stock.tables.survey:
        if ("survey", row.key()) in new and row.year >= since and row.value:
            variance = mode["standard_errors"].get(name, 0) ** 2 + (row.year - since) * step**2
            sd = math.sqrt(variance + math.log1p((row.cv or 0) ** 2))
            if abs(math.log(row.value) - parameters[name]) > MOST_SDS * sd:
                yield _far_off("survey", row, "survey", math.exp(parameters[name]))
