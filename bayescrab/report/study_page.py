"""The page on which a study appears: its run's report, or one of its own."""

from dataclasses import replace
from functools import partial
from pathlib import Path

from bayescrab.report import reports
from bayescrab.report.page.heading import plain_heading
from bayescrab.report.studies import saved_study_items, stored_items, study_items
from bayescrab.run.record import Run
from bayescrab.studies.shared.study import Study, saved_studies


def write_study_report(study: Study, path: Path, folder: Path, run: Run | None) -> None:
    """`path` is where in `folder` the study has been stored, and `run` is the run that the folder holds, if any."""
    if run:
        for item in stored_items(study, path):  # those of the study that this one replaces
            (folder / "tables" / f"{item.name}.csv").unlink(missing_ok=True)
            (folder / "figures" / f"{item.name}.png").unlink(missing_ok=True)
        reports.write_report(run, folder, keep=True)
    elif path.parent == folder:
        heading = plain_heading(study.title, study.converged, [study], study.units)
        reports.write_plain_page(folder, heading, lambda unit: study_items(replace(study, units=unit or study.units)))
    else:
        studies = saved_studies(folder)
        heading = plain_heading(study.title, all(other.converged for other in studies), studies)
        reports.write_plain_page(folder, heading, partial(saved_study_items, folder, None))
