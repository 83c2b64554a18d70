"""A catch or an index, year by year, as sums and differences of delivered tables."""

import math
import statistics
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from bayescrab.errors import InputError, Origin
from bayescrab.io.deliveries.long_tables import Picker, Row
from bayescrab.io.deliveries.recipes import AmountRecipe, Term
from bayescrab.io.sources import AGENCY_BIOMASS, PLACES, SPREADS, spread_as_cv
from bayescrab.stock.findings import listed
from bayescrab.stock.stock import TONNES_PER_UNIT

# ADF&G's columns, in its present layout and then its older one, by the type of catch and its units.
_CATCH_COLUMNS = {
    ("retained", "biomass"): ("tot_retained_wt", "retained_wt", "retained_t", "retained_lbs"),
    ("retained", "numbers"): ("tot_retained_n", "retained_n", "retained_number"),
    ("total", "biomass"): ("total_catch_wt", "total_catch_lbs"),
    ("total", "numbers"): ("total_catch_n", "total_catch_num"),
    ("discard", "biomass"): ("discard_wt", "total_catch_wt", "total_catch_lbs"),
    ("discard", "numbers"): ("discard_n", "total_catch_n", "total_catch_num"),
}
_INDEX_COLUMNS = {"biomass": tuple(AGENCY_BIOMASS), "numbers": ("abundance",)}
_ABUNDANCE_SPREADS = {"cv": ("abundance_cv",)}
_UNIT_BY_ENDING = {"wt": "t", "t": "t", "mt": "t", "lbs": "lb", "lb": "lb", "kg": "kg"}


class Amount(NamedTuple):
    """`se` and `effort` are None where the table has none."""

    value: float
    se: float | None
    effort: float | None
    origin: Origin


def amounts(recipe: AmountRecipe, picker: Picker, units: str) -> Iterator[tuple[dict[str, Any], Origin]]:
    """The columns of each year's row: value = the recipe's own table + `plus` - `less`, in the model's unit."""
    kind = getattr(picker.pattern, "type", "")
    own, *added = (_by_year(term, kind, picker, units) for term in (recipe, *recipe.plus))
    taken = [_by_year(term, "retained" if kind == "discard" else kind, picker, units) for term in recipe.less]
    if lacking := [year for year in own if not all(year in term for term in (*added, *taken))]:
        message = f"{picker.pattern.series} gets no row for {listed(lacking)}, which not all its tables have"
        picker.delivery.notes.append(picker.origin.says(message))
    years = [year for year in sorted(own) if year not in lacking]
    totals = {year: sum(term[year].value for term in (own, *added)) for year in years}
    values = {year: totals[year] - sum(term[year].value for term in taken) for year in years}
    values |= _in_place_of_negatives(values, totals, recipe, picker, own)
    for year, value in values.items():
        fields: dict[str, Any] = {"year": year, "value": recipe.rounded(value)}
        errors = [term[year].se for term in (own, *added, *taken)]
        if value and None not in errors:
            cv = math.hypot(*(se or 0 for se in errors)) / value * recipe.scale.get("cv", 1)
            fields["cv"] = float(f"{cv:.12g}")  # as delivered, without the noise of the arithmetic
        if own[year].effort is not None:
            fields["effort"] = own[year].effort
        yield fields | {"value": fields["value"] or recipe.if_zero or 0.0}, own[year].origin


def _in_place_of_negatives(
    values: dict[int, float], totals: dict[int, float], recipe: AmountRecipe, picker: Picker, own: dict[int, Amount]
) -> dict[int, float]:
    """What was taken off, times the median of value / total in the other years."""
    negative, name = [year for year, value in values.items() if value < 0], picker.pattern.series
    shares = [value / totals[year] for year, value in values.items() if value > 0]
    if negative and not (recipe.if_negative == "median_share" and recipe.less and shares):
        advice = '; write if_negative = "median_share" to replace such years' if recipe.less else ""
        raise InputError(own[negative[0]].origin.says(f"{name} comes out negative in {listed(negative)}{advice}"))
    if not negative:
        return {}
    share = statistics.median(shares)
    message = f"{name} is negative in {listed(negative)}, and takes {share:.5f} of what was subtracted instead"
    picker.delivery.notes.append(picker.origin.says(message))
    return {year: (totals[year] - values[year]) * share for year in negative}


def _by_year(term: Term, kind: str, picker: Picker, units: str) -> dict[int, Amount]:
    """A year with a blank among its rows has no sum. Rows are independent, so their variances add."""
    pattern = picker.pattern
    columns = _CATCH_COLUMNS[kind, pattern.units] if kind else _INDEX_COLUMNS[pattern.units]
    usual = {"value": (*columns, "value"), "otherwise": (), **dict.fromkeys(SPREADS, ())}
    rows = picker.picked(term, usual | ({"effort": ()} if kind else {}), "value")
    _refuse_repeats(rows)
    if not kind:
        _refuse_part_of_a_survey(rows)
    by_year: dict[int, list[Amount | None]] = defaultdict(list)
    for row in rows:
        by_year[row.year].append(_amount(row, term, picker, units))
    if blank := [year for year, parts in by_year.items() if None in parts]:
        for row in (row for row in rows if row.year in blank):
            picker.drop(f"a value is blank in {listed(blank)}", row)
    return {year: _sum([x for x in parts if x]) for year, parts in by_year.items() if year not in blank}


def _refuse_repeats(rows: Sequence[Row]) -> None:
    """As when the new year's rows are appended to a table that has them already."""
    first: dict[tuple, Row] = {}
    for row in rows:
        if (earlier := first.setdefault(tuple(row.cells.items()), row)) is not row and row.number("value"):
            raise InputError(row.origin.says(f"duplicate of the row at {earlier.origin}, which would count twice"))


def _refuse_part_of_a_survey(rows: Sequence[Row]) -> None:
    """A fishery may keep to some districts, but a survey's sum over fewer is another index."""
    for name in PLACES:
        every = {row.cells[name].lower() for row in rows if name in row.cells}
        for year, first in {row.year: row for row in reversed(rows)}.items():
            if lacking := every - {row.cells.get(name, "").lower() for row in rows if row.year == year}:
                message = f"{year} lacks the {name} {', '.join(sorted(lacking))}, so its sum would be too low"
                raise InputError(first.origin.says(f"{message}; add the row, or leave the year out with `years`"))


def _amount(row: Row, term: Term, picker: Picker, units: str) -> Amount | None:
    name = "value" if row.number("value") is not None else "otherwise"
    if (value := row.number(name)) is None:
        return None
    factor = _factor(row.columns[name], term, picker, units)
    fields = {"value": value} | {spread: x for spread in SPREADS if (x := _spread(row, spread, name)) is not None}
    spread_as_cv(fields)
    se = fields["cv"] * value * factor if "cv" in fields else None if value else 0.0
    return Amount(value * factor, se, row.number("effort"), row.origin)


def _spread(row: Row, spread: str, of: str) -> float | None:
    """From the column that the recipe names; or else from the one that goes with a well-known column of values."""
    if any(row.columns[name] for name in SPREADS):
        return row.number(spread)
    [column, *summed] = row.columns[of]
    companions = _ABUNDANCE_SPREADS if column == "abundance" else AGENCY_BIOMASS.get(column, (None, {}))[1]
    present = [(x, name) for x in SPREADS for name in (*companions.get(x, ()), x) if name in row.cells]
    if summed or not present or present[0][0] != spread:
        return None
    return row._replace(columns={spread: [present[0][1]]}).number(spread)


def _sum(parts: Sequence[Amount]) -> Amount:
    errors = [part.se for part in parts]
    se = None if None in errors else math.hypot(*(x or 0 for x in errors))
    return Amount(sum(part.value for part in parts), se, parts[0].effort, parts[0].origin)


def _factor(columns: Sequence[str], term: Term, picker: Picker, units: str) -> float:
    """To the model's unit. As in [files], a scale replaces the conversion that a column's name implies."""
    scale, pattern = term.scale.get("value"), picker.pattern
    if scale and not term.unit:
        return scale
    implied = {AGENCY_BIOMASS.get(x, (None,))[0] or _UNIT_BY_ENDING.get(x.rpartition("_")[2]) for x in columns}
    unit = term.unit or (implied.pop() if len(implied) == 1 else None)
    if pattern.units == "numbers":
        doubt = f"{pattern.series} is in numbers: state the scale, such as 0.001 if the model counts thousands"
    elif units not in TONNES_PER_UNIT:
        doubt = "the model's unit of weight is not known: state it, or state the scale in place of a unit"
    elif unit is None:
        doubt = f'the unit of {", ".join(columns)} is not known: state it, as unit = "t", or state the scale'
    else:
        return TONNES_PER_UNIT[unit] / TONNES_PER_UNIT[units] * (scale or 1) / getattr(pattern, "multiplier", 1)
    raise InputError(picker.origin.says(doubt))
