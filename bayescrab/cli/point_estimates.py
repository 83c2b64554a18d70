"""Commands that give the model at one point: its mode, or GMACS's."""

from pathlib import Path
from typing import Annotated

import typer

from bayescrab.cli import options as o
from bayescrab.cli.stock_choice import StockChoice, takes_stock


@takes_stock()
def fit(choice: StockChoice, seed: o.Seed = 1, as_json: o.AsJson = False) -> None:
    """Find the mode with the priors as given: the figures that an assessment publishes."""
    from bayescrab.progress import Progress

    stock = o.with_weights(choice.load())

    from bayescrab.inference.fit import fit as find_mode
    from bayescrab.report.fit_text import fit_text

    with Progress() as progress:
        progress.stage("Searching for modes")
        result = find_mode(stock, seed=seed)
    o.finish(
        as_json,
        {"stock": stock.name, "units": stock.units, **result.as_dict()},
        fit_text(stock, result, False),
        result.converged,
    )


@takes_stock()
def evaluate(
    choice: StockChoice,
    par: Annotated[Path, typer.Option(metavar="FILE", help="A gmacs.par or gmacs.pin.")],
    as_json: o.AsJson = False,
) -> None:
    """Give GMACS's objective, by component, and the reference points at a gmacs.par."""
    stock = choice.load()

    from bayescrab.inference.evaluation import evaluate as at_par
    from bayescrab.report.fit_text import fit_text

    result = at_par(stock, par)
    o.finish(as_json, {"stock": stock.name, "units": stock.units, **result.as_dict()}, fit_text(stock, result, True))
