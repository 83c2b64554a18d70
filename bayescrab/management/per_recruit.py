"""Yield and MMB per recruit at equilibrium, in the reference year. Bycatch goes on at its recent F."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from bayescrab.engine.program import Floats
from bayescrab.engine.scalars import Number, total
from bayescrab.management.control_rule import solve
from bayescrab.management.quantities import HIGHEST_F, Equilibrium
from bayescrab.management.reference_year import ReferenceYear
from bayescrab.model.equations import SizeEquations
from bayescrab.model.target import Target
from bayescrab.ops.dynamics import Year

_STEP = 1e-5  # in F, for the slope of the yield


class _YieldYear(ReferenceYear):
    """Its equilibrium measures the directed fleets' landed biomass in place of MMB, by the fit's catch equation."""

    def __init__(self, model: SizeEquations) -> None:
        super().__init__(model)
        management = self.stock.management.model_copy(update={"catch_equation": "baranov"})
        self.stock = self.stock.model_copy(update={"management": management})

    def fleet_f(self, directed_f: Number, bycatch: Number) -> dict[str, Number]:
        every = super().fleet_f(directed_f, bycatch)
        self._directed_f = {fleet: every[fleet] for fleet in self.directed}
        return every

    def mmb(self, year: Year) -> Number:
        return self.catch(year, self._directed_f, "landed")


class PerRecruit:
    """For points of shape (draw, parameter). Biomass is in the stock's unit, per unit of its numbers.

    Recruits and yield are of the sexes that count in MMB, usually males. F is that of the directed fleets.
    """

    def __init__(self, target: Target, model: SizeEquations, points: Floats) -> None:
        year, population = ReferenceYear(model), model.stock.population
        self._mmb, self._yield = Equilibrium(target, year), Equilibrium(target, _YieldYear(model))
        self._for_mmb, self._for_yield = self._mmb.at(points), self._yield.at(points)
        counted = total(recruits for sex, recruits in year.recruits.items() if population.mmb_weight(sex))
        self._recruits = target.evaluate({"recruits": counted}, points)["recruits"]

    def curves(self, f: Sequence[float]) -> dict[str, Floats]:
        """Each of shape (draw, F). `spr` is MMB over that with no fishing of any kind."""
        mmb = np.column_stack([self._mmb(self._for_mmb, one) for one in f])
        landed = np.column_stack([self._yield(self._for_yield, one) for one in f])
        unfished, recruits = self._mmb(self._for_mmb, 0.0, 0.0)[:, None], self._recruits[:, None]
        return {"yield": landed / recruits, "mmb": mmb / recruits, "spr": mmb / unfished}

    def f_at_spr(self, spr: float) -> Floats:
        """By draw: HIGHEST_F where no F reaches that share, and 0 where bycatch alone goes below it."""
        return self._mmb.fmsy(self._for_mmb, spr)[0]

    def f_at_a_tenth(self) -> Floats:
        """F0.1 by draw: where the slope of the yield has fallen to a tenth of that at F = 0."""

        def slope(f: Floats, draws: NDArray[np.intp]) -> Floats:
            step = _STEP * (1 + f)
            return (
                self._yield(self._for_yield, f + step, draws=draws) - self._yield(self._for_yield, f, draws=draws)
            ) / step

        zero = np.zeros(len(self._recruits))
        at_origin = slope(zero, np.arange(len(zero)))
        with np.errstate(all="ignore"):
            x = solve(lambda x, i: slope(np.expm1(x), i) / at_origin[i] - 0.1, zero, zero + math.log1p(HIGHEST_F))
        return np.expm1(x)
