"""The page on which a study appears: its run's report, or one of its own."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from bayescrab.io.atomic import check_writable, is_vacant
from bayescrab.io.one_writer import writing
from bayescrab.report.page.heading import Heading, plain_heading
from bayescrab.report.page.helper import Helper
from bayescrab.report.page.html import marked
from bayescrab.report.parts import Part, write_page
from bayescrab.report.reports import join_report
from bayescrab.report.studies import stored_items, study_items, study_of
from bayescrab.run.results import PROJECTION, Result, stored_results, with_added
from bayescrab.run.saved import SUMMARY
from bayescrab.studies.shared.study import Study


def write_study_report(study: Study, folder: Path, helper: Helper | None = None) -> None:
    """Store the study, together with the page that shows it."""
    check_writable(folder, 10**7)
    with writing(folder):
        has_run = (folder / SUMMARY).is_file()
        has_place = "/" in study.file or (study.file and not has_run)  # a run's report looks only in folders
        file = study.file if has_place else f"studies/{study.kind}_{study.summary['key']}.json"
        result = Result.to_store(study.kind, file, study.summary)
        if has_run:
            join_report(folder, result, next(iter(study.runs.values()), None), helper)
        elif "/" in file:
            _write_shared_page(study, result, folder)
        else:
            _write_own_page(study, result, folder)
    for name, made in study.runs.items() if study.kind == "scenarios" else ():
        if is_vacant(folder / name):
            made.save(folder / name)


def _write(
    folder: Path,
    heading: Heading,
    parts_in: Callable[[str | None], list[Part]],
    added: Result,
    repeated: Sequence[Result] = (),
) -> None:
    """`parts_in` gives the parts in a unit, or with None in their own."""
    mark = "" if heading.converged else "NOT CONVERGED"
    parts = [part._replace(item=marked(part.item, mark)) for part in parts_in(None)]
    write_page(
        folder, parts, heading, lambda unit: [x.item for x in parts_in(unit)], {added.file: added.content}, repeated
    )


def _write_own_page(study: Study, result: Result, folder: Path) -> None:
    def parts_in(unit: str | None) -> list[Part]:
        return [Part(item, result.file) for item in study_items(replace(study, units=unit or study.units))]

    _write(folder, plain_heading(study.title, study.converged, [study], study.units), parts_in, result)


def _inputs_of(study: Study) -> str:
    """The stock by name, and by the start of its hash, which tells one version of its files from another."""
    summary = study.summary
    name = summary.get("made_from", {}).get("stock") or summary.get("stock") or "no stock"
    return f"{name}, inputs {summary['input_sha256'][:6]}" if "input_sha256" in summary else name


def _write_shared_page(latest: Study, result: Result, folder: Path) -> None:
    """Of all the studies in the folder. If they are of several stocks, each section and caption names its own."""
    results, repeated = with_added([x for x in stored_results(folder) if x.kind != PROJECTION], [result])
    studies = [study_of(stored) for stored in results]
    heading = plain_heading(latest.title, all(study.converged for study in studies), studies)
    is_mixed = len({study.summary.get("input_sha256") for study in studies}) > 1
    if is_mixed:
        notice = (
            "These studies are not all of one stock, or of one version of its inputs. Each section names its own. "
            f"The latest is of {_inputs_of(latest)}."
        )
        heading = heading._replace(title="Studies of several stocks", notices=[notice])

    def parts_in(unit: str | None) -> list[Part]:
        parts = []
        for study in studies:
            for item in stored_items(replace(study, units=unit)):
                of = _inputs_of(study)
                named = item._replace(section=f"{item.section}: {of}", caption=f"Of {of}. {item.caption}")
                parts.append(Part(named if is_mixed else item, study.file))
        return parts

    _write(folder, heading, parts_in, result, repeated)
