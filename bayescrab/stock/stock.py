"""The two kinds of stock: size-structured, and a random walk through survey biomass."""

import hashlib
import json
from collections import defaultdict
from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, PrivateAttr, field_validator

import bayescrab.stock.rows.records as records
from bayescrab import conveniences
from bayescrab.stock.rows.covariates import Covariate
from bayescrab.stock.rows.records import Name, Record, Schedule
from bayescrab.stock.rows.specifications import Specification
from bayescrab.stock.settings.biology import (
    MOST_FLEETS,
    Growth,
    Initial,
    NaturalMortality,
    Population,
    Probability,
    Recruitment,
    Seasons,
    Sex,
)
from bayescrab.stock.settings.fleets import CatchSeries, CompositionSeries, Fleet, IndexSeries, Penalties
from bayescrab.stock.settings.management import ControlRule, Management, Period
from bayescrab.stock.settings.parameter import NonNegative, Parameter, Positive, Settings, Value, Year
from bayescrab.stock.settings.state_strategy import StateStrategy
from bayescrab.stock.settings.survey_management import SurveyManagement

if TYPE_CHECKING:
    import pymc as pm

FORMAT = 1
TONNES_PER_UNIT = {
    "t": 1.0,
    "kt": 1e3,
    "kg": 1e-3,
    "lb": 0.45359237e-3,
    "thousand lb": 0.45359237,
    "million lb": 453.59237,
}

SPARED_DISCARDS = "no_handling_mortality_in_closed_years"
# What GMACS, or some versions of it, do and a native stock does only when asked; each with what `check` says of it.
CONVENTIONS = {
    "log_priors_without_jacobian": "a prior stated for a value that is estimated as its log is taken as a density of "
    "that log, which in a posterior favours smaller values than the prior as written",
    "recruitment_sd_at_joint_mode": "`fit` estimates the SD of recruitment together with its deviations, which "
    "pulls it towards zero",
    "zero_catch_leaves_f_free": "a catch of zero without effort leaves that year's F free, where a closure would "
    "set it to zero; the regularised priors of `run` treat it as a closure",
    SPARED_DISCARDS: "reference points average over years in which a fleet has no catch row, "
    "and discards survive in those years",
    "spr_bycatch_from_growth_year": "Fmsy leaves out bycatch fleets, and seasons, without fishing in the growth year",
    "both_sex_index_uses_female_selectivity": "an index of both sexes applies female selectivity to males too",
    "normal_growth_ignores_sex_limit": "normal growth carries crab beyond their sex's last class, and loses them there",
    "joined_parts_as_typed": "the parts of a joined composition are observed as typed, whatever their sample sizes",
    "joined_parts_sum_to_sample_size": "each part of a joined composition is scaled to sum to its sample size",
    "molt_increments_not_fitted": "the molt increments are left out of the objective, so they inform nothing",
    "molt_increments_take_tagging_weight": "the molt increments are weighted as tagging data",
    "tier4_fmsy_for_each_fleet": "every directed fleet fishes at the whole of Tier 4's Fmsy, and not at its share",
    "recruitment_residuals_of_both_sexes": "recruitment residuals compare the recruits of both sexes with the mean "
    "of one, so each is too large by about log 2",
    "capture_rates_in_catch_compositions": "each sex counts in a composition of the catch by its F",
    "varying_mortality_averaged": "Fmsy, Bmsy and the coming year all take the mean fitted M of mortality_years, with "
    "its deviations and links, so that a year's M can set the target F",
    "added_priors_around_pins": "the added priors of `run` are centred on the pins, so a starting file moves the "
    "posterior, as in runs that the first two releases saved",
    "empty_catch_rows_add_nothing": "a catch row with neither catch nor effort adds no constant to the objective",
}


class Tables(Settings):
    """Every field is a CSV file of the same name."""

    specifications: tuple[Specification, ...] = ()

    @field_validator("*", mode="after")
    @classmethod
    def _sorted(cls, rows: tuple[Record, ...]) -> tuple[Record, ...]:
        return tuple(sorted(rows, key=lambda row: row.key()))


class SizeTables(Tables):
    catch: tuple[records.Catch, ...] = ()
    indices: tuple[records.Index, ...] = ()
    compositions: tuple[records.Composition, ...] = ()
    growth: tuple[records.MoltIncrement, ...] = ()
    tagging: tuple[records.Recapture, ...] = ()
    maturity_ogives: tuple[records.MaturityOgive, ...] = ()
    season_mortality: tuple[Schedule, ...] = ()
    weight_at_size: tuple[Schedule, ...] = ()
    maturity_at_size: tuple[Schedule, ...] = ()
    growth_matrix: tuple[Schedule, ...] = ()
    molt_probability: tuple[Schedule, ...] = ()
    maturation: tuple[Schedule, ...] = ()
    selectivity: tuple[Schedule, ...] = ()
    retention: tuple[Schedule, ...] = ()
    covariates: tuple[Covariate, ...] = ()
    gmacs_parameters: tuple[records.GmacsParameter, ...] = ()


class SurveyTables(Tables):
    survey: tuple[records.Survey, ...] = ()
    catch: tuple[records.Removal, ...] = ()


class Stock(Settings):
    """A stock's data and settings. `bayescrab.load` makes one; it cannot be changed afterwards."""

    kind: ClassVar[str]

    name: Name
    title: str = ""
    scenario: str | None = None
    units: Name
    warnings: tuple[str, ...] = Field(default=(), exclude=True, repr=False)
    # From a GMACS folder's own gmacs.par: one more start for the search, and no part of the model.
    gmacs_estimates: dict[str, float] = Field(default_factory=dict, exclude=True, repr=False)
    management: ControlRule
    tables: Tables = Field(repr=False)

    @property
    def years(self) -> range:
        """The model years. The OFL is for the year after them."""
        raise NotImplementedError

    @property
    def label(self) -> str:
        return f"{self.name} ({self.scenario})" if self.scenario else self.name

    @property
    def is_status_after_fishing(self) -> bool:
        """Whether catches are taken out of MMB: the past ones for Bmsy, and the OFL for the coming year's status."""
        return True

    def model(self, priors: str = "regularised", *, parameters: Mapping[str, Any] | None = None) -> "pm.Model":
        """The stock in the open PyMC model, or in a new one, under the "regularised" priors or those "as-given".

        `parameters` replaces parameters, by name, with PyTensor expressions: one value, or one for each of `years`.
        """
        return conveniences.stock_model(self, priors, parameters)

    def with_settings(self, changes: Mapping[str, Any]) -> Self:
        """A copy with these settings laid over the stock's, as a scenario in stock.toml would be."""
        return conveniences.with_settings(self, changes)

    def state_space(self) -> Self:
        """A copy with process error in M, and with the variances of recruitment and of the data estimated."""
        return conveniences.state_space(self)

    def digest(self) -> str:
        """A hash of all data and settings. It does not depend on the order of rows, or on how files were saved."""
        return hashlib.sha256(json.dumps(self.model_dump(exclude_defaults=True), sort_keys=True).encode()).hexdigest()


class SizeStock(Stock):
    kind: ClassVar[str] = "size_structured"

    number_units: Name = "crab"
    conventions: tuple[str, ...] = ()
    reweighting: Literal["none", "francis"] = "none"
    growth_likelihood: Literal["lognormal", "gamma"] = "lognormal"
    tagging_weight: NonNegative = 1.0
    maturity_ogive_weight: NonNegative = 1.0
    population: Population
    seasons: Seasons
    management: Management
    state_strategy: StateStrategy | None = None
    initial: Initial
    recruitment: Recruitment
    growth: dict[Sex, Growth]
    molting: dict[Sex, Probability] = Field(default_factory=dict)
    maturation: dict[Sex, Probability] = Field(default_factory=dict)
    natural_mortality: dict[str, NaturalMortality]
    fleets: Annotated[dict[Name, Fleet], Field(max_length=MOST_FLEETS)]
    catch: dict[Name, CatchSeries] = Field(default_factory=dict)
    indices: dict[Name, IndexSeries] = Field(default_factory=dict)
    compositions: dict[Name, CompositionSeries] = Field(default_factory=dict)
    penalties: Penalties = Penalties()
    # Parameters that GMACS estimates but no equation uses, and constants in its objective that no data explain.
    unused: dict[str, Parameter] = Field(default_factory=dict)
    constants: dict[str, float] = Field(default_factory=dict)
    # Values from a gmacs.pin, by parameter name and on the scale of estimation. They replace those given above.
    pinned: dict[str, float] = Field(default_factory=dict)
    tables: SizeTables = Field(repr=False)
    _as_given: "SizeStock | None" = PrivateAttr(default=None)  # what `state_space` made this from; edits do not keep it

    @property
    def years(self) -> range:
        return range(self.population.years[0], self.population.years[1] + 1)

    @property
    def survey_years(self) -> range:
        """The model years and the next, whose first season a survey may observe."""
        return range(self.years.start, self.years.stop + 1)

    @property
    def deviation_years(self) -> range:
        first, last = self.recruitment.deviation_years or self.population.years
        return range(first, min(last + 1, self.years.stop))

    def period(self, period: Period) -> range:
        first, last = (year if year > 0 else self.years[-1] + year for year in period)
        return range(first, last + 1)

    def rows(self, table: str) -> dict[str, list[Any]]:
        """The rows of `catch`, `indices` or `compositions`, by series."""
        grouped = defaultdict(list)
        for row in getattr(self.tables, table):
            grouped[row.series].append(row)
        return dict(grouped)

    def fished(self, sex: str = "all", with_deviation: bool = False) -> dict[str, list[tuple[int, int]]]:
        """Per fleet, the (year, season) pairs that have an F; for "female", those with a female deviation.

        `with_deviation` leaves out those whose F is set by effort.
        """
        events = defaultdict(set)
        for row in self.tables.catch:
            series = self.catch.get(row.series, CatchSeries())
            is_open = row.value > 0 or row.effort > 0 or "zero_catch_leaves_f_free" in self.conventions
            if (with_deviation or sex == "female") and self.follows_effort(row):
                continue
            if is_open and sex in ("all", row.sex) and series.use:
                events[row.fleet].add((row.year, row.season))
        return {fleet: sorted(events[fleet]) for fleet in sorted(events)}

    def follows_effort(self, row: records.Catch) -> bool:
        """Whether this row's F is set by its effort, with no parameter of its own."""
        return (
            not row.value and row.effort > 0 and row.series in self.catch and bool(self.catch[row.series].effort_years)
        )

    def sex_for(self, process: str, sex: Sex) -> Sex:
        """Whose "growth", "molting" or "maturation" this sex has."""
        settings = getattr(self, process)
        return "male" if sex in settings and settings[sex].form == "male" else sex

    def handling_mortality(self, fleet: str) -> dict[int, float]:
        """By year: the catch rows' value, else the fleet's, else that of the nearest year with rows."""
        default = self.fleets[fleet].handling_mortality
        rows = [row for row in self.tables.catch if row.fleet == fleet]
        given = {row.year: default if row.handling_mortality is None else row.handling_mortality for row in rows}
        if SPARED_DISCARDS in self.conventions or not given:
            default = 0.0
        nearest = {year: min(given, key=lambda other: (abs(other - year), other), default=0) for year in self.years}
        return {y: given.get(y, given[nearest[y]] if default is None else default) or 0.0 for y in self.years}

    def schedule(
        self, table: str, year: int, sex: str = "male", maturity: str = "all", fleet: str = ""
    ) -> list[Schedule]:
        """The rows of a fixed table that apply, from the most specific set that has any."""
        rows = [
            row
            for row in getattr(self.tables, table)
            if row.sex in ("all", sex) and row.maturity in ("all", maturity) and (row.fleet or "") == fleet
            if row.covers(year)
        ]
        best = max(map(specificity, rows), default=None)
        return sorted((row for row in rows if specificity(row) == best), key=lambda row: row.from_size or 0)


def specificity(row: Schedule) -> tuple[bool, ...]:
    return row.first_year is not None or row.last_year is not None, row.sex != "all", row.maturity != "all"


class RandomWalk(Settings):
    years: tuple[Year, Year]
    process_sd: Value = Value(value=0.4, bounds=(0, 10), prior="flat")
    detection_limit: Positive | None = None


class SurveyStock(Stock):
    kind: ClassVar[str] = "random_walk"

    random_walk: RandomWalk
    management: SurveyManagement
    tables: SurveyTables = Field(repr=False)

    @property
    def years(self) -> range:
        return range(self.random_walk.years[0], self.random_walk.years[1] + 1)

    @property
    def is_status_after_fishing(self) -> bool:
        return self.management.rule == "mating" and bool(self.tables.catch)

    @property
    def detection_limit(self) -> float:
        """A survey records zero below this: half the smallest biomass ever recorded, unless the stock sets it."""
        return self.random_walk.detection_limit or min(row.value for row in self.tables.survey if row.value > 0) / 2


KINDS: dict[str, type[Stock]] = {kind.kind: kind for kind in (SizeStock, SurveyStock)}
