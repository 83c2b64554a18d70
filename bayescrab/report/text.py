"""Results in words and plain columns, for the terminal."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from bayescrab.stock import Stock

if TYPE_CHECKING:
    from bayescrab.run import Run

LABELS = {
    "mmb": "MMB",
    "bmsy": "Bmsy",
    "msst": "MSST",
    "status": "Status (MMB / Bmsy)",
    "fmsy": "Fmsy",
    "fofl": "F_OFL",
    "ofl": "OFL",
    "ofl_retained": "OFL, retained part",
    "ofl_tier4": "OFL under Tier 4",
}


def number(value: Any, digits: int = 4) -> str:
    """Significant digits, without an exponent where the size is ordinary."""
    if value is None or (isinstance(value, float) and not math.isfinite(value)):
        return "-"
    if not isinstance(value, float):
        return str(value)
    if value == 0 or not 1e-4 <= abs(value) < 1e12:
        return f"{value:.2g}"
    return f"{value:,.{max(0, digits - (abs(value) < 1) - 1 - math.floor(math.log10(abs(value))))}f}"


def chance(share: float) -> str:
    return "under 0.1%" if share < 0.001 else "over 99.9%" if share > 0.999 else f"{share:.1%}"


def crab_year(year: int) -> str:
    return f"{year}/{(year + 1) % 100:02d}"


def unit_of(name: str, stock: Stock) -> str:
    return "" if name == "status" else "per year" if name in ("fmsy", "fofl") else stock.units


def label_of(name: str, stock: Stock) -> str:
    unit = unit_of(name, stock)
    tier5 = name == "ofl" and getattr(stock.management, "tier5", None)
    return LABELS[name] + (", Tier 5" if tier5 else "") + (f" ({unit})" if unit else "")


def title(stock: Stock) -> str:
    return (stock.title or stock.name) + (f", scenario {stock.scenario}" if stock.scenario else "")


def columns(rows: Sequence[Sequence[Any]]) -> str:
    """The first column is aligned left, and the others right."""
    cells = [[number(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    lines = (
        "  ".join(x.rjust(w) if k else x.ljust(w) for k, (x, w) in enumerate(zip(row, widths, strict=True)))
        for row in cells
    )
    return "\n".join("  " + line.rstrip() for line in lines)


def verdict(run: "Run") -> str:
    found = run.summary["diagnostics"]
    if not run.converged:
        return f"NOT CONVERGED: {'; '.join(run.summary['faults'])}. Do not use these figures for advice."
    return (
        f"Converged: {found['chains']} chains, {found['draws']:,} draws, R-hat at most {found['max_r_hat']:.3f}, "
        f"ESS at least {found['min_ess_bulk']:,.0f}, {found['divergences']} divergent."
    )


def advice_lines(run: "Run") -> list[str]:
    summary, unit = run.summary, run.stock.units
    abc, chances, priors = summary["abc"], summary["probabilities"], summary["priors"]
    limit = "the maximum ABC" if abc["abc"] >= abc["max_abc"] > 0 else f"the median OFL less {100 * abc['buffer']:.3g}%"
    lines = [
        f"ABC: {number(abc['abc'])} {unit}, {limit}. "
        f"The chance that it exceeds the true OFL is {chance(abc['implied_p_star'])}.",
        f"Maximum ABC: {number(abc['max_abc'])} {unit} at P* = {abc['p_star']:g} and sigma_b = {abc['sigma_b']:g}, "
        f"a buffer of {abc['p_star_buffer']:.1%}.",
        f"The chance that MMB in {crab_year(summary['year'])} is below MSST (overfished) is "
        f"{chance(chances['overfished'])}; "
        f"that the rule closes the directed fishery, {chance(chances['closure'])}.",
    ]
    if "ofl_tier4" in summary["quantities"]:
        lines.append("The Tier 5 OFL is a mean catch and has no distribution, so only sigma_b gives P* an effect.")
    if chances["spr_target_unreachable"]:
        lines.append(
            f"In {chance(chances['spr_target_unreachable'])} of draws no F reaches the SPR target, "
            "and Fmsy is at its cap."
        )
    for k, mode in enumerate(summary["modes"] if len(summary["modes"]) > 1 else (), 1):
        weight = f"{mode['weight']:.3g} (SE {mode['weight_se']:.1g})"
        lines.append(
            f"Mode {k}: weight {weight}, "
            f"OFL {number(mode['ofl']['median'])} {unit}{'' if mode['pooled'] else ', too light to pool'}."
        )
    if priors["added"]:
        names = ", ".join(prior["name"] for prior in priors["added"])
        lines.append(
            f"Added priors ({names}) move the {LABELS[priors['quantity']]} at the mode by {priors['shift']:+z.1%}."
        )
    return lines


def run_text(run: "Run") -> str:
    rows: list[list[Any]] = [["", "median", "90% interval"]]
    for name, x in run.summary["quantities"].items():
        rows.append(
            [label_of(name, run.stock), x["median"], f"{number(x['q05'])} to {number(x['q95'])}" if x["sd"] else ""]
        )
    heading = f"{title(run.stock)}: advice for {crab_year(run.summary['year'])}"
    return "\n\n".join([heading, columns(rows), "\n".join(advice_lines(run)), verdict(run)])
