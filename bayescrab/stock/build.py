"""Makes a Stock from plain settings and rows, reporting every fault at once."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

from bayescrab import conveniences
from bayescrab.errors import InputError, Origin
from bayescrab.stock.findings import Finding, Locator, describe
from bayescrab.stock.stock import Stock
from bayescrab.stock.validation.cautions import cautions
from bayescrab.stock.validation.implausible_data import implausible_data
from bayescrab.stock.validation.implausible_settings import implausible_settings
from bayescrab.stock.validation.implausible_tables import implausible_tables
from bayescrab.stock.validation.impossible import impossibilities
from bayescrab.stock.validation.inconsistent import problems
from bayescrab.stock.validation.malformed import explain, validated
from bayescrab.stock.validation.missing_years import missing_years
from bayescrab.stock.validation.out_of_line import series_out_of_line
from bayescrab.stock.validation.without_effect import idle_input

__all__ = ["build", "doubts", "explain", "rebuild"]

_DOUBTS = (
    *(impossibilities, cautions, missing_years, idle_input),
    *(implausible_settings, implausible_data, implausible_tables, series_out_of_line),
)
# How `problems` says that a table lacks rows, which is no news where its rows could not be read.
_LACKS_ROWS = (
    "{}.csv needs",
    "{}.csv does not cover",
    "has no {} rows",
    "has any {}",
    "column of {}.csv",
    "{}.csv has no",
)


def _nowhere(_: object) -> Origin:
    return Origin("")


def build[S: Stock](
    kind: type[S],
    settings: Mapping[str, Any],
    tables: Any,
    locate: Locator = _nowhere,
    faults: Sequence[str] = (),
    notes: Sequence[str] = (),
    strict: bool = False,
    unread: Collection[str] = (),
) -> S:
    """`faults` and `notes` are the reader's own errors and warnings; `locate` finds the line of a setting.

    What cannot be meant is refused if `strict`, and otherwise warned of. `unread` names the tables with faults.
    """
    stock, findings, replaced = validated(kind, settings, tables)
    if stock:
        known = [phrase.format(table) for table in unread for phrase in _LACKS_ROWS]
        for where, message in (*problems(stock), *(impossibilities(stock) if strict else ())):
            is_stand_in = isinstance(where, tuple) and any(where[: len(path)] == path for path in replaced)
            is_repeat = "has any catch" in message and any(where == earlier for earlier, _ in findings)
            if not (is_stand_in or is_repeat) and not any(phrase in message for phrase in known):
                findings.append((where, message))
    if faults or findings or stock is None:
        raise InputError(*faults, *describe(findings, locate))
    return stock.model_copy(update={"warnings": (*notes, *describe(doubts(stock), locate))})


def doubts(stock: Stock) -> list[Finding]:
    """What is allowed in a valid stock, but probably not what its author meant."""
    return [finding for check in (*_DOUBTS, conveniences.start_findings) for finding in check(stock)]


def rebuild[S: Stock](
    stock: S, settings: Mapping[str, Any], tables: Any, surprises: Sequence[Finding] = (), strict: bool = False
) -> S:
    """A changed copy. It keeps the stock's warnings, with their files and lines, but for those that no longer hold.

    If `strict`, it is refused for anything impossible that the stock did not already have.
    """
    changed = build(type(stock), settings, tables)
    if strict:
        inherited = describe(impossibilities(stock), _nowhere)
        if refusals := [x for x in describe(impossibilities(changed), _nowhere) if x not in inherited]:
            raise InputError(*refusals)
    before = describe(doubts(stock), _nowhere)
    mended = tuple(message for message in before if message not in changed.warnings)
    kept = [warning for warning in stock.warnings if not warning.endswith(mended)]
    # Pins of the years and parameters that a change takes away are no fault of the author's.
    new = [message for message in changed.warnings if message not in before and not message.startswith("pinned.")]
    warnings = tuple(dict.fromkeys([*kept, *describe(surprises, _nowhere), *new]))
    return changed.model_copy(update={"warnings": warnings, "gmacs_estimates": stock.gmacs_estimates})
