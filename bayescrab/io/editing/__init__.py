"""Changing a copy of a model's folder in place, so that a diff shows the change and nothing else."""

from pathlib import Path

from bayescrab.io.editing.folder import EditedFolder
from bayescrab.io.editing.gmacs.folder import GmacsFolder
from bayescrab.io.editing.stock_folder import StockFolder


def edited(entry: Path, gmacs_version: str | None, units: str | None) -> EditedFolder:
    """`entry` is as `locate` gives it."""
    kind = StockFolder if entry.suffix.lower() == ".toml" else GmacsFolder
    return kind(entry, gmacs_version, units)
