"""A density of one bounded variable, tabulated finely enough to draw from."""

from collections.abc import Callable

import numpy as np

from bayescrab.engine.program import Floats

_NEAR_A_BOUND = np.geomspace(1e-9, 1e-2, 15)
_FIRST_EDGES = np.unique([*np.linspace(0, 1, 41)[1:-1], *_NEAR_A_BOUND, *(1 - _NEAR_A_BOUND)])
_HEAVIEST_CELL = 0.01
_MOST_ROUNDS = 40


class Grid:
    """`nll` gives minus the log density, up to a constant, at an array of values.

    Heavy cells are split, and the grid goes nearer to a bound for as long as it finds mass there.
    """

    def __init__(self, nll: Callable[[Floats], Floats], lower: float, upper: float) -> None:
        self.edges, self._nll = np.empty(0), np.empty(0)
        added = lower + (upper - lower) * _FIRST_EDGES
        for _ in range(_MOST_ROUNDS):
            self.edges, order = np.unique(np.concatenate([self.edges, added]), return_index=True)
            self._nll = np.concatenate([self._nll, np.nan_to_num(nll(added), nan=1e300, posinf=1e300)])[order]
            masses = self._masses()
            is_steep = (np.abs(np.diff(self._nll)) > 0.5) & (masses > 1e-5)
            heavy = np.flatnonzero((masses > _HEAVIEST_CELL) | is_steep)
            splits = np.linspace(self.edges[heavy], self.edges[heavy + 1], 5)[1:-1].ravel()
            nearer = [bound + (self.edges[k] - bound) / 4 for k, bound in ((0, lower), (-1, upper)) if masses[k] > 1e-5]
            added = np.setdiff1d([*splits, *nearer], [*self.edges, lower, upper])
            if not len(added):
                break
        self._below = np.concatenate([[0.0], np.cumsum(self._masses())])

    def _masses(self, tilt: float = 0.0) -> Floats:
        logs = -self._nll - tilt * self.edges
        density = np.exp(logs - logs.max())
        masses = (density[1:] + density[:-1]) * np.diff(self.edges)
        return masses / masses.sum()

    def moments(self, tilt: float) -> tuple[float, float]:
        """The mean and variance under the density times exp(-tilt x)."""
        masses, middles = self._masses(tilt), (self.edges[1:] + self.edges[:-1]) / 2
        mean = masses @ middles
        return float(mean), float(masses @ (middles - mean) ** 2)

    def nll(self, values: Floats) -> Floats:
        """Relative to the peak, and infinite outside the bounds."""
        return np.interp(values, self.edges, self._nll - self._nll.min(), left=np.inf, right=np.inf)

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        """One from each of `count` equally likely slices, in random order, so that quantiles carry little noise."""
        return rng.permutation(np.interp((np.arange(count) + rng.random(count)) / count, self._below, self.edges))
