"""Independent draws from a block, by the first method that suits it."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from bayescrab.checks.prior.block import Block
from bayescrab.checks.prior.gaussian import FewTies, GivenScales, Sampler, Unsuited, by_rejection
from bayescrab.engine.program import Floats

_TRIAL_DRAWS = 200


class Thinned:
    """The block without its widest square, such as the penalty on the sex ratio of all recruits.

    A square is never negative, so keeping each draw with the chance exp(-square) puts it back exactly.
    """

    def __init__(self, block: Block, rng: np.random.Generator) -> None:
        squares = [term for term in block.terms if term.is_square and len(term.inputs) > len(block.members) / 2]
        if not squares:
            raise Unsuited
        widest = max(squares, key=lambda term: len(term.inputs))
        rest = replace(block, terms=[term for term in block.terms if term is not widest])
        self.rng, self.square, self.size = rng, block.nll([widest]), len(block.members)
        self.parts = [
            (np.searchsorted(block.members, part.members), direct_sampler(part, rng, may_thin=False))
            for part in rest.parts()
        ]

    def _propose(self, count: int) -> tuple[Floats, Floats]:
        points = np.empty((count, self.size))
        for columns, sampler in self.parts:
            points[:, columns] = sampler(count)
        return points, self.square(points)[:, 0]

    def __call__(self, count: int) -> Floats:
        return by_rejection(self._propose, count, self.rng)


def direct_sampler(block: Block, rng: np.random.Generator, may_thin: bool = True) -> Sampler:
    """Raises Unsuited if no method passes a trial. The sampler may still raise it."""
    if len(block.members) == 1:
        grid = block.marginal(0)
        return lambda count: grid.draw(count, rng)[:, None]
    for method in (GivenScales, FewTies, Thinned) if may_thin else (GivenScales, FewTies):
        with suppress(Unsuited):
            sampler = method(block, rng)
            sampler(_TRIAL_DRAWS)
            return sampler
    raise Unsuited
