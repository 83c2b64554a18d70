"""The year that the OFL is for, at any directed F: its MMB, and its catch by fleet."""

from typing import Any

import numpy as np

from bayescrab.engine.program import Floats
from bayescrab.engine.scalars import inputs, total
from bayescrab.management.control_rule import f_within
from bayescrab.management.quantities import HIGHEST_F
from bayescrab.management.reference_year import ReferenceYear
from bayescrab.management.year_ahead import Stepper, YearAhead
from bayescrab.model.equations import SizeEquations
from bayescrab.model.target import Target

FATES = {"catch": "killed", "retained": "landed"}
_USUAL_F = 1.0  # most catches take less, and a search below it is twice as quick


class ComingYear:
    """For points (draw, parameter). Bycatch goes on at its recent F. Catches are biomass, in the stock's unit."""

    def __init__(self, target: Target, model: SizeEquations, points: Floats) -> None:
        year, [f] = ReferenceYear(model), inputs(1)
        fleet_f = year.fleet_f(f, 1.0)
        step = YearAhead(year, year.rates(fleet_f, year.recruits)).step
        outputs: dict[Any, Any] = {"mmb": year.mmb(step)}
        for name, fate in FATES.items():
            by_fleet = {(name, fleet): year.catch(step, {fleet: fleet_f[fleet]}, fate) for fleet in fleet_f}
            outputs |= by_fleet
            outputs[name] = total(by_fleet.values())
        self.fleets = list(fleet_f)
        self._at = Stepper(target, [f], outputs).at(points)

    def at(self, f: Floats | float) -> dict[Any, Floats]:
        """By draw: "mmb" at mating; the dead "catch" and the "retained"; and each of those two by (name, fleet)."""
        return self._at(f)

    def f_for(self, name: str, amount: float) -> Floats:
        """By draw, the directed F that takes this dead "catch" or "retained" catch. It is 0 if bycatch does already."""
        highest = np.where(self.at(_USUAL_F)[name] >= amount, _USUAL_F, HIGHEST_F)
        return f_within(lambda f, i: self._at(f, draws=i), {name: np.full(len(highest), amount)}, highest)

    def landed_under(self, abc: float) -> Floats:
        """By draw, the most that may be landed if all deaths, of discards and bycatch too, are to stay within `abc`."""
        f = self.f_for("catch", abc)
        return np.where(f > 0, self.at(f)["retained"], 0.0)
