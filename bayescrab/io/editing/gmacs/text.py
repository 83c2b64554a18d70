"""One of GMACS's files, in which values are replaced and rows added while every other byte stays."""

import codecs
import re
from collections.abc import Sequence
from pathlib import Path

from bayescrab.errors import InputError
from bayescrab.io.gmacs.tokens import Tokens

_WORD_OR_COMMENT = re.compile(r"#[^\r\n]*|[^\s#\ufeff\x1a]+")
_LINE_END = re.compile(r"\r\r\n|\r\n|\r|\n")


def as_word(value: float) -> str:
    """With every digit, so that it reads back as the same number."""
    return str(int(value)) if value == int(value) and abs(value) < 1e15 else repr(float(value))


def _encoding_of(raw: bytes) -> str:
    """One that gives the same bytes back."""
    marks = {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}
    try:
        raw.decode(marks.get(raw[:2], "utf-8"))
    except UnicodeDecodeError:
        return "latin-1"
    return marks.get(raw[:2], "utf-8")


class Text:
    """Positions are those of `tokens`, whatever has been changed since."""

    def __init__(self, tokens: Tokens) -> None:
        self.tokens, self.path = tokens, Path(tokens.file)
        raw = self.path.read_bytes()
        self._encoding = _encoding_of(raw)
        self._text = raw.decode(self._encoding)
        self._spans = [found.span() for found in _WORD_OR_COMMENT.finditer(self._text) if found[0][0] != "#"]
        if len(self._spans) != len(tokens.items):
            raise InputError(f"{self.path}: cannot be edited in its encoding; save it as UTF-8")
        self._line_end = found[0] if (found := _LINE_END.search(self._text)) else "\n"
        self._replaced: dict[int, str] = {}
        self._inserted: list[tuple[int, str]] = []

    def word(self, position: int) -> str:
        return self._replaced.get(position, self.tokens.items[position][0])

    def words(self, positions: Sequence[int]) -> list[str]:
        return [self.word(position) for position in positions]

    def number(self, position: int) -> float:
        return float(self.word(position))

    def replace(self, position: int, value: float) -> None:
        if value != self.number(position):
            self._replaced[position] = as_word(value)

    def _line(self, position: int) -> int:
        return self.tokens.origin_of(position).line if 0 <= position < len(self._spans) else -1

    def _start_of_line(self, position: int) -> int:
        start = self._spans[position][0]
        return max(self._text.rfind("\n", 0, start), self._text.rfind("\r", 0, start)) + 1

    def _end_of_line(self, position: int) -> int:
        found = _LINE_END.search(self._text, self._spans[position][1])
        return found.start() if found else len(self._text.rstrip("\x1a"))

    def add_row(self, like: Sequence[int], words: Sequence[str], year: int | None = None, before: bool = False) -> None:
        """After the row at `like`, and spaced as it is. If that row's comment is a year, the new one's is `year`."""
        first, last = like[0], like[-1]
        gaps = [self._text[self._spans[k][1] : self._spans[k + 1][0]] for k in like[:-1]]
        gaps = [self._line_end if _LINE_END.search(gap) else gap for gap in gaps] + [" "] * len(words)
        row = words[0] + "".join(gap + word for gap, word in zip(gaps, words[1:], strict=False))
        starts_line, ends_line = self._line(first - 1) != self._line(first), self._line(last + 1) != self._line(last)
        indent = self._text[self._start_of_line(first) : self._spans[first][0]].lstrip("\ufeff") * starts_line
        if before and starts_line:
            self._inserted.append((self._start_of_line(first), indent + row + self._line_end))
        elif before:
            self._inserted.append((self._spans[first][0], row + " "))
        elif ends_line:
            label = re.fullmatch(r"(\s*#\s*)\d{4}\s*", self._text[self._spans[last][1] : self._end_of_line(last)])
            comment = f"{label[1]}{year}" if label and year else ""
            self._inserted.append((self._end_of_line(last), self._line_end + indent + row + comment))
        else:
            self._inserted.append((self._spans[last][1], " " + row))

    def remove(self, position: int) -> None:
        self._replaced[position] = ""

    def save(self) -> None:
        edits = [(at, at, text) for at, text in self._inserted]
        edits += [(*self._spans[position], word) for position, word in self._replaced.items()]
        pieces, done = [], 0
        for start, end, text in sorted(edits, key=lambda edit: edit[:2]):
            pieces += [self._text[done:start], text]
            done = end
        if edits:
            self.path.write_bytes("".join([*pieces, self._text[done:]]).encode(self._encoding))
