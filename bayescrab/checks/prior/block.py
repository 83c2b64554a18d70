"""Parameters that the prior ties to each other and to no others."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from bayescrab.checks.prior.grid import Grid
from bayescrab.engine.program import Floats, Program, compile_program
from bayescrab.engine.scalars import Number, Scalar, total
from bayescrab.engine.structure import Term, independent_sets, substituted
from bayescrab.model.target import Target


@dataclass(frozen=True)
class Block:
    """`members` are positions in the target, and `terms` add up to minus their log prior.

    `typical` holds two plausible points of the target, of shape (2, parameters). Other arrays are over the members.
    """

    target: Target
    members: list[int]
    terms: list[Term]
    typical: Floats

    @property
    def lower(self) -> Floats:
        return self.target.lower[self.members]

    @property
    def upper(self) -> Floats:
        return self.target.upper[self.members]

    @property
    def anchors(self) -> Floats:
        """The two typical points."""
        return self.typical[:, self.members]

    def nll(self, terms: Sequence[Term] | None = None) -> Program:
        """The sum of these terms, or of all, as a function of the members."""
        symbols = [self.target.symbols[member] for member in self.members]
        return compile_program(symbols, [total(term.value for term in (self.terms if terms is None else terms))])

    def nll_at(self, values: Sequence[Scalar]) -> Number:
        """The sum of all terms, at symbolic values of the members."""
        symbols = [self.target.symbols[member] for member in self.members]
        return substituted(total(term.value for term in self.terms), symbols, values)

    def marginal(self, k: int, tilt: float = 0.0) -> Grid:
        """The density of the k-th member under the terms that are its alone, times exp(-tilt x)."""
        member = self.members[k]
        alone = [term.value for term in self.terms if term.inputs == {member}]
        nll = compile_program([self.target.symbols[member]], [total(alone)])
        return Grid(lambda x: nll(x[:, None])[:, 0] + tilt * x, self.lower[k], self.upper[k])

    def holds(self, points: Floats) -> np.ndarray:
        return ((points >= self.lower) & (points <= self.upper)).all(axis=-1)

    def parts(self) -> list[Self]:
        """The smallest blocks that it falls into."""
        return [
            replace(self, members=members, terms=[term for term in self.terms if not term.inputs.isdisjoint(members)])
            for members in independent_sets(self.members, self.terms)
        ]
