"""Commands for the rest of an assessment: projections, retrospectives, scenarios, comparisons and calibration."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bayescrab import studies
from bayescrab.cli import options as o
from bayescrab.cli.stock_choice import StockChoice, takes_stock
from bayescrab.errors import InputError

if TYPE_CHECKING:
    from bayescrab.run import Run
    from bayescrab.stock import Stock
    from bayescrab.studies.study import Study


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
    recruitment: Annotated[
        str | None,
        typer.Option(
            help="resample, process, ricker or beverton-holt. "
            "[default: process if the model estimates one, else resample]"
        ),
    ] = None,
    recruitment_years: Annotated[
        str | None, typer.Option(metavar="FIRST-LAST", help="Years to resample. [default: those of Bmsy]")
    ] = None,
    lag: Annotated[int, typer.Option(help="Years from mating to recruitment, for a curve.")] = 6,
    mortality_years: Annotated[
        str | None, typer.Option(metavar="FIRST-LAST", help="Years to resample M from. [default: the reference M]")
    ] = None,
    bmsy_years: Annotated[str | None, typer.Option(metavar="FIRST-LAST", help="Other years to define Bmsy.")] = None,
    covariates: Annotated[
        Path | None, typer.Option(metavar="TABLE", help="Future values of linked covariates. [default: past years']")
    ] = None,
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
    from bayescrab.studies.jobs import short_key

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
        covariates=covariates,
        from_mode=from_mode,
        seed=seed,
        **periods,
    )
    write_json(
        folder / "projections" / f"{strategy}_{short_key(result['options'])}.json",
        result,
    )
    write_report(run, folder, keep=True)
    o.finish(
        as_json,
        result,
        f"{projection_title(result)}\nBiomass is in {run.stock.units}.\n\n{columns(projection_rows(result))}",
        run.converged,
    )


def _subject(choice: StockChoice, out: Path | None, kind: str) -> tuple["Stock | Run", Path]:
    """The stock or saved run to study, and the folder to resume in and write to."""
    from bayescrab.run.saved import SUMMARY, open_run

    if (Path(choice.source) / SUMMARY).is_file():
        if out or choice != StockChoice(choice.source):
            raise InputError(
                "a saved run keeps its own scenario and folder; give a stock to use --out, --scenario or any other "
                "option that changes the stock"
            )
        return open_run(choice.source), Path(choice.source)
    if out and (out / SUMMARY).exists():
        raise InputError(f"{out}: holds a run; give that folder in place of the stock to add to its report")
    stock = choice.load()
    return stock, out or Path("runs") / o.folder_name(stock.name, stock.scenario, kind)


def _numbers(text: str | None, what: str) -> list[float] | None:
    try:
        return None if text is None else [float(word) for word in text.split(",")]
    except ValueError:
        raise InputError(f"write the {what} as numbers between commas, not {text!r}") from None


def _finish(study: "Study", folder: Path, as_json: bool) -> None:
    study.save(folder)
    passed = study.converged and study.summary.get("passed", True)
    o.finish(as_json, study.summary, f"{study}\n\nReport: {folder / 'report.html'}", passed)


@takes_stock()
def retro(
    choice: StockChoice,
    peels: Annotated[int, typer.Option(help="How many years to peel off, one by one.")] = 5,
    drop_last_survey: Annotated[
        bool, typer.Option("--drop-last-survey", help="Leave out the survey that ends each peel.")
    ] = False,
    mode_only: Annotated[bool, typer.Option("--mode-only", help="Fit modes, not posteriors.")] = False,
    seed: Annotated[
        int | None, typer.Option(min=0, help="Seed of the random numbers. [default: the run's, or 1]")
    ] = None,
    chains: Annotated[int | None, typer.Option(help="Chains. [default: the run's, or 4]")] = None,
    draws: Annotated[int | None, typer.Option(help="Draws a chain. [default: the run's, or until converged]")] = None,
    tune: Annotated[int | None, typer.Option(help="Warm-up draws a chain. [default: the run's, or 200]")] = None,
    priors: Annotated[
        str | None,
        typer.Option(help="regularised or as-given. [default: the run's; else regularised, but as-given for modes]"),
    ] = None,
    out: o.Out = None,
    scheduler: o.Scheduler = None,
    as_json: o.AsJson = False,
) -> None:
    """Refit with the last years peeled off, for Mohn's rho, coverage and a hindcast.

    STOCK may be a saved run: it serves as the full fit, and its report shows the result. Repeat the command to resume.
    """
    subject, folder = _subject(choice, out, "retro")
    study = studies.retro(
        subject,
        peels,
        drop_last_survey=drop_last_survey,
        mode_only=mode_only,
        seed=seed,
        chains=chains,
        draws=draws,
        tune=tune,
        priors=priors,
        folder=folder,
        scheduler=scheduler,
    )
    _finish(study, folder, as_json)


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

    stocks = [
        replace(choice, scenario=name).load() for name in (None, *(names or scenario_names(locate(choice.source))))
    ]
    folder = out or Path("runs") / o.folder_name(stocks[0].name, "scenarios")
    study = studies.scenarios(
        stocks, seed=seed, chains=chains, draws=draws, tune=tune, priors=priors, folder=folder, scheduler=scheduler
    )
    _finish(study, folder, as_json)


def _compared(sources: list[str], gmacs_version: str | None) -> list["Stock | Run"]:
    from bayescrab.io import locate
    from bayescrab.run.saved import SUMMARY, open_run

    subjects: list[Stock | Run] = []
    has_gmacs = False
    for source in sources:
        if (Path(source) / SUMMARY).is_file():
            subjects.append(open_run(source))
            continue
        name, _, scenario = source.rpartition(":")
        choice = StockChoice(name, scenario) if len(name) > 1 and not Path(source).exists() else StockChoice(source)
        if locate(choice.source).suffix.lower() != ".toml":
            choice, has_gmacs = replace(choice, gmacs_version=gmacs_version), True
        subjects.append(choice.load())
    if gmacs_version and not has_gmacs:
        raise InputError("--gmacs-version would do nothing: none of these is a GMACS folder")
    return subjects


def compare(
    sources: Annotated[
        list[str], typer.Argument(metavar="RUN...", help="Saved runs, stocks or STOCK:SCENARIO; the first is the base.")
    ],
    weights: Annotated[
        str | None, typer.Option(metavar="W1,W2,...", help="Pool the OFL distributions by these weights.")
    ] = None,
    stepwise: Annotated[bool, typer.Option("--stepwise", help="Set each one's inputs against the one before.")] = False,
    gmacs_version: Annotated[
        str | None, typer.Option(metavar="VERSION", help="Whose equations GMACS folders follow.")
    ] = None,
    seed: o.Seed = 1,
    out: o.Out = None,
    scheduler: o.Scheduler = None,
    as_json: o.AsJson = False,
) -> None:
    """Set saved runs side by side, with what differs between their inputs, and LOO where it is comparable.

    If any is a stock, all are compared by their modes; repeat the command to resume. With the base run's folder as
    --out, the comparison joins its report.
    """
    from bayescrab.io.atomic import is_vacant
    from bayescrab.run import Run
    from bayescrab.studies.comparison import names_for
    from bayescrab.studies.jobs import short_key

    shares = _numbers(weights or None, "weights")
    subjects = dict(zip(names_for(sources), _compared(sources, gmacs_version), strict=True))
    stocks = [subject for subject in subjects.values() if not isinstance(subject, Run)]
    if out and not is_vacant(out):
        joins = isinstance(next(iter(subjects.values())), Run) and out.samefile(sources[0])
        resumes = (
            stocks
            and (out / "jobs").is_dir()
            and not {"summary.json", "studies", "retrospectives"} & {path.name for path in out.iterdir()}
        )
        if not (joins or resumes):
            raise InputError(f"{out}: exists and is not empty; choose a new folder")
    key = short_key(sources, [stock.digest() for stock in stocks], stepwise, seed)
    folder = out or (Path("runs") / f"comparison-{key}" if stocks else o.unused_folder("comparison"))
    _finish(
        studies.compare(subjects, shares, stepwise=stepwise, seed=seed, folder=folder, scheduler=scheduler),
        folder,
        as_json,
    )


@takes_stock()
def tier4(
    choice: StockChoice,
    index: Annotated[
        list[str] | None, typer.Option(metavar="SERIES", help="Repeat it to join series. [default: the main survey]")
    ] = None,
    natural_mortality: Annotated[float | None, typer.Option(help="M, per year. [default: the stock's]")] = None,
    seed: o.Seed = 1,
    out: o.Out = None,
    scheduler: o.Scheduler = None,
    as_json: o.AsJson = False,
) -> None:
    """Give the Tier 4 advice from a random walk through the stock's own survey, beside the model's.

    STOCK may be a saved run, whose report then shows the result.
    """
    subject, folder = _subject(choice, out, "tier4")
    study = studies.tier4(
        subject, indices=index or (), natural_mortality=natural_mortality, seed=seed, folder=folder, scheduler=scheduler
    )
    _finish(study, folder, as_json)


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
    subject, folder = _subject(choice, out, "calibration")
    study = studies.calibrate(subject, replicates, broken=broken, seed=seed, folder=folder, scheduler=scheduler)
    _finish(study, folder, as_json)


@takes_stock()
def profile(
    choice: StockChoice,
    on: Annotated[
        str, typer.Option(metavar="NAME", help="A parameter's path, or mmb, bmsy, status, ofl, mean_recruitment...")
    ],
    values: Annotated[
        str | None, typer.Option(metavar="A,B,C", help="[default: around the estimate or the fixed value]")
    ] = None,
    points: Annotated[int | None, typer.Option(help="How many default values. [default: 11]")] = None,
    thorough: Annotated[bool, typer.Option("--thorough", help="Make the whole search of `fit` at each value.")] = False,
    seed: o.Seed = 1,
    out: o.Out = None,
    scheduler: o.Scheduler = None,
    as_json: o.AsJson = False,
) -> None:
    """Refit with a parameter or a quantity held at each of some values.

    STOCK may be a saved run, whose report then shows the profile under its posterior. Repeat the command to resume.
    """
    grid = _numbers(values, "values")
    subject, folder = _subject(choice, out, "profile")
    study = studies.profile(
        subject, on, grid, points=points, thorough=thorough, seed=seed, folder=folder, scheduler=scheduler
    )
    _finish(study, folder, as_json)


@takes_stock()
def jitter(
    choice: StockChoice,
    runs: Annotated[int, typer.Option(help="How many starts.")] = 100,
    spread: Annotated[float, typer.Option(help="How far they are scattered, in standard errors.")] = 5.0,
    seed: o.Seed = 1,
    out: o.Out = None,
    scheduler: o.Scheduler = None,
    as_json: o.AsJson = False,
) -> None:
    """Fit from scattered starts, and show the minima that they reach.

    STOCK may be a saved run, whose report then shows the result. Repeat the command to resume.
    """
    subject, folder = _subject(choice, out, "jitter")
    _finish(
        studies.jitter(subject, runs, spread=spread, seed=seed, folder=folder, scheduler=scheduler), folder, as_json
    )


@takes_stock()
def per_recruit(
    choice: StockChoice,
    percent: Annotated[
        str, typer.Option(metavar="A,B,...", help="Percentages of unfished MMB per recruit to give the F of.")
    ] = "35,40",
    draws: Annotated[int, typer.Option(help="At most this many of a saved run's draws.")] = 1000,
    seed: o.Seed = 1,
    out: o.Out = None,
    as_json: o.AsJson = False,
) -> None:
    """Yield and MMB per recruit against F, with F0.1, F35% and other percentages.

    STOCK may be a saved run, whose draws are used and whose report shows the result. A stock is taken at its mode.
    """
    percentages = _numbers(percent, "percentages") or []
    subject, folder = _subject(choice, out, "per_recruit")
    _finish(studies.per_recruit(subject, percentages, draws=draws, seed=seed), folder, as_json)


COMMANDS = (project, retro, profile, jitter, tier4, per_recruit, scenarios, compare, calibrate)
