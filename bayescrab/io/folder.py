"""Stock folders: a stock.toml and its CSV tables."""

import difflib
import re
import typing
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from bayescrab.errors import InputError
from bayescrab.io.settings_file import BESIDE_GMACS, SettingsFile, scenario_names
from bayescrab.io.sources import Source
from bayescrab.io.specifications import merged_by_year
from bayescrab.io.tables import Reading, read_table, value_columns, write_table
from bayescrab.io.text import find, read_text
from bayescrab.io.toml import format_toml
from bayescrab.io.yearly import read_covariates, write_covariates
from bayescrab.stock import SizeStock, Stock, SurveyStock
from bayescrab.stock.build import build
from bayescrab.stock.edit import settings_of
from bayescrab.stock.findings import Locator, describe, unknown
from bayescrab.stock.rows.covariates import Covariate
from bayescrab.stock.rows.records import Removal
from bayescrab.stock.stock import FORMAT, KINDS, TONNES_PER_UNIT
from bayescrab.stock.validation.malformed import explain

__all__ = ["UNSTATED_UNIT", "read_folder", "scenario_names", "stock_from", "write_folder"]

UNSTATED_UNIT = "model units"
_SERIES_TABLES = ("catch", "indices", "compositions")
COMMENTS = {
    "population": "Years are crab years; sizes are in mm.",
    "seasons": "Growth, then recruitment, come at the end of their season; mating at the start of its.",
    "management": "In a period, 0 is the last model year and -1 the one before. ABC = (1 - buffer) x OFL.",
    "state_strategy": "The State of Alaska's harvest strategy, for projections.",
    "initial": "Numbers at the start of the first year, by size class.",
    "recruitment": "A parameter with bounds is estimated, starting from its value. A bare number is fixed.",
    "growth": "The size that a crab reaches when it molts.",
    "molting": "The chance of molting in a year.",
    "maturation": "The chance that a molt ending in each class makes an immature crab mature.",
    "natural_mortality": "Per year. With relative_to, the rate is the log of a ratio.",
    "fleets": "Fisheries and surveys. Females share the male selectivity unless they have their own.",
    "catch": "The series of catch.csv.",
    "indices": "The series of indices.csv.",
    "compositions": "The series of compositions.csv. Parts are joined into one sample that sums to 1.",
    "penalties": "Weights of the penalties.",
    "unused": "GMACS estimates these, but no equation uses them.",
    "constants": "Constants in GMACS's objective. They change no estimate.",
    "pinned": "From gmacs.pin, on the scale of estimation. These replace the values above.",
}
# The tables that may stand beside GMACS's files without being named in [files].
_BESIDE_GMACS_FILES = ("specifications", "covariates")


def read_folder(path: Path, scenario: str | None = None, lenient: bool = False) -> Stock:
    """If `lenient`, as for the stock of a saved run, input that cannot be meant is warned of and not refused."""
    file, reading = SettingsFile(path, scenario), Reading()
    if file.format != FORMAT:
        reading.faults.append(file.locate(("format",)).says(f"the file must state format = {FORMAT}"))
    settings, surprises = file.under_scenario(file.settings)
    reading.notes += describe(surprises, file.locate)
    if (other := find(path.parent, BESIDE_GMACS)) and not find(path.parent, "gmacs.dat"):
        reading.notes.append(f"{other}: is for GMACS folders, and is not read; move its settings to {path.name}")
    return stock_from(file, settings, file.locate, reading, strict=not lenient)


def stock_from(
    file: SettingsFile,
    settings: dict[str, Any],
    locate: Locator,
    reading: Reading,
    strict: bool = True,
    gmacs_tables: Mapping[str, list[Any]] | None = None,
) -> Stock:
    """The stock of these settings and of the tables beside `file`. GMACS's tables stand unless [files] names others."""
    faults, model = reading.faults, str(settings.pop("model", ""))
    if model not in KINDS:
        choices = " or ".join(f'"{name}"' for name in KINDS)
        message = unknown("model", model, KINDS) if model else f"the file must state model = {choices}"
        faults.append(locate(("model",)).says(message))
        model = SurveyStock.kind if "random_walk" in settings else SizeStock.kind
    not_settings = ("tables", "warnings", "gmacs_estimates")
    faults += [locate((key,)).says(f"{key}: unknown key") for key in not_settings if key in settings]
    if isinstance(settings.get("units"), str):
        unit = settings["units"] = {"tonnes": "t"}.get(settings["units"].lower(), settings["units"].lower())
        if unit not in (*TONNES_PER_UNIT, UNSTATED_UNIT):
            faults.append(locate(("units",)).says(unknown("unit", unit, [*TONNES_PER_UNIT, UNSTATED_UNIT])))
    reading.units = str(settings.get("units"))
    tables, unread = _read_tables(file.path, KINDS[model], settings, locate, reading, gmacs_tables)
    return build(KINDS[model], settings, tables, locate, faults, reading.notes, strict=strict, unread=unread)


def _sources(table: str, entry: Any, locate: Locator, faults: list[str]) -> list[Source]:
    sources = []
    for k, given in enumerate(entry if isinstance(entry, list) else [entry]):
        try:
            sources.append(Source.model_validate(given))
        except ValidationError as error:
            where = ("files", table, k) if isinstance(entry, list) else ("files", table)
            faults += describe([((*where, *item["loc"][:2]), explain(item)) for item in error.errors()], locate)
    return sources


def _rows(file: Path, kind: Any, source: Source, reading: Reading) -> list[Any]:
    try:
        return read_covariates(file, source) if kind is Covariate else read_table(file, kind, source, reading)
    except InputError as error:
        reading.faults += error.problems
        return []


def _unread_files(path: Path, tables: list[str]) -> list[str]:
    """Files named nearly as a table that has none, and that stock.toml does not mention."""
    mentioned, notes = read_text(path).lower() if path.exists() else "", []
    for file in sorted(path.parent.iterdir()):
        stem = re.sub(r"(\.(csv|tsv|txt|xlsx?))+$", "", file.name.lower())
        stem = {"index": "indices", "comps": "compositions"}.get(stem, stem)
        close = difflib.get_close_matches(stem, tables, 1, cutoff=0.8)
        if close and file.is_file() and file.name.lower() not in mentioned:
            notes.append(f"{file}: is not read; if it is the table {close[0]}, name it {close[0]}.csv")
    return notes


def _with_environment(rows: list[Covariate], environment: list[Covariate], faults: list[str]) -> list[Covariate]:
    """A table's covariates join the environmental series of GMACS's data file."""
    if twice := {row.name.lower() for row in rows} & {row.name for row in environment}:
        file = next(row.origin.file for row in rows if row.name.lower() in twice)
        faults.append(f"{file}: {', '.join(sorted(twice))} is an environmental series of the data file already")
        return environment
    return [*environment, *rows]


def _read_tables(
    path: Path,
    kind: type[Stock],
    settings: dict[str, Any],
    locate: Locator,
    reading: Reading,
    gmacs_tables: Mapping[str, list[Any]] | None,
) -> tuple[dict[str, Any], list[str]]:
    """The rows by table, and the tables that have faults."""
    fields = typing.cast(Any, kind.model_fields["tables"].annotation).model_fields
    files, folder, faults = settings.pop("files", {}), path.parent, reading.faults
    if not isinstance(files, dict):
        raise InputError(locate(("files",)).says("files is a table, written [files]"))
    faults += [locate(("files", key)).says(unknown("table", key, fields)) for key in files if key not in fields]
    try:
        sizes, seasons = (
            [float(x) for x in settings["population"]["size_edges"][:-1]],
            range(1, min(settings["seasons"]["count"], 1000) + 1),
        )
        names = {table: list(settings.get(table, {})) for table in ("fleets", "catch", "indices")}
        names["compositions"] = [
            x for name, series in settings.get("compositions", {}).items() for x in series.get("parts") or [name]
        ]
    except (KeyError, TypeError, ValueError, AttributeError):  # `build` will say what is wrong
        sizes, seasons, names = None, None, {}
    tables: dict[str, Any] = {table: [] for table in fields}
    unread, absent = [], []
    for table, field in fields.items():
        if gmacs_tables is not None and table not in (*files, *_BESIDE_GMACS_FILES):
            tables[table] = gmacs_tables.get(table, [])
            continue
        faults_before = len(faults)
        reading.value_columns = seasons if table == "season_mortality" else sizes
        reading.names = {"fleet": names.get("fleets", []), "series": names.get(table, [])}
        for source in _sources(table, files.get(table, {}), locate, faults):
            name = source.file or f"{table}.csv"
            if file := find(folder, name):
                tables[table] += _rows(file, typing.get_args(field.annotation)[0], source, reading)
            elif table in files or table == "survey" or (table in _SERIES_TABLES and settings.get(table)):
                faults.append(
                    locate(("files", table) if table in files else (table,)).says(f"{folder / name} is missing")
                )
            else:
                absent.append(table)
        unread += [table] if len(faults) > faults_before else []
    tables["specifications"] = merged_by_year(tables["specifications"], faults)
    if gmacs_tables is not None:
        tables["covariates"] = _with_environment(tables["covariates"], gmacs_tables.get("covariates", []), faults)
    management = settings.get("management")
    takes_no_catch = isinstance(management, dict) and management.get("rule") == "survey"
    if kind is SurveyStock and "catch" in absent and not takes_no_catch:
        message = f"{folder / 'catch.csv'} is missing, so no crab are removed; if none were, write files.catch = []"
        reading.notes.append(locate(("model",)).says(message))
    reading.notes += _unread_files(path, absent)
    return tables, unread


def write_folder(stock: Stock, folder: Path, further_toml: str = "") -> None:
    """Write into an existing, empty folder. `further_toml` holds tables that are no part of the stock."""
    settings = {"format": FORMAT, "model": stock.kind, **settings_of(stock)}
    settings = dict(
        sorted(settings.items(), key=lambda item: list(COMMENTS).index(item[0]) if item[0] in COMMENTS else -1)
    )
    heading = "# A bayescrab stock. docs/stock-folders.md describes every setting and table.\n"
    sizes = value_columns(stock, "compositions")
    text = heading + format_toml(settings, COMMENTS, sizes) + (f"\n{further_toml}" if further_toml else "")
    (folder / "stock.toml").write_text(text, encoding="utf-8")
    for table, rows in stock.tables:
        if rows and table == "covariates":
            write_covariates(folder / "covariates.csv", rows)
        elif rows:
            write_table(folder / f"{table}.csv", rows, value_columns(stock, table))
    if isinstance(stock, SurveyStock) and not stock.tables.catch:  # a header alone says that there was no catch
        columns = [name for name in Removal.model_fields if name != "origin"]
        (folder / "catch.csv").write_text(",".join(columns) + "\n")
