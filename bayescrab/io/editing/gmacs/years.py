"""One more year in GMACS's files: the last year, blocks, periods, and a row in each yearly table."""

from collections.abc import Sequence

from bayescrab.io.editing.gmacs.files import ReadFiles, Spans
from bayescrab.io.editing.gmacs.text import Text
from bayescrab.stock.next_year import table_label
from bayescrab.stock.periods import Calendar, Move
from bayescrab.stock.settings.parameter import FIRST_YEAR

# In the order of the projection file, which has them for the reference points and again for its own projections.
_PERIODS = (
    *("reference_years", "sex_ratio_years", "bycatch_years", "mortality_years", "season_years"),
    *("growth_year", "selectivity_years"),
)
_ZERO_IS_FIRST_YEAR = _PERIODS[:3]  # as the start of any other period, 0 is the last year
_BEFORE_PERIODS, _BEFORE_FUTURE_RECRUITS = 3, 18  # values among the settings of the projections


def move_on(files: ReadFiles, calendar: Calendar) -> None:
    last = calendar.last
    [at] = files.dimensions.tokens.positions_of("the last year")
    files.dimensions.replace(at, last + 1)
    calendar.note("last_year", (last,), (last + 1,), "grows")
    _periods(files, calendar)
    _recruitment(files, calendar)
    horizon = _horizon(files, calendar)
    _yearly_tables(files, calendar, horizon)
    _fixed_tables(files, calendar, _blocks(files, calendar))
    terms = (
        files.control.tokens.positions_of(f"the {end} year that standardises a series") for end in ("first", "last")
    )
    for positions in zip(*terms, strict=True):
        _period(files.control, positions, "standard_years", calendar)


def _period(text: Text, positions: Sequence[int], name: str, calendar: Calendar, default: Move | None = None) -> None:
    """One that is written in calendar years."""
    span = [int(text.number(at)) for at in positions]
    for at, year in zip(positions, calendar.period(name, span, default), strict=True):
        text.replace(at, year)


def _periods(files: ReadFiles, calendar: Calendar) -> None:
    """A projection's period that is the same as that of the reference points goes with it."""
    text = files.projection
    [start] = text.tokens.positions_of("the first year of the reference period")
    settings = text.tokens.positions_of("a projection setting")
    offset = 0
    for name in _PERIODS:
        width = 1 if name == "growth_year" else 2
        ours, theirs = (range(at + offset, at + offset + width) for at in (start, settings[_BEFORE_PERIODS]))
        is_same, offset = list(map(text.number, ours)) == list(map(text.number, theirs)), offset + width
        _coded_period(files, ours, name, calendar, None)
        _coded_period(files, theirs, f"projection_{name}", calendar, calendar.stated.get(name) if is_same else None)
    _coded_period(files, settings[_BEFORE_FUTURE_RECRUITS:][:2], "future_recruitment_years", calendar, None)


def _coded_period(
    files: ReadFiles, positions: Sequence[int], name: str, calendar: Calendar, default: Move | tuple[int, int] | None
) -> None:
    """A year written as 0 moves by itself, and stays as written wherever that gives the right year."""
    text, first = files.projection, files.draft.years[0]
    codes = [int(text.number(at)) for at in (positions[0], positions[-1])]

    def years(last: int) -> tuple[int, int]:
        from_first = name.removeprefix("projection_") in (*_ZERO_IS_FIRST_YEAR, "future_recruitment_years")
        return {0: first if from_first else last, -1: first + 1}.get(codes[0], codes[0]), codes[1] or last

    span, by_itself = years(calendar.last), years(calendar.last + 1)
    if min(span) < FIRST_YEAR:  # some other code, which is not ours to move
        return
    if not codes[1]:
        default = default or ("grows" if by_itself[0] == span[0] else "slides")
    for at, year, unchanged in zip(positions, calendar.period(name, span, default), by_itself, strict=False):
        if year != unchanged:
            text.replace(at, year)


def _recruitment(files: ReadFiles, calendar: Calendar) -> None:
    text = files.control
    first, last = (
        text.tokens.positions_of(f"the {end} year of recruitment deviations")[0] for end in ("first", "last")
    )
    span = int(text.number(first)) or files.draft.years[0], int(text.number(last))
    moved = calendar.period("deviation_years", span)
    text.replace(last, moved[1])
    if moved[0] != span[0]:
        text.replace(first, moved[0])
    ramp_down = text.tokens.positions_of("a year of the bias ramp")[2:]
    if text.number(ramp_down[1]) in (calendar.last, calendar.last + 1):
        _period(text, ramp_down, "bias_correction_years", calendar, "slides")


def _horizon(files: ReadFiles, calendar: Calendar) -> int:
    """The last year of GMACS's projections, which may not come before the model's."""
    horizon = files.draft.horizon
    for at in files.projection.tokens.positions_of("the last projection year"):
        move: Move = "slides" if horizon <= calendar.last else "stays"
        _, moved = calendar.period("last_projection_year", (horizon, horizon), move)
        files.projection.replace(at, moved)
        return moved
    return horizon + 1  # gmacs.dat has it as a number of years


def _blocks(files: ReadFiles, calendar: Calendar) -> list[tuple[Spans, Spans]]:
    """Each set's spans, before and after."""
    text, sets, extended = files.control, [], set()
    for count_at, blocks in files.block_sets():
        spans = files.spans(blocks)
        moved = [tuple(span) for span in calendar.blocks(spans)]
        for block, span in zip(blocks, moved, strict=False):
            for at, year in zip(block, span, strict=False):
                text.replace(at, year)
        if len(moved) > len(spans):
            text.replace(count_at, len(moved))
            text.add_row(blocks[-1], list(map(str, moved[-1])))
            extended.add((len(spans), spans[-1]))
        sets.append((spans, moved))
    for path, origin in files.draft.origins.items():
        if path[-2:-1] == ("blocks",) and (int(path[-1]) + 1, tuple(_setting(files, path)["years"])) in extended:
            row = [at for at, (_, line) in enumerate(text.tokens.items) if line == origin.line]
            text.add_row(row, text.words(row), _setting(files, path)["years"][0] + 1)
    return sets


def _setting(files: ReadFiles, path: tuple) -> dict:
    """Of a block. That of a parameter which the stock does without has no years."""
    setting = files.draft.settings
    try:
        for key in path:
            setting = setting[key]
    except KeyError:
        return {"years": ()}
    return setting


def _copied(calendar: Calendar, table: str, year: int, *keys: str | None) -> None:
    calendar.note(table_label(table, *keys), (year - 1,), (year,), "copied")


def _yearly_tables(files: ReadFiles, calendar: Calendar, horizon: int) -> None:
    """Those with a row for every year. Weights may run on through the projection."""
    for table in ("season_mortality", "weight_at_size", "selectivity", "retention"):
        text, groups = files.yearly_rows(table)
        for group, rows in groups.items():
            newest = max(rows)
            is_projected = table == "weight_at_size" and files.draft.layout.projected_weights
            for year in range(newest + 1, max(horizon, calendar.last + 1) + 2 if is_projected else newest + 2):
                if len(set(rows.values())) > 1:
                    text.add_row(rows[newest], text.words(rows[newest]), year)
                    if year <= calendar.last + 2 and len({tuple(text.words(row)) for row in rows.values()}) > 1:
                        _copied(calendar, table, year, *group[:3])


def _fixed_tables(files: ReadFiles, calendar: Calendar, sets: Sequence[tuple[Spans, Spans]]) -> None:
    """Growth, molting and maturation have an entry for each period that occurs."""
    for (table, sex), (number, entries) in files.fixed_tables().items():
        before, after = sets[number - 1] if number else ([], [])
        newest = entries[files.periods_by_year(before, calendar.last)[calendar.last + 1]]
        if max(files.periods_by_year(after, calendar.last + 1).values()) >= len(entries):
            files.control.add_row(entries[-1], files.control.words(newest), calendar.last + 2)
            _copied(calendar, table, calendar.last + 2, sex)
