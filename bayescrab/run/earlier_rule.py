"""Runs saved before Fmsy, Bmsy and the coming year each had their own M. Where M varies, they keep their rule."""

from collections.abc import Mapping
from typing import Any

from bayescrab.management.reference_mortality import rate_paths
from bayescrab.stock import SizeStock, Stock
from bayescrab.stock.settings.management import AVERAGED_MORTALITY

MARK = {"mortality_rule": 2}  # in the summary of every later run
EARLIER_RULE = (
    "This run used the earlier rule for a varying M: Fmsy, Bmsy and the coming year all take the mean fitted M of "
    "mortality_years, which can overstate the OFL severalfold. Its projections and studies keep that rule. Run the "
    "stock again for advice."
)


def used_earlier_rule(stock: Stock, summary: Mapping[str, Any]) -> bool:
    if MARK.keys() <= summary.keys() or not isinstance(stock, SizeStock):
        return False
    replaced = summary.get("model", {}).get("replaced", {})
    has_expression = any(yearly and name.startswith("natural_mortality") for name, yearly in replaced.items())
    return has_expression or any(rate.links or rate.deviations for rate in rate_paths(stock).values())


def under_its_rule(stock: Stock, summary: Mapping[str, Any]) -> Stock:
    """A saved run's stock, such that whatever is computed from it agrees with the stored figures."""
    if not (isinstance(stock, SizeStock) and used_earlier_rule(stock, summary)):
        return stock
    return stock.model_copy(update={"conventions": tuple(dict.fromkeys([*stock.conventions, AVERAGED_MORTALITY]))})


def earlier_rule_warnings(stock: Stock, summary: Mapping[str, Any]) -> list[str]:
    return [EARLIER_RULE] if used_earlier_rule(stock, summary) else []
