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
    from bayescrab.report.page.helper import Helper
    from bayescrab.run.record import Run, SigmaB

_REPORTS = "bayescrab.report.reports"  # for the helper to load while the draws are made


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
    from bayescrab.run.record import with_summary

    return with_summary(result, report={"units": units_for(result.stock.units, units).label}) if units else result


@contextmanager
def _on_interrupt(message: str) -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        o.note(f"Interrupted. {message}")
        raise typer.Exit(INTERRUPTED) from None


def _show(result: "Run", as_json: bool) -> None:
    from bayescrab.io.atomic import to_json

    print(to_json(result.summary) if as_json else f"{result}\n", end="", flush=True)


def _finish(folder: Path, as_json: bool, converged: bool) -> None:
    if not as_json:
        print(f"Report: {folder / 'report.html'}")
    if not converged:
        raise typer.Exit(o.NOT_CONVERGED)


def _show_and_report(
    result: "Run", folder: Path, as_json: bool, helper: "Helper | None", print_format: str | None = None
) -> None:
    _show(result, as_json)

    from bayescrab.report.reports import write_report
    from bayescrab.run.results import notices

    o.warn(notices(write_report(result, folder, helper=helper, print_format=print_format)))
    _finish(folder, as_json, result.converged)


def _finish_with_tier4(result: "Run", folder: Path, as_json: bool, helper: "Helper | None") -> None:
    from bayescrab import studies
    from bayescrab.io.atomic import to_json
    from bayescrab.report.units import chosen_units

    if not as_json:
        _show(result, as_json)
    study = studies.tier4(result, seed=result.summary["settings"]["seed"], folder=folder)
    shown = replace(study, units=chosen_units(result.summary))
    print(to_json(result.summary | {"tier4": study.summary}) if as_json else f"\n{shown}\n", end="", flush=True)

    from bayescrab.report.study_page import write_study_report

    write_study_report(study, folder, helper)
    _finish(folder, as_json, result.converged and study.converged)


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
    """Sample the posterior, for the status, OFL, ABC and report."""
    from bayescrab.report.page.helper import started_helper

    helper = context.with_resource(started_helper(_REPORTS))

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

    from bayescrab import saving
    from bayescrab.inference.assess import sample_stock

    with Progress() as progress:
        result = sample_stock(stock, seed, progress, chains=chains, draws=draws, tune=tune, priors=priors)
        folder = out or o.unused_folder(name)
        saved = f"The run is saved in {folder}; `bayescrab report {folder}` writes its report."
        with _on_interrupt(saved), uninterrupted():
            progress.stage(f"Checking the fit, and saving the draws in {folder}")
            result = _shown_in(result.with_advice(p_star, stated_sigma_b, buffer), report_units)
            result = saving.check_and_save(result, folder, overwrite, helper)
    o.warn(result.stock.warnings[len(stock.warnings) :])  # those of any reweighting
    if asked == "retro":
        with _on_interrupt(saving.steps_left_for_sigma_b(folder)):
            result = saving.with_sigma_b_of_peels(result, folder)
    with _on_interrupt(saved):
        if tier4:
            _finish_with_tier4(result, folder, as_json, helper)
        else:
            _show_and_report(result, folder, as_json, helper)


def report(
    context: typer.Context,
    folder: o.SavedRun,
    p_star: o.PStar = None,
    sigma_b: o.SigmaB = None,
    buffer: o.Buffer = None,
    report_units: o.ReportUnits = None,
    history: Annotated[
        Path | None,
        typer.Option(metavar="TABLE", help="MMB by year in past assessments, for a figure and the table of P*."),
    ] = None,
    history_units: Annotated[
        str | None, typer.Option(metavar="UNIT", help="That table's unit: t, kt or million-lb. [default: the stock's]")
    ] = None,
    state_space_run: Annotated[
        Path | None, typer.Option(metavar="RUN", help="A state-space run of the same stock, for the table of P*.")
    ] = None,
    figures: Annotated[
        str | None, typer.Option(metavar="pdf|svg|png", help="Also write the figures for print, in figures/print.")
    ] = None,
    as_json: o.AsJson = False,
) -> None:
    """Write a run's report again, with new advice if asked."""
    from bayescrab.report.page.helper import started_helper

    helper = context.with_resource(started_helper(_REPORTS))

    from bayescrab.io.atomic import check_writable
    from bayescrab.io.one_writer import writing
    from bayescrab.report.page.print_files import checked_format
    from bayescrab.report.units import units_for
    from bayescrab.run.results import stored_results
    from bayescrab.run.saved import ROOM, open_run, reopened
    from bayescrab.studies.hindsight.with_hindsight import with_hindsight, with_results

    asked, print_format = _parsed_sigma_b(sigma_b), None if figures is None else checked_format(figures)
    result = open_run(folder)
    check_writable(folder, ROOM // 10)
    interrupted = f"The advice and report in {folder} are whole, but may be the earlier ones: repeat the command."
    with _on_interrupt(interrupted), writing(folder):
        result, stored = _shown_in(reopened(folder, result), report_units), stored_results(folder)
        history_units = history_units and units_for(result.stock.units, history_units).label
        result = with_hindsight(result, history=history, history_units=history_units, state_space=state_space_run)
        result = with_results(result, stored).with_advice(p_star, asked, buffer)
        _show_and_report(with_results(result, stored), folder, as_json, helper, print_format)
