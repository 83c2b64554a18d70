"""The file of settings that an author keeps: a stock folder's stock.toml, or a GMACS folder's bayescrab.toml."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomlkit

from bayescrab.errors import InputError, Origin
from bayescrab.io.text import find, read_text
from bayescrab.io.toml import read_toml
from bayescrab.stock.changes import apply_changes
from bayescrab.stock.findings import Finding, unknown
from bayescrab.stock.stock import FORMAT
from bayescrab.stock.walk import Path as KeyPath

BESIDE_GMACS = "bayescrab.toml"


def settings_path(entry: Path) -> Path | None:
    """The file of settings of the stock that `locate` found at `entry`. A GMACS folder need not have one."""
    return entry if entry.suffix.lower() == ".toml" else find(entry.parent, BESIDE_GMACS)


def scenario_names(entry: Path) -> list[str]:
    path = settings_path(entry)
    return list(SettingsFile(path).scenarios) if path else []


class SettingsFile:
    """`settings` lacks the format, the scenarios and [update], which are no part of the stock.

    `chain` is the chosen scenario, and then each that it is based on. An `optional` file may be absent.
    """

    def __init__(self, path: Path, scenario: str | None = None, optional: bool = False) -> None:
        self.path = path
        self.settings, self._lines = ({}, {}) if optional and not path.exists() else read_toml(path)
        self.chain: list[str] = []
        self.format = self.settings.pop("format", None)
        if isinstance(self.format, int) and self.format > FORMAT:
            raise InputError(self.locate(("format",)).says(f"format {self.format} needs a newer bayescrab"))
        if not isinstance(self.settings.pop("update", {}), dict):
            raise InputError(self.locate(("update",)).says("update is a table, written [update]"))
        self.scenarios = self.settings.pop("scenarios", {})
        if not isinstance(self.scenarios, dict) or not all(isinstance(x, dict) for x in self.scenarios.values()):
            raise InputError(self.locate(("scenarios",)).says("each scenario is a table, written [scenarios.NAME]"))
        self.chain = self._chain_of(scenario)

    def _chain_of(self, name: str | None) -> list[str]:
        chain: list[str] = []
        while name is not None:
            name = str(name).lower()
            where = self.locate(("scenarios", *chain[-1:]))
            if name in chain:
                raise InputError(where.says(f"the scenario {name!r} is based on itself"))
            if name not in self.scenarios:
                raise InputError(where.says(unknown("scenario", name, self.scenarios)))
            chain.append(name)
            name = self.scenarios[name].get("based_on")
        return chain

    def origin_of(self, keys: KeyPath) -> Origin | None:
        """Where this very key is written, in the chosen scenario or else outside any."""
        keys = tuple(key.lower() if isinstance(key, str) else key for key in keys)
        places = [*(("scenarios", name, *keys) for name in self.chain), keys]
        return next((Origin(str(self.path), self._lines[place]) for place in places if place in self._lines), None)

    def locate(self, keys: KeyPath) -> Origin:
        """Where this key is written, or else the nearest table that holds it."""
        origins = (self.origin_of(keys[:end]) for end in range(len(keys), 0, -1))
        return next(filter(None, origins), Origin(str(self.path), 1))

    def under_scenario(self, base: Mapping[str, Any]) -> tuple[dict[str, Any], list[Finding]]:
        """The settings `base` with the chosen scenario laid over them, and warnings of what it does."""
        settings, surprises = dict(base), []
        for name in reversed(self.chain):
            changes = {key: value for key, value in self.scenarios[name].items() if key != "based_on"}
            if changes.get("model", settings.get("model")) != settings.get("model"):
                settings = {key: settings[key] for key in ("name", "title", "units") if key in settings}
            changed, findings = apply_changes(settings, changes)
            if changes and changed == settings and not findings:
                findings = [(("scenarios", name), "changes nothing: each of its settings already has that value")]
            settings = changed
            surprises += findings
        return settings | ({"scenario": self.chain[0]} if self.chain else {}), surprises

    def carried_over(self, with_scenarios: bool) -> tuple[str, list[str]]:
        """[update] and the scenarios as TOML, for a stock folder made from this one; and the scenarios left behind.

        One that names files of its own, or is of another model, stays behind: the new folder has not its tables.
        """
        portable = [
            name
            for name in self.scenarios
            if with_scenarios and not any({"files", "model"} & set(self.scenarios[x]) for x in self._chain_of(name))
        ]
        written = {key.strip().lower(): item for key, item in tomlkit.parse(read_text(self.path)).unwrap().items()}
        scenarios = {name: x for name, x in written.get("scenarios", {}).items() if name.strip().lower() in portable}
        carried = {key: x for key, x in (("scenarios", scenarios), ("update", written.get("update"))) if x}
        return tomlkit.dumps(carried), [name for name in self.scenarios if name not in portable]
