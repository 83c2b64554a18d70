"""Changed copies of a stock."""

from collections.abc import Mapping
from typing import Any

from bayescrab.stock.build import rebuild
from bayescrab.stock.changes import REMOVE, apply_changes, overlay
from bayescrab.stock.peels import cut_back
from bayescrab.stock.stock import Stock

__all__ = ["REMOVE", "overlay", "peel", "settings_of", "with_settings"]


def settings_of(stock: Stock) -> dict[str, Any]:
    return stock.model_dump(exclude={"tables"}, exclude_defaults=True)


def with_settings[S: Stock](stock: S, changes: Mapping[str, Any], **tables: Any) -> S:
    """`tables` replaces whole tables. Those are simulated or cut, so no slip in them is held against the author."""
    settings, surprises = apply_changes(settings_of(stock), changes)
    return rebuild(stock, settings, {**dict(stock.tables), **tables}, surprises, strict=not tables)


def peel[S: Stock](stock: S, years: int, drop_last_survey: bool = False) -> S:
    """The stock as it stood `years` earlier, with the survey that opens the following year unless it is dropped."""
    return rebuild(stock, *cut_back(stock, settings_of(stock), years, drop_last_survey))
