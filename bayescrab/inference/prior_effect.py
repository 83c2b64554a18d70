"""The mode of a run, and how far the added priors move the OFL there."""

from typing import Any

from bayescrab.engine.program import Floats
from bayescrab.inference.search.minimise import minimise, objective_of
from bayescrab.inference.search.random_walk_sd import marginal_mode
from bayescrab.management.quantities import Quantities, varying_ofl
from bayescrab.model.target import Target
from bayescrab.stock import Stock, SurveyStock


def nearest_mode(target: Target, point: Floats) -> Floats:
    """With the scales, and whatever a user's model has replaced, held at the point's values."""
    is_walk = isinstance(target.stock, SurveyStock)
    if is_walk and not target.replaced:
        return marginal_mode(target)[0].x
    held = target.holding({k: point[k] for k, slot in enumerate(target.slots) if slot.replaced or k in target.scales})
    return minimise(objective_of(held), point, 1e-5).x


def describe_mode(stock: Stock, target: Target, mode: Floats, quantities: Quantities | None = None) -> dict[str, Any]:
    """The summary's `mode`, and its `priors`: the OFL at the mode with the added priors, and at the nearest without.

    Neither OFL counts the terms that a user's model adds, so that they differ by the added priors alone.
    `quantities` are given where the mode is the target's own.
    """
    added = [{"name": x.name, "description": x.description, "terms": len(x.terms)} for x in target.added]
    if target.closes_zero_catches:
        added.append(
            {"name": "closures", "description": "F is zero where the catch is zero and has no effort", "terms": 1}
        )
    parameters = dict(zip(target.names, mode.tolist(), strict=True))
    with_priors = quantities(mode) if quantities else Quantities(target)(nearest_mode(target, mode))
    name = varying_ofl(with_priors)
    ofl = plain_ofl = float(with_priors[name])
    if added:
        plain = Target(stock, "as-given", replaced=target.replaced)
        plain_ofl = float(Quantities(plain)(nearest_mode(plain, plain.carry_over(parameters)))[name])
    shift = ofl / plain_ofl - 1 if plain_ofl else 0.0
    effect = {"quantity": name, "at_mode": ofl, "at_mode_as_given": plain_ofl, "shift": shift}
    return {"priors": {"set": target.priors, "added": added, **effect}, "mode": {"parameters": parameters}}
