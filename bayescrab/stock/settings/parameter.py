"""A parameter: its value, bounds and prior, and how it changes over the years."""

import math
import re
from typing import Annotated, Any, ClassVar, Literal, NamedTuple, Self

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, field_serializer, model_validator

FIRST_YEAR, LAST_YEAR = 1800, 2500
_NEEDS_LOG = "this parameter is estimated as a logarithm, so its value and bounds must be above 0"


class Settings(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)


def _in_order(span: tuple[int, ...]) -> tuple[int, ...]:
    if len(span) == 2 and span[0] > span[1]:
        raise ValueError(f"the years {span[0]} to {span[1]} run backwards")
    return span


def _as_spans(value: Any) -> Any:
    return [value] if isinstance(value, list | tuple) and value and not isinstance(value[0], list | tuple) else value


Year = Annotated[int, Field(ge=FIRST_YEAR, le=LAST_YEAR)]
NonNegative = Annotated[float, Field(ge=0)]
Positive = Annotated[float, Field(gt=0)]
Share = Annotated[float, Field(ge=0, le=1)]
Fraction = Annotated[float, Field(ge=0, lt=1)]
# [first, last], or [first] for "from then on"; several such spans may be listed.
Span = Annotated[tuple[Year, ...], Field(min_length=1, max_length=2), AfterValidator(_in_order)]
Spans = Annotated[tuple[Span, ...], BeforeValidator(_as_spans), Field(min_length=1)]


def years_in(span: tuple[int, ...], years: range) -> range:
    return range(max(span[0], years.start), min(span[1] + 1, years.stop) if len(span) == 2 else years.stop)


class Prior(NamedTuple):
    """`flat` adds nothing to the objective; `uniform` adds the log of the width of the bounds, as GMACS does."""

    family: str
    a: float = 0.0
    b: float = 0.0

    @classmethod
    def parse(cls, text: str) -> Self:
        if text in ("flat", "uniform"):
            return cls(text)
        found = re.fullmatch(r"(normal|lognormal|beta|gamma)\(([^,()]+),([^,()]+)\)", text.replace(" ", ""))
        if not found:
            raise ValueError(
                f"unknown prior {text!r}: write uniform, flat, normal(mean, sd), lognormal(median, log sd), "
                "beta(a, b) or gamma(shape, rate)"
            )
        prior = cls(found[1], float(found[2]), float(found[3]))
        if not (0 < prior.b < math.inf and math.isfinite(prior.a) and (prior.a > 0 or prior.family == "normal")):
            raise ValueError(
                f"the prior {text} needs {'a positive sd' if prior.family == 'normal' else 'positive values'}"
            )
        return prior

    def __str__(self) -> str:
        return self.family if self.family in ("flat", "uniform") else f"{self.family}({self.a:.15g}, {self.b:.15g})"


class Value(Settings):
    """Estimated from `value` if it has bounds, and held at `value` if it has none. A bare number is a fixed value."""

    value: float
    bounds: tuple[float, float] | None = None
    prior: Annotated[str, AfterValidator(lambda text: str(Prior.parse(text)))] = "uniform"

    @model_validator(mode="before")
    @classmethod
    def _from_number(cls, given: Any) -> Any:
        return {"value": given} if isinstance(given, int | float) and not isinstance(given, bool) else given

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.bounds is None:
            if self.prior != "uniform":
                raise ValueError("a prior needs bounds: without them the value is fixed")
        elif not self.bounds[0] < self.bounds[1]:
            raise ValueError(f"the lower bound {self.bounds[0]:g} is not below the upper bound {self.bounds[1]:g}")
        elif self.prior.startswith(("lognormal", "gamma")) and self.bounds[0] < 0:
            raise ValueError(f"the prior {self.prior} needs a lower bound of at least 0")
        return self


class Block(Value):
    """In these years the value replaces the parameter's, or multiplies it by exp(value)."""

    years: Spans
    effect: Literal["replace", "log_multiplier"] = "replace"


Effect = Literal["log_multiplier", "add", "multiply"]


class LogValue(Value):
    """Written as it is, but estimated as its logarithm."""

    @model_validator(mode="after")
    def _positive(self) -> Self:
        if min((self.value, *(self.bounds or ()))) <= 0:
            raise ValueError(_NEEDS_LOG)
        return self


def check_correlation(name: str, correlation: Value) -> None:
    if max(map(abs, (correlation.value, *(correlation.bounds or ())))) >= 1:
        raise ValueError(f"{name}, and its bounds, must lie between -1 and 1")


class Deviations(Settings):
    """One deviation a year: d[t] = autocorrelation d[t - 1] + N(0, sd), starting afresh with each span.

    With `walk`, the deviations are the steps of a random walk. `sd` and `autocorrelation` may be estimated.
    With `level_sd`, the process is conditioned on its mean being near zero: see `anchor_nll`.
    """

    years: Spans
    sd: LogValue
    autocorrelation: Value = Value(value=0)
    walk: bool = False
    effect: Effect = "log_multiplier"
    estimate: bool = True
    level_sd: Positive | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        check_correlation("autocorrelation", self.autocorrelation)
        if self.is_process and not self.estimate:
            raise ValueError("sd and autocorrelation cannot be estimated from deviations that are held")
        if self.level_sd and (self.walk or self.effect == "multiply"):
            raise ValueError("level_sd holds the mean of deviations near 0, so it goes with no walk and no 'multiply'")
        return self

    @field_serializer("sd", mode="wrap")
    def _bare_if_fixed(self, sd: Value, dump: Any) -> Any:
        return dump(sd) if sd.bounds else sd.value

    @property
    def is_process(self) -> bool:
        """Whether the data decide how much the deviations vary."""
        return bool(self.sd.bounds or self.autocorrelation.bounds)


class Link(Settings):
    """A parameter follows a column of covariates.csv, `lag` years earlier, standardised to mean 0 and SD 1.

    `terms` is the degree of a polynomial, or a spline's number of knots less one. Without an `effect`, the link
    multiplies the plain value by its exponential.
    """

    covariate: Annotated[str, Field(min_length=1)]
    lag: Annotated[int, Field(ge=0, le=50)] = 0
    form: Literal["linear", "spline", "polynomial"] = "linear"
    terms: Annotated[int, Field(ge=1, le=5)] | None = None
    coefficients: tuple[Value, ...] = ()
    effect: Effect | None = None
    years: Spans | None = None
    standard_years: tuple[Year, Year] | None = None
    standardise: bool = True
    missing: Literal["refuse", "estimate"] = "refuse"

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.form == "linear" and self.count != 1) or (self.form == "spline" and self.count < 2):
            raise ValueError("a linear link has one term, and a spline two or more")
        if self.coefficients and len(self.coefficients) != self.count:
            raise ValueError(f"there are {len(self.coefficients)} coefficients for {self.count} terms")
        return self

    @property
    def count(self) -> int:
        return self.terms or len(self.coefficients) or (1 if self.form == "linear" else 2)

    @property
    def name(self) -> str:
        return self.covariate + (f"_lag_{self.lag}" if self.lag else "")


class Parameter(Value):
    on_log_scale: ClassVar[bool] = False

    blocks: tuple[Block, ...] = ()
    deviations: Deviations | None = None
    links: tuple[Link, ...] = ()

    @model_validator(mode="after")
    def _distinct_blocks(self) -> Self:
        starts = [block.years[0][0] for block in self.blocks]
        if len(set(starts)) < len(starts):
            raise ValueError("two blocks start in the same year")
        if len({link.name.lower() for link in self.links}) < len(self.links):
            raise ValueError("two links have the same covariate and lag")
        return self


class LogParameter(Parameter):
    """Written as it is, but estimated as its logarithm. Blocks and deviations act on the logarithm."""

    on_log_scale: ClassVar[bool] = True

    @model_validator(mode="after")
    def _positive(self) -> Self:
        parts: list[Any] = [self, *self.blocks]
        if any(min(part.bounds or (part.value,)) <= 0 or part.value <= 0 for part in parts):
            raise ValueError(_NEEDS_LOG)
        return self


def require_fields(settings: Settings, form: str, needed: set[str], among: set[str]) -> None:
    """Of the optional fields `among`, exactly `needed` must be given for this form."""
    given = {name for name in among if getattr(settings, name) not in (None, ())}
    if needed - given:
        raise ValueError(f"the form {form!r} needs {', '.join(sorted(needed - given))}")
    if given - needed:
        raise ValueError(f"the form {form!r} does not use {', '.join(sorted(given - needed))}")
