"""Reading and writing: stock folders, GMACS folders and saved runs."""

import os
from pathlib import Path

from bayescrab.errors import InputError
from bayescrab.io.folder import read_folder
from bayescrab.io.gmacs import read_gmacs
from bayescrab.io.text import find
from bayescrab.stock import Stock
from bayescrab.stock.findings import unknown


def bundled_stocks() -> dict[str, Path]:
    package = Path(__file__).parent.parent
    root = package / "models" if (package / "models").is_dir() else package.parent / "models"  # a wheel, or a checkout
    return {path.parent.name: path.parent for path in sorted(root.glob("*/stock.toml"))}


def locate(source: str | os.PathLike[str]) -> Path:
    """The stock.toml or gmacs.dat that `source` stands for."""
    path = Path(source)
    found = path if os.path.isfile(path) else find(path, "stock.toml") or find(path, "gmacs.dat")
    bundled = bundled_stocks()
    if isinstance(source, str) and source.lower() in bundled:
        if found and found.parent.resolve() != bundled[source.lower()].resolve():
            raise InputError(
                f"{source!r} is both a bundled stock and a folder here: write ./{source} for the folder, "
                f"or {bundled[source.lower()]} for the bundled stock"
            )
        return bundled[source.lower()] / "stock.toml"
    if found:
        return found
    if os.path.isdir(path):
        raise InputError(f"{path}: has neither a stock.toml nor a gmacs.dat")
    raise InputError(f"{path}: no such folder, and an " + unknown("stock", str(source), bundled))


def load(source: str | os.PathLike[str], scenario: str | None = None) -> Stock:
    """Read a bundled stock ("bbrkc", "smbkc", "snow", "pibkc"), a stock folder or a GMACS folder.

    Raises InputError, which lists every fault found. `stock.warnings` lists what is allowed but doubtful.
    """
    path = locate(source)
    if path.suffix.lower() == ".toml":
        return read_folder(path, scenario)
    if scenario:
        raise InputError(f"{path}: a GMACS folder has no scenarios; convert it with `bayescrab init` to add some")
    return read_gmacs(path)
