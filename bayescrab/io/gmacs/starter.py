"""gmacs.dat, which names the other files, and the model's dimensions, wherever the layout keeps them."""

from pathlib import Path

from bayescrab.errors import InputError, Origin
from bayescrab.io.gmacs.draft import Draft
from bayescrab.io.gmacs.tokens import Tokens
from bayescrab.io.text import find
from bayescrab.stock.settings.biology import MOST_CLASSES, MOST_FLEETS, MOST_SEASONS, MOST_YEARS
from bayescrab.stock.settings.parameter import FIRST_YEAR, LAST_YEAR

ENDINGS = {"data": ".dat", "control": ".ctl", "projection": ".prj"}
_SEASON_TYPES = {0: "instantaneous", 1: "continuous", 2: "2 (exploitation rate), for which GMACS computes no survival"}
_SEASON_TYPES[3] = "3, which averages selectivity for the reference points as the bespoke Tanner crab model does"


def starts_with_name(starter: Tokens) -> bool:
    """From 3.00 the stock's name and then the three files stand before the first and last years."""

    def has_years_at(position: int) -> bool:
        words = [word for word, _ in starter.items[position : position + 2]]
        return len(words) == 2 and all(word.isdecimal() and len(word) == 4 for word in words)

    if has_years_at(len(ENDINGS)):
        raise InputError(starter.origin_of(0).says("expected the stock's name before the files, as GMACS 3.00 has it"))
    fourth = [word for word, _ in starter.items[len(ENDINGS) : len(ENDINGS) + 1]]
    return has_years_at(1 + len(ENDINGS)) or any(word.lower().endswith(ENDINGS["projection"]) for word in fourth)


def named_files(starter: Tokens) -> list[Path]:
    """The data, control and projection files."""
    folder, paths, starter = Path(starter.file).parent, [], starter.fresh(int(starts_with_name(starter)))
    for what in ENDINGS:
        name = starter.word(f"the name of the {what} file")
        if not (path := find(folder, name)):
            message = f"expected the name of the {what} file, but there is no {name!r:.80} in {folder}"
            raise InputError(starter.origin.says(message))
        paths.append(path)
    return paths


def lone_files(folder: Path) -> list[Path]:
    """The same three, in a folder without gmacs.dat. GMACS's own echoes of its input do not count beside the input."""
    paths = []
    for what, ending in ENDINGS.items():
        every = sorted(path for path in folder.iterdir() if path.suffix.lower() == ending and path.is_file())
        every = [path for path in every if path.name.lower() not in ("gmacs.dat", "gmacs_files_in.dat")]
        inputs = [path for path in every if path.stem.lower() not in ("gmacs_in", "gmacs_out")] or every
        if len(inputs) != 1:
            held = f"{len(inputs)} {what} files ({', '.join(x.name for x in inputs)})" if inputs else f"no {what} file"
            raise InputError(f"{folder}: has no gmacs.dat to name the files, and has {held}")
        paths.append(inputs[0])
    return paths


def without_starter(folder: Path, draft: Draft) -> None:
    origin = draft.origins[()] = Origin(str(folder))
    draft.settings |= {"units": "", "name": folder.resolve().name or "stock"}
    draft.notes.append(origin.says("has no gmacs.dat, so every parameter with a phase above 0 is estimated"))


def read_starter(tokens: Tokens, draft: Draft) -> None:
    if draft.layout.dimensions_in_starter:
        draft.settings["name"] = tokens.word("the stock's name")
    for what in ENDINGS:
        tokens.word(f"the name of the {what} file")
    if draft.layout.dimensions_in_starter:
        _starter_with_dimensions(tokens, draft)
    else:
        _labels(tokens, draft)
        draft.settings["name"] = tokens.word("the stock's name")
        _jitter(tokens, draft)
        tokens.integers(5, "whether to report a standard error", 0, 1)
        _peel(tokens, draft)
        draft.last_phase = tokens.integer("the last phase", 1, 1000)
        _, _, pin, _ = tokens.numbers(4, "a setting of GMACS's own run")
        draft.asks_for_pin = bool(pin)
    tokens.marker(9999, "the settings")


def _labels(tokens: Tokens, draft: Draft) -> None:
    draft.settings["units"] = tokens.word("the unit of weight")
    draft.origins[()] = tokens.origin
    draft.settings["number_units"] = tokens.word("the unit of numbers")


def _jitter(tokens: Tokens, draft: Draft) -> None:
    jitters, origin = tokens.integer("whether to jitter", 0, 3), tokens.origin
    from_pin = any(tokens.integers(draft.layout.jitter_from_pin, "whether to jitter from the pin file", 0, 1))
    if jitters:
        draft.notes.append(origin.says("jitter is replaced by bayescrab's own search from dispersed starts"))
        draft.jitter_drops_pin = None if from_pin else origin
    tokens.number("the SD of the jitter")


def _peel(tokens: Tokens, draft: Draft) -> None:
    draft.peel = tokens.integer("the number of retrospective years", 0, 1000)
    draft.origins["peel",] = tokens.origin


def _starter_with_dimensions(tokens: Tokens, draft: Draft) -> None:
    _years(tokens, draft)
    _season_count(tokens, draft)
    classes = _groups(tokens, draft)
    _size_edges(tokens, draft, classes)
    _classes_by_sex(tokens, draft, classes)
    _fleet_names(tokens, draft, tokens.integer("the number of fleets", 1, MOST_FLEETS))
    _season_types(tokens, draft)
    _events(tokens, draft)
    _labels(tokens, draft)
    draft.last_phase = tokens.integer("the last phase", 1, 1000)
    _, pin, _ = tokens.numbers(3, "a setting of GMACS's own run")
    draft.asks_for_pin = bool(pin)
    _peel(tokens, draft)
    _apply_peel(tokens, draft)
    draft.horizon = draft.years[-1] + tokens.integer("the number of projection years", 0, 1000)
    if tokens.flag("whether to run a management strategy evaluation"):
        draft.notes.append(tokens.origin.says("the management strategy evaluation is read past, and not run"))
    tokens.word("the name of the file of the management strategy evaluation")
    _jitter(tokens, draft)
    tokens.integers(6, "whether to report a quantity", 0, 1)


def read_dimensions(tokens: Tokens, draft: Draft) -> None:
    """The head of the data file, in the layouts that keep them there."""
    _years(tokens, draft)
    _apply_peel(tokens, draft)
    _season_count(tokens, draft)
    fleets = tokens.integer("the number of fleets", 1, MOST_FLEETS)
    classes = _groups(tokens, draft)
    _events(tokens, draft)
    _classes_by_sex(tokens, draft, classes)
    _size_edges(tokens, draft, classes)
    read_season_mortality(tokens, draft)
    _fleet_names(tokens, draft, fleets)
    _season_types(tokens, draft)


def _years(tokens: Tokens, draft: Draft) -> None:
    first = tokens.integer("the first year", FIRST_YEAR, LAST_YEAR - MOST_YEARS // 2)
    origin = tokens.origin
    last = tokens.integer("the last year", first + 2, min(first + MOST_YEARS - 1, LAST_YEAR - 1))
    draft.put(("population", "years"), (first, last), origin)


def _apply_peel(tokens: Tokens, draft: Draft) -> None:
    first, last = draft.settings["population"]["years"]
    if draft.peel:
        origin = draft.origins["peel",]
        tokens.whole(draft.peel, "the number of retrospective years", 0, last - first - 2, origin)
        draft.settings["population"]["years"] = (first, last - draft.peel)
        draft.notes.append(origin.says(f"a peel of {draft.peel}: the model ends in {last - draft.peel}, not {last}"))


def _season_count(tokens: Tokens, draft: Draft) -> None:
    draft.put(("seasons", "count"), tokens.integer("the number of seasons", 1, MOST_SEASONS), tokens.origin)


def _groups(tokens: Tokens, draft: Draft) -> int:
    """Returns the number of size classes."""
    for field, what in (
        ("females", "sexes"),
        ("shell_conditions", "shell conditions"),
        ("maturity_states", "maturity states"),
    ):
        draft.settings["population"][field] = tokens.integer(f"the number of {what}", 1, 2) == 2
    return tokens.integer("the number of size classes", 2, MOST_CLASSES)


def _events(tokens: Tokens, draft: Draft) -> None:
    seasons = draft.settings["seasons"]["count"]
    for event in ("recruitment", "growth", "mating"):
        draft.put(("seasons", event), tokens.integer(f"the season of {event}", 1, seasons), tokens.origin)
    tokens.integer("the season in which numbers are reported", 0, seasons)


def _classes_by_sex(tokens: Tokens, draft: Draft, classes: int) -> None:
    by_sex = {sex: tokens.integer("a sex's number of size classes", 2, classes) for sex in draft.population.sexes}
    if max(by_sex.values()) != classes:
        tokens.fail(f"expected one sex to have all {classes} size classes")
    draft.settings["population"]["classes"] = {sex: count for sex, count in by_sex.items() if count != classes}


def _size_edges(tokens: Tokens, draft: Draft, classes: int) -> None:
    edges, origin = tokens.row(classes + 1, "the edges of the size classes")
    if edges[0] < 0 or sorted(set(edges)) != edges:
        tokens.fail("expected the edges of the size classes in increasing order", origin)
    draft.put(("population", "size_edges"), edges, origin)


def read_season_mortality(tokens: Tokens, draft: Draft) -> None:
    seasons = draft.settings["seasons"]["count"]
    years = draft.data_years if tokens.code("how M is split among seasons", {1: False, 2: True}) else draft.years[:1]
    shares = {year: tokens.row(seasons, "the seasons' shares of M") for year in years}
    if len(years) > 1:
        tokens.note_surplus_row(seasons, f"the seasons' shares of M have a row beyond the last year, {years[-1]}")
    draft.add_schedule(tokens, "season_mortality", {year: shares[year] for year in years if year in draft.years})


def _fleet_names(tokens: Tokens, draft: Draft, count: int) -> None:
    for _ in range(count):
        name = tokens.word("a fleet's name")
        if name in draft.settings.get("fleets", {}):
            tokens.fail(f"expected a new fleet name, found {name!r} again")
        draft.put(("fleets", name), {}, tokens.origin)


def _season_types(tokens: Tokens, draft: Draft) -> None:
    kinds = [tokens.code("a season's type", _SEASON_TYPES) for _ in range(draft.settings["seasons"]["count"])]
    for kind in sorted(set(kinds) - {"instantaneous", "continuous"}):
        draft.refuse(f"season type {kind}", tokens.origin)
    instantaneous = [season for season, kind in enumerate(kinds, 1) if kind == "instantaneous"]
    draft.put(("seasons", "instantaneous"), instantaneous, tokens.origin)
