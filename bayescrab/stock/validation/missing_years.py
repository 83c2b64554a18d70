"""Years that the settings take in but the tables lack. A year without catch rows counts as one without catch."""

from collections.abc import Iterator

from bayescrab.stock.findings import Finding, listed
from bayescrab.stock.settings.parameter import years_in
from bayescrab.stock.stock import SizeStock, Stock, SurveyStock

_LONGEST_RUN_IN = 30  # years before the first data; a model that starts unfished may want a generation or two
_LONGEST_WAIT = 4  # years since the last survey
_AS_NO_CATCH = "which counts as no catch; write rows of 0 if there was none"


def missing_years(stock: Stock) -> Iterator[Finding]:
    if isinstance(stock, SurveyStock):
        yield from _random_walk(stock)
    elif isinstance(stock, SizeStock):
        yield from _size_structured(stock)


def _random_walk(stock: SurveyStock) -> Iterator[Finding]:
    with_catch, surveyed = ({row.year for row in rows} for rows in (stock.tables.catch, stock.tables.survey))
    management, last = stock.management, stock.years[-1]
    if min(surveyed) - stock.years[0] > 10:
        yield ("random_walk", "years"), f"starts in {stock.years[0]}, long before the first survey of {min(surveyed)}"
    if last - max(surveyed) > _LONGEST_WAIT:
        yield ("random_walk", "years"), f"ends in {last}, long after the last survey of {max(surveyed)}"
    if not with_catch:
        return
    if last not in with_catch and stock.is_status_after_fishing:
        survey = "" if last + 1 in surveyed else "no new survey and "
        yield ("random_walk", "years"), f"the last year, {last}, has {survey}no row in catch.csv, {_AS_NO_CATCH}"
    periods: dict[tuple[str, ...], set[int]] = {
        ("reference_years",): {year for span in management.reference_years for year in years_in(span, stock.years)},
        ("discard_years",): set(stock.years[-management.discard_years : -1]),
    }
    if not stock.is_status_after_fishing:
        periods.clear()
    if management.tier5:
        periods["tier5", "years"] = set(range(management.tier5.years[0], management.tier5.years[1] + 1))
    for keys, years in periods.items():
        if lacking := years - with_catch:
            yield ("management", *keys), f"catch.csv has no rows for {listed(lacking)}, {_AS_NO_CATCH}"
    earliest, *later = sorted(with_catch)
    if later and min(later[0], stock.years[0]) - earliest > _LONGEST_RUN_IN:
        row = stock.tables.catch[0]
        yield row, f"the year {earliest} is long before every other, so this row is not used"


def _size_structured(stock: SizeStock) -> Iterator[Finding]:
    tables, path, last = stock.tables, ("population", "years"), stock.years[-1]
    with_catch = {row.year for row in tables.catch}
    sampled = {row.year for row in (*tables.indices, *tables.compositions)}
    if min(with_catch | sampled) - stock.years[0] > _LONGEST_RUN_IN:
        yield path, f"starts in {stock.years[0]}, long before the first data of {min(with_catch | sampled)}"
    if (newest := max((row.year for row in tables.indices), default=last)) < last - _LONGEST_WAIT:
        yield path, f"ends in {last}, long after the last index of {newest}"
    if last not in with_catch:
        survey = "" if last + 1 in sampled else "no new survey and "
        yield path, f"the last year, {last}, has {survey}no catch row of any fleet, {_AS_NO_CATCH}"
        return
    for name, rows in stock.rows("catch").items():
        years = {row.year for row in rows if row.value > 0}
        is_landed = stock.catch[name].use and rows[-1].type == "retained"
        if is_landed and years >= set(range(last - 3, last)) and rows[-1].year < last:
            yield ("catch", name), f"catch.csv has no row of it for the last year, {last}, {_AS_NO_CATCH}"
    if not tables.indices and not stock.indices:
        yield ("indices",), "the stock has no index of abundance, so little but the catch sets its size"
