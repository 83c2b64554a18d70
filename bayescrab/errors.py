"""Bad input, and where it is."""

from typing import NamedTuple

_MOST_SHOWN = 50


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
        hidden = len(self.problems) - _MOST_SHOWN
        return "\n".join([*self.problems[:_MOST_SHOWN], *([f"... and {hidden} more"] if hidden > 0 else [])])
