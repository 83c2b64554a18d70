"""How far hindsight revised the peels' estimates, against how far their posteriors said that it might."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

_Z = float(ndtri(0.95))

type Spread = Mapping[str, float]  # q05, median and q95


def _log_variance(spread: Spread) -> float:
    """From the width of the 90% interval."""
    return (np.log(spread["q95"] / spread["q05"]) / (2 * _Z)) ** 2 if spread["q05"] > 0 else np.nan


class Revision(NamedTuple):
    """One quantity, by a peel's posterior and by that of the full fit."""

    peel: Spread
    later: Spread

    @property
    def held(self) -> bool:
        return self.peel["q05"] <= self.later["median"] <= self.peel["q95"]

    @property
    def foreseen(self) -> float:
        """The variance of log(median / later median) under a right model: what the later data take off the posterior
        variance, s_peel^2 - s_full^2. It is NaN if an interval reaches zero."""
        return float(np.maximum(_log_variance(self.peel) - _log_variance(self.later), 0))

    @property
    def chance_held(self) -> float:
        """Under a right model: 2 Phi(1.645 s_peel / sqrt(s_peel^2 - s_full^2)) - 1, which is never under 0.9."""
        if np.isnan(self.foreseen):
            return 0.9
        return float(2 * ndtr(_Z * np.sqrt(_log_variance(self.peel) / self.foreseen)) - 1) if self.foreseen else 1.0


def unforeseen_error(revisions: Sequence[Revision]) -> float | None:
    """sigma_b: the SD of the error, in the log, that the peels' posteriors did not allow for.

    With e = log(median / later median), sigma_b^2 = mean(e^2 - (s_peel^2 - s_full^2)), or zero. Peels whose interval
    reaches zero are left out.
    """
    usable = [x for x in revisions if np.isfinite(x.foreseen)]
    excess = [np.log(x.peel["median"] / x.later["median"]) ** 2 - x.foreseen for x in usable]
    return float(np.sqrt(max(np.mean(excess), 0))) if excess else None


def judged(revisions: Sequence[Revision]) -> dict[str, object]:
    return {
        "coverage": {"held": sum(x.held for x in revisions), "peels": len(revisions)},
        "expected_held": sum(x.chance_held for x in revisions),
        "sigma_b": unforeseen_error(revisions),
    }
