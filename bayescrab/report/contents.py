"""The figures and tables of a run's report, in order, with their captions."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from bayescrab import checks
from bayescrab.checks import effects
from bayescrab.checks.parameters import chain_statistics
from bayescrab.checks.prior import has_prior
from bayescrab.report import outlook
from bayescrab.report.figures import (
    advice_figures,
    composition_figures,
    count_figures,
    effect_figures,
    fit_figures,
    history_figures,
    population_figures,
)
from bayescrab.report.items import FIT, Item
from bayescrab.report.tables import advice_tables, as_given_table, history_tables, population_tables, safe_tables
from bayescrab.report.text.names import in_words
from bayescrab.report.text.run_text import amount
from bayescrab.report.units import Units, units_for
from bayescrab.run.record import Run, target_of
from bayescrab.stock import SizeStock
from bayescrab.stock.stock import TONNES_PER_UNIT
from bayescrab.stock.validation.links import links

BANDS = "Bands hold 50% and 90% of the posterior."
BARS = "Points are observations; bars hold 50% and 90% of the simulated data."
SAFE_UNITS = {"_kt": "kt", "_million_lb": "million lb"}  # by the ending of a table's name
_COUNTED = {
    "tagging": ("Tag recaptures", count_figures.tagging),
    "maturity": ("Maturity ogives", count_figures.maturity),
}


class Section:
    """Makes the items of one section. Each is made by a function of the run and of any further arguments."""

    def __init__(self, title: str, run: Run) -> None:
        self.title, self.run = title, run

    def figure(self, name: str, caption: str, make: Callable[..., Any], *arguments: Any) -> Item:
        return Item(self.title, name, caption, partial(make, self.run, *arguments))

    def table(self, name: str, caption: str, make: Callable[..., Any], *arguments: Any, display: str = "open") -> Item:
        is_unit_free = not any(isinstance(argument, Units) for argument in arguments)
        return Item(self.title, name, caption, partial(make, self.run, *arguments), True, display, None, is_unit_free)


def _safe_tables(section: Section, units: Units) -> Iterator[Item]:
    """In the report's unit, which the page shows, and as files in the two of a SAFE report."""
    yield section.table(
        "status",
        f"Status and catch specifications ({units.label}). Past rows are as specifications.csv gives them. This "
        "run's medians fill the completed year's MSST and MMB, and the coming year. Where catches are not given, "
        "retained catch is from the data, and total (dead) catch is the model's.",
        safe_tables.status,
        units,
    )
    caption = f"Basis for the OFL ({units.label}; rates per year). Current MMB is projected."
    yield section.table("ofl_basis", caption, safe_tables.ofl_basis, units)
    for ending, name in SAFE_UNITS.items() if section.run.stock.units in TONNES_PER_UNIT else ():
        shown = units_for(section.run.stock.units, name)
        caption = f"Status and catch specifications in {shown.label}."
        yield section.table(f"status{ending}", caption, safe_tables.status, shown, display="file")
        caption = f"Basis for the OFL in {shown.label}."
        yield section.table(f"ofl_basis{ending}", caption, safe_tables.ofl_basis, shown, display="file")


def _advice(run: Run, units: Units) -> Iterator[Item]:
    section = Section("OFL and status", run)
    yield section.figure("ofl", "The posterior of the OFL, with the ABCs.", advice_figures.ofl, units)
    yield section.figure("mmb", f"Mature male biomass with Bmsy and MSST. {BANDS}", advice_figures.mmb, units)
    yield from _safe_tables(section, units)
    caption = "Management quantities. 5% and 95% bound the 90% interval."
    yield section.table("quantities", caption, advice_tables.quantities, units)
    if "as_given" in run.summary:
        yield section.table("as_given", as_given_table.CAPTION, as_given_table.as_given, units)
    yield section.figure(
        "control_rule",
        "Directed F against MMB (yearly medians), with the control rule at the median Bmsy and Fmsy.",
        advice_figures.control_rule,
        units,
    )
    if history_figures.has_past_mmb(run):
        yield section.figure("past_mmb", history_figures.past_mmb_caption(run), history_figures.past_mmb, units)
    yield section.table(
        "by_year", f"Results by year (MMB in {units.label}).", advice_tables.by_year, units, display="folded"
    )


def _buffer(run: Run, units: Units) -> Iterator[Item]:
    section = Section("ABC and buffer", run)
    yield section.table(
        "p_star",
        "The P* that the buffer in use implies, and the buffer that the chosen P* needs, under each view of the true "
        "OFL. Buffers are shares of this run's median OFL. `retro`, and `report` with --history or "
        "--state-space-run, add rows. Correcting for rho divides the OFL by 1 + rho.",
        advice_tables.p_star,
        units,
    )
    yield section.figure(
        "buffer",
        "The buffer that each P* gives. sigma_b is added uncertainty, on the log scale, that the model does not see.",
        advice_figures.buffer,
        units,
    )
    caption = f"The maximum ABC ({units.label}) and its buffer, by sigma_b and P*."
    yield section.table("buffer", caption, advice_tables.buffer_table, units, display="folded")
    if history_tables.past_buffers(run):
        caption = (
            "The history of buffers, 1 - ABC / OFL. Past ones are from specifications.csv, and carry its rounding. "
            "The last is this run's."
        )
        yield section.table("buffer_history", caption, history_tables.buffer_history, units)


def _population(run: Run) -> Iterator[Item]:
    section = Section("Population", run)
    caption = f"Recruits of all modelled sexes, by the year that produces them. {BANDS}"
    yield section.figure("recruitment", caption, population_figures.recruitment)
    caption = "Median numbers by size at the start of each year."
    yield section.figure("numbers_at_size", caption, population_figures.numbers_at_size)
    caption = "Numbers by size and year, with their 90% intervals."
    yield section.table("numbers_at_size", caption, population_tables.numbers_at_size, display="file")
    if population_tables.size_model(run).processes.fished:
        caption = "Fully selected F by fleet, before any discards survive. Bands hold 90% of the posterior."
        yield section.figure("f_by_fleet", caption, population_figures.f_by_fleet)
        yield section.table(
            "f_by_fleet", "Fully selected F by fleet, sex and year.", population_tables.f_by_fleet, display="file"
        )
    caption = "Natural mortality, averaged over size classes."
    yield section.figure("natural_mortality", caption, population_figures.natural_mortality)
    yield section.figure("selectivity", "Selectivity and retention.", population_figures.selectivity)
    caption = "Molting and growth. The increment falls to zero in the last class, which crab cannot leave."
    yield section.figure("growth", caption, population_figures.growth)


def _processes(run: Run) -> Iterator[Item]:
    section = Section("Variances and covariates", run)
    if target_of(run).scales:
        yield section.table("variances", "The SDs, correlations and added CVs that were estimated.", effects.variances)
    if any(links(run.stock)):
        yield section.table(
            "covariate_effects",
            "Each link's coefficients, per SD of its covariate. What is explained is the share of the parameter's "
            "yearly variation that its links explain; the rest is in its deviations.",
            checks.covariate_effects,
        )
        yield section.figure(
            "covariates",
            f"Each link's effect, and the fitted yearly rate with its 90% interval, against the covariate. {BANDS} "
            "An open point is a year whose covariate was estimated.",
            effect_figures.covariates,
        )
    if run.summary.get("model", {}).get("variables"):
        caption = "The variables that the user's PyMC model adds."
        yield section.table("user_variables", caption, effects.user_variables, display="folded")


def _compositions(section: Section) -> Iterator[Item]:
    every = [series for series in target_of(section.run).equations.series if series.kind == "composition"]
    for series in every:
        name = series.variable.replace(".", "_")
        caption = (
            f"{in_words(series.variable)}: shares over all years and mean size (points are observed), "
            "and residuals (filled where more crab were seen than predicted)."
        )
        yield section.figure(name, caption, composition_figures.composition, series.variable)
        caption = f"{in_words(series.variable)}, year by year. Bars are observed, and lines the mean prediction."
        yield section.figure(f"yearly_{name}", caption, composition_figures.composition_by_year, series.variable)
    if every:
        yield section.figure(
            "osa_qq",
            "One-step-ahead residuals of the compositions against a standard normal. Under the model they follow the "
            "line, and their SD (SDNR) is in the range given 95 times in 100.",
            composition_figures.osa_quantiles,
        )
        caption = "Those residuals. Under the model their mean, and the correlation of neighbouring bins, are near 0."
        yield section.table("osa", caption, checks.osa_statistics)
        caption = "Every bin of every composition, with its prediction and residuals."
        yield section.table("composition_fits", caption, population_tables.composition_fits, display="file")


def _fit(run: Run, units: Units) -> Iterator[Item]:
    section, kinds = Section(FIT, run), {series.kind for series in target_of(run).equations.series}
    yield section.figure("data_coverage", "The years that each series covers.", fit_figures.coverage)
    yield section.table(
        "checks",
        "Predictive checks. A series fails with a p-value under 0.01: the model cannot produce data like it. "
        "A catch with its own F in each year is nearly always inside its intervals. SDNR is the SD of the normalised "
        "residuals, and MAR their median absolute value.",
        advice_tables.checks,
    )
    for kind, words in (("index", "Indices"), ("catch", "Catches"), ("growth", "Molt increments")):
        if kind in kinds:
            yield section.figure(f"fit_{kind}", f"{words}. {BARS}", fit_figures.fits, units, kind)
    yield from _compositions(section)
    for series in target_of(run).equations.series:
        if series.kind in _COUNTED:
            words, make = _COUNTED[series.kind]
            yield section.figure(
                f"fit_{series.kind}_{series.name}", f"{words}, {in_words(series.name)}. {BARS}", make, series.variable
            )
    yield section.figure(
        "pit",
        "Where observations fall among their simulated values. A flat histogram is a calibrated fit; "
        "a U is overconfidence, and a hump the reverse.",
        fit_figures.pit_residuals,
    )
    caption = (
        "Leave-one-out by series (PSIS). ELPD is the expected log predictive density. Where any Pareto k is high, it "
        "is not reliable."
    )
    yield section.table("loo", caption, checks.loo_by_series)
    caption = "Every observation with its prediction and residuals."
    yield section.table("residuals", caption, advice_tables.residuals, units, display="file")


def _convergence(run: Run, units: Units) -> Iterator[Item]:
    section = Section("Convergence", run)
    caption = "Traces, and ranks by chain. Chains that agree have flat ranks."
    yield section.figure("traces", caption, advice_figures.traces, units)
    yield section.figure("ofl_by_chain", "The OFL in each chain.", advice_figures.ofl_by_chain, units)
    yield section.table(
        "chains",
        "The sampler in each chain. An E-BFMI under 0.3 means that it explores the tails slowly, and a tree depth of "
        "10 that its paths were cut short.",
        chain_statistics,
    )
    if len(run.summary["modes"]) > 1:
        caption = "Modes that chains do not cross between, with their posterior weights."
        yield section.table("modes", caption, advice_tables.modes, units)
    caption = "The strongest posterior correlations. The data tell the two of a pair apart poorly."
    yield section.table("correlations", caption, checks.correlations)


def _priors(run: Run, units: Units) -> Iterator[Item]:
    section, priors = Section("Priors", run), run.summary["priors"]
    effect = "There are none."
    if priors["added"]:
        with_them, without = (amount(priors[name], units) for name in ("at_mode", "at_mode_as_given"))
        effect = f"The OFL at the mode is {with_them} with them and {without} without."
    yield section.table("added_priors", f"Priors added to the assessment's own. {effect}", advice_tables.added_priors)
    if has_prior(run):
        yield section.figure(
            "prior_and_posterior",
            "Prior and posterior on the scale of estimation, each scaled to its peak, for the single parameters that "
            "the data narrow least.",
            fit_figures.prior_and_posterior,
        )
    caption = "Prior, posterior, R-hat, and bulk and tail ESS of every parameter, on the scale of estimation."
    yield section.table("parameters", caption, checks.prior_and_posterior, display="file")
    if has_prior(run) and any(series.kind == "index" for series in target_of(run).equations.series):
        caption = f"Indices simulated from the prior alone. {BARS}"
        yield section.figure("prior_predictive", caption, fit_figures.prior_fits, units)


def contents(run: Run, units: Units) -> Iterator[Item]:
    yield from _advice(run, units)
    yield from _buffer(run, units)
    yield from outlook.catch_items(run, units)
    if isinstance(run.stock, SizeStock):
        yield from _population(run)
        yield from outlook.population_items(run, units)
    yield from _processes(run)
    yield from _fit(run, units)
    yield from _convergence(run, units)
    yield from _priors(run, units)
    yield Section("Repeating this run", run).table(
        "provenance",
        "The folder `stock` beside this page holds the inputs. Run it with these settings and versions.",
        advice_tables.provenance,
    )
