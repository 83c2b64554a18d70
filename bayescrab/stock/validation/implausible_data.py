"""Rows of data that are out of line with the rest: what a slip of a digit, a unit or a column would give."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from bayescrab.stock.findings import Finding, listed
from bayescrab.stock.stock import TONNES_PER_UNIT, SizeStock, Stock, SurveyStock
from bayescrab.stock.validation.implausible_tables import mean_weight
from bayescrab.stock.validation.impossible import mature_male_removals

_HIGHEST_CV = 2.5
_MOST_TONNES = 5e6  # the Bering Sea's largest crab stock has never been a third of this
_MOST_LANDED_OF_TOTAL = 1.5
_LEAST_HARVEST_RATE = 1e-3  # in a fishery's best year


def implausible_data(stock: Stock) -> Iterator[Finding]:
    if isinstance(stock, SurveyStock):
        yield from _random_walk(stock)
    elif isinstance(stock, SizeStock):
        for table in ("catch", "indices"):
            for name, rows in stock.rows(table).items():
                if getattr(stock, table)[name].use:
                    yield from _series(stock, table, name, rows)
        yield from _compositions(stock)
        yield from _catch_against_surveys(stock)
        yield from _landings_above_total(stock)


def _amount(row: Any) -> float:
    return row.value * getattr(row, "multiplier", 1)


def _grouped(rows: Iterable[Any], *columns: str) -> list[list[Any]]:
    groups = defaultdict(list)
    for row in rows:
        groups[tuple(getattr(row, column, None) for column in columns)].append(row)
    return list(groups.values())


def _series(stock: SizeStock, table: str, name: str, rows: Sequence[Any]) -> Iterator[Finding]:
    # An index has one catchability. Catch may well have been counted in some years and weighed in others.
    always = ("fleet", "units") if table == "indices" else ("fleet",)
    yield from _changing_columns(name, rows, always, if_rare=("units", "type", "sex", "maturity"))
    yield from _high_cvs(name, rows)
    yield from _too_heavy(stock, [row for row in rows if row.units == "biomass"])
    for alike in _grouped((row for row in rows if row.value), "units", "fleet", "sex", "maturity", "type", "season"):
        if table == "indices":
            yield from _survey_jumps(name, alike)
        else:
            yield from _catch_jumps(name, alike)


def _changing_columns(
    name: str, rows: Sequence[Any], always: Sequence[str], if_rare: Sequence[str]
) -> Iterator[Finding]:
    """A series may hold both sexes, say, or a side experiment in a year that it already has.

    But a value that one or two rows alone have, in place of the usual one, is more likely a slip.
    """
    for column in dict.fromkeys((*always, *if_rare)):
        (usual, most), *others = Counter(getattr(row, column, None) for row in rows).most_common()
        usual_years = {row.year for row in rows if getattr(row, column, None) == usual} if others else set()
        for value, count in others:
            odd = [row for row in rows if getattr(row, column) == value]
            is_beside = column == "fleet" and all(row.year in usual_years for row in odd)
            if not is_beside and (column in always or (count <= 2 and most >= 4 * count)):
                yield odd[0], f"{name} changes its {column}: {value} in {count} row(s) from here, {usual} in {most}"


def _high_cvs(name: str, rows: Sequence[Any]) -> Iterator[Finding]:
    if high := [row for row in rows if row.value and row.cv > _HIGHEST_CV]:
        years = listed(row.year for row in high)
        yield high[0], f"{name} has a cv as high as {high[0].cv:g} in {years}; a CV is a fraction, such as 0.2 for 20%"


def _too_heavy(stock: Stock, rows: Sequence[Any]) -> Iterator[Finding]:
    heaviest = max(rows, key=_amount, default=None)
    if heaviest and _amount(heaviest) * TONNES_PER_UNIT.get(stock.units, 0) > _MOST_TONNES:
        yield heaviest, f"{_amount(heaviest):,.6g} {stock.units} is more than any crab stock weighs; check the unit"


def _survey_jumps(name: str, rows: Sequence[Any]) -> Iterator[Finding]:
    """A value far from both its neighbours (or from its only one), or a step of over a hundredfold."""

    def step(row: Any, other: Any) -> float:
        """The log ratio, or 0 where sampling error and the years between could explain it."""
        ratio = math.log(row.value / other.value)
        sd = math.sqrt(math.log1p(min(row.cv, 2) ** 2) + math.log1p(min(other.cv, 2) ** 2))
        return ratio if abs(ratio) > max(math.log(6), 3.5 * sd) + 0.15 * max(abs(row.year - other.year) - 2, 0) else 0

    for k, row in enumerate(rows if len(rows) > 2 else ()):
        neighbours = [*rows[max(k - 1, 0) : k], *rows[k + 1 : k + 2]]
        steps = [step(row, other) for other in neighbours]
        if min(steps) > 0 or max(steps) < 0 or (k and abs(steps[0]) > math.log(100)):
            yield row, _jump(name, row, neighbours[0])


def _catch_jumps(name: str, rows: Sequence[Any]) -> Iterator[Finding]:
    """Catches swing widely, so this takes one far above all others, or a lasting step in what is landed."""
    if len(rows) < 5:
        return
    *_, second, largest = sorted(rows, key=_amount)
    is_landed = rows[0].type == "retained"
    if _amount(largest) > (6 if is_landed else 25) * _amount(second):
        yield largest, _jump(name, largest, second)
        return
    amounts = [_amount(row) for row in rows]
    for k in range(3, len(rows)) if is_landed else ():
        if min(amounts[k:]) > 100 * max(amounts[:k]) or 300 * max(amounts[k:]) < min(amounts[:k]):
            yield rows[k], _jump(name, rows[k], rows[k - 1])


def _jump(name: str, row: Any, other: Any) -> str:
    return (
        f"{name} is {_amount(row):,.6g} in {row.year} against {_amount(other):,.6g} in {other.year}; "
        "check for a slip of a digit or a change of unit"
    )


def _compositions(stock: SizeStock) -> Iterator[Finding]:
    by_part = stock.rows("compositions")
    for name, series in stock.compositions.items():
        parts = [by_part[part] for part in series.parts or (name,) if part in by_part]
        if not parts or not series.use or series.likelihood == "none":
            continue
        for rows in parts:
            columns = ("type", "sex", "maturity", "shell")
            yield from _changing_columns(rows[0].series, rows, always=("fleet",), if_rare=columns)
        samples = [sample for sample in zip(*parts, strict=True) if any(row.sample_size for row in sample)]
        if len(samples) < 5:
            continue
        sizes = [sum(row.sample_size for row in sample) for sample in samples]
        *_, second, largest = sorted(sizes)
        row = samples[sizes.index(largest)][0]
        if largest > 8 * second:
            yield row, f"{name} has a sample size of {largest:g} in {row.year}, and of at most {second:g} otherwise"
        sums = [sum(sum(row.values) for row in sample) for sample in samples]
        for whole in (1, 100):
            odd = [(sample[0], x) for sample, x in zip(samples, sums, strict=True) if abs(x / whole - 1) > 0.05]
            for row, total in odd if len(odd) <= len(samples) / 5 else ():
                yield row, f"{name} sums to {total:.4g} in {row.year}, where its other samples sum to {whole}"


def _catch_against_surveys(stock: SizeStock) -> Iterator[Finding]:
    """Only an index of fixed catchability tells how large the stock is."""
    weight = mean_weight(stock)
    surveyed: dict[tuple, float] = defaultdict(float)
    for row in stock.tables.indices:
        series = stock.indices[row.series]
        q = stock.indices[series.catchability_as or row.series].catchability if series.use else None
        if q and not q.bounds and not q.blocks:
            surveyed[row.series, row.year] += row.value / q.value * (weight if row.units == "numbers" else 1)
    largest = max(surveyed.values(), default=0)
    for name, rows in stock.rows("catch").items() if largest else ():
        if not stock.catch[name].use:
            continue
        # A multiplier of discards stands for mortality that no one saw, and may be large on purpose.
        is_discard = rows[0].type == "discard"
        multiplier, most = (1, 0.3) if is_discard else (stock.catch[name].multiplier, 1)
        shares = [_amount(row) * multiplier * (weight if row.units == "numbers" else 1) / largest for row in rows]
        if high := [row for row, share in zip(rows, shares, strict=True) if share > most]:
            amount = f"is up to {max(shares):.3g} times the largest surveyed biomass"
            years = listed(row.year for row in high)
            yield high[0], f"{name} in {years} {amount}; check the units, the multiplier and the catchability"
        elif rows[0].type == "retained" and 0 < max(shares) < _LEAST_HARVEST_RATE and _is_sole_landing(stock, name):
            yield rows[0], _negligible(name, max(shares))


def _landings_above_total(stock: SizeStock) -> Iterator[Finding]:
    """Observers' totals are estimates, and may fall somewhat below the landings that are a part of them."""
    for rows in _grouped(stock.tables.catch, "fleet", "year", "season", "sex", "units"):
        landed, total = ([row for row in rows if row.type == kind and row.value] for kind in ("retained", "total"))
        if total and (ratio := sum(map(_amount, landed)) / sum(map(_amount, total))) > _MOST_LANDED_OF_TOTAL:
            yield landed[0], f"{landed[0].series} in {landed[0].year} is {ratio:.2g} times its fleet's total catch"


def _is_sole_landing(stock: SizeStock, series: str) -> bool:
    """A minor fishery beside the main one may well take next to nothing."""
    return {row.series for row in stock.tables.catch if row.type == "retained"} == {series}


def _negligible(name: str, share: float) -> str:
    return f"{name} is never over {100 * share:.2g}% of the largest surveyed biomass; check the units of both"


def _random_walk(stock: SurveyStock) -> Iterator[Finding]:
    surveys = [row for row in stock.tables.survey if row.value]
    yield from _high_cvs("the survey", surveys)
    yield from _too_heavy(stock, surveys)
    yield from _survey_jumps("the survey", surveys)
    landings = [row for row in stock.tables.catch if row.type == "retained" and row.value]
    for rows in _grouped(stock.tables.catch, "fishery", "gear", "type", "category"):
        yield from _catch_jumps(f"the catch of {rows[0].fishery}", [row for row in rows if row.value])
    if survivors := [row for row in landings if row.handling_mortality < 1]:
        yield survivors[0], f"retained crab all die, but handling_mortality is {survivors[0].handling_mortality:g}"
    share = max((row.value for row in landings), default=0) / max(row.value for row in surveys)
    if 0 < share < _LEAST_HARVEST_RATE:
        yield landings[0], _negligible("the retained catch", share)

    def nearby_biomass(year: int) -> float:
        before, after = [x for x in surveys if x.year <= year], [x for x in surveys if x.year >= year]
        return max(row.value for row in (*before[-1:], *after[:1]))

    removals = mature_male_removals(stock) if stock.is_status_after_fishing else {}
    if years := [year for year, removed in removals.items() if removed > nearby_biomass(year)]:
        row = max((row for row in stock.tables.catch if row.year == years[0]), key=_amount)
        yield row, f"the removals of mature males in {listed(years)} exceed the surveyed biomass, so MMB may be zero"
