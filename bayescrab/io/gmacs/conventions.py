"""Where a finished draft meets GMACS's quirks, and the differences between its versions."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from bayescrab.io.gmacs.draft import Draft
from bayescrab.stock.rows.records import Composition
from bayescrab.stock.stock import SPARED_DISCARDS


def note_conventions(draft: Draft) -> None:
    _catch(draft)
    _compositions(draft)
    _reference_points(draft)
    settings, increments = draft.settings, draft.tables["growth"]
    if increments:
        _molt_increments(draft)
    if increments and settings["tagging_weight"] != 1:
        draft.follow("molt_increments_take_tagging_weight", draft.locate(("tagging_weight",)))
    if not draft.tables["tagging"] and "molt_increments_take_tagging_weight" not in settings.get("conventions", ()):
        del settings["tagging_weight"]
    if draft.population.females:
        draft.follow("recruitment_residuals_of_both_sexes", draft.locate(("recruitment", "log_mean")))
    for field in ("log_sd", "autocorrelation"):
        if "bounds" in settings["recruitment"][field]:
            draft.add_convention("recruitment_sd_at_joint_mode", draft.locate(("recruitment", field)))


def _molt_increments(draft: Draft) -> None:
    """GMACS fits them by the males' form of increment, and says nothing if its likelihood lacks that form."""
    origin, growth = draft.tables["growth"][0].origin, draft.settings["growth"]
    fitted = ("linear", "power", "power_two_point") if draft.settings["growth_likelihood"] == "gamma" else ("linear",)
    if growth["male"]["increment"] not in fitted:
        draft.add_convention("molt_increments_not_fitted", origin)
    elif not draft.follow("molt_increments_not_fitted", origin):
        for row in draft.tables["growth"]:
            if growth.get(row.sex, growth["male"]).get("increment") != growth["male"]["increment"]:
                option = "molt increments of females whose growth is copied or of another form, which GMACS misfits"
                draft.refuse(option, draft.locate(("growth", "female")))


def _catch(draft: Draft) -> None:
    """Up to some version, GMACS adds the normal's constant for every row, even one that it does not fit."""
    empty = [row.origin for row in draft.tables["catch"] if not (row.value or row.effort)]
    if empty:
        draft.follow("empty_catch_rows_add_nothing", empty[0])
    for name, cv, origin in draft.unfitted_catch:
        if not draft.differs("empty_catch_rows_add_nothing", origin):
            constant = 0.5 * math.log(2 * math.pi * math.log1p(cv**2))
            draft.add_constant(f"catch.{name}", constant * draft.settings["catch"][name]["weight"])


def _samples(draft: Draft) -> Iterator[tuple[str, dict[str, Any], tuple[Composition, ...]]]:
    """Each fitted sample, as its series' name and settings and its joined rows."""
    tables = defaultdict(list)
    for row in draft.tables["compositions"]:
        tables[row.series].append(row)
    for name, settings in draft.settings.get("compositions", {}).items():
        parts = [tables[part] for part in settings["parts"] or [name]]
        for sample in zip(*parts, strict=False) if settings["likelihood"] != "none" else ():
            yield name, settings, sample


def _compositions(draft: Draft) -> None:
    fished = {(row.fleet, row.year, row.season) for row in draft.tables["catch"]}
    unfished: dict[str, list[Composition]] = defaultdict(list)
    for name, settings, sample in _samples(draft):
        origin, sums = sample[0].origin, [sum(row.values) for row in sample]
        if len(sample) > 1 and settings["times_sample_size"]:
            if len({row.sample_size for row in sample}) > 1:
                draft.follow("joined_parts_as_typed", origin)
            if not math.isclose(min(sums), max(sums), rel_tol=1e-12):
                draft.follow("joined_parts_sum_to_sample_size", origin)
        if "catch" in settings["basis"]:
            idle = all((row.fleet, row.year, row.season) not in fished for row in sample)
            mixed = len({(row.fleet, row.season, row.sex) for row in sample}) > 1
            if idle or mixed or (sample[0].sex == "all" and draft.population.females):
                applies = draft.follow("capture_rates_in_catch_compositions", origin)
                unfished[name] += [sample[0]] if idle and applies else []
    for name, rows in unfished.items():
        if rows:
            message = (
                f"{len(rows)} sample(s) of {name} have no catch row of {rows[0].fleet} in their year and season. As in "
                "GMACS they inform nothing; a multinomial or Dirichlet objective differs from its by a constant"
            )
            draft.notes.append(rows[0].origin.says(message))


def _reference_points(draft: Draft) -> None:
    """GMACS's reference points depend on which fleets happen to have catch rows in certain years."""
    management, origin = draft.settings["management"], draft.locate(("management", "tier"))
    fishing = {row.fleet for row in draft.tables["catch"]}
    if management["tier"] == 4 and len(fishing & set(management["directed"])) > 1:
        draft.follow("tier4_fmsy_for_each_fleet", origin)
    rates = [group.get("rate", {}) for group in draft.settings["natural_mortality"].values()]
    if any(rate.get("links") or rate.get("deviations") for rate in rates):
        draft.add_convention("varying_mortality_averaged", draft.locate(("management", "mortality_years")))
    if draft.differs("projected_catch_as_fitted", origin):
        management["catch_equation"] = "baranov"
    for fleet in draft.fleets:
        rows = [row for row in draft.tables["catch"] if row.fleet == fleet]
        fished = {row.year for row in rows}
        first, last = management["bycatch_years"]
        directed = fleet in management["directed"]
        if not fished or not (directed or any(first <= year <= last for year in fished)):
            continue
        first, last = management["selectivity_years"]
        if not fished.issuperset(range(first, last + 1)):
            draft.add_convention(SPARED_DISCARDS, draft.locate(("management", "selectivity_years")))
        seasons = {row.season for row in rows if row.year == management["growth_year"]}
        if management["tier"] == 3 and directed and not seasons:
            message = (
                f"{fleet} has no catch row in the growth year, {management['growth_year']}, so GMACS leaves it out of "
                "the SPR. Here it fishes in its usual seasons, so Fmsy, Bmsy and the OFL differ from GMACS's"
            )
            draft.notes.append(draft.locate(("management", "growth_year")).says(message))
        if management["tier"] == 3 and (seasons or not directed) and seasons != {row.season for row in rows}:
            draft.add_convention("spr_bycatch_from_growth_year", draft.locate(("management", "growth_year")))
