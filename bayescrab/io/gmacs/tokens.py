"""ADMB's input format: a stream of values separated by white space, with comments after `#`."""

import copy
import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple, NoReturn, Self

from bayescrab.errors import InputError, Origin
from bayescrab.io.text import read_text

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)


def is_number(word: str) -> bool:
    return bool(_NUMBER.fullmatch(word))


class Misfit(InputError):
    """The file does not hold what its layout calls for at this point."""


class OlderLayout(Misfit):
    """What stands at this point is what GMACS had there before the oldest version that bayescrab reads."""


class Table(NamedTuple):
    """Rows from the position `start` on, each of these columns and then `bins` values by size."""

    start: int
    count_at: int
    rows: int
    columns: tuple[str, ...]
    bins: int


class Tokens:
    def __init__(self, path: Path) -> None:
        self.file = str(path)
        lines = read_text(path).split("\n")
        self.items = [(word, n) for n, line in enumerate(lines, 1) for word in line.partition("#")[0].split()]
        self.last_line = max(1, len(lines) - (not lines[-1]))
        # What each value was last read as, and where the tables of data stand: for whoever edits the file.
        self.meanings = [""] * len(self.items)
        self.tables: dict[int, Table] = {}
        self.position = 0
        self.odd_row: str | None = None
        self.surplus_row: str | None = None  # a suspicion, which is voiced only if the reading then fails

    def fresh(self, position: int = 0) -> Self:
        """The same file, to be read again from this value."""
        tokens = copy.copy(self)
        tokens.position, tokens.odd_row, tokens.surplus_row = position, None, None
        return tokens

    def positions_of(self, *meanings: str) -> list[int]:
        return [position for position, meaning in enumerate(self.meanings) if meaning in meanings]

    def origin_of(self, position: int) -> Origin:
        return Origin(self.file, self.items[position][1] if position < len(self.items) else self.last_line)

    @property
    def next_origin(self) -> Origin:
        return self.origin_of(self.position)

    @property
    def origin(self) -> Origin:
        """Where the last value was read."""
        return Origin(self.file, self.items[self.position - 1][1] if self.position else 1)

    def fail(self, message: str, origin: Origin | None = None) -> NoReturn:
        """One missing or extra value shifts all that follow, so the first row that looked wrong is named as well."""
        cause = self.surplus_row or self.odd_row
        raise Misfit(*([cause] if cause else []), (origin or self.origin).says(message))

    def next_is(self, *words: str) -> bool:
        return self.position < len(self.items) and self.items[self.position][0].lower() in words

    def older(self, sign: str) -> NoReturn:
        raise OlderLayout(self.next_origin.says(sign))

    def row_follows(self, width: int) -> bool:
        """Whether the next line holds exactly `width` values, as did the line before it."""
        lines = [line for _, line in self.items[max(self.position - width - 1, 0) : self.position + width + 1]]
        return (
            lines.count(self.next_origin.line) == width == lines.count(self.origin.line)
            and self.origin != self.next_origin
        )

    def note_surplus_row(self, width: int, message: str, origin: Origin | None = None) -> None:
        """At the end of a table: one more of its rows is likely to be why the rest cannot be read."""
        if self.row_follows(width) and not self.surplus_row:
            self.surplus_row = (origin or self.next_origin).says(message)

    def note_uncounted_row(
        self, width: int, what: str, count: int, counted_at: Origin, origin: Origin | None = None
    ) -> None:
        message = f"this row of {what} is beyond the {count} that line {counted_at.line} counts; raise that count"
        self.note_surplus_row(width, message, origin)

    def word(self, what: str) -> str:
        if self.position == len(self.items):
            self.fail(f"expected {what}, but the file ends", self.next_origin)
        self.meanings[self.position] = what
        self.position += 1
        return self.items[self.position - 1][0]

    def number(self, what: str) -> float:
        word = self.word(what)
        if not is_number(word) or not math.isfinite(float(word)):
            self.fail(f"expected {what}, found {word!r:.40}")
        return float(word)

    def whole(self, value: float, what: str, low: int, high: int, origin: Origin | None = None) -> int:
        if value != int(value) or not low <= value <= high:
            self.fail(f"expected {what} (a whole number from {low} to {high}), found {value:g}", origin)
        return int(value)

    def integer(self, what: str, low: int = -10_000, high: int = 10_000) -> int:
        return self.whole(self.number(what), what, low, high)

    def integers(self, count: int, what: str, low: int, high: int) -> list[int]:
        return [self.integer(what, low, high) for _ in range(count)]

    def numbers(self, count: int, what: str) -> list[float]:
        return [self.number(what) for _ in range(count)]

    def row(self, count: int, what: str) -> tuple[list[float], Origin]:
        """A row of a table, which normally fills whole lines."""
        start, origin = self.position, self.next_origin
        end = start + count
        starts_line = start == 0 or self.items[start - 1][1] != origin.line
        if not self.odd_row and starts_line and end < len(self.items) and self.items[end - 1][1] == self.items[end][1]:
            on_line = sum(line == origin.line for _, line in self.items[start : end + 1000])
            if on_line % count:
                self.odd_row = origin.says(f"expected {count} values for {what}, found {on_line} on this line")
        return self.numbers(count, what), origin

    def coded[T](self, value: float, what: str, options: Mapping[int, T], origin: Origin | None = None) -> T:
        if value not in options:
            self.fail(f"expected {what} ({', '.join(map(str, options))}), found {value:g}", origin)
        return options[int(value)]

    def code[T](self, what: str, options: Mapping[int, T]) -> T:
        return self.coded(self.number(what), what, options)

    def flag(self, what: str) -> bool:
        return self.code(what, {0: False, 1: True})

    def named[T](self, what: str, options: Mapping[str, T]) -> T:
        word = self.word(what)
        for name, value in options.items():
            if name.lower() == word.lower():
                return value
        self.fail(f"expected {what} ({', '.join(options)}), found {word!r:.40}")

    def marker(self, value: int, after: str) -> None:
        number = self.number(f"{value} after {after}")
        if number != value:
            self.fail(f"expected {value} after {after}, found {number:g}")
