"""Past specifications that are kept in several files, such as one for each table of a SAFE report."""

from collections.abc import Iterable
from typing import Any

from pydantic import ValidationError

from bayescrab.stock.rows.specifications import Specification
from bayescrab.stock.validation.malformed import explain


def merged_by_year(rows: Iterable[Specification], faults: list[str]) -> list[Specification]:
    """One row for each year. Cells that two files both have must agree, and a file may have a year only once."""
    by_year: dict[int, list[Specification]] = {}
    for row in rows:
        by_year.setdefault(row.year, []).append(row)
    return [_merged(parts, faults) for parts in by_year.values()]


def _merged(rows: list[Specification], faults: list[str]) -> Specification:
    stated_in: dict[str, Specification] = {}
    first_of_file: dict[str, Specification] = {}
    for row in rows:
        if (first := first_of_file.setdefault(row.origin.file, row)) is not row:
            faults.append(row.origin.says(f"duplicate of the row at {first.origin}"))
            continue
        for name, value in row.model_dump(exclude_none=True).items():
            earlier = stated_in.setdefault(name, row)
            if getattr(earlier, name) != value:
                faults.append(row.origin.says(f"{name} is {value}, but {getattr(earlier, name)} at {earlier.origin}"))
    cells: dict[str, Any] = {name: getattr(row, name) for name, row in stated_in.items()}
    try:
        return Specification.model_validate(cells | {"origin": rows[0].origin})
    except ValidationError as error:
        faults += [rows[-1].origin.says(f"with {rows[0].origin}, {explain(item)}") for item in error.errors()]
        return rows[0]
