"""Commands that give the model at one point: its mode, or GMACS's."""

from pathlib import Path
from typing import Annotated

import typer

from bayescrab.cli import options as o
from bayescrab.cli.stock_choice import StockChoice, takes_stock


@takes_stock()
def fit(
    choice: StockChoice,
    seed: o.Seed = 1,
    par_out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write the mode as a parameter file, which GMACS starts from as gmacs.pin."),
    ] = None,
    as_json: o.AsJson = False,
) -> None:
    """Find the mode: the figures that an assessment publishes."""
    from bayescrab.progress import Progress

    stock = o.with_weights(choice.load())

    from bayescrab.beside_gmacs.par_files import check_par_out, pin_warnings, write_par
    from bayescrab.inference.fit import fit as find_mode
    from bayescrab.io import locate
    from bayescrab.report.text.fit_text import fit_text

    if par_out:
        check_par_out(stock, par_out)
    with Progress() as progress:
        progress.stage("Searching for modes")
        result = find_mode(stock, seed=seed)
    if par_out:
        o.warn(write_par(stock, result, par_out) + pin_warnings(locate(choice.source)))
        o.note(f"The mode is written to {par_out}.")
    o.finish(
        as_json,
        {"stock": stock.name, "units": stock.units, **result.as_dict()},
        fit_text(stock, result, False),
        result.converged,
    )


@takes_stock()
def evaluate(
    choice: StockChoice,
    par: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="A gmacs.par, a gmacs.pin or a Gmacsall.out. [default: the folder's gmacs.par, or its Gmacsall.out]",
        ),
    ] = None,
    as_json: o.AsJson = False,
) -> None:
    """Set our figures beside GMACS's, at its estimates."""
    stock = choice.load()

    from bayescrab.beside_gmacs.agreement import agreement
    from bayescrab.beside_gmacs.par_files import evaluate as at_par
    from bayescrab.io import locate
    from bayescrab.io.gmacs.par import parameter_file
    from bayescrab.report.text.fit_text import agreement_text, fit_text

    source = locate(choice.source)
    par = par or parameter_file(source.parent)
    result = at_par(stock, par)
    compared, warnings = agreement(stock, result, par, source)
    o.warn(warnings)
    summary = {"stock": stock.name, "units": stock.units, "par": str(par), **result.as_dict()}
    summary["warnings"] = [*result.warnings, *warnings]
    text = f"{fit_text(stock, result, True)}\n\nAt the values in {par}."
    if compared:
        summary["gmacs"], text = compared.as_dict(), f"{text}\n\n{agreement_text(stock, compared)}"
    o.finish(as_json, summary, text)
