"""Point estimates: the penalised-likelihood mode."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from bayescrab.engine.program import Floats
from bayescrab.inference.as_given import as_given_form, departures, ofl_change
from bayescrab.inference.plausibility import fit_warnings
from bayescrab.inference.search.differences import among_minima, implausible_values
from bayescrab.inference.search.laplace_variances import find_settled_modes, integration_term
from bayescrab.inference.search.minimise import Minimum, free_inverse, objective_of
from bayescrab.inference.search.random_walk_sd import marginal_mode
from bayescrab.inference.search.reweight import reweighted
from bayescrab.management.quantities import Quantities
from bayescrab.management.reference_mortality import mortality_used
from bayescrab.model.target import Target
from bayescrab.processors import one_blas_thread
from bayescrab.stock import Stock, SurveyStock

NEAR_TIE = 2.0  # in the objective: about the edge of a 95% likelihood interval


@dataclass(frozen=True)
class Fit:
    """The model at one point. `components` add up to `objective`; parameters are on the scale of estimation."""

    objective: float
    components: dict[str, float]
    quantities: dict[str, float]
    by_year: dict[str, dict[int, float]]
    parameters: dict[str, float]
    standard_errors: dict[str, float] = field(default_factory=dict)  # of quantities, and of parameters off their bounds
    converged: bool = True
    modes: tuple["Fit", ...] = ()  # all modes, best first, if there are several
    near_tie_ofls: tuple[float, ...] = ()  # ascending, at the minima found within NEAR_TIE of the best, if several
    differences: tuple[str, ...] = ()  # in words, what parts the minima that give other advice
    warnings: tuple[str, ...] = ()  # parameters on bounds, and results out of all proportion to the data
    mortality: dict[str, Any] = field(default_factory=dict)  # the M that Fmsy, Bmsy and the coming year took
    as_given: dict[str, Any] = field(default_factory=dict)  # for a state-space form: the quantities of its source
    ofl_change: dict[str, float] = field(default_factory=dict)  # from that source's OFL, in three parts

    @property
    def totals(self) -> dict[str, float]:
        """The components by type, as GMACS sums them."""
        sums: dict[str, float] = defaultdict(float)
        for name, value in self.components.items():
            sums[name.partition(".")[0]] += value
        return dict(sums)

    def as_dict(self) -> dict[str, Any]:
        result = {"objective": self.objective, "components": self.components, "totals": self.totals, **vars(self)}
        for name in ("modes", *(() if self.as_given else ("as_given", "ofl_change"))):
            del result[name]
        return result | ({"modes": [mode.as_dict() for mode in self.modes]} if self.modes else {})


def describe(target: Target, quantities: Quantities, point: Floats, covariance: Floats | None = None) -> Fit:
    components = {name: float(value) for name, value in target.evaluate(target.components(), point).items()}
    by_year = target.evaluate(target.equations.by_year(), point)
    yearly = {name: dict(zip(target.stock.years, values.tolist(), strict=True)) for name, values in by_year.items()}
    if isinstance(target.stock, SurveyStock):
        positions, coords = target.variables["log_survey_biomass"]
        yearly["survey_biomass"] = dict(zip(*coords.values(), np.exp(point[positions]).tolist(), strict=True))
    estimates = {name: float(value) for name, value in quantities(point).items() if name != "closed"}
    errors = {}
    if covariance is not None:
        sd = np.sqrt(np.diag(covariance))
        steps = np.diag(1e-4 * np.minimum(sd, 1) + 1e-12)
        ahead, behind = quantities(point + steps), quantities(point - steps)
        with np.errstate(invalid="ignore"):  # a quantity that is not finite is warned of in words
            slopes = {name: (ahead[name] - behind[name]) / (2 * np.diag(steps)) for name in estimates}
        errors = {name: float(np.sqrt(slope @ covariance @ slope)) for name, slope in slopes.items()}
        errors |= {name: float(x) for name, x in zip(target.names, sd, strict=True) if x > 0}
    parameters = dict(zip(target.names, point.tolist(), strict=True))
    warnings = fit_warnings(target, point, estimates, by_year["mmb_by_year"])
    warnings += tuple(f"Implausible: {doubt}." for doubt in implausible_values(target, point))
    result = Fit(sum(components.values()), components, estimates, yearly, parameters, errors, warnings=warnings)
    return replace(result, mortality=mortality_used(target, point))


def fit_from(stock: Stock, seed: int, start: dict[str, float] | None = None, priors: str | None = None) -> Fit:
    """`start` holds parameters by name, from a fit of a similar stock. `priors` are as Target takes them."""
    with one_blas_thread():
        target = Target(reweighted(stock), priors)
        quantities = Quantities(target)
        if isinstance(stock, SurveyStock):
            best, covariance = marginal_mode(target)
            result = describe(target, quantities, best.x, covariance)
            components = result.components | {"integration": best.value - result.objective}
            return replace(result, objective=best.value, components=components, converged=best.converged)

        point = target.carry_over(start) if start else None
        held, groups = find_settled_modes(target, quantities, seed, thorough=True, start=point)
        integration = {"integration": integration_term(held, groups[0][0].x)} if held.scales else {}

        def described(mode: Minimum) -> Fit:
            result = describe(target, quantities, mode.x, free_inverse(objective_of(held), mode.x))
            components = result.components | integration
            return replace(result, objective=sum(components.values()), components=components, converged=mode.converged)

        fits = tuple(described(group[0]) for group in groups)
        tied = [m.x for group in groups for m in group if m.value < groups[0][0].value + NEAR_TIE]
        ofls = quantities(np.array(tied))["ofl"].tolist() if len(tied) > 1 else []
        differences = among_minima(held, [group[0].x for group in groups], dict(zip(ofls, tied, strict=False)))
        modes = fits if len(fits) > 1 else ()
        return replace(fits[0], modes=modes, near_tie_ofls=tuple(sorted(ofls)), differences=differences)


def beside_as_given(
    target: Target, points: Floats, quantities: Mapping[str, float], mortality: Mapping[str, float], given: Fit
) -> tuple[dict[str, Any], list[str]]:
    """The entries `as_given` and `ofl_change` of a state-space fit or run, and the warnings that they call for."""
    figures = {"quantities": given.quantities, "mortality": given.mortality, "converged": given.converged}
    others = {"other_ofls": [mode.quantities["ofl"] for mode in given.modes[1:]]}
    entries: dict[str, Any] = {
        "as_given": {**given.quantities, **figures, **others},
        "ofl_change": ofl_change(target, points, quantities["ofl"], given.quantities),
    }
    return entries, list(departures(quantities, mortality, entries["as_given"], target.stock.units))


def fit(stock: Stock, *, seed: int = 1) -> Fit:
    """The mode of the penalised likelihood, with the priors as given: the figures that an assessment publishes.

    It is searched for from the stock's starting values and from starts dispersed by `seed`.
    A state-space form is set beside the stock that it was made from, which is fitted too.
    """
    result = fit_from(stock, seed)
    if not (source := as_given_form(stock)):
        return result
    target = Target(stock)
    point = target.carry_over(result.parameters)
    entries, warnings = beside_as_given(target, point, result.quantities, result.mortality, fit_from(source, seed))
    return replace(result, **entries, warnings=(*result.warnings, *warnings))
