"""GMACS's projection file, which holds the settings of the reference points."""

from typing import Any

from bayescrab.io.gmacs.draft import Draft
from bayescrab.io.gmacs.tokens import Tokens


def read_projection(tokens: Tokens, draft: Draft) -> None:
    years = draft.years

    def put(name: str, value: Any) -> None:
        draft.put(("management", name), value, tokens.origin)

    def year(what: str, zero: int) -> int:
        return tokens.whole(tokens.number(what) or zero, what, years[0], years[-1])

    def period(what: str, zero: int) -> tuple[int, int]:
        return year(f"the first year of {what}", zero), year(f"the last year of {what}", years[-1])

    tokens.flag("whether to compute MSY")
    put("directed", [fleet for fleet in draft.fleets if not tokens.flag("whether a fleet's F is fixed")])
    first = tokens.number("the first reference year")
    first = tokens.whole(
        {0: years[0], -1: years[1]}.get(int(first), first), "the first reference year", years[0], years[-1]
    )
    put("reference_years", (first, year("the last reference year", years[-1])))
    period("the sex ratio", years[0])  # GMACS averages each sex's recruits instead
    put("bycatch_years", period("mean F", years[0]))
    put("mortality_years", period("mean M", years[-1]))
    put("season_years", period("mean season lengths", years[-1]))
    put("growth_year", year("the growth year", years[-1]))
    put("selectivity_years", period("mean selectivity", years[-1]))
    put("spr_target", tokens.number("the SPR target"))
    put("tier", tokens.code("the tier", {3: 3, 4: 4}))
    for name in ("alpha", "beta", "gamma"):
        put(name, tokens.number(f"the control rule's {name}"))
    put("buffer", round(1 - tokens.number("the ABC as a share of the OFL"), 12))
    tokens.flag("whether to compute a yield curve")
    _note_conventions(draft)

    # The rest steers GMACS's own projections. `bayescrab project` takes its options from the command line.
    tokens.integer("the last projection year", years[-1], 3000)
    tokens.integer("the type of projection", 0, 10)
    tokens.numbers(tokens.integer("the number of projected strategies", 0, 1000), "a projected strategy's level")
    tokens.numbers(3 + 13 + 2 + 2 + 4 + 2, "a projection setting")
    tokens.numbers(
        tokens.integer("the number of parameters of the state's strategy", 0, 1000),
        "a parameter of the state's strategy",
    )
    tokens.numbers(2, "a projection setting")
    tokens.marker(9999, "the projection settings")


def _note_conventions(draft: Draft) -> None:
    """GMACS's reference points depend on which fleets happen to have catch rows in certain years."""
    management = draft.settings["management"]
    for fleet in draft.fleets:
        rows = [row for row in draft.tables["catch"] if row.fleet == fleet]
        fished = {row.year for row in rows}
        first, last = management["bycatch_years"]
        directed = fleet in management["directed"]
        if not fished or not (directed or any(first <= year <= last for year in fished)):
            continue
        first, last = management["selectivity_years"]
        if not fished.issuperset(range(first, last + 1)):
            draft.add_convention(
                "no_handling_mortality_in_closed_years", draft.locate(("management", "selectivity_years"))
            )
        seasons = {row.season for row in rows if row.year == management["growth_year"]}
        if management["tier"] == 3 and (seasons or not directed) and seasons != {row.season for row in rows}:
            draft.add_convention("spr_bycatch_from_growth_year", draft.locate(("management", "growth_year")))
