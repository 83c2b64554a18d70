"""Coordinates for a group's initial log numbers, where a smoothness penalty ties its size classes together.

The data may say only that the group was not large. Its classes then fall together, along a narrow ridge that runs all
the way to their lower bound. So they are sampled as a level and a shape s, whose mean is zero:

    log numbers = level + s        lower bound - min s < level < upper bound - max s

The bounds turn back the level alone, which leaves the ridge straight.
"""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from bayescrab.engine.program import Floats
from bayescrab.engine.scalars import Number, mean, positive_part
from bayescrab.model.target import Target
from bayescrab.stock import SizeStock


class Level(NamedTuple):
    """The coordinate at the first of `positions` is the level. The others are differences from the first class."""

    positions: list[int]
    lower: float
    upper: float

    @property
    def layer(self) -> float:
        return (self.upper - self.lower) / 20

    def shape(self, coordinates: Sequence[Number]) -> list[Number]:
        differences = [0.0, *(coordinates[k] for k in self.positions[1:])]
        middle = mean(differences)
        return [difference - middle for difference in differences]

    def room(self, shape: Sequence[Number]) -> tuple[Number, Number]:
        """The bounds on the level."""
        least = reduce(lambda a, b: a - positive_part(a - b), shape)
        greatest = reduce(lambda a, b: a + positive_part(b - a), shape)
        return self.lower - least, self.upper - greatest


def levels(target: Target, point: Floats) -> list[Level]:
    """The groups whose classes are all estimated within the same bounds, and can span only a small part of them."""
    stock, found = target.stock, []
    if not isinstance(stock, SizeStock) or not stock.penalties.initial_smoothness > 0:
        return []
    for group, classes in stock.initial.log_numbers.items():
        at = [k for k, slot in enumerate(target.slots) if slot.path[:3] == ("initial", "log_numbers", group)]
        if len(at) == len(classes) > 1 and not (np.ptp(target.lower[at]) or np.ptp(target.upper[at])):
            level = Level(at, float(target.lower[at[0]]), float(target.upper[at[0]]))
            shape_sd = np.sqrt(len(at) / 3 / stock.penalties.initial_smoothness)  # at the end of a random walk
            if np.ptp(point[at]) + 6 * shape_sd < (level.upper - level.lower) / 2:
                found.append(level)
    return found
