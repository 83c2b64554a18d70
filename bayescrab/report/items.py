"""What a page is made of."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

FIT = "Fit to the data"  # a section


class Column(NamedTuple):
    """How the page shows a column of a table. Its CSV file keeps the name, and eight digits."""

    heading: str
    decimals: int | None = None  # by default, as many as the column's values need
    is_percentage: bool = False


class Item(NamedTuple):
    """A figure or a table. `name` is its file's, without the ending."""

    section: str
    name: str
    caption: str
    make: Callable[[], Any]
    is_table: bool = False
    display: str = "open"  # for a table: "open", "folded", or "file" to leave it off the page
    columns: Mapping[str, Column] | None = None  # by name, those that mean something else in text/glossary.py
    is_unit_free: bool = False  # a table that is known to hold no biomass is not made again for the switch of units
