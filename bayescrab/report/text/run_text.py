"""Results in words and plain columns, for the terminal."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

from bayescrab import conveniences
from bayescrab.report.text.mortality_text import as_given_rows, mortality_lines
from bayescrab.report.text.search_text import evidence_lines, minima_lines, prior_lines
from bayescrab.report.units import Units, chosen_units, units_for
from bayescrab.run.earlier_rule import earlier_rule_warnings
from bayescrab.stock import Stock
from bayescrab.stock.settings.management import Management
from bayescrab.stock.validation.links import links

if TYPE_CHECKING:
    from bayescrab.run.record import Run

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
    "ofl_baranov": "OFL as a Baranov catch",
    "ofl_flat": "OFL at a flat F",
    "ofl_flat_baranov": "OFL as a Baranov catch at a flat F",
}
_RATES = ("fmsy", "fofl")
BARELY_REACHABLE = 5.0  # an F that takes over 99% of the fully selected crab in a year


def number(value: Any, digits: int = 4) -> str:
    """Significant digits, without an exponent where the size is ordinary."""
    if value is None or (isinstance(value, float) and not math.isfinite(value)):
        return "-"
    if not isinstance(value, float):
        return str(value)
    if value == 0 or not 1e-4 <= abs(value) < 1e12:
        return f"{value:.2g}"
    return f"{value:,.{max(0, digits - (abs(value) < 1) - 1 - math.floor(math.log10(abs(value))))}f}"


def amount(biomass: float, units: Units) -> str:
    """A biomass in the stock's unit, as it reads in a sentence."""
    return f"{number(biomass * units.factor)} {units.label.replace('1,000 t', 'thousand t')}"


def chance(share: float) -> str:
    return "under 0.1%" if share < 0.001 else "over 99.9%" if share > 0.999 else f"{share:.1%}"


def crab_year(year: int) -> str:
    return f"{year}/{(year + 1) % 100:02d}"


def unit_of(name: str, stock: Stock, units: Units | None = None) -> str:
    return "" if name == "status" else "per year" if name in _RATES else units.label if units else stock.units


def label_of(name: str, stock: Stock, units: Units | None = None) -> str:
    unit = unit_of(name, stock, units)
    tier5 = name == "ofl" and getattr(stock.management, "tier5", None)
    return LABELS[name] + (", Tier 5" if tier5 else "") + (f" ({unit})" if unit else "")


def quantities_in(run: "Run", units: Units) -> dict[str, dict[str, float]]:
    """The summary's quantities, with biomass and catch in these units."""
    result = {}
    for name, spread in run.summary["quantities"].items():
        factor = 1.0 if name in ("status", *_RATES) else units.factor
        result[name] = spread | {level: spread[level] * factor for level in ("mean", "sd", "q05", "median", "q95")}
    return result


def interval(spread: Mapping[str, float]) -> str:
    return f"{number(spread['q05'])} to {number(spread['q95'])}"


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
    return " ".join([_convergence(run), *evidence_lines(run.summary)])


def _convergence(run: "Run") -> str:
    diagnostics = run.summary["diagnostics"]
    if not run.converged:
        return f"NOT CONVERGED: {'; '.join(run.summary['faults'])}. Do not use these figures for advice."
    return (
        f"Converged: {diagnostics['chains']} chains, {diagnostics['draws']:,} draws, "
        f"R-hat at most {diagnostics['max_r_hat']:.3f}, ESS at least {diagnostics['min_ess_bulk']:,.0f}, "
        f"{diagnostics['divergences']} divergent."
    )


def _retrospective_line(retrospective: Mapping[str, Any] | None) -> str:
    if retrospective is None:
        return "No retrospective has tested the intervals against hindsight: `bayescrab retro RUN` does."
    rho = "undefined" if retrospective["mohns_rho"] is None else f"{retrospective['mohns_rho']:+z.2f}"
    line = f"Retrospective of {retrospective['peels']} peels: Mohn's rho for MMB is {rho}"
    if coverage := retrospective["coverage"]:
        line += (
            f"; the 90% interval for a peel's last MMB holds the later estimate {coverage['held']} times in "
            f"{coverage['peels']}"
        )
    if (advice := retrospective.get("ofl")) and advice["coverage"]:
        line += (
            f", and that for its OFL {advice['coverage']['held']} times; a right model would hold about "
            f"{retrospective['expected_held']:.1f} and {advice['expected_held']:.1f}"
        )
    return line + ("." if retrospective["converged"] else ". SOME OF ITS FITS HAVE NOT CONVERGED.")


def trust_lines(run: "Run") -> list[str]:
    """What convergence does not say: how the model fares against its data, and against hindsight."""
    trust = run.summary["trust"]
    warnings = [*earlier_rule_warnings(run.stock, run.summary), *trust["warnings"]]
    failed, checked = trust["failed_series"], trust["series_checked"]
    fit = f"No series fails its predictive check ({checked} checked)."
    if failed:
        fit = (
            f"Series that FAIL their predictive checks ({len(failed)} of {checked}): {', '.join(failed)}. "
            "The model cannot produce data like these, so its intervals may be too narrow."
        )
    return [fit, _retrospective_line(trust["retrospective"]), *(f"Warning: {x}" for x in warnings)]


def barely_reachable(spr: float, f: float) -> str:
    """For a median F at the SPR target of over BARELY_REACHABLE."""
    return (
        f"F{100 * spr:g}% is barely reachable: it takes an F of {number(f, 3)} a year, which catches nearly every crab "
        "that the fishery fully selects. Most MMB is in crab that it does not select, so this F says little."
    )


def _status_lines(run: "Run", units: Units) -> Iterator[str]:
    summary, chances = run.summary, run.summary["probabilities"]
    completed, coming = crab_year(summary["year"] - 1), crab_year(summary["year"])
    when = "after the OFL is taken" if run.stock.is_status_after_fishing else "before fishing"
    yield (
        f"Given the model, the chance that the stock is overfished (MMB below MSST in the completed year, {completed}) "
        f"is {chance(chances['overfished_last_year'])}. For the coming year, {coming}, {when}, it is "
        f"{chance(chances['overfished'])}."
    )
    if last := summary["overfishing"]:
        catch, ofl = (amount(last[name], units) for name in ("catch", "ofl"))
        yield (
            f"Overfishing {'OCCURRED' if last['exceeded'] else 'did not occur'} in {completed}: the "
            f"{'estimated ' * (last['catch_from'] == 'model')}dead catch, {catch}, "
            f"{'exceeded' if last['exceeded'] else 'did not exceed'} that year's OFL, {ofl}."
        )
    else:
        yield f"Overfishing in {completed} is not judged: specifications.csv would give that year's OFL and catch."
    yield f"Given the model, the chance that the rule closes the directed fishery is {chance(chances['closure'])}."
    if chances["fishing_below_beta"] >= 0.001:
        yield (
            f"In {chance(chances['fishing_below_beta'])} of draws F_OFL is above zero at a status under beta "
            f"({run.stock.management.beta:g}): closure is judged on the MMB without directed fishing."
        )


def _model_lines(run: "Run", units: Units) -> Iterator[str]:
    summary, settings = run.summary, run.stock.management
    unreachable, fmsy = summary["probabilities"]["spr_target_unreachable"], summary["quantities"]["fmsy"]["median"]
    if "ofl_tier4" in summary["quantities"]:
        yield "The Tier 5 OFL is a mean catch and has no distribution, so only sigma_b gives P* an effect."
    if isinstance(settings, Management) and settings.tier == 3 and fmsy > BARELY_REACHABLE and unreachable < 0.5:
        yield barely_reachable(settings.spr_target, fmsy)
    if unreachable:
        yield f"In {chance(unreachable)} of draws no F reaches the SPR target, and Fmsy is at its cap."
    for k, mode in enumerate(summary["modes"] if len(summary["modes"]) > 1 else (), 1):
        ofl = amount(mode["ofl"]["median"], units)
        weight = f"{mode['weight']:.3g} (SE {mode['weight_se']:.1g})"
        yield f"Mode {k}: weight {weight}, OFL {ofl}{'' if mode['pooled'] else ', too light to pool'}."
    yield from minima_lines(summary, partial(amount, units=units))
    priors = summary["priors"]
    if priors["added"]:
        names = ", ".join(prior["name"] for prior in priors["added"])
        yield f"Added priors ({names}) move the {LABELS[priors['quantity']]} at the mode by {priors['shift']:+z.1%}."
    yield from prior_lines(summary, partial(amount, units=units), getattr(run.stock, "conventions", ()))


def _assumption_lines(run: "Run") -> Iterator[str]:
    """What the reference points take of rates that vary from year to year, and where the model is a user's."""
    stock, model = run.stock, run.summary.get("model")
    if model:
        parts = {
            "replaces": model["replaced"],
            "adds the data": model["observed"],
            "adds the potentials": model["potentials"],
        }
        changes = [f"{verb} {', '.join(names)}" for verb, names in parts.items() if names] or ["adds variables"]
        yield f"This run is of a user's PyMC model, which {' and '.join(changes)}. It cannot be refitted without it."
    yield from mortality_lines(stock, run.summary.get("mortality", {}))
    if any(path[0] != "natural_mortality" for path, _ in links(stock)):
        yield "Reference points take each linked rate but M as fitted, with its covariates, in the years they average."


def advice_lines(run: "Run", units: Units) -> list[str]:
    abc = run.summary["abc"]
    limit = "the maximum ABC" if abc["abc"] >= abc["max_abc"] > 0 else f"the median OFL less {100 * abc['buffer']:.3g}%"
    given = "the model and sigma_b" if abc["sigma_b"] else "the model"
    return [
        f"ABC: {amount(abc['abc'], units)}, {limit}. "
        f"Given {given}, the chance that it exceeds the true OFL is {chance(abc['implied_p_star'])}.",
        f"Maximum ABC: {amount(abc['max_abc'], units)} at P* = {abc['p_star']:g} and "
        f"sigma_b = {abc['sigma_b']:.3g}, a buffer of {abc['p_star_buffer']:z.1%}.",
        *([conveniences.tac_sentence(run.summary["tac"], units)] if "tac" in run.summary else []),
        *_status_lines(run, units),
        *_assumption_lines(run),
        *_model_lines(run, units),
    ]


def run_text(run: "Run") -> str:
    run = conveniences.with_trust(run)
    units = units_for(run.stock.units, chosen_units(run.summary))
    rows: list[list[Any]] = [["", "median", "90% interval"]]
    for name, spread in quantities_in(run, units).items():
        rows.append([label_of(name, run.stock, units), spread["median"], interval(spread) if spread["sd"] else ""])
    heading = f"{title(run.stock)}: advice for {crab_year(run.summary['year'])}"
    judgement = "\n".join([verdict(run), *trust_lines(run)])
    tables = [rows]
    if "as_given" in run.summary:
        medians = {name: spread["median"] for name, spread in run.summary["quantities"].items()}
        tables.append(as_given_rows(run.summary, medians, units.label, units.factor))
    return "\n\n".join([heading, *map(columns, tables), "\n".join(advice_lines(run, units)), judgement])
