"""Settings of the reference points and the control rule."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from bayescrab.stock.settings.parameter import Fraction, Positive, Settings

# Two years. 0 stands for the last model year and -1 for the one before, so a period moves when a year is added.
Period = tuple[int, int]
# Which M a reference point takes where M varies; management/reference_mortality.py defines them, and the default.
Mortality = Literal["own", "long_term", "fitted"]
AVERAGED_MORTALITY = "varying_mortality_averaged"  # the convention under which the default is "fitted"


class ControlRule(Settings):
    alpha: Fraction = 0.1
    beta: Fraction = 0.25
    gamma: Positive = 1.0
    buffer: Fraction = 0.25
    rule: Literal["mating", "survey"] = "mating"  # of Tier 4 advice from a survey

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
    fmsy_mortality: Mortality | None = None
    bmsy_mortality: Mortality | None = None
    coming_year_mortality: Mortality | Literal["continued"] | None = None
    season_years: Period = (0, 0)
    selectivity_years: Period = (0, 0)
    growth_year: int = 0
    mean_recruits: Literal["by_sex", "total_times_share"] = "by_sex"
    catch_equation: Literal["gmacs", "baranov"] = "gmacs"


PERIODS = ("reference_years", "bycatch_years", "mortality_years", "season_years", "selectivity_years")
