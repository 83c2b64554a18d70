"""The modes that a run samples, and the evidence that none better was missed."""

import math
from collections.abc import Mapping
from typing import Any

from bayescrab.engine.program import Floats
from bayescrab.inference.search.differences import difference
from bayescrab.inference.search.independent import AGREES, OWN, Searches, starts_at_hand
from bayescrab.inference.search.laplace_variances import settle, settle_from
from bayescrab.inference.search.minimise import Minimum
from bayescrab.inference.search.random_walk_sd import marginal_mode
from bayescrab.management.quantities import Quantities, varying_ofl
from bayescrab.model.target import Target
from bayescrab.stock import SurveyStock

MOST_MODES = 4  # that get a pilot
_MOST_FRESH_STARTS = 3


class RunModes:
    """`groups` holds each mode's distinct minima, best first. `start` holds parameters by name, from a similar fit.

    A plain random walk has one mode, and needs no search.
    """

    def __init__(
        self, target: Target, quantities: Quantities, seed: int, start: Mapping[str, float] | None = None
    ) -> None:
        self._quantities, self._searches, self.fresh_starts = quantities, None, 0
        self._missed_by = 0.0  # how much better a mode is, if it turned up too late to be sampled
        is_walk = isinstance(target.stock, SurveyStock)
        if is_walk and target.record is target:
            self.groups = [[marginal_mode(target)[0]]]
            return
        points = starts_at_hand(target, target.carry_over(start) if start else None)
        if is_walk or target.scales:
            first = next(iter(points), OWN)
            point = points.get(first)
            settled = settle_from(target, target.given, 0.01) if is_walk else settle(target, quantities, point, 0.5)
            target, points[first] = settled.held, settled.mode.x
        self._searches = Searches(target, quantities, seed, points)
        self._searches.search_until_agreed()
        self.groups = self._searches.pool.polished_modes(1e-3)

    @property
    def best(self) -> Minimum:
        return self.groups[0][0]

    @property
    def to_sample(self) -> list[list[Minimum]]:
        return self.groups[:MOST_MODES]

    def improve_from(self, points: Floats, is_sampling: bool = False) -> float:
        """How much better a mode the descents from these points (point, parameter) lead to; 0 if sampling can go on."""
        if not self._searches or self._missed_by or not (gain := self._searches.better_from(points)):
            return 0.0
        if is_sampling and self.fresh_starts == _MOST_FRESH_STARTS:
            self._missed_by = gain
            return 0.0
        self.fresh_starts += is_sampling
        self.groups = self._searches.pool.polished_modes(1e-3)
        return gain

    def faults(self) -> list[str]:
        if self._missed_by:
            return [f"the draws lead to a mode that is {self._missed_by:.1f} better in the objective than their own"]
        if self._searches and not self._searches.is_confirmed:
            return [f"no two of {len(self._searches.ends)} independent searches came near the best mode found"]
        return []

    def summary(self) -> dict[str, Any] | None:
        """summary.json's `search`."""
        if not (searches := self._searches):
            return None
        others = []
        for k, (minimum, *_) in enumerate(self.groups[1:], 2):
            advice = self._quantities(minimum.x)
            others.append(
                {
                    "objective": minimum.value,
                    "ofl": float(advice[varying_ofl(advice)]),
                    "dropped": k > MOST_MODES,
                    "difference": difference(searches.target, {"it": minimum.x, "the best": self.best.x}),
                }
            )
        return {
            "searches": len(searches.ends),
            "agreed": searches.agreed,
            "within": AGREES,
            "ends": [{"start": name, "objective": x if math.isfinite(x) else None} for name, x in searches.ends],
            "fresh_starts": self.fresh_starts,
            "other_minima": others,
        }
