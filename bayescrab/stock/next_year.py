"""A stock moved on by one year: its last year, blocks, periods and yearly tables. The reverse of a peel."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from bayescrab.stock.build import rebuild
from bayescrab.stock.edit import settings_of
from bayescrab.stock.periods import Calendar, Change, Move
from bayescrab.stock.rows.covariates import Covariate
from bayescrab.stock.rows.records import Schedule
from bayescrab.stock.settings.management import PERIODS
from bayescrab.stock.stock import SizeStock, Stock, SurveyStock
from bayescrab.stock.validation.links import column, links, missing_years

# The tables that may differ by year, and how many years past the model's last each must cover.
YEARLY_TABLES = {
    **dict.fromkeys(("season_mortality", "maturity_at_size", "growth_matrix", "molt_probability", "maturation"), 0),
    **dict.fromkeys(("weight_at_size", "selectivity", "retention"), 1),
}


def next_year[S: Stock](
    stock: S,
    rows: Mapping[str, Iterable[Any]] | None = None,
    periods: Mapping[str, Move | tuple[int, int]] | None = None,
) -> tuple[S, list[Change]]:
    """The stock with one more year, and what was moved or copied. Only `checked` sees whether its parts agree.

    `rows` has the new rows by table; one replaces a row with the same key. `periods` overrides the default moves.
    """
    calendar = Calendar(stock.years[-1], periods or {})
    return moved_on(stock, rows or {}, calendar), calendar.changes


def checked[S: Stock](stock: S) -> S:
    """The stock with its warnings. Raises InputError if its settings and rows do not agree."""
    return rebuild(stock, settings_of(stock), dict(stock.tables))


def moved_on[S: Stock](stock: S, rows: Mapping[str, Iterable[Any]], calendar: Calendar) -> S:
    settings = moved_settings(stock, calendar)
    last = calendar.last + 1
    tables = {name: with_rows(name, old, rows[name], last) if name in rows else old for name, old in stock.tables}
    if isinstance(stock, SizeStock):
        tables["gmacs_parameters"] = ()  # a parameter file of last year's model is too short
        for name in YEARLY_TABLES:
            tables[name] = _carried_on(name, tables[name], rows.get(name, ()), calendar)
    moved = type(stock).model_validate({**settings, "tables": tables})
    if isinstance(moved, SizeStock) and (copies := copied_covariates(moved, calendar)):
        moved = type(stock).model_validate(
            {**settings, "tables": tables | {"covariates": [*tables["covariates"], *copies]}}
        )
    return moved


def with_rows(table: str, old: Sequence[Any], new: Iterable[Any], last: int) -> list[Any]:
    """A new row replaces one with its key. In a yearly table, it takes its years from the rows that had them; and
    none of those resumes after it, if it reaches the end of a model whose `last` year is this."""
    if table not in YEARLY_TABLES:
        by_key = {row.key(): row for row in new}
        return [*(row for row in old if row.key() not in by_key), *by_key.values()]
    rows = list(old)
    for row in new:
        rows = [part for other in rows for part in _outside(other, row, last + YEARLY_TABLES[table])] + [row]
    return rows


def group_of(row: Schedule) -> tuple:
    """Equal for the rows of a yearly table that differ only in their years."""
    return row.fleet, row.sex, row.maturity, row.from_size


def _is_dated(row: Schedule) -> bool:
    return row.first_year is not None or row.last_year is not None


def _outside(row: Schedule, new: Schedule, end: int) -> list[Schedule]:
    """What is left of `row` beside `new`. One without years stays under those with years, which outrank it."""
    if group_of(row) != group_of(new) or _is_dated(row) != _is_dated(new):
        return [row]
    parts = []
    if new.first_year and (row.first_year or 0) < new.first_year:
        parts.append(row.model_copy(update={"last_year": min(row.last_year or new.first_year, new.first_year - 1)}))
    if new.last_year and max(row.first_year or 0, row.last_year or end) > new.last_year:
        parts.append(row.model_copy(update={"first_year": max(row.first_year or 0, new.last_year + 1)}))
    return parts


def _carried_on(table: str, rows: Sequence[Schedule], supplied: Iterable[Schedule], calendar: Calendar) -> list[Any]:
    """The newest year takes the row of the year before, unless it has its own, or there is one for any year."""
    year, groups = calendar.last + 1 + YEARLY_TABLES[table], defaultdict(list)
    for row in rows:
        groups[group_of(row)].append(row)
    given = {group_of(row) for row in supplied if row.covers(year)}
    for_any_year = [row for row in rows if not _is_dated(row)]
    for key, group in groups.items():
        before = next((row for row in group if _is_dated(row) and row.covers(year - 1)), None)
        if before is None or key in given or any(row.first_year == year for row in group):
            continue
        if not before.covers(year):
            if any(_stands_in(row, before) for row in for_any_year):
                continue
            group[group.index(before)] = before.model_copy(update={"last_year": year})
        calendar.note(table_label(table, before.fleet, before.sex, before.maturity), (year - 1,), (year,), "copied")
    return [row for group in groups.values() for row in group]


def _stands_in(general: Schedule, row: Schedule) -> bool:
    return general.fleet == row.fleet and general.sex in ("all", row.sex) and general.maturity in ("all", row.maturity)


def table_label(table: str, *keys: str | None) -> str:
    return " ".join([table, *(key for key in keys if key and key != "all")])


def copied_covariates(stock: SizeStock, calendar: Calendar) -> list[Covariate]:
    """The newest value of each covariate, for the later years that a link needs and may not estimate."""
    copies = {}
    for path, link in links(stock):
        known = column(stock, link.covariate)
        for year in missing_years(stock, path, link) if known and link.missing == "refuse" else ():
            if year > (newest := max(known)):
                name = next(row.name for row in stock.tables.covariates if row.name.lower() == link.covariate.lower())
                copies[name, year] = Covariate(name=name, year=year, value=known[newest])
                calendar.note(f"covariates {name}", (newest,), (year,), "copied")
    return list(copies.values())


def moved_settings(stock: Stock, calendar: Calendar) -> dict[str, Any]:
    """As `settings_of` gives them."""
    settings, years = settings_of(stock), (stock.years[0], stock.years[-1] + 1)
    calendar.note("last_year", stock.years[-1:], years[1:], "grows")
    if isinstance(stock, SurveyStock):
        settings["random_walk"]["years"] = years
        *earlier, latest = sorted(stock.management.reference_years)
        if len(latest) == 2 and (moved := calendar.period("reference_years", latest)) != latest:
            settings["management"]["reference_years"] = [*earlier, moved]
        if stock.management.tier5:
            settings["management"]["tier5"]["years"] = calendar.period("tier5_years", stock.management.tier5.years)
        return settings
    assert isinstance(stock, SizeStock)
    settings["population"]["years"] = years
    _move_periods(stock, settings, calendar)
    _move_blocks(settings, calendar)
    return settings


def _move_periods(stock: SizeStock, settings: dict[str, Any], calendar: Calendar) -> None:
    def moved(name: str, period: tuple[int, int]) -> tuple[int, int]:
        """One that is counted back from the last year moves by itself, and is left as written."""
        years = stock.period(period)
        by_itself: Move | None = None if period[1] > 0 else "slides" if period[0] <= 0 else "grows"
        new = calendar.period(name, (years[0], years[-1]), by_itself)
        return period if by_itself and calendar.stated.get(name, by_itself) == by_itself else new

    management: dict[str, Any] = {name: moved(name, getattr(stock.management, name)) for name in PERIODS}
    management["growth_year"] = moved("growth_year", (stock.management.growth_year,) * 2)[1]
    settings["management"] |= {name: x for name, x in management.items() if x != getattr(stock.management, name)}
    if stock.recruitment.deviation_years:
        settings["recruitment"]["deviation_years"] = moved("deviation_years", stock.recruitment.deviation_years)
    elif calendar.period("deviation_years", stock.population.years) != settings["population"]["years"]:
        settings["recruitment"]["deviation_years"] = calendar.period("deviation_years", stock.population.years)
    if stock.state_strategy and stock.state_strategy.reference_years:
        period = stock.state_strategy.reference_years
        if tuple(new := moved("state_strategy_years", period)) != period:  # else a bundled strategy keeps its own
            settings["state_strategy"]["reference_years"] = new
    for name, series in stock.catch.items():
        if series.effort_years and len(latest := series.effort_years[-1]) == 2:
            spans = [*series.effort_years[:-1], calendar.period("effort_years", latest)]
            settings["catch"][name]["effort_years"] = spans


def _move_blocks(setting: Any, calendar: Calendar) -> None:
    """The years of the blocks, deviations and links of every parameter in `setting`, in place."""
    if isinstance(setting, list | tuple):
        for entry in setting:
            _move_blocks(entry, calendar)
    elif isinstance(setting, dict) and "value" not in setting:
        _move_blocks(list(setting.values()), calendar)
    elif isinstance(setting, dict):
        if blocks := setting.get("blocks"):
            spans = iter(calendar.blocks([span for block in blocks for span in block["years"]]))
            latest = max(blocks, key=lambda block: max(block["years"]))
            moved = [block | {"years": [next(spans) for _ in block["years"]]} for block in blocks]
            setting["blocks"] = moved + [latest | {"years": [span]} for span in spans]
        for part in (setting.get("deviations"), *setting.get("links", ())):
            if part and part.get("years"):
                part["years"] = calendar.blocks(part["years"])
            if part and part.get("standard_years"):
                part["standard_years"] = calendar.period("standard_years", part["standard_years"])
