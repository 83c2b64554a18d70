"""Commands for the rest of an assessment: projections, retrospectives, scenarios, comparisons and calibration."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from bayescrab.cli import options as o
from bayescrab.cli.stock_choice import StockChoice, takes_stock
from bayescrab.errors import InputError


def _years(text: str | None) -> tuple[int, int] | None:
    import re

    found = re.fullmatch(r"(\d{4})(?:[-:](\d{4}))?", text or "")
    if text and not found:
        raise InputError(f"write years as FIRST-LAST, such as 1982-2017, not {text!r}")
    return (int(found[1]), int(found[2] or found[1])) if found else None


def project(
    folder: o.SavedRun,
    strategy: Annotated[str, typer.Option(help="none, bycatch, fixed, f35, f40, ofl, abc or state.")] = "ofl",
    years: Annotated[int, typer.Option(help="How many years to project.")] = 20,
    f: Annotated[float | None, typer.Option(help="The directed F of the strategy fixed.")] = None,
    share: Annotated[float, typer.Option(help="The share of the ABC that the strategy abc takes.")] = 1.0,
    bycatch: Annotated[bool, typer.Option(help="Whether bycatch goes on at its recent F.")] = True,
    recruitment: Annotated[str, typer.Option(help="resample, ricker or beverton-holt.")] = "resample",
    recruitment_years: Annotated[
        str | None, typer.Option(metavar="FIRST-LAST", help="Years to resample. [default: those of Bmsy]")
    ] = None,
    lag: Annotated[int, typer.Option(help="Years from mating to recruitment, for a curve.")] = 6,
    mortality_years: Annotated[
        str | None, typer.Option(metavar="FIRST-LAST", help="Years to resample M from. [default: the reference M]")
    ] = None,
    bmsy_years: Annotated[str | None, typer.Option(metavar="FIRST-LAST", help="Other years to define Bmsy.")] = None,
    from_mode: Annotated[
        bool, typer.Option("--from-mode", help="Start 2,000 futures at the mode, not one at each draw.")
    ] = False,
    seed: o.Seed = 1,
    as_json: o.AsJson = False,
) -> None:
    """Project a saved run under a harvest strategy, and add the result to its report."""
    from bayescrab.io.atomic import check_writable, write_json
    from bayescrab.report.analysis_text import projection_rows, projection_title
    from bayescrab.report.reports import write_report
    from bayescrab.report.text import columns
    from bayescrab.run.saved import open_run
    from bayescrab.studies.jobs import job_key

    run = open_run(folder)
    check_writable(folder, 10**7)
    periods = {
        "recruitment_years": _years(recruitment_years),
        "mortality_years": _years(mortality_years),
        "bmsy_years": _years(bmsy_years),
    }
    result = run.project(
        strategy,
        years=years,
        f=f,
        share=share,
        bycatch=bycatch,
        recruitment=recruitment,
        lag=lag,
        from_mode=from_mode,
        seed=seed,
        **periods,
    )
    write_json(
        folder / "projections" / f"{strategy}_{job_key(result['options'])[:6]}.json",
        result,
    )
    write_report(run, folder, keep=True)
    o.finish(
        as_json,
        result,
        f"{projection_title(result)}\nBiomass is in {run.stock.units}.\n\n{columns(projection_rows(result))}",
        run.converged,
    )


@takes_stock()
def retro(
    choice: StockChoice,
    peels: Annotated[int, typer.Option(help="How many years to peel off, one by one.")] = 5,
    drop_last_survey: Annotated[
        bool, typer.Option("--drop-last-survey", help="Leave out the survey that ends each peel.")
    ] = False,
    mode_only: Annotated[bool, typer.Option("--mode-only", help="Fit modes, not posteriors.")] = False,
    seed: o.Seed = 1,
    out: o.Out = None,
    scheduler: o.Scheduler = None,
    as_json: o.AsJson = False,
) -> None:
    """Refit with the last years peeled off, for Mohn's rho. Repeat the command to resume.

    STOCK may be a saved run, whose report then shows the result.
    """
    from bayescrab.io.atomic import write_json
    from bayescrab.progress import Progress
    from bayescrab.report.analysis_text import retrospective_rows, retrospective_title
    from bayescrab.report.text import columns, title
    from bayescrab.run.saved import SUMMARY, open_run
    from bayescrab.studies.retrospective import retrospective

    run = open_run(choice.source) if (Path(choice.source) / SUMMARY).is_file() else None
    if run and (choice.scenario or out):
        raise InputError("a saved run keeps its own scenario and folder; give a stock to use --scenario or --out")
    if out and (out / SUMMARY).exists():
        raise InputError(f"{out}: holds a run; give that folder in place of the stock to add to its report")
    stock = run.stock if run else choice.load()
    folder = Path(choice.source) if run else out or Path("runs") / o.folder_name(stock.name, stock.scenario, "retro")
    with Progress() as progress:
        result = retrospective(stock, peels, drop_last_survey, mode_only, seed, folder / "jobs", scheduler, progress)
    write_json(folder / "retrospectives" / f"{peels}_peels_{result['key']}.json", result)

    from bayescrab.report.reports import write_report, write_retrospective_page

    write_report(run, folder, keep=True) if run else write_retrospective_page(folder, title(stock))
    text = f"{retrospective_title(result)}\n\n{columns(retrospective_rows(result))}\n\nReport: {folder / 'report.html'}"
    o.finish(as_json, result, text, result["converged"])


@takes_stock(without=("scenario",))
def scenarios(
    choice: StockChoice,
    names: Annotated[list[str] | None, typer.Argument(metavar="[SCENARIO]...", help="[default: all]")] = None,
    out: o.Out = None,
    seed: o.Seed = 1,
    chains: o.Chains = 4,
    draws: o.Draws = None,
    tune: o.Tune = 200,
    priors: o.Priors = "regularised",
    scheduler: o.Scheduler = None,
    as_json: o.AsJson = False,
) -> None:
    """Run a stock and its scenarios as a batch, and compare them. Repeat the command to resume."""
    from bayescrab.io import locate
    from bayescrab.io.folder import scenario_names
    from bayescrab.progress import Progress
    from bayescrab.studies.scenarios import run_scenarios

    stocks = [
        replace(choice, scenario=name).load() for name in (None, *(names or scenario_names(locate(choice.source))))
    ]
    folder = out or Path("runs") / o.folder_name(stocks[0].name, "scenarios")
    folders = {folder / o.folder_name(stock.scenario or "base"): stock for stock in stocks}
    if len(folders) < len(stocks):
        raise InputError("two scenarios would share a folder: names must differ, and none may be 'base'")
    with Progress() as progress:
        run_scenarios(
            folders,
            {"seed": seed, "chains": chains, "draws": draws, "tune": tune, "priors": priors},
            scheduler,
            progress,
        )
    _compare(list(folders), None, folder, as_json)


def compare(
    folders: Annotated[list[Path], typer.Argument(metavar="RUN...", help="Saved runs; the first is the base.")],
    weights: Annotated[
        str | None, typer.Option(metavar="W1,W2,...", help="Pool the OFL distributions by these weights.")
    ] = None,
    out: o.Out = None,
    as_json: o.AsJson = False,
) -> None:
    """Set saved runs side by side, with LOO where their data are the same."""
    from bayescrab.io.atomic import is_vacant

    try:
        shares = [float(word) for word in weights.split(",")] if weights else None
    except ValueError:
        raise InputError(f"write the weights as numbers between commas, not {weights!r}") from None
    if out and not is_vacant(out):
        raise InputError(f"{out}: exists and is not empty; choose a new folder")
    _compare(folders, shares, out or o.unused_folder("comparison"), as_json)


def _compare(folders: list[Path], weights: list[float] | None, out: Path, as_json: bool) -> None:
    from bayescrab.io.atomic import write_json
    from bayescrab.report.analysis_text import comparison_rows
    from bayescrab.report.reports import write_comparison_page
    from bayescrab.report.text import columns
    from bayescrab.run.saved import open_run
    from bayescrab.studies.comparison import compare as side_by_side
    from bayescrab.studies.comparison import pooled_ofl

    short = [folder.resolve().name for folder in folders]
    names = short if len(set(short)) == len(short) else [f"{k}: {folder}" for k, folder in enumerate(folders, 1)]
    runs = {name: open_run(folder) for name, folder in zip(names, folders, strict=True)}
    result: dict[str, Any] = side_by_side(runs, weights)
    write_json(out / "comparison.json", result)
    write_comparison_page(out, runs, result, pooled_ofl(list(runs.values()), weights) if weights else None)
    o.finish(
        as_json, result, f"{columns(comparison_rows(result))}\n\nReport: {out / 'report.html'}", result["converged"]
    )


@takes_stock()
def calibrate(
    choice: StockChoice,
    replicates: Annotated[int, typer.Option(help="How many stocks to simulate and fit.")] = 200,
    broken: Annotated[
        bool, typer.Option("--broken", help="Fit with a third of the true CVs, to see the check fail.")
    ] = False,
    seed: o.Seed = 1,
    out: o.Out = None,
    scheduler: o.Scheduler = None,
    as_json: o.AsJson = False,
) -> None:
    """Check by simulation that posteriors are calibrated; exit 3 if not. Repeat the command to resume."""
    from bayescrab.io.atomic import write_json
    from bayescrab.progress import Progress
    from bayescrab.report.analysis_text import calibration_rows
    from bayescrab.report.text import columns
    from bayescrab.studies.calibration import LEVEL
    from bayescrab.studies.calibration import calibrate as run_replicates

    stock = choice.load()
    folder = out or Path("runs") / o.folder_name(stock.name, stock.scenario, "calibration")
    with Progress() as progress:
        result = run_replicates(stock, replicates, seed, broken, folder / "jobs", scheduler, progress)
    write_json(
        folder / f"calibration_{replicates}_seed_{seed}{'_broken' if broken else ''}_{stock.digest()[:6]}.json", result
    )
    verdict = (
        f"Calibrated: no p-value is under {LEVEL}."
        if result["passed"]
        else f"NOT CALIBRATED: a p-value is under {LEVEL}."
    )
    o.finish(
        as_json,
        result,
        f"{replicates} replicates of {stock.label}\n\n{columns(calibration_rows(result))}\n\n{verdict}",
        result["passed"],
    )


COMMANDS = (project, retro, scenarios, compare, calibrate)
