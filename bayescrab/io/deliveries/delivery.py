"""What a folder of delivered tables holds, before it meets the model's own rows."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from bayescrab.errors import InputError, Origin
from bayescrab.stock.findings import unknown

# The columns that tell apart a series' rows of one year.
IDENTITY = ("season", "fleet", "sex", "type", "maturity", "shell", "replicate")


class Delivered(NamedTuple):
    """The columns of one row that a delivery gives. The model's own rows give the rest.

    A change within `tolerance` is no revision. None stands for the rounding of the row that the model has.
    """

    table: str
    fields: dict[str, Any]
    origin: Origin
    tolerance: float | None = 0.0
    by_recipe: bool = False


class Dropped(NamedTuple):
    """What one rule of a recipe left out. `crab` is None for a table that does not count them."""

    table: str
    series: str
    rule: str
    rows: int
    crab: float | None


@dataclass
class Delivery:
    folder: Path
    rows: list[Delivered] = field(default_factory=list)
    dropped: list[Dropped] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    read: set[Path] = field(default_factory=set)


def spelt(name: str, known: Iterable[str], what: str, origin: Origin) -> str:
    """As the model spells it, whatever the letter case."""
    known = list(known)
    if (match := next((other for other in known if other.lower() == name.lower()), None)) is None:
        raise InputError(origin.says(unknown(what, name, known)))
    return match


def agreeing(rows: Iterable[Any], fields: Mapping[str, Any]) -> list[Any]:
    return [row for row in rows if all(getattr(row, x) == fields[x] for x in IDENTITY if x in fields)]


def pattern_for(rows: Sequence[Any], fields: Mapping[str, Any], origin: Origin) -> Any:
    """The row of a series that a row with these fields continues: the latest up to its year, or else the first."""
    alike = agreeing(rows, fields) or agreeing(rows, {"sex": fields.get("sex")}) or rows
    years = {row.year for row in alike}
    year = max((year for year in years if year <= fields.get("year", year)), default=min(years))
    first, *others = (row for row in alike if row.year == year)
    for column in IDENTITY:
        values = {str(getattr(row, column, "")) for row in (first, *others)}
        if len(values) > 1 and column not in fields and column != "replicate":
            message = f"{first.series} has a row for each {column} ({', '.join(sorted(values))}), so state the {column}"
            raise InputError(origin.says(message))
    return first
