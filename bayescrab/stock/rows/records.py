"""The rows of a stock's tables. Each field is a column."""

from typing import Annotated, Literal

from pydantic import Field

from bayescrab.errors import Origin
from bayescrab.stock.settings.biology import Season
from bayescrab.stock.settings.parameter import NonNegative, Positive, Settings, Share, Year

Name = Annotated[str, Field(min_length=1, max_length=200)]
Sexes = Literal["male", "female", "all"]
Maturity = Literal["mature", "immature", "all"]
CatchType = Literal["retained", "discard", "total"]
Unit = Literal["biomass", "numbers"]


class Record(Settings):
    origin: Origin = Field(default=Origin(""), exclude=True, repr=False)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, type(self)) and self.model_dump() == other.model_dump()

    def key(self) -> tuple:
        """Rows of one table may not share this, and are sorted by it."""
        raise NotImplementedError


class Observation(Record):
    series: Name
    year: Year
    season: Season
    fleet: Name
    sex: Sexes
    replicate: int = 1

    def key(self) -> tuple:
        detail = (getattr(self, name, "") for name in ("type", "maturity", "shell"))
        return self.series, self.year, self.season, self.fleet, self.sex != "male", self.sex, *detail, self.replicate


class Catch(Observation):
    type: CatchType
    value: NonNegative
    cv: Positive
    units: Unit
    multiplier: Positive = 1.0
    effort: NonNegative = 0.0
    handling_mortality: Share | None = None


class Index(Observation):
    maturity: Maturity = "all"
    value: Positive
    cv: Positive
    units: Unit
    timing: NonNegative = 0.0  # the multiple of the season's mortality that has acted before the crab are counted
    added_cv_as: Name | None = None  # another index, whose added CV this row takes


class Composition(Observation):
    type: CatchType = "total"
    shell: Literal["new", "old", "all"] = "all"
    maturity: Maturity = "all"
    sample_size: NonNegative
    values: tuple[NonNegative, ...]


class MoltIncrement(Record):
    sex: Literal["male", "female"]
    premolt_size: Positive
    increment: Positive
    cv: Positive

    def key(self) -> tuple:
        return self.sex, self.premolt_size, self.increment, self.cv


class Recapture(Record):
    """`count` tagged crab that `fleet` caught in `year`. A size stands for the class that holds it."""

    sex: Literal["male", "female"]
    release_size: NonNegative
    recapture_size: NonNegative
    time_at_liberty: Annotated[int, Field(ge=1, le=50)]  # in years, each with one chance to molt
    fleet: Name
    year: Year
    count: NonNegative = 1.0
    growth_year: Year | None = None  # whose growth matrix applies; by default the first model year's

    def key(self) -> tuple:
        sample = (self.sex, self.growth_year or 0, self.fleet, self.year, self.time_at_liberty)
        return *sample, self.release_size, self.recapture_size, self.count


class MaturityOgive(Record):
    """The share that were mature, among the new-shell crab between two sizes that `fleet` sampled."""

    year: Year
    season: Season
    fleet: Name
    sex: Literal["male", "female"] = "male"
    from_size: NonNegative
    to_size: Positive
    sample_size: NonNegative
    share_mature: Share

    def key(self) -> tuple:
        return self.sex, self.year, self.season, self.fleet, self.from_size


class Schedule(Record):
    """Fixed values by size class (by season, for `season_mortality`). Blank columns mean "any"."""

    fleet: str | None = None
    sex: Sexes = "all"
    maturity: Maturity = "all"
    first_year: Year | None = None
    last_year: Year | None = None
    from_size: NonNegative | None = None
    values: tuple[NonNegative, ...]

    def key(self) -> tuple:
        return self.fleet or "", self.sex != "male", self.sex, self.maturity, self.first_year or 0, self.from_size or 0

    def covers(self, year: int) -> bool:
        return (self.first_year or year) <= year <= (self.last_year or year)


class Survey(Record):
    """A value of zero is a survey that caught no mature males; it may have no CV."""

    year: Year
    value: NonNegative
    cv: NonNegative | None = None

    def key(self) -> tuple:
        return (self.year,)


class Removal(Record):
    year: Year
    fishery: Name
    gear: Name
    type: Literal["retained", "discard"]
    category: Name
    value: NonNegative
    handling_mortality: Share
    mature_male_share: Share

    def key(self) -> tuple:
        return self.year, self.fishery, self.gear, self.type, self.category


class GmacsParameter(Record):
    """The parameter that the number at this position of a gmacs.par sets, if any.

    `held_at` is for writing such a file, where the stock itself has no use for the number.
    """

    position: int
    parameter: str | None = None
    held_at: float | None = None

    def key(self) -> tuple:
        return (self.position,)
