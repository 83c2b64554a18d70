"""The command for retrospectives."""

from typing import TYPE_CHECKING, Annotated

import typer

from bayescrab import studies
from bayescrab.cli import options as o
from bayescrab.cli.stock_choice import StockChoice, takes_stock
from bayescrab.cli.study_steps import finish_study, subject_and_folder

if TYPE_CHECKING:
    pass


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
