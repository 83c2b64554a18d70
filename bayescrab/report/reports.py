"""The report of a run, with the projections and studies saved beside it; and the pages of other analyses."""

from collections.abc import Callable, Iterable
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import Any

import matplotlib

from bayescrab.checks.trust import with_trust
from bayescrab.errors import InputError
from bayescrab.io.atomic import to_json
from bayescrab.processors import one_blas_thread
from bayescrab.report.contents import SAFE_UNITS, contents
from bayescrab.report.items import Item
from bayescrab.report.page.files import Elsewhere, content_of, file_of
from bayescrab.report.page.heading import Heading, run_heading
from bayescrab.report.page.helper import Helper, started_helper
from bayescrab.report.page.html import draw, marked, write_page
from bayescrab.report.projections import saved_analyses
from bayescrab.report.units import chosen_units, units_for
from bayescrab.run.record import Run
from bayescrab.run.saved import SUMMARY
from bayescrab.stock.findings import unknown
from bayescrab.studies.hindsight.with_hindsight import with_retrospective

_MANY_FIGURES = 28  # fewer are done before a helper has started


def _mark(run: Run) -> str:
    """What every table and figure of a run that must not be used says."""
    return (
        "" if run.converged else "NOT CONVERGED" if run.summary.get("complete", True) else "INCOMPLETE, NOT CONVERGED"
    )


def report_part(run: Run, name: str, is_table: bool, units: str | None = None) -> Any:
    """One figure or table. `units` takes the place of the run's choice, and of the unit in a SAFE table's name."""
    shown = units_for(run.stock.units, units or chosen_units(run.summary))
    items = {item.name: item for item in contents(run, shown) if item.is_table == is_table}
    if name not in items:
        raise InputError(unknown("table" if is_table else "figure", name, items))
    for ending in SAFE_UNITS if units and name.startswith(("status_", "ofl_basis_")) else ():
        name = name.removesuffix(ending)
    made = draw(marked(items[name], _mark(run)))
    return made.copy() if is_table else made


def _items(run: Run, folder: Path, unit: str | None = None) -> list[Item]:
    unit = unit or chosen_units(run.summary)
    *items, provenance = contents(run, units_for(run.stock.units, unit))
    items += [*saved_analyses(folder, run, unit), provenance]
    return [marked(item, _mark(run)) for item in items]


def _in_helper(run: Run, folder: Path, settings: dict[Any, Any], file: str) -> bytes:
    with matplotlib.rc_context(settings):
        return content_of(next(item for item in _items(run, folder) if file_of(item) == file))


def _elsewhere(helper: Helper, run: Run, folder: Path) -> Elsewhere:
    settings = {name: matplotlib.rcParams[name] for name in matplotlib.rcParams if name != "backend"}
    return Elsewhere(helper.loaded, partial(helper.call, _in_helper, run, folder.resolve(), settings))


def write_report(
    run: Run, folder: Path, keep: bool = False, helper: Helper | None = None, print_format: str | None = None
) -> None:
    """Writes the page, its parts and summary.json together. With `keep`, parts that exist are used again.

    Those of a report from before runs were judged for trust are not: their layout differs.
    """
    keep = keep and "trust" in run.summary
    run = with_retrospective(with_trust(run), folder)
    items = _items(run, folder)
    is_long = not keep and sum(not item.is_table for item in items) >= _MANY_FIGURES
    with one_blas_thread(), started_helper(__name__) if is_long and not helper else nullcontext(helper) as helper:
        write_page(
            folder,
            items,
            run_heading(run),
            partial(_items, run, folder),
            kept={item.name for item in items} - {"p_star"} if keep else set(),  # a new retrospective changes that
            beside={SUMMARY: to_json(run.summary).encode()},
            elsewhere=_elsewhere(helper, run, folder) if helper else None,
            print_format=print_format,
        )


def write_plain_page(folder: Path, heading: Heading, items_in: Callable[[str | None], Iterable[Item]]) -> None:
    """`items_in` gives the items in a unit, or with None in their own."""
    items = [marked(item, "" if heading.converged else "NOT CONVERGED") for item in items_in(None)]
    write_page(folder, items, heading, items_in)
