"""Stock folders: a stock.toml and its CSV tables."""

import typing
from pathlib import Path
from typing import Any

from bayescrab.errors import InputError, Origin
from bayescrab.io.tables import read_table, write_table
from bayescrab.io.text import find
from bayescrab.io.toml import format_toml, read_toml
from bayescrab.stock import SizeStock, Stock
from bayescrab.stock.build import build
from bayescrab.stock.edit import overlay, settings_of
from bayescrab.stock.findings import Locator, unknown
from bayescrab.stock.stock import FORMAT, KINDS, TONNES_PER_UNIT
from bayescrab.stock.walk import Path as KeyPath

UNSTATED_UNIT = "model units"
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


def scenario_names(path: Path) -> list[str]:
    return list(read_toml(path)[0].get("scenarios", {})) if path.suffix.lower() == ".toml" else []


def _apply_scenario(settings: dict[str, Any], name: str | None, where: Locator) -> tuple[dict[str, Any], list[str]]:
    """The settings under a scenario, and the scenarios it rests on, itself first."""
    scenarios = settings.pop("scenarios", {})
    if not isinstance(scenarios, dict) or not all(isinstance(item, dict) for item in scenarios.values()):
        raise InputError(where(("scenarios",)).says("each scenario is a table, written [scenarios.NAME]"))
    chain: list[str] = []
    while name is not None:
        name = str(name).lower()
        if name not in scenarios or name in chain:
            message = (
                f"the scenario {name!r} is based on itself" if name in chain else unknown("scenario", name, scenarios)
            )
            raise InputError(where(("scenarios", *chain[-1:])).says(message))
        chain.append(name)
        name = scenarios[name].pop("based_on", None)
    for step in reversed(chain):
        if scenarios[step].get("model", settings.get("model")) != settings.get("model"):
            settings = {key: settings[key] for key in ("name", "title", "units") if key in settings}
        settings = overlay(settings, scenarios[step])
    return settings | ({"scenario": chain[0]} if chain else {}), chain


def read_folder(path: Path, scenario: str | None = None) -> Stock:
    settings, lines = read_toml(path)
    chain: list[str] = []

    def locate(keys: KeyPath) -> Origin:
        keys = tuple(key.lower() if isinstance(key, str) else key for key in keys)
        for end in range(len(keys), 0, -1):
            for prefix in (*(("scenarios", name) for name in chain), ()):
                if (*prefix, *keys[:end]) in lines:
                    return Origin(str(path), lines[(*prefix, *keys[:end])])
        return Origin(str(path), 1)

    version = settings.pop("format", None)
    if version != FORMAT:
        newer = isinstance(version, int) and version > FORMAT
        message = f"format {version} needs a newer bayescrab" if newer else f"the file must state format = {FORMAT}"
        raise InputError(locate(("format",)).says(message))
    settings, chain = _apply_scenario(settings, scenario, locate)
    model = str(settings.pop("model", ""))
    if model not in KINDS:
        raise InputError(locate(("model",)).says(unknown("model", model, KINDS)))
    faults = [locate((key,)).says(f"{key}: unknown key") for key in ("tables", "warnings") if key in settings]
    if isinstance(settings.get("units"), str):
        unit = settings["units"] = {"tonnes": "t"}.get(settings["units"].lower(), settings["units"].lower())
        if unit not in (*TONNES_PER_UNIT, UNSTATED_UNIT):
            faults.append(locate(("units",)).says(unknown("unit", unit, [*TONNES_PER_UNIT, UNSTATED_UNIT])))
    tables = _read_tables(path.parent, KINDS[model], settings, locate, faults)
    return build(KINDS[model], settings, tables, locate, faults)


def _read_tables(
    folder: Path, kind: type[Stock], settings: dict[str, Any], locate: Locator, faults: list[str]
) -> dict[str, Any]:
    fields = typing.cast(Any, kind.model_fields["tables"].annotation).model_fields
    files = settings.pop("files", {})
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
            x for name, own in settings.get("compositions", {}).items() for x in own.get("parts") or [name]
        ]
    except (KeyError, TypeError, ValueError, AttributeError):  # `build` will say what is wrong
        sizes, seasons, names = None, None, {}
    tables: dict[str, Any] = {}
    for table, field in fields.items():
        listed = files.get(table, f"{table}.csv")
        tables[table] = []
        for name in listed if isinstance(listed, list) else [listed]:
            if found := find(folder, str(name)):
                columns = seasons if table == "season_mortality" else sizes
                known = {"fleet": names.get("fleets", []), "series": names.get(table, [])}
                tables[table] += read_table(found, typing.get_args(field.annotation)[0], columns, known, faults)
            elif table in files or (table in ("catch", "indices", "compositions") and settings.get(table)):
                faults.append(
                    locate(("files", table) if table in files else (table,)).says(f"{folder / str(name)} is missing")
                )
    return tables


def write_folder(stock: Stock, folder: Path) -> None:
    """Write into an existing, empty folder."""
    settings = {"format": FORMAT, "model": stock.kind, **settings_of(stock)}
    settings = dict(
        sorted(settings.items(), key=lambda item: list(COMMENTS).index(item[0]) if item[0] in COMMENTS else -1)
    )
    heading = "# A bayescrab stock. docs/stock-folders.md describes every setting and table.\n"
    sizes, seasons = [], []
    if isinstance(stock, SizeStock):
        sizes = [f"{size:.15g}" for size in stock.population.size_edges[:-1]]
        seasons = [f"season_{season}" for season in range(1, stock.seasons.count + 1)]
    (folder / "stock.toml").write_text(heading + format_toml(settings, COMMENTS, sizes), encoding="utf-8")
    for table, rows in stock.tables:
        if rows:
            write_table(folder / f"{table}.csv", rows, seasons if table == "season_mortality" else sizes)
