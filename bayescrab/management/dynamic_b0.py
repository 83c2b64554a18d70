"""Dynamic B0: the MMB that the estimated recruitment and natural mortality would have given without any fishing."""

from dataclasses import replace

import numpy as np

from bayescrab.engine.scalars import Number, mean
from bayescrab.model.equations import SizeEquations
from bayescrab.model.processes.population import History
from bayescrab.ops.dynamics import Numbers, Rates


class _Unfished(History):
    def rates(self, year: int, numbers: Numbers) -> Rates:
        return replace(super().rates(year, numbers), fishing={})


def dynamic_reference_points(model: SizeEquations) -> dict[str, np.ndarray]:
    """By model year: MMB, dynamic B0 from the first year's numbers, dynamic Bmsy, and MMB over each.

    Dynamic Bmsy is a share of dynamic B0: in Tier 3 the SPR target, and in Tier 4 that at which its mean over the
    reference years is Bmsy.
    """
    stock, unfished = model.stock, _Unfished(model.processes)
    mmb = model.by_year()["mmb_by_year"]
    b0 = np.array([unfished.mmb(unfished.numbers(year, stock.seasons.mating), year) for year in stock.years])
    share: Number = stock.management.spr_target
    if stock.management.tier == 4:
        reference = [stock.years.index(year) for year in stock.period(stock.management.reference_years)]
        share = mean(mmb[reference]) / mean(b0[reference])
    bmsy = np.array([share * x for x in b0])
    return {"mmb": mmb, "dynamic_b0": b0, "dynamic_bmsy": bmsy, "depletion": mmb / b0, "dynamic_status": mmb / bmsy}
