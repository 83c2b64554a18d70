"""A fit with one short search, for when there are many to make.

It sets out from the stock's own starting values. A start shared with other data sets would be cheaper, but a poor
minimum of one of them would then be that of all.
"""

from dataclasses import replace

from bayescrab.inference.fit import Fit, describe, fit_from
from bayescrab.inference.search.laplace_variances import settle, settle_from
from bayescrab.inference.search.minima import find_modes
from bayescrab.inference.search.minimise import free_inverse, minimise, objective_of
from bayescrab.inference.search.reweight import reweighted
from bayescrab.management.quantities import Quantities
from bayescrab.model.target import Target
from bayescrab.processors import one_blas_thread
from bayescrab.stock import SizeStock, Stock

# The gains in the objective at which estimated variances are left, before the search and after it: these are about
# one standard error from their best, and a seventh of one.
_ROUGHLY_SETTLED, _SETTLED = 0.5, 0.01


def quick_fit(stock: Stock, seed: int) -> Fit:
    """The objective leaves out the integration term of estimated variances."""
    if not isinstance(stock, SizeStock):
        return fit_from(stock, seed)
    with one_blas_thread():
        target = Target(reweighted(stock))
        quantities, held, point = Quantities(target), target, None
        if target.scales:
            held, mode = settle(target, quantities, None, _ROUGHLY_SETTLED)
            point = mode.x
        point = find_modes(held, quantities, seed, thorough=False, start=point)[0][0].x
        held, mode = (
            settle_from(target, point, _SETTLED) if target.scales else (held, minimise(objective_of(held), point))
        )
        fit = describe(target, quantities, mode.x, free_inverse(objective_of(held), mode.x))
    return replace(fit, converged=mode.converged)
