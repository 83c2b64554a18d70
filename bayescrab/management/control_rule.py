"""The Tier 3 and 4 control rule, solved for many draws at once."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bayescrab.engine.program import Floats
from bayescrab.stock.settings.management import ControlRule

_STEP = -1e-7  # for a slope
_NO_CATCH = 1e-30  # a limit of zero, which can be divided by

type ByDraw = Callable[[Floats, NDArray[np.intp]], Floats]  # a result for some draws, given a value for each
type Solver = Callable[[ByDraw, Floats, Floats], Floats]


def solve(function: ByDraw, lower: Floats, upper: Floats) -> Floats:
    """Per draw, the root of a decreasing function, or the bound at which it comes nearest to zero."""
    from scipy.optimize.elementwise import find_root

    root = find_root(
        function, (lower, upper), args=(np.arange(len(lower)),), tolerances={"xatol": 1e-11, "xrtol": 1e-9}
    )
    at_lower, at_upper = root.f_bracket
    ends = np.where(at_upper >= 0, upper, np.where(at_lower <= 0, lower, np.nan))
    return np.where(root.status == -1, ends, root.x)  # -1: the bounds hold no root


def solve_near_first(function: ByDraw, lower: Floats, upper: Floats) -> Floats:
    """As `solve`, for draws that lie a small step from the first: root = its root - value there / its slope there.

    That is exact to first order, which is all that a derivative needs, and takes one evaluation in place of ten.
    """
    [root] = solve(function, lower[:1], upper[:1])
    if not lower[0] < root < upper[0]:
        return np.full(len(lower), root)
    every = np.append(np.arange(len(lower)), 0)
    *values, beside = function(np.append(np.full(len(lower), root), root + _STEP), every)
    return root - (np.array(values) - values[0]) * _STEP / (beside - values[0])


def share_of_fmsy(rule: ControlRule, status: Floats) -> Floats:
    """The sloping part of the rule, which closure at beta cuts off."""
    return np.clip((status - rule.alpha) / (1 - rule.alpha), 0, 1)


def f_ofl(
    rule: ControlRule, fmsy: Floats, bmsy: Floats, mmb_after: ByDraw, solver: Solver = solve
) -> tuple[Floats, NDArray[np.bool_]]:
    """The directed F at which the rule holds for the MMB left after fishing at it, and whether the fishery is closed.

    The rule jumps at beta. A stock just above beta Bmsy may be fished to below it, and then no F satisfies the rule.
    As in GMACS, closure is therefore judged on the MMB without directed fishing, and an open fishery follows the slope.
    """
    zero = np.zeros(len(fmsy))
    closed = mmb_after(zero, np.arange(len(fmsy))) <= rule.beta * bmsy
    with np.errstate(divide="ignore", invalid="ignore"):  # a Bmsy of zero is warned of in words
        share = solver(lambda x, i: share_of_fmsy(rule, mmb_after(x * fmsy[i], i) / bmsy[i]) - x, zero, zero + 1)
    return np.where(closed, 0.0, share * fmsy), closed


def status_and_rates(mmb: Floats, bmsy: Floats, fmsy: Floats, fofl: Floats, closed: Any) -> dict[str, Any]:
    with np.errstate(divide="ignore", invalid="ignore"):
        status = mmb / bmsy
    return {
        "mmb": mmb,
        "bmsy": bmsy,
        "msst": bmsy / 2,
        "status": status,
        "fmsy": fmsy,
        "fofl": fofl,
        "closed": closed,
    }


def f_within(catches: Callable[..., Mapping[str, Floats]], most: Mapping[str, Floats], highest: Floats) -> Floats:
    """Per draw, the largest F up to `highest` at which none of the named `catches(f, draws)` exceeds its `most`."""
    limits = np.maximum(np.array(list(most.values())), _NO_CATCH)

    def room(share: Floats, i: NDArray[np.intp]) -> Floats:
        caught = catches(share * highest[i], i)
        return 1 - np.max([caught[name] for name in most] / limits[:, i], axis=0)

    return np.where(limits.min(axis=0) > _NO_CATCH, solve(room, 0 * highest, 0 * highest + 1) * highest, 0.0)
