"""The command for the State's TAC."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from bayescrab import studies
from bayescrab.cli import options as o
from bayescrab.cli.stock_choice import StockChoice, takes_stock
from bayescrab.cli.study_steps import finish_study, subject_and_folder


@takes_stock()
def tac(
    choice: StockChoice,
    numbers: Annotated[
        Path | None,
        typer.Option(metavar="TABLE", help="Outside numbers at size, or yearly totals, in place of the model's."),
    ] = None,
    numbers_in: Annotated[
        str | None, typer.Option(metavar="UNIT", help="crab, thousands or millions, where the table does not say.")
    ] = None,
    strategy: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="bbrkc, snow, smbkc, tanner, aigkc-east or aigkc-west. [default: the stock's]"
        ),
    ] = None,
    mode_only: Annotated[bool, typer.Option("--mode-only", help="Take a stock at its mode, unsampled.")] = False,
    report_units: o.ReportUnits = None,
    seed: o.Seed = 1,
    out: o.Out = None,
    as_json: o.AsJson = False,
) -> None:
    """Give the most that the State's strategy allows: the TAC.

    STOCK may be a saved run, whose draws and ABC are used. A stock is sampled first.
    """
    from bayescrab.report.units import chosen_units, units_for
    from bayescrab.stock import Stock

    subject, folder = subject_and_folder(choice, out, "tac")
    stock = subject if isinstance(subject, Stock) else subject.stock
    units_for(stock.units, report_units)  # a slip is refused before any sampling
    study = studies.tac(
        subject, numbers, numbers_in=numbers_in, strategy=strategy, mode_only=mode_only, seed=seed, folder=folder
    )
    run = study.runs.get("run")
    study = replace(study, units=report_units or (chosen_units(run.summary) if run else None))
    if run and not (numbers or strategy):  # its own report shows this
        o.finish(as_json, study.summary, str(study), study.converged)
    else:
        finish_study(study, folder, as_json)
