"""Finds every parameter in a stock's settings, and gives it a name."""

import re
from collections.abc import Iterator
from typing import Any

from bayescrab.stock.findings import Path as Path
from bayescrab.stock.settings.fleets import Series
from bayescrab.stock.settings.parameter import Settings, Value
from bayescrab.stock.stock import Tables


def parameters(item: Any, path: Path = ()) -> Iterator[tuple[Path, Value]]:
    """Each parameter with its path of keys, in an order that does not depend on the order of the file."""
    if isinstance(item, Value):
        yield path, item
    elif (
        isinstance(item, Settings) and not isinstance(item, Tables) and not (isinstance(item, Series) and not item.use)
    ):
        for field in type(item).model_fields:
            yield from parameters(getattr(item, field), (*path, field))
    elif isinstance(item, dict | tuple):
        for key in sorted(item) if isinstance(item, dict) else range(len(item)):
            yield from parameters(item[key], (*path, key))


def slug(name: str) -> str:
    """A name as it appears inside variable and file names."""
    return re.sub(r"\W", "_", name)


def variable_name(path: Path) -> str:
    """`fleets.pot.selectivity.male.size50` becomes `pot.selectivity.male.size50`; a position in a list is dropped."""
    return ".".join(slug(key) for key in (path[1:] if path[0] == "fleets" else path) if isinstance(key, str))


def slot_name(path: Path, block_year: int | None = None, label: object = None) -> str:
    """The name of one number: `variable[label]`. List entries are labelled by their position, counted from 1."""
    name = variable_name(path) + (f".from_{block_year}" if block_year else "")
    label = path[-1] + 1 if label is None and isinstance(path[-1], int) else label
    return name if label is None else f"{name}[{label}]"


def event_labels(events: list[tuple[int, int]]) -> list[int] | list[str]:
    """Labels for (year, season) pairs: the years alone, unless a year has several seasons."""
    years = [year for year, _ in events]
    return years if len(set(years)) == len(years) else [f"{year} season {season}" for year, season in events]
