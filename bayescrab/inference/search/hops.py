"""Starting points near known minima, from which a descent may reach another.

Minima mostly differ in a few neighbouring year classes, so the choices made in different years can be combined.
"""

from collections.abc import Sequence

import numpy as np

from bayescrab.engine.program import Floats
from bayescrab.model.target import Target


class Hops:
    def __init__(self, target: Target, rng: np.random.Generator) -> None:
        self.given, self.rng = target.given, rng
        slots = target.slots
        # Catch data fix F, which soon follows the rest. Shaking it would only lengthen the descent.
        self._shaken = np.array(["fishing" not in slot.path for slot in slots])
        self._year = np.array(
            [slot.label if slot.path[0] == "recruitment" and isinstance(slot.label, int) else np.nan for slot in slots]
        )
        self._years = np.unique(self._year[np.isfinite(self._year)])
        self._count = 0

    def _some_years(self) -> Floats:
        """Marks the recruitment of 1 to 11 years in a row."""
        middle = self.rng.choice(self._years) if len(self._years) else np.nan
        return np.abs(self._year - middle) <= self.rng.integers(6)

    def starts(self, minima: Sequence[Floats], covariance: Floats, count: int) -> list[Floats]:
        """`minima` are best first; half the starts are from the best. `covariance` is the inverse Hessian there."""
        rng, root, sd = self.rng, np.linalg.cholesky(covariance), np.sqrt(np.diag(covariance))

        def any_minimum() -> Floats:
            return minima[int(len(minima) * rng.random() ** 2)]

        def along_ridges(x: Floats) -> Floats:
            return x + np.clip(rng.uniform(2, 5) * root @ rng.normal(size=len(x)), -3, 3)

        def each_by_itself(x: Floats) -> Floats:
            return x + rng.uniform(1, 3) * np.minimum(sd, 0.5) * rng.normal(size=len(x)) * self._shaken

        def partly_reset(x: Floats) -> Floats:
            return np.where((rng.random(len(x)) < rng.uniform(0.1, 0.5)) & self._shaken, self.given, x)

        def new_year_classes(x: Floats) -> Floats:
            years = self._some_years()
            return np.where(years, 1.5 * rng.normal(size=len(x)), x) if years.any() else along_ridges(x)

        def combined(x: Floats) -> Floats:
            """Add what separates two minima."""
            step = any_minimum() - any_minimum()
            return x + step if step.any() else along_ridges(x)

        ways = (along_ridges, partly_reset, new_year_classes, along_ridges, each_by_itself, new_year_classes, combined)
        chosen = [ways[(self._count + k) % len(ways)] for k in range(count)]
        self._count += count
        return [way(minima[0] if rng.random() < 0.5 else any_minimum()) for way in chosen]
