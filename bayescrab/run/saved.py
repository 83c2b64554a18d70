"""Saved runs: summary.json, posterior.nc, and the stock as it was fitted. Nothing in them is ever executed."""

import json
import os
from pathlib import Path
from typing import Any

from bayescrab.errors import InputError
from bayescrab.io.atomic import is_vacant, new_folder, to_json
from bayescrab.io.folder import read_folder, write_folder
from bayescrab.io.text import read_text
from bayescrab.run.record import FORMAT, Run, target_of

SUMMARY, TRACE, STOCK = "summary.json", "posterior.nc", "stock"
ROOM = 200_000_000  # bytes to have free for a run; the largest bundled stock needs half of it
_DERIVED = ("report.html", "tables", "figures", "projections", "retrospectives", "studies")  # describe one run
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
)


def check_destination(folder: Path, overwrite: bool) -> None:
    if is_vacant(folder):
        return
    if not (folder / SUMMARY).is_file():
        raise InputError(f"{folder}: exists and is not a saved run; choose a new or empty folder")
    if not overwrite:
        raise InputError(f"{folder}: holds an earlier run; choose another folder, or ask to overwrite it (--overwrite)")


def encoded_trace(run: Run) -> bytes:
    """It is made in memory, because HDF5 can crash the process when a disk fills."""
    return bytes(run.trace.to_netcdf(engine="h5netcdf"))


def save_run(run: Run, folder: Path, overwrite: bool = False, trace: bytes | None = None) -> None:
    """`trace` is the `encoded_trace`, if that is at hand."""
    check_destination(folder, overwrite)
    replacing = not is_vacant(folder)
    with new_folder(folder, SUMMARY, replacing, outdated=_DERIVED) as staging:
        (staging / STOCK).mkdir()
        write_folder(run.stock, staging / STOCK)
        (staging / TRACE).write_bytes(trace or encoded_trace(run))
        (staging / SUMMARY).write_text(to_json(run.summary))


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
    import xarray as xr

    folder = Path(folder)
    if not (folder / SUMMARY).is_file():
        raise InputError(f"{folder}: is not a saved run: it has no {SUMMARY}")
    summary = read_json(folder / SUMMARY, _REQUIRED)
    stock = read_folder(folder / STOCK / "stock.toml", lenient=True)
    try:
        with xr.open_datatree(folder / TRACE, engine="h5netcdf") as opened:
            run = Run(stock, opened.load(), summary)
        posterior = run.trace["posterior"]
    except (OSError, ValueError, KeyError) as error:
        raise InputError(f"{folder / TRACE}: is missing or damaged ({error})") from None
    for name, (positions, _) in target_of(run).variables.items():
        if name not in posterior or posterior[name].shape[2:] != positions.shape:
            raise InputError(f"{folder / TRACE}: its {name} does not match the stock saved beside it")
    return run
