"""Changed settings, written into GMACS's control and projection files where one number there holds each."""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from bayescrab.io.editing.gmacs.files import ReadFiles
from bayescrab.io.editing.gmacs.text import Text, as_word
from bayescrab.io.gmacs.tokens import is_number
from bayescrab.stock.findings import Path as KeyPath

# How a file may write a setting: as it is, as its complement (the buffer), or as what it is the log of.
_AS_WRITTEN: tuple[Callable[[float], float], ...] = (float, lambda x: 1 - x, lambda x: math.exp(min(x, 700)))
_MOST_TRIALS = 80  # of numbers that are equal to the setting's, nearest to its line first


def leaves(setting: Any, path: KeyPath = ()) -> Iterator[tuple[KeyPath, Any]]:
    """Each number or word with its path. A bare number and { value = number } have the same."""
    if isinstance(setting, Mapping):
        for key, inner in setting.items():
            yield from leaves(inner, path if key == "value" else (*path, key))
    elif isinstance(setting, list | tuple):
        for k, inner in enumerate(setting):
            yield from leaves(inner, (*path, k))
    else:
        yield path, setting


def put_number(files: ReadFiles, path: KeyPath, new: float) -> None:
    """Each number that could be the setting is tried, until the files read as before but for this setting."""
    before = dict(leaves(files.draft.settings))
    if not isinstance(old := before.get(path), int | float) or isinstance(old, bool):
        return
    origin = files.draft.locate(path)
    trials = [
        (abs(line - origin.line), text, at, float(f"{written(new):.15g}"))
        for text in (files.control, files.projection)
        for at, (word, line) in enumerate(text.tokens.items)
        if text.tokens.file == origin.file and is_number(word)
        for written in _AS_WRITTEN
        if math.isclose(float(word), written(old), rel_tol=1e-8)
    ]
    for _, text, at, value in sorted(trials, key=lambda trial: trial[0])[:_MOST_TRIALS]:
        after = _settings_with(files, text, at, value)
        changed = {key for key in before.keys() | after.keys() if before.get(key) != after.get(key)}
        if changed == {path} and isinstance(after.get(path), int | float) and math.isclose(after[path], new):
            text.replace(at, value)
            return


def _settings_with(files: ReadFiles, text: Text, at: int, value: float) -> dict[KeyPath, Any]:
    items = text.tokens.items
    original, items[at] = items[at], (as_word(value), items[at][1])
    try:
        return dict(leaves(files.files.read(files.draft.layout, files.draft.version).draft.settings))
    finally:
        items[at] = original
