"""How a run reaches its folder: checked, saved or else rescued, and given the sigma_b of its own peels."""

import tempfile
from contextlib import nullcontext, suppress
from pathlib import Path

from bayescrab import conveniences, studies
from bayescrab.checks.loo import pointwise_loo
from bayescrab.checks.prior import prior_of
from bayescrab.checks.trust import with_trust
from bayescrab.errors import InputError
from bayescrab.io.atomic import is_vacant
from bayescrab.io.one_writer import write_together, writing
from bayescrab.report.page.helper import Helper
from bayescrab.run.identity import check_summary
from bayescrab.run.record import Run, SigmaB
from bayescrab.run.results import Result, stored_results, with_added
from bayescrab.run.saved import (
    REPORT,
    check_destination,
    check_still_held,
    encoded_trace,
    holds,
    open_run,
    save_run,
    summary_file,
)
from bayescrab.studies.hindsight.with_hindsight import with_results

_PEELS_FOR_SIGMA_B = 10


def check_and_save(run: Run, folder: Path, overwrite: bool, helper: Helper | None = None) -> Run:
    """While the fit is checked here, a helper encodes the draws, then begins the prior and LOO of the report."""
    encoding = None
    if helper and helper.loaded.done():
        encoding = helper.call(encoded_trace, run)
        helper.call(prior_of, run)
        helper.call(pointwise_loo, run)
    try:
        run = with_trust(run)
    finally:  # whatever befalls the checks, the draws are kept
        trace = encoding.result() if encoding and not encoding.exception() else None
        run = _save_or_rescue(run, folder, overwrite, trace)
    return run


def _save_or_rescue(run: Run, folder: Path, overwrite: bool, trace: bytes | None) -> Run:
    """The saved summary cites only those results that are in the folder with it."""
    try:
        check_destination(folder, overwrite)
        with nullcontext() if is_vacant(folder) else writing(folder):
            saved = with_results(run, stored_results(folder) if holds(folder, run) else [])
            save_run(saved, folder, overwrite, trace)
    except (OSError, InputError) as error:
        rescue = Path(tempfile.mkdtemp(prefix="bayescrab-"))
        save_run(with_results(run, []), rescue, trace=trace)
        raise InputError(f"{folder}: could not be written ({error}). The run is saved in {rescue} instead.") from None
    return saved


def steps_left_for_sigma_b(folder: Path) -> str:
    return (
        f"The run is saved in {folder}, with a sigma_b of 0. To go on: `bayescrab retro {folder} --peels "
        f"{_PEELS_FOR_SIGMA_B}`, then `bayescrab report {folder} --sigma-b retro`."
    )


def with_sigma_b_of_peels(run: Run, folder: Path) -> Run:
    """For a run that is saved in `folder`. Any report goes, since it has the earlier ABC."""
    if not run.summary["complete"]:
        raise KeyboardInterrupt
    try:
        study = studies.retro(run, _PEELS_FOR_SIGMA_B, folder=folder)
        peels = Result.to_store(study.kind, study.file, study.summary)
        with writing(folder):
            check_still_held(folder, run)
            results, repeated = with_added(stored_results(folder), [peels])
            run = with_results(with_results(run, results).with_advice(sigma_b="retro"), results)
            files = {peels.file: peels.content} | summary_file(run)
            write_together(folder, files, [*REPORT, *(result.file for result in repeated)])
    except InputError as error:
        raise InputError(*error.problems, steps_left_for_sigma_b(folder)) from None
    return run


def _is_saved_whole(run: Run, folder: Path) -> bool:
    with suppress(InputError):
        return holds(folder, run) and bool(open_run(folder))
    return False


def save_whole(run: Run, folder: Path, overwrite: bool, report: bool, sigma_b: SigmaB) -> Run:
    """Where the draws are there already, only the advice and the report change."""
    check_destination(folder, overwrite)
    check_summary(run, "the run's summary")
    run = run.with_advice(sigma_b=0.0 if sigma_b == "retro" else sigma_b)
    if not (report and _is_saved_whole(run, folder)):
        run = check_and_save(run, folder, overwrite)
    run = with_sigma_b_of_peels(with_trust(run), folder) if sigma_b == "retro" else run
    return conveniences.write_report(run, folder) if report else run  # matplotlib is slow to load
