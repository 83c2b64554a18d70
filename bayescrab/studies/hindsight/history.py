"""How much past assessments of one stock disagree."""

import os
import re
from pathlib import Path

import numpy as np
import pandas as pd

from bayescrab.errors import InputError, Origin
from bayescrab.io import cells
from bayescrab.io.grid import IGNORED, split_table
from bayescrab.stock.settings.parameter import LAST_YEAR
from bayescrab.stock.validation.out_of_line import out_of_line

_YEAR = re.compile(r"(crab[ _-]?)?years?|yr", re.IGNORECASE)
_NOT_ASSESSMENTS = ("", *IGNORED)
_WIDEST_RATIO = 50  # between two estimates for one year; beyond it they cannot be in one unit

type Rows = list[tuple[Origin, list[str]]]


def _rows(path: Path) -> tuple[Rows, str]:
    """The rows from the header on, and their delimiter."""
    expected = "`year`, and a column for each assessment"
    delimiter, rows = split_table(path, lambda names: len(names) > 1 and any(map(_YEAR.fullmatch, names)), expected)
    return [(Origin(str(path), line), row) for line, row in rows], delimiter


def _estimates(rows: Rows, delimiter: str) -> dict[int, dict[str, float]]:
    """For each year, the estimates by assessment."""
    (top, header), *body = rows
    body = [(origin, row) for origin, row in body if any(row) and not row[0].startswith("#") and row != header]
    at = next(k for k, name in enumerate(header) if _YEAR.fullmatch(name))
    columns = [k for k, name in enumerate(header) if k != at and name.lower() not in _NOT_ASSESSMENTS]
    if strange := [header[k] for k in columns if not re.search(r"(?<!\d)(19|20)\d\d(?!\d)", header[k])]:
        raise InputError(top.says(f"each assessment's column needs its year in its name, and {strange[0]!r} has none"))
    if len({header[k] for k in columns}) < len(columns):
        raise InputError(top.says("two assessments have the same name"))
    decimal = cells.decimal_mark((row[k] for _, row in body for k in columns if k < len(row)), delimiter)
    by_year: dict[int, dict[str, float]] = {}
    faults: list[str] = []
    by_assessment: dict[str, list[tuple[Origin, int, float]]] = {}
    for origin, row in body:
        try:
            if any(row[len(header) :]):
                raise ValueError(f"has {len(row)} cells for {len(header)} columns; is there a stray {delimiter!r}?")
            row += [""] * len(header)
            if not row[at]:
                raise ValueError("has no year")
            year = cells.year(row[at], decimal)
            named = {header[k]: cells.number(row[k], decimal) for k in columns if row[k].lower() not in cells.MISSING}
            values = list(named.values())
            if year in by_year:
                raise ValueError(f"the year {year:g} appears twice")
            if not all(0 < value < np.inf for value in values):
                raise ValueError("a biomass must be above zero; leave the cell empty where an assessment has none")
            if values and max(values) > _WIDEST_RATIO * min(values):
                raise ValueError(f"{min(values):g} and {max(values):g} cannot be estimates of one biomass in one unit")
            if year > LAST_YEAR or year != int(year):  # they may be counted from the first
                raise ValueError(f"{year:g} is not a year")
            by_year[int(year)] = named
            for name, value in named.items():
                by_assessment.setdefault(name, []).append((origin, int(year), value))
        except ValueError as error:
            faults.append(origin.says(str(error)))
    for name, series in by_assessment.items():
        faults += [origin.says(message) for origin, message in out_of_line(name, series)]
    if faults:
        raise InputError(*faults)
    if not any(len(estimates) > 1 for estimates in by_year.values()):
        raise InputError(top.says("no year has estimates from two assessments"))
    return by_year


def _read(table: str | os.PathLike[str] | pd.DataFrame) -> dict[int, dict[str, float]]:
    if not isinstance(table, pd.DataFrame):
        return _estimates(*_rows(Path(table)))
    frame = table if any(_YEAR.fullmatch(str(name)) for name in table) else table.rename_axis("year").reset_index()
    texts = [["" if pd.isna(cell) else str(cell) for cell in row] for row in (frame.columns, *frame.to_numpy())]
    return _estimates([(Origin("the table", line), row) for line, row in enumerate(texts, 1)], ",")


def past_assessments(table: str | os.PathLike[str] | pd.DataFrame) -> dict[str, dict[str, list[float]]]:
    """The `years` and `values` of each assessment in a table that `sigma_b_from_history` takes."""
    assessments: dict[str, dict[str, list[float]]] = {}
    for year, estimates in sorted(_read(table).items()):
        for name, value in estimates.items():
            series = assessments.setdefault(name, {"years": [], "values": []})
            series["years"].append(year)
            series["values"].append(value)
    return assessments


def sigma_b_from_history(table: str | os.PathLike[str] | pd.DataFrame) -> float:
    """The pooled SD of log biomass about each year's mean over assessments (Ralston and others, 2011).

    sigma_b^2 = sum over years t and assessments i of (log B[t, i] - mean_i log B[t, i])^2 / sum over t of (n[t] - 1).
    `table` is a CSV file or a DataFrame with a column `year`, and one for each assessment, named with its year.
    """
    logs = [np.log(list(estimates.values())) for estimates in _read(table).values() if len(estimates) > 1]
    return float(np.sqrt(sum(len(x) * x.var() for x in logs) / sum(len(x) - 1 for x in logs)))
