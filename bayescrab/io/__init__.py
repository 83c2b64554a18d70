"""Reading and writing: stock folders, GMACS folders and saved runs."""

import os
from pathlib import Path

from bayescrab.errors import InputError
from bayescrab.io.folder import read_folder
from bayescrab.io.gmacs import read_gmacs
from bayescrab.io.gmacs.starter import ENDINGS, lone_files
from bayescrab.io.settings_file import BESIDE_GMACS
from bayescrab.io.text import find
from bayescrab.stock import Stock
from bayescrab.stock.findings import unknown


def bundled_stocks() -> dict[str, Path]:
    package = Path(__file__).parent.parent
    root = package / "models" if (package / "models").is_dir() else package.parent / "models"  # a wheel, or a checkout
    return {path.parent.name: path.parent for path in sorted(root.glob("*/stock.toml"))}


def locate(source: str | os.PathLike[str]) -> Path:
    """The stock.toml or gmacs.dat that `source` stands for; in a GMACS folder without one, the control file."""
    path = Path(source)
    if path.name.lower() == BESIDE_GMACS and os.path.isfile(path):
        return find(path.parent, "gmacs.dat") or lone_files(path.parent)[1]
    entry = path if os.path.isfile(path) else find(path, "stock.toml") or find(path, "gmacs.dat")
    bundled = bundled_stocks()
    if isinstance(source, str) and source.lower() in bundled:
        if entry and entry.parent.resolve() != bundled[source.lower()].resolve():
            raise InputError(
                f"{source!r} is both a bundled stock and a folder here: write ./{source} for the folder, "
                f"or {bundled[source.lower()]} for the bundled stock"
            )
        return bundled[source.lower()] / "stock.toml"
    if entry:
        return entry
    if os.path.isdir(path):
        if any(file.suffix.lower() == ENDINGS["control"] for file in path.iterdir()):
            return lone_files(path)[1]
        raise InputError(f"{path}: has neither a stock.toml nor a gmacs.dat")
    raise InputError(f"{path}: no such folder, and an " + unknown("stock", str(source), bundled))


def load(
    source: str | os.PathLike[str],
    scenario: str | None = None,
    gmacs_version: str | None = None,
    units: str | None = None,
) -> Stock:
    """Read a bundled stock ("bbrkc", "smbkc", "snow", "pibkc"), a stock folder or a GMACS folder.

    For a GMACS folder, `gmacs_version` says whose equations it follows, and `units` replaces its label for weights.
    Its scenarios, and whatever else GMACS's files cannot hold, are in a bayescrab.toml beside them.
    Raises InputError, which lists every fault. `stock.warnings` lists what is allowed but doubtful.
    """
    path = locate(source)
    if path.suffix.lower() == ".toml":
        if gmacs_version is not None:
            raise InputError(f"{path}: a GMACS version applies to GMACS folders; a stock folder lists its conventions")
        if units is not None:
            raise InputError(f"{path}: a unit can be given for GMACS folders only; a stock folder states its own")
        return read_folder(path, scenario)
    return read_gmacs(path, gmacs_version, units, scenario)
