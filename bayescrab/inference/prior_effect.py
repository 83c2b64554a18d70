"""The mode of a run, and how far the added priors move the OFL there."""

from typing import Any

import numpy as np

from bayescrab.engine.program import Floats
from bayescrab.inference.search.differences import difference
from bayescrab.inference.search.independent import starts_at_hand
from bayescrab.inference.search.minima import Search
from bayescrab.inference.search.minimise import minimise, objective_of
from bayescrab.inference.search.random_walk_sd import marginal_mode
from bayescrab.management.quantities import Quantities, varying_ofl
from bayescrab.model.target import Target
from bayescrab.processors import in_threads
from bayescrab.stock import Stock, SurveyStock

_WORTH_EXPLAINING = 0.1  # a shift in the OFL beyond this share has its cause named


def _held(target: Target, point: Floats) -> Target:
    """With the scales, and whatever a user's model has replaced, held at the point's values."""
    return target.holding({k: point[k] for k, slot in enumerate(target.slots) if slot.replaced or k in target.scales})


def nearest_mode(target: Target, point: Floats) -> Floats:
    if isinstance(target.stock, SurveyStock) and not target.replaced:
        return marginal_mode(target)[0].x
    return minimise(objective_of(_held(target, point)), point, 1e-5).x


def _best_mode(plain: Target, quantities: Quantities, start: Floats, seed: int | None) -> Floats:
    """The added priors may rule out the best mode of all, so a descent from the run's own is not enough."""
    if seed is None or isinstance(plain.stock, SurveyStock):
        return nearest_mode(plain, start)
    search = Search(_held(plain, start), quantities, np.random.default_rng([seed, 6]))
    search.begin(start, 1)
    search.add(in_threads(search.descend, starts_at_hand(plain, None).values()))
    search.vary_curves()
    search.explore()
    return search.polished(search.minima[0], 1e-5).x


def describe_mode(
    stock: Stock, target: Target, mode: Floats, seed: int | None, quantities: Quantities | None = None
) -> dict[str, Any]:
    """The summary's `mode`, and its `priors`: the OFL at the mode with the added priors, and at the best without.

    Neither OFL counts the terms that a user's model adds, so that they differ by the added priors alone.
    `quantities` are given where the mode is the target's own. Without a `seed`, the nearest mode stands for the best.
    """
    added = [{"name": x.name, "description": x.description, "terms": len(x.terms)} for x in target.added]
    if target.closes_zero_catches:
        added.append(
            {"name": "closures", "description": "F is zero where the catch is zero and has no effort", "terms": 1}
        )
    parameters = dict(zip(target.names, mode.tolist(), strict=True))
    with_priors = quantities(mode) if quantities else Quantities(target)(nearest_mode(target, mode))
    name = varying_ofl(with_priors)
    ofl = float(with_priors[name])
    effect = {"quantity": name, "at_mode": ofl, "at_mode_as_given": ofl, "shift": 0.0, "difference": None}
    described = {"objective": float(target.objective(mode)[0]), "parameters": parameters}
    if added:
        plain = Target(stock, "as-given", replaced=target.replaced)
        of_plain, ours = Quantities(plain), plain.carry_over(parameters)
        best = _best_mode(plain, of_plain, ours, seed)
        plain_ofl = float(of_plain(best)[name])
        shift = ofl / plain_ofl - 1 if plain_ofl else 0.0
        effect |= {"at_mode_as_given": plain_ofl, "shift": shift}
        if abs(shift) > _WORTH_EXPLAINING:
            effect["difference"] = difference(_held(plain, best), {"the mode without them": best, "this run's": ours})
        described["parameters_as_given"] = dict(zip(plain.names, best.tolist(), strict=True))
    return {"priors": {"set": target.priors, "added": added, "around": "written", **effect}, "mode": described}
