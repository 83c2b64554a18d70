"""Every number that a stock's model has a parameter for, fixed or estimated."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

from bayescrab.stock import SizeStock, Stock, SurveyStock
from bayescrab.stock.settings.parameter import Deviations, Link, LogParameter, LogValue, Parameter, Prior, Value
from bayescrab.stock.validation.links import links, missing_years
from bayescrab.stock.walk import Path, event_labels, parameters, slot_name

FLAT = Prior("flat")
PRIORS_AROUND_PINS = "added_priors_around_pins"  # the convention of runs that earlier releases saved
LINK_COEFFICIENT = Value(value=0, bounds=(-5, 5), prior="normal(0, 0.5)")


@dataclass(frozen=True)
class Slot:
    """Values and bounds are on the scale of estimation: logs if `is_log`, though the prior is on the plain value.

    `written` is the stock's own value, or a pin's where the parameter is fixed. The pin of an estimated parameter is
    only where a search may `start`: nothing that shapes the density may depend on it.
    """

    path: Path
    written: float
    bounds: tuple[float, float] | None
    prior: Prior = FLAT
    is_log: bool = False
    block_year: int | None = None
    label: int | str | None = None
    replaced: bool = False  # by an expression in a user's model
    pin: float | None = None

    @property
    def start(self) -> float:
        return self.written if self.pin is None else self.pin

    @property
    def name(self) -> str:
        return slot_name(self.path, self.block_year, self.label)

    @property
    def variable(self) -> str:
        """The posterior variable that holds it."""
        *head, field = (key for key in self.path if isinstance(key, str))
        name = slot_name((*head, f"log_{field}" if self.is_log else field), self.block_year)
        return f"{name}.replaced" if self.replaced and self.label is not None and field != "by_year" else name


def _slot(path: Path, value: Value, is_log: bool, block_year: int | None = None) -> Slot:
    scale = math.log if is_log else float
    bounds = (scale(value.bounds[0]), scale(value.bounds[1])) if value.bounds else None
    label = path[-1] + 1 if isinstance(path[-1], int) else None
    return Slot(path, scale(value.value), bounds, Prior.parse(value.prior), is_log, block_year, label)


def deviation_spans(stock: Stock, deviations: Deviations) -> list[range]:
    return [range(span[0], span[1] + 1 if len(span) == 2 else stock.years.stop) for span in deviations.years]


def deviation_path(path: Path, part: str = "deviation") -> Path:
    """Where a parameter keeps its deviations, or another part that changes it over time."""
    return (*(key if isinstance(key, str) else f"class_{key + 1}" for key in path), part)


def yearly_name(path: Path, year: int) -> str:
    """Of a parameter's base in one year, where a user's model gives it one for each."""
    return slot_name(deviation_path(path, "by_year"), label=year)


def link_paths(path: Path, link: Link) -> list[Path]:
    """Of the link's coefficients."""
    first = deviation_path(path, f"{link.name}_effect")
    return [first] if link.count == 1 else [(*first, k) for k in range(link.count)]


def covariate_path(name: str) -> Path:
    return "covariates", f"{name.lower()}_missing"


def _declared(stock: Stock) -> Iterator[Slot]:
    fished = stock.fished() if isinstance(stock, SizeStock) else {}
    for path, value in parameters(stock):
        if "fishing" in path[2:3] and path[1] not in fished:
            continue
        is_log = isinstance(value, LogParameter | LogValue)
        yield _slot(path, value, is_log)
        if isinstance(value, Parameter):
            yield from (_slot(path, block, is_log, block.years[0][0]) for block in value.blocks)
            yield from _deviations(stock, path, value.deviations) if value.deviations else ()
            for link in value.links:
                given = link.coefficients or [LINK_COEFFICIENT] * link.count
                yield from (_slot(where, x, False) for where, x in zip(link_paths(path, link), given, strict=True))


def _deviations(stock: Stock, path: Path, deviations: Deviations) -> Iterator[Slot]:
    bounds = (-12.0, 12.0) if deviations.estimate else None
    start = float(deviations.effect == "multiply" and not deviations.walk and bounds is not None)
    years = sorted({year for span in deviation_spans(stock, deviations) for year in span})
    yield from (Slot(deviation_path(path), start, bounds, label=year) for year in years)
    yield _slot(deviation_path(path, "deviation_sd"), deviations.sd, True)
    yield _slot(deviation_path(path, "deviation_autocorrelation"), deviations.autocorrelation, False)


def _missing_covariates(stock: SizeStock) -> Iterator[Slot]:
    """In SDs from the mean of their column."""
    gaps = {(link.covariate.lower(), year) for path, link in links(stock) for year in missing_years(stock, path, link)}
    for name, year in sorted(gaps):
        yield Slot(covariate_path(name), 0.0, (-8, 8), Prior("normal", 0, 1), label=year)


def _f_deviation_bounds(stock: SizeStock, fleet: str) -> tuple[float, float]:
    """Bounds that cannot bind: 10 beyond the widest range of log catch, or of log effort, in a series of the fleet."""
    widest = 0.0
    for rows in stock.rows("catch").values():
        for amounts in ([row.value * row.multiplier for row in rows], [row.effort for row in rows]):
            logs = [math.log(x) for row, x in zip(rows, amounts, strict=True) if row.fleet == fleet and x > 0]
            widest = max(widest, max(logs, default=0) - min(logs, default=0))
    return -10 - math.ceil(widest), 10 + math.ceil(widest)


def _yearly(stock: SizeStock) -> Iterator[Slot]:
    """The deviations in recruitment and F, which the years and the catch rows imply."""
    recruitment = stock.recruitment
    for year in stock.deviation_years:
        yield Slot(
            ("recruitment", "yearly_deviation"), 0.0, (-12, 12) if recruitment.estimate_deviations else None, label=year
        )
    logit = math.log(recruitment.male_share / (1 - recruitment.male_share))
    for year in stock.deviation_years if stock.population.females else ():
        start, bounds = (0.0, (-100, 100)) if recruitment.estimate_sex_ratio else (logit, None)
        yield Slot(("recruitment", "male_logit"), start, bounds, Prior("normal", 0, 2), label=year)
    females = stock.fished("female")
    for fleet, events in stock.fished(with_deviation=True).items():
        fishing, path = stock.fleets[fleet].fishing, ("fleets", fleet, "fishing")
        limits = fishing.deviation_bounds or _f_deviation_bounds(stock, fleet)
        female_bounds = (min(limits[0], -10), max(limits[1], 10))
        for label in event_labels(events):
            yield Slot((*path, "deviation"), 0.0, limits if fishing.log_mean.bounds else None, label=label)
        estimated = fishing.female_log_offset.bounds and len(females.get(fleet, ())) > 1
        for label in event_labels(females.get(fleet, [])):
            yield Slot((*path, "female_deviation"), 0.0, female_bounds if estimated else None, label=label)


def _survey_states(stock: SurveyStock) -> Iterator[Slot]:
    """Log biomass by year, starting from the nearest survey and practically unbounded."""
    seen = {row.year: math.log(row.value or stock.detection_limit) for row in stock.tables.survey}
    for year in (*stock.years, stock.years.stop):
        start = seen[min(seen, key=lambda other: abs(other - year))]
        yield Slot(("log_survey_biomass",), start, (-100, 100), label=year)


def _pinned(stock: SizeStock, slot: Slot) -> Slot:
    pin = stock.pinned.get(slot.name, slot.written)
    is_start = slot.bounds and PRIORS_AROUND_PINS not in stock.conventions
    return replace(slot, pin=pin) if is_start else replace(slot, written=pin)


def all_slots(stock: Stock) -> list[Slot]:
    slots = list(_declared(stock))
    if isinstance(stock, SizeStock):
        slots += [*_yearly(stock), *_missing_covariates(stock)]
        slots = [_pinned(stock, slot) for slot in slots] if stock.pinned else slots
    if isinstance(stock, SurveyStock):
        slots += _survey_states(stock)
    return slots
