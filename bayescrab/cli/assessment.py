"""Commands that sample a stock and report on it."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bayescrab.cli import INTERRUPTED
from bayescrab.cli import options as o
from bayescrab.cli.stock_choice import StockChoice, takes_stock
from bayescrab.errors import InputError

if TYPE_CHECKING:
    from concurrent.futures import Future

    from bayescrab.report.page.helper import Helper
    from bayescrab.run import Run
    from bayescrab.run.record import SigmaB

_PEELS_FOR_SIGMA_B = 10


def _parsed_sigma_b(text: str | None) -> "SigmaB":
    if text is None:
        return None
    if text.strip().lower() == "retro":
        return "retro"
    try:
        return float(text)
    except ValueError:
        raise InputError(f"--sigma-b takes a number or the word retro, not {text!r}") from None


def _shown_in(result: "Run", units: str | None) -> "Run":
    from bayescrab.report.units import units_for
    from bayescrab.run import with_summary

    return with_summary(result, report={"units": units_for(result.stock.units, units).label}) if units else result


@contextmanager
def _on_interrupt(message: str) -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        o.note(f"Interrupted. {message}")
        raise typer.Exit(INTERRUPTED) from None


def _begin_elsewhere(result: "Run", helper: "Helper | None") -> "Future[bytes] | None":
    """While the fit is checked here, the helper encodes the draws, then draws the prior for the report."""
    from bayescrab.checks.prior import prior_of
    from bayescrab.run.saved import encoded_trace

    if not (helper and helper.loaded.done()):
        return None
    encoding = helper.call(encoded_trace, result)
    helper.call(prior_of, result)
    return encoding


def _save(result: "Run", folder: Path, overwrite: bool, encoding: "Future[bytes] | None") -> None:
    import tempfile

    from bayescrab.run.saved import save_run

    trace = encoding.result() if encoding and not encoding.exception() else None
    try:
        save_run(result, folder, overwrite, trace)
    except (OSError, InputError) as error:
        rescue = Path(tempfile.mkdtemp(prefix="bayescrab-"))
        save_run(result, rescue, trace=trace)
        raise InputError(f"{folder}: could not be written ({error}). The run is saved in {rescue} instead.") from None


def _with_sigma_b_of_peels(result: "Run", folder: Path) -> "Run":
    """For a run that has just been saved in `folder`, with a sigma_b of 0."""
    from bayescrab import studies
    from bayescrab.io.atomic import write_json
    from bayescrab.run.saved import SUMMARY
    from bayescrab.studies.hindsight.with_hindsight import with_retrospective

    the_rest = (
        f"The run is saved in {folder}, with a sigma_b of 0. To go on: `bayescrab retro {folder} --peels "
        f"{_PEELS_FOR_SIGMA_B}`, then `bayescrab report {folder} --sigma-b retro`."
    )
    with _on_interrupt(the_rest):
        if not result.summary["complete"]:
            raise KeyboardInterrupt
        try:
            study = studies.retro(result, _PEELS_FOR_SIGMA_B, folder=folder)
            write_json(folder / study.file, study.summary)
            result = with_retrospective(result, folder).with_advice(sigma_b="retro")
        except InputError as error:
            raise InputError(*error.problems, the_rest) from None
        write_json(folder / SUMMARY, result.summary)
    return result


def _show(result: "Run", as_json: bool) -> None:
    from bayescrab.io.atomic import to_json

    print(to_json(result.summary) if as_json else f"{result}\n", end="", flush=True)


def _write_report(result: "Run", folder: Path, as_json: bool, helper: "Helper | None") -> None:
    from bayescrab.report.reports import write_report

    write_report(result, folder, helper=helper)
    if not as_json:
        print(f"Report: {folder / 'report.html'}")
    if not result.converged:
        raise typer.Exit(o.NOT_CONVERGED)


def _finish_with_tier4(result: "Run", folder: Path, as_json: bool) -> None:
    from bayescrab import studies
    from bayescrab.io.atomic import to_json
    from bayescrab.report.units import chosen_units

    if not as_json:
        _show(result, as_json)
    study = studies.tier4(result, seed=result.summary["settings"]["seed"], folder=folder)
    shown = replace(study, units=chosen_units(result.summary))
    print(to_json(result.summary | {"tier4": study.summary}) if as_json else f"\n{shown}\n", end="", flush=True)
    study.save(folder)
    if not as_json:
        print(f"Report: {folder / 'report.html'}")
    if not (result.converged and study.converged):
        raise typer.Exit(o.NOT_CONVERGED)


@takes_stock()
def run(
    choice: StockChoice,
    context: typer.Context,
    out: o.Out = None,
    seed: Annotated[int | None, typer.Option(help="Seed of the random numbers. [default: drawn, and recorded]")] = None,
    chains: o.Chains = 4,
    draws: o.Draws = None,
    tune: o.Tune = 200,
    p_star: o.PStar = None,
    sigma_b: o.SigmaB = None,
    buffer: o.Buffer = None,
    priors: o.Priors = "regularised",
    report_units: o.ReportUnits = None,
    tier4: Annotated[
        bool, typer.Option("--tier4", help="Also give the Tier 4 advice from a random walk through the survey.")
    ] = False,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace an earlier run in --out.")] = False,
    as_json: o.AsJson = False,
) -> None:
    """Sample the posterior, and write the status, OFL, ABC and a report."""
    from bayescrab.report.page.helper import started_helper

    helper = context.with_resource(started_helper())

    from bayescrab.io.atomic import check_writable, uninterrupted
    from bayescrab.management.abc import check_options
    from bayescrab.progress import Progress
    from bayescrab.report.units import units_for
    from bayescrab.run.saved import ROOM, check_destination

    asked = _parsed_sigma_b(sigma_b)
    stated_sigma_b = None if asked == "retro" else asked
    check_options(p_star, stated_sigma_b, buffer)
    stock = choice.load()
    units_for(stock.units, report_units)
    if tier4:
        from bayescrab.studies.advice.tier4 import random_walk_of

        random_walk_of(stock)  # a stock with no survey to use is refused before it is sampled
    name = o.folder_name(stock.name, stock.scenario)
    check_destination(out or o.unused_folder(name), overwrite)
    check_writable(out or Path("runs") / name, ROOM)

    from bayescrab.checks.trust import with_trust
    from bayescrab.inference.assess import sample_stock

    stock = o.with_weights(stock)
    with Progress() as progress:
        result = sample_stock(stock, seed, progress, chains=chains, draws=draws, tune=tune, priors=priors)
        folder = out or o.unused_folder(name)
        saved = f"The run is saved in {folder}; `bayescrab report {folder}` writes its report."
        with _on_interrupt(saved), uninterrupted():
            progress.stage(f"Checking the fit, and saving the draws in {folder}")
            encoding = _begin_elsewhere(result, helper)
            result = _shown_in(result.with_advice(p_star, stated_sigma_b, buffer), report_units)
            try:
                result = with_trust(result)
            finally:  # whatever befalls the checks, the draws are kept
                _save(result, folder, overwrite, encoding)
    if asked == "retro":
        result = _with_sigma_b_of_peels(result, folder)
    with _on_interrupt(saved):
        if tier4:
            _finish_with_tier4(result, folder, as_json)
        else:
            _show(result, as_json)
            _write_report(result, folder, as_json, helper)


def report(
    context: typer.Context,
    folder: o.SavedRun,
    p_star: o.PStar = None,
    sigma_b: o.SigmaB = None,
    buffer: o.Buffer = None,
    report_units: o.ReportUnits = None,
    history: Annotated[
        Path | None, typer.Option(metavar="TABLE", help="MMB by year in past assessments, for the table of P*.")
    ] = None,
    state_space_run: Annotated[
        Path | None, typer.Option(metavar="RUN", help="A state-space run of the same stock, for the table of P*.")
    ] = None,
    as_json: o.AsJson = False,
) -> None:
    """Write a saved run's report again, with new advice if asked. Nothing is resampled."""
    from bayescrab.report.page.helper import started_helper

    helper = context.with_resource(started_helper())

    from bayescrab.io.atomic import check_writable
    from bayescrab.run.saved import ROOM, open_run
    from bayescrab.studies.hindsight.with_hindsight import with_hindsight, with_retrospective

    asked = _parsed_sigma_b(sigma_b)
    result = with_retrospective(_shown_in(open_run(folder), report_units), folder).with_advice(p_star, asked, buffer)
    result = with_hindsight(result, history=history, state_space=state_space_run)
    check_writable(folder, ROOM // 10)
    with _on_interrupt(
        f"The advice and report in {folder} are whole, but may be the earlier ones: repeat the command."
    ):
        _show(result, as_json)
        _write_report(result, folder, as_json, helper)
