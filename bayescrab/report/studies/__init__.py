"""Studies in words, tables and figures.

Each kind of study has a module here, of the same name, with `text(study)` and `items(study)`. The name of each item
is the kind, or starts with it.
"""

import importlib
import pkgutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayescrab.errors import InputError
from bayescrab.report.items import Item
from bayescrab.report.page.html import draw
from bayescrab.report.units import Units, units_for
from bayescrab.run import results
from bayescrab.run.record import Run
from bayescrab.stock.findings import unknown
from bayescrab.studies.shared.study import Study

type Result = Mapping[str, Any]

_SHOWN_AS = {"scenarios": "comparison"}


def frame(rows: list[list[Any]]) -> pd.DataFrame:
    """From a header and rows, as the terminal's `columns` takes them."""
    return pd.DataFrame(rows[1:], columns=rows[0])


def units_of(study: Study) -> Units:
    return units_for(study.summary["units"], study.units)


def in_units(quantities: Mapping[str, Any], units: Units) -> dict[str, Any]:
    """Management quantities by name, each a number or a list, with the biomasses among them in these units."""
    return {
        name: (np.array(x, dtype=float) * (units.factor if is_biomass(name) else 1.0)).tolist()
        for name, x in quantities.items()
    }


def is_biomass(name: str) -> bool:
    return name.startswith(("mmb", "bmsy", "msst", "ofl", "abc"))


def _view(study: Study) -> Any:
    kind = _SHOWN_AS.get(study.kind, study.kind)
    if kind not in (module.name for module in pkgutil.iter_modules(__path__)):
        raise InputError(f"{study.file}: is not a kind of study that this bayescrab knows")
    return importlib.import_module(f"{__name__}.{kind}")


def study_text(study: Study) -> str:
    return _view(study).text(study)


def study_items(study: Study) -> list[Item]:
    return list(_view(study).items(study))


def study_part(study: Study, name: str | None, is_table: bool) -> Any:
    """One figure or table; without a name, the first."""
    items = {item.name: item for item in study_items(study) if item.is_table == is_table}
    name = name or next(iter(items), "")
    if name not in items:
        raise InputError(unknown("table" if is_table else "figure", name, items))
    return draw(items[name])


def study_of(stored: results.Result, run: Run | None = None, units: str | None = None) -> Study:
    """`run` is the one whose folder it is in."""
    runs = {"run": run} if run else {}
    return Study(stored.kind, stored.summary.get("stock", ""), stored.summary, runs, stored.file, units)


def stored_items(study: Study) -> list[Item]:
    """The items under names that tell them from those of other studies of the kind, by the file that stores it."""
    ending = Path(study.file).stem.removeprefix(f"{study.kind}_")
    return [item._replace(name=f"{item.name}_{ending}") for item in study_items(study)]
