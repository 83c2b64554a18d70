"""A run's tables and figures of the coming year's catch, of its mature and legal crab, and of dynamic B0."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bayescrab.management.dynamic_b0 import dynamic_reference_points
from bayescrab.management.state_inputs import yearly_counts
from bayescrab.report.figures import style
from bayescrab.report.items import Item
from bayescrab.report.studies import frame
from bayescrab.report.studies.tac import tac_items
from bayescrab.report.text.glossary import column
from bayescrab.report.text.projection_text import coming_year_rows, coming_year_sentence
from bayescrab.report.units import Units
from bayescrab.run import outlook
from bayescrab.run.record import Run, once_per_run, points_of, target_of
from bayescrab.stock import SizeStock
from bayescrab.stock.numbers_unit import crab_per_unit

_DRAWS = 400
_SHOWN = {"median": 2, "q05": 0, "q95": 4}  # by position in a band
_BANDS = "Bands hold 50% and 90% of the posterior."


def _bands(run: Run, outputs: Any) -> dict[str, np.ndarray]:
    return {name: style.quantiles(x) for name, x in target_of(run).evaluate(outputs, points_of(run, _DRAWS)).items()}


@once_per_run
def _counts(run: Run) -> dict[str, np.ndarray]:
    return _bands(run, yearly_counts(outlook.size_model(run).history))


@once_per_run
def _dynamic(run: Run) -> dict[str, np.ndarray]:
    return _bands(run, dynamic_reference_points(outlook.size_model(run)))


def _series(run: Run, units: Units) -> Iterator[tuple[str, np.ndarray, str]]:
    """Each series, with its band by year and the unit that it is in."""
    stock = outlook.size_model(run).stock
    crab = crab_per_unit(stock)
    numbers = Units("million crab", crab / 1e6) if crab else Units(stock.number_units)
    for name, band in _counts(run).items():
        shown = units if name.endswith("biomass") else numbers
        yield name, band * shown.factor, shown.label


def _series_table(run: Run, units: Units) -> pd.DataFrame:
    years = outlook.size_model(run).stock.survey_years
    parts = [
        pd.DataFrame({"series": name, "year": years, **{level: band[k] for level, k in _SHOWN.items()}, "units": unit})
        for name, band, unit in _series(run, units)
    ]
    return pd.concat(parts, ignore_index=True)


def _series_figure(run: Run, units: Units) -> Figure:
    series = list(_series(run, units))
    figure, axes = style.fixed_panels(len(series), height=2.2)
    for ax, (name, band, unit) in zip(axes, series, strict=True):
        style.ribbon(ax, outlook.size_model(run).stock.survey_years, band)
        style.by_year(ax, f"Biomass ({unit})" if name.endswith("biomass") else unit.capitalize())
        ax.set(title=column(name).heading, ylim=(0, None))
    return figure


def _dynamic_table(run: Run, units: Units) -> pd.DataFrame:
    table: dict[str, Any] = {"year": run.stock.years}
    for name, band in _dynamic(run).items():
        factor = 1.0 if name in ("depletion", "dynamic_status") else units.factor
        table |= {f"{name}_{level}": band[k] * factor for level, k in _SHOWN.items() if name != "mmb"}
    return pd.DataFrame(table).assign(units=units.label)


def _dynamic_figure(run: Run, units: Units) -> Figure:
    figure, (biomass, status) = style.fixed_panels(2, height=3.0)
    bands, years = _dynamic(run), run.stock.years
    for k, name in enumerate(("mmb", "dynamic_b0", "dynamic_bmsy")):
        label = column(name).heading
        style.ribbon(biomass, years, bands[name] * units.factor, label, style.COLOURS[k], style.DASHES[k])
    style.by_year(biomass, f"Biomass ({units.label})")
    biomass.legend()
    style.ribbon(status, years, bands["dynamic_status"])
    status.axhline(1, color=style.GREY, linewidth=0.6)
    style.by_year(status, "MMB / dynamic Bmsy")
    for ax in (biomass, status):
        ax.set_ylim(bottom=0)
    return figure


def _fleet_table(run: Run, units: Units) -> pd.DataFrame:
    rows = [
        {"fleet": fleet}
        | {f"ofl_{level}": parts["catch"][level] * units.factor for level in _SHOWN}
        | {f"retained_{level}": parts["retained"][level] * units.factor for level in _SHOWN}
        for fleet, parts in outlook.ofl_by_fleet(run).items()
    ]
    return pd.DataFrame(rows).assign(units=units.label)


def catch_items(run: Run, units: Units) -> Iterator[Item]:
    if not isinstance(run.stock, SizeStock):
        return
    if tac := outlook.with_tac(run).summary.get("tac"):
        yield from tac_items(tac, units)
    section = "The coming year"
    caption = "The OFL by fleet: dead catch, and its retained part. Medians need not add up to the OFL's."
    yield Item(section, "ofl_by_fleet", caption, partial(_fleet_table, run, units), True)
    caption = coming_year_sentence(run.stock.years.stop, *outlook.likely_catch(run), units)

    def by_catch() -> pd.DataFrame:
        return frame(coming_year_rows(outlook.mmb_by_catch(run), units)).assign(units=units.label)

    yield Item(section, "mmb_by_catch", caption, by_catch, True)


def population_items(run: Run, units: Units) -> Iterator[Item]:
    stock = outlook.size_model(run).stock
    section, strategy = "Population", stock.state_strategy
    legal = f"of {strategy.cap_size:g} mm and up" if strategy else "that the directed fishery would retain today"
    caption = (
        f"Mature and legal crab in the whole population, at the start of each year. Legal males are those {legal}."
    )
    yield Item(section, "mature_and_legal", f"{caption} {_BANDS}", partial(_series_figure, run, units))
    yield Item(section, "mature_and_legal", caption, partial(_series_table, run, units), True, "file")
    management = stock.management
    share = f"{100 * management.spr_target:g}% of it"
    if management.tier == 4:
        share = "the share of it that averages to Bmsy over the reference years"
    caption = (
        "Dynamic B0 is the MMB that the estimated recruits and M would have given with no fishing since the first "
        f"year. Dynamic Bmsy is {share}. Neither enters the OFL. {_BANDS}"
    )
    yield Item(section, "dynamic_b0", caption, partial(_dynamic_figure, run, units))
    caption = "Dynamic B0 and Bmsy by year. Depletion is MMB over the first, and dynamic status MMB over the second."
    yield Item(section, "dynamic_b0", caption, partial(_dynamic_table, run, units), True, "folded")
