"""A state-space run beside the assessment as given."""

import pandas as pd

from bayescrab.report.text.mortality_text import as_given_rows
from bayescrab.report.units import Units
from bayescrab.run.record import Run

CAPTION = (
    "This run's medians beside the mode of the assessment as given, and the change in the OFL in three parts that add "
    "up to it. Rates are per year, and M is that of mature males."
)


def as_given(run: Run, units: Units) -> pd.DataFrame:
    medians = {name: spread["median"] for name, spread in run.summary["quantities"].items()}
    _, *rows = as_given_rows(run.summary, medians, units.label, units.factor)
    table = pd.DataFrame(rows, columns=["quantity", "state_space", "as_given"])
    return table.assign(as_given=pd.to_numeric(table["as_given"]), units=units.label)
