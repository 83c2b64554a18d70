"""Numbers and years as people and spreadsheets write them."""

import re
from collections.abc import Iterable

MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "--", "\N{EN DASH}", "\N{EM DASH}", "."}
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_SPACED_GROUPS = re.compile("(?<=\\d)[ '\N{RIGHT SINGLE QUOTATION MARK}](?=\\d{3}(?!\\d))")


def _tidy(cell: str) -> str:
    return _SPACED_GROUPS.sub("", cell.replace("\N{MINUS SIGN}", "-"))


def _reading(cell: str, decimal: str) -> float | None:
    group = "," if decimal == "." else "."
    if group in cell:
        if not re.fullmatch(rf"[+-]?[1-9]\d{{0,2}}(\{group}\d{{3}})+(\{decimal}\d*)?", cell):
            return None
        cell = cell.replace(group, "")
    cell = cell.replace(",", ".")
    return float(cell) if _PLAIN.fullmatch(cell) else None


def decimal_mark(cells: Iterable[str], delimiter: str) -> str | None:
    """The one mark that the file's unambiguous numbers use; None if they use both, or nothing tells."""
    marks = set()
    for cell in map(_tidy, cells):
        readable = [mark for mark in ".," if _reading(cell, mark) is not None]
        if len(readable) == 1:
            marks.add(readable[0])
    if not marks and delimiter == ",":
        return "."
    return marks.pop() if len(marks) == 1 else None


def number(cell: str, decimal: str | None) -> float:
    cell = _tidy(cell)
    if decimal is None and _AMBIGUOUS.fullmatch(cell):
        raise ValueError(
            f"{cell!r} is ambiguous: the file does not show whether {cell[-4]!r} marks decimals or thousands; "
            "use one decimal mark throughout, and no thousands separators"
        )
    for mark in decimal or ".,":
        if (value := _reading(cell, mark)) is not None:
            return value
    raise ValueError(f"{cell!r:.40} is not a number")


def year(cell: str, decimal: str | None) -> float:
    """2019/20 and 2019-2020 are the crab year 2019."""
    match = re.fullmatch("(\\d{4}) ?[/\N{EN DASH}-] ?(\\d{2}|\\d{4})", cell)
    if not match:
        return number(cell, decimal)
    if not str(int(match[1]) + 1).endswith(match[2]):
        raise ValueError(f"{cell!r} is not a crab year: it should end in the year after {match[1]}")
    return int(match[1])
