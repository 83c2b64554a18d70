"""The State of Alaska's harvest strategies: from their inputs to the total allowable catch (TAC), for many draws."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bayescrab.engine.program import Floats
from bayescrab.errors import InputError
from bayescrab.stock import SizeStock, Stock
from bayescrab.stock.numbers_unit import crab_per_unit
from bayescrab.stock.settings.state_strategy import StateStrategy, bundled_strategies
from bayescrab.stock.stock import TONNES_PER_UNIT

LIMITS = ("closed", "rate", "cap", "abc")
_ROUNDING = 1 + 1e-12  # an amount that is on a threshold, but for a conversion of units, has reached it


class Tac(NamedTuple):
    """By draw. Catches are landed biomass, in the stock's unit."""

    tac: Floats
    rate: Floats  # that the strategy sets, before the cap and the ABC; 0 where it closes the fishery
    limited_by: NDArray[np.str_]  # one of LIMITS
    at_rate: Floats  # the catch at that rate
    cap: Floats  # the most that the large males allow

    @property
    def before_abc(self) -> Floats:
        return np.minimum(self.at_rate, self.cap)


def strategy_of(stock: Stock) -> StateStrategy:
    """The stock's strategy, with its constants in the stock's units of biomass and of numbers."""
    if not isinstance(stock, SizeStock):
        raise InputError(f"{stock.label} is a random walk: it has no numbers at size for the State's strategy")
    if not (strategy := stock.state_strategy):
        raise InputError(
            f'{stock.label} has no state_strategy: put state_strategy = "NAME" at the top of its stock.toml, or of a '
            f"bayescrab.toml beside its gmacs.dat, with one of {', '.join(bundled_strategies())}"
        )
    if strategy.units is None:
        return strategy
    biomass, crab = TONNES_PER_UNIT[strategy.units] / TONNES_PER_UNIT[stock.units], crab_per_unit(stock)
    assert crab  # a stock without is refused when it is read
    converted: dict[str, Any] = {
        "units": None,
        "thresholds": tuple(threshold * biomass for threshold in strategy.thresholds),
        "minimum_mature_females": strategy.minimum_mature_females / crab,
    }
    if strategy.reference_mean:
        converted["reference_mean"] = strategy.reference_mean * (
            1 / crab if strategy.form == "proportional" else biomass
        )
    for name in ("legal_weight", "mature_weight"):
        if isinstance(weight := getattr(strategy, name), float):
            converted[name] = weight * biomass * crab
    return strategy.model_copy(update=converted)


def _rate(strategy: StateStrategy, inputs: Mapping[str, Floats]) -> Floats:
    """With s the status, r the highest rate, and g(s) rising in a line from 0 at `closed_below` to 1 at s = 1:

    stepped: the rate of the highest threshold that effective spawning biomass has reached.
    proportional: r min(s, 1).
    sloped: lowest + (r - lowest) g(s).
    dimmed: lowest + (r - lowest) g(s) g(status of females).
    """
    if strategy.form == "stepped":
        step = np.searchsorted(strategy.thresholds, inputs["effective_spawning_biomass"] * _ROUNDING, side="right")
        has_females = inputs["mature_females"] * _ROUNDING >= strategy.minimum_mature_females
        return np.where(has_females, np.array([0, *strategy.rates])[step], 0.0)
    status, [highest] = inputs["status"], strategy.rates
    if strategy.form == "proportional":
        rate = highest * np.minimum(status, 1)
    else:
        lowest, ends = min(strategy.lowest_rate, highest), [strategy.closed_below, 1]
        dimmer = np.interp(inputs["female_status"], ends, [0, 1]) if strategy.form == "dimmed" else 1.0
        rate = lowest + (highest - lowest) * np.interp(status, ends, [0, 1]) * dimmer
    return np.where(status * _ROUNDING >= strategy.closed_below, rate, 0.0)


def state_tac(stock: Stock, inputs: Mapping[str, ArrayLike], abc: ArrayLike = np.inf) -> Tac:
    """TAC = min(rate x mature males, cap x large males, abc), each as biomass, for `rule_inputs` by draw.

    `abc` is the most that may be landed under the ABC: a number, or one for each draw.
    """
    strategy = strategy_of(stock)
    known = {name: np.asarray(values, dtype=float) for name, values in inputs.items()}
    rate = _rate(strategy, known)
    if strategy.form in ("sloped", "dimmed"):
        males, large = known["mature_male_biomass"], known["exploitable_males"]
    else:
        males, large = known["mature_males"] * known.get("mature_weight", known["legal_weight"]), known["legal_males"]
    ceilings = np.array(np.broadcast_arrays(rate * males, strategy.cap * large * known["legal_weight"], abc))
    limited_by = np.array(LIMITS)[np.where(rate > 0, 1 + ceilings.argmin(axis=0), 0)]
    return Tac(ceilings.min(axis=0), rate, limited_by, ceilings[0], ceilings[1])
