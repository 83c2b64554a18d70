"""Projections as rows and sentences, for the terminal and the page."""

from collections.abc import Mapping
from typing import Any

type Result = Mapping[str, Any]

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


def projection_title(result: Result) -> str:
    options = result["options"]

    def span(name: str) -> str:
        return "{}-{}".format(*options[name])

    form = options["recruitment"]
    source = "resampled from" if form == "resample" else f"by a {form.title()} curve of"
    assumptions = result.get("assumptions", [])
    usual_m = "the modelled M" if any(sentence.startswith("M ") for sentence in assumptions) else "the reference M"
    parts = [
        _STRATEGIES[options["strategy"]].format(**options) + ("" if options["bycatch"] else ", without bycatch"),
        "recruitment by its process" if form == "process" else f"recruitment {source} {span('recruitment_years')}",
        f"M resampled from {span('mortality_years')}" if options["mortality_years"] else usual_m,
        *([f"Bmsy from {span('bmsy_years')}"] if options["bmsy_years"] else []),
    ]
    year = result["rebuilding_year"]
    outcome = (
        f"Rebuilding year: {year}, the first" if year else f"Not rebuilt by {result['years'][-1]}: there is no year"
    )
    start = "the mode" if options["from_mode"] else f"{result['draws']:,} draws"
    sentences = [
        f"Projection of {start} under {'; '.join(parts)}.",
        f"{outcome} with an even chance of MMB at or above Bmsy.",
    ]
    return " ".join(
        [
            *sentences,
            *assumptions,
            *result["approximations"],
            *([] if result["converged"] else ["THE RUN HAD NOT CONVERGED."]),
        ]
    )


def projection_rows(result: Result) -> list[list[Any]]:
    columns = {"year": result["years"]}
    for name in ("mmb", "catch"):
        columns |= {f"{name}_{level}": result[name][level] for level in ("median", "q05", "q95")}
    columns |= {
        "f_median": result["f"]["median"],
        "p_overfished": result["p_overfished"],
        "p_rebuilt": result["p_rebuilt"],
    }
    return [list(columns), *map(list, zip(*columns.values(), strict=True))]
