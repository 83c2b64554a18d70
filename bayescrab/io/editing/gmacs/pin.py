"""A gmacs.pin that follows its model, as years and rows bring new parameters."""

import re
from collections.abc import Sequence
from difflib import SequenceMatcher
from pathlib import Path

from bayescrab.io.editing.gmacs.text import Text
from bayescrab.io.gmacs.tokens import Tokens

_STARTS_AT_ZERO = re.compile(r"(fishing\.(female_)?|yearly_)deviation\[")


def follow(pin: Path, before: Sequence[str | None], after: Sequence[str | None]) -> bool:
    """`before` and `after` name its values. A new deviation of recruitment or F is 0; all else as the one before.

    False if the file is another model's, and so is not read.
    """
    text = Text(Tokens(pin))
    if len(text.tokens.items) != len(before):
        return False
    for _, start, end, new_start, new_end in SequenceMatcher(None, before, after, autojunk=False).get_opcodes():
        added = after[new_start + end - start : new_end]  # the others keep their values, under another name
        for name in added:
            text.add_row([end - 1], ["0" if not name or _STARTS_AT_ZERO.search(name) else text.word(end - 1)])
        for position in range(start + new_end - new_start, end):
            text.remove(position)
    text.save()
    return True
