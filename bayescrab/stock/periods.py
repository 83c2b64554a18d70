"""How periods and blocks of years move when the model gains a year. docs/update.md tabulates the defaults."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

type Move = Literal["slides", "grows", "stays"]

# Authors leave the newest recruits out of a mean, as the data say little of them: golden king crab's, four years.
LONGEST_RECRUITMENT_LAG = 4
WINDOW = 5  # "the last five years" is the one window that assessments commonly use
FEWEST_YEARLY_BLOCKS = 5  # fewer single years in a row are events, such as snow crab's die-off of 2018 to 2020

_OF_RECRUITS = ("reference_years", "sex_ratio_years", "deviation_years")
_WINDOWS = ("bycatch_years", "mortality_years", "season_years")
_FIXED = ("state_strategy_years", "effort_years", "standard_years", "tier5_years")  # by regulation, or to calibrate


class Change(NamedTuple):
    """`how` is a Move, "added" or "copied"; or "stated" for what the author gave outright."""

    setting: str
    old: str
    new: str
    how: str


def written(span: Sequence[int]) -> str:
    return "-".join(dict.fromkeys(map(str, span)))


def default_move(name: str, first: int, end: int, last: int) -> Move:
    """For the period from `first` to `end`, in a model that ends in `last`."""
    name = name.removeprefix("projection_")
    if name in _FIXED or end < last - (LONGEST_RECRUITMENT_LAG if name in _OF_RECRUITS else 0):
        return "stays"
    is_window = name in _WINDOWS and end - first + 1 == WINDOW
    return "slides" if first == end or is_window else "grows"


@dataclass
class Calendar:
    """Moves the periods of a model that ends in `last`, and lists each in `changes`, once, even if it stays.

    `stated` has the author's choices by name: a Move, or for a period its new years.
    """

    last: int
    stated: Mapping[str, Move | tuple[int, int]] = field(default_factory=dict)
    changes: list[Change] = field(default_factory=list)
    names: set[str] = field(default_factory=set)  # those that could be stated

    def note(self, setting: str, old: Sequence[int], new: Sequence[int], how: str) -> None:
        if (change := Change(setting, written(old), written(new), how)) not in self.changes:
            self.changes.append(change)

    def _move(self, name: str, span: Sequence[int], move: Move | tuple[int, int]) -> tuple[int, int]:
        if isinstance(move, str):
            new = span[0] + (move == "slides"), span[1] + (move != "stays")
        else:
            new = move[0], move[1]
        self.names.add(name)
        self.note(name, span, new, move if isinstance(move, str) else "stated")
        return new

    def period(self, name: str, span: Sequence[int], default: Move | tuple[int, int] | None = None) -> tuple[int, int]:
        """`span` is in calendar years. `default` replaces the usual one."""
        move = self.stated.get(name) or default or default_move(name, span[0], span[1], self.last)
        return self._move(name, span, "slides" if name.endswith("growth_year") and move == "grows" else move)

    def blocks(self, spans: Sequence[Sequence[int]]) -> list[Sequence[int]]:
        """The spans of one set of blocks, in their order, and one more at the end if there is a block for each year.

        Only the latest can move, and only if it ends with the model or with the survey that follows it.
        """
        moved, latest = list(spans), max(spans, key=lambda span: span[0], default=())
        if len(latest) < 2 or latest[1] not in (self.last, self.last + 1):
            return moved
        name, end = f"block_from_{latest[0]}", latest[1]
        single_years = {span[0] for span in spans if len(span) == 2 and span[0] == span[1]}
        if name not in self.stated and single_years.issuperset(range(end - FEWEST_YEARLY_BLOCKS + 1, end + 1)):
            self.note("yearly_blocks", (), (end + 1,), "added")
            return [*moved, (end + 1, end + 1)]
        move = self.stated.get(name) or ("stays" if latest[0] == end else "grows")
        moved[moved.index(latest)] = self._move(name, latest, move)
        return moved
