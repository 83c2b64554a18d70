"""Added and revised rows, as the summary lists them."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

from bayescrab.io.editing.folder import RowChange
from bayescrab.stock import Stock
from bayescrab.stock.next_year import YEARLY_TABLES, table_label
from bayescrab.studies.comparison.differences import by_key, differences
from bayescrab.studies.yearly_update.merging import gap


def _about(change: RowChange) -> dict[str, Any]:
    table, row = change.table, change.new
    name = next(filter(None, (getattr(row, column, "") for column in ("series", "fishery", "name"))), "")
    if table in YEARLY_TABLES:
        name = table_label(table, row.fleet, row.sex, row.maturity)
    year = getattr(row, "year", None) or getattr(row, "first_year", None)
    return {"table": table, "series": name or table, "year": year, "sex": getattr(row, "sex", None)}


def added(changes: Iterable[RowChange], taken: bool = True) -> list[dict[str, Any]]:
    """An entry for each row, with all its columns."""
    return [x.new.model_dump(mode="json") | _about(x) | {"taken": taken} for x in changes if x.old is None]


def revised(changes: Iterable[RowChange], taken: bool = True) -> list[dict[str, Any]]:
    """An entry for each column that differs. For values by size or season, `difference` is the largest."""
    return [entry | {"taken": taken} for change in changes if change.old for entry in _revisions(change)]


def _revisions(change: RowChange) -> Iterator[dict[str, Any]]:
    before, after = change.old.model_dump(mode="json"), change.new.model_dump(mode="json")
    for column in (column for column in after if before[column] != after[column]):
        old, new, size = before[column], after[column], gap(change.old, change.new, column)
        difference = None if math.isinf(size) else size if isinstance(old, list) else new - old
        yield _about(change) | {"column": column, "old": old, "new": new, "difference": difference}


def between(before: Stock, after: Stock) -> dict[str, Any]:
    """From one try at a model to the next."""
    changes, removed = [], []
    for table, rows in after.tables:
        if table != "gmacs_parameters":
            old, new = by_key(getattr(before.tables, table, ())), by_key(rows)
            changes += [RowChange(table, old.get(key), row) for key, row in new.items() if old.get(key) != row]
            removed += [_about(RowChange(table, None, row)) for key, row in old.items() if key not in new]
    settings = [x for x in differences(before, after)["settings"] if not x["setting"].startswith("pinned")]
    return {"added": added(changes), "revised": revised(changes), "removed": removed, "settings": settings}
