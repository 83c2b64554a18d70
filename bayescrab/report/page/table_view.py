"""A CSV table as the page shows it: headings in words, chances as percentages, and one precision a column."""

import csv
import io
import math
import re
import statistics
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from markupsafe import Markup, escape

from bayescrab.io.tables import as_text
from bayescrab.report.items import Column
from bayescrab.report.page.prose import code, prose, with_name
from bayescrab.report.text import glossary
from bayescrab.report.text.names import in_words
from bayescrab.stock import Stock
from bayescrab.stock.stock import TONNES_PER_UNIT

MARK_COLUMN = "warning"

_NUMBER = re.compile(r"-?(\d+\.?\d*(e[-+]?\d+)?|inf)")
_BLANK = "\N{EN DASH}"
_YES_OR_NO = {"True": "yes", "False": "no", "true": "yes", "false": "no"}
# Shown as written: model 19.30 is not model 19.3, and a small revision must not be rounded away.
_AS_WRITTEN = ("run", "against", "estimator", "step", "Tier", "at", "old", "new")
_MODELS_NAMES = ("component", "index", "parameter", "series", "fleet")
_SETTINGS = ("input", "setting", "variable")  # what a user types, and so set as code
_QUANTITY_IN_EACH_ROW = ("quantity", "parameter", "score")  # as a first column: precision then goes by the row
_MOST_DECIMALS = 8


class TableView(NamedTuple):
    headings: list[Markup]
    is_number: list[bool]
    rows: list[list[Markup]]
    unit: str  # of its biomass and catch, if one holds for every row


def decimals_for(values: Sequence[float]) -> int:
    """Enough for four digits of the middle value (three, under 1), but no more than the values have."""
    sizes = [abs(x) for x in values if x and math.isfinite(x)]
    if not sizes:
        return 0
    middle = statistics.median_low(sizes)
    most = min(max(3 - (middle < 1) - math.floor(math.log10(middle)), 0), _MOST_DECIMALS)
    return next((k for k in range(most) if all(math.isclose(round(x, k), x) for x in sizes)), most)


def fixed(value: float, decimals: int) -> str:
    """A value above zero is never shown as zero."""
    if math.isnan(value):
        return _BLANK
    if 0 < value <= 0.5 * 10**-decimals:
        return f"<{10**-decimals:.{decimals}f}"
    return f"{value:z,.{decimals}f}"


def _percentages(shares: Sequence[float], decimals: int | None) -> list[str]:
    """Nor is a chance under 1 shown as 100%."""
    values = [100 * share for share in shares]
    if decimals is None:
        decimals = 0 if all(math.isclose(x, round(x)) for x in values if math.isfinite(x)) else 1
    step = 10**-decimals
    texts = [f">{100 - step:.{decimals}f}" if 100 - step / 2 <= x < 100 else fixed(x, decimals) for x in values]
    return [text if text == _BLANK else f"{text}%" for text in texts]


def _numbers(name: str, column: Column, values: Sequence[float], by_row: Sequence[int] | None) -> list[str]:
    if column.is_percentage:
        return _percentages(values, column.decimals)
    if column.decimals is None and by_row:
        return list(map(fixed, values, by_row))
    decimals = decimals_for(values) if column.decimals is None else column.decimals
    texts = [fixed(x, decimals) for x in values]
    is_year = name.lower().endswith("year") or name == "seed"
    return [text.replace(",", "") for text in texts] if is_year else texts


def _words(name: str, cell: str, stock: Stock | None) -> Markup:
    text = cell.removeprefix("'") if as_text(cell[1:]) == cell else cell  # that guards a spreadsheet from formulas
    if not text or text in _YES_OR_NO:
        return escape(_YES_OR_NO.get(text, _BLANK))
    if name in _AS_WRITTEN or name in ("value", "units"):
        return escape(text)
    if name in _SETTINGS:
        return code(text)
    if name in _MODELS_NAMES and re.fullmatch(r"\w+", text) and text not in glossary.WORDS:
        return with_name(in_words(text, stock), text)
    if re.fullmatch(r"[a-z][a-z0-9_]*", text) and glossary.term(text) != text:
        return with_name(prose(glossary.capitalised(glossary.term(text))), text)
    return prose(text, stock)


def _heading(name: str, column: Column) -> Markup:
    words = prose(column.heading)
    return words if column.heading.lower() == name.lower() else with_name(words, name)


def _common_unit(cells: Sequence[str]) -> str:
    unit, *others = {cell for cell in cells if cell} or {""}
    is_weight = unit.partition(" per ")[0] in (*TONNES_PER_UNIT, "1,000 t")
    return unit if is_weight and not others else ""


def _precision_by_row(numbers: Mapping[str, list[float]], columns: Mapping[str, Column]) -> list[int]:
    free = [name for name in numbers if columns[name].decimals is None and not columns[name].is_percentage]
    return [decimals_for(row) for row in zip(*(numbers[name] for name in free), strict=True)]


def table_view(content: bytes, given: Mapping[str, Column] | None = None, stock: Stock | None = None) -> TableView:
    """`given` holds the columns that the glossary is not to decide on."""
    header, *rows = [row for row in csv.reader(io.StringIO(content.decode())) if row] or [[]]
    names = [name.removeprefix("'") if as_text(name[1:]) == name else name for name in header]
    cells = {name: [row[k] for row in rows] for k, name in enumerate(names)}
    if names[-1:] == [MARK_COLUMN] and all("NOT CONVERGED" in cell for cell in cells[MARK_COLUMN]):
        del cells[MARK_COLUMN]  # the page says it at the top
    if unit := _common_unit(cells.get("units", ())):
        del cells["units"]
    columns = {name: (given or {}).get(name) or glossary.column(name) for name in cells}
    numbers = {
        name: [float(cell or "nan") for cell in texts]
        for name, texts in cells.items()
        if name not in _AS_WRITTEN and all(_NUMBER.fullmatch(cell) for cell in texts if cell)
    }
    by_row = _precision_by_row(numbers, columns) if names and names[0] in _QUANTITY_IN_EACH_ROW else None
    shown = [
        [escape(text) for text in _numbers(name, columns[name], numbers[name], by_row)]
        if name in numbers
        else [_words(name, cell, stock) for cell in texts]
        for name, texts in cells.items()
    ]
    headings = [_heading(name, column) for name, column in columns.items()]
    return TableView(headings, [name in numbers for name in cells], list(map(list, zip(*shown, strict=True))), unit)
