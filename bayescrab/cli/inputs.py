"""Commands that check and write stocks."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Annotated

import typer

from bayescrab.cli.options import AsJson, NewFolder, Seed, finish, note, warn
from bayescrab.cli.stock_choice import StockChoice, takes_stock
from bayescrab.errors import InputError

_FORMAT = 1  # of the JSON that these commands print


@takes_stock()
def check(choice: StockChoice, as_json: AsJson = False) -> None:
    """Validate a stock and summarise it."""
    from bayescrab.io import locate
    from bayescrab.io.settings_file import scenario_names
    from bayescrab.management.reachability import spr_warnings
    from bayescrab.report.text.stock_text import stock_summary, stock_text

    try:
        stock = choice.load(quiet=True)
    except InputError as error:
        if as_json:
            finish(as_json, {"format": _FORMAT, "valid": False, "errors": error.problems, "warnings": []}, "")
        raise
    warnings = [*stock.warnings, *(f"{locate(choice.source)}: {message}" for message in spr_warnings(stock))]
    summary = {"format": _FORMAT, "valid": True, "errors": [], "warnings": warnings}
    summary |= stock_summary(stock) | {"scenarios": scenario_names(locate(choice.source))}
    finish(as_json, summary, stock_text(stock, summary))


def _write_stock(folder: Path, fill: Callable[[Path], object], warnings: Sequence[str], as_json: bool) -> None:
    from bayescrab.io.atomic import check_writable, is_vacant, new_folder

    if not is_vacant(folder):
        raise InputError(f"{folder}: exists and is not empty; choose a new folder")
    check_writable(folder, 10**6)
    with new_folder(folder, "stock.toml") as staging:
        fill(staging)
    note(f"Wrote {folder / 'stock.toml'} and its tables.")
    if as_json:
        files = sorted(path.name for path in folder.iterdir())
        finish(as_json, {"format": _FORMAT, "folder": str(folder), "files": files, "warnings": list(warnings)}, "")


@takes_stock()
def init(choice: StockChoice, folder: NewFolder, as_json: AsJson = False) -> None:
    """Write an editable stock folder, from any stock."""
    import shutil

    from bayescrab.io import bundled_stocks, locate
    from bayescrab.io.folder import write_folder
    from bayescrab.io.settings_file import SettingsFile, settings_path

    stock, entry = choice.load(), locate(choice.source)
    is_unchanged = not (stock.scenario or choice.state_space)
    is_copied = is_unchanged and entry.parent in bundled_stocks().values()  # to keep its comments
    carried, warnings = "", []
    if not is_copied and (path := settings_path(entry)):
        carried, left = SettingsFile(path).carried_over(with_scenarios=is_unchanged)
        if left and is_unchanged:
            warnings = [f"{path}: scenarios with tables of their own are not carried over: {', '.join(left)}"]
    warn(warnings)

    def fill(staging: Path) -> None:
        if is_copied:
            for file in entry.parent.iterdir():
                shutil.copyfile(file, staging / file.name)
        else:
            write_folder(stock, staging, carried)

    _write_stock(folder, fill, [*stock.warnings, *warnings], as_json)


@takes_stock()
def simulate(
    choice: StockChoice,
    folder: NewFolder,
    seed: Seed = 1,
    par: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The true parameters, as a gmacs.par. [default: the mode]")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Write a stock folder of simulated data, with truth.json."""
    import numpy as np

    from bayescrab.beside_gmacs.par_files import evaluate
    from bayescrab.inference.fit import fit
    from bayescrab.inference.search.reweight import reweighted
    from bayescrab.io.atomic import write_json
    from bayescrab.io.folder import write_folder
    from bayescrab.io.gmacs.par import read_par
    from bayescrab.model.target import Target
    from bayescrab.run.record import FORMAT
    from bayescrab.studies.known_truth.simulation import simulated_stock, unpooled

    stock = reweighted(choice.load())

    def fill(staging: Path) -> None:
        truth = evaluate(stock, par) if par else fit(stock)
        target = Target(unpooled(stock), overrides=read_par(par, stock) if par else truth.parameters)
        write_folder(simulated_stock(target, target.given, np.random.default_rng(seed)), staging)
        known = {name: getattr(truth, name) for name in ("quantities", "by_year", "parameters")}
        write_json(staging / "truth.json", {"format": FORMAT, "seed": seed, **known})

    _write_stock(folder, fill, stock.warnings, as_json)
