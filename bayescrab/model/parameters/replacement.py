"""Parameters whose values come from a user's expressions."""

import difflib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from bayescrab.errors import InputError
from bayescrab.model.parameters.slots import FLAT, Slot, deviation_path
from bayescrab.stock import Stock
from bayescrab.stock.settings.parameter import Parameter
from bayescrab.stock.walk import parameters, slot_name

type Replaced = Mapping[str, bool]  # by the name of a slot: whether it has a value for each year

UNBOUNDED = (-1e9, 1e9)


def with_replacements(stock: Stock, slots: Sequence[Slot], replaced: Replaced) -> Iterator[Slot]:
    """A replaced slot is an input with no prior. A yearly one gains a slot a year, and itself holds their mean."""
    for slot in slots:
        if slot.name not in replaced:
            yield slot
            continue
        yield (given := replace(slot, bounds=UNBOUNDED, prior=FLAT, replaced=True))
        for year in stock.years if replaced[slot.name] else ():
            yield replace(given, path=deviation_path(slot.path, "by_year"), label=year)


def slots_named(name: str, slots: Sequence[Slot]) -> list[Slot]:
    """One slot, or all of a list such as `by_size`. A fleet's may be written with `fleets.` before it."""
    by_name: dict[str, list[Slot]] = {}
    for slot in slots:
        for key in {slot.name, slot.name.partition("[")[0]}:
            by_name.setdefault(key, []).append(slot)
    wanted = name.removeprefix("fleets.")
    if wanted not in by_name:
        candidates = [key for key in by_name if "[" in wanted or "[" not in key]
        nearest = difflib.get_close_matches(wanted, candidates, 3, cutoff=0)
        raise InputError(f"the stock has no parameter {name!r}; the nearest are {', '.join(map(repr, nearest))}")
    first = by_name[wanted][0]
    if first.path[-1] == "deviation" and "fishing" not in first.path:
        raise InputError(
            f"{name}: these deviations keep their own prior; take them out of the stock's settings, and give "
            f"{slot_name(first.path[:-1])!r} one value a year"
        )
    return by_name[wanted]


def can_be_yearly(stock: Stock, slot: Slot) -> bool:
    """Whether the equations ask for it year by year, as for any parameter that can have blocks."""
    return slot.block_year is None and isinstance(dict(parameters(stock)).get(slot.path), Parameter)
