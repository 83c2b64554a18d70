"""Whether fishing can reach the SPR target at the starting values. It runs in plain NumPy, so nothing is compiled."""

import numpy as np

from bayescrab.management.quantities import HIGHEST_F
from bayescrab.management.reference_year import ReferenceYear
from bayescrab.model.equations import SizeEquations
from bayescrab.model.parameters.start_values import starting_values
from bayescrab.stock import SizeStock, Stock

_IMPLAUSIBLE_F = 10.0


def spr_warnings(stock: Stock) -> list[str]:
    if not isinstance(stock, SizeStock) or stock.management.tier != 3:
        return []
    with np.errstate(all="ignore"):
        year = ReferenceYear(SizeEquations(stock, starting_values(stock)))
        unfished, high, highest = (_equilibrium(year, f) for f in (0.0, _IMPLAUSIBLE_F, HIGHEST_F))
    target = stock.management.spr_target
    if highest > target * unfished:
        return [
            f"at the starting values fishing cannot reach the SPR target of {target:g}: "
            f"F = {HIGHEST_F:g} leaves {highest / unfished:.2f} of unfished MMB"
        ]
    if high > target * unfished:
        return [
            f"at the starting values fishing can barely reach the SPR target of {target:g}: "
            f"F = {_IMPLAUSIBLE_F:g} still leaves {high / unfished:.2f} of unfished MMB"
        ]
    return []


def _equilibrium(year: ReferenceYear, f: float) -> float:
    result = 0.0
    for sex in year.stock.population.sexes:
        if year.stock.population.mmb_weight(sex):
            system, mmb = year.linear_map(year.fleet_f(f, 0.0), sex)
            numbers = np.linalg.lstsq(
                np.eye(len(system)) - np.nan_to_num(system[:, :-1]), np.nan_to_num(system[:, -1])
            )[0]
            result += mmb[:-1] @ numbers + mmb[-1]
    return result
