"""Saved runs: summary.json, posterior.nc, and the stock as it was fitted. Nothing in them is ever executed."""

import json
import os
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any

from bayescrab.errors import InputError
from bayescrab.io.atomic import is_vacant, new_folder, to_json
from bayescrab.io.folder import read_folder, write_folder
from bayescrab.io.one_writer import read_whole, write_together, writing
from bayescrab.io.text import read_text
from bayescrab.run.earlier_priors import with_priors_of
from bayescrab.run.earlier_rule import under_its_rule
from bayescrab.run.identity import check_stock, check_summary, is_same_run, seal_of
from bayescrab.run.record import FORMAT, Run, once_per_run, summarised_as, target_of

SUMMARY, TRACE, STOCK = "summary.json", "posterior.nc", "stock"
ROOM = 200_000_000  # bytes to have free for a run; the largest bundled stock needs half of it
PAGE, PARTS = "report.html", ".parts.json"
REPORT = (PAGE, PARTS, "tables", "figures")
_RESULTS = ("projections", "retrospectives", "studies")
_REQUIRED = (
    "converged",
    "faults",
    "quantities",
    "abc",
    "probabilities",
    "diagnostics",
    "modes",
    "priors",
    "mode",
    "settings",
    "year",
    "input_sha256",
)


def check_destination(folder: Path, overwrite: bool) -> None:
    if is_vacant(folder):
        return
    if not (folder / SUMMARY).is_file():
        raise InputError(f"{folder}: exists and is not a saved run; choose a new or empty folder")
    if not overwrite:
        raise InputError(f"{folder}: holds an earlier run; choose another folder, or ask to overwrite it (--overwrite)")


@once_per_run
def _stock_files(run: Run) -> dict[str, bytes]:
    with tempfile.TemporaryDirectory() as folder:
        write_folder(run.stock, Path(folder))
        return {path.name: path.read_bytes() for path in sorted(Path(folder).iterdir())}


def encoded_trace(run: Run) -> bytes:
    """It is made in memory, because HDF5 can crash the process when a disk fills."""
    sealed = run.trace.copy(deep=False)
    sealed.attrs = run.trace.attrs | seal_of(run, _stock_files(run))
    return bytes(sealed.to_netcdf(engine="h5netcdf"))


def summary_file(run: Run) -> dict[str, bytes]:
    return {SUMMARY: to_json(run.summary).encode()}


def save_run(run: Run, folder: Path, overwrite: bool = False, trace: bytes | None = None) -> None:
    """`trace` is the `encoded_trace`, if that is at hand. An earlier run's report goes, and another run's results."""
    check_destination(folder, overwrite)
    files = {f"{STOCK}/{name}": content for name, content in _stock_files(run).items()}
    files |= {TRACE: trace or encoded_trace(run), **summary_file(run)}
    if overwrite and not is_vacant(folder):
        with writing(folder):
            write_together(folder, files, (STOCK, TRACE, *REPORT, *(() if holds(folder, run) else _RESULTS)))
        return
    with new_folder(folder, SUMMARY) as staging:
        (staging / STOCK).mkdir()
        for name, content in files.items():
            (staging / name).write_bytes(content)


def holds(folder: Path, run: Run) -> bool:
    """Whether the folder's run is this one, whatever advice each gives."""
    with suppress(InputError):
        return (folder / SUMMARY).is_file() and is_same_run(read_json(folder / SUMMARY, ()), run.summary)
    return False


def check_still_held(folder: Path, run: Run) -> None:
    if (folder / SUMMARY).exists() and not holds(folder, run):
        raise InputError(f"{folder}: another run has taken this one's place meanwhile, so nothing has been written")


def read_json(path: Path, required: tuple[str, ...]) -> dict[str, Any]:
    """A versioned file that bayescrab wrote."""
    try:
        content = json.loads(read_text(path))
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: not valid JSON: {error.msg}") from None
    except RecursionError:
        raise InputError(f"{path}: is nested too deeply") from None
    version = content.get("format") if isinstance(content, dict) else None
    if isinstance(version, int) and version > FORMAT:
        raise InputError(f"{path}: format {version} needs a newer bayescrab")
    if version != FORMAT or any(key not in content for key in required):
        raise InputError(f"{path}: was not written by bayescrab, or has lost some of its entries")
    return content


def open_run(folder: str | os.PathLike[str]) -> Run:
    """Open a saved run. It is read into memory, so the folder can be moved or replaced afterwards."""
    return read_whole(Path(folder), _read_run)


def reopened(folder: Path, at_hand: Run | None) -> Run:
    """The folder's run as it stands. If that is the one at hand, only its summary is read."""
    if at_hand and holds(folder, at_hand):
        return summarised_as(at_hand, read_json(folder / SUMMARY, _REQUIRED))
    return open_run(folder)


def _read_run(folder: Path) -> Run:
    import xarray as xr

    if not (folder / SUMMARY).is_file():
        raise InputError(f"{folder}: is not a saved run: it has no {SUMMARY}")
    summary = read_json(folder / SUMMARY, _REQUIRED)
    as_saved = read_folder(folder / STOCK / "stock.toml", lenient=True)
    stock = with_priors_of(under_its_rule(as_saved, summary), summary)
    try:
        with xr.open_datatree(folder / TRACE, engine="h5netcdf") as opened:
            run = Run(stock, opened.load(), summary)
        posterior = run.trace["posterior"]
    except (OSError, ValueError, KeyError) as error:
        raise InputError(f"{folder / TRACE}: is missing or damaged ({error})") from None
    for name, (positions, _) in target_of(run).variables.items():
        if name not in posterior or posterior[name].shape[2:] != positions.shape:
            raise InputError(f"{folder / TRACE}: its {name} does not match the stock saved beside it")
    check_summary(run, folder / SUMMARY)
    check_stock(run, folder / STOCK, as_saved.digest())
    return run
