"""A fit for one of many data sets that are alike: it starts from another's, and searches only briefly."""

from dataclasses import replace

from bayescrab.inference.fit import Fit, describe, fit_from
from bayescrab.inference.search.laplace_variances import find_settled_modes, settle_from
from bayescrab.inference.search.minimise import free_inverse, minimise, objective_of
from bayescrab.inference.search.reweight import reweighted
from bayescrab.management.quantities import Quantities
from bayescrab.model.target import Target
from bayescrab.processors import one_blas_thread
from bayescrab.stock import SizeStock, Stock

_SETTLED = 0.01  # the gain in the objective at which estimated variances are left: a seventh of their standard error


def quick_fit(stock: Stock, seed: int, start: dict[str, float] | None) -> Fit:
    """`start` holds parameters by name. The objective leaves out the integration term of estimated variances."""
    if not isinstance(stock, SizeStock):
        return fit_from(stock, seed)
    with one_blas_thread():
        target = Target(reweighted(stock))
        quantities, point = Quantities(target), target.carry_over(start) if start else None
        held, groups = find_settled_modes(target, quantities, seed, thorough=False, start=point)
        if target.scales:
            held, mode = settle_from(target, groups[0][0].x, _SETTLED)
        else:
            mode = minimise(objective_of(target), groups[0][0].x)
        fit = describe(target, quantities, mode.x, free_inverse(objective_of(held), mode.x))
    return replace(fit, converged=mode.converged)
