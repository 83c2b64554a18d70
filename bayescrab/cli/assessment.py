"""Commands that sample a stock and report on it."""

from pathlib import Path
from typing import Annotated

import typer

from bayescrab.cli import options as o
from bayescrab.cli.stock_choice import StockChoice, takes_stock


@takes_stock()
def run(
    choice: StockChoice,
    out: o.Out = None,
    seed: Annotated[int | None, typer.Option(help="Seed of the random numbers. [default: drawn, and recorded]")] = None,
    chains: o.Chains = 4,
    draws: o.Draws = None,
    tune: o.Tune = 200,
    p_star: o.PStar = None,
    sigma_b: o.SigmaB = None,
    buffer: o.Buffer = None,
    priors: o.Priors = "regularised",
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace an earlier run in --out.")] = False,
    as_json: o.AsJson = False,
) -> None:
    """Sample the posterior, and write the status, OFL, ABC and a report."""
    import tempfile

    from bayescrab.errors import InputError
    from bayescrab.io.atomic import check_writable
    from bayescrab.management.abc import check_options
    from bayescrab.progress import Progress
    from bayescrab.run.saved import ROOM, check_destination, save_run

    check_options(p_star, sigma_b, buffer)
    stock = choice.load()
    name = o.folder_name(stock.name, stock.scenario)
    check_destination(out or o.unused_folder(name), overwrite)
    check_writable(out or Path("runs") / name, ROOM)

    from bayescrab.inference.assess import sample_stock

    stock = o.with_weights(stock)
    with Progress() as progress:
        result = sample_stock(stock, seed, progress, chains=chains, draws=draws, tune=tune, priors=priors)
        result = result.with_advice(p_star, sigma_b, buffer)
        folder = out or o.unused_folder(name)
        try:
            save_run(result, folder, overwrite)
        except (OSError, InputError) as error:
            rescue = Path(tempfile.mkdtemp(prefix="bayescrab-"))
            save_run(result, rescue)
            raise InputError(
                f"{folder}: could not be written ({error}). The run is saved in {rescue} instead."
            ) from None
        progress.stage(f"Saved the draws in {folder}; writing the report")

        from bayescrab.report.reports import write_report

        write_report(result, folder)
    o.finish(as_json, result.summary, f"{result}\nReport: {folder / 'report.html'}", result.converged)


def report(
    folder: o.SavedRun,
    p_star: o.PStar = None,
    sigma_b: o.SigmaB = None,
    buffer: o.Buffer = None,
    as_json: o.AsJson = False,
) -> None:
    """Write a saved run's report again, with new advice if asked. Nothing is resampled."""
    from bayescrab.io.atomic import check_writable, write_json
    from bayescrab.report.reports import write_report
    from bayescrab.run.saved import ROOM, SUMMARY, open_run

    result = open_run(folder).with_advice(p_star, sigma_b, buffer)
    check_writable(folder, ROOM // 10)
    write_report(result, folder)
    write_json(folder / SUMMARY, result.summary)
    o.finish(as_json, result.summary, f"{result}\nReport: {folder / 'report.html'}", result.converged)
