"""Settings of the population: its dimensions, first year, recruitment, growth and natural mortality."""

import bisect
import itertools
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import Field, model_validator

from bayescrab.stock.settings.parameter import NonNegative, Parameter, Settings, Share, Value, Year, require_fields

MOST_CLASSES, MOST_YEARS, MOST_SEASONS, MOST_FLEETS = 100, 600, 52, 100

Sex = Literal["male", "female"]
Count = Annotated[int, Field(ge=1, le=MOST_CLASSES)]
Season = Annotated[int, Field(ge=1, le=MOST_SEASONS)]


class Group(NamedTuple):
    """Crab of one sex, maturity state and shell condition. "all" marks a state that the stock does not track."""

    sex: str
    maturity: str = "all"
    shell: str = "all"

    @property
    def name(self) -> str:
        return "_".join(part for part in self if part != "all")


class Population(Settings):
    years: tuple[Year, Year]
    size_edges: Annotated[tuple[NonNegative, ...], Field(min_length=3, max_length=MOST_CLASSES + 1)]
    females: bool = False
    classes: dict[Sex, Count] = Field(default_factory=dict)
    maturity_states: bool = False
    terminal_molt: bool = False
    shell_conditions: bool = False
    functional_maturity: bool = False
    male_weight: Share = 1.0
    female_weight: Share | None = None  # by default 1 - male_weight

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not 2 <= self.years[1] - self.years[0] < MOST_YEARS:
            raise ValueError(f"years must span 3 to {MOST_YEARS} years, the first year first")
        if any(a >= b for a, b in itertools.pairwise(self.size_edges)):
            raise ValueError("size_edges must increase")
        if max(self.classes.values(), default=0) > self.n_classes:
            raise ValueError(f"classes exceeds the {self.n_classes} classes that size_edges gives")
        if (self.terminal_molt or self.functional_maturity) and not self.maturity_states:
            raise ValueError("terminal_molt and functional_maturity need maturity_states = true")
        return self

    @property
    def n_classes(self) -> int:
        return len(self.size_edges) - 1

    @property
    def midpoints(self) -> list[float]:
        return [(a + b) / 2 for a, b in itertools.pairwise(self.size_edges)]

    @property
    def sexes(self) -> tuple[Sex, ...]:
        return ("male", "female") if self.females else ("male",)

    @property
    def maturities(self) -> tuple[str, ...]:
        return ("mature", "immature") if self.maturity_states else ("all",)

    def classes_of(self, sex: str) -> int:
        return next((count for name, count in self.classes.items() if name == sex), self.n_classes)

    def class_of(self, size: float) -> int:
        """The class that holds this size, counted from 0."""
        return bisect.bisect_right(self.size_edges, size) - 1

    def mmb_weight(self, sex: str) -> float:
        """How much of this sex's mature biomass counts as MMB."""
        if sex == "male":
            return self.male_weight
        return 1 - self.male_weight if self.female_weight is None else self.female_weight

    def groups(self, by_shell: bool) -> list[Group]:
        shells = ("new", "old") if by_shell else ("all",)
        return [Group(*parts) for parts in itertools.product(self.sexes, self.maturities, shells)]


class Seasons(Settings):
    count: Season
    growth: Season
    recruitment: Season
    mating: Season
    instantaneous: tuple[Season, ...] = ()

    @model_validator(mode="after")
    def _within_year(self) -> Self:
        if max(self.growth, self.recruitment, self.mating, *self.instantaneous) > self.count:
            raise ValueError(f"a season is named beyond the {self.count} that the year has")
        return self


class Initial(Settings):
    form: Literal["free", "scaled", "equilibrium", "empty"]
    log_numbers: dict[str, tuple[Value, ...]] = Field(default_factory=dict)
    log_total: Value | None = None
    log_recruits: Value | None = None
    spin_up_years: Annotated[int, Field(ge=2, le=1000)] = 200

    @model_validator(mode="after")
    def _fits_form(self) -> Self:
        if (self.form in ("free", "scaled")) != bool(self.log_numbers):
            raise ValueError("log_numbers goes with the forms 'free' and 'scaled', which need it")
        if (self.form == "scaled") != (self.log_total is not None):
            raise ValueError("log_total goes with the form 'scaled', which needs it")
        if self.log_recruits and self.form != "equilibrium":
            raise ValueError("log_recruits goes with the form 'equilibrium'")
        return self


class Recruitment(Settings):
    log_mean: Parameter
    log_sd: Value
    autocorrelation: Value = Value(value=0)
    bias_correction: tuple[Share, Share] = (1.0, 1.0)
    penalty_on: Literal["both_sexes", "males"] = "both_sexes"
    deviation_years: tuple[Year, Year] | None = None
    estimate_deviations: bool = True
    estimate_sex_ratio: bool = True
    male_share: Annotated[float, Field(gt=0, lt=1)] = 0.5
    classes: dict[Sex, Count]
    size_form: Literal["gamma", "gamma_density"] = "gamma"
    size_mean: Value
    size_scale: Value
    female_size_mean_log_offset: Value = Value(value=0)
    female_size_scale_log_offset: Value = Value(value=0)


INCREMENT_FIELDS = {
    "linear": ("alpha", "beta", "scale"),
    "by_size": ("by_size", "scale"),
    "power": ("alpha", "beta", "log_scale"),
    "power_two_point": ("small_before", "small_after", "large_before", "large_after", "scale"),
}


class Growth(Settings):
    """The form "male" gives females the males' growth."""

    form: Literal["table", "gamma_increment", "gamma_size", "normal", "male"]
    increment: Literal["linear", "by_size", "power", "power_two_point"] | None = None
    alpha: Parameter | None = None
    beta: Parameter | None = None
    by_size: tuple[Parameter, ...] = ()
    small_before: Parameter | None = None
    small_after: Parameter | None = None
    large_before: Parameter | None = None
    large_after: Parameter | None = None
    scale: Parameter | None = None
    log_scale: Parameter | None = None
    largest_step: Count | None = None  # the most classes that a molt can move a crab
    larger_steps: Literal["dropped", "shortened"] = "dropped"

    @model_validator(mode="after")
    def _fits_form(self) -> Self:
        if self.form not in ("table", "male") and not self.increment:
            raise ValueError(f"the form {self.form!r} needs an increment")
        if self.form == "male" and self.increment:
            raise ValueError("the form 'male' does not use increment")
        if self.form in ("table", "male") and self.largest_step:
            raise ValueError(f"the form {self.form!r} does not use largest_step")
        if self.larger_steps != "dropped" and not self.largest_step:
            raise ValueError("larger_steps needs largest_step")
        needed = set(INCREMENT_FIELDS[self.increment] if self.increment else ())
        require_fields(self, self.increment or self.form, needed, set().union(*INCREMENT_FIELDS.values()))
        return self


PROBABILITY_FIELDS = {"always": (), "table": (), "male": (), "logistic": ("size50", "cv"), "by_size": ("by_size",)}


class Probability(Settings):
    """The chance by size of molting (a logistic falls with size), or of maturing at a molt (a logistic rises)."""

    form: Literal["always", "table", "logistic", "by_size", "male"]
    size50: Parameter | None = None
    cv: Parameter | None = None
    by_size: tuple[Parameter, ...] = ()

    @model_validator(mode="after")
    def _fits_form(self) -> Self:
        require_fields(self, self.form, set(PROBABILITY_FIELDS[self.form]), {"size50", "cv", "by_size"})
        if any(min(p.bounds or (p.value,)) < 0 or max(p.bounds or (p.value,)) > 1 for p in self.by_size):
            raise ValueError("probabilities in by_size, and their bounds, must lie between 0 and 1")
        return self


class SizeStep(Value):
    from_class: Count


class Knot(Value):
    year: float


class NaturalMortality(Settings):
    """`rate` is per year, or, with `relative_to`, the log of the ratio to that group's base rate."""

    rate: Parameter | None = None
    relative_to: str | None = None
    same_as: str | None = None
    follows: str | None = None
    deviations_as: str | None = None
    by_size: tuple[SizeStep, ...] = ()
    spline: tuple[Knot, ...] = ()

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.rate is None) == (self.same_as is None):
            raise ValueError("give either rate or same_as")
        if self.same_as and (self.relative_to or self.follows or self.by_size or self.spline):
            raise ValueError("same_as stands alone")
        if self.deviations_as and (self.follows or not self.rate or self.rate.deviations):
            raise ValueError("deviations_as goes with a rate that has no deviations, and follows no other")
        if self.rate and self.follows and (self.rate.blocks or self.rate.deviations):
            raise ValueError("a group that follows another has no blocks or deviations of its own")
        if self.rate and not self.relative_to and min(self.rate.bounds or (self.rate.value,)) < 0:
            raise ValueError("the rate of natural mortality cannot be negative")
        if len(self.spline) == 1 or any(a.year >= b.year for a, b in itertools.pairwise(self.spline)):
            raise ValueError("a spline needs two or more knots in increasing years")
        if any(a.from_class >= b.from_class for a, b in itertools.pairwise(self.by_size)):
            raise ValueError("the steps in by_size must be in increasing classes")
        return self
