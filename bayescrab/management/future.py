"""Yearly deviations beyond the last model year, drawn from the process that the model gives them."""

from typing import NamedTuple

import numpy as np

from bayescrab.engine.program import Floats
from bayescrab.engine.scalars import Number, exp
from bayescrab.model.slots import deviation_path
from bayescrab.model.target import Target
from bayescrab.model.values import Values
from bayescrab.stock import SizeStock
from bayescrab.stock.parameter import Parameter
from bayescrab.stock.walk import Path, slot_name

RECRUITMENT = ("recruitment", "yearly_deviation")


class Process(NamedTuple):
    """d[t + 1] = rho d[t] + N(mean, sd), from the `last` fitted deviation. Each is a number, or an array by draw."""

    last: Number
    rho: Number
    mean: Number
    sd: Number


def processes(target: Target) -> dict[Path, Process]:
    """Recruitment's, and those of all estimated deviations whose last span is open, by the path of the deviations."""
    stock = target.stock
    assert isinstance(stock, SizeStock)
    values, last = Values(stock, target.numbers(target.symbols)), stock.years[-1]
    sd = exp(values.get("recruitment", "log_sd"))
    result = {
        RECRUITMENT: Process(
            values.get(*RECRUITMENT, label=last) if last in stock.deviation_years else 0.0,
            values.get("recruitment", "autocorrelation"),
            -0.5 * stock.recruitment.bias_correction[1] * sd * sd,
            sd,
        )
    }
    for path, parameter in values.settings.items():
        deviations = parameter.deviations if isinstance(parameter, Parameter) else None
        if deviations and deviations.estimate and any(len(span) == 1 and span[0] <= last for span in deviations.years):
            result[deviation_path(path)] = Process(
                values.get(*deviation_path(path), label=last),
                values.get(*deviation_path(path, "deviation_autocorrelation")),
                0.0,
                exp(values.get(*deviation_path(path, "deviation_sd"))),
            )
    return result


def future_deviations(target: Target, points: Floats, years: int, rng: np.random.Generator) -> dict[Path, Floats]:
    """For points of shape (draw, parameter), each process's deviations as (draw, year). A walk's are its steps."""
    result = {}
    for path, process in target.evaluate({path: list(x) for path, x in processes(target).items()}, points).items():
        deviation, rho, mean, sd = process.T
        result[path] = np.empty((len(points), years))
        for k in range(years):
            deviation = result[path][:, k] = rho * deviation + rng.normal(mean, sd)
    return result


def next_deviations(target: Target, points: Floats, years: int, rng: np.random.Generator) -> dict[str, Floats]:
    """The same by the names that they have in a model of more years, each of shape (draw,)."""
    return {
        slot_name(path, label=target.stock.years.stop + k): deviations[:, k]
        for path, deviations in future_deviations(target, points, years, rng).items()
        for k in range(years)
    }
