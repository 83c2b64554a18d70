"""Coordinates for recruitment whose split between the sexes is estimated.

Surveys see each sex's recruits, not their total and its split. With one sex fixed by the data and the other free, a
year's deviation and logit lie along an L. So they are sampled as the logs of male and female recruits:

    logit = males - females + a constant        log total = log(exp(males) + exp(females))

That is a linear map and a shear, so its Jacobian is constant.
"""

from collections.abc import Sequence

import numpy as np

from bayescrab.engine.program import Floats
from bayescrab.engine.scalars import Number, NumberArray, mean, softplus
from bayescrab.model.target import Target

# The model centres its logits, so only their prior holds their mean. It is this many times the mean in the coordinates,
# where it would otherwise blur every year's recruits.
_LOOSE_MEAN = 2.0


class RecruitsBySex:
    """The positions of the years' deviations and logits, and of mean recruitment if it is estimated.

    Where SDs are estimated, `centring.py` needs the deviations as they are, and this map does nothing.
    """

    def __init__(self, target: Target) -> None:
        positions = {(slot.path, slot.label): k for k, slot in enumerate(target.slots) if slot.block_year is None}
        pairs = [
            (k, positions[("recruitment", "male_logit"), year])
            for (path, year), k in positions.items()
            if path == ("recruitment", "yearly_deviation") and (("recruitment", "male_logit"), year) in positions
        ]
        pairs = [] if target.scales else pairs
        self.deviations, self.logits = [pair[0] for pair in pairs], [pair[1] for pair in pairs]
        self.level = positions.get((("recruitment", "log_mean"), None))

    def _level(self, values: NumberArray) -> Number:
        return 0.0 if self.level is None else values[self.level]

    def to_model(self, coordinates: Sequence[Number]) -> list[Number]:
        values = np.array(coordinates, dtype=object)
        if self.logits:
            males, gaps = values[self.deviations], values[self.deviations] - values[self.logits]
            mean_gap = mean(gaps)
            values[self.logits] = gaps + (_LOOSE_MEAN - 1) * mean_gap
            values[self.deviations] = males + softplus(mean_gap - gaps) - (0.5 * mean_gap + self._level(values))
        return list(values)

    def from_model(self, point: Floats) -> Floats:
        values = point.copy()
        if self.logits:
            mean_gap = point[self.logits].mean() / _LOOSE_MEAN
            gaps = point[self.logits] - (_LOOSE_MEAN - 1) * mean_gap
            males = point[self.deviations] - softplus(mean_gap - gaps) + (0.5 * mean_gap + self._level(point))
            values[self.deviations], values[self.logits] = males, males - gaps
        return values
