"""stock.toml: reading it, finding the line of a setting, and writing it so that a person can read it."""

import json
import re
import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from bayescrab.errors import InputError
from bayescrab.io.text import read_text
from bayescrab.stock.walk import Path as KeyPath

MOST_DEPTH, MOST_CHARACTERS = 20, 2_000_000
_TOKEN = re.compile(r'''#.*|"""[\s\S]*?"""|\'\'\'[\s\S]*?\'\'\'|"(?:[^"\\\n]|\\.)*"|'[^'\n]*'|[\w+-]+|[][{}=,\n]''')
# Keys under these tables are names that the author chose, so their case is kept.
_NAMED = ("fleets", "catch", "indices", "compositions", "unused", "constants", "pinned")
# The values of these keys are chosen from a list, so their case does not matter.
_CHOICES = (
    *("model", "form", "increment", "effect", "prior", "likelihood", "basis", "reweighting", "growth_likelihood"),
    *(
        "penalty_on",
        "size_form",
        "mean_recruits",
        "catch_equation",
        "relative_to",
        "same_as",
        "follows",
        "deviations_as",
    ),
)


def read_toml(path: Path) -> tuple[dict[str, Any], dict[KeyPath, int]]:
    """The settings, and the line of every key and list entry (by its path, in lower case)."""
    text = re.sub("[\u00a0\u202f\u2009]", " ", read_text(path))
    if len(text) > MOST_CHARACTERS:
        raise InputError(f"{path}: is larger than the limit of {MOST_CHARACTERS // 1_000_000} MB")
    lines = _key_lines(path, text)
    try:
        return _normalised(tomllib.loads(text), path), lines
    except ValueError as error:
        match = re.search(r" \(at line (\d+), column \d+\)", str(error))
        line = int(match[1]) if match else text.count("\n") + 1
        written = text.split("\n")[line - 1]
        hint = ""
        if re.search("[\u201c\u201d\u2018\u2019]", written):
            hint = "; use straight quotes"
        elif re.search(r"\d{4}/\d\d", written):
            hint = "; write a crab year as its first year"
        elif re.search(r"= *-?\d+,\d", written):
            hint = "; write numbers with a decimal point and no thousands separator"
        raise InputError(f"{path}, line {line}: not valid TOML: {str(error).split(' (at ')[0]}{hint}") from None


def _normalised(item: Any, path: Path, parent: str = "") -> Any:
    if isinstance(item, dict):
        keys = [key.strip() if parent in _NAMED else key.strip().lower() for key in item]
        if len(set(keys)) < len(keys):
            raise InputError(f"{path}: the key {max(keys, key=keys.count)!r} appears twice, in different letter case")
        return {key: _normalised(value, path, key) for key, value in zip(keys, item.values(), strict=True)}
    if isinstance(item, list):
        return [_normalised(value, path, parent) for value in item]
    if isinstance(item, str):
        return item.strip().lower() if parent in _CHOICES else item.strip()
    return item


def _key_lines(path: Path, text: str) -> dict[KeyPath, int]:
    """A light scan, since tomllib keeps no positions. It also refuses deep nesting before the parser meets it."""
    lines: dict[KeyPath, int] = {}
    table: KeyPath = ()
    target: KeyPath = ()
    stack: list[list[Any]] = []  # per open bracket: its path, and the position in it if it is a list
    words: list[str] = []
    line, in_header, in_value = 1, False, False
    for token in _TOKEN.findall(text):
        if stack and stack[-1][1] is not None and token[0] not in "#\n,]":
            target = (*stack[-1][0], stack[-1][1])
            lines.setdefault(target, line)
        if token == "[" and not stack and not in_value:
            in_header, words = True, []
        elif token == "]" and in_header:
            table, in_header, words = tuple(words), False, []
            for end in range(1, len(table) + 1):
                lines.setdefault(table[:end], line)
            lines[table] = line
        elif token in ("[", "{"):
            stack.append([target, 0 if token == "[" else None])
            words = []
        elif token in ("]", "}") and stack:
            stack.pop()
        elif token == "=":
            target, in_value = (*(stack[-1][0] if stack else table), *words), True
            for end in range(1, len(target) + 1):
                lines.setdefault(target[:end], line)
        elif token == "," and stack:
            stack[-1][1] = None if stack[-1][1] is None else stack[-1][1] + 1
            words = []
        elif token == "\n":
            words, in_value = [], bool(stack)
        elif token[0] != "#":
            words.append(token.strip("\"'").lower())
        if len(stack) > MOST_DEPTH or len(words) > MOST_DEPTH:
            raise InputError(f"{path}, line {line}: not valid TOML, or nested deeper than the limit of {MOST_DEPTH}")
        line += token.count("\n")
    return lines


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _value(key)


def _value(item: Any) -> str:
    if isinstance(item, Mapping):
        if list(item) == ["value"]:
            return _value(item["value"])
        pairs = ((key, value[0] if key == "years" and len(value) == 1 else value) for key, value in item.items())
        return "{ " + ", ".join(f"{_key(key)} = {_value(value)}" for key, value in pairs) + " }"
    if isinstance(item, list | tuple):
        return "[" + ", ".join(map(_value, item)) + "]"
    if isinstance(item, float) and item.is_integer() and abs(item) < 1e15 and repr(item) != "-0.0":
        item = int(item)
    return json.dumps(item, ensure_ascii=False).replace("\x7f", "\\u007f")


def format_toml(
    settings: Mapping[str, Any], comments: Mapping[str, str], sizes: Sequence[str], table: tuple[str, ...] = ()
) -> str:
    """One line per parameter, and a comment above each top-level table that has one in `comments`."""
    sections = {
        key: x for key, x in settings.items() if isinstance(x, Mapping) and not isinstance(x.get("value"), float)
    }
    sections = {key: x for key, x in sections.items() if key != "classes" or table[0] in _NAMED}
    text = ""
    if table and (len(sections) < len(settings) or not settings):
        text += f"[{'.'.join(map(_key, table))}]\n"
    for key, item in settings.items():
        if key in sections:
            continue
        if (
            isinstance(item, list | tuple)
            and len(item) > 1
            and isinstance(item[0], Mapping)
            and len(_value(item)) > 100
        ):
            by_size = "knots" not in settings and table[0] != "natural_mortality"
            lines = (
                f"    {_value(x)}," + (f"  # class {k + 1}, from {sizes[k]} mm" if by_size else "")
                for k, x in enumerate(item)
            )
            text += "\n".join([f"{_key(key)} = [", *lines, "]\n"])
        else:
            text += f"{_key(key)} = {_value(item)}\n"
    for key, item in sections.items():
        comment = f"# {comments[key]}\n" if not table and key in comments else ""
        text += ("\n" if text else "") + comment + format_toml(item, comments, sizes, (*table, key))
    return text
