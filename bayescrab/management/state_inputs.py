"""What the State's harvest strategies count: mature and legal crab, spawning biomass, and their past means."""

import bisect
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from bayescrab.engine.program import Floats
from bayescrab.engine.rows import AnyRow, scaled
from bayescrab.engine.scalars import Number, mean, positive_part, total
from bayescrab.management.state_strategy import strategy_of
from bayescrab.model.observations.predictions import index_parameter
from bayescrab.model.processes.population import History
from bayescrab.ops.dynamics import Numbers, Year
from bayescrab.stock.settings.state_strategy import StateStrategy

type Counts = dict[str, Number]

_NONE = 1e-300  # so that a mean over no crab is 0
_OF_STATUS = {
    "sloped": ("mature_male_biomass", "mature_female_biomass"),
    "proportional": ("mature_males",),
    "dimmed": ("mature_male_biomass",),
}
_OF_A_CAP = ("legal_males", "exploitable_males")
_SHOWN = {
    "stepped": (
        *("mature_males", "legal_males", "mature_females"),
        *("mature_female_biomass", "mated_share", "effective_spawning_biomass"),
    ),
    "sloped": (*_OF_STATUS["sloped"], *_OF_A_CAP),
    "proportional": ("mature_males", "legal_males"),
    "dimmed": (*_OF_STATUS["sloped"], *_OF_A_CAP),
}


class Crab(NamedTuple):
    """Crab of one sex and shell condition. The rest is by size class."""

    sex: str
    shell: str  # "new", "old" or "all"
    sizes: Floats  # mid-points, in mm
    numbers: AnyRow
    weights: Floats
    mature: Floats  # the share that is, where the strategy has no size of maturity


def at_sizes(steps: Sequence[tuple[float, float]], sizes: Floats) -> Floats:
    """Of rows (size, value), the value of the last that each size has reached; 0 below them all."""
    starts, values = zip(*steps, strict=True)
    return np.array([0, *values])[np.searchsorted(starts, sizes, side="right")]


def _sum(parts: Iterable[tuple[Crab, np.ndarray]]) -> Number:
    return total((crab.numbers * np.asarray(per_crab, dtype=float)).sum() for crab, per_crab in parts)


def mature_counts(population: Sequence[Crab], mature_sizes: Mapping[str, float]) -> Counts:
    """Numbers and biomass of each sex. A class has reached a size if its mid-point has."""
    counts: Counts = {}
    for sex in ("male", "female"):
        mature = [
            (crab, crab.sizes >= mature_sizes[sex] if sex in mature_sizes else crab.mature)
            for crab in population
            if crab.sex == sex
        ]
        counts[f"mature_{sex}s"] = _sum(mature)
        counts[f"mature_{sex}_biomass"] = _sum((crab, share * crab.weights) for crab, share in mature)
    return counts


def count(strategy: StateStrategy, population: Sequence[Crab]) -> Counts:
    """All that any form counts in one population.

    effective spawning biomass = mature female biomass x min(1, sum of males x females_per_male / mature females).
    exploitable males = new-shell + old_shell_share x old-shell males of `cap_size` or more.
    """
    counts = mature_counts(population, {str(sex): size for sex, size in strategy.mature_sizes.items()})
    males = [crab for crab in population if crab.sex == "male"]
    large = [(crab, crab.sizes >= strategy.cap_size) for crab in males]
    new, old = strategy.new_shell_share, strategy.old_shell_share
    by_shell = {"new": 1.0, "old": old, "all": new + old * (1 - new)}
    counts["legal_males"] = _sum(large)
    counts["legal_male_biomass"] = _sum((crab, share * crab.weights) for crab, share in large)
    counts["exploitable_males"] = _sum((crab, share * by_shell[crab.shell]) for crab, share in large)
    if strategy.females_per_male:
        matable = _sum((crab, at_sizes(strategy.females_per_male, crab.sizes)) for crab in males)
        females = counts["mature_females"]
        counts["mated_share"] = 1 - positive_part(females - matable) / (females + _NONE)
    counts["effective_spawning_biomass"] = counts["mature_female_biomass"] * counts.get("mated_share", 1.0)
    return counts


def in_area(strategy: StateStrategy, counts: Counts, year: int) -> Counts:
    """Males at the area's shares: those of the latest row up to this year, or else of the first."""
    if not (strategy.area_shares and strategy.reads("area_shares")):
        return counts
    row = max(bisect.bisect_right([row[0] for row in strategy.area_shares], year) - 1, 0)
    _, of_mature, of_large = strategy.area_shares[row]
    shares = dict.fromkeys(("mature_males", "mature_male_biomass"), of_mature)
    shares |= dict.fromkeys((*_OF_A_CAP, "legal_male_biomass"), of_large)
    return {name: amount * shares.get(name, 1.0) for name, amount in counts.items()}


def inputs_from(strategy: StateStrategy, now: Counts, past: Sequence[Counts]) -> Counts:
    """The strategy's inputs, from this year's counts and those of its reference years."""
    inputs = {name: now[name] for name in _SHOWN[strategy.form] if name in now}
    for kind in ("legal", "mature") if strategy.reads("mature_weight") else ("legal",):
        weight = getattr(strategy, f"{kind}_weight")
        if weight == "estimated":
            weight = now[f"{kind}_male_biomass"] / (now[f"{kind}_males"] + _NONE)
        if weight is not None:
            inputs[f"{kind}_weight"] = weight
    if parts := _OF_STATUS.get(strategy.form):
        reference = strategy.reference_mean or mean(total(year[part] for part in parts) for year in past)
        inputs |= {"reference_mean": reference, "status": total(now[part] for part in parts) / reference}
    if strategy.form == "dimmed":
        females = mean(year["mature_female_biomass"] for year in past)
        inputs |= {"female_reference_mean": females, "female_status": now["mature_female_biomass"] / females}
    return inputs


def _seen_by(history: History, surveys: Sequence[str], sex: str, year: int) -> AnyRow:
    """Catchability x selectivity of the survey of this sex that began last by this year, or else of the first."""
    rows = history.stock.rows("indices")
    starts = sorted(
        (rows[name][0].year, name) for name in surveys if any(row.sex in (sex, "all") for row in rows[name])
    )
    if not starts:  # a sex that the strategy does not count
        return np.ones(history.processes.classes)
    name = next((name for first, name in reversed(starts) if first <= year), starts[0][1])
    selectivity = history.processes.curves.selectivity(rows[name][0].fleet, sex)[year]
    return scaled(index_parameter(history, name, "catchability", year), selectivity)


def modelled_crab(history: History, numbers: Numbers, year: int, surveys: Sequence[str] = ()) -> list[Crab]:
    """The population itself, or as `surveys` see it. After the model years, weights are those of the growth year."""
    stock = history.stock
    table_year = year if year in stock.years else stock.period((stock.management.growth_year,) * 2)[0]
    return [
        Crab(
            group.sex,
            group.shell,
            history.processes.sizes,
            n * _seen_by(history, surveys, group.sex, year) if surveys else n,
            history.weight(group, table_year),
            history.mature(group, table_year, functional=False),
        )
        for group, n in numbers.items()
    ]


def rule_inputs(history: History, step: Year | None = None) -> Counts:
    """By name, the inputs to the TAC of the year that follows `step`, which by default is the last model year.

    They are counted on the numbers that the step leaves, in July; mature males are counted at the step's mating if the
    strategy says so. Past means are those of the history. All are in the stock's units.
    """
    stock, strategy = history.stock, strategy_of(history.stock)
    step = step or history.years[stock.years[-1]]
    at_mating = strategy.counted_at == "mating" and strategy.reads("counted_at")

    def counted(numbers: Numbers, year: int) -> Counts:
        return in_area(strategy, count(strategy, modelled_crab(history, numbers, year, strategy.surveys)), year)

    now = counted(step.end, stock.years.stop)
    if at_mating:
        mating = counted(step.numbers[stock.seasons.mating], stock.years.stop)
        now |= {name: mating[name] for name in ("mature_males", "mature_male_biomass")}
    years = stock.period(strategy.averaged_years) if strategy.averaged_years else ()
    season = stock.seasons.mating if at_mating else 1
    return inputs_from(strategy, now, [counted(history.numbers(year, season), year) for year in years])


def yearly_counts(history: History) -> dict[str, list[Number]]:
    """Mature and legal crab of the whole population in each July, with the coming one, as the strategy defines them.

    Without a strategy, legal males are those that the first directed fleet to land any would retain in the last year.
    """
    stock, curves = history.stock, history.processes.curves
    strategy, kinds = stock.state_strategy, [f"mature_{sex}" for sex in reversed(stock.population.sexes)]
    landing = [x for x in stock.management.directed if getattr(stock.fleets[x].retention.get("male"), "landed", False)]
    by_year = []
    for year in stock.survey_years:
        population = modelled_crab(history, history.numbers(year, 1), year)
        counts = count(strategy, population) if strategy else mature_counts(population, {})
        if landing and not strategy:
            retained = curves.landed(landing[0], "male", stock.years[-1])
            legal = [crab._replace(numbers=crab.numbers * retained) for crab in population if crab.sex == "male"]
            counts["legal_males"] = total(crab.numbers.sum() for crab in legal)
            counts["legal_male_biomass"] = _sum((crab, crab.weights) for crab in legal)
        by_year.append(counts)
    names = [kind + ending for kind in (*kinds, "legal_male") for ending in ("s", "_biomass")]
    names += ["effective_spawning_biomass"] if strategy and strategy.females_per_male else []
    return {name: [counts[name] for counts in by_year] for name in names if name in by_year[0]}
