"""Changed copies of a stock: scenarios and retrospective peels."""

from collections.abc import Mapping
from typing import Any

from bayescrab.errors import InputError
from bayescrab.stock.build import build
from bayescrab.stock.management import PERIODS
from bayescrab.stock.stock import SizeStock, Stock, SurveyStock

REMOVE = "unset"


def overlay(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Tables merge key by key, unless their form changes. Anything else replaces what was there; "unset" removes it."""
    result = dict(base) if changes.get("form", base.get("form")) == base.get("form") else {}
    for key, value in changes.items():
        old = result.get(key)
        if isinstance(value, str) and value == REMOVE:
            result.pop(key, None)
        elif isinstance(value, Mapping):
            is_number = isinstance(old, int | float)
            result[key] = overlay(old if isinstance(old, Mapping) else {"value": old} if is_number else {}, value)
        else:
            result[key] = value
    return result


def settings_of(stock: Stock) -> dict[str, Any]:
    return stock.model_dump(exclude={"tables"}, exclude_defaults=True)


def with_settings[S: Stock](stock: S, changes: Mapping[str, Any], **tables: Any) -> S:
    """`tables` replaces whole tables."""
    return build(type(stock), overlay(settings_of(stock), changes), {**dict(stock.tables), **tables})


def peel[S: Stock](stock: S, years: int, drop_last_survey: bool = False) -> S:
    """The stock as it stood `years` earlier, with the survey that opens the following year unless it is dropped.

    A period given in calendar years ends that much earlier, as in GMACS. One counted back from the last year moves.
    """
    last = stock.years[-1] - years
    if last - stock.years[0] < 4:
        raise InputError(f"{years} peels would leave fewer than five years of {stock.name}")
    if isinstance(stock, SurveyStock):
        # The newest survey stays as far ahead of the last model year as it is in the full stock.
        newest = stock.tables.survey[-1].year - years - drop_last_survey
        spans = [
            [span[0], min(span[-1], last)] if len(span) == 2 else span for span in stock.management.reference_years
        ]
        management: dict[str, Any] = {"reference_years": [span for span in spans if span[0] <= last]}
        if stock.management.tier5:
            management["tier5"] = {"years": [min(year, last) for year in stock.management.tier5.years]}
        return with_settings(
            stock,
            {"random_walk": {"years": [stock.years[0], last]}, "management": management},
            survey=[row for row in stock.tables.survey if row.year <= newest],
            catch=[row for row in stock.tables.catch if row.year <= last],
        )
    assert isinstance(stock, SizeStock)

    def earlier(period: tuple[int, int]) -> list[int]:
        start, end = period[0], max(period[1] - years, stock.years[0]) if period[1] > 0 else period[1]
        return [min(start, end if end > 0 else last + end) if start > 0 else start, end]

    management = {name: earlier(getattr(stock.management, name)) for name in PERIODS}
    management["growth_year"] = earlier((0, stock.management.growth_year))[1]
    changes = {"population": {"years": [stock.years[0], last]}, "management": management, "state_strategy": REMOVE}
    if stock.recruitment.deviation_years:
        changes["recruitment"] = {"deviation_years": earlier(stock.recruitment.deviation_years)}
    fisheries = stock.fished()

    def known(row: Any) -> bool:
        return row.year <= last or (
            (row.year, row.season) == (last + 1, 1) and row.fleet not in fisheries and not drop_last_survey
        )

    return with_settings(
        stock,
        changes,
        catch=[row for row in stock.tables.catch if row.year <= last],
        indices=[
            row.model_copy(update={"timing": 0.0}) if row.year > last else row
            for row in filter(known, stock.tables.indices)
        ],
        compositions=list(filter(known, stock.tables.compositions)),
        gmacs_parameters=[],
    )
