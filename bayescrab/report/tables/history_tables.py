"""What earlier assessments said, beside this one."""

import numpy as np
import pandas as pd

from bayescrab.report.tables.advice_tables import converted
from bayescrab.report.text.run_text import crab_year
from bayescrab.report.units import Units
from bayescrab.run.record import Run
from bayescrab.stock.rows.specifications import Specification


def past_specifications(run: Run) -> list[Specification]:
    return [row for row in run.stock.tables.specifications if row.year < run.summary["year"]]


def past_buffers(run: Run) -> list[tuple[int, float, float]]:
    """The year, OFL and ABC, wherever both were specified."""
    return [(row.year, row.ofl, row.abc) for row in past_specifications(run) if row.ofl and row.abc is not None]


def buffer_history(run: Run, units: Units) -> pd.DataFrame:
    """buffer = 1 - ABC / OFL, in each past year and in this run's advice."""
    coming = run.summary["year"], run.summary["quantities"]["ofl"]["median"], run.summary["abc"]["abc"]
    rows = [
        (crab_year(year), ofl, abc, 1 - abc / ofl if ofl else np.nan) for year, ofl, abc in [*past_buffers(run), coming]
    ]
    return converted(pd.DataFrame(rows, columns=["year", "ofl", "abc", "buffer"]), units, "ofl", "abc")
