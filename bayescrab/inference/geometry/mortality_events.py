"""Coordinates for events in M, where M has yearly deviations too.

The data fix the sum of an event and the deviations of its years, along a narrow ridge. Near a bound the event falls
behind its coordinate, which would bend that ridge. So the deviations follow the event itself:

    deviations = their coordinates + slopes (event - its coordinate)

with the slopes of their regression on the events at the mode. That is a shear, whose Jacobian is 1.
"""

import numpy as np

from bayescrab.engine.program import Floats
from bayescrab.model.target import Target

_LEAST_SLOPE = 0.1


def deviations_on_events(target: Target, covariance: Floats) -> dict[int, dict[int, float]]:
    """By the position of each deviation that follows any event: its slopes, by the positions of the events."""
    of_m = [(k, slot) for k, slot in enumerate(target.slots) if slot.path[0] == "natural_mortality"]
    events = [k for k, slot in of_m if slot.block_year and slot.label is None]
    deviations = [k for k, slot in of_m if slot.label is not None and slot.path[-1] == "deviation"]
    if not (events and deviations):
        return {}
    slopes = np.linalg.solve(covariance[np.ix_(events, events)], covariance[np.ix_(events, deviations)]).T
    return {
        k: {event: slope for event, slope in zip(events, row.tolist(), strict=True) if abs(slope) > _LEAST_SLOPE}
        for k, row in zip(deviations, slopes, strict=True)
        if np.abs(row).max() > _LEAST_SLOPE
    }
