"""The end of GMACS's data file: molt increments, tagged crab, maturity ogives and environmental series."""

from bayescrab.errors import Origin
from bayescrab.io.gmacs.draft import Draft
from bayescrab.io.gmacs.tokens import Tokens
from bayescrab.io.tables import MOST_ROWS
from bayescrab.stock.rows import records
from bayescrab.stock.settings.biology import MOST_CLASSES
from bayescrab.stock.settings.parameter import FIRST_YEAR, LAST_YEAR

_SEXES = {1: "male", 2: "female"}
_MOST_SERIES = 500


def read_growth_data(tokens: Tokens, draft: Draft) -> None:
    kind = tokens.integer("the kind of growth data", 0, 4)
    count, counted_at = tokens.integer("a number of rows", 0, MOST_ROWS), tokens.origin
    if kind == 0 and count:
        tokens.fail(f"expected no rows of growth data, as their kind is 0, found {count}")
    draft.put(("growth_likelihood",), "gamma" if kind == 4 else "lognormal", tokens.origin)
    width = 8 if kind in (2, 3) else 4
    rows = [tokens.row(width, "a row of growth data") for _ in range(count)]
    tokens.note_uncounted_row(width, "growth data", count, counted_at)
    for values, origin in rows:
        sex = tokens.coded(values[1], "a code for sex", _SEXES, origin)
        if kind in (2, 3):
            _recapture(tokens, draft, sex, values, kind == 3, origin)
        else:
            size, _, increment, cv = values
            draft.add_row(
                tokens, "growth", records.MoltIncrement, origin, sex=sex, premolt_size=size, increment=increment, cv=cv
            )


def _recapture(tokens: Tokens, draft: Draft, sex: str, values: list[float], by_class: bool, origin: Origin) -> None:
    release, _, recapture, years, matrix, fleet, year, count = values
    if by_class:
        edges = draft.population.size_edges
        release, recapture = (
            edges[tokens.whole(size, "a tagged crab's size class", 1, len(edges) - 1, origin) - 1]
            for size in (release, recapture)
        )
    if draft.years.stop < year <= draft.data_years.stop:
        message = f"the peel leaves out the crab recaptured after {draft.years.stop}, when GMACS has no selectivity"
        draft.notes.append(draft.origins["peel",].says(message))
        return
    draft.tag_matrices.append(tokens.whole(matrix, "the number of a growth matrix", 1, len(draft.years), origin))
    draft.add_row(
        *(tokens, "tagging", records.Recapture, origin),
        sex=sex,
        release_size=release,
        recapture_size=recapture,
        time_at_liberty=years,
        fleet=tokens.coded(fleet, "a code for fleet", dict(enumerate(draft.fleets, 1)), origin),
        year=year,
        count=int(count),  # as GMACS does
    )


def read_ogives(tokens: Tokens, draft: Draft) -> None:
    if not tokens.flag("whether there are maturity ogives"):
        return
    tokens.named("the likelihood of the maturity ogives", {"binomial": None})
    draft.put(("maturity_ogive_weight",), tokens.number("the weight on the maturity ogives"), tokens.origin)
    bins = tokens.integer("the number of size bins of the maturity ogives", 1, MOST_CLASSES)
    edges, _ = tokens.row(bins + 1, "the edges of the size bins of the maturity ogives")
    count, counted_at = tokens.integer("a number of rows", 0, MOST_ROWS), tokens.origin
    for _ in range(count):
        (year, season, fleet, _, _, _, place, size, share, _), origin = tokens.row(10, "a row of maturity ogives")
        k = tokens.whole(place, "the number of a size bin", 1, bins, origin)
        if draft.years.start <= year <= draft.years.stop:
            draft.add_row(
                *(tokens, "maturity_ogives", records.MaturityOgive, origin),
                year=year,
                season=season,
                fleet=tokens.coded(fleet, "a code for fleet", dict(enumerate(draft.fleets, 1)), origin),
                from_size=edges[k - 1],
                to_size=edges[k],
                sample_size=size,
                share_mature=share,
            )
        elif not draft.years.start <= year <= draft.data_years.stop:
            draft.notes.append(origin.says(f"as in GMACS, the maturity ogive of {year:g} is not fitted"))
    tokens.note_uncounted_row(10, "maturity ogives", count, counted_at)


def read_environment(tokens: Tokens, draft: Draft) -> None:
    """The series wait in the draft until a parameter is linked to one."""
    labelled = tokens.flag("the format of the environmental data")
    if tokens.next_is("9999") and not (labelled or tokens.odd_row or tokens.surplus_row or draft.layout.index_column):
        tokens.older("the environmental data have a count but no switch for their format")
    rows = 0
    for number in range(1, tokens.integer("the number of environmental series", 0, _MOST_SERIES) + 1):
        tokens.numbers(labelled, "the number of an environmental series")
        first = tokens.integer("the first year of an environmental series", FIRST_YEAR, LAST_YEAR)
        rows += tokens.integer("the last year of an environmental series", first, LAST_YEAR) - first + 1
        name = tokens.word("the name of an environmental series") if labelled else f"series_{number}"
        draft.environment.append((name, {}))
    for _ in range(rows):
        series = tokens.integer("the number of an environmental series", 1, len(draft.environment))
        year = tokens.integer("the year of a row of environmental data", FIRST_YEAR, LAST_YEAR)
        draft.environment[series - 1][1][year] = tokens.number("an environmental value")
        if labelled:
            tokens.word("the name of an environmental series")
    tokens.note_surplus_row(
        3 + labelled, "the environmental series have more rows than their first and last years give"
    )
