"""Separate searches for the best mode, until several agree.

Chains that all start from one search cannot show that it ended in the wrong place, however well they mix. So further
searches set out from elsewhere, and use nothing that the others have found but the objective to be matched.
"""

import itertools
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from bayescrab.engine.program import Floats
from bayescrab.inference.search.minima import RIVAL, Effort, searched
from bayescrab.inference.search.minimise import Minimum
from bayescrab.management.quantities import Quantities
from bayescrab.model.parameters.slots import all_slots
from bayescrab.model.target import Target
from bayescrab.processors import in_threads
from bayescrab.stock import Stock

AGREES = 3.0  # a search that ends this near the best objective agrees with it: a density a twentieth as high
_FEWEST_AGREEING, _MOST_SEARCHES = 3, 9
_TOGETHER = 2  # searches that set out at once. It is not the number of cores, which must not change the result
_MATCHED = 1.0  # a search stops this near the best so far: to go on would only repeat the search that found that
_MANY_RIVALS = 10  # with so many minima near the best, a short search seldom ends at the very best of them
_LONG = Effort(0.3, 96, 8, 240)
_SCATTER, _USER_SCATTER = 0.1, 1.0  # SDs of a scattered start: in a stock's parameter, and in a user's PyMC variable
OWN, SCATTERED = "starting values", "scattered"


class End(NamedTuple):
    start: str  # where a search set out from
    objective: float


def starts_at_hand(target: Target, start: Floats | None) -> dict[str, Floats]:
    """By what they are: `start`, from a fit of a similar stock or objective, and the folder's own estimates."""
    starts = {} if start is None else {"a similar fit": start}
    if estimates := target.stock.gmacs_estimates:
        starts["GMACS's estimates"] = target.carry_over(estimates)
    return starts


def _scattered(target: Target, rng: np.random.Generator) -> Iterator[Floats]:
    """Around the values that the stock writes and around its pins, by turns. Noise that crosses a bound is reflected.

    Catch data fix F, which soon follows the rest. Where the model cannot be computed, the noise is halved.
    """
    lower, upper = target.lower, target.upper
    sds = [_USER_SCATTER if x.path[0] == "model" else _SCATTER * ("fishing" not in x.path) for x in target.slots]
    for centre in itertools.cycle([np.array([slot.written for slot in target.slots]), target.given]):
        noise = np.minimum(sds, (upper - lower) / 20) * rng.normal(size=len(sds))
        for _ in range(10):
            moved = np.clip(centre, lower, upper) + noise
            point = np.clip(2 * np.clip(moved, lower, upper) - moved, lower, upper)
            if np.isfinite(target.objective(point)).all():
                break
            noise /= 2
        yield point


class Searches:
    """`starts` are points that are at hand, by what they are. The first search is from the first of them, if any.

    `pool` has the minima of all the searches, and `ends` says how far each got by itself.
    """

    def __init__(
        self, target: Target, quantities: Quantities, seed: int, starts: Mapping[str, Floats], thorough: bool = False
    ) -> None:
        self.target, self._rng = target, np.random.default_rng([seed, 5])
        self._waiting = list((dict(starts) | {OWN: starts.get(OWN, target.given)}).items())
        name, first = self._waiting.pop(0)
        self.pool = searched(target, quantities, seed, thorough, first if starts else None)
        self.ends = [End(name, self.best.value)]
        self._scattered = _scattered(target, self._rng)
        self._searched_long_at = self.best.value if thorough else np.inf

    @property
    def best(self) -> Minimum:
        return self.pool.minima[0]

    @property
    def agreed(self) -> int:
        return sum(end.objective < self.best.value + AGREES for end in self.ends)

    @property
    def is_confirmed(self) -> bool:
        """Whether two searches came near enough for hops, and chains, to pass between their minima and the best."""
        return sum(end.objective < self.best.value + RIVAL for end in self.ends) > 1

    def search_again(self) -> None:
        starts = [
            self._waiting.pop(0) if self._waiting else (SCATTERED, next(self._scattered)) for _ in range(_TOGETHER)
        ]
        firsts = self.pool.descend_both_ways([point for _, point in starts], self.best.value + _MATCHED)
        for (name, _), first, rng in zip(starts, firsts, self._rng.spawn(_TOGETHER), strict=True):
            search = self.pool.separate(first, rng)
            if self.best.value + _MATCHED < first.value < np.inf:
                search.explore(enough=self.best.value + _MATCHED)
            if search.minima[0].value < self.best.value - _MATCHED:  # new ground, so it goes on
                search.explore()
            self.ends.append(End(name, search.minima[0].value))
            self.pool.add(search.minima)

    def search_until_agreed(self) -> None:
        """Where minima are many, the best of all the searches are hopped from together, as long as `fit` would."""
        while True:
            has_moved = self.best.value < self._searched_long_at - _MATCHED
            if has_moved and len(self.ends) > 1 and len(self.pool.rivals()) >= _MANY_RIVALS:
                self.pool.improve(_LONG)
                self._searched_long_at = self.best.value
            if not self._waiting and (self.agreed >= _FEWEST_AGREEING or len(self.ends) >= _MOST_SEARCHES):
                return
            self.search_again()

    def better_from(self, points: Floats) -> float:
        """Descends from points (point, parameter) that turned up later. If one ends well below the best, the search
        goes on from there. Gives how far the best objective has then fallen, and otherwise 0."""
        before, pool = self.best.value, self.pool
        pool.rivals()  # borrows the Hessian, before the threads need it
        ends = [end for end in in_threads(pool.hop_to, points) if end.value < before - AGREES]
        if not ends:
            return 0.0
        pool.add(ends)
        pool.explore()
        self.search_until_agreed()
        return before - self.best.value


def agreed_modes(
    target: Target, quantities: Quantities, seed: int, thorough: bool, start: Floats | None = None
) -> list[list[Minimum]]:
    """As `find_modes`, with separate searches until several agree."""
    searches = Searches(target, quantities, seed, starts_at_hand(target, start), thorough)
    searches.search_until_agreed()
    return searches.pool.polished_modes(1e-8 if thorough else 1e-3)


def best_unprompted(stock: Stock) -> Floats:
    """The best minimum of `fit`'s objective that is found with no pin, par or seed to start from. So whatever is
    estimated there and then fixed, as Francis's weights are, depends on the stock alone."""
    written = {slot.name: slot.written for slot in all_slots(stock)}
    target = Target(stock.model_copy(update={"gmacs_estimates": {}}), overrides=written)
    return agreed_modes(target, Quantities(target), 0, thorough=False)[0][0].x
