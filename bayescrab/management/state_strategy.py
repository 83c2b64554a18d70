"""The State of Alaska's harvest strategies, on the modelled population at the time of the survey."""

import numpy as np

from bayescrab.engine.program import Floats
from bayescrab.engine.scalars import Number
from bayescrab.model.processes.population import History
from bayescrab.ops.dynamics import Numbers
from bayescrab.stock.settings.state_strategy import StateStrategy

APPROXIMATIONS = {
    "stepped": "Effective spawning biomass is approximated by mature female biomass, as if there were always males "
    "enough. The strategy sees the modelled population, not the State's own estimate.",
    "sloped": "The cap starts at the nearest size class, and counts old-shell males in full unless the stock's "
    "compositions tell shell conditions apart. The strategy sees the modelled population, not the survey's estimate.",
}
_ROUNDING = 1 + 1e-12  # a biomass that is on a threshold, but for a conversion of units, has reached it


def indicators(history: History, numbers: Numbers, year: int, strategy: StateStrategy) -> list[Number]:
    """Mature male and female biomass, their numbers, and the number of males large enough to count towards the cap."""

    def amount(sex: str, biomass: bool) -> Number:
        groups = [(g, n) for g, n in numbers.items() if g.sex == sex]
        return history.add_up(
            n * (history.mature(g, year, False) * (history.weight(g, year) if biomass else 1.0)) for g, n in groups
        ).sum()

    large = (history.processes.edges[:-1] >= strategy.cap_size).astype(float)
    counted = {"old": strategy.old_shell_share} if strategy.form == "sloped" else {}
    legal = history.add_up(n * (large * counted.get(g.shell, 1.0)) for g, n in numbers.items() if g.sex == "male").sum()
    return [amount("male", True), amount("female", True), amount("male", False), amount("female", False), legal]


def limits(strategy: StateStrategy, amounts: Floats, reference: Floats) -> tuple[Floats, Floats]:
    """The most that may be landed, in biomass and in numbers, for each row of `amounts` (draw, the 5 indicators).

    stepped: rates[k] x mature males, where thresholds[k] is the highest that mature female biomass has reached.
    sloped: u x MMB, with s = total mature biomass / `reference`, its mean in the reference years.
        u = 0 up to s = closed_below, and then rises in a line from lowest_rate to rates[0] at s = 1.
    """
    male_biomass, female_biomass, males, females, legal = amounts.T
    if strategy.form == "stepped":
        step = np.searchsorted(strategy.thresholds, female_biomass * _ROUNDING, side="right")
        rate = np.where(females < strategy.minimum_mature_females, 0, np.array([0, *strategy.rates])[step])
        return np.full(len(amounts), np.inf), np.minimum(rate * males, strategy.cap * legal)
    status, highest = (male_biomass + female_biomass) / reference, strategy.rates[0]
    rate = np.interp(status, [strategy.closed_below, 1], [min(strategy.lowest_rate, highest), highest])
    return np.where(status > strategy.closed_below, rate, 0) * male_biomass, strategy.cap * legal
