"""Settings of the reference points, the control rule and the State of Alaska's harvest strategy."""

from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from bayescrab.stock.parameter import NonNegative, Positive, Settings, Share, Spans

# Two years. 0 stands for the last model year and -1 for the one before, so a period moves when a year is added.
Period = tuple[int, int]
_Fraction = Annotated[float, Field(ge=0, lt=1)]


class ControlRule(Settings):
    alpha: _Fraction = 0.1
    beta: _Fraction = 0.25
    gamma: Positive = 1.0
    buffer: _Fraction = 0.25

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.alpha > self.beta:
            raise ValueError("alpha must not exceed beta")
        return self


class Management(ControlRule):
    tier: Literal[3, 4]
    directed: Annotated[tuple[str, ...], Field(min_length=1)]
    spr_target: Annotated[float, Field(gt=0, lt=1)] = 0.35
    reference_years: Period
    bycatch_years: Period = (-4, 0)
    mortality_years: Period = (0, 0)
    season_years: Period = (0, 0)
    selectivity_years: Period = (0, 0)
    growth_year: int = 0
    mean_recruits: Literal["by_sex", "total_times_share"] = "by_sex"
    catch_equation: Literal["gmacs", "baranov"] = "gmacs"


PERIODS = ("reference_years", "bycatch_years", "mortality_years", "season_years", "selectivity_years")


class Tier5(Settings):
    years: tuple[int, int]
    handling_mortality: dict[str, Share] = Field(default_factory=dict)


class SurveyManagement(ControlRule):
    natural_mortality: Positive
    survey_to_fishery: Share
    fishery_to_mating: Share
    reference_years: Spans
    discard_years: Annotated[int, Field(ge=1)] = 3
    male_share_of_discards: Annotated[float, Field(gt=0, le=1)] = 0.5
    tier5: Tier5 | None = None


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
    closed_below: _Fraction = 0.25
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
