"""The command for Tier 4 advice from the survey."""

from typing import Annotated

import typer

from bayescrab import studies
from bayescrab.cli import options as o
from bayescrab.cli.stock_choice import StockChoice, takes_stock
from bayescrab.cli.study_steps import finish_study, subject_and_folder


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
    """Give Tier 4 advice from the survey, beside the model's.

    STOCK may be a saved run, whose report then shows the result.
    """
    subject, folder = subject_and_folder(choice, out, "tier4")
    study = studies.tier4(
        subject, indices=index or (), natural_mortality=natural_mortality, seed=seed, folder=folder, scheduler=scheduler
    )
    finish_study(study, folder, as_json)
