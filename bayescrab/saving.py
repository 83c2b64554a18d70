"""How a run reaches its folder: checked, saved or else rescued, and given the sigma_b of its own peels."""

import tempfile
from pathlib import Path

from bayescrab import conveniences, studies
from bayescrab.checks.prior import prior_of
from bayescrab.checks.trust import with_trust
from bayescrab.errors import InputError
from bayescrab.io.atomic import write_json
from bayescrab.report.page.helper import Helper
from bayescrab.run.record import Run, SigmaB
from bayescrab.run.saved import SUMMARY, check_destination, encoded_trace, save_run
from bayescrab.studies.hindsight.with_hindsight import with_retrospective

_PEELS_FOR_SIGMA_B = 10


def check_and_save(run: Run, folder: Path, overwrite: bool, helper: Helper | None = None) -> Run:
    """While the fit is checked here, a helper encodes the draws, then draws the prior for the report."""
    encoding = None
    if helper and helper.loaded.done():
        encoding = helper.call(encoded_trace, run)
        helper.call(prior_of, run)
    try:
        run = with_trust(run)
    finally:  # whatever befalls the checks, the draws are kept
        _save_or_rescue(run, folder, overwrite, encoding.result() if encoding and not encoding.exception() else None)
    return run


def _save_or_rescue(run: Run, folder: Path, overwrite: bool, trace: bytes | None) -> None:
    try:
        save_run(run, folder, overwrite, trace)
    except (OSError, InputError) as error:
        rescue = Path(tempfile.mkdtemp(prefix="bayescrab-"))
        save_run(run, rescue, trace=trace)
        raise InputError(f"{folder}: could not be written ({error}). The run is saved in {rescue} instead.") from None


def steps_left_for_sigma_b(folder: Path) -> str:
    return (
        f"The run is saved in {folder}, with a sigma_b of 0. To go on: `bayescrab retro {folder} --peels "
        f"{_PEELS_FOR_SIGMA_B}`, then `bayescrab report {folder} --sigma-b retro`."
    )


def with_sigma_b_of_peels(run: Run, folder: Path) -> Run:
    """For a run that has just been saved in `folder`, with a sigma_b of 0."""
    if not run.summary["complete"]:
        raise KeyboardInterrupt
    try:
        study = studies.retro(run, _PEELS_FOR_SIGMA_B, folder=folder)
        write_json(folder / study.file, study.summary)
        run = with_retrospective(run, folder).with_advice(sigma_b="retro")
    except InputError as error:
        raise InputError(*error.problems, steps_left_for_sigma_b(folder)) from None
    write_json(folder / SUMMARY, run.summary)
    return run


def save_whole(run: Run, folder: Path, overwrite: bool, report: bool, sigma_b: SigmaB) -> Run:
    check_destination(folder, overwrite)
    run = check_and_save(run.with_advice(sigma_b=0.0 if sigma_b == "retro" else sigma_b), folder, overwrite)
    run = with_sigma_b_of_peels(run, folder) if sigma_b == "retro" else run
    if report:
        conveniences.write_report(run, folder)  # matplotlib is slow to load, and the advice does not wait for it
    return run
