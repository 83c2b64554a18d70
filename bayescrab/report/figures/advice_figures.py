"""Figures of the advice and of convergence."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from bayescrab.engine.program import Floats
from bayescrab.management.control_rule import share_of_fmsy
from bayescrab.management.quantities import varying_ofl
from bayescrab.report.figures import style
from bayescrab.report.figures.style import BLACK, BLUE, GREEN, GREY, ORANGE, RED
from bayescrab.report.tables.advice_tables import buffer_table
from bayescrab.report.text.glossary import SIGMA_B
from bayescrab.report.text.run_text import amount, chance, crab_year, label_of, quantities_in
from bayescrab.report.units import Units
from bayescrab.run.record import Run, applied_buffer

_LEGEND = 3.1  # inches beside a panel


def draws(run: Run, name: str, units: Units | None = None) -> Floats:
    """With `units`, of a biomass."""
    return run.trace["posterior"][name].to_numpy() * (units.factor if units else 1.0)


def _implied(p_star: float) -> str:
    return f"= {chance(p_star)}" if chance(p_star)[0].isdigit() else chance(p_star)


def ofl(run: Run, units: Units) -> Figure:
    figure, (ax,) = style.fixed_panels(height=3.5, left=0.45, right=_LEGEND + 0.5)
    abc, unit, shown = run.summary["abc"], units.label, varying_ofl(run.summary["quantities"])
    values, median, tier5 = draws(run, shown, units), run.summary["quantities"]["ofl"]["median"], shown != "ofl"
    style.histogram(
        ax,
        values,
        style.bin_edges(values),
        fill=True,
        color=BLUE,
        alpha=0.35,
        label="OFL under Tier 4" if tier5 else "OFL",
    )
    lines = (
        (median, f"{'Tier 5' if tier5 else 'Median'} OFL", BLACK, "-"),
        (abc["max_abc"], f"Maximum ABC, P* = {100 * abc['p_star']:.3g}%", ORANGE, "--"),
        (abc["abc"], f"ABC, implied P* {_implied(abc['implied_p_star'])}", RED, "-."),
    )
    for catch, label, colour, dash in lines:
        ax.axvline(catch * units.factor, color=colour, linestyle=dash, label=f"{label}: {amount(catch, units)}")
    ax.locator_params(axis="x", nbins=6)
    ax.set_xlabel(f"Total dead catch in {crab_year(run.summary['year'])} ({unit})")
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1))
    return figure


def buffer(run: Run, units: Units) -> Figure:
    figure, (ax,) = style.fixed_panels(height=3.1, right=1.7)
    for k, (sigma, rows) in enumerate(buffer_table(run, units).groupby("sigma_b")):
        ax.plot(rows["p_star"], rows["buffer"], label=f"{SIGMA_B} = {sigma:.3g}", **style.line_style(k))
    ax.axhline(applied_buffer(run), color=GREY, linewidth=1, label="Buffer in use")
    ax.set(xlabel="P*, the chance that the ABC exceeds the true OFL", ylabel="Buffer below the median OFL")
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter(PercentFormatter(1, 0))
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1))
    return figure


def mmb(run: Run, units: Units) -> Figure:
    figure, (ax,) = style.fixed_panels(height=3.5, right=1.9)
    past, coming = ("MMB at mating", "After the OFL") if run.stock.is_status_after_fishing else ("MMB", "Coming year")
    style.ribbon(ax, run.stock.years, style.quantiles(draws(run, "mmb_by_year", units)), past)
    spreads = quantities_in(run, units)
    for name, label, colour, dash in (("bmsy", "Bmsy", GREEN, "--"), ("msst", "MSST", RED, ":")):
        ax.axhline(spreads[name]["median"], color=colour, linestyle=dash, label=label)
        ax.axhspan(spreads[name]["q05"], spreads[name]["q95"], color=colour, alpha=0.1, linewidth=0)
    ax.vlines(run.summary["year"], spreads["mmb"]["q05"], spreads["mmb"]["q95"], color=BLACK)
    ax.plot(run.summary["year"], spreads["mmb"]["median"], "o", color=BLACK, markersize=4, label=coming)
    style.by_year(ax, label_of("mmb", run.stock, units))
    ax.set_ylim(bottom=0)
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1))
    return figure


def control_rule(run: Run, units: Units) -> Figure:
    figure, (ax,) = style.fixed_panels(height=3.8, top=0.4)
    rule, spreads = run.stock.management, quantities_in(run, units)
    biomass = np.median(draws(run, "mmb_by_year", units), axis=(0, 1))
    bmsy, fmsy = spreads["bmsy"]["median"], spreads["fmsy"]["median"]
    status = np.array([0, rule.beta, rule.beta + 1e-9, 1, max(1.3, 1.05 * biomass.max() / bmsy)])
    ax.plot(
        status * bmsy,
        fmsy * np.where(status > rule.beta, share_of_fmsy(rule, status), 0),
        color=BLACK,
        label="Control rule",
    )
    if "directed_f" in run.trace["posterior"]:
        f = np.median(draws(run, "directed_f"), axis=(0, 1))
        ax.plot(biomass, f, color=GREY, linewidth=0.5)
        figure.colorbar(
            ax.scatter(biomass, f, c=list(run.stock.years), cmap="cividis", s=22, zorder=3), label="Crab year"
        )
    some = (x.ravel()[:: max(1, x.size // 300)] for x in (draws(run, "mmb", units), draws(run, "fofl")))
    ax.plot(*some, ".", color=RED, markersize=3, alpha=0.5, label=f"Draws for {crab_year(run.summary['year'])}")
    ax.set(xlabel=label_of("mmb", run.stock, units), ylabel="Directed F (per year)", xlim=(0, None))
    style.plain(ax.xaxis)
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, borderaxespad=0)
    return figure


def traces(run: Run, units: Units) -> Figure:
    figure, axes = style.fixed_panels(6, height=2.0, top=0.15)
    for k, name in enumerate((varying_ofl(run.summary["quantities"]), "mmb", "bmsy")):
        values, trace, rank = draws(run, name, units), axes[2 * k], axes[2 * k + 1]
        step = max(1, values.shape[1] // 500)
        ordered = np.sort(values, axis=None)
        ranks = (np.searchsorted(ordered, values) + np.searchsorted(ordered, values, "right")) / (2 * values.size)
        for chain, in_chain in enumerate(values):
            colour = style.line_style(chain)["color"]
            trace.plot(np.arange(0, len(in_chain), step), in_chain[::step], color=colour, linewidth=0.4, alpha=0.7)
            heights, edges = np.histogram(ranks[chain], 20, (0, 1), density=True)
            rank.stairs(chain + 1 + 0.6 * heights, edges, baseline=chain + 1, fill=True, color=colour)
            rank.axhline(chain + 1.6, color=BLACK, linewidth=0.5, linestyle="--")
        trace.set(xlabel="Draw", ylabel=label_of(name, run.stock, units))
        rank.set(xlabel="Rank among all draws, as a share", ylabel="Chain", yticks=range(1, min(len(values), 8) + 1))
    return figure


def ofl_by_chain(run: Run, units: Units) -> Figure:
    figure, (ax,) = style.fixed_panels(height=2.6, left=0.45)
    values = draws(run, varying_ofl(run.summary["quantities"]), units)
    for chain, in_chain in enumerate(values):
        style.histogram(
            ax, in_chain, style.bin_edges(values, count=30), label=f"Chain {chain + 1}", **style.line_style(chain)
        )
    ax.set_xlabel(label_of(varying_ofl(run.summary["quantities"]), run.stock, units))
    if len(values) <= 8:
        ax.legend()
    return figure
