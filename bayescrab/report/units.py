"""The unit of biomass that tables and figures are shown in. Stored numbers stay in the stock's own."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from bayescrab.errors import InputError
from bayescrab.stock.stock import TONNES_PER_UNIT

_LABELS = {"kt": "1,000 t"}
_SPELLINGS = {name.replace(" ", ""): name for name in TONNES_PER_UNIT} | {
    "tonnes": "t",
    "1000t": "kt",
    "thousandt": "kt",
    "mlb": "million lb",
    "millionlbs": "million lb",
    "millionpounds": "million lb",
}


class Units(NamedTuple):
    """A biomass in the stock's unit, times `factor`, is in the unit `label`."""

    label: str
    factor: float = 1.0


def units_for(stock_units: str, wanted: str | None = None) -> Units:
    """`wanted` is t, kt (or 1,000 t), million lb or another unit that a stock may have; None keeps the stock's."""
    if wanted is None or wanted == stock_units:
        return Units(stock_units)
    name = _SPELLINGS.get(re.sub(r"[\s,_-]", "", wanted.lower()))
    if name is None:
        raise InputError(f"unknown unit {wanted!r}: choose t, kt (1,000 t) or million-lb")
    if stock_units not in TONNES_PER_UNIT:
        raise InputError(
            f"the stock does not state its unit of biomass, so nothing can be shown in {name}; "
            "give --units with a GMACS folder, or set `units` in stock.toml"
        )
    return Units(_LABELS.get(name, name), TONNES_PER_UNIT[stock_units] / TONNES_PER_UNIT[name])


def units_on_offer(stock_units: str, shown: str | None = None) -> list[Units]:
    """The unit shown, then tonnes and the two of a SAFE report, each once. An unstated unit cannot be converted."""
    offered: dict[float, Units] = {}
    for name in (shown, "t", "kt", "million lb") if stock_units in TONNES_PER_UNIT else (shown,):
        units = units_for(stock_units, name)
        offered.setdefault(units.factor, units)
    return list(offered.values())


def chosen_units(summary: Mapping[str, Any]) -> str | None:
    """The unit that was asked for a run's report, if any."""
    return summary.get("report", {}).get("units")
