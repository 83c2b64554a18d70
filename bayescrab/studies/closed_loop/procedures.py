"""Management procedures: from an assessment's estimates to the limits on the year's catch."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from bayescrab.engine.program import Floats
from bayescrab.errors import InputError
from bayescrab.management.abc import check_options


class Assessment(NamedTuple):
    """What a procedure written in Python is told, in the stock's unit. The OFL is lognormal, with this median."""

    year: int
    mmb: float
    bmsy: float
    ofl: float
    ofl_log_sd: float
    closed: bool  # by the control rule
    last_catch: float  # killed by all fleets


type Rule = Callable[[Assessment], float]


@dataclass(frozen=True)
class Procedure:
    """One of `buffer`, `p_star` and `rule` sets the ABC. With `state_rule`, the State's TAC limits the landings too."""

    name: str
    buffer: float | None = None
    p_star: float | None = None
    rule: Rule | None = None
    state_rule: bool = False

    def abc(self, year: int, estimates: Mapping[str, Floats], last_catch: Floats) -> Floats:
        """By replicate: (1 - buffer) OFL, or OFL exp(z sd) with z the standard normal's P* quantile."""
        if self.buffer is not None:
            return (1 - self.buffer) * estimates["ofl"]
        if self.p_star is not None:
            return estimates["ofl"] * np.exp(ndtri(self.p_star) * estimates["ofl_log_sd"])
        told = zip(*(estimates[name].tolist() for name in Assessment._fields[1:-1]), last_catch.tolist(), strict=True)
        return np.array([self._asked(Assessment(year, *values)) for values in told])

    def _asked(self, assessment: Assessment) -> float:
        assert self.rule
        catch = self.rule(assessment._replace(closed=bool(assessment.closed)))
        if not (isinstance(catch, int | float | np.number) and 0 <= catch < math.inf):
            raise InputError(f"the procedure {self.name} gave {catch!r}, not a catch of 0 or more, for {assessment}")
        return float(catch)


def procedures_of(
    buffers: Sequence[float], p_stars: Sequence[float], rules: Mapping[str, Rule], state_rule: bool
) -> list[Procedure]:
    for buffer in buffers:
        check_options(None, None, buffer)
    for p_star in p_stars:
        check_options(p_star, None, None)
    ending = " and the State's rule" if state_rule else ""
    procedures = [
        *(Procedure(f"buffer {100 * x:.4g}%{ending}", buffer=float(x), state_rule=state_rule) for x in buffers),
        *(Procedure(f"P* {x:g}{ending}", p_star=float(x), state_rule=state_rule) for x in p_stars),
        *(Procedure(name + ending, rule=rule, state_rule=state_rule) for name, rule in rules.items()),
    ]
    names = [procedure.name for procedure in procedures]
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"the procedure {twice[0]} is given twice")
    return procedures
