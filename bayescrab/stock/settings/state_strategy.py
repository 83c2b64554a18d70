"""Settings of the State of Alaska's harvest strategy."""

from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from bayescrab.stock.settings.parameter import Fraction, NonNegative, Settings, Share

# Bristol Bay's thresholds of 14.5, 34.75 and 55 million lb in t, by the whole tonnes that stored folders give.
_EXACT_THRESHOLDS = {6577.0: 6577.089365, 15762.0: 15762.3348575, 24948.0: 24947.58035}


class StateStrategy(Settings):
    """A harvest rate set by survey-time biomass; docs/projections.md gives both forms. It uses the stock's unit.

    The defaults of the sloped form are those of the State's snow crab rule, and owe nothing to the federal rule's.
    """

    form: Literal["stepped", "sloped"]
    thresholds: tuple[NonNegative, ...] = ()
    rates: Annotated[tuple[Share, ...], Field(min_length=1)]
    minimum_mature_females: NonNegative = 0.0
    reference_years: tuple[int, int] | None = None
    closed_below: Fraction = 0.25
    lowest_rate: Share = 0.1
    cap: Share
    cap_size: NonNegative
    old_shell_share: Share = 0.25

    @field_validator("thresholds", mode="after")
    @classmethod
    def _unrounded(cls, thresholds: tuple[float, ...]) -> tuple[float, ...]:
        return tuple(_EXACT_THRESHOLDS.get(threshold, threshold) for threshold in thresholds)

    @model_validator(mode="after")
    def _fits_form(self) -> Self:
        if self.form == "stepped" and (
            len(self.thresholds) != len(self.rates) or list(self.thresholds) != sorted(self.thresholds)
        ):
            raise ValueError("the form 'stepped' needs increasing thresholds, and one rate for each")
        if self.form == "sloped" and (len(self.rates) != 1 or self.reference_years is None):
            raise ValueError("the form 'sloped' needs one rate and reference_years")
        return self
