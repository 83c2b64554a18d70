"""What differs between two stocks' inputs: the bridge from one assessment to the next."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

from bayescrab.stock import Stock
from bayescrab.stock.rows.records import Record

_ABOUT = {"tables", "name", "title", "scenario"}  # settings that change no result

type Change = dict[str, Any]


def _shown(setting: Any) -> Any:
    """A fixed parameter as the bare number that stock.toml has."""
    if not (isinstance(setting, dict) and "value" in setting):
        return setting
    stated = {key: x for key, x in setting.items() if x not in (None, [], "uniform")}
    return stated if len(stated) > 1 else setting["value"]


def _changed_settings(path: str, before: Any, after: Any) -> Iterator[Change]:
    if before == after:
        return
    if isinstance(before, dict) and isinstance(after, dict):
        for key in dict.fromkeys([*before, *after]):
            yield from _changed_settings(f"{path}.{key}" if path else key, before.get(key), after.get(key))
    elif _are_tables(before) and _are_tables(after) and len(before) == len(after):
        for k, pair in enumerate(zip(before, after, strict=True), 1):
            yield from _changed_settings(f"{path}[{k}]", *pair)
    else:
        yield {"setting": path.removesuffix(".value"), "before": _shown(before), "after": _shown(after)}


def _are_tables(setting: Any) -> bool:
    return isinstance(setting, list) and all(isinstance(entry, dict) for entry in setting)


def by_key(rows: Sequence[Record]) -> dict[tuple, Record]:
    """Rows that share a key, as growth data may, are counted apart."""
    seen: dict[tuple, int] = defaultdict(int)
    keyed = {}
    for row in rows:
        seen[row.key()] += 1
        keyed[row.key(), seen[row.key()]] = row
    return keyed


def _changed_rows(table: str, before: Sequence[Record], after: Sequence[Record]) -> Iterator[Change]:
    old, new = by_key(before), by_key(after)
    rows = defaultdict(list)
    columns: dict[tuple[str, str], set[str]] = defaultdict(set)
    for key, row in (old | new).items():
        series = next(filter(None, (getattr(row, x, "") for x in ("series", "fleet", "fishery", "name"))), "")
        if key not in old or key not in new:
            rows[series, "added" if key in new else "removed"].append(row)
        elif old[key] != row:
            rows[series, "changed"].append(row)
            earlier = old[key].model_dump()
            columns[series, "changed"] |= {name for name, cell in row.model_dump().items() if cell != earlier.get(name)}
    for (series, change), group in sorted(rows.items()):
        years = {getattr(row, "year", None) or getattr(row, "first_year", None) for row in group}
        yield {
            "table": table,
            "series": series,
            "change": change,
            "rows": len(group),
            "years": sorted(year for year in years if year),
            "columns": sorted(columns[series, change]),
        }


def differences(before: Stock, after: Stock) -> dict[str, list[Change]]:
    """`settings` by their paths in stock.toml, defaults included; and `rows` by table, series and kind of change."""
    if before.kind != after.kind:
        return {"settings": [{"setting": "model", "before": before.kind, "after": after.kind}], "rows": []}
    settings = [stock.model_dump(mode="json", exclude=_ABOUT) for stock in (before, after)]
    tables = [(name, rows, getattr(after.tables, name)) for name, rows in before.tables if name != "gmacs_parameters"]
    return {
        "settings": list(_changed_settings("", *settings)),
        "rows": [change for table in tables for change in _changed_rows(*table)],
    }
