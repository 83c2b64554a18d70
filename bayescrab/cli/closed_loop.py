"""The command for the closed loop."""

from typing import Annotated

import typer

from bayescrab import studies
from bayescrab.cli import options as o
from bayescrab.cli.study_steps import finish_study, parsed_numbers, parsed_years
from bayescrab.errors import InputError


def _shock(text: str | None, option: str) -> tuple[int, int, float] | None:
    if text is None:
        return None
    years, _, factor = text.rpartition("x")
    try:
        if span := parsed_years(years):
            return *span, float(factor)
    except ValueError:
        pass
    raise InputError(f"write {option} as years, an x and a factor, such as 2025-2029x0.5; not {text!r}")


def mse(
    folder: o.SavedRun,
    estimator: Annotated[
        str | None,
        typer.Option(
            metavar="E",
            help="perfect, as-given, state-space, tier4, a scenario, a folder or FOLDER:SCENARIO. [default: the run's "
            "own model]",
        ),
    ] = None,
    buffer: Annotated[
        str | None, typer.Option(metavar="A,B", help="A procedure for each buffer. [default: the run's]")
    ] = None,
    p_star: Annotated[str | None, typer.Option(metavar="A,B", help="A procedure for each P*.")] = None,
    state_rule: Annotated[
        bool, typer.Option("--state-rule", help="Land no more than the State's strategy allows, within the ABC.")
    ] = False,
    catch_error: Annotated[float, typer.Option(metavar="CV", help="Of the catch taken, about that allowed.")] = 0.0,
    replicates: Annotated[int, typer.Option(help="How many futures.")] = 100,
    years: Annotated[int, typer.Option(help="How many years in each.")] = 20,
    low_recruitment: Annotated[
        str | None, typer.Option(metavar="YEARSxSHARE", help="Such as 2025-2029x0.3, for 30% of the recruits.")
    ] = None,
    die_off: Annotated[
        str | None, typer.Option(metavar="YEARSxTIMES", help="Such as 2026x5, for five times M.")
    ] = None,
    lost_surveys: Annotated[str | None, typer.Option(metavar="FIRST-LAST", help="Years with no survey.")] = None,
    hold_periods: Annotated[
        bool, typer.Option("--hold-periods", help="Keep the years that define Bmsy and the other means as they are.")
    ] = False,
    check_fits: Annotated[int, typer.Option(metavar="N", help="Repeat this many refits with `fit`'s search.")] = 0,
    check_nuts: Annotated[int, typer.Option(metavar="N", help="Repeat this many refits with NUTS.")] = 0,
    seed: o.Seed = 1,
    scheduler: o.Scheduler = None,
    as_json: o.AsJson = False,
) -> None:
    """Test a buffer in closed loop, refitting every year.

    Each future is a draw of RUN, fished by the advice of an estimator that sees only its data. The result joins the
    run's report. Repeat the command to resume. Exit 3 if over 1% of the refits fail.
    """
    study = studies.mse(
        folder,
        estimator,
        buffer=parsed_numbers(buffer, "buffers") or (),
        p_star=parsed_numbers(p_star, "values of P*") or (),
        state_rule=state_rule,
        catch_error=catch_error,
        replicates=replicates,
        years=years,
        low_recruitment=_shock(low_recruitment, "--low-recruitment"),
        die_off=_shock(die_off, "--die-off"),
        lost_surveys=parsed_years(lost_surveys),
        hold_periods=hold_periods,
        check_fits=check_fits,
        check_nuts=check_nuts,
        seed=seed,
        folder=folder,
        scheduler=scheduler,
    )
    finish_study(study, folder, as_json)
