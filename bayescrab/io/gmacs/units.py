"""The unit of weight. GMACS never uses its label, and the label is often wrong. Nothing is converted."""

import re

from bayescrab.errors import InputError
from bayescrab.io.folder import UNSTATED_UNIT
from bayescrab.io.gmacs.draft import Draft
from bayescrab.stock.stock import TONNES_PER_UNIT

_MOST_TONNES = 2e6  # several times any crab biomass ever surveyed
_MULTIPLES = {"": 1, "1": 1, "1000": 1e3, "thousand": 1e3, "k": 1e3, "kilo": 1e3, "million": 1e6, "1000000": 1e6}
_LABEL = re.compile(
    r"(1000000|1000|1|thousand|million|kilo|k|)s?(?:of)?"
    r"(?:(?P<t>mt|t|(?:metric)?tonnes?|metrictons?|tons?)|(?P<lb>lbs?|pounds?)|(?P<kg>kgs?|kilograms?))"
)


def unit_of(label: str) -> str | None:
    """One of bayescrab's units, for a label such as "Tonnes", "1000_mt" or "1000_lbs"."""
    parts = _LABEL.fullmatch(re.sub(r"[\s_,.'-]", "", label.lower()))
    if not parts:
        return None
    tonnes = _MULTIPLES[parts[1]] * TONNES_PER_UNIT[str(parts.lastgroup)]
    return next((unit for unit, size in TONNES_PER_UNIT.items() if abs(size / tonnes - 1) < 1e-9), None)


def known_unit(label: str) -> str:
    if unit := unit_of(label):
        return unit
    raise InputError(f"unknown unit {label!r}: choose from {', '.join(TONNES_PER_UNIT)}")


def settle_units(draft: Draft, stated: str | None) -> None:
    """`stated` replaces the folder's label."""
    label = draft.settings["units"] if stated is None else stated
    unit = unit_of(label)
    rows = [row for table in ("catch", "indices") for row in draft.tables[table] if row.units == "biomass"]
    largest = max((row.value * getattr(row, "multiplier", 1) for row in rows), default=0)
    origin = draft.locate(())
    if unit is None:
        reason = f"the unit {label!r} is not one that bayescrab knows" if label else "no unit of weight is stated"
    elif largest * TONNES_PER_UNIT[unit] > _MOST_TONNES:
        reason = f"the unit {label!r} cannot be right for a biomass of {largest:g}"
    else:
        reason = ""
    if reason and stated is not None:
        draft.notes.append(origin.says(f"{reason}, but is used as you stated it"))
    elif reason:
        draft.notes.append(origin.says(f"{reason}, so results are in the data's own unit, unnamed; --units names it"))
        unit = UNSTATED_UNIT
    draft.settings["units"] = unit
