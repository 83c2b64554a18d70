"""Faults in single settings, in plain words; and stand-ins for those settings, so that the rest can be checked too."""

import copy
import difflib
from collections.abc import Iterator, Mapping
from typing import Any

from pydantic import ValidationError

from bayescrab.stock.findings import Finding, Path
from bayescrab.stock.settings.parameter import Settings
from bayescrab.stock.stock import Stock

_MOST_ROUNDS = 6
_CURVE = {"form": "logistic", "size50": 1, "spread": 1}
# By path, with * for any name. Each is valid, and asks nothing of the other settings or of the tables.
_STAND_INS: dict[str, Any] = {
    **dict.fromkeys(("name", "units"), "t"),
    **dict.fromkeys(("management", "recruitment", "growth", "natural_mortality"), {}),  # noqa: RUF024
    **dict.fromkeys(("seasons.growth", "seasons.recruitment", "seasons.mating"), 1),
    **{f"recruitment.{name}": 1 for name in ("log_mean", "log_sd", "size_mean", "size_scale")},
    **{f"management.{name}": 0.1 for name in ("natural_mortality", "survey_to_fishery", "fishery_to_mating")},
    "management.tier": 4,
    "management.directed": ["?"],
    "management.reference_years": [2000, 2000],
    "recruitment.classes": {"male": 1},
    "initial": {"form": "empty"},
    "growth.*": {"form": "normal", "increment": "linear", "alpha": 1, "beta": 0, "scale": 1},
    "maturation.*": {"form": "always"},
    "natural_mortality.*": {"rate": 0.2},
    "fleets.*.handling_mortality": 0.5,
    "fleets.*.selectivity": {"male": _CURVE},
    "fleets.*.selectivity.*": _CURVE,
    "fleets.*.retention.*": _CURVE,
    "indices.*": {"catchability": 1, "added_cv": 1},
}
# Without these, every row would seem to be at fault.
_INDISPENSABLE = ("population", "seasons", "random_walk", "fleets", "catch", "indices", "compositions", "tables")


def validated[S: Stock](
    kind: type[S], settings: Mapping[str, Any], tables: Any
) -> tuple[S | None, list[Finding], list[Path]]:
    """The stock, its faults, and the settings that were replaced for them. It is None if nothing can stand in."""
    settings = copy.deepcopy(dict(settings))
    findings: list[Finding] = []
    replaced: list[Path] = []
    for _ in range(_MOST_ROUNDS):
        try:
            return kind.model_validate({**settings, "tables": tables}), findings, replaced
        except ValidationError as error:
            faults = error.errors()
        findings += [(x["loc"], explain(x)) for x in faults if not any(_overlap(x["loc"], path) for path in replaced)]
        mended = [_mend(settings, fault) for fault in faults]
        if None in mended:
            break
        replaced += [path for path in mended if path]
    return None, findings, replaced


def _overlap(path: Path, other: Path) -> bool:
    return all(a == b for a, b in zip(path, other, strict=False))


def _mend(settings: dict[str, Any], fault: Mapping[str, Any]) -> Path | None:
    """Respells, replaces or removes the faulty setting, and gives its path."""
    path, tables = fault["loc"], [settings]
    while len(tables) < len(path) and isinstance(tables[-1].get(path[len(tables) - 1]), dict):
        tables.append(tables[-1][path[len(tables) - 1]])
    if fault["type"] == "extra_forbidden" and len(tables) == len(path) and path[-1] in tables[-1]:
        value, meant = tables[-1].pop(path[-1]), _meant(path[-1])
        if meant and meant not in tables[-1] and not isinstance(value, dict):
            tables[-1][meant] = value
        return (*path[:-1], meant or path[-1])
    if path == ("seasons",) and fault["type"] == "value_error":  # a season beyond the count
        settings["seasons"] |= {"growth": 1, "recruitment": 1, "mating": 1, "instantaneous": []}
        return ("seasons", "mating")
    for depth in range(len(tables), 0, -1):
        for pattern, stand_in in _STAND_INS.items():
            keys = pattern.split(".")
            fits = len(keys) == depth and all(key in ("*", name) for key, name in zip(keys, path, strict=False))
            if fits and (stand_in or depth == len(path)) and path[depth : depth + 1] != ("[key]",):
                tables[depth - 1][path[depth - 1]] = copy.deepcopy(stand_in)
                return tuple(path[:depth])
    depth = len(tables) - (fault["type"] == "missing" and len(tables) == len(path))
    is_named = depth == 2 and path[0] in ("fleets", "catch", "compositions")
    if depth < 1 or not path or is_named or (depth == 1 and path[0] in _INDISPENSABLE):
        return None
    tables[depth - 1].pop(path[depth - 1], None)
    return tuple(path[:depth])


def _field_names(kind: type[Settings]) -> Iterator[str]:
    yield from kind.model_fields
    for subclass in kind.__subclasses__():
        yield from _field_names(subclass)


def _meant(key: object) -> str | None:
    """The setting that a key is probably a misspelling of. A key that is known elsewhere is misplaced instead."""
    names = set(_field_names(Settings))
    return None if key in names else next(iter(difflib.get_close_matches(str(key), names, 1)), None)


def explain(error: Mapping[str, Any]) -> str:
    """One of pydantic's errors in plain words."""
    if error["type"] == "extra_forbidden":
        key = error["loc"][-1]
        if key in set(_field_names(Settings)):
            return "unknown key here; docs/settings.md shows where it belongs"
        return "unknown key" + (f"; did you mean {meant!r}?" if (meant := _meant(key)) else "")
    if error["type"] == "missing":
        return "is required"
    if error["type"] == "value_error":
        return str(error["ctx"]["error"])
    given = "" if isinstance(error["input"], dict | list) else f", not {error['input']!r:.60}"
    message = {"model_type": "should be a table", "dict_type": "should be a table", "tuple_type": "should be a list"}
    return message.get(error["type"], error["msg"].replace("Input should", "should").replace("Tuple ", "")) + given
