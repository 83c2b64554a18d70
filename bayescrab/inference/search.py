"""The search for modes.

The robust composition likelihood gives up on bins that it fits badly, so these objectives have many local minima.
Most differ in a year class or two, and NUTS passes between them. A few tell another story and give other advice.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property, partial

import numpy as np

from bayescrab.engine.program import Floats, Program, compile_program
from bayescrab.engine.scalars import inputs, total
from bayescrab.errors import InputError
from bayescrab.inference.minimise import Minimum, Objective, minimise, positive_inverse
from bayescrab.management.quantities import Quantities
from bayescrab.model.target import Target
from bayescrab.processors import in_threads

# Ways down from the ordinary start: logs of the factors by which samples shrink first, which makes the robust
# likelihood nearly quadratic.
_TEMPERING = ((-3.0,), (-4.0, -2.0, -1.0), (), (-5.0, -3.0))
_ROUGH = 1e-3
_SAME_ADVICE = 0.2  # minima whose OFL, Bmsy and MMB differ by less than this share count as one mode
FARTHEST_MODE = 30.0  # in the objective, above the best
_MOST_EVENTS = 16


class Search:
    def __init__(self, target: Target, quantities: Quantities, rng: np.random.Generator) -> None:
        self.target, self.quantities, self.rng = target, quantities, rng
        self.minima: list[Minimum] = []
        self._program = target.objective

    def objective(self) -> Objective:
        return Objective(self._program, self.target.lower, self.target.upper)

    @cached_property
    def _tempered(self) -> Program:
        symbols = inputs(len(self.target.slots) + 1)
        return compile_program(
            symbols, [total(self.target.components(symbols[:-1], log_tempering=symbols[-1]).values())]
        )

    def _descend(self, start: Floats, tempering: Sequence[float] = ()) -> Minimum:
        for log_factor in tempering:
            start = minimise(
                Objective(self._tempered, self.target.lower, self.target.upper, (log_factor,)), start, 0.3, 8
            ).x
        return minimise(self.objective(), start, _ROUGH, 25)

    def _without_event(self, start: Floats, k: int) -> Minimum:
        """Descend with one block of M held at no effect, so that something else must explain the data; then free it."""
        held = self.objective()
        held.lower[k] = held.upper[k] = max(held.lower[k], 0.0)
        return self._descend(minimise(held, start, 0.3, 8).x)

    def _try(self, attempts: Iterable[Callable[[], Minimum]]) -> None:
        found = in_threads(lambda attempt: attempt(), list(attempts))
        self.minima = sorted([*self.minima, *(m for m in found if np.isfinite(m.value))], key=lambda m: m.value)

    def begin(self, start: Floats | None, ways: int) -> None:
        """From `start` if there is one, else from the stock's starting values."""
        if start is not None:
            self._try([partial(self._descend, start)])
        if not self.minima:
            _ = self._tempered  # built before the threads need it
            self._try(partial(self._descend, self.target.given, tempering) for tempering in _TEMPERING[:ways])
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

    def shake(self, point: Floats, count: int = 4) -> None:
        """Start again from around a point: half with noise of three SDs, half with some parameters reset."""
        noise = np.minimum(3 * np.sqrt(np.diag(positive_inverse(self.objective().hessian(point)))), 1.0)
        starts = [
            np.where(self.rng.random(len(point)) < 0.3, self.target.given, point)
            if k % 2
            else point + noise * self.rng.normal(size=len(point))
            for k in range(count)
        ]
        self._try(partial(self._descend, start) for start in starts)

    def improve(self, gain: float, patience: int, most_rounds: int, count: int = 4) -> None:
        """Shake the best minimum until `patience` rounds in a row gain less than `gain`."""
        idle = 0
        for _ in range(most_rounds):
            before = self.minima[0]
            self.shake(before.x, count)
            idle = idle + 1 if before.value - self.minima[0].value < gain else 0
            if idle == patience:
                return

    def drop_events(self) -> None:
        best = self.minima[0].x
        slots = self.target.slots
        events = [
            k
            for k, slot in enumerate(slots)
            if slot.path[0] == "natural_mortality" and slot.block_year and best[k] > 0.5
        ]
        self._try(partial(self._without_event, best, k) for k in sorted(events, key=lambda k: -best[k])[:_MOST_EVENTS])

    def modes(self, within: float = FARTHEST_MODE) -> list[list[Minimum]]:
        """The distinct minima, grouped by the advice they give; best first, and best first within each group."""
        near = [m for m in self.minima if m.value < self.minima[0].value + within]
        near = [m for k, m in enumerate(near) if k == 0 or m.value - near[k - 1].value > 5 * _ROUGH]
        found = self.quantities(np.array([m.x for m in near]))
        advice = np.column_stack([found[name] for name in ("ofl", "bmsy", "mmb")])
        groups: dict[int, list[Minimum]] = {}
        for k, minimum in enumerate(near):
            alike = (
                j
                for j in groups
                if (np.abs(advice[k] - advice[j]) <= _SAME_ADVICE * np.maximum(advice[k], advice[j])).all()
            )
            groups.setdefault(next(alike, k), []).append(minimum)
        return list(groups.values())

    def polished(self, minimum: Minimum) -> Minimum:
        return minimise(self.objective(), minimum.x, 1e-8)


def find_modes(
    target: Target, quantities: Quantities, seed: int, thorough: bool, start: Floats | None = None
) -> list[list[Minimum]]:
    """A thorough search looks for the very best minimum. A sampler needs only the right neighbourhoods."""
    search = Search(target, quantities, np.random.default_rng([seed, 1]))
    search.begin(start, len(_TEMPERING) if thorough else 2)
    if thorough:
        search.improve(gain=0.005, patience=4 if start is None else 2, most_rounds=14)
    else:
        search.improve(gain=3.0, patience=1, most_rounds=8)
    before = search.minima[0].value
    search.drop_events()
    if search.minima[0].value < before - 0.5:
        search.improve(gain=0.5, patience=2 if thorough else 1, most_rounds=8)
    for group in search.modes(2 * FARTHEST_MODE)[1:3] if thorough and start is None else ():
        search.shake(group[0].x, 8)
    groups = search.modes()
    best = in_threads(search.polished, [group[0] for group in groups])
    return sorted(
        ([first, *group[1:]] for first, group in zip(best, groups, strict=True)), key=lambda group: group[0].value
    )
