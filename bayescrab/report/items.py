"""What a page is made of."""

from collections.abc import Callable
from typing import Any, NamedTuple

FIT = "Fit to the data"  # a section


class Item(NamedTuple):
    """A figure or a table. `name` is its file's, without the ending."""

    section: str
    name: str
    caption: str
    make: Callable[[], Any]
    is_table: bool = False
    display: str = "open"  # for a table: "open", "folded", or "file" if it is too long for the page
