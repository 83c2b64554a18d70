"""The OFL that an earlier year should have had, by today's fit.

It is the rule of that year, with its periods for Bmsy, bycatch and M, applied to the population and the rates that the
whole of the data now give. So it is the quantity that a peel estimates, known better.
"""

import copy
from typing import Any

from bayescrab.engine.program import Floats
from bayescrab.management.quantities import Quantities
from bayescrab.model.equations import SizeEquations
from bayescrab.model.parameters.values import Values
from bayescrab.model.target import Target
from bayescrab.stock import SizeStock, Stock
from bayescrab.stock.validation.links import linked_years


def _with[T](item: T, **attributes: Any) -> T:
    changed = copy.copy(item)
    vars(changed).update(attributes)
    return changed


def _mortality_as_fitted(stock: SizeStock) -> dict[str, Any]:
    """M's settings, with each covariate standardised over the years that its coefficient was fitted to."""
    settings = dict(stock.natural_mortality)
    for name, mortality in stock.natural_mortality.items():
        if mortality.rate and mortality.rate.links:
            links = []
            for link in mortality.rate.links:
                years = linked_years(stock, ("natural_mortality", name, "rate"), link)
                fitted = (years[0] - link.lag, years[-1] - link.lag) if years else None
                links.append(link.model_copy(update={"standard_years": link.standard_years or fitted}))
            rate = mortality.rate.model_copy(update={"links": tuple(links)})
            settings[name] = mortality.model_copy(update={"rate": rate})
    return settings


def _ending_with(model: SizeEquations, cut: SizeStock) -> SizeEquations:
    """The model's own history, stopped at the peel's last year.

    The peel's model at the same parameters would not do: it centres the sex ratio and covariates on fewer years.
    """
    mortality = _mortality_as_fitted(model.stock)
    stock = model.stock.model_copy(
        update={"population": cut.population, "management": cut.management, "natural_mortality": mortality}
    )
    fished = {fleet: [x for x in events if x[0] in cut.years] for fleet, events in model.processes.fished.items()}
    processes = _with(
        model.processes,
        stock=stock,
        values=Values(stock, model.processes.values.numbers),
        fished={fleet: events for fleet, events in fished.items() if events},
    )
    history = _with(model.history, stock=stock, processes=processes, final=model.history.years[cut.years[-1]].end)
    return _with(model, stock=stock, processes=processes, history=history)


def advice_in_hindsight(target: Target, points: Floats, cut: Stock) -> dict[str, Floats]:
    """For the whole stock's `points` (..., parameter), the quantities of the year after `cut`, a peel of it, ends."""
    model = target.equations
    if isinstance(model, SizeEquations) and isinstance(cut, SizeStock):
        model = _ending_with(model, cut)
    else:
        model = _with(model, stock=cut)
    return Quantities(_with(target, equations=model, stock=vars(model)["stock"]))(points)
