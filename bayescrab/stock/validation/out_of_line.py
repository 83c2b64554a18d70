"""Values that cannot belong to their series: a code for a missing value, a slip of digits, or a change of unit.

These series have no CVs to judge by and may be of any sign, so each value is set against the range of the others.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from bayescrab.errors import InputError
from bayescrab.stock.findings import Finding, listed
from bayescrab.stock.rows.covariates import Covariate
from bayescrab.stock.stock import SizeStock, Stock

_CODE = re.compile(r"-?(9{2,}(\.9+)?|8{4,})|-9")  # such as 9999 or -99.9
# How many times the range of the other values may lie between them and a value. A strong year class is under ten.
_RANGES_TO_A_CODE, _RANGES_TO_ANY_VALUE = 2, 20
_FEWEST_OTHERS = 5  # fewer values have no range to speak of
_UNIT_STEP = 100  # the least factor between two units that are mixed up
_SPECIFIED_AMOUNTS = (
    *("msst", "mmb", "tac", "retained_catch", "total_catch", "ofl", "abc"),
    *("bmsy", "projected_mmb", "status", "fofl"),
)
_HIGHEST_M, _ROUNDING = 1.0, 1.05


def _is_beyond(value: float, others: Sequence[float], ranges: float) -> bool:
    """By so many of their ranges, and by a factor of two, since a steady series has next to no range."""
    lowest, highest = min(others), max(others)
    nearest = lowest if value < lowest else highest
    is_of_their_size = nearest != 0 and 0.5 < value / nearest < 2
    return max(value - highest, lowest - value) > ranges * (highest - lowest) and not is_of_their_size


def _codes(values: Sequence[float]) -> set[float]:
    """A negative one stands out by its sign alone, however widely the others range."""
    alike = {value for value in values if _CODE.fullmatch(f"{value:.12g}")}
    others = [value for value in values if value not in alike]
    if len(others) < 2:
        return set()
    return {x for x in alike if _is_beyond(x, others, _RANGES_TO_A_CODE) or (x <= -99 and min(others) >= 0)}


def _far_out(values: Sequence[float]) -> set[float]:
    """Up to a quarter of the values, those farthest from the median, if a wide gap parts them from the others."""
    middle = sorted(values)[len(values) // 2]
    by_distance = sorted(values, key=lambda value: abs(value - middle))
    for kept in range(max(_FEWEST_OTHERS, len(values) - len(values) // 4), len(values)):
        others = by_distance[:kept]
        if len(set(others)) > 1 and all(_is_beyond(x, others, _RANGES_TO_ANY_VALUE) for x in by_distance[kept:]):
            return set(by_distance[kept:])
    return set()


def out_of_line[T](name: str, series: Sequence[tuple[T, int, float]]) -> Iterator[tuple[T, str]]:
    """`series` holds where each value is written, its year, and the value."""
    series = sorted(series, key=lambda entry: entry[1])
    values = [value for _, _, value in series]
    codes = _codes(values)
    rest = [value for value in values if value not in codes]
    if odd := codes | (_far_out(rest) if rest else set()):
        others, found = [x for x in values if x not in odd], [entry for entry in series if entry[2] in odd]
        yield found[0][0], (
            f"{name} is {' or '.join(f'{x:g}' for x in sorted(odd)):.60} in {listed(year for _, year, _ in found)}, "
            f"and from {min(others):g} to {max(others):g} otherwise; if that is a code for a missing value, leave the "
            "cell blank, or else check for a slip of a digit or a change of unit"
        )  # fmt: skip
        return
    for k in range(3, len(values) - 2) if values and min(values) > 0 else ():
        before, after = values[:k], values[k:]
        if min(after) > _UNIT_STEP * max(before) or min(before) > _UNIT_STEP * max(after):
            where, year, value = series[k]
            yield where, f"{name} steps from {values[k - 1]:g} to {value:g} in {year}; check for a change of unit"


def covariates_out_of_line(rows: Iterable[Covariate]) -> Iterator[tuple[Covariate, str]]:
    by_name = defaultdict(list)
    for row in rows:
        by_name[row.name.lower()].append(row)
    for series in by_name.values():
        yield from out_of_line(series[0].name, [(row, row.year, row.value) for row in series])


def check_future_covariates(stock: SizeStock, future: Sequence[Covariate]) -> None:
    """Refuses values that are out of line with the stock's record: its links say nothing of them."""
    faults = []
    for name in dict.fromkeys(row.name.lower() for row in future):
        recorded = [row.value for row in stock.tables.covariates if row.name.lower() == name]
        rows = [row for row in future if row.name.lower() == name] if len(set(recorded)) > 1 else []
        faults += [
            row.origin.says(
                f"{row.name} is {row.value:g} in {row.year}, and from {min(recorded):g} to {max(recorded):g} in the "
                "stock's record; check for a code for a missing value, a slip of a digit or a change of unit"
            )
            for row in rows
            if row.value in _codes([*recorded, row.value]) or _is_beyond(row.value, recorded, _RANGES_TO_ANY_VALUE)
        ]
    if faults:
        raise InputError(*faults)


def _column(rows: Iterable[Any], name: str) -> list[tuple[Any, int, float]]:
    return [(row, row.year, getattr(row, name)) for row in rows if getattr(row, name) is not None]


def _specifications(stock: Stock) -> Iterator[Finding]:
    rows = stock.tables.specifications
    for name in _SPECIFIED_AMOUNTS:
        # A closed fishery's catch is next to nothing, so only the years with a TAC tell what catches are usual.
        is_catch = name in ("tac", "retained_catch", "total_catch")
        yield from out_of_line(name, _column((row for row in rows if not is_catch or row.tac != 0), name))
    for row in rows:
        for part, whole in (("retained_catch", "total_catch"), ("tac", "ofl")):
            amount, limit = getattr(row, part), getattr(row, whole)
            if amount is not None and limit is not None and amount > _ROUNDING * limit:
                yield row, f"{part}, {amount:g}, is above {whole}, {limit:g}; are both in {stock.units}?"
        if (row.natural_mortality or 0) > _HIGHEST_M:
            yield row, f"natural_mortality is {row.natural_mortality:g}, where it is seldom above {_HIGHEST_M:g} a year"


def series_out_of_line(stock: Stock) -> Iterator[Finding]:
    yield from _specifications(stock)
    if isinstance(stock, SizeStock):
        yield from covariates_out_of_line(stock.tables.covariates)
        for rows, name in ((stock.tables.tagging, "count"), (stock.tables.maturity_ogives, "sample_size")):
            codes = _codes([getattr(row, name) for row in rows])
            for row in [row for row in rows if getattr(row, name) in codes][:1]:
                yield row, f"{name} is {getattr(row, name):g}, far above all others; is it a code for a missing value?"
