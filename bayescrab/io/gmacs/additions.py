"""What a GMACS folder holds for bayescrab alone: bayescrab.toml, specifications.csv and covariates.csv."""

from pathlib import Path

from bayescrab.errors import InputError, Origin
from bayescrab.io.folder import stock_from
from bayescrab.io.gmacs.draft import Draft
from bayescrab.io.settings_file import BESIDE_GMACS, SettingsFile, settings_path
from bayescrab.io.tables import Reading
from bayescrab.stock import SizeStock, Stock
from bayescrab.stock.changes import apply_changes
from bayescrab.stock.findings import describe
from bayescrab.stock.stock import FORMAT
from bayescrab.stock.validation.impossible import impossibilities
from bayescrab.stock.walk import Path as KeyPath


def own_settings(entry: Path, scenario: str | None) -> SettingsFile:
    """The bayescrab.toml beside `entry`. One that states no format is of the first."""
    path = settings_path(entry)
    if scenario and not path:
        raise InputError(f"{entry}: this GMACS folder has no scenarios; write them in a {BESIDE_GMACS} beside it")
    file = SettingsFile(path or entry.parent / BESIDE_GMACS, scenario or None, optional=True)
    if file.format not in (None, FORMAT):
        raise InputError(file.locate(("format",)).says(f"the file must state format = {FORMAT}"))
    if file.settings.pop("model", SizeStock.kind) != SizeStock.kind:
        raise InputError(file.locate(("model",)).says("GMACS's model is size-structured; make another a scenario"))
    return file


def with_additions(draft: Draft, file: SettingsFile) -> Stock:
    """The file's settings are laid over GMACS's as a scenario is, and then its chosen scenario over both."""

    def locate(keys: KeyPath) -> Origin:
        """The author's line for a key that the author wrote, and otherwise the nearest of either's."""
        for end in range(len(keys), 0, -1):
            ours, theirs = file.origin_of(keys[:end]), draft.origins.get(keys[:end])
            if origin := (ours or theirs) if end == len(keys) else (theirs or ours):
                return origin
        return draft.locate(())

    base, surprises = apply_changes(draft.settings, file.settings)
    settings, more = file.under_scenario(base | {"model": SizeStock.kind})
    is_gmacs_model = settings.get("model") == SizeStock.kind
    notes = [*(draft.notes if is_gmacs_model else ()), *_misnamed(file), *describe(surprises + more, locate)]
    reading = Reading(notes=list(dict.fromkeys(notes)))
    if not is_gmacs_model:
        return stock_from(file, settings, file.locate, reading)
    stock = stock_from(file, settings, locate, reading, strict=False, gmacs_tables=draft.tables)
    # What cannot be meant is only warned of in GMACS's own files, which GMACS runs.
    if (file.settings or file.chain) and (impossible := describe(impossibilities(stock), locate)):
        inherited = describe(impossibilities(draft.stock()), locate)
        if refusals := [message for message in impossible if message not in inherited]:
            raise InputError(*refusals)
    return stock


def _misnamed(file: SettingsFile) -> list[str]:
    """Such as the bayescrab.toml.txt that Notepad saves."""
    if file.path.exists():
        return []
    alike = [path for path in sorted(file.path.parent.iterdir()) if path.name.lower().startswith("bayescrab.")]
    return [f"{path}: is not read; if it holds settings, name it {BESIDE_GMACS}" for path in alike if path.is_file()]
