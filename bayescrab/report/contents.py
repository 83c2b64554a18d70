"""The figures and tables of a run's report, in order, with their captions."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from bayescrab import checks
from bayescrab.report import advice_figures, fit_figures, population_figures, tables
from bayescrab.report.items import Item
from bayescrab.report.text import number
from bayescrab.run import Run, target_of
from bayescrab.stock import SizeStock
from bayescrab.stock.stock import TONNES_PER_UNIT

BANDS = "Bands hold 50% and 90% of the posterior."
BARS = "Points are observations; bars hold 50% and 90% of the simulated data."


def contents(run: Run) -> Iterator[Item]:
    unit, every, section = run.stock.units, target_of(run).equations.series, "Status and advice"

    def figure(name: str, caption: str, make: Callable[..., Any], *arguments: Any) -> Item:
        return Item(section, name, caption, partial(make, run, *arguments))

    def table(name: str, caption: str, make: Callable[..., Any], *arguments: Any, display: str = "open") -> Item:
        return Item(section, name, caption, partial(make, run, *arguments), True, display)

    for shown, ending in (
        zip(tables.REPORT_UNITS, ("_kt", "_million_lb"), strict=True) if unit in TONNES_PER_UNIT else [(unit, "")]
    ):
        yield table(
            f"status{ending}",
            f"Status and catch specifications ({shown}): this run's medians. Total catch is dead catch. "
            "Earlier TACs and OFLs are not inputs, so they are not shown.",
            tables.status,
            shown,
        )
        yield table(f"ofl_basis{ending}", f"Basis for the OFL ({shown}; rates per year).", tables.ofl_basis, shown)
    yield table("quantities", "Management quantities. q05 and q95 bound the 90% interval.", tables.quantities)
    yield figure("ofl", "The posterior of the OFL, with the ABCs.", advice_figures.ofl)
    yield figure(
        "buffer",
        "The buffer that each P* gives. sigma_b is added uncertainty, on the log scale, that the model does not see.",
        advice_figures.buffer,
    )
    yield table(
        "buffer", f"The maximum ABC ({unit}) and its buffer, by sigma_b and P*.", tables.buffer_table, display="folded"
    )
    yield figure("mmb", f"Mature male biomass with Bmsy and MSST. {BANDS}", advice_figures.mmb)
    yield figure(
        "control_rule",
        "Directed F against MMB (yearly medians), with the control rule at the median Bmsy and Fmsy.",
        advice_figures.control_rule,
    )
    yield table("by_year", f"Results by year (MMB in {unit}).", tables.by_year, display="folded")
    if isinstance(run.stock, SizeStock):
        section = "Population"
        yield figure(
            "recruitment",
            f"Recruits of all modelled sexes, by the year that produces them. {BANDS}",
            population_figures.recruitment,
        )
        yield figure(
            "natural_mortality", "Natural mortality, averaged over size classes.", population_figures.natural_mortality
        )
        yield figure("selectivity", "Selectivity and retention.", population_figures.selectivity)
        yield figure(
            "growth",
            "Molting and growth. The increment falls to zero in the last class, which crab cannot leave.",
            population_figures.growth,
        )
    section = "Fit to the data"
    yield figure("data_coverage", "The years that each series covers.", fit_figures.coverage)
    yield table(
        "checks",
        "Predictive checks. A flagged series has a p-value under 0.01: the model cannot produce data like it. "
        "A catch with its own F in each year is nearly always covered.",
        tables.checks,
    )
    for kind, words in (("index", "Indices"), ("catch", "Catches"), ("growth", "Molt increments")):
        if any(series.kind == kind for series in every):
            yield figure(f"fit_{kind}", f"{words}. {BARS}", fit_figures.fits, kind)
    for series in (series for series in every if series.kind == "composition"):
        caption = (
            f"Size composition {series.name}: shares over all years and mean size (points are observed), "
            "and residuals (blue: more crab seen than predicted)."
        )
        yield figure(series.variable.replace(".", "_"), caption, fit_figures.composition, series.variable)
    yield figure(
        "pit",
        "Where observations fall among their simulated values. A flat histogram is a calibrated fit; "
        "a U is overconfidence, and a hump the reverse.",
        fit_figures.pit_residuals,
    )
    yield table(
        "loo",
        "PSIS leave-one-out by series. Where any Pareto k is high, the estimate is not reliable.",
        checks.loo_by_series,
    )
    yield table("residuals", "Every observation with its prediction and residuals.", checks.residuals, display="file")
    section = "Convergence"
    yield figure("traces", "Traces, and ranks by chain. Chains that agree have flat ranks.", advice_figures.traces)
    yield figure("ofl_by_chain", "The OFL in each chain.", advice_figures.ofl_by_chain)
    if len(run.summary["modes"]) > 1:
        yield table(
            "modes",
            f"Modes that chains do not cross between, with their posterior weights (OFL and Bmsy in {unit}).",
            tables.modes,
        )
    section = "Priors"
    priors = run.summary["priors"]
    effect = (
        f"The OFL at the mode is {number(priors['at_mode'])} {unit} with them and "
        f"{number(priors['at_mode_as_given'])} without."
    )
    yield table(
        "added_priors",
        f"Priors added to the assessment's own. {effect if priors['added'] else 'There are none.'}",
        tables.added_priors,
    )
    yield figure(
        "prior_and_posterior",
        "Prior and posterior, each scaled to its peak, for the single parameters that the data narrow least.",
        fit_figures.prior_and_posterior,
    )
    yield table("parameters", "Prior and posterior of every parameter.", checks.prior_and_posterior, display="file")
    if any(series.kind == "index" for series in every):
        yield figure("prior_predictive", f"Indices simulated from the prior alone. {BARS}", fit_figures.prior_fits)
    section = "Repeating this run"
    yield table(
        "provenance",
        "The folder stock beside this page holds the inputs. Run it with these settings and versions.",
        tables.provenance,
    )
