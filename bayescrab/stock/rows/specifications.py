"""What past assessments and managers specified. These rows are reported as given, and never restated."""

from typing import Annotated

from pydantic import Field, ValidationInfo, field_validator

from bayescrab.stock.rows.records import Record
from bayescrab.stock.settings.parameter import NonNegative, Positive, Year


class Specification(Record):
    """One crab year of the two tables that open a SAFE report. Biomass and catch are in the stock's unit."""

    year: Year
    # Status: `msst` and `mmb` as the assessment after that year estimated them.
    msst: NonNegative | None = None
    mmb: NonNegative | None = None
    tac: NonNegative | None = None
    retained_catch: NonNegative | None = None
    total_catch: NonNegative | None = None  # dead catch
    ofl: NonNegative | None = None
    abc: NonNegative | None = None
    # Basis: as the assessment before that year estimated them.
    tier: Annotated[str, Field(max_length=40)] | None = None
    bmsy: NonNegative | None = None
    projected_mmb: NonNegative | None = None
    status: NonNegative | None = None
    fofl: NonNegative | None = None
    gamma: Positive | None = None
    bmsy_period: Annotated[str, Field(max_length=200)] | None = None
    natural_mortality: Positive | None = None

    @field_validator("abc")
    @classmethod
    def _within_the_ofl(cls, abc: float | None, info: ValidationInfo) -> float | None:
        ofl = info.data.get("ofl")
        if abc is not None and ofl is not None and abc > ofl:
            raise ValueError(f"the ABC, {abc:g}, is above the OFL, {ofl:g}")
        return abc

    def key(self) -> tuple:
        return (self.year,)
