"""Commands that look ahead from a run."""

from pathlib import Path
from typing import Annotated

import typer

from bayescrab import studies
from bayescrab.cli import options as o
from bayescrab.cli.stock_choice import StockChoice, takes_stock
from bayescrab.cli.study_steps import finish_study, parsed_numbers, parsed_years, subject_and_folder


def project(
    folder: o.SavedRun,
    strategy: Annotated[
        str | None,
        typer.Option(
            metavar="A,B,...",
            help="Of none, bycatch, fixed, f35, f40, ofl, abc and state. [default: fixed with --f, else ofl]",
        ),
    ] = None,
    years: Annotated[
        int | None, typer.Option(help="How many years to project. [default: 20; 50 with --rebuilding]")
    ] = None,
    f: Annotated[str | None, typer.Option(metavar="A,B,...", help="The directed Fs of the strategy fixed.")] = None,
    share: Annotated[
        str, typer.Option(metavar="A,B,...", help="The shares of the ABC that the strategy abc takes.")
    ] = "1",
    catch: Annotated[
        float | None, typer.Option(help="The likely retained catch of the first year, in the stock's own unit.")
    ] = None,
    rebuilding: Annotated[
        bool, typer.Option("--rebuilding", help="Add the table of Tmin, Tmax and each alternative's year.")
    ] = False,
    generation_time: Annotated[
        float | None, typer.Option(metavar="YEARS", help="For Tmax. [default: the model's]")
    ] = None,
    bycatch: Annotated[bool, typer.Option(help="Whether bycatch goes on at its recent F.")] = True,
    recruitment: Annotated[
        str | None,
        typer.Option(
            help="resample, process, ricker or beverton-holt. "
            "[default: process if the model estimates one, else resample]"
        ),
    ] = None,
    recruitment_years: Annotated[
        str | None, typer.Option(metavar="FIRST-LAST", help="Years to resample. [default: the run's for Bmsy]")
    ] = None,
    lag: Annotated[int, typer.Option(help="Years from mating to recruitment, for a curve or a generation.")] = 6,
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
    """Project a saved run, and add the result to its report."""
    from bayescrab.io.atomic import check_writable
    from bayescrab.report.reports import save_projection
    from bayescrab.report.text.projection_text import projection_text
    from bayescrab.report.units import chosen_units, units_for
    from bayescrab.run.saved import open_run

    run = open_run(folder)
    check_writable(folder, 10**7)
    periods = {
        "recruitment_years": parsed_years(recruitment_years),
        "mortality_years": parsed_years(mortality_years),
        "bmsy_years": parsed_years(bmsy_years),
    }
    result = run.project(
        strategy or ("ofl" if f is None else "fixed"),
        f=parsed_numbers(f, "Fs"),
        share=parsed_numbers(share, "shares"),
        catch=catch,
        rebuilding=rebuilding,
        generation_time=generation_time,
        bycatch=bycatch,
        recruitment=recruitment,
        lag=lag,
        covariates=covariates,
        from_mode=from_mode,
        seed=seed,
        **periods,
        **({} if years is None else {"years": years}),
    )
    result = save_projection(run, result, folder)
    units = units_for(run.stock.units, chosen_units(run.summary))
    o.finish(as_json, result, projection_text(result, units), run.converged)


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
    """Give yield and MMB per recruit against F.

    STOCK may be a saved run, whose draws are used and whose report shows the result. A stock is taken at its mode.
    """
    percentages = parsed_numbers(percent, "percentages") or []
    subject, folder = subject_and_folder(choice, out, "per_recruit")
    finish_study(studies.per_recruit(subject, percentages, draws=draws, seed=seed), folder, as_json)
