"""Settings of the advice for a stock that is a random walk through its survey."""

import math
from typing import Annotated

from pydantic import Field, ValidationInfo, field_validator

from bayescrab.stock.settings.management import ControlRule
from bayescrab.stock.settings.parameter import Positive, Settings, Share, Spans


class Tier5(Settings):
    years: tuple[int, int]
    handling_mortality: dict[str, Share] = Field(default_factory=dict)


class SurveyManagement(ControlRule):
    natural_mortality: Positive
    survey_to_fishery: Share | None = Field(default=None, validate_default=True)
    fishery_to_mating: Share | None = Field(default=None, validate_default=True)
    reference_years: Spans
    discard_years: Annotated[int, Field(ge=1)] = 3
    male_share_of_discards: Annotated[float, Field(gt=0, le=1)] = 0.5
    tier5: Tier5 | None = None

    @field_validator("survey_to_fishery", "fishery_to_mating")
    @classmethod
    def _stated_if_needed(cls, wait: float | None, info: ValidationInfo) -> float | None:
        if wait is None and info.data.get("rule") == "mating":
            raise ValueError('is required, unless rule = "survey"')
        return wait

    def _survival(self, wait: float | None) -> float:
        """exp(-M wait). The survey rule takes the survey as it stands."""
        return 1.0 if self.rule == "survey" or wait is None else math.exp(-self.natural_mortality * wait)

    @property
    def survival_to_fishery(self) -> float:
        return self._survival(self.survey_to_fishery)

    @property
    def survival_to_mating(self) -> float:
        return self._survival(self.fishery_to_mating)


# The settings that only the rule "mating" reads.
OF_THE_MATING_RULE = ("survey_to_fishery", "fishery_to_mating", "discard_years", "male_share_of_discards")
