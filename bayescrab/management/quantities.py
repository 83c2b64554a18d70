"""Bmsy, Fmsy, MMB, F_OFL and the OFL for each draw."""

import math
from collections.abc import Container
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from bayescrab.engine.program import Floats
from bayescrab.engine.scalars import Number, inputs, mean
from bayescrab.management.control_rule import Solver, f_ofl, solve, solve_near_first, status_and_rates
from bayescrab.management.reference_year import ReferenceYear
from bayescrab.management.survey_rules import SurveyQuantities
from bayescrab.management.year_ahead import ByDraws, Stepper, YearAhead
from bayescrab.model.equations import SizeEquations
from bayescrab.model.target import Target
from bayescrab.processors import in_threads

HIGHEST_F = 1000.0  # Fmsy where no F brings the stock down to its SPR target
DRAWS_AT_ONCE = 500


class Equilibrium:
    """MMB at equilibrium under mean recruitment, by a linear solve for each sex that counts.

    M is that of Fmsy. If `for_bmsy`, it is that of Bmsy, and there is no fishing.
    """

    def __init__(self, target: Target, year: ReferenceYear, for_bmsy: bool = False) -> None:
        late = inputs(2)
        sexes = [sex for sex in year.stock.population.sexes if year.stock.population.mmb_weight(sex)]
        fleet_f, use = ({}, "bmsy") if for_bmsy else (year.fleet_f(*late), "fmsy")
        maps = [year.linear_map(fleet_f, sex, use) for sex in sexes]
        self.at = Stepper(target, late, {"systems": [x[0] for x in maps], "mmb": [x[1] for x in maps]}).at

    def __call__(self, prepared: ByDraws, directed_f: Any, bycatch: float = 1.0, draws: Any = slice(None)) -> Floats:
        """`prepared` is `at(points)`."""
        from bayescrab.engine.kernels.equilibrium import solve_equilibrium

        maps = prepared(directed_f, bycatch, draws=draws)
        systems, mmb = np.ascontiguousarray(maps["systems"]), maps["mmb"]  # (draw, sex, n, n + 1), (draw, sex, n + 1)
        solve_equilibrium(systems.reshape(-1, *systems.shape[2:]))
        return ((mmb[..., :-1] * systems[..., -1]).sum(axis=2) + mmb[..., -1]).sum(axis=1)

    def fmsy(self, prepared: ByDraws, spr: float, solver: Solver = solve) -> tuple[Floats, Floats]:
        """The directed F that leaves this share of unfished MMB, with bycatch; and unfished MMB."""
        unfished = self(prepared, 0.0, 0.0)
        zero = np.zeros(len(unfished))

        def gap(x: Floats, i: NDArray[np.intp]) -> Floats:  # near linear in x = log(1 + 10 F)
            left = self(prepared, np.expm1(x) / 10, draws=i) / (spr * unfished[i])
            return np.log(np.maximum(left, 1e-300))  # the highest F can leave nothing

        x = solver(gap, zero, zero + math.log1p(10 * HIGHEST_F))
        return np.where(x == math.log1p(10 * HIGHEST_F), HIGHEST_F, np.expm1(x) / 10), unfished


def coming_year(target: Target, year: ReferenceYear | None = None, **others: Number) -> Stepper:
    """MMB at mating, and the dead and landed catch, as functions of the directed F; with any `others`."""
    year = year or ReferenceYear(cast(SizeEquations, target.equations))
    [f] = inputs(1)
    fleet_f = year.fleet_f(f, 1.0)
    step = YearAhead(year, year.rates(fleet_f, year.recruits)).step
    catches = {"ofl": year.catch(step, fleet_f, "killed"), "ofl_retained": year.catch(step, fleet_f, "landed")}
    return Stepper(target, [f], {"mmb": year.mmb(step), **catches, **others})


class SizeQuantities:
    """It keeps compiled programs alone, and none of the symbolic model."""

    def __init__(self, target: Target, model: SizeEquations) -> None:
        stock, year, tier4 = model.stock, ReferenceYear(model), {}
        self.settings = stock.management
        if self.settings.tier == 4:
            mmb = dict(zip(stock.years, model.by_year()["mmb_by_year"], strict=True))
            bmsy = mean(mmb[y] for y in stock.period(self.settings.reference_years))
            tier4 = {"fmsy": self.settings.gamma * year.mortality.tier4_rate(), "bmsy": bmsy}
        self.coming = coming_year(target, year, **tier4)
        self.equilibrium = Equilibrium(target, year) if self.settings.tier == 3 else None
        differs = self.equilibrium and year.mortality.choices["bmsy"] != year.mortality.choices["fmsy"]
        self.unfished = Equilibrium(target, year, for_bmsy=True) if differs else None

    def __call__(self, points: Floats, solver: Solver = solve) -> dict[str, Any]:
        coming = self.coming.at(points)
        if self.equilibrium:
            fmsy, unfished = self.equilibrium.fmsy(self.equilibrium.at(points), self.settings.spr_target, solver)
            if self.unfished:
                unfished = self.unfished(self.unfished.at(points), 0.0, 0.0)
            bmsy = self.settings.spr_target * unfished
        else:
            fmsy, bmsy = (coming(0.0)[name] for name in ("fmsy", "bmsy"))
        fofl, closed = f_ofl(self.settings, fmsy, bmsy, lambda f, i: coming(f, draws=i)["mmb"], solver)
        at_fofl = coming(fofl)
        return status_and_rates(at_fofl["mmb"], bmsy, fmsy, fofl, closed) | at_fofl


def varying_ofl(names: Container[str]) -> str:
    """Of these quantities, the OFL that has a distribution: Tier 5's is a constant."""
    return "ofl_tier4" if "ofl_tier4" in names else "ofl"


class Quantities:
    """Call it with points of shape (..., parameters) for each quantity by name, of shape (...)."""

    def __init__(self, target: Target) -> None:
        model: Any = target.equations
        self._compute = (
            SizeQuantities(target, model) if isinstance(model, SizeEquations) else SurveyQuantities(target, model)
        )
        self._latest: tuple[Floats, dict[str, Any]] = np.empty(0), {}

    def __call__(self, points: Floats) -> dict[str, Any]:
        """The latest answer is kept, since a run asks again for that of the draws which it has judged converged."""
        latest = self._latest
        if not np.array_equal(latest[0], points):
            self._latest = latest = points.copy(), self._at(points)
        return {name: values.copy() for name, values in latest[1].items()}

    def near_first(self, points: Floats) -> dict[str, Any]:
        """For a size-structured stock's points (point, parameter) that lie a small step from the first."""
        return cast(SizeQuantities, self._compute)(points, solve_near_first)

    def _at(self, points: Floats) -> dict[str, Any]:
        flat = points.reshape(-1, points.shape[-1])
        parts = in_threads(self._compute, np.array_split(flat, -(-len(flat) // DRAWS_AT_ONCE)))
        return {name: np.concatenate([part[name] for part in parts]).reshape(points.shape[:-1]) for name in parts[0]}
