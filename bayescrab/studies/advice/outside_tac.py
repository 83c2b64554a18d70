"""The State's rule on estimates that are not the model's, year by year."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from bayescrab.engine.program import Floats
from bayescrab.errors import InputError, Origin
from bayescrab.io.outside_numbers import OutsideTable
from bayescrab.management.state_doubts import doubtful_inputs
from bayescrab.management.state_inputs import Counts, Crab, at_sizes, count, in_area, inputs_from
from bayescrab.management.state_readings import mating_caution, rule_readings
from bayescrab.management.state_strategy import state_tac, strategy_of
from bayescrab.run.outlook import central_tac, strategy_entries
from bayescrab.stock import SizeStock
from bayescrab.stock.numbers_unit import crab_per_unit
from bayescrab.stock.settings.state_strategy import StateStrategy
from bayescrab.stock.stock import TONNES_PER_UNIT

type Row = Mapping[str, Any]

_AVERAGED = {
    "stepped": (),
    "sloped": ("mature_male_biomass", "mature_female_biomass"),
    "proportional": ("mature_males",),
    "dimmed": ("mature_male_biomass", "mature_female_biomass"),
}


def _in_stock_units(stock: SizeStock, row: Row) -> dict[str, Any]:
    crab, tonnes = crab_per_unit(stock) or 1.0, TONNES_PER_UNIT[stock.units]
    converted = dict(row)
    for name in row:
        if name.endswith("weight"):
            converted[name] *= crab / tonnes
        elif name.endswith("biomass"):
            converted[name] /= tonnes
        elif "males" in name or name == "numbers":
            converted[name] /= crab
    return converted


def _of_stock(stock: SizeStock, table: str, sex: str, maturity: str, sizes: Floats) -> Floats:
    """A table of the stock in its growth year, at the classes that hold these sizes, or else at the nearest."""
    year = stock.period((stock.management.growth_year,) * 2)[0]
    values = stock.schedule(table, year, sex, maturity)[0].values[: stock.population.classes_of(sex)]
    return np.array(values)[np.clip([stock.population.class_of(size) for size in sizes], 0, len(values) - 1)]


def _crab(stock: SizeStock, strategy: StateStrategy, rows: Sequence[Row], half_class: float, path: str) -> Crab:
    """Of one year, sex, shell condition and maturity."""
    sex, shell, maturity = rows[0]["sex"], rows[0].get("shell", "all"), rows[0].get("maturity", "all")
    sizes = np.array([row["size"] if "size" in row else row["size_from"] + half_class for row in rows])
    has_states = stock.population.maturity_states
    if maturity != "all" or sex in strategy.mature_sizes:
        mature = np.full(len(rows), float(maturity == "mature"))
    elif has_states:
        problem = f"size does not tell which {sex}s are mature in this stock: add a column maturity"
        raise InputError(Origin(path, rows[0]["line"]).says(problem))
    else:
        mature = _of_stock(stock, "maturity_at_size", sex, "all", sizes)
    state = ("immature" if maturity == "immature" else "mature") if has_states else "all"
    weights = _of_stock(stock, "weight_at_size", sex, state, sizes)
    if "weight" in rows[0]:
        weights = np.array([row["weight"] for row in rows])
    elif steps := strategy.outside_weights.get(sex):
        tonnes = at_sizes(steps, sizes) * TONNES_PER_UNIT["kg"]
        weights = np.where(tonnes > 0, _in_stock_units(stock, {"weight": tonnes})["weight"], weights)
    return Crab(sex, shell, sizes, np.array([row["numbers"] for row in rows]), weights, mature)


def _from_sizes(stock: SizeStock, strategy: StateStrategy, rows: Sequence[Row], path: str) -> dict[int, Counts]:
    sexes = ("male",) if strategy.form == "proportional" else stock.population.sexes
    edges = np.unique([row["size_from"] for row in rows if "size_from" in row])
    half_class = np.diff(edges).min() / 2 if len(edges) > 1 else 0.0
    groups: dict[int, dict[tuple[Any, ...], list[Row]]] = defaultdict(lambda: defaultdict(list))
    for row in rows:
        groups[row["year"]][row["sex"], row.get("shell", "all"), row.get("maturity", "all")].append(row)
    counts = {}
    for year, by_group in sorted(groups.items()):
        origin = Origin(path, next(iter(by_group.values()))[0]["line"])
        for sex in sexes:
            kinds = [key[1:] for key in by_group if key[0] == sex]
            if not kinds:
                raise InputError(origin.says(f"{year} has no {sex}s, which the rule counts"))
            if any(_overlap(a, b) for a in kinds for b in kinds if a != b):
                raise InputError(origin.says(f"{year} has {sex}s both in all and in parts, which would count twice"))
        parts = [part for key, part in by_group.items() if key[0] in sexes]
        counts[year] = count(strategy, [_crab(stock, strategy, part, half_class, path) for part in parts])
    return counts


def _overlap(kind: Sequence[str], other: Sequence[str]) -> bool:
    return all(a == b or "all" in (a, b) for a, b in zip(kind, other, strict=True))


def _from_totals(strategy: StateStrategy, rows: Sequence[Row], at_mating: bool) -> dict[int, Counts]:
    counts = {}
    for row in rows:
        totals = {name: value for name, value in row.items() if name not in ("year", "line")}
        own = "mature_males_mating" if at_mating else "mature_males_july"
        if own in totals:
            totals["mature_males"] = totals[own]
        elif at_mating:
            totals.pop("mature_males", None)
        if "legal_males" in totals:
            counted = strategy.new_shell_share + strategy.old_shell_share * (1 - strategy.new_shell_share)
            totals.setdefault("exploitable_males", counted * totals["legal_males"])
            if "legal_weight" in totals:
                totals["legal_male_biomass"] = totals["legal_weight"] * totals["legal_males"]
        counts[row["year"]] = totals
    return dict(sorted(counts.items()))


def _after_mating(counts: Mapping[int, Counts]) -> dict[int, Counts]:
    """A year's TAC takes the males of the mating before it. The year after the table takes its last July's."""
    years = {**counts, max(counts) + 1: counts[max(counts)]}
    return {
        year: {**july, "mature_males": counts[year - 1]["mature_males"]}
        for year, july in years.items()
        if "mature_males" in counts.get(year - 1, {})
    }


def _needed(strategy: StateStrategy) -> list[str]:
    of_steps = ("mature_males", "mature_females", "effective_spawning_biomass")
    names = [*(_AVERAGED[strategy.form] or of_steps), "legal_males"]
    names += ["legal_male_biomass"] if strategy.legal_weight == "estimated" else []
    is_weighed = strategy.mature_weight == "estimated" and strategy.reads("mature_weight")
    return names + (["mature_male_biomass"] if is_weighed else [])


def _past(strategy: StateStrategy, counts: Mapping[int, Counts], path: str) -> tuple[list[Counts], list[str]]:
    """The counts of the reference years, where 0 is the year before the table's last, and what to say of them."""
    if not strategy.averaged_years:
        return [], []
    first, last = (year if year > 0 else max(counts) - 1 + year for year in strategy.averaged_years)
    has_all = [y for y in counts if first <= y <= last and set(_AVERAGED[strategy.form]) <= set(counts[y])]
    if not {first, last} <= set(has_all):
        raise InputError(
            f"{path}: the rule's status needs {' and '.join(_AVERAGED[strategy.form])} from {first} to {last}; "
            "give those years, or set the strategy's reference_mean or reference_years"
        )
    gaps = ", ".join(str(year) for year in range(first, last + 1) if year not in has_all)
    return [counts[year] for year in has_all], [f"The reference mean lacks {gaps}."] if gaps else []


def _readings(stock: SizeStock, strategy: StateStrategy, table: OutsideTable, years: Sequence[int]) -> Iterator[str]:
    if table.is_at_size:
        source = "the strategy's" if strategy.outside_weights else "the stock's"
        yield f"Weights at size are {'those of the table' if 'weight' in table.columns else source}."
        yield from mating_caution(strategy)
    if strategy.reads("counted_at"):
        if strategy.counted_at == "july":
            yield "Mature males are those of July (`counted_at`)."
        elif "mature_males_mating" not in table.columns:
            yield "The strategy counts mature males at mating, but the table's are taken as they stand."
        else:
            yield "Mature males are those of the mating before the year's July (`counted_at`)."
            if years[-1] > max(row["year"] for row in table.rows):
                yield f"{years[-1]} takes the legal males of the July before."
    has_shells = "exploitable_males" in table.columns or any(row.get("shell", "all") != "all" for row in table.rows)
    yield from rule_readings(strategy, max(row["year"] for row in table.rows) - 1, has_shells)
    if table.unread:
        yield f"Columns that were not read: {', '.join(table.unread)}."


def outside_tac(stock: SizeStock, table: OutsideTable) -> dict[str, Any]:
    """The entries of a TAC for each year of the table, and at the top those of its last. No ABC limits them."""
    strategy, path = strategy_of(stock), str(table.path)
    rows = [_in_stock_units(stock, row) for row in table.rows]
    if {"legal_weight", "legal_male_biomass"} & set(table.columns):
        strategy = strategy.model_copy(update={"legal_weight": "estimated"})
    at_mating = strategy.reads("counted_at") and strategy.counted_at == "mating"
    at_mating = at_mating and "mature_males_mating" in table.columns
    counts = _from_sizes(stock, strategy, rows, path) if table.is_at_size else _from_totals(strategy, rows, at_mating)
    counts = {year: in_area(strategy, totals, year) for year, totals in counts.items()}
    if missing := [name for name in _needed(strategy) if not any(name in totals for totals in counts.values())]:
        names = ", ".join(missing).replace("legal_male_biomass", "legal_weight_lb (or legal_male_biomass)")
        raise InputError(f"{path}: the rule needs numbers at size, or the columns {names}")
    past, notes = _past(strategy, counts, path)
    divisors = _AVERAGED[strategy.form][: 2 if strategy.form == "dimmed" else 1]
    if past and not all(any(year[name] for year in past) for name in divisors):
        raise InputError(f"{path}: has no mature crab in the reference years")
    by_year, incomplete = [], []
    for year, now in (_after_mating(counts) if at_mating else counts).items():
        if set(_needed(strategy)) <= set(now):
            inputs = {name: np.array([x], dtype=float) for name, x in inputs_from(strategy, now, past).items()}
            by_year.append({"year": year, **central_tac(state_tac(stock, inputs), inputs)})
        else:
            incomplete.append(str(year))
    if not by_year:
        raise InputError(f"{path}: no year has all of {', '.join(_needed(strategy))}")
    notes += [f"Left out for a blank cell: {', '.join(incomplete)}."] if incomplete else []
    readings = [*_readings(stock, strategy, table, [entry["year"] for entry in by_year]), *notes]
    warnings = [*table.warnings, *doubtful_inputs(stock, [entry["inputs"] for entry in by_year], is_outside=True)]
    return {**by_year[-1], "by_year": by_year, "warnings": warnings, **strategy_entries(stock, readings)}
