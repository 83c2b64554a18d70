"""The State of Alaska's harvest strategies, on the modelled population at the time of the survey."""

import numpy as np

from bayescrab.engine.program import Floats
from bayescrab.engine.scalars import Number
from bayescrab.model.population import History
from bayescrab.ops.dynamics import Numbers
from bayescrab.stock.management import ControlRule, StateStrategy

APPROXIMATIONS = {
    "stepped": "Effective spawning biomass is approximated by mature female biomass, as if there were always males "
    "enough. The strategy sees the modelled population, not the State's own estimate.",
    "sloped": "The cap counts all large males, since the model has no old-shell crab to count at a quarter, "
    "and starts at the nearest size class. The strategy sees the modelled population, not the survey's estimate.",
}


def indicators(history: History, numbers: Numbers, year: int, strategy: StateStrategy) -> list[Number]:
    """Mature male and female biomass, their numbers, and the number of males large enough to count towards the cap."""

    def amount(sex: str, biomass: bool) -> Number:
        groups = [(g, n) for g, n in numbers.items() if g.sex == sex]
        return history.add_up(
            n * (history.mature(g, year, False) * (history.weight(g, year) if biomass else 1.0)) for g, n in groups
        ).sum()

    large = (history.processes.edges[:-1] >= strategy.cap_size).astype(float)
    legal = history.add_up(n * large for g, n in numbers.items() if g.sex == "male").sum()
    return [amount("male", True), amount("female", True), amount("male", False), amount("female", False), legal]


def limits(strategy: StateStrategy, rule: ControlRule, found: Floats, reference: Floats) -> tuple[Floats, Floats]:
    """The most that may be landed, in biomass and in numbers. `reference` is the reference years' mature biomass."""
    male_biomass, female_biomass, males, females, legal = found.T
    if strategy.form == "stepped":
        rate = np.array([0, *strategy.rates])[np.searchsorted(strategy.thresholds, female_biomass, side="right")]
        rate = np.where(females < strategy.minimum_mature_females, 0, rate)
        return np.full(len(found), np.inf), np.minimum(rate * males, strategy.cap * legal)
    status = (male_biomass + female_biomass) / reference
    rate = np.where(status > rule.beta, strategy.rates[0] * np.minimum((status - rule.alpha) / (1 - rule.alpha), 1), 0)
    return rate * male_biomass, strategy.cap * legal
