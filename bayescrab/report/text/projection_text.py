"""Projections as rows and sentences, for the terminal and the page."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from bayescrab.report.text.run_text import amount, chance, columns, crab_year, number
from bayescrab.report.units import Units

type Result = Mapping[str, Any]
type Rows = list[list[Any]]

_STRATEGIES = {
    "none": "no fishing",
    "bycatch": "bycatch only",
    "fixed": "a directed F of {f}",
    "f35": "F35%",
    "f40": "F40%",
    "ofl": "the OFL control rule",
    "abc": "{share:.0%} of the ABC",
    "state": "the State of Alaska's harvest strategy, within the ABC",
}
_CATCHES = {"ofl": "The OFL", "abc": "The ABC", "likely": "The likely catch", "bycatch": "Bycatch only"}
_SHOWN = ("median", "q05", "q95")


def _setting(result: Result, fishing: str, units: Units) -> str:
    options = result["options"]

    def span(name: str) -> str:
        return "{}-{}".format(*options[name])

    form = options["recruitment"]
    source = "resampled from" if form == "resample" else f"by a {form.title()} curve of"
    is_modelled = any(sentence.startswith("M ") for sentence in result.get("assumptions", []))
    usual_m = "the modelled M" if is_modelled else "the reference M"
    catch = options.get("catch")
    parts = [
        fishing + ("" if options["bycatch"] else ", without bycatch"),
        *([] if catch is None else [f"{amount(catch, units)} landed in the first year, if there is any fishing"]),
        "recruitment by its process" if form == "process" else f"recruitment {source} {span('recruitment_years')}",
        f"M resampled from {span('mortality_years')}" if options["mortality_years"] else usual_m,
        *([f"Bmsy from {span('bmsy_years')}"] if options["bmsy_years"] else []),
    ]
    start = f"the mode, in {result['draws']:,} futures," if options["from_mode"] else f"{result['draws']:,} draws"
    return f"Projection of {start} under {'; '.join(parts)}."


def _rebuilding_sentence(result: Result) -> str:
    year = result["rebuilding_year"]
    outcome = (
        f"Rebuilding year: {year}, the first" if year else f"Not rebuilt by {result['years'][-1]}: there is no year"
    )
    return f"{outcome} with an even chance of MMB at or above Bmsy."


def _approach_sentences(result: Result) -> Iterator[str]:
    """Nothing for a single year, or for a projection stored without the finding."""
    alternatives = result.get("alternatives", [result])
    if alternatives[0].get("approaching_overfished") is None:
        return
    below = [x.get("name") for x in alternatives if x["approaching_overfished"]]
    under = ""
    if "alternatives" in result:
        is_mixed = 0 < len(below) < len(alternatives)
        under = f" under: {'; '.join(below)}" if is_mixed else f" under {'each' if below else 'any'} alternative"
    highest = chance(max(p for x in alternatives for p in x["p_overfished"][:2]))
    years = " or ".join(map(crab_year, result["years"][:2]))
    test = f"more than an even chance of MMB below MSST in {years}"
    if (already := result["p_overfished_last_year"]) > 0.5:
        yield f"The stock is overfished already, with a chance of {chance(already)}."
        yield f"On these assumptions it {'has' if below else 'does not have'} {test}{under}."
    else:
        yield f"On these assumptions the stock is {'APPROACHING' if below else 'not approaching'} overfished{under}."
        yield f"That takes {test}; the highest is {highest}."


def projection_title(result: Result, units: Units) -> str:
    if "alternatives" in result:
        sentences = [_setting(result, "each alternative, on the same random futures", units)]
    else:
        fishing = _STRATEGIES[result["options"]["strategy"]].format(**result["options"])
        sentences = [_setting(result, fishing, units), _rebuilding_sentence(result)]
    return " ".join(
        [
            *sentences,
            *_approach_sentences(result),
            *result.get("assumptions", []),
            *result["approximations"],
            *([] if result["converged"] else ["THE RUN HAD NOT CONVERGED."]),
        ]
    )


def _by_year(years: list[int], outcome: Result, units: Units) -> Rows:
    table: dict[str, Any] = {"year": years}
    for name in ("mmb", "catch"):
        table |= {f"{name}_{level}": [x * units.factor for x in outcome[name][level]] for level in _SHOWN}
    table |= {"f_median": outcome["f"]["median"], **{name: outcome[name] for name in ("p_overfished", "p_rebuilt")}}
    return [list(table), *map(list, zip(*table.values(), strict=True))]


def projection_rows(result: Result, units: Units) -> Rows:
    """By year; and first by alternative, if there are several."""
    if "alternatives" not in result:
        return _by_year(result["years"], result, units)
    tables = {x["name"]: _by_year(result["years"], x, units) for x in result["alternatives"]}
    header = next(iter(tables.values()))[0]
    return [["alternative", *header], *([name, *row] for name, table in tables.items() for row in table[1:])]


def alternative_rows(result: Result, units: Units) -> Rows:
    years = result["years"]
    shown = sorted({0, min(1, len(years) - 1), len(years) - 1})
    header = ["alternative", *(f"mmb_{years[k]}" for k in shown), "mean_retained"]
    rows: Rows = [[*header, *(f"p_overfished_{year}" for year in years[:2]), "approaching", "rebuilding_year"]]
    for x in result["alternatives"]:
        biomass = [*(x["mmb"]["median"][k] for k in shown), x["mean_retained"]]
        finding = {True: "yes", False: "no", None: None}[x["approaching_overfished"]]
        year = x["rebuilding_year"] and str(x["rebuilding_year"])
        rows.append([x["name"], *(b * units.factor for b in biomass), *x["p_overfished"][:2], finding, year])
    return rows


def rebuilding_sentence(result: Result) -> str:
    limits, options, years = result["rebuilding"], result["options"], result["years"]
    modelled = limits["modelled_generation_time"]
    source = (
        f"as given; the model's is {number(modelled['median'], 3)}"
        if options["generation_time"]
        else f"90%: {number(modelled['q05'], 3)} to {number(modelled['q95'], 3)}"
    )
    generation = (
        f"The generation time is {number(limits['generation_time'], 3)} years ({source}). The model's is the mean age "
        f"of unfished MMB, if crab recruit {options['lag']} years after mating (`--lag`)."
    )
    counting = f"Year 1 is {crab_year(years[0])}. Errors are those of Monte Carlo alone."
    if not limits["t_min"]:
        beyond = f"is not rebuilt in {len(years)} years. Tmin, if there is one, lies beyond: project more `--years`"
        return f"Even without fishing the stock {beyond}. {generation}"
    basis = "Tmin is at most ten years" if limits["t_min"] <= 10 else "it is Tmin plus one generation"
    return (
        f"Tmin, without any fishing, is year {limits['t_min']} ({crab_year(years[limits['t_min'] - 1])}). "
        f"Tmax is {limits['t_max']:.3g} years, since {basis}. {generation} {counting}"
    )


def rebuilding_rows(result: Result) -> Rows:
    """The chance at Tmax is that of the last whole year within it, if the projection goes so far."""
    limits, years = result["rebuilding"], result["years"]
    last = math.floor(limits["t_max"]) - 1 if limits["t_max"] and limits["t_max"] < len(years) + 1 else None
    header = ["alternative", "rebuilding_year", "years", "earliest", "latest", "time", "time_se"]
    rows: Rows = [[*header, "chance_at_t_max", "chance_at_t_max_se", "t_min", "generation_time", "t_max"]]
    for x in result["alternatives"]:
        time = x["rebuilding_time"]
        whole = [x["rebuilding_year"], *(time[name] for name in ("years", "earliest", "latest"))]
        at_t_max = [None if last is None else x[name][last] for name in ("p_rebuilt", "p_rebuilt_se")]
        limit = [limits[name] for name in ("t_min", "generation_time", "t_max")]
        rows.append([x["name"], *(n and str(n) for n in whole), time["time"], time["time_se"], *at_t_max, *limit])
    return rows


def coming_year_sentence(year: int, catch: float, source: str, units: Units) -> str:
    return (
        f"MMB in {crab_year(year)} by the catch that is taken, against the run's own Bmsy. The likely catch is "
        f"{amount(catch, units)} landed, {source}."
    )


def likely_sentence(coming: Result, units: Units) -> str:
    return coming_year_sentence(coming["year"], coming["likely_catch"], coming["likely_catch_from"], units)


def coming_year_rows(coming: Result, units: Units) -> Rows:
    rows: Rows = [["taken", "dead_catch", "retained", "f", *(f"mmb_{x}" for x in _SHOWN), "status", "p_overfished"]]
    for name, case in coming["at"].items():
        catches = [case[x]["median"] * units.factor for x in ("catch", "retained")]
        mmb = [case["mmb"][level] * units.factor for level in _SHOWN]
        rows.append(
            [_CATCHES[name], *catches, case["f"]["median"], *mmb, case["status"]["median"], case["p_overfished"]]
        )
    return rows


def projection_text(result: Result, units: Units) -> str:
    parts = [f"{projection_title(result, units)}\nBiomass is in {units.label}."]
    rows = alternative_rows if "alternatives" in result else projection_rows
    parts.append(columns(rows(result, units)))
    if "rebuilding" in result:
        parts += [rebuilding_sentence(result), columns([row[:-3] for row in rebuilding_rows(result)])]
    coming = result["coming_year"]
    return "\n\n".join([*parts, likely_sentence(coming, units), columns(coming_year_rows(coming, units))])
