"""Commands that test a model: against hindsight, other starts and a known truth."""

from typing import Annotated, Any

import typer

from bayescrab import studies
from bayescrab.cli import options as o
from bayescrab.cli.stock_choice import StockChoice, takes_stock
from bayescrab.cli.study_steps import finish_study, parsed_numbers, subject_and_folder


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
    """Refit with the last years peeled off, and judge the peels.

    STOCK may be a saved run: it serves as the full fit, and its report shows the result. Repeat the command to resume.
    """
    subject, folder = subject_and_folder(choice, out, "retro")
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
    finish_study(study, folder, as_json)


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
    """Refit with a parameter or a quantity held at some values.

    STOCK may be a saved run, whose report then shows the profile under its posterior. Repeat the command to resume.
    """
    grid = parsed_numbers(values, "values")
    subject, folder = subject_and_folder(choice, out, "profile")
    study = studies.profile(
        subject, on, grid, points=points, thorough=thorough, seed=seed, folder=folder, scheduler=scheduler
    )
    finish_study(study, folder, as_json)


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
    """Fit from scattered starts, and show the minima reached.

    STOCK may be a saved run, whose report then shows the result. Repeat the command to resume.
    """
    subject, folder = subject_and_folder(choice, out, "jitter")
    finish_study(
        studies.jitter(subject, runs, spread=spread, seed=seed, folder=folder, scheduler=scheduler), folder, as_json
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
    """Check calibration by simulation; exit 3 if it fails."""
    subject, folder = subject_and_folder(choice, out, "calibration")
    study = studies.calibrate(subject, replicates, broken=broken, seed=seed, folder=folder, scheduler=scheduler)
    finish_study(study, folder, as_json)


@takes_stock()
def crosstest(
    choice: StockChoice,
    estimator: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="as-given, state-space, tier4, a scenario, a folder or FOLDER:SCENARIO. Repeat it for several. "
            "[default: as-given]",
        ),
    ] = None,
    replicates: Annotated[int, typer.Option(help="How many data sets to draw.")] = 20,
    mortality_sd: Annotated[
        float, typer.Option(metavar="SD", help="Let the truth's log M vary from year to year with this SD.")
    ] = 0.0,
    quick: Annotated[bool, typer.Option("--quick", help="Make one short search in each fit.")] = False,
    seed: o.Seed = 1,
    out: o.Out = None,
    scheduler: o.Scheduler = None,
    as_json: o.AsJson = False,
) -> None:
    """Test estimators' advice against a known truth.

    STOCK is the truth: its mode, or the draws of a saved run, whose report then shows the result. Each estimator is
    fitted to data drawn from it. Repeat the command to resume.
    """
    from bayescrab.stock import Stock
    from bayescrab.studies.known_truth.estimators import estimator_named

    source, folder = subject_and_folder(choice, out, "crosstest")
    estimators: list[Any] = estimator or ["as-given"]
    if isinstance(source, Stock):  # a loaded stock has lost its scenarios, which are read as it was
        reading = {"gmacs_version": choice.gmacs_version, "units": choice.units}
        estimators = [estimator_named(name, source, choice.source, **reading) for name in estimators]
    study = studies.crosstest(
        source,
        estimators,
        replicates,
        mortality_sd=mortality_sd,
        quick=quick,
        seed=seed,
        folder=folder,
        scheduler=scheduler,
    )
    finish_study(study, folder, as_json)
