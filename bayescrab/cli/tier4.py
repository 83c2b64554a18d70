"""The command for Tier 4 advice from the survey."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bayescrab import studies
from bayescrab.cli import options as o
from bayescrab.cli.stock_choice import StockChoice, takes_stock
from bayescrab.cli.study_steps import finish_study, parsed_years, subject_and_folder
from bayescrab.errors import InputError

if TYPE_CHECKING:
    from bayescrab.studies.shared.subject import Source


@takes_stock()
def tier4(
    choice: StockChoice,
    rule: Annotated[
        str | None,
        typer.Option(
            metavar="mating|survey",
            help="MMB at mating; or, as adopted for snow crab, the smoothed survey as it stands and OFL = F x B. "
            "[default: the stock's; survey for a table]",
        ),
    ] = None,
    males: Annotated[
        list[str] | None,
        typer.Option(
            metavar="RANGE",
            help="mature, a smallest size in mm, or a table's name for a range. Repeat it for several; the first is "
            "the basis. [default: mature, or all of a table's]",
        ),
    ] = None,
    index: Annotated[
        list[str] | None, typer.Option(metavar="SERIES", help="Repeat it to join series. [default: the main survey]")
    ] = None,
    survey: Annotated[
        Path | None, typer.Option(metavar="TABLE", help="A CSV file of surveys, in place of the stock's own.")
    ] = None,
    natural_mortality: Annotated[float | None, typer.Option(help="M, per year. [default: the stock's]")] = None,
    reference_years: Annotated[
        str | None, typer.Option(metavar="FIRST-LAST", help="The years whose mean is Bmsy. [default: the stock's]")
    ] = None,
    buffer: Annotated[
        float | None, typer.Option(help="The share by which the ABC lies below the OFL. [default: the stock's]")
    ] = None,
    seed: o.Seed = 1,
    out: o.Out = None,
    scheduler: o.Scheduler = None,
    as_json: o.AsJson = False,
) -> None:
    """Give Tier 4 advice from the survey, beside the model's.

    STOCK may be a saved run, whose report then shows the result; or a CSV file of year, males, biomass and cv.
    """
    from bayescrab.io.survey_table import is_survey_table

    source: Source
    if is_survey_table(choice.source):
        if choice != StockChoice(choice.source, units=choice.units):
            raise InputError("a table has no scenario, GMACS version or state-space form")
        source, units = choice.source, choice.units
        folder = out or Path("runs") / o.folder_name(Path(choice.source).stem, "tier4")
    else:
        (source, folder), units = subject_and_folder(choice, out, "tier4"), None
    study = studies.tier4(
        source,
        rule=rule,
        males=males or (),
        indices=index or (),
        survey=survey,
        natural_mortality=natural_mortality,
        reference_years=parsed_years(reference_years),
        buffer=buffer,
        units=units,
        seed=seed,
        folder=folder,
        scheduler=scheduler,
    )
    finish_study(study, folder, as_json)
