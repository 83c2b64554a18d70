"""A state-space result beside that of the assessment as given, from which it was made."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from bayescrab.engine.program import Floats
from bayescrab.management.quantities import coming_year
from bayescrab.model.target import Target
from bayescrab.stock import Stock

LARGE_RATIO = 1.5  # in the OFL or M: more than any buffer in use would cover
_THRESHOLDS = {0.5: "overfished", 1.0: "below Bmsy"}
_USES = {"fmsy": "for Fmsy", "bmsy": "for Bmsy", "coming_year": "in the coming year"}

type Figures = Mapping[str, float]


def as_given_form(stock: Stock) -> Stock | None:
    """The stock that `state_space` made this one from, if it has not been changed or saved since."""
    return getattr(stock, "_as_given", None)


def ofl_change(target: Target, points: Floats, ofl: float, given: Figures) -> dict[str, float]:
    """Three parts that add up to this OFL less the as-given one, O. With B and C this model's median MMB and catch at
    the as-given F_OFL, and B0 the as-given MMB:

        biomass = O (B / B0 - 1)        f = this OFL - C        rest = C - O B / B0

    The rest is what a unit of MMB yields at one F: sizes, selectivity, bycatch, and M before the fishery.
    """
    at_given_f = coming_year(target).at(points.reshape(-1, points.shape[-1]))(given["fofl"])
    mmb, catch = (float(np.median(at_given_f[name])) for name in ("mmb", "ofl"))
    in_proportion = given["ofl"] * mmb / given["mmb"]
    return {"biomass": in_proportion - given["ofl"], "f": ofl - catch, "rest": catch - in_proportion}


def are_far_apart(ours: float, given: float) -> bool:
    return max(ours, given) > LARGE_RATIO * min(ours, given)


def departures(quantities: Figures, mortality: Figures, given: Mapping[str, Any], units: str) -> Iterator[str]:
    """Warnings, where the two forms give different advice. `given` is the entry `as_given`."""
    if are_far_apart(quantities["ofl"], given["ofl"]):
        others = ", ".join(f"{ofl:,.6g}" for ofl in given["other_ofls"])
        cause = f"The stock as given has other modes too, with OFLs of {others}: see its `fit`." if others else ""
        yield (
            f"The OFL differs by over {LARGE_RATIO:g} times from that as given: {quantities['ofl']:,.6g} against "
            f"{given['ofl']:,.6g} {units}. {cause or 'The form of the model decides the advice.'}"
        )
    if far := [use for use in _USES if use in mortality and are_far_apart(mortality[use], given["mortality"][use])]:
        pairs = (f"{mortality[use]:.3g} against {given['mortality'][use]:.3g} {_USES[use]}" for use in far)
        yield f"M differs by over {LARGE_RATIO:g} times from that as given: {', and '.join(pairs)}."
    for level, state in _THRESHOLDS.items():
        if (quantities["status"] < level) != (given["status"] < level):
            yield (
                f"The status crosses {level:g}: it is {quantities['status']:.3f}, and {given['status']:.3f} as given. "
                f"Only one of the two forms finds the stock {state}."
            )
    if not given["converged"]:
        yield "The fit of the stock as given has NOT converged, so the figures beside it are rough."
