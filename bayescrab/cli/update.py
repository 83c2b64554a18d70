"""The yearly update."""

from pathlib import Path
from typing import Annotated

import typer

from bayescrab import studies
from bayescrab.cli import options as o


def update(
    last: Annotated[str, typer.Argument(metavar="LAST", help="Last year's GMACS folder or stock folder.")],
    new: Annotated[Path, typer.Argument(metavar="NEW", help="A new folder, or that of an earlier try.")],
    data: Annotated[Path, typer.Option(metavar="DIR", help="The folder of delivered tables.")],
    recipes: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A TOML file whose table [update] replaces that of LAST.")
    ] = None,
    last_year: Annotated[
        int | None, typer.Option(metavar="YEAR", help="The new model's. [default: the latest that the tables need]")
    ] = None,
    keep_history: Annotated[
        bool, typer.Option("--keep-history", help="List revised past rows, but do not take them up.")
    ] = False,
    no_bridge: Annotated[bool, typer.Option("--no-bridge", help="Write NEW, and fit nothing.")] = False,
    gmacs_version: Annotated[
        str | None, typer.Option(metavar="VERSION", help="Whose equations a GMACS folder follows.")
    ] = None,
    units: Annotated[
        str | None, typer.Option(metavar="UNIT", help="The unit of a GMACS folder's weights, where its label is wrong.")
    ] = None,
    seed: o.Seed = 1,
    scheduler: o.Scheduler = None,
    as_json: o.AsJson = False,
) -> None:
    """Make next year's model from delivered tables.

    NEW is a copy of LAST with the new rows, the revised history and the years moved on. Then each step from the one to
    the other is fitted. The report is written beside NEW, in NEW-update. Repeat the command after a correction.
    """
    from bayescrab.studies.yearly_update.tries import report_folder

    study = studies.update(
        last,
        new,
        data,
        recipes=recipes,
        last_year=last_year,
        keep_history=keep_history,
        bridge=not no_bridge,
        gmacs_version=gmacs_version,
        units=units,
        seed=seed,
        scheduler=scheduler,
    )
    study.save(report_folder(new))
    o.warn(study.summary["warnings"] if as_json else ())
    text = f"{study}\n\nNew model: {new}\nReport: {report_folder(new) / 'report.html'}"
    o.finish(as_json, study.summary, text, study.converged)
