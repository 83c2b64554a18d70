"""What past assessments and managers specified. These rows are reported as given, and never restated."""

from bayescrab.stock.parameter import NonNegative, Year
from bayescrab.stock.records import Record


class Specification(Record):
    """One crab year, in the stock's unit."""

    year: Year
    msst: NonNegative | None = None
    tac: NonNegative | None = None
    ofl: NonNegative | None = None
    abc: NonNegative | None = None

    def key(self) -> tuple:
        return (self.year,)
