"""Writes settings.md from the schema, which has the names, types and defaults, and meanings/, which has the rest.

Run `python docs/make_settings.py` after changing either.
"""

import json
import tomllib
import types
import typing
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic.fields import FieldInfo

from bayescrab.io.sources import Source
from bayescrab.stock.settings.biology import INCREMENT_FIELDS, PROBABILITY_FIELDS
from bayescrab.stock.settings.fleets import CURVE_FIELDS
from bayescrab.stock.settings.parameter import FIRST_YEAR, LAST_YEAR, Settings, Spans, Value
from bayescrab.stock.stock import KINDS, Tables

HERE = Path(__file__).parent
_NOT_WRITTEN = ("origin", "tables", "warnings", "gmacs_estimates", "scenario")
_PLAIN = {bool: "true or false", int: "whole number", float: "number", str: "text"}
_PARAMETERS = {"Value": "value", "LogValue": "log value", "Parameter": "parameter", "LogParameter": "log parameter"}
_FORMS = {
    "Growth": ("increment", INCREMENT_FIELDS),
    "Probability": ("form", PROBABILITY_FIELDS),
    "Curve": ("form", CURVE_FIELDS),
}


def _classes_in(annotation: Any) -> Iterator[type[Settings]]:
    if isinstance(annotation, type) and issubclass(annotation, Settings):
        yield annotation
    for inner in typing.get_args(annotation):
        yield from _classes_in(inner)


def schema() -> dict[str, type[Settings]]:
    """Every group of settings and kind of row that a stock folder can have, by name."""
    kinds: dict[str, type[Settings]] = {}
    waiting: list[type[Settings]] = [*KINDS.values(), Source]
    while waiting:
        kind = waiting.pop()
        if kinds.setdefault(kind.__name__, kind) is kind:
            inner = (x for field in kind.model_fields.values() for x in _classes_in(field.annotation))
            waiting += [x for x in inner if x.__name__ not in kinds]
    return kinds


def _limits(metadata: Any) -> dict[str, float]:
    flat = [x for item in metadata for x in (item.metadata if isinstance(item, FieldInfo) else [item])]
    return {name: getattr(item, name) for item in flat for name in ("ge", "gt", "le", "lt") if hasattr(item, name)}


def type_name(annotation: Any, metadata: Any = ()) -> str:
    origin, inner = typing.get_origin(annotation), typing.get_args(annotation)
    if annotation == typing.get_args(Spans)[0]:
        return "spans"
    if origin is Annotated:
        return type_name(inner[0], inner[1:])
    if origin in (typing.Union, types.UnionType):
        return " or ".join(type_name(x, metadata) for x in inner if x is not type(None))
    if origin is Literal:
        return " / ".join(f"`{choice}`" for choice in inner)
    if origin is dict:
        keys = type_name(inner[0]) if typing.get_origin(inner[0]) is Literal else "name"
        return f"by {keys}: {type_name(inner[1])}"
    if origin in (tuple, list):
        shape = "list" if origin is list or inner[-1] is ... else {2: "pair", 3: "triple"}[len(inner)]
        return f"{shape}: {type_name(inner[0])}"
    if annotation not in _PLAIN:
        return _PARAMETERS.get(annotation.__name__, "table")
    limits = _limits(metadata)
    if limits == {"ge": FIRST_YEAR, "le": LAST_YEAR}:
        return "year"
    signs = {"ge": "≥", "gt": ">", "le": "≤", "lt": "<"}
    return " ".join([_PLAIN[annotation], ", ".join(f"{signs[name]} {x:g}" for name, x in limits.items())]).strip()


def _written(value: Any) -> str:
    if isinstance(value, Value):
        parts = value.model_dump(exclude_defaults=True)
        pairs = ", ".join(f"{name} = {_written(part)}" for name, part in parts.items())
        return f"{{ {pairs} }}" if value.bounds else _written(value.value)
    if isinstance(value, tuple):
        return f"[{', '.join(map(_written, value))}]"
    return f"{value:g}" if isinstance(value, float) else json.dumps(value)


def default_of(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    default = field.get_default(call_default_factory=True)
    if isinstance(default, Settings) and not isinstance(default, Value):
        return "its defaults"
    return "none" if default in (None, (), {}, "", ("",)) else f"`{_written(default)}`"


def _meaning(meanings: dict[str, Any], kind: type[Settings], name: str) -> list[str] | None:
    """A class that inherits a setting inherits its unit and meaning."""
    return next((meanings[x.__name__][name] for x in kind.__mro__ if name in meanings.get(x.__name__, {})), None)


def _shown(meanings: dict[str, Any], kind: type[Settings]) -> list[str]:
    """The settings that no section of a class above this one lists, unless this is a table of rows."""
    above = [x for x in kind.__mro__[1:] if "HEADING" in meanings.get(x.__name__, {}) and not hasattr(x, "key")]
    listed = {name for x in above for name in x.model_fields if name not in meanings.get(kind.__name__, {})}
    return [name for name in kind.model_fields if name not in (*_NOT_WRITTEN, *listed)]


def gaps(meanings: dict[str, Any]) -> list[str]:
    """What the schema has and meanings/ lacks, and the reverse."""
    kinds, missing = schema(), []
    headings = " ".join(section.get("HEADING", "") for section in meanings.values() if isinstance(section, dict))
    for title, kind in kinds.items():
        if issubclass(kind, Tables):
            missing += [f"{name}.csv has no section" for name in kind.model_fields if f"`{name}.csv`" not in headings]
            continue
        names = _shown(meanings, kind)
        if names and "HEADING" not in meanings.get(title, {}):
            missing.append(f"[{title}] needs a HEADING")
        for name in names:
            entry = _meaning(meanings, kind, name)
            if not (entry and len(entry) == 2 and all(entry)):
                missing.append(f'[{title}] needs {name} = ["its unit, or -", "its meaning"]')
        spare = [name for name in meanings.get(title, {}) if name.islower() and name not in kind.model_fields]
        missing += [f"[{title}] has {name}, which the schema lacks" for name in spare]
    return missing


def page(meanings: dict[str, Any]) -> str:
    kinds = {x.__name__: x for kind in schema().values() for x in kind.__mro__}
    parts = [meanings["INTRODUCTION"].strip()]
    for title, section in meanings.items():
        if not isinstance(section, dict) or "HEADING" not in section:
            continue
        kind = kinds[title]
        rows = [["Column" if hasattr(kind, "key") else "Setting", "Type", "Default", "Unit", "Meaning"], ["---"] * 5]
        rows += [[f"`{name}`", *cells] for name, cells in section.get("READ_FIRST", {}).items()]
        for name in _shown(meanings, kind):
            field = kind.model_fields[name]
            if name == "values":
                label, kind_of_cell = "one for each", type_name(typing.get_args(field.annotation)[0])
            else:
                label, kind_of_cell = f"`{name}`", type_name(field.annotation, field.metadata)
            rows.append([label, kind_of_cell, default_of(field), *(_meaning(meanings, kind, name) or ())])
        parts += [section["HEADING"], section.get("ABOUT", ""), "\n".join(f"| {' | '.join(row)} |" for row in rows)]
        if title in _FORMS:
            chooser, forms = _FORMS[title]
            needs = [
                f"| `{form}` | {', '.join(f'`{x}`' for x in names) or 'nothing'} |" for form, names in forms.items()
            ]
            parts.append("\n".join([f"| `{chooser}` | Needs |", "|---|---|", *needs]))
    return "\n\n".join(part.strip() for part in parts if part) + "\n"


def read_meanings() -> dict[str, Any]:
    """The files are joined in the order of their names."""
    return tomllib.loads("\n".join(path.read_text(encoding="utf-8") for path in sorted(HERE.glob("meanings/*.toml"))))


if __name__ == "__main__":
    if lacking := gaps(read_meanings()):
        raise SystemExit("\n".join(f"docs/meanings/: {gap}" for gap in lacking))
    (HERE / "settings.md").write_text(page(read_meanings()), encoding="utf-8")
