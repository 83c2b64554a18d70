"""Settings of the State of Alaska's harvest strategy, and the strategies that come with bayescrab."""

import itertools
import tomllib
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, field_validator, model_serializer, model_validator

from bayescrab.stock.settings.biology import Sex
from bayescrab.stock.settings.parameter import Fraction, NonNegative, Positive, Settings, Share, Year

# Bristol Bay's thresholds of 14.5, 34.75 and 55 million lb in t, by the whole tonnes that stored folders give.
_EXACT_THRESHOLDS = {6577.0: 6577.089365, 15762.0: 15762.3348575, 24948.0: 24947.58035}

_OF_A_STATUS = ("reference_years", "reference_mean", "closed_below")
_OF_A_SLOPE = (*_OF_A_STATUS, "lowest_rate", "old_shell_share", "new_shell_share")
# The settings that only some forms read.
READ_BY = {
    "stepped": ("thresholds", "minimum_mature_females", "females_per_male"),
    "sloped": _OF_A_SLOPE,
    "proportional": (*_OF_A_STATUS, "counted_at", "mature_weight"),
    "dimmed": (*_OF_A_SLOPE, "area_shares"),
}


def _rising(rows: tuple[tuple[float, ...], ...]) -> tuple[tuple[float, ...], ...]:
    if any(row[0] >= later[0] for row, later in itertools.pairwise(rows)):
        raise ValueError("the first numbers of the rows must increase")
    return rows


# Each value holds from its size, in mm, up to the next.
BySize = Annotated[tuple[tuple[NonNegative, NonNegative], ...], AfterValidator(_rising)]
Weight = Positive | Literal["estimated"]


@cache
def bundled_strategies() -> dict[str, dict[str, Any]]:
    return tomllib.loads(Path(__file__).with_name("state_strategies.toml").read_text(encoding="utf-8"))


class StateStrategy(Settings):
    """A harvest rate set by the stock's size, under a cap on large males. docs/tac.md gives each form.

    The defaults of the sloped form are those of the State's snow crab rule, and owe nothing to the federal rule's.
    """

    based_on: str | None = None
    source: str = ""
    form: Literal["stepped", "sloped", "proportional", "dimmed"]
    units: Literal["t", "kt", "kg", "lb", "thousand lb", "million lb"] | None = None
    thresholds: tuple[NonNegative, ...] = ()
    rates: Annotated[tuple[Share, ...], Field(min_length=1)]
    minimum_mature_females: NonNegative = 0.0
    females_per_male: BySize = ()
    reference_years: tuple[int, int] | None = None
    reference_mean: Positive | None = None
    closed_below: Fraction = 0.25
    lowest_rate: Share = 0.1
    counted_at: Literal["july", "mating"] = "july"
    mature_sizes: dict[Sex, NonNegative] = Field(default_factory=dict)
    cap: Share
    cap_size: NonNegative
    old_shell_share: Share = 0.25
    new_shell_share: Share = 1.0
    legal_weight: Weight = "estimated"
    mature_weight: Weight | None = None
    area_shares: Annotated[tuple[tuple[Year, Share, Share], ...], AfterValidator(_rising)] = ()
    surveys: tuple[str, ...] = ()
    outside_weights: dict[Sex, BySize] = Field(default_factory=dict)

    @model_validator(mode="before")
    @classmethod
    def _from_bundled(cls, given: Any) -> Any:
        """A bare name stands for { based_on = name }, and the other settings of such a table replace the bundled."""
        given = {"based_on": given} if isinstance(given, str) else given
        if not isinstance(given, Mapping) or given.get("based_on") is None:
            return given
        name = str(given["based_on"]).lower()
        if name not in bundled_strategies():
            raise ValueError(f"unknown strategy {given['based_on']!r}: choose from {', '.join(bundled_strategies())}")
        bundled = bundled_strategies()[name]
        if "units" in bundled and given.get("units", bundled["units"]) != bundled["units"]:
            raise ValueError(f"the constants of {name} are in {bundled['units']}, so give any others in that unit too")
        tables = {
            key: {**bundled[key], **given[key]}
            for key in ("mature_sizes", "outside_weights")
            if key in bundled and isinstance(given.get(key), Mapping)
        }
        return {**bundled, **given, **tables, "based_on": name}

    @model_serializer(mode="wrap")
    def _as_given(self, usual: Any) -> Any:
        """A bundled strategy is written as its name and what differs from it, even where that is a default."""
        if self.based_on is None:
            return usual(self)
        bundled = dict(StateStrategy.model_validate(self.based_on))
        return {"based_on": self.based_on} | {name: value for name, value in self if value != bundled[name]}

    @field_validator("thresholds", mode="after")
    @classmethod
    def _unrounded(cls, thresholds: tuple[float, ...]) -> tuple[float, ...]:
        return tuple(_EXACT_THRESHOLDS.get(threshold, threshold) for threshold in thresholds)

    @field_validator("legal_weight", "mature_weight", mode="before")
    @classmethod
    def _a_weight(cls, given: Any) -> Any:
        if given not in (None, "estimated") and not (isinstance(given, int | float) and given > 0):
            raise ValueError(f'should be the weight of a crab, above 0, or "estimated", not {given!r}')
        return given

    @model_validator(mode="after")
    def _fits_form(self) -> Self:
        if self.form == "stepped":
            if len(self.thresholds) != len(self.rates) or list(self.thresholds) != sorted(self.thresholds):
                raise ValueError("the form 'stepped' needs increasing thresholds, and one rate for each")
        elif len(self.rates) != 1 or not (self.reference_years or (self.reference_mean and self.form != "dimmed")):
            raise ValueError(f"the form {self.form!r} needs one rate and reference_years")
        return self

    def reads(self, name: str) -> bool:
        return name in READ_BY[self.form] or not any(name in names for names in READ_BY.values())

    @property
    def averaged_years(self) -> tuple[int, int] | None:
        """The reference years, unless no mean is taken over them."""
        is_fixed = self.reference_mean and self.form != "dimmed"  # that form also has a mean of females
        return None if is_fixed or self.form == "stepped" else self.reference_years
