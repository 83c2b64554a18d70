"""Commands that explore the objective."""

from typing import TYPE_CHECKING, Annotated

import typer

from bayescrab import studies
from bayescrab.cli import options as o
from bayescrab.cli.stock_choice import StockChoice, takes_stock
from bayescrab.cli.study_steps import finish_study, parsed_numbers, subject_and_folder

if TYPE_CHECKING:
    pass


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
    """Fit from scattered starts, and show the minima that they reach.

    STOCK may be a saved run, whose report then shows the result. Repeat the command to resume.
    """
    subject, folder = subject_and_folder(choice, out, "jitter")
    finish_study(
        studies.jitter(subject, runs, spread=spread, seed=seed, folder=folder, scheduler=scheduler), folder, as_json
    )
