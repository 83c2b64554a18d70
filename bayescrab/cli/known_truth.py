"""Commands that fit simulated data."""

from typing import TYPE_CHECKING, Annotated

import typer

from bayescrab import studies
from bayescrab.cli import options as o
from bayescrab.cli.stock_choice import StockChoice, takes_stock
from bayescrab.cli.study_steps import finish_study, subject_and_folder

if TYPE_CHECKING:
    pass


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
    subject, folder = subject_and_folder(choice, out, "calibration")
    study = studies.calibrate(subject, replicates, broken=broken, seed=seed, folder=folder, scheduler=scheduler)
    finish_study(study, folder, as_json)
