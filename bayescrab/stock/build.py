"""Makes a Stock from plain settings and rows, reporting every fault at once."""

import copy
import difflib
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from pydantic import ValidationError

from bayescrab.errors import InputError, Origin
from bayescrab.stock.cautions import cautions
from bayescrab.stock.findings import Finding, Locator, describe
from bayescrab.stock.parameter import Settings
from bayescrab.stock.stock import Stock
from bayescrab.stock.validate import problems


def build[S: Stock](
    kind: type[S],
    settings: Mapping[str, Any],
    tables: Any,
    locate: Locator = lambda path: Origin(""),
    faults: Sequence[str] = (),
    notes: Sequence[str] = (),
) -> S:
    """`faults` and `notes` are the reader's own errors and warnings; `locate` finds the line of a setting."""
    settings = copy.deepcopy(dict(settings))
    findings: list[Finding] = []
    stock = None
    try:
        stock = kind.model_validate({**settings, "tables": tables})
    except ValidationError as error:
        findings += [(tuple(item["loc"]), explain(item)) for item in error.errors()]
        # Without its unknown keys the stock may be valid, and then its other faults can be found too.
        if all(item["type"] == "extra_forbidden" for item in error.errors()):
            for item in error.errors():
                _remove(settings, item["loc"])
            stock = kind.model_validate({**settings, "tables": tables})
    if stock:
        findings += problems(stock)
    if faults or findings or stock is None:
        raise InputError(*faults, *describe(findings, locate))
    return stock.model_copy(update={"warnings": (*notes, *describe(cautions(stock), locate))})


def _remove(settings: Any, path: Sequence[Any]) -> None:
    for key in path[:-1]:
        settings = settings[key]
    del settings[path[-1]]


def _field_names(kind: type[Settings]) -> Iterator[str]:
    yield from kind.model_fields
    for subclass in kind.__subclasses__():
        yield from _field_names(subclass)


def explain(error: Mapping[str, Any]) -> str:
    """One of pydantic's errors in plain words."""
    if error["type"] == "extra_forbidden":
        key = str(error["loc"][-1])
        close = [name for name in difflib.get_close_matches(key, set(_field_names(Settings)), 2) if name != key]
        return "unknown key" + (f"; did you mean {close[0]!r}?" if close else "")
    if error["type"] == "missing":
        return "is required"
    if error["type"] == "value_error":
        return str(error["ctx"]["error"])
    given = "" if isinstance(error["input"], dict | list) else f", not {error['input']!r:.60}"
    return error["msg"].replace("Input should", "should") + given
