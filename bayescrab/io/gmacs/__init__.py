"""Reads a GMACS folder, in the layouts of versions 2.20.30 to 2.20.32, into a Stock."""

import copy
from pathlib import Path

from bayescrab.errors import InputError
from bayescrab.io.folder import UNSTATED_UNIT
from bayescrab.io.gmacs import biology, fleets
from bayescrab.io.gmacs.data import read_data
from bayescrab.io.gmacs.draft import Draft
from bayescrab.io.gmacs.par import read_par
from bayescrab.io.gmacs.parameters import ParameterReader
from bayescrab.io.gmacs.projection import read_projection
from bayescrab.io.gmacs.tokens import Misfit, Tokens
from bayescrab.io.text import find
from bayescrab.stock import SizeStock
from bayescrab.stock.build import build
from bayescrab.stock.records import GmacsParameter
from bayescrab.stock.stock import TONNES_PER_UNIT

_LAYOUTS = (
    "If no value is missing or extra, the file is in an older or unknown layout: "
    "bayescrab reads those of GMACS 2.20.30 to 2.20.32."
)
_UNITS = {
    "t": "t",
    "mt": "t",
    "tonnes": "t",
    "1000_mt": "kt",
    "1000_t": "kt",
    "kt": "kt",
    "kg": "kg",
    "lb": "lb",
    "lbs": "lb",
}
_MOST_TONNES = 2e6  # several times any crab biomass ever surveyed


def read_gmacs(path: Path) -> SizeStock:
    """`path` is the gmacs.dat."""
    try:
        draft, (data, control, projection) = _read_starter(path)
        read_data(data, draft)
        draft = _read_either_layout(control, draft)
        read_projection(projection, draft)
    except Misfit as error:
        raise InputError(*error.problems, *([] if "not supported" in str(error) else [_LAYOUTS])) from None
    draft.notes += [tokens.odd_row for tokens in (data, control, projection) if tokens.odd_row]
    _settle_units(draft)
    names = [name for section in draft.order.values() for name in section]
    draft.tables["gmacs_parameters"] = [GmacsParameter(position=k, parameter=name) for k, name in enumerate(names, 1)]
    stock = build(SizeStock, draft.settings, draft.tables, draft.locate, notes=draft.notes)
    if pin := find(path.parent, "gmacs.pin"):
        draft.settings["pinned"] = read_par(pin, stock)
        draft.notes.append(f"{pin}: as in GMACS, its values replace the control file's, for fixed parameters too")
        stock = build(SizeStock, draft.settings, draft.tables, draft.locate, notes=draft.notes)
    return stock


def _read_starter(path: Path) -> tuple[Draft, list[Tokens]]:
    tokens, files = Tokens(path), []
    for what in ("data", "control", "projection"):
        name = tokens.word(f"the name of the {what} file")
        if not (found := find(path.parent, name)):
            raise InputError(
                tokens.origin.says(
                    f"expected the name of the {what} file, but there is no {name!r:.80} in {path.parent}"
                )
            )
        files.append(Tokens(found))
    units, origin = tokens.word("the unit of weight"), tokens.origin
    settings = {
        "units": units,
        "number_units": tokens.word("the unit of numbers"),
        "name": tokens.word("the stock's name"),
    }
    notes = []
    if tokens.integer("whether to jitter", 0, 3):
        notes.append(tokens.origin.says("jitter is replaced by bayescrab's own search from dispersed starts"))
    tokens.number("the SD of the jitter")
    tokens.integers(5, "whether to report a standard error", 0, 1)
    if tokens.integer("the number of retrospective years", 0, 1000):
        tokens.refuse("a retrospective peel in gmacs.dat; set it to 0 and use `bayescrab retro`")
    last_phase = tokens.integer("the last phase", 1, 1000)
    tokens.numbers(4, "a setting of GMACS's own run")
    tokens.marker(9999, "the settings")
    return Draft(settings, last_phase, origins={(): origin}, notes=notes), files


def _read_either_layout(tokens: Tokens, before: Draft) -> Draft:
    """The two layouts differ early and in the length of each leading row, so no file fits both."""
    failures = []
    for newer in (True, False):
        tokens.rewind()
        draft = copy.copy(before)
        draft.settings, draft.order = copy.deepcopy(before.settings), copy.deepcopy(before.order)
        draft.tables, draft.origins, draft.notes, draft.blocks = (
            before.tables.copy(),
            dict(before.origins),
            list(before.notes),
            [],
        )
        reader = ParameterReader(tokens, draft)
        try:
            biology.read_blocks(reader, environmental_treatments=newer)
            biology.read_general(reader, long_rows=newer)
            for read in (
                *(biology.read_sizes, biology.read_growth, biology.read_mortality, fleets.read_curves),
                *(fleets.read_catchability, fleets.read_fishing, fleets.read_compositions, fleets.read_weights),
            ):
                read(reader)
        except Misfit as error:
            failures.append((tokens.position, error))
        else:
            return draft
    raise max(failures, key=lambda failure: failure[0])[1]


def _settle_units(draft: Draft) -> None:
    """GMACS never uses its label for the unit of weight, and the label is often wrong. Nothing is converted."""
    label = draft.settings["units"]
    unit = _UNITS.get(label.lower())
    rows = [row for table in ("catch", "indices") for row in draft.tables[table] if row.units == "biomass"]
    largest = max((row.value * getattr(row, "multiplier", 1) for row in rows), default=0)
    if unit is None or largest * TONNES_PER_UNIT[unit] > _MOST_TONNES:
        reason = "is not one that bayescrab knows" if unit is None else f"cannot be right for a biomass of {largest:g}"
        draft.notes.append(
            draft.locate(()).says(f"the unit {label!r} {reason}, so results are in the data's own unit, unnamed")
        )
        unit = UNSTATED_UNIT
    draft.settings["units"] = unit
