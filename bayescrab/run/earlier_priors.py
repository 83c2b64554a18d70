"""Runs whose added priors were centred on a pin's starting values, as they were in the first two releases."""

from collections.abc import Mapping
from typing import Any

from bayescrab.model.parameters.slots import PRIORS_AROUND_PINS
from bayescrab.stock import SizeStock, Stock


def with_priors_of(stock: Stock, summary: Mapping[str, Any]) -> Stock:
    """The stock of a saved run, with the density that its draws are of. Its checks and peels then share that."""
    priors = summary["priors"]
    is_earlier = isinstance(priors, Mapping) and priors.get("added") and "around" not in priors
    if is_earlier and isinstance(stock, SizeStock) and stock.pinned and PRIORS_AROUND_PINS not in stock.conventions:
        return stock.model_copy(update={"conventions": (*stock.conventions, PRIORS_AROUND_PINS)})
    return stock
