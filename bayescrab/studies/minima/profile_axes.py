"""What a profile runs along, a parameter or a quantity, and the best fit at one value of it."""

import copy
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple, cast

import numpy as np

from bayescrab.engine.program import Floats, Program, compile_program
from bayescrab.engine.scalars import inputs, mean, sum_of_squares, total
from bayescrab.errors import InputError
from bayescrab.inference.search.laplace_variances import integration_term, settle_from
from bayescrab.inference.search.minima import find_modes
from bayescrab.inference.search.minimise import Objective, free_inverse, minimise, objective_of
from bayescrab.inference.search.random_walk_sd import marginal_mode
from bayescrab.management.quantities import Quantities
from bayescrab.model.parameters.priors import prior_nll
from bayescrab.model.parameters.slots import FLAT, Slot, all_slots
from bayescrab.model.target import Target
from bayescrab.run.record import QUANTITIES, Run, points_of, target_of
from bayescrab.stock import SizeStock, Stock, SurveyStock
from bayescrab.stock.findings import unknown
from bayescrab.studies.shared.best_fit import Mode, at_its_scales, plain_value, scales_of

RECRUITMENT = "mean_recruitment"
_REACH = 2.5  # of the default values, in standard errors
_TOLERANCE = 1e-5
_STIFFNESS = 30.0  # a quantity is held to within 1 / 30 of its standard error before it is put exactly on its value
_MOST_STEPS = 40


class Solution(NamedTuple):
    """`objective` includes `integration`: the term that integrates deviations out, where their SD is estimated."""

    x: Floats
    objective: float
    converged: bool
    integration: float = 0.0


class Axis:
    """`target` has any estimated variances held at the mode's. `centre` is the mode, and `at_mode` its value here."""

    at_mode: float
    is_fixed = False
    holds_scales = True

    def __init__(self, target: Target, mode: Mode) -> None:
        self.unheld, self.mode = target, mode
        self.centre = target.carry_over(mode["parameters"])
        self.target = at_its_scales(target, self.centre)
        self.quantities = Quantities(target)
        self._integration = mode["components"].get("integration", 0.0)

    @cached_property
    def _recruitment(self) -> Program | None:
        """Mean recruits of all sexes, over the years that define Bmsy."""
        stock = self.target.stock
        if not isinstance(stock, SizeStock):
            return None
        recruits = dict(zip(stock.years, self.target.equations.by_year()["recruits"], strict=True))
        years = stock.period(stock.management.reference_years)
        return compile_program(self.target.symbols, [mean(recruits[year] for year in years)])

    def advice(self, points: Floats) -> dict[str, Floats]:
        values = {name: x for name, x in self.quantities(points).items() if name != "closed"}
        return values | ({RECRUITMENT: self._recruitment(points)[..., 0]} if self._recruitment else {})

    def _descend(self, target: Target, start: Floats) -> Solution:
        best = minimise(objective_of(target), start, _TOLERANCE)
        return Solution(best.x, best.value + self._integration, best.converged, self._integration)

    def release(self, start: Floats) -> Solution:
        """The nearest minimum of the stock's own model."""
        return self._descend(self.target, start)

    def standard_error(self) -> float | None:
        raise NotImplementedError

    def default_values(self, count: int) -> Floats:
        raise NotImplementedError

    def check(self, values: Sequence[float]) -> None:
        raise NotImplementedError

    def solve(self, value: float, start: Floats) -> Solution:
        raise NotImplementedError

    def _pinned(self, value: float, near: Floats) -> Target:
        """A target whose minima around this point have the value, or nearly."""
        raise NotImplementedError

    def search(self, value: float, start: Floats, seed: int, thorough: bool, afresh: bool = False) -> Solution:
        """`solve`, and then the search for modes: from its result, or `afresh` from the stock's starting values."""
        near = self.solve(value, start)
        if isinstance(self.target.stock, SurveyStock) or not math.isfinite(near.objective):
            return near
        pinned = self._pinned(value, near.x)
        best = find_modes(pinned, self.quantities, seed, thorough, None if afresh else near.x)[0][0]
        is_lower = best.value < float(pinned.objective(near.x)[0]) - 1e-3
        return min(near, self.solve(value, best.x), key=rank) if is_lower else near

    def draws(self, run: Run) -> Floats | None:
        """Of the run's posterior, if it has any."""
        raise NotImplementedError


def rank(solution: Solution) -> tuple[bool, float]:
    return not math.isfinite(solution.objective), solution.objective


def _target_with(stock: Stock, slot: Slot) -> Target:
    """A fixed parameter becomes one more input, with no prior, so that one program serves all its values."""
    target = Target(stock)
    if not slot.bounds:
        target.slots = [*target.slots, replace(slot, bounds=(-math.inf, math.inf), prior=FLAT)]
        target.names = [*target.names, slot.name]
        target.lower, target.upper, target.given = (
            np.append(x, slot.start) for x in (target.lower, target.upper, target.given)
        )
    return target


class ParameterAxis(Axis):
    """Values are as stock.toml writes them. An estimated parameter's own prior stays in the objective."""

    def __init__(self, stock: Stock, slot: Slot, mode: Mode) -> None:
        super().__init__(_target_with(stock, slot), mode)
        self.slot, self.k, self.is_fixed = slot, self.target.names.index(slot.name), not slot.bounds
        self.at_mode = float(plain_value(self.target, self.k, self.centre[self.k]))
        self.holds_scales = not (self.is_fixed or self.k in scales_of(self.unheld))

    def standard_error(self) -> float | None:
        error = self.mode["standard_errors"].get(self.slot.name)
        return error and error * (self.at_mode if self.slot.is_log else 1.0)

    def default_values(self, count: int) -> Floats:
        slot, centre, steps = self.slot, self.centre[self.k], np.linspace(-1, 1, count)
        if not slot.bounds:
            is_relative = self.at_mode and not str(slot.path[-1]).startswith("log_")
            return self.at_mode + 0.5 * steps * (abs(self.at_mode) if is_relative else 1.0)
        lower, upper = slot.bounds
        reach = _REACH * (self.mode["standard_errors"].get(slot.name) or 0.2 * min(upper - lower, 1.0))
        margin = 1e-3 * min(upper - lower, reach)  # some priors are infinite at a bound
        ends = max(centre - reach, lower + margin), min(centre + reach, upper - margin)
        return plain_value(self.target, self.k, np.linspace(*ends, count))

    def check(self, values: Sequence[float]) -> None:
        slot = self.slot
        if slot.is_log and min(values) <= 0:
            raise InputError(f"{slot.name} is estimated as a logarithm, so its values must be above 0")
        if slot.bounds:
            lower, upper = plain_value(self.target, self.k, np.array(slot.bounds))
            if min(values) < lower - 1e-12 * abs(lower) or max(values) > upper + 1e-12 * abs(upper):
                raise InputError(f"{slot.name} has the bounds {lower:g} and {upper:g}: keep the values within them")
        elif min(values) < 0 < self.at_mode and slot.path[-1] in ("rate", "catchability", "process_sd"):
            is_ratio = slot.block_year or (slot.path[-1] == "rate" and self._is_relative_mortality())
            if not is_ratio:
                raise InputError(f"{slot.name} cannot be negative")

    def _is_relative_mortality(self) -> bool:
        stock = self.target.stock
        return isinstance(stock, SizeStock) and bool(stock.natural_mortality[str(self.slot.path[1])].relative_to)

    def _held(self, value: float, target: Target) -> Target:
        return target.holding({self.k: math.log(value) if self.slot.is_log else value})

    def solve(self, value: float, start: Floats) -> Solution:
        if self.holds_scales or not scales_of(self.unheld):
            return self._descend(self._held(value, self.target), start)
        held = self._held(value, self.unheld)
        if isinstance(held.stock, SurveyStock):
            best = marginal_mode(held)[0]
            return Solution(best.x, best.value, best.converged, best.value - float(held.objective(best.x)[0]))
        settled = settle_from(held, np.clip(start, held.lower, held.upper), 1e-4)
        integration = integration_term(settled.held, settled.mode.x)
        return Solution(settled.mode.x, settled.mode.value + integration, settled.mode.converged, integration)

    def _pinned(self, value: float, near: Floats) -> Target:
        return self._held(value, at_its_scales(self.unheld, near))

    def release(self, start: Floats) -> Solution:
        return self.solve(self.at_mode, start) if self.is_fixed else super().release(start)

    def prior(self, point: Floats) -> float:
        return cast(float, prior_nll([self.slot], [float(point[self.k])])) if self.slot.bounds else 0.0

    def draws(self, run: Run) -> Floats | None:
        names = target_of(run).names
        if self.slot.name not in names:
            return None
        return plain_value(self.target, self.k, points_of(run)[..., names.index(self.slot.name)])


class QuantityAxis(Axis):
    """Minimises the objective subject to q(x) = value, where q is known only by its values.

    Each step minimises with log q replaced by its tangent, and then returns to q = value along the direction that costs
    the objective least. A step that does not lower the objective is halved. So every point reported has the value.
    """

    def __init__(self, stock: Stock, name: str, mode: Mode) -> None:
        super().__init__(Target(stock), mode)
        self.name, known = name, self.advice(self.centre)
        if name not in known:
            raise InputError(f"{stock.label} has no {name}; its quantities are {', '.join(known)}")
        self.at_mode = float(known[name])
        self._covariance = free_inverse(objective_of(self.target), self.centre)
        self._steps = 1e-4 * np.minimum(np.sqrt(np.diag(self._covariance)), 1) + 1e-8
        slope = self._slope(self.centre) if self.at_mode > 0 else np.zeros(len(self.centre))
        self._log_error = math.sqrt(slope @ self._covariance @ slope)
        if not self._log_error > 1e-8:
            other = "; a Tier 5 OFL is a mean catch, so try ofl_tier4" if name == "ofl" and "ofl_tier4" in known else ""
            raise InputError(f"no estimated parameter moves {name} at the mode of {stock.label}{other}")

    def _log(self, points: Floats) -> Floats:
        with np.errstate(all="ignore"):
            if self.name == RECRUITMENT and self._recruitment:
                return np.log(self._recruitment(points)[..., 0])
            return np.log(self.quantities(points)[self.name])

    def _slope(self, point: Floats) -> Floats:
        steps = self._steps * np.where(self.target.upper - point < point - self.target.lower, -1, 1)
        logs = self._log(np.vstack([point, point + np.diag(steps)]))
        return np.nan_to_num((logs[1:] - logs[0]) / steps, posinf=0, neginf=0)

    @cached_property
    def _tethered(self) -> Program:
        """objective(x) + (a . x - b)^2 / 2, of x, a and b."""
        x = self.target.symbols
        *weights, offset = inputs(len(x) + 1)
        stretch = total(a * value for a, value in zip(weights, x, strict=True)) - offset
        objective = total(self.target.components().values())
        return compile_program([*x, *weights, offset], [objective + 0.5 * sum_of_squares([stretch])])

    def _pinned(self, value: float, near: Floats) -> Target:
        x, slope = self.target.symbols, self._slope(near) * _STIFFNESS / self._log_error
        stretch = total(float(a) * symbol for a, symbol in zip(slope, x, strict=True)) - float(slope @ near)
        pinned = copy.copy(self.target)
        pinned.objective = compile_program(
            x, [total(self.target.components().values()) + 0.5 * sum_of_squares([stretch])]
        )
        return pinned

    def _onto(self, point: Floats, slope: Floats, goal: float) -> Floats | None:
        """The point, moved to where log q is the goal by the secant method; None if that fails."""
        direction, limits = self._covariance @ slope, objective_of(self.target)
        if not slope @ direction > 0:
            return None
        direction, distance, rate = direction / (slope @ direction), 0.0, 1.0
        gap = goal - float(self._log(point))
        for _ in range(12):
            if not abs(gap) > 1e-5 * self._log_error:
                break
            step = gap / rate
            distance += step
            moved = np.clip(point + distance * direction, limits.lower, limits.upper)
            before, gap = gap, goal - float(self._log(moved))
            rate = np.clip((before - gap) / step, 0.05, 20)
        if not abs(gap) <= 1e-5 * self._log_error:
            return None
        return np.clip(point + distance * direction, limits.lower, limits.upper)

    def solve(self, value: float, start: Floats) -> Solution:
        goal, objective, stiffness = math.log(value), objective_of(self.target), _STIFFNESS / self._log_error
        x, best, slack = np.clip(start, objective.lower, objective.upper), math.inf, 0.0
        converged = False
        for _ in range(_MOST_STEPS):
            slope = self._slope(x)
            aim = slope @ x + np.clip(goal - float(self._log(x)), -1, 1)
            if not (np.isfinite(aim) and slope.any()):
                break
            tether = (*(stiffness * slope), stiffness * (aim + slack))
            proposal = minimise(Objective(self._tethered, self.target.lower, self.target.upper, tether), x, 1e-4).x
            slack += aim - slope @ proposal
            before = best
            for share in (1.0, 0.5, 0.2, 0.05) if math.isfinite(best) else (1.0,):
                trial = self._onto(x + share * (proposal - x), slope, goal)
                if trial is not None and (reached := float(objective(trial)[0])) < best:
                    x, best = trial, reached
                    break
            if not math.isfinite(best):  # not yet at the value
                x = proposal
            elif converged := before - best < 5e-4:
                break
        return Solution(x, best + self._integration, converged, self._integration)

    def standard_error(self) -> float:
        return self.at_mode * self._log_error

    def default_values(self, count: int) -> Floats:
        return self.at_mode * np.exp(min(_REACH * self._log_error, 1.5) * np.linspace(-1, 1, count))

    def check(self, values: Sequence[float]) -> None:
        if min(values) <= 0:
            raise InputError(f"the values of {self.name} must be above 0")

    def draws(self, run: Run) -> Floats:
        posterior, stock = run.trace["posterior"], run.stock
        if self.name == RECRUITMENT and isinstance(stock, SizeStock):
            years = list(stock.period(stock.management.reference_years))
            return posterior["recruits"].sel(year=years).mean("year").to_numpy()
        return posterior[self.name].to_numpy()


def profiled(stock: Stock, on: str) -> Slot | str:
    """The parameter or the quantity that a name stands for. A fleet's parameters may leave out `fleets.`."""
    quantities = (*QUANTITIES, RECRUITMENT)
    if (word := {"recruitment": RECRUITMENT}.get(on.lower(), on.lower())) in quantities:
        return word
    slots: dict[str, Any] = {slot.name: slot for slot in all_slots(stock)}
    if slot := slots.get(on) or slots.get(on.removeprefix("fleets.")):
        return slot
    if within := [name for name in slots if name.startswith((f"{on}[", f"{on}."))]:
        raise InputError(f"{on} is not one number: choose from {', '.join(within[:8])}{' ...' * (len(within) > 8)}")
    single = [name for name in slots if "[" in on or "[" not in name]
    raise InputError(unknown("parameter or quantity", on, [*quantities, *single]))


def axis_of(stock: Stock, on: str, mode: Mode) -> Axis:
    what = profiled(stock, on)
    return QuantityAxis(stock, what, mode) if isinstance(what, str) else ParameterAxis(stock, what, mode)
