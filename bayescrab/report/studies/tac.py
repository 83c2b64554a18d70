"""The State's TAC in words, tables and figures."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from bayescrab.report.figures import style
from bayescrab.report.items import Column, Item
from bayescrab.report.studies import Result, frame, units_of
from bayescrab.report.text import tac_text as words
from bayescrab.report.units import Units
from bayescrab.studies.shared.study import Study

SECTION = "The State's TAC"
_MARKS = {"rate": ("o", style.BLUE), "cap": ("s", style.ORANGE), "closed": ("x", style.RED)}


def _posterior_figure(result: Result, units: Units) -> Figure:
    posterior = result["posterior"]
    figure, (ax, chances) = style.fixed_panels(2, height=3.0, left=0.8)
    if histogram := posterior["histogram"]:
        edges = np.multiply(histogram["edges"], units.factor)
        ax.stairs(histogram["chances"], edges, fill=True, color=style.BLUE, alpha=0.6)
        if posterior["closure"]:  # beside which a few open draws may be too low to see
            ax.hlines(0, edges[0], edges[-1], color=style.BLUE, linewidth=4, label="Open", clip_on=False)
    if posterior["closure"]:
        ax.vlines(0, 0, posterior["closure"], color=style.BLACK, linewidth=4, label="No fishery")
    ax.axvline(result["abc"] * units.factor, color=style.RED, linestyle="-.", label="ABC")
    ax.set(xlabel=f"TAC ({units.label})", ylabel="Share of draws", ylim=(0, 1.2 * max(ax.dataLim.y1, 0.01)))
    ax.set_xlim(np.array([-0.03, 1.05]) * (ax.dataLim.x1 or 1))
    ax.locator_params(axis="x", nbins=5)
    ax.set_yticks([share for share in ax.get_yticks() if share <= min(ax.get_ylim()[1], 1)])
    style.plain(ax.xaxis)
    ax.legend(loc="upper center", ncols=3, columnspacing=1, handlelength=1.5)
    steps = posterior["steps"]
    chances.bar(range(len(steps)), [step["chance"] for step in steps], 0.6, color=style.BLUE)
    style.set_ticks(chances.xaxis, range(len(steps)), [step["step"].capitalize() for step in steps], 9.5)
    chances.set(xlabel="Harvest rate", ylabel="Chance", ylim=(0, 1))
    for panel in (ax, chances):
        panel.yaxis.set_major_formatter(PercentFormatter(1, 0 if panel is chances else None))
    return figure


def _yearly_figure(result: Result, units: Units) -> Figure:
    figure, (ax,) = style.fixed_panels(height=3.1)
    years, tacs, limits = (np.array([x[name] for x in result["by_year"]]) for name in ("year", "tac", "limited_by"))
    ax.plot(years, tacs * units.factor, color=style.GREY, linewidth=0.8)
    for limit, (marker, colour) in _MARKS.items():
        if (chosen := limits == limit).any():
            label = f"Set by {words.LIMITS[limit]}"
            ax.plot(years[chosen], tacs[chosen] * units.factor, marker, color=colour, label=label, clip_on=False)
    style.by_year(ax, f"TAC ({units.label})")
    ax.set_ylim(bottom=0)
    ax.legend()
    return figure


def tac_items(result: Result, units: Units) -> Iterator[Item]:
    """Of a study, or of the TAC in a run's summary."""
    caption = " ".join([words.tac_sentence(result, units), *words.basis(result)])
    if "by_year" in result:
        columns = {"rate": Column("Harvest rate", is_percentage=True)}
        table = partial(frame, words.yearly_rows(result, units))
        yield Item(SECTION, "tac", f"{caption} {words.yearly_units(units)}", table, True, columns=columns)
        caption = "The rule's TAC in each year, and what sets it."
        yield Item(SECTION, "tac", caption, partial(_yearly_figure, result, units))
        return
    yield Item(SECTION, "tac", caption, partial(frame, words.tac_rows(result, units)), True)
    if posterior := result.get("posterior"):
        caption = "The posterior of the TAC, and the chance of each harvest rate."
        yield Item(SECTION, "tac", caption, partial(_posterior_figure, result, units))
        caption = "The chance of each harvest rate, and of each limit being the one that sets the TAC."
        yield Item(SECTION, "tac_chances", caption, partial(frame, words.chance_rows(posterior)), True)


def text(study: Study) -> str:
    return words.tac_text(study.summary, units_of(study))


def items(study: Study) -> Iterator[Item]:
    return tac_items(study.summary, units_of(study))
