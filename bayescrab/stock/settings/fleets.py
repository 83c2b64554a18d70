"""Settings of the fleets (fisheries and surveys) and of the data series that observe them."""

import itertools
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from bayescrab.stock.settings.biology import Count, Sex
from bayescrab.stock.settings.parameter import (
    LogParameter,
    LogValue,
    NonNegative,
    Parameter,
    Positive,
    Settings,
    Share,
    Spans,
    Value,
    check_correlation,
    require_fields,
)

# The parameters of each form of curve, in GMACS's order.
CURVE_FIELDS = {
    "logistic": ("size50", "spread"),
    "logistic95": ("size50", "size95"),
    "logistic_slope": ("slope",),
    "falling_logistic": ("size50", "slope"),
    "stacked_logistic": ("share", "size50", "spread", "second_size50", "second_spread"),
    "rising_normal": ("rising_width", "peak"),
    "double_normal": ("rising_width", "peak", "falling_width"),
    "plateau": ("rising_width", "peak", "falling_width", "peak_end"),
    "plateau_share": ("rising_width", "peak", "falling_width", "flat_share", "size_limit"),
    "plateau_log_share": ("rising_width", "peak", "falling_width", "share", "size_limit"),
    "by_size": ("by_size",),
    "spline": ("knots", "by_size"),
    "spline_flat_ends": ("knots", "by_size"),
    "one": (),
    "zero": (),
    "table": (),
    "male": (),
    "fleet": ("fleet",),
}
PLAIN_CURVE_FIELDS = ("flat_share", "size_limit")  # every other is estimated as its log


class Curve(Settings):
    """Selectivity or retention by size."""

    form: str
    size50: LogParameter | None = None
    spread: LogParameter | None = None
    size95: LogParameter | None = None
    slope: LogParameter | None = None
    share: LogParameter | None = None
    second_size50: LogParameter | None = None
    second_spread: LogParameter | None = None
    rising_width: LogParameter | None = None
    peak: LogParameter | None = None
    falling_width: LogParameter | None = None
    peak_end: LogParameter | None = None
    flat_share: Parameter | None = None
    size_limit: Parameter | None = None
    knots: tuple[Positive, ...] = ()
    by_size: tuple[LogParameter, ...] = ()
    fleet: str | None = None
    maximum: LogParameter | None = None
    one_at_class: Count | None = None
    landed: bool = True

    @model_validator(mode="after")
    def _fits_form(self) -> Self:
        if self.form not in CURVE_FIELDS:
            raise ValueError(f"unknown form {self.form!r}: choose from {', '.join(CURVE_FIELDS)}")
        among = set().union(*CURVE_FIELDS.values()) - ({"by_size"} if self.form == "falling_logistic" else set())
        if not self.parametric:
            among |= {"maximum", "one_at_class"}
        require_fields(self, self.form, set(CURVE_FIELDS[self.form]), among)
        if self.knots and not len(self.knots) == len(self.by_size) > 1:
            raise ValueError("a spline needs two or more knots, and one value in by_size for each")
        if any(a >= b for a, b in itertools.pairwise(self.knots)):
            raise ValueError("knots must increase")
        return self

    @property
    def parametric(self) -> bool:
        return self.form not in ("one", "zero", "table", "male", "fleet")


class MeanFPenalty(Settings):
    weight: NonNegative
    sd: Positive
    male: NonNegative
    female: Positive


class Fishing(Settings):
    """log F = log_mean + a deviation per fished season; for females, plus an offset and their own deviations."""

    log_mean: Value = Value(value=-3, bounds=(-40, 4), prior="flat")
    deviation_bounds: tuple[float, float] | None = None
    female_log_offset: Value = Value(value=0)
    mean_zero_weight: NonNegative = 10000.0
    female_mean_zero_weight: NonNegative = 10000.0
    deviation_weight: NonNegative = 0.0
    female_deviation_weight: NonNegative = 0.0
    mean_penalty: MeanFPenalty | None = None

    @model_validator(mode="after")
    def _bounds_in_order(self) -> Self:
        if self.deviation_bounds and not self.deviation_bounds[0] < self.deviation_bounds[1]:
            raise ValueError("the lower of deviation_bounds is not below the upper")
        return self


class Fleet(Settings):
    handling_mortality: Share | None = None
    within: str | None = None
    fishing: Fishing = Fishing()
    selectivity: dict[Sex, Curve]
    retention: dict[Sex, Curve] = Field(default_factory=dict)


class Series(Settings):
    use: bool = True
    weight: NonNegative = 1.0


class CatchSeries(Series):
    """With `effort_years`, a row with effort and no catch has F = effort x (sum of F / sum of effort) in those."""

    multiplier: Positive = 1.0
    added_cv: LogValue | None = None
    effort_years: Spans | None = None


class IndexSeries(Series):
    catchability: Parameter | None = None
    catchability_as: str | None = None
    added_cv: LogParameter | None = None
    added_cv_as: str | None = None
    precision_weight: Positive = 1.0
    retained: bool = False

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.catchability is None) == (self.catchability_as is None):
            raise ValueError("give either catchability or catchability_as")
        if self.added_cv and self.added_cv_as:
            raise ValueError("give added_cv or added_cv_as, not both")
        if self.catchability and max(self.catchability.bounds or (self.catchability.value,)) <= 0:
            raise ValueError("catchability must be above 0")
        return self


def _listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


# What the logistic-normal likelihood estimates, unless a series says otherwise.
SELF_WEIGHTING = {
    "sd": {"value": 0.3, "bounds": [0.01, 5], "prior": "lognormal(0.3, 0.5)"},
    "correlation": {"value": 0.5, "bounds": [-0.5, 0.98], "prior": "beta(3, 2)"},
}


class CompositionSeries(Series):
    """`basis`, `tail` and `catchability` take one value, or one for each of the joined `parts`."""

    likelihood: Literal["robust", "multinomial", "dirichlet", "dirichlet_multinomial", "logistic_normal", "none"] = (
        "robust"
    )
    parts: tuple[str, ...] = ()
    basis: Annotated[tuple[Literal["numbers", "catch"], ...], BeforeValidator(_listed)] = ("numbers",)
    tail: Annotated[tuple[Annotated[float, Field(lt=0.5)], ...], BeforeValidator(_listed)] = (-1.0,)
    catchability: Annotated[tuple[str, ...], BeforeValidator(_listed)] = ("",)
    times_sample_size: bool = True  # whether each joined part is multiplied by its sample size
    floor: Annotated[float, Field(ge=0, le=0.01)] = 0.0  # added to the observed and the predicted shares
    sample_size_weight: Positive = 1.0
    log_size_multiplier: Value = Value(value=0)
    sd: LogValue | None = None
    correlation: Value | None = None
    pool_below: Annotated[float, Field(ge=0, le=0.2)] = 0.05

    @model_validator(mode="before")
    @classmethod
    def _self_weighting(cls, given: Any) -> Any:
        if isinstance(given, dict) and given.get("likelihood") == "logistic_normal":
            return SELF_WEIGHTING | given
        return given

    @model_validator(mode="after")
    def _fits_likelihood(self) -> Self:
        if self.likelihood != "logistic_normal":
            if self.sd or self.correlation or self.pool_below != type(self).model_fields["pool_below"].default:
                raise ValueError("sd, correlation and pool_below go with the likelihood 'logistic_normal'")
        elif self.sample_size_weight != 1 or self.log_size_multiplier != Value(value=0):
            raise ValueError("'logistic_normal' weights itself: it takes no sample_size_weight or log_size_multiplier")
        elif self.correlation:
            check_correlation("correlation", self.correlation)
        return self

    @model_validator(mode="after")
    def _one_per_part(self) -> Self:
        for field in ("basis", "tail", "catchability"):
            if len(getattr(self, field)) not in (1, len(self.parts) or 1):
                raise ValueError(f"{field} takes one value, or one for each part")
        if self.floor and self.likelihood not in ("multinomial", "dirichlet_multinomial"):
            raise ValueError("floor goes with the likelihoods 'multinomial' and 'dirichlet_multinomial'")
        return self


class Penalties(Settings):
    """Weights, on the terms that docs/model.md defines."""

    sex_ratio: NonNegative = 0.0
    recruitment_smoothness: NonNegative = 0.0
    initial_smoothness: NonNegative = 0.0
    selectivity_smoothness: NonNegative = 0.0
    molting_smoothness: NonNegative = 0.0
    maturation_smoothness: NonNegative = 0.0
    yearly_deviations: NonNegative = 1.0
