"""What managers fear: years of low recruitment, a die-off, and surveys that do not sail."""

from dataclasses import dataclass

import numpy as np

from bayescrab.errors import InputError

type Years = tuple[int, int]

_LARGEST_DIE_OFF = 100.0  # times M
_FORMS = {
    "low_recruitment": ("first year", "last year", "share"),
    "die_off": ("first year", "last year", "factor"),
    "lost_surveys": ("first year", "last year"),
}


@dataclass(frozen=True)
class Shocks:
    """Each is (first year, last year), and for the first two a factor on recruitment or on M."""

    low_recruitment: tuple[int, int, float] | None = None
    die_off: tuple[int, int, float] | None = None
    lost_surveys: Years | None = None

    def check(self, years: range) -> None:
        """`years` are those simulated. The survey that opens the first of them is among the real data."""
        for name, form in _FORMS.items():
            given = getattr(self, name)
            if given is not None and (isinstance(given, str) or np.shape(given) != (len(form),)):
                raise InputError(f"write {name} as ({', '.join(form)}), not {given!r}")
        faults = []
        for name, given, first in (
            ("low recruitment", self.low_recruitment, years[0]),
            ("the die-off", self.die_off, years[0]),
            ("lost surveys", self.lost_surveys, years[0] + 1),
        ):
            if given and not first <= given[0] <= given[1] <= years[-1]:
                faults.append(f"the years of {name}, {given[0]}-{given[1]}, must lie, in order, in {first}-{years[-1]}")
        if self.low_recruitment and not 0 < self.low_recruitment[2] < 1:
            faults.append(f"low recruitment is a share above 0 and below 1, not {self.low_recruitment[2]:g}")
        if self.die_off and not 1 < self.die_off[2] <= _LARGEST_DIE_OFF:
            faults.append(f"a die-off multiplies M by more than 1, up to {_LARGEST_DIE_OFF:g}; not {self.die_off[2]:g}")
        if faults:
            raise InputError(*faults)

    @property
    def lost(self) -> range:
        return range(self.lost_surveys[0], self.lost_surveys[1] + 1) if self.lost_surveys else range(0)

    def on_recruits(self, year: int) -> float:
        return _factor(self.low_recruitment, year)

    def on_mortality(self, year: int) -> float:
        return _factor(self.die_off, year)


def _factor(shock: tuple[int, int, float] | None, year: int) -> float:
    return shock[2] if shock and shock[0] <= year <= shock[1] else 1.0
