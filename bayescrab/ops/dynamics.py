"""One year of the population. The fit, the reference points and the projections all step through `Year`.

Within a season crab die, then molt (in the growth season), then recruit (in the recruitment season).
A row has one number per size class. M and F are per year; Z is summed over a season, and has no unit.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayescrab.engine.rows import AnyRow, Row, Transition, decay, scaled, stored, summed
from bayescrab.engine.scalars import Number, exp
from bayescrab.stock.settings.biology import Group, Seasons

type Numbers = Mapping[Group, AnyRow]


class Gear(NamedTuple):
    """By size, per unit of F: the crab a fleet catches, those it lands, and those that die (landed or discarded)."""

    caught: AnyRow
    landed: AnyRow
    killed: AnyRow


def gear(selectivity: AnyRow, retention: AnyRow, handling_mortality: float) -> Gear:
    """caught = s, landed = s r, killed = s (r + (1 - r) h), for rows of selectivity s and retention r.

    h is the share of discards that die.
    """
    caught = stored(selectivity + 1e-10)
    return Gear(
        caught, caught * retention, stored(caught * (retention * (1 - handling_mortality) + handling_mortality))
    )


class Molt(NamedTuple):
    probability: AnyRow
    transition: Transition
    maturing: AnyRow


@dataclass(frozen=True)
class Rates:
    """What acts on the population in one year. M is a number, or a row if it differs by size."""

    natural_mortality: Mapping[tuple[str, str], Number | AnyRow]  # by sex and maturity
    season_shares: Sequence[float]
    fishing: Mapping[tuple[str, int], Sequence[tuple[Number, Gear]]]  # by sex and season
    molt: Mapping[str, Molt]
    recruits: Mapping[str, AnyRow]


class Year:
    """Numbers by size at the start of each season (`numbers[season]`), and at the end of the year (`end`)."""

    def __init__(self, start: Numbers, rates: Rates, seasons: Seasons, terminal_molt: bool, classes: int) -> None:
        self.rates, self.seasons, self.classes = rates, seasons, classes
        self._mortality: dict[tuple[str, str, int], tuple[AnyRow, AnyRow]] = {}
        self.numbers: dict[int, Numbers] = {}
        # Seasons with natural mortality alone are merged: `waiting` is their share of M since `base`.
        base, waiting, now = start, 0.0, start
        for season in range(1, seasons.count + 1):
            self.numbers[season] = now
            if any((sex, season) in rates.fishing for sex in rates.molt):
                base = now = {g: stored(n * self._survival(g, season)) for g, n in now.items()}
                waiting = 0.0
            elif rates.season_shares[season - 1]:
                waiting += rates.season_shares[season - 1]
                now = {g: scaled(self._natural_survival(g, waiting), n) for g, n in base.items()}
            if season in (seasons.growth, seasons.recruitment):
                now = self._molt(now, terminal_molt) if season == seasons.growth else now
                now = self._recruit(now) if season == seasons.recruitment else now
                base = now = {g: stored(n) for g, n in now.items()}
                waiting = 0.0
        self.end: Numbers = {g: stored(n) for g, n in now.items()}

    def mortality(self, sex: str, maturity: str, season: int) -> tuple[AnyRow, AnyRow]:
        """Two rows of Z over the season: counting the crab that are killed, and counting all that are caught.

        Z = tau M + sum of F killed, and Z* = tau M + sum of F caught, with tau the season's share of M.
        """
        if (sex, maturity, season) not in self._mortality:
            natural = (
                scaled(self.rates.natural_mortality[sex, maturity], np.full(self.classes, 1.0))
                * self.rates.season_shares[season - 1]
            )
            fleets = self.rates.fishing.get((sex, season), ())
            self._mortality[sex, maturity, season] = (
                stored(summed([natural, *(scaled(f, gear.killed) for f, gear in fleets)], self.classes)),
                stored(summed([natural, *(scaled(f, gear.caught) for f, gear in fleets)], self.classes)),
            )
        return self._mortality[sex, maturity, season]

    def decay_rate(self, sex: str, maturity: str, season: int, swapped: bool = False) -> AnyRow:
        """The row Z of the catch equation: Z* in an instantaneous season, where no crab is caught twice."""
        killed, caught = self.mortality(sex, maturity, season)
        return caught if (season in self.seasons.instantaneous) != swapped else killed

    def exposure(self, sex: str, maturity: str, season: int, swapped: bool = False) -> AnyRow:
        """The row (1 - exp(-Z)) / Z. Times F, selectivity and the season's first numbers, it is the catch in crab."""
        return decay(self.decay_rate(sex, maturity, season, swapped))[1]

    def _survival(self, group: Group, season: int) -> AnyRow:
        """The row of shares that live through the season: exp(-Z), or 1 - Z (1 - exp(-Z*)) / Z* if instantaneous."""
        killed, _ = self.mortality(group.sex, group.maturity, season)
        if season in self.seasons.instantaneous:
            return 1 - killed * self.exposure(group.sex, group.maturity, season)
        return decay(killed)[0]

    def _natural_survival(self, group: Group, share: float) -> Number | AnyRow:
        """exp(-share M): a number, or a row if M differs by size."""
        z = self.rates.natural_mortality[group.sex, group.maturity] * share
        return decay(z)[0] if isinstance(z, Row | np.ndarray) else exp(-z)

    def _molt(self, numbers: Numbers, terminal_molt: bool) -> Numbers:
        """N' = N (1 - p) + (N p) G, in crab, for the row p of chances to molt and the (from, to) matrix G.

        Crab that molt have a new shell, and the others an old one. Immature crab that molt mature with the chance of
        their new size. With a terminal molt, p is 0 for mature crab.
        """
        after: dict[Group, AnyRow] = defaultdict(lambda: np.zeros(self.classes))
        molting: dict[Group, AnyRow] = defaultdict(lambda: np.zeros(self.classes))
        for group, n in numbers.items():
            new, old = (group if group.shell == "all" else group._replace(shell=shell) for shell in ("new", "old"))
            if terminal_molt and group.maturity == "mature":
                after[old] = after[old] + n
            else:
                probability = self.rates.molt[group.sex].probability
                after[old] = after[old] + n * (1 - probability)
                molting[new] = molting[new] + n * probability
        for group, n in molting.items():
            molt = self.rates.molt[group.sex]
            grown = molt.transition.apply(n)
            if group.maturity == "immature":
                mature = group._replace(maturity="mature")
                after[mature] = after[mature] + grown * molt.maturing
                grown = grown * (1 - molt.maturing)
            after[group] = after[group] + grown
        return {group: after[group] for group in numbers}

    def _recruit(self, numbers: Numbers) -> Numbers:
        """N' = N + R, in crab, for each sex's immature, new-shell group."""
        return {
            group: n if group.maturity == "mature" or group.shell == "old" else n + self.rates.recruits[group.sex]
            for group, n in numbers.items()
        }
