"""GMACS's environmental treatments, as links to covariates."""

from typing import Any, NamedTuple

from bayescrab.errors import Origin
from bayescrab.io.gmacs.draft import Draft
from bayescrab.io.gmacs.tokens import Tokens
from bayescrab.stock.rows.covariates import Covariate
from bayescrab.stock.settings.parameter import FIRST_YEAR, LAST_YEAR
from bayescrab.stock.walk import slug


class Term(NamedTuple):
    """A polynomial in one environmental series, standardised over a period."""

    series: int
    degree: int
    standard_years: tuple[int, int]


def read_treatments(tokens: Tokens, draft: Draft) -> list[list[Term]]:
    count = tokens.integer("the number of environmental treatments", 0, 100)
    treatments = []
    for length in tokens.integers(count, "the number of series in an environmental treatment", 1, 100):
        terms = []
        for _ in range(length):
            series = tokens.integer("the number of an environmental series", 1, len(draft.environment))
            degree = tokens.integer("the degree of an environmental effect", 1, 5)
            first = tokens.integer("the first year that standardises a series", FIRST_YEAR, LAST_YEAR)
            last = tokens.integer("the last year that standardises a series", first, LAST_YEAR)
            terms.append(Term(series, degree, (first, last)))
        treatments.append(terms)
    return treatments


def link(draft: Draft, term: Term, spans: list[list[int]], taken: list[str], origin: Origin) -> dict[str, Any]:
    """The settings of a link, but for its effect and coefficients. Its column is added to the covariates.

    `taken` are the columns to which the parameter is linked already: a series that it uses twice gets a second name.
    """
    name, values = draft.environment[term.series - 1]
    column = slug(name).lower()
    while column in taken:
        column += "_again"
    years = [[first, min(last, draft.years[-1])] for first, last in spans if first <= draft.years[-1]]
    needed = {year for first, last in years for year in range(first, last + 1) if year in draft.years}
    needed |= set(range(term.standard_years[0], term.standard_years[1] + 1))
    if absent := sorted(needed - set(values)):
        shown = (
            ", ".join(map(str, absent)) if len(absent) < 5 else f"{len(absent)} years from {absent[0]} to {absent[-1]}"
        )
        draft.notes.append(origin.says(f"as in GMACS, the environmental series {name} counts as 0 in {shown}"))
    standardised = term.standard_years[0] != term.standard_years[1]  # a single year means "as it is"
    if (
        standardised
        and len({values.get(year, 0.0) for year in range(term.standard_years[0], term.standard_years[1] + 1)}) == 1
    ):
        draft.refuse(
            f"a link to {name}, which has no spread in the years that standardise it: GMACS divides by 0", origin
        )
    written = {row.year for row in draft.tables["covariates"] if row.name == column}
    draft.tables["covariates"] += [
        Covariate(name=column, year=year, value=values.get(year, 0.0), origin=origin)
        for year in sorted((needed | set(values)) - written)
    ]
    form = {"form": "polynomial", "terms": term.degree} if term.degree > 1 else {}
    scale = {"standard_years": term.standard_years} if standardised else {"standardise": False}
    return {"covariate": column, **form, "years": years or spans, **scale}
