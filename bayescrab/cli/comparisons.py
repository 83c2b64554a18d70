"""Commands that set models side by side."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bayescrab import studies
from bayescrab.cli import options as o
from bayescrab.cli.stock_choice import StockChoice, takes_stock
from bayescrab.cli.study_steps import finish_study, parsed_numbers
from bayescrab.errors import InputError

if TYPE_CHECKING:
    from bayescrab.run.record import Run
    from bayescrab.stock import Stock


@takes_stock(without=("scenario",))
def scenarios(
    choice: StockChoice,
    names: Annotated[list[str] | None, typer.Argument(metavar="[SCENARIO]...", help="[default: all]")] = None,
    out: o.Out = None,
    seed: o.Seed = 1,
    chains: o.Chains = 4,
    draws: o.Draws = None,
    tune: o.Tune = 200,
    priors: o.Priors = "regularised",
    scheduler: o.Scheduler = None,
    as_json: o.AsJson = False,
) -> None:
    """Run a stock's scenarios, and compare them."""
    from bayescrab.io import locate
    from bayescrab.io.folder import scenario_names

    stocks = [
        replace(choice, scenario=name).load() for name in (None, *(names or scenario_names(locate(choice.source))))
    ]
    folder = out or Path("runs") / o.folder_name(stocks[0].name, "scenarios")
    study = studies.scenarios(
        stocks, seed=seed, chains=chains, draws=draws, tune=tune, priors=priors, folder=folder, scheduler=scheduler
    )
    finish_study(study, folder, as_json)


def _compared(sources: list[str], gmacs_version: str | None) -> list["Stock | Run"]:
    from bayescrab.io import locate
    from bayescrab.run.earlier_rule import earlier_rule_warnings
    from bayescrab.run.saved import SUMMARY, open_run

    subjects: list[Stock | Run] = []
    has_gmacs = False
    for source in sources:
        if (Path(source) / SUMMARY).is_file():
            subjects.append(run := open_run(source))
            o.warn(f"{source}: {warning}" for warning in earlier_rule_warnings(run.stock, run.summary))
            continue
        name, _, scenario = source.rpartition(":")
        choice = StockChoice(name, scenario) if len(name) > 1 and not Path(source).exists() else StockChoice(source)
        if locate(choice.source).suffix.lower() != ".toml":
            choice, has_gmacs = replace(choice, gmacs_version=gmacs_version), True
        subjects.append(choice.load())
    if gmacs_version and not has_gmacs:
        raise InputError("--gmacs-version would do nothing: none of these is a GMACS folder")
    return subjects


def compare(
    sources: Annotated[
        list[str], typer.Argument(metavar="RUN...", help="Saved runs, stocks or STOCK:SCENARIO; the first is the base.")
    ],
    weights: Annotated[
        str | None, typer.Option(metavar="W1,W2,...", help="Pool the OFL distributions by these weights.")
    ] = None,
    stepwise: Annotated[bool, typer.Option("--stepwise", help="Set each one's inputs against the one before.")] = False,
    gmacs_version: Annotated[
        str | None, typer.Option(metavar="VERSION", help="Whose equations GMACS folders follow.")
    ] = None,
    seed: o.Seed = 1,
    out: o.Out = None,
    scheduler: o.Scheduler = None,
    as_json: o.AsJson = False,
) -> None:
    """Set runs side by side, with what differs between them.

    If any is a stock, all are compared by their modes; repeat the command to resume. With the base run's folder as
    --out, the comparison joins its report.
    """
    from bayescrab.io.atomic import is_vacant
    from bayescrab.run.record import Run
    from bayescrab.studies.comparison.compare import names_for
    from bayescrab.studies.shared.jobs import short_key

    shares = parsed_numbers(weights or None, "weights")
    subjects = dict(zip(names_for(sources), _compared(sources, gmacs_version), strict=True))
    stocks = [subject for subject in subjects.values() if not isinstance(subject, Run)]
    if out and not is_vacant(out):
        joins = isinstance(next(iter(subjects.values())), Run) and out.samefile(sources[0])
        resumes = (
            stocks
            and (out / "jobs").is_dir()
            and not {"summary.json", "studies", "retrospectives"} & {path.name for path in out.iterdir()}
        )
        if not (joins or resumes):
            raise InputError(f"{out}: exists and is not empty; choose a new folder")
    key = short_key(sources, [stock.digest() for stock in stocks], stepwise, seed)
    folder = out or (Path("runs") / f"comparison-{key}" if stocks else o.unused_folder("comparison"))
    finish_study(
        studies.compare(subjects, shares, stepwise=stepwise, seed=seed, folder=folder, scheduler=scheduler),
        folder,
        as_json,
    )
