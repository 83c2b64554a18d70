"""Changing a file of settings, and keeping its comments and its order."""

from collections.abc import Iterator, Mapping, MutableMapping, Sequence
from pathlib import Path
from typing import Any

import tomlkit

from bayescrab.io.text import read_text
from bayescrab.stock.changes import REMOVE
from bayescrab.stock.periods import Change


def plain(item: Any, key: str = "") -> Any:
    """As TOML has it: lists, and a single span of years without its outer brackets."""
    if isinstance(item, Mapping):
        return {name: plain(inner, name) for name, inner in item.items()}
    if not isinstance(item, list | tuple):
        return item
    is_one_span = key.endswith("years") and len(item) == 1 and isinstance(item[0], list | tuple)
    return [plain(inner) for inner in (item[0] if is_one_span else item)]


def _inline(item: Any) -> Any:
    if isinstance(item, Mapping):
        table = tomlkit.inline_table()
        table.update({key: _inline(inner) for key, inner in item.items()})
        return table
    if isinstance(item, list):
        array = tomlkit.array()
        array.extend(map(_inline, item))
        return array
    return item


def _key_in(table: Mapping[str, Any], key: str) -> str | None:
    return key if key in table else next((x for x in table if x.strip().lower() == key.lower()), None)


class TomlFile:
    """Keys are matched whatever their letter case. The file need not exist."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._text = read_text(path) if path.is_file() else ""
        self._document = tomlkit.parse(self._text)

    def save(self) -> None:
        if (text := tomlkit.dumps(self._document)) != self._text:
            has_returns = self.path.is_file() and b"\r\n" in self.path.read_bytes()
            self.path.write_text(text, encoding="utf-8", newline="\r\n" if has_returns else "\n")

    def get(self, *keys: str) -> Any:
        item: Any = self._document
        for key in keys:
            found = _key_in(item, key) if isinstance(item, Mapping) else None
            item = None if found is None else item[found]
        return item

    def remove(self, *keys: str) -> None:
        if isinstance(table := self.get(*keys[:-1]), MutableMapping) and (key := _key_in(table, keys[-1])):
            del table[key]

    def replace(self, key: str, item: Any) -> None:
        self.remove(key)
        self._document[key] = item

    def lay_over(self, changes: Mapping[str, Any], keep_removals: bool, table: Any = None) -> None:
        """As `overlay` does. With `keep_removals`, the file is itself laid over others, and must still say "unset"."""
        table = self._document if table is None else table
        for name, value in changes.items():
            key = _key_in(table, name) or name
            old = table.get(key)
            if isinstance(value, Mapping) and isinstance(old, Mapping) and value.get("form") in (None, old.get("form")):
                self.lay_over(value, keep_removals, old)
            elif value == REMOVE and not keep_removals:
                table.pop(key, None)
            elif isinstance(value, Mapping) and table is self._document:
                table[key] = plain(value)
            else:
                is_bare = isinstance(value, Mapping) and isinstance(old, int | float)
                table[key] = _inline(plain({"value": old} | dict(value) if is_bare else value, name))

    def rewrite(self, keys: Sequence[str], old: Mapping[str, Any], new: Mapping[str, Any], add: bool) -> list[Change]:
        """Where settings differ, put the new in the table at `keys`. Those that it lacks are passed over, or added."""
        return list(_rewritten(self.get(*keys), plain(old), plain(new), add, ".".join(keys)))


def _rewritten(table: Any, old: Any, new: Any, add: bool, where: str) -> Iterator[Change]:
    for name in new if isinstance(new, dict) else range(len(new)):
        before = old.get(name) if isinstance(old, dict) else old[name] if name < len(old) else None
        after, path = new[name], f"{where}.{name}" if isinstance(name, str) else where
        key = _key_in(table, name) if isinstance(name, str) else name if name < len(table) else None
        if before == after or (key is None and isinstance(name, str) and not add):
            continue
        has_tables = isinstance(after, dict) or (isinstance(after, list) and isinstance(after[0], dict))
        if key is None and isinstance(name, int):
            table.append(_inline(after))
        elif key is None:
            table[name] = _inline(after)
        elif has_tables and isinstance(table[key], Mapping | list):
            yield from _rewritten(table[key], before or {}, after, add, path)
        elif not has_tables and table[key] != after:
            yield Change(path.lstrip("."), str(before), str(after), "moves")
            table[key] = _inline(after)
