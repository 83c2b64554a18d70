"""Bad input, and where it is."""

import re
from collections import defaultdict
from typing import NamedTuple

_MOST_ALIKE = 8


class Origin(NamedTuple):
    file: str
    line: int = 0

    def __str__(self) -> str:
        return f"{self.file}, line {self.line}" if self.line else self.file

    def says(self, message: str) -> str:
        return f"{self}: {message}" if self.file else message


class InputError(ValueError):
    """Input that cannot be used. `problems` has one message per fault, with its file and line where it has them."""

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        """A fault that repeats down a table is shown a few times and then counted, so that it hides no other."""
        alike = defaultdict(list)
        for problem in self.problems:
            alike[re.sub(r"[\d.]+", "", problem)].append(problem)
        lines = []
        for group in alike.values():
            hidden = len(group) - _MOST_ALIKE
            lines += group[:_MOST_ALIKE] + ([f"... and {hidden} more like it"] if hidden > 0 else [])
        return "\n".join(lines)
