"""Settings and rows that can affect nothing."""

from collections.abc import Iterator
from typing import Any

from bayescrab.stock.findings import Finding, Path
from bayescrab.stock.peels import fleets_behind, fleets_of
from bayescrab.stock.rows.records import Schedule
from bayescrab.stock.settings.parameter import Parameter, Settings, years_in
from bayescrab.stock.settings.survey_management import OF_THE_MATING_RULE
from bayescrab.stock.stock import SizeStock, Stock, SurveyStock
from bayescrab.stock.walk import parameters

# A group of settings, the names of some of them, whether those are idle, and why.
type Rule = tuple[Path, tuple[str, ...], object, str]


def idle_input(stock: Stock) -> Iterator[Finding]:
    if isinstance(stock, SurveyStock):
        yield from _tier5_gears(stock)
        for name in OF_THE_MATING_RULE if stock.management.rule == "survey" else ():
            if _is_set(stock.management, name):
                yield ("management", name), 'has no effect under the rule "survey"'
    elif isinstance(stock, SizeStock):
        for path, names, is_idle, reason in (*_stock_rules(stock), *_fleet_rules(stock), *_series_rules(stock)):
            for name in names if is_idle else ():
                if _is_set(_at(stock, path), name):
                    yield (*path, name), f"has no effect {reason}"
        yield from _fleets_without_data(stock)
        if _is_set(stock.management, "rule"):
            yield ("management", "rule"), "is for the Tier 4 fallback, and has no effect on this model's own OFL"
        yield from _years_outside(stock)
        yield from _unread_rows(stock)


def _at(item: Any, path: Path) -> Any:
    for key in path:
        item = item[key] if isinstance(item, dict) else getattr(item, str(key))
    return item


def _is_set(settings: Settings, name: str) -> bool:
    return bool(getattr(settings, name) != type(settings).model_fields[name].get_default(call_default_factory=True))


def _stock_rules(stock: SizeStock) -> Iterator[Rule]:
    males_only, recruitment, tier = not stock.population.females, stock.recruitment, stock.management.tier
    by_sex = ("male_share", "female_size_mean_log_offset", "female_size_scale_log_offset")
    yield ("recruitment",), by_sex, males_only, "in a stock without females"
    yield ("penalties",), ("sex_ratio",), males_only, "in a stock without females"
    yield ("management",), ("mean_recruits",), males_only, "in a stock without females"
    estimates_ratio = not males_only and recruitment.estimate_sex_ratio
    yield ("recruitment",), ("male_share",), estimates_ratio, "unless estimate_sex_ratio = false"
    one_class = set(recruitment.classes.values()) == {1}
    for name in ("size_mean", "size_scale"):
        yield ("recruitment", name), ("bounds",), one_class, "where all recruits enter one class"
    yield ("management",), ("gamma",), tier == 3, "in Tier 3, where Fmsy comes from spr_target"
    yield ("management",), ("spr_target",), tier == 4, "in Tier 4, where Fmsy is gamma x M"
    yield ("management",), ("bmsy_mortality",), tier == 4, "in Tier 4, where Bmsy is a mean of MMB"
    varies = any(m.rate and (m.rate.links or m.rate.deviations) for m in stock.natural_mortality.values())
    choices = ("fmsy_mortality", "bmsy_mortality", "coming_year_mortality")
    yield ("management",), choices, not varies, "unless M has deviations or links, or a PyMC model gives it yearly"
    yield ("management",), ("bycatch_years",), len(stock.fished()) < 2, "with a single fishery"
    yield ("initial",), ("spin_up_years",), stock.initial.form != "equilibrium", "unless the form is 'equilibrium'"
    yield (), ("growth_likelihood",), not stock.tables.growth, "without growth.csv"
    weighs_increments = "molt_increments_take_tagging_weight" in stock.conventions
    yield (), ("tagging_weight",), not (stock.tables.tagging or weighs_increments), "without tagging.csv"
    yield (), ("maturity_ogive_weight",), not stock.tables.maturity_ogives, "without maturity_ogives.csv"
    yield ("population",), ("female_weight",), males_only, "in a stock without females"
    yield (), ("reweighting",), not stock.tables.compositions, "without compositions"
    fixed = not recruitment.estimate_deviations
    yield ("penalties",), ("recruitment_smoothness",), fixed, "when estimate_deviations = false"
    yield ("penalties",), ("initial_smoothness",), not stock.initial.log_numbers, "without initial.log_numbers"
    for process in ("molting", "maturation"):
        smooth = not any(probability.by_size for probability in getattr(stock, process).values())
        yield ("penalties",), (f"{process}_smoothness",), smooth, f"unless {process} has the form 'by_size'"
    if strategy := stock.state_strategy:
        others = tuple(name for name, _ in strategy if not strategy.reads(name))
        yield ("state_strategy",), others, True, f"in the form {strategy.form!r}"


def _fleet_rules(stock: SizeStock) -> Iterator[Rule]:
    with_catch = {row.fleet for row in stock.tables.catch}
    by_sex = ("female_log_offset", "female_deviation_weight")
    for name, fleet in stock.fleets.items():
        for kind in ("selectivity", "retention"):
            for sex, curve in getattr(fleet, kind).items():
                yield ("fleets", name, kind, sex), ("maximum",), curve.one_at_class, "with one_at_class"
        yield ("fleets", name), ("handling_mortality", "fishing"), name not in with_catch, "in a fleet without catch"
        yield ("fleets", name, "fishing"), by_sex, not stock.population.females, "in a stock without females"


def _series_rules(stock: SizeStock) -> Iterator[Rule]:
    by_effort = {row.series for row in stock.tables.catch if stock.follows_effort(row)}
    for name in stock.catch:
        yield ("catch", name), ("effort_years",), name not in by_effort, "without rows that have effort and no catch"
    for name, series in stock.compositions.items():
        weights = ("weight", "sample_size_weight", "log_size_multiplier")
        yield ("compositions", name), weights, series.use and series.likelihood == "none", "with the likelihood 'none'"


def _fleets_without_data(stock: SizeStock) -> Iterator[Finding]:
    needed = fleets_behind(stock, fleets_of(dict(stock.tables)))
    for name in stock.fleets:
        if name not in needed:
            yield ("fleets", name), "has no effect: no row of any table is of this fleet"


def _years_outside(stock: SizeStock) -> Iterator[Finding]:
    span = f"{stock.years[0]}-{stock.years[-1]}"
    for path, parameter in parameters(stock):
        if not isinstance(parameter, Parameter) or path[0] == "unused":
            continue
        years = stock.survey_years if path[0] in ("fleets", "indices") else stock.years
        taken: set[int] = set()
        for k, block in reversed(list(enumerate(parameter.blocks))):
            covered = {year for part in block.years for year in years_in(part, years)}
            if not covered:
                yield (*path, "blocks", k), f"has no effect: its years lie outside {span}"
            elif covered <= taken:
                yield (*path, "blocks", k), "has no effect: later blocks cover all its years"
            elif not all(years_in(part, years) for part in block.years):
                yield (*path, "blocks", k), f"one of its spans of years lies outside {span}"
            taken |= covered
        for k, link in enumerate(parameter.links):
            if link.years and not all(years_in(part, years) for part in link.years):
                yield (*path, "links", k), f"one of its spans of years lies outside {span}"
        if parameter.deviations:
            ends = [year for part in parameter.deviations.years for year in part]
            if min(ends) < years[0] or max(ends) > years[-1]:
                yield (*path, "deviations"), f"those outside {span} have no effect"


def _is_read(stock: SizeStock, table: str, row: Schedule) -> bool:
    """Whether some setting asks for this row's table, for its fleet and sex."""
    forms: Any = {"growth_matrix": stock.growth, "molt_probability": stock.molting, "maturation": stock.maturation}
    if table in ("selectivity", "retention"):
        forms[table] = getattr(stock.fleets[row.fleet], table) if row.fleet else {}
    elif row.fleet:
        return False
    if table in forms:
        return any(settings.form == "table" and row.sex in ("all", sex) for sex, settings in forms[table].items())
    return row.sex in ("all", *stock.population.sexes) and row.maturity in ("all", *stock.population.maturities)


def _unread_rows(stock: SizeStock) -> Iterator[Finding]:
    """The first of each kind in each table."""
    span = f"{stock.years[0]}-{stock.years[-1]}"
    for table, rows in stock.tables:
        fixed = [row for row in rows if isinstance(row, Schedule)]
        if unread := [row for row in fixed if not _is_read(stock, table, row)]:
            yield unread[0], f"has no effect: no setting reads {table}.csv for this row's fleet, sex and maturity"
        if outside := [row for row in fixed if not any(map(row.covers, stock.survey_years))]:
            yield outside[0], f"has no effect: its years cover none of {span}"


def _tier5_gears(stock: SurveyStock) -> Iterator[Finding]:
    if tier5 := stock.management.tier5:
        first, last = tier5.years
        gears = {row.gear for row in stock.tables.catch if row.type == "discard" and first <= row.year <= last}
        for gear in tier5.handling_mortality:
            if gear not in gears:
                path = ("management", "tier5", "handling_mortality", gear)
                yield path, f"has no effect: this gear has no discards in {first}-{last}"
