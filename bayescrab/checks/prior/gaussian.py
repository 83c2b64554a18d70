"""Direct draws from blocks whose ties are Gaussian, cut at the bounds.

The form of a block is found from its derivatives. Each method then confirms it at the draws themselves: the block's
density over the density that they were drawn from must be the same at all of them.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.linalg import qr

from bayescrab.checks.prior.block import Block
from bayescrab.checks.prior.grid import Grid
from bayescrab.engine.program import Floats, Program

type Sampler = Callable[[int], Floats]  # that many draws, as (draw, member)

_RAREST = 0.01  # share of proposals kept, below which a method gives up
_MOST_PROPOSALS = 20_000  # at once
_MOST_TRIES = 500
_MOST_WORK = 3e8  # gradients times the length of their program, in the search for a Gaussian: about a second
_MISMATCH = 0.05  # in the SD of the log ratio of the two densities; the grids' own error is below it
_MATRIX_CELLS = 2_000_000  # held at once


class Unsuited(Exception):
    """This way of drawing does not fit the block, or keeps too few of its proposals."""


def by_rejection(propose: Callable[[int], tuple[Floats, Floats]], count: int, rng: np.random.Generator) -> Floats:
    """`propose` gives points, and minus the log of the chance that each is kept."""
    kept, tried, wanted = [], 0, count
    while True:
        points, penalty = propose(wanted)
        kept.append(points[penalty < rng.exponential(size=wanted)])
        tried, accepted = tried + wanted, sum(map(len, kept))
        if accepted >= count:
            return np.concatenate(kept)[:count]
        if accepted < _RAREST * tried:
            raise Unsuited
        wanted = min(int(1.2 * (count - accepted) * tried / accepted) + 10, _MOST_PROPOSALS)


def _confirm(log_ratios: Floats) -> None:
    if not np.std(log_ratios) < _MISMATCH:
        raise Unsuited


def _hessians(nll: Program, points: Floats, among: Any) -> Floats:
    """(point, among, among), by steps of 1, which are exact where the function is quadratic."""
    steps = np.vstack([np.zeros(points.shape[1]), np.eye(points.shape[1])[among]])
    gradients = nll.with_gradient(points[:, None] + steps)[1][..., among]
    return gradients[:, 1:] - gradients[:, :1]


def _changes(hessians: Floats) -> np.ndarray:
    """Which entries differ between two Hessians."""
    size = np.abs(np.nan_to_num(hessians, posinf=0, neginf=0)).max(initial=0)
    return ~(np.abs(hessians[0] - hessians[1]) <= 1e-9 * (1 + size))


def _quadratic_members(nll: Program, anchors: Floats) -> np.ndarray:
    """Members in which the function is jointly quadratic, while the others, such as an SD, are held."""
    members, work = np.arange(anchors.shape[1]), 0
    while len(members):
        if (work := work + 2 * len(members) * len(nll.code)) > _MOST_WORK:
            raise Unsuited
        points = anchors[[0, 0]]
        points[1, members] = anchors[1, members]
        hessians = _hessians(nll, points, members)
        changes = _changes(hessians) | (_changes(np.stack([hessians[0], hessians[0].T])))
        if not changes.any():
            break
        members = np.delete(members, np.argmax(changes.sum(axis=0) + changes.sum(axis=1)))
    return members


def _held_members(hessian: Floats) -> np.ndarray:
    """As many members as the Hessian's rank: given the others, which are flat, they have a proper Gaussian."""
    triangle, order = qr(hessian, mode="r", pivoting=True)
    sizes = np.abs(np.diag(triangle))
    return np.sort(order[sizes > 1e-9 * (1 + sizes[0])])


def _roots(hessians: Floats) -> Floats:
    """Upper triangular R with R R' = the inverse of each Hessian."""
    try:
        return np.linalg.inv(np.linalg.cholesky(hessians)).mT
    except np.linalg.LinAlgError:
        raise Unsuited from None


def _given_the_rest(
    nll: Program, points: Floats, held: np.ndarray, roots: Floats, z: Floats, tilt: Any = 0.0
) -> Floats:
    """The points with x[held] = their conditional mode + R z, under exp(-nll + tilt x)."""
    slopes = nll.with_gradient(points)[1][:, held] - tilt
    result = points.copy()
    by_root = len(roots), len(points) // len(roots), len(held)  # all the points, if they share one
    result[:, held] += ((z.reshape(by_root) - slopes.reshape(by_root) @ roots) @ roots.mT).reshape(z.shape)
    return result


class GivenScales:
    """A block that is Gaussian once a few members are known: a random walk given its SD, or one with no such member.

    Those members are drawn first, each from its density with the Gaussian integrated out. Flat members are uniform.
    Bounds on the Gaussian members cut their distribution given the first, and leave that of the first as it is stated.
    """

    def __init__(self, block: Block, rng: np.random.Generator) -> None:
        self.block, self.rng, self.nll = block, rng, block.nll()
        quadratic = _quadratic_members(self.nll, block.anchors)
        if not len(quadratic):
            raise Unsuited
        hessians = _hessians(self.nll, block.anchors, quadratic)
        self.held = quadratic[_held_members(hessians[0])]
        self.flat = np.setdiff1d(quadratic, self.held)
        self.shared_roots = None
        if not _changes(hessians).any():
            self.shared_roots = self._roots(block.anchors[:1])
        scales = np.setdiff1d(np.arange(len(block.members)), quadratic)
        self._require_independence(scales[::2])
        self.scales = {int(k): self._marginal(k) for k in scales}

    def _roots(self, points: Floats) -> Floats:
        if self.shared_roots is not None:
            return self.shared_roots
        return _roots(_hessians(self.nll, points, self.held))

    def _integrated(self, points: Floats, roots: Floats, z: Floats) -> tuple[Floats, Floats]:
        """Points with their Gaussian members drawn, and minus the log density of the others."""
        drawn = _given_the_rest(self.nll, points, self.held, roots, z)
        log_volume = np.log(np.diagonal(roots, axis1=1, axis2=2)).sum(axis=1)
        return drawn, self.nll(drawn)[:, 0] - 0.5 * np.sum(z * z, axis=1) - log_volume

    def _integrated_nll(self, points: Floats) -> Floats:
        return self._integrated(points, self._roots(points), np.zeros((len(points), len(self.held))))[1]

    def _require_independence(self, some: np.ndarray) -> None:
        """A quick test, before their densities are tabulated, that some scales are independent of the others."""
        swapped = self.block.anchors
        swapped[:, some] = swapped[::-1, some]
        if not abs(np.sum(self._integrated_nll(self.block.anchors) - self._integrated_nll(swapped))) < 1e-6:
            raise Unsuited

    def _marginal(self, k: int) -> Grid:
        def nll(values: Floats) -> Floats:
            points = np.tile(self.block.anchors[0], (len(values), 1))
            points[:, k] = values
            return self._integrated_nll(points)

        alone = self.block.marginal(k)
        probes = alone.draw(5, self.rng)
        if np.ptp(nll(probes) - alone.nll(probes)) < _MISMATCH / 2:
            return alone
        return Grid(nll, self.block.lower[k], self.block.upper[k])

    def _complete(self, points: Floats) -> tuple[Floats, Floats]:
        roots = self._roots(points)
        result, log_ratios, waiting = points.copy(), np.zeros(len(points)), np.arange(len(points))
        lower, upper = self.block.lower[self.flat], self.block.upper[self.flat]
        for attempt in range(1, _MOST_TRIES):
            points[np.ix_(waiting, self.flat)] = self.rng.uniform(lower, upper, (len(waiting), len(self.flat)))
            z = self.rng.standard_normal((len(waiting), len(self.held)))
            roots_now = roots if len(roots) == 1 else roots[waiting]
            result[waiting], log_ratios[waiting] = self._integrated(points[waiting], roots_now, z)
            waiting = waiting[~self.block.holds(result[waiting])]
            if not len(waiting):
                return result, log_ratios
            if attempt == 10 and len(waiting) > (1 - 10 * _RAREST) * len(points):
                break
        raise Unsuited

    def __call__(self, count: int) -> Floats:
        points = np.tile(self.block.anchors[0], (count, 1))
        for k, grid in self.scales.items():
            points[:, k] = grid.draw(count, self.rng)
        pieces = 1 if self.shared_roots is not None else 1 + count * len(self.held) ** 2 // _MATRIX_CELLS
        draws, integrated = zip(*map(self._complete, np.array_split(points, min(pieces, count))), strict=True)
        _confirm(np.concatenate(integrated) - sum(grid.nll(points[:, k]) for k, grid in self.scales.items()))
        return np.concatenate(draws)


class FewTies:
    """Members with priors of their own, or only bounds, under a few Gaussian ties: F deviations with a mean of zero.

    With Q the ties and p_k the other factors, the density is the product of p_k(x_k) exp(-t_k x_k) and exp(-Q + t x)
    for any t. Most members are drawn from the first. The second gives one more for each tie, and their own factors
    decide whether the draw is kept. t is chosen so that both parts have the same centre, which keeps the most.
    """

    def __init__(self, block: Block, rng: np.random.Generator) -> None:
        self.block, self.rng = block, rng
        self.ties = block.nll([term for term in block.terms if len(term.inputs) > 1])
        hessians = _hessians(self.ties, block.anchors, slice(None))
        if _changes(hessians).any():
            raise Unsuited
        self.held = _held_members(hessians[0])
        self.roots = _roots(hessians[:1, self.held][..., self.held])
        self.tilt = self._balanced_tilt(hessians[0])
        self.grids = [block.marginal(k, tilt) for k, tilt in enumerate(self.tilt)]

    def _balanced_tilt(self, hessian: Floats) -> Floats:
        """Newton's method for t = the gradient of Q at the tilted means. Any t that it reaches gives exact draws."""
        grids, tilt = [self.block.marginal(k) for k in range(len(hessian))], np.zeros(len(hessian))
        for _ in range(12):
            means, variances = np.array([grid.moments(t) for grid, t in zip(grids, tilt, strict=True)]).T
            gap = self.ties.with_gradient(means)[1] - tilt
            tilt = tilt + 0.7 * np.linalg.solve(np.eye(len(tilt)) + hessian * variances, gap)
        return tilt

    def _propose(self, count: int) -> tuple[Floats, Floats]:
        points = np.column_stack([grid.draw(count, self.rng) for grid in self.grids])
        z = self.rng.standard_normal((count, len(self.held)))
        points = _given_the_rest(self.ties, points, self.held, self.roots, z, self.tilt[self.held])
        _confirm(self.ties(points)[:, 0] - points @ self.tilt - 0.5 * np.sum(z * z, axis=1))
        return points, np.sum([self.grids[k].nll(points[:, k]) for k in self.held], axis=0) + np.zeros(count)

    def __call__(self, count: int) -> Floats:
        return by_rejection(self._propose, count, self.rng)
