"""A fault or a doubt about a stock, with the row, or the path of the setting, that it concerns."""

import difflib
from collections.abc import Callable, Iterable

from bayescrab.errors import Origin
from bayescrab.stock.rows.records import Record

type Path = tuple[str | int, ...]
type Finding = tuple[Record | Path, str]
type Locator = Callable[[Path], Origin]


def describe(findings: Iterable[Finding], locate: Locator) -> list[str]:
    """Messages that start with file and line."""
    messages = []
    for where, message in findings:
        if isinstance(where, Record):
            messages.append(where.origin.says(message))
        else:
            messages.append(locate(where).says(f"{_written(where)}: {message}" if where else message))
    return list(dict.fromkeys(messages))


def _written(path: Path) -> str:
    """List entries are counted from 1."""
    return "".join(f"[{key + 1}]" if isinstance(key, int) else f".{key}" for key in path).removeprefix(".")


def listed(years: Iterable[int]) -> str:
    """Such as "1999, 2001-2003"."""
    runs: list[list[int]] = []
    for year in sorted(set(years)):
        if runs and runs[-1][-1] == year - 1:
            runs[-1].append(year)
        else:
            runs.append([year])
    return ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)


def unknown(what: str, name: str, known: Iterable[str]) -> str:
    known = list(known)
    close = difflib.get_close_matches(name, known, 1)
    return f"unknown {what} {name!r}; " + (
        f"did you mean {close[0]!r}?" if close else f"known: {', '.join(known) or 'none'}"
    )
