"""Changes laid over a stock's settings, by a scenario or by `with_settings`, and what they do unasked."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from bayescrab.stock.findings import Finding, Path
from bayescrab.stock.settings.state_strategy import bundled_strategies
from bayescrab.stock.walk import variable_name

REMOVE = "unset"
_PLAIN_PARTS = ("value", "bounds", "prior")
_PARTS_IN_TIME = ("blocks", "deviations", "links")


def overlay(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Tables merge key by key, unless their form changes. Anything else replaces what was there; "unset" removes it."""
    result = {} if _changes_form(base, changes) else dict(base)
    for key, value in changes.items():
        if _removes(value):
            result.pop(key, None)
        elif isinstance(value, Mapping):
            result[key] = overlay(_as_table(result.get(key)), value)
        else:
            result[key] = value
    return result


def apply_changes(base: Mapping[str, Any], changes: Mapping[str, Any]) -> tuple[dict[str, Any], list[Finding]]:
    """The changed settings, less the pins that would override a change, and warnings of what may surprise."""
    replacements = list(_replacements(base, changes))
    pins = base.get("pinned")
    if pins and isinstance(pins, Mapping):
        released = re.compile("|".join(_pins_set_by(path) for path, _, _ in replacements))
        base = {**base, "pinned": {name: pin for name, pin in pins.items() if not released.fullmatch(name)}}
    settings = overlay(base, changes)
    starts = {(*path[:-1], "value") for path, _, _ in replacements if path[-1] == "bounds"}  # meant as starts
    doubtful = [replacement for replacement in replacements if replacement[0] not in starts]
    return settings, [finding for replacement in doubtful for finding in _surprises(settings, *replacement)]


def _removes(value: Any) -> bool:
    return isinstance(value, str) and value == REMOVE


def _changes_form(base: Mapping[str, Any], changes: Mapping[str, Any]) -> bool:
    return changes.get("form", base.get("form")) != base.get("form")


def _as_table(setting: Any) -> Mapping[str, Any]:
    """A bare number stands for { value = number }, and the name of a State strategy for { based_on = name }."""
    if isinstance(setting, str) and setting.lower() in bundled_strategies():
        return {"based_on": setting}
    return setting if isinstance(setting, Mapping) else {"value": setting} if isinstance(setting, int | float) else {}


def _replacements(base: Mapping[str, Any], changes: Mapping[str, Any], path: Path = ()) -> Iterator[tuple[Any, ...]]:
    """The path, old value and new value of each setting that is replaced whole."""
    for key, value in changes.items():
        old = _as_table(base.get(key))
        if isinstance(value, Mapping) and not _changes_form(old, value):
            yield from _replacements(old, value, (*path, key))
        else:
            yield (*path, key), base.get(key), value


def _pins_set_by(path: Path) -> str:
    """A pattern for the names of the pins that stand for this setting."""

    def below(end: int | None, pattern: str) -> str:
        return re.escape(variable_name(path[:end] or ("",))) + pattern

    if path == ("recruitment", "male_share"):
        return below(-1, r"\.male_logit\[.*")
    if "deviations" in path[:-1]:
        at = path.index("deviations")
        return below(at, r"\.deviation\[.*" if path[at + 1] in ("walk", "effect") else rf"\.deviation_{path[at + 1]}")
    parts = {"value": "", "blocks": r"\.from_.*", "deviations": r"\.deviation.*", "links": r"\..*_effect.*"}
    parts |= dict.fromkeys(("relative_to", "same_as", "increment"), r"\..*")  # these change what their neighbours mean
    return below(-1, parts[str(path[-1])]) if path[-1] in parts else below(None, r"([.\[].*)?")


def _parts_in_time(setting: Any) -> set[str]:
    """What the parameters anywhere in this setting have, beyond a value, bounds and a prior."""
    if isinstance(setting, Mapping) and "value" in setting:
        return {
            key
            for key, part in setting.items()
            if key not in _PLAIN_PARTS and isinstance(part, dict | list | tuple) and part
        }
    inner = setting.values() if isinstance(setting, Mapping) else setting if isinstance(setting, list | tuple) else ()
    return set().union(*map(_parts_in_time, inner))


def _surprises(settings: Mapping[str, Any], path: Path, old: Any, new: Any) -> Iterator[Finding]:
    parent: Any = settings
    for key in path[:-1]:
        parent = parent[key]
    if _removes(new):
        if old is None and not ("value" in parent and path[-1] in (*_PLAIN_PARTS, *_PARTS_IN_TIME)):
            yield path, "is not set, so unsetting it changes nothing"
    elif path[-1] not in _PARTS_IN_TIME and (lost := _parts_in_time(old) - _parts_in_time(new)):
        advice = f"; to keep them, set {path[-1]}.value" if isinstance(new, int | float) else ""
        yield path, f"is replaced whole, so its {' and '.join(sorted(lost))} are dropped{advice}"
    elif path[-1] == "value" and parent.get("bounds") and old not in (None, new):
        yield path, 'only moves the start of a parameter that is estimated; to fix it, add bounds = "unset"'
