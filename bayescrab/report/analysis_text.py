"""Projections, retrospectives, comparisons and calibrations as rows and sentences, for the terminal and the page."""

from collections.abc import Mapping
from typing import Any

from bayescrab.report.text import number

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
    parts = [
        _STRATEGIES[options["strategy"]].format(**options) + ("" if options["bycatch"] else ", without bycatch"),
        f"recruitment {source} {span('recruitment_years')}",
        f"M resampled from {span('mortality_years')}" if options["mortality_years"] else "the reference M",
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
        [*sentences, *result["approximations"], *([] if result["converged"] else ["THE RUN HAD NOT CONVERGED."])]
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


def retrospective_title(result: Result) -> str:
    options = result["options"]
    rho = ", ".join(
        f"{value:.3f} for {'MMB' if name == 'mmb' else name}" for name, value in result["mohns_rho"].items()
    )
    how = ("modes" if options["mode_only"] else "posterior medians") + (
        ", without each peel's last survey" if options["drop_last_survey"] else ""
    )
    return f"{options['peels']} peels ({how}). Mohn's rho is {rho}." + (
        "" if result["converged"] else " SOME FITS HAVE NOT CONVERGED."
    )


def retrospective_rows(result: Result) -> list[list[Any]]:
    names, errors = ("mmb", "bmsy", "status", "ofl"), list(result["mohns_rho"])
    rows: list[list[Any]] = [["last_year", *names, *(f"{name}_error" for name in errors), "converged"]]
    for fit in (result["full"], *result["peels"]):
        own = [fit.get("relative_error", {}).get(name) for name in errors]
        rows.append([fit["last_year"], *(fit["quantities"][name] for name in names), *own, fit["converged"]])
    return rows


def comparison_rows(result: Result) -> list[list[Any]]:
    rows: list[list[Any]] = [
        [
            "run",
            "units",
            "mmb",
            "bmsy",
            "status",
            "ofl",
            "ofl_q05",
            "ofl_q95",
            "abc",
            "converged",
            "elpd_difference",
            "se",
            "high_pareto_k",
        ]
    ]
    for run in result["runs"]:
        found, loo = run["quantities"], run["loo"] or {}
        medians = [found[name]["median"] for name in ("mmb", "bmsy", "status", "ofl")]
        gains = [loo.get(name) for name in ("difference", "difference_se", "high_pareto_k")]
        rows.append(
            [
                run["name"],
                run["units"],
                *medians,
                found["ofl"]["q05"],
                found["ofl"]["q95"],
                run["abc"]["abc"],
                run["converged"],
                *gains,
            ]
        )
    if pooled := result.get("pooled"):
        label = f"pooled ({', '.join(number(weight, 3) for weight in pooled['weights'])})"
        ofl = [pooled["ofl"][level] for level in ("median", "q05", "q95")]
        rows.append(
            [label, rows[1][1], None, None, None, *ofl, pooled["abc"]["abc"], result["converged"], None, None, None]
        )
    return rows


def calibration_rows(result: Result) -> list[list[Any]]:
    rows = [
        [name, test.get("observed"), test.get("expected"), test["p_value"]] for name, test in result["tests"].items()
    ]
    return [["test", "observed", "expected", "p-value"], *rows]
