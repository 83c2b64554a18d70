"""GMACS's projection file, which holds the settings of the reference points."""

from typing import Any

from bayescrab.io.gmacs.draft import Draft
from bayescrab.io.gmacs.tokens import Tokens


def read_projection(tokens: Tokens, draft: Draft) -> None:
    tokens.flag("whether to compute MSY")
    economics = draft.layout.economics and tokens.flag("whether to compute MEY")
    if economics:
        draft.notes.append(tokens.origin.says("the prices and costs are read past: bayescrab computes no MEY"))
    _reference_points(tokens, draft)

    # The rest steers GMACS's own projections. `bayescrab project` takes its options from the command line.
    if not draft.layout.dimensions_in_starter:
        draft.horizon = tokens.integer("the last projection year", draft.years[-1], 2500) - draft.peel
    tokens.integer("the type of projection", 0, 10)
    tokens.numbers(tokens.integer("the number of projected strategies", 0, 1000), "a projected strategy's level")
    tokens.numbers(3 + 13 + 2 + 2 + 4 + 2, "a projection setting")
    tokens.numbers(
        tokens.integer("the number of parameters of the state's strategy", 0, 1000),
        "a parameter of the state's strategy",
    )
    if economics:
        tokens.numbers(draft.population.n_classes + 2 * len(draft.fleets) + 1, "a price, a cost or a setting of MEY")
    tokens.numbers(2, "a projection setting")
    tokens.marker(9999, "the projection settings")


def _reference_points(tokens: Tokens, draft: Draft) -> None:
    years = draft.data_years

    def put(name: str, value: Any) -> None:
        draft.put(("management", name), value, tokens.origin)

    def year(what: str, special: dict[float, int]) -> int:
        number = tokens.number(what)
        return tokens.whole(special.get(number, number), what, years[0], years[-1])

    def last_year(what: str) -> int:
        return max(year(what, {0: years[-1]}) - draft.peel, years[0])

    def period(what: str, special: dict[float, int]) -> tuple[int, int]:
        """As in GMACS, a peel ends every period that much earlier."""
        first, last = year(f"the first year of {what}", special), last_year(f"the last year of {what}")
        return min(first, last) if draft.peel else first, last

    put("directed", [fleet for fleet in draft.fleets if not tokens.flag("whether a fleet's F is fixed")])
    put("reference_years", period("the reference period", {0: years[0], -1: years[1]}))
    period("the sex ratio", {0: years[0]})  # GMACS averages each sex's recruits instead
    put("bycatch_years", period("mean F", {0: years[0]}))
    put("mortality_years", period("mean M", {0: years[-1]}))
    put("season_years", period("mean season lengths", {0: years[-1]}))
    put("growth_year", last_year("the growth year"))
    put("selectivity_years", period("mean selectivity", {0: years[-1]}))
    put("spr_target", tokens.number("the SPR target"))
    put("tier", tokens.code("the tier", {3: 3, 4: 4}))
    for name in ("alpha", "beta", "gamma"):
        put(name, tokens.number(f"the control rule's {name}"))
    put("buffer", round(1 - tokens.number("the ABC as a share of the OFL"), 12))
    tokens.flag("whether to compute a yield curve")
