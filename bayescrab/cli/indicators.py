"""The command for ecosystem indicators."""

from pathlib import Path
from typing import Annotated

import typer

from bayescrab import studies
from bayescrab.cli import options as o
from bayescrab.cli.study_steps import finish_study, parsed_years
from bayescrab.errors import InputError


def indicators(
    table: Annotated[Path, typer.Argument(metavar="TABLE", help="A CSV file: year, and a column for each series.")],
    response: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="A column to explain; with --run, recruitment (the default) or m."),
    ] = None,
    predictor: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME[:LAG][:log]", help="Repeat it for each. [default: all other columns, unlagged]"),
    ] = None,
    run: Annotated[
        Path | None, typer.Option(metavar="DIR", help="A saved run to take the response from, and add the result to.")
    ] = None,
    years: Annotated[
        str | None, typer.Option(metavar="FIRST-LAST", help="The rows to use, before any lag. [default: all]")
    ] = None,
    plain_response: Annotated[
        bool, typer.Option("--plain-response", help="Explain the response as it is, not its log.")
    ] = False,
    exact: Annotated[
        bool, typer.Option("--exact", help="Integrate exactly, not by the Laplace approximation of the profiles.")
    ] = False,
    seed: o.Seed = 1,
    out: o.Out = None,
    as_json: o.AsJson = False,
) -> None:
    """Give the status and support of ecosystem indicators."""
    if run and out:
        raise InputError("the result joins the run's own report; leave out --out")
    study = studies.indicators(
        table,
        response,
        predictor or (),
        run=run,
        years=parsed_years(years),
        log_response=not plain_response,
        exact=exact,
        seed=seed,
    )
    finish_study(study, run or out or Path("runs") / o.folder_name(table.stem, "indicators"), as_json)
