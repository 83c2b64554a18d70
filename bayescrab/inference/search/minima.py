"""The search for modes.

The robust composition likelihood gives up on bins that it fits badly, so these objectives have many local minima.
Most differ in a year class or two, and NUTS passes between them. A few tell another story and give other advice.

Neighbouring minima have much the same Hessian. So a descent that borrows one takes a few hundred gradients, a thirtieth
of the work of a fresh one, and the search can afford hundreds of hops (`hops.py`) from the best minima so far.
"""

import copy
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property, partial
from typing import NamedTuple, Self

import numpy as np

from bayescrab import interrupts
from bayescrab.engine.program import Floats, Program, compile_program
from bayescrab.engine.scalars import inputs, total
from bayescrab.errors import InputError
from bayescrab.inference.search.hops import Hops
from bayescrab.inference.search.minimise import Minimum, Objective, descend, minimise, positive_inverse
from bayescrab.management.quantities import Quantities
from bayescrab.model.target import Target
from bayescrab.processors import in_threads
from bayescrab.stock import SizeStock

# Ways down from the ordinary start: logs of the factors by which samples shrink first, which makes the robust
# likelihood nearly quadratic.
_TEMPERING = ((-3.0,), (-4.0, -2.0, -1.0), (), (-5.0, -3.0))
_ROUGH = 0.1  # the gain at which a descent with fresh Hessians stops
_SAME_ADVICE = 0.2  # minima whose OFL, Bmsy and MMB differ by less than this share count as one mode
FARTHEST_MODE = 30.0  # in the objective, above the best
_MOST_EVENTS = 24
_CURVE_STEPS = 3
_MOST_SLOPES = 10  # in one vector of a user's model
_BATCH = 12  # hops that are tried together
RIVAL = 8.0  # minima this near the best, in the objective, are hopped from and borrowed from
# Minima are distinct if some parameter differs by this many SDs, and they are not two points on one plateau.
_APART, _SAME_VALUE = 1.0, 0.005


class Effort(NamedTuple):
    """Hopping stops after so many hops in a row that gain less than `gain`: `hops`, and `per_rival` for each minimum
    near the best, up to `most`. So a rugged objective gets a longer search."""

    gain: float
    hops: int
    per_rival: int
    most: int


_SHORT, _FOR_REFITTING, _THOROUGH = Effort(1.0, 18, 2, 36), Effort(0.004, 36, 4, 96), Effort(0.004, 96, 8, 360)


class Search:
    def __init__(self, target: Target, quantities: Quantities, rng: np.random.Generator) -> None:
        self.target, self.quantities, self.rng = target, quantities, rng
        self.minima: list[Minimum] = []
        self._program = target.objective
        self._hops = Hops(target, rng)
        self._inverse, self._inverse_at = np.zeros((0, 0)), np.inf

    def separate(self, first: Minimum, rng: np.random.Generator) -> Self:
        """Another search of the same objective, which knows of this minimum alone."""
        other = copy.copy(self)
        other.rng, other._hops, other.minima, other._inverse_at = rng, Hops(self.target, rng), [first], np.inf
        return other

    def objective(self) -> Objective:
        return Objective(self._program, self.target.lower, self.target.upper)

    @cached_property
    def _tempered(self) -> Program:
        symbols = inputs(len(self.target.slots) + 1)
        return compile_program(
            symbols, [total(self.target.components(symbols[:-1], log_tempering=symbols[-1]).values())]
        )

    def descend(self, start: Floats, tempering: Sequence[float] = ()) -> Minimum:
        for stage, log_factor in enumerate(tempering):
            tempered = Objective(self._tempered, self.target.lower, self.target.upper, (log_factor,))
            start = minimise(tempered, start, 0.3, 1 if stage else 3).x
        return minimise(self.objective(), start, _ROUGH, 25)

    def descend_both_ways(self, starts: Sequence[Floats], enough: float) -> list[Minimum]:
        """Straight down from each start, and with tempering too unless that ends below `enough`: the better end."""
        ends = in_threads(self.descend, starts)
        if short := [k for k, end in enumerate(ends) if not end.value < enough]:
            _ = self._tempered  # built before the threads need it
            again = in_threads(lambda k: self.descend(starts[k], _TEMPERING[0]), short)
            for k, end in zip(short, again, strict=True):
                ends[k] = min(ends[k], end, key=lambda m: m.value)
        return ends

    def _borrow_hessian(self) -> None:
        """From the best minimum, if that has moved on. No direction is left wider than about 3."""
        best = self.minima[0]
        if best.value < self._inverse_at - 1:
            hessian = self.objective().hessian(best.x) + 0.1 * np.eye(len(best.x))
            self._inverse, self._inverse_at = np.asfortranarray(positive_inverse(hessian, 1e-6)), best.value

    def hop_to(self, start: Floats) -> Minimum:
        """The second round frees what the first held on a bound."""
        objective, goal = self.objective(), self.minima[0].value
        end = descend(objective, start, self._inverse, 3e-3, goal)
        for _ in range(2):
            if end.value < goal + RIVAL or (np.isfinite(end.value) and not end.converged):
                before, end = end.value, descend(objective, end.x, self._inverse, 1e-4, goal)
                if before - end.value < 0.01:
                    break
        return end

    def _held_then_freed(self, start: Floats, k: int, size: float) -> Minimum:
        """Descend with one parameter held at this size, so that the rest must explain the data anew; then free it.

        That takes fresh Hessians: F may have to change ten-thousandfold to take the same catch from the crab left.
        """
        return self.hop_to(self._held(start, k, size, 3))

    def _held(self, start: Floats, k: int, size: float, rounds: int) -> Floats:
        held = self.objective()
        held.lower[k] = held.upper[k] = np.clip(size, held.lower[k], held.upper[k])
        return minimise(held, start, 0.3, rounds).x

    def _try(self, attempts: Iterable[Callable[[], Minimum]]) -> None:
        self.add(in_threads(lambda attempt: attempt(), list(attempts)))

    def add(self, ends: Iterable[Minimum]) -> None:
        self.minima = sorted([*self.minima, *(m for m in ends if np.isfinite(m.value))], key=lambda m: m.value)

    def _distinct(self, within: float) -> list[Minimum]:
        """The minima this near the best, less each that is much the same as a better one."""
        self._borrow_hessian()
        gaps, kept = _APART * np.sqrt(np.diag(self._inverse)), [self.minima[0]]
        for minimum in self.minima[1:]:
            if minimum.value > kept[0].value + within:
                break
            apart = (np.abs(np.array([m.x for m in kept]) - minimum.x) > gaps).any(axis=1).all()
            if apart and minimum.value > kept[-1].value + _SAME_VALUE:
                kept.append(minimum)
        return kept

    def begin(self, start: Floats | None, ways: int) -> None:
        """From `start` if there is one, else from the stock's starting values."""
        if start is not None:
            self._try([partial(self.descend, start)])
        if not self.minima:
            _ = self._tempered  # built before the threads need it
            self._try(partial(self.descend, self.target.given, tempering) for tempering in _TEMPERING[:ways])
        if not self.minima:
            start = np.clip(self.target.given, self.target.lower, self.target.upper)
            broken = [
                name
                for name, value in self.target.evaluate(self.target.components(), start).items()
                if not np.isfinite(value)
            ]
            raise InputError(
                f"{self.target.stock.name}: the model cannot be computed at its starting values, in: "
                f"{', '.join(broken) or 'its gradient'}"
            )

    def hop(self, parents: Sequence[Minimum], count: int) -> None:
        self._borrow_hessian()
        starts = self._hops.starts([m.x for m in parents], self._inverse, count)
        self._try(partial(self.hop_to, start) for start in starts)

    def rivals(self) -> list[Minimum]:
        return self._distinct(RIVAL)

    def improve(self, effort: Effort, enough: float = -np.inf) -> None:
        """It stops early at an objective below `enough`."""
        idle = 0
        for _ in range(10 * effort.most // _BATCH):
            self.minima = self._distinct(2 * FARTHEST_MODE)
            before = self.minima[0].value
            rivals = [m for m in self.minima if m.value < before + RIVAL]
            if before < enough or idle >= min(effort.hops + effort.per_rival * (len(rivals) - 1), effort.most):
                return
            self.hop(rivals, _BATCH)
            idle = idle + _BATCH if before - self.minima[0].value < effort.gain else 0

    def vary_events(self) -> None:
        """Which crab died in which year is the commonest choice between stories. So take each large block of M away,
        and make each small one as large as the largest."""
        self._borrow_hessian()
        best, slots = self.minima[0].x, self.target.slots
        events = [k for k, slot in enumerate(slots) if slot.path[0] == "natural_mortality" and slot.block_year]
        changes = [(k, size) for k in events for size in (0.0, best[events].max()) if abs(size - best[k]) > 0.5]
        changes.sort(key=lambda change: -abs(change[1] - best[change[0]]))
        self._try(partial(self._held_then_freed, best, k, size) for k, size in changes[:_MOST_EVENTS])

    def vary_curves(self) -> None:
        """A fishery's curve may fit as well by its foot alone, with a far higher F. So move each to the last class."""
        self._borrow_hessian()
        stock, best = self.target.stock, self.minima[0].x
        if isinstance(stock, SizeStock):
            last, fished = np.log(stock.population.size_edges[-1]), stock.fished()
            sizes = [k for k, x in enumerate(self.target.slots) if x.path[-1] == "size50" and x.path[1] in fished]
            movable = [k for k in sizes if best[k] < last < self.target.upper[k]]
            self._try(partial(self._moved_by_steps, best, k, last) for k in movable[:_MOST_EVENTS])

    def _moved_by_steps(self, start: Floats, k: int, end: float) -> Minimum:
        """So the curve flattens as it goes. In one leap, its foot would leave the data that guide it."""
        *between, _ = np.linspace(start[k], end, _CURVE_STEPS + 1)[1:]
        for size in between:
            start = self._held(start, k, size, 1)
        return self._held_then_freed(start, k, end)

    def _slopes(self) -> list[int]:
        """The positions of a user's free variables, single ones first. Long vectors are latent values, and left out."""
        slots, free = self.target.slots, self.target.lower < self.target.upper
        lengths = Counter(slot.path for slot in slots if slot.path[0] == "model")
        short = [k for k, slot in enumerate(slots) if free[k] and 0 < lengths[slot.path] <= _MOST_SLOPES]
        return sorted(short, key=lambda k: lengths[slots[k].path])[:_MOST_EVENTS]

    def vary_signs(self) -> None:
        """A slope times latent values fits as well with both signs turned. Only their priors tell the two apart."""
        self._borrow_hessian()
        best = self.minima[0].x
        self._try(partial(self._held_then_freed, best, k, -best[k]) for k in self._slopes())

    def explore(self, enough: float = -np.inf) -> None:
        """A short search, of hops and events by turns. It stops early at an objective below `enough`."""
        for _ in range(4):
            self.improve(_SHORT, enough)
            if (before := self.minima[0].value) < enough:
                return
            self.vary_events()
            self.vary_signs()
            for group in self.modes(2 * FARTHEST_MODE)[1:3]:
                self.hop(group[:3], _BATCH // 2)
            if self.minima[0].value > before - _SHORT.gain:
                return

    def modes(self, within: float = FARTHEST_MODE) -> list[list[Minimum]]:
        """The distinct minima, grouped by the advice they give and by the signs of a user's slopes.

        The best is first, and the best first within each group.
        """
        near = self._distinct(within)
        results = self.quantities(np.array([m.x for m in near]))
        advice = np.column_stack([results[name] for name in ("ofl", "bmsy", "mmb")])
        signs = np.sign([m.x[self._slopes()] for m in near])
        groups: dict[int, list[Minimum]] = {}
        for k, minimum in enumerate(near):
            alike = (
                j
                for j in groups
                if (np.abs(advice[k] - advice[j]) <= _SAME_ADVICE * np.maximum(advice[k], advice[j])).all()
                and (signs[k] == signs[j]).all()
            )
            groups.setdefault(next(alike, k), []).append(minimum)
        return list(groups.values())

    def polished(self, minimum: Minimum, tolerance: float = 1e-8) -> Minimum:
        return minimise(self.objective(), minimum.x, tolerance)

    def polished_modes(self, tolerance: float) -> list[list[Minimum]]:
        """A hop may have stopped short, so a group's best is polished, and the minima are grouped again."""
        done: list[Minimum] = []
        while True:
            groups = self.modes()
            rough = [group[0] for group in groups if not any(group[0] is m for m in done)]
            if not rough:
                return groups
            ends = in_threads(partial(self.polished, tolerance=tolerance), rough)
            done += ends
            others = [m for m in self.minima if not any(m is other for other in rough)]
            self.minima = sorted([*ends, *others], key=lambda m: m.value)


def searched(target: Target, quantities: Quantities, seed: int, thorough: bool, start: Floats | None) -> Search:
    """One search, from `start` or from the stock's starting values."""
    search = Search(target, quantities, np.random.default_rng([seed, 1]))
    with interrupts.held(0):
        search.begin(start, len(_TEMPERING) if thorough else 2)
    search.explore()
    if thorough:
        search.vary_curves()
        search.improve(_THOROUGH if start is None else _FOR_REFITTING)
        for group in search.modes()[1:3] if start is None else ():
            search.hop(group[:3], 2 * _BATCH)
    return search


def find_modes(
    target: Target, quantities: Quantities, seed: int, thorough: bool, start: Floats | None = None
) -> list[list[Minimum]]:
    """By one search. A thorough one looks for the very best minimum, and a short one for the right neighbourhoods."""
    return searched(target, quantities, seed, thorough, start).polished_modes(1e-8 if thorough else 1e-3)
