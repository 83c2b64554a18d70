"""A stock's settings and tables, cut back to an earlier year for a retrospective."""

from collections.abc import Iterable, Mapping
from typing import Any

from bayescrab.errors import InputError
from bayescrab.stock.periods import LONGEST_RECRUITMENT_LAG
from bayescrab.stock.settings.management import PERIODS
from bayescrab.stock.stock import SizeStock, Stock, SurveyStock

type Rows = dict[str, list[Any]]

_SERIES = ("catch", "indices", "compositions")
_SURVEYED = ("indices", "compositions", "maturity_ogives")
_OF_FLEETS = ("catch", *_SURVEYED, "tagging")


def cut_back(stock: Stock, settings: dict[str, Any], years: int, drop_last_survey: bool) -> tuple[dict[str, Any], Rows]:
    """The settings and rows of the files as they would be with the last `years` cut off. `settings` is changed."""
    last = stock.years[-1] - years
    if last - stock.years[0] < 4:
        raise InputError(f"{years} peels would leave fewer than five years of {stock.name}")
    newest_survey = last if drop_last_survey else last + 1
    tables = {name: [row for row in rows if _is_known(name, row, last)] for name, rows in stock.tables}
    if isinstance(stock, SurveyStock):
        tables["survey"] = [row for row in stock.tables.survey if row.year <= newest_survey]
        _cut_random_walk(stock, settings, last)
        return settings, tables
    assert isinstance(stock, SizeStock)
    for table in _SURVEYED if newest_survey > last else ():
        tables[table] += _opening_survey(stock, table, newest_survey)
    newest = max([last, *(row.year for table in _SURVEYED for row in tables[table])])
    tables["covariates"] = [row for row in stock.tables.covariates if row.year <= newest]
    tables["gmacs_parameters"] = []
    _cut_periods(stock, settings, years)
    _drop_later_sources(stock, settings, tables)
    return _cut_parameters(stock, settings, tables, last), tables


def _is_known(table: str, row: Any, last: int) -> bool:
    """Whether a row was there when `last` was the last year. Some fixed values also serve the next survey."""
    if first := getattr(row, "first_year", None):
        return first <= last + (table in ("weight_at_size", "selectivity", "retention"))
    return max(getattr(row, column, None) or last for column in ("year", "growth_year")) <= last


def _opening_survey(stock: SizeStock, table: str, year: int) -> list[Any]:
    fisheries = stock.fished()
    rows = [row for row in getattr(stock.tables, table) if (row.year, row.season) == (year, 1)]
    if table == "indices":
        rows = [row.model_copy(update={"timing": 0.0}) for row in rows]
    elif table == "compositions":
        of_the_catch = {
            part
            for name, series in stock.compositions.items()
            for part in series.parts or (name,)
            if "catch" in series.basis
        }
        rows = [row for row in rows if row.series not in of_the_catch]
    return [row for row in rows if row.fleet not in fisheries]


def _cut_spans(spans: Iterable[tuple[int, ...]], last: int) -> list[list[int]]:
    return [[min(year, last) for year in span] for span in spans if span[0] <= last]


def _cut_random_walk(stock: SurveyStock, settings: dict[str, Any], last: int) -> None:
    management = settings["management"]
    settings["random_walk"]["years"] = [stock.years[0], last]
    management["reference_years"] = _cut_spans(stock.management.reference_years, last)
    if not management["reference_years"]:
        raise InputError(f"a peel of {stock.name} to {last} would leave none of its reference_years; use fewer peels")
    if stock.management.tier5:
        management["tier5"]["years"] = [min(year, last) for year in stock.management.tier5.years]


def _cut_periods(stock: SizeStock, settings: dict[str, Any], years: int) -> None:
    """An averaging period in calendar years ends earlier, as in GMACS. One counted back from the last year moves."""
    first, last = stock.years[0], stock.years[-1] - years

    def earlier(period: tuple[int, int]) -> list[int]:
        start = max(period[0], first - last) if period[0] <= 0 else period[0]
        end = max(period[1] - years, first) if period[1] > 0 else max(period[1], first - last)
        return [min(start, end if end > 0 else last + end) if start > 0 else start, end]

    settings["population"]["years"] = [first, last]
    settings["management"] |= {name: earlier(getattr(stock.management, name)) for name in PERIODS}
    settings["management"]["growth_year"] = earlier((0, stock.management.growth_year))[1]
    if stock.recruitment.deviation_years:
        start, end = stock.recruitment.deviation_years
        lag = max(stock.years[-1] - end, 0)  # the newest years that have no deviation, and had none then
        end = last - lag if lag <= LONGEST_RECRUITMENT_LAG else min(end, last)
        settings["recruitment"]["deviation_years"] = [min(start, end), end]
    for name, series in stock.catch.items():
        if series.effort_years:
            settings["catch"][name]["effort_years"] = _cut_spans(series.effort_years, last)
            if not settings["catch"][name]["effort_years"]:
                raise InputError(f"a peel of {stock.name} to {last} would leave none of the effort_years of {name}")
    if stock.state_strategy and stock.state_strategy.reference_years:
        period = stock.state_strategy.reference_years
        settings["state_strategy"]["reference_years"] = [min(max(year, first - last), last) for year in period]


def fleets_behind(stock: SizeStock, fleets: Iterable[str]) -> set[str]:
    """These fleets, and those whose curves theirs mirror or lie within."""
    reached = set(fleets) & set(stock.fleets)
    for _ in stock.fleets:
        for fleet in [stock.fleets[name] for name in reached]:
            curves = [*fleet.selectivity.values(), *fleet.retention.values()]
            reached |= {name for name in (fleet.within, *(curve.fleet for curve in curves)) if name in stock.fleets}
    return reached


def _indices_behind(stock: SizeStock, tables: Mapping[str, Iterable[Any]]) -> set[str]:
    """The indices whose catchability or added CV these rows depend on."""
    reached = {name for row in tables["indices"] for name in (row.series, row.added_cv_as) if name}
    sampled = {row.series for row in tables["compositions"]}
    for name, series in stock.compositions.items():
        if sampled & set(series.parts or (name,)):
            reached |= set(series.catchability) - {""}
    links = [(stock.indices[name].catchability_as, stock.indices[name].added_cv_as) for name in reached]
    return reached | {name for pair in links for name in pair if name}


def fleets_of(tables: Mapping[str, Iterable[Any]]) -> set[str]:
    return {row.fleet for table in _OF_FLEETS for row in tables[table]}


def _drop_later_sources(stock: SizeStock, settings: dict[str, Any], tables: Rows) -> None:
    """Series and fleets whose data all come after the cut go, since nothing would inform their parameters."""
    whole = dict(stock.tables)
    for table in _SERIES:
        had_rows, has_rows = ({row.series for row in rows[table]} for rows in (whole, tables))
        needed = has_rows | (_indices_behind(stock, tables) if table == "indices" else set())
        for name, series in getattr(stock, table).items():
            parts = set(getattr(series, "parts", ()) or (name,))
            if parts & had_rows and not parts & needed:
                del settings[table][name]
    later = fleets_behind(stock, fleets_of(whole)) - fleets_behind(stock, fleets_of(tables))
    if later >= set(stock.management.directed):
        raise InputError(f"a peel of {stock.name} to {settings['population']['years'][1]} leaves no directed fishery")
    later -= fleets_behind(stock, set(stock.fleets) - later)
    settings["fleets"] = {name: fleet for name, fleet in settings["fleets"].items() if name not in later}
    settings["management"]["directed"] = [name for name in stock.management.directed if name not in later]
    for table in ("selectivity", "retention"):
        tables[table] = [row for row in tables[table] if row.fleet not in later]


def _cut_parameters(stock: SizeStock, settings: dict[str, Any], tables: Rows, last: int) -> dict[str, Any]:
    """Blocks and deviations end with the last year, or with the next for what that year's survey observes."""
    opening = {table: [row for row in tables[table] if row.year > last] for table in _OF_FLEETS}
    observed = {"fleets": fleets_behind(stock, fleets_of(opening)), "indices": _indices_behind(stock, opening)}
    result = {key: _cut_in_time(setting, last) for key, setting in settings.items()}
    for section, names in observed.items():
        for name in names:
            result[section][name] = _cut_in_time(settings[section][name], last + 1)
    for mortality in result["natural_mortality"].values():
        knots = mortality.pop("spline", ())
        needed = 1 + sum(knot["year"] < last for knot in knots)  # up to the first that is not before the last year
        if knots and needed > 1:
            mortality["spline"] = knots[:needed]
    return result


def _cut_in_time(setting: Any, last: int) -> Any:
    if isinstance(setting, list | tuple):
        return [_cut_in_time(entry, last) for entry in setting]
    if not isinstance(setting, dict):
        return setting
    if "value" not in setting:
        return {key: _cut_in_time(inner, last) for key, inner in setting.items()}
    parameter = dict(setting)
    if blocks := parameter.pop("blocks", None):
        shortened = [block | {"years": _cut_spans(block["years"], last)} for block in blocks]
        parameter["blocks"] = [block for block in shortened if block["years"]]
    deviations = parameter.pop("deviations", None)
    if deviations and (spans := _cut_spans(deviations["years"], last)):
        parameter["deviations"] = deviations | {"years": spans}
    if links := parameter.pop("links", None):
        parameter["links"] = [link for link in (_cut_link(link, last) for link in links) if link]
    return parameter


def _cut_link(link: dict[str, Any], last: int) -> dict[str, Any] | None:
    if link.get("standard_years"):
        link = link | {"standard_years": [min(year, last) for year in link["standard_years"]]}
    if link.get("years"):
        spans = _cut_spans(link["years"], last)
        return link | {"years": spans} if spans else None
    return link
