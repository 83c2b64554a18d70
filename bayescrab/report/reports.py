"""The report of a run, which follows from its draws, its summary and the results stored beside it, and nothing else."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import Any

import matplotlib

from bayescrab.checks.trust import with_trust
from bayescrab.errors import InputError
from bayescrab.io.one_writer import writing
from bayescrab.processors import one_blas_thread
from bayescrab.report.contents import SAFE_UNITS, contents
from bayescrab.report.items import Item
from bayescrab.report.page.files import Elsewhere, content_of, file_of
from bayescrab.report.page.heading import run_heading
from bayescrab.report.page.helper import Helper, started_helper
from bayescrab.report.page.html import draw, marked
from bayescrab.report.parts import Part, up_to_date, write_page
from bayescrab.report.projections import projection_items
from bayescrab.report.studies import stored_items, study_of
from bayescrab.report.units import chosen_units, units_for
from bayescrab.run.identity import check_fit_to_study, fingerprint, stock_in_doubt
from bayescrab.run.record import Run
from bayescrab.run.results import PROJECTION, Result, can_join, is_of, notices, request_of, stored_results, with_added
from bayescrab.run.saved import SUMMARY, check_still_held, reopened, summary_file
from bayescrab.stock.findings import unknown
from bayescrab.studies.hindsight.with_hindsight import with_results
from bayescrab.studies.shared.jobs import code_version, once_per_process, short_key
from bayescrab.studies.shared.subject import subject_of

_MANY_FIGURES = 28  # fewer are done before a helper has started


def _mark(run: Run) -> str:
    """What every table and figure of a run that must not be used says."""
    marks = {
        "INCOMPLETE": not run.summary.get("complete", True),
        "NOT CONVERGED": not run.converged,
        "STOCK CHANGED": stock_in_doubt(run),
    }
    return ", ".join(mark for mark, applies in marks.items() if applies)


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


def _result_items(result: Result, run: Run, unit: str | None) -> Iterator[Item]:
    if result.kind == PROJECTION:
        name, units = f"projection_{Path(result.file).stem}", units_for(result.summary["units"], unit)
        items = list(projection_items(name, result.summary, units))
    else:
        items = stored_items(study_of(result, run, unit))
    reason = run.summary.get("outdated", {}).get(result.file)
    for item in items:
        if reason:
            item = item._replace(caption=f"OUTDATED: this {reason}. {item.caption}")
        yield marked(item, ", ".join(filter(None, ["OUTDATED" if reason else "", _mark(run)])))


def _parts(run: Run, results: Sequence[Result], unit: str | None = None) -> list[Part]:
    unit, outdated = unit or chosen_units(run.summary), run.summary.get("outdated", {})
    of_run = fingerprint(code_version(), run.summary | {"outdated": None}, _mark(run))
    own = contents(run, units_for(run.stock.units, unit))
    *parts, provenance = [Part(marked(item, _mark(run)), SUMMARY, of_run) for item in own]
    for result in results:
        made_from = fingerprint(of_run, result.summary, outdated.get(result.file))
        parts += [Part(item, result.file, made_from) for item in _result_items(result, run, unit)]
    return [*parts, provenance]


def _in_helper(run: Run, results: Sequence[Result], report_key: str, settings: dict[Any, Any], file: str) -> bytes:
    items = once_per_process(report_key, lambda: {file_of(part.item): part.item for part in _parts(run, results)})
    with matplotlib.rc_context(settings):
        return content_of(items[file])


def _elsewhere(helper: Helper, run: Run, results: Sequence[Result], parts: Sequence[Part]) -> Elsewhere:
    settings = {name: matplotlib.rcParams[name] for name in matplotlib.rcParams if name != "backend"}
    report_key = fingerprint([part.made_from for part in parts])
    return Elsewhere(helper.loaded, partial(helper.call, _in_helper, run, results, report_key, settings))


def write_report(
    run: Run,
    folder: Path,
    keep: bool = False,
    helper: Helper | None = None,
    print_format: str | None = None,
    added: Sequence[Result] = (),
) -> Run:
    """Write the page, its parts, summary.json and the `added` results in one change, and give the run as saved.

    With `keep`, the parts that are up to date are not made again.
    """
    with writing(folder):
        check_still_held(folder, run)
        results, repeated = with_added(stored_results(folder), added)
        run = with_results(with_trust(run), results)
        results = [result for result in results if is_of(result, run)]
        parts = _parts(run, results)
        kept = up_to_date(folder, parts) if keep else {}
        is_long = sum(not x.item.is_table and file_of(x.item) not in kept for x in parts) >= _MANY_FIGURES
        with one_blas_thread(), started_helper(__name__) if is_long and not helper else nullcontext(helper) as helper:
            write_page(
                folder,
                parts,
                run_heading(run)._replace(notices=notices(run)),
                lambda unit: [part.item for part in _parts(run, results, unit)],
                {result.file: result.content for result in added} | summary_file(run),
                repeated,
                kept,
                _elsewhere(helper, run, results, parts) if helper else None,
                print_format,
            )
    return run


def join_report(folder: Path, result: Result, at_hand: Run | None = None, helper: Helper | None = None) -> None:
    """Add a result to the run in the folder as that stands, which may not be as it stood when the work began."""
    with writing(folder):
        run = reopened(folder, at_hand)
        check_fit_to_study(run)
        if not can_join(result, run):
            raise InputError(f"{folder}: holds a run that this {result.kind} is not a study of; choose another folder")
        write_report(run, folder, keep=True, helper=helper, added=[result])


def save_projection(run: Run, projection: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """Add it to the run's report, in place of one with the same options, and give it as saved."""
    options = projection["options"]
    summary = {**projection, **subject_of(run).origin(filter(None, [options["covariates"]]))}
    file = f"projections/{options.get('strategy', 'alternatives')}_{short_key(request_of(PROJECTION, summary))}.json"
    join_report(folder, Result.to_store(PROJECTION, file, summary), run)
    return summary
