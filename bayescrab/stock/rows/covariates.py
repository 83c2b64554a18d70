"""Yearly series that parameters can be linked to."""

from bayescrab.stock.rows.records import Name, Record
from bayescrab.stock.settings.parameter import Year


class Covariate(Record):
    """One cell of covariates.csv, which has a column of years and a column for each series. A blank has no record."""

    name: Name
    year: Year
    value: float

    def key(self) -> tuple:
        return self.name, self.year
