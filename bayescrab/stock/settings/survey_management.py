"""Settings of the advice for a stock that is a random walk through its survey."""

from typing import Annotated

from pydantic import Field

from bayescrab.stock.settings.management import ControlRule
from bayescrab.stock.settings.parameter import Positive, Settings, Share, Spans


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
