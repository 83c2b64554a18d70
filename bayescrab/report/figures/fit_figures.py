"""Figures of the data against the model."""

import textwrap
from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.markers import TICKDOWN, MarkerStyle
from matplotlib.patches import Polygon
from matplotlib.ticker import MaxNLocator

from bayescrab.checks.predictive import pits, prior_replicates
from bayescrab.checks.prior import prior_of
from bayescrab.checks.replicates import Replicates, replicates
from bayescrab.engine.program import Floats
from bayescrab.model.observations.series import Series
from bayescrab.report.figures import style
from bayescrab.report.figures.style import BLACK, BLUE, GREY, RED
from bayescrab.report.tables.advice_tables import observation_units
from bayescrab.report.text.glossary import spelled
from bayescrab.report.text.names import in_words
from bayescrab.report.units import Units
from bayescrab.run.record import Run, points_of, target_of

_MOST_PARAMETERS = 24
_BY_YEAR = ("catch", "index", "composition", "maturity")  # the kinds of series whose rows belong to a year


def _years(series: Series) -> Any:
    return np.array([row.year for row in series.rows])


def coverage(run: Run) -> Figure:
    every = [series for series in target_of(run).equations.series if series.kind in _BY_YEAR]
    labels = [in_words(series.variable) for series in every]
    room = min(0.3 + 0.075 * max(map(len, labels), default=0), 5)
    figure, (ax,) = style.fixed_panels(height=0.9 + 0.2 * len(every), left=room, top=0.1)
    for k, series in enumerate(every):
        ax.plot(
            _years(series),
            np.full(len(series.rows), -k),
            "s",
            markersize=4,
            color=style.COLOURS[_BY_YEAR.index(series.kind)],
        )
    style.by_year(ax, "")
    style.set_ticks(ax.yaxis, -np.arange(len(every)), labels, 8.5)
    return figure


def _axis_label(series: Series, unit: Units) -> str:
    if series.kind == "growth":
        return "Molt increment (mm)"
    return "Index of numbers" if unit.label == "index of numbers" else f"{series.kind.capitalize()} ({unit.label})"


def _series_panels(run: Run, units: Units, simulated: Iterable[Replicates], log_scale: bool) -> Figure:
    """One panel per series, sex, fleet and unit."""
    parts = []
    for made in simulated:
        row_units = observation_units(run, made.series, units)
        rows = zip(made.series.rows, row_units, strict=True)
        keys = [(getattr(row, "fleet", ""), getattr(row, "sex", ""), unit.label) for row, unit in rows]
        for key in dict.fromkeys(keys):
            words = [word for k, word in enumerate(key[:2]) if len({other[k] for other in keys}) > 1]
            chosen = np.array([other == key for other in keys])
            parts.append(
                (
                    made,
                    chosen,
                    row_units[keys.index(key)],
                    ", ".join([in_words(made.series.name), *map(spelled, words)]),
                )
            )
    figure, axes = style.fixed_panels(len(parts), 3 if len(parts) > 8 else 2, 2.4, left=1.05 if log_scale else 0.9)
    for ax, (made, chosen, unit, title) in zip(axes, parts, strict=True):
        series = made.series
        x = np.array([row.premolt_size for row in series.rows]) if series.kind == "growth" else _years(series)
        values = np.clip(np.nan_to_num(made.simulated[..., chosen]), 1e-30, 1e30) * unit.factor
        seen = series.observed[chosen] * unit.factor
        style.intervals(ax, x[chosen], style.quantiles(values), seen)
        if series.kind == "growth":
            ax.set(xlabel="Size before the molt (mm)", ylabel=_axis_label(series, unit))
        else:
            style.by_year(ax, _axis_label(series, unit))
            ax.set_xlim(run.stock.years[0] - 1, run.stock.years[-1] + 2)
        ax.set_title(title, fontsize=9 if len(title) < 32 else 7.5)
        if log_scale or (seen.all() and seen.max() > 100 * seen.min()):
            style.log_axis(ax)
        else:
            ax.set_ylim(bottom=0)
    return figure


def fits(run: Run, units: Units, kind: str) -> Figure:
    return _series_panels(run, units, [made for made in replicates(run).values() if made.series.kind == kind], False)


def prior_fits(run: Run, units: Units) -> Figure:
    figure = _series_panels(run, units, prior_replicates(run, ("index",)).values(), True)
    if not prior_of(run).converged.all():
        words = "PRIOR NOT CONVERGED for some parameters: see parameters.csv"
        figure.text(0.005, 0.005, words, color=RED, fontsize=8, va="bottom")
    return figure


def pit_residuals(run: Run) -> Figure:
    kinds: dict[str, list[Floats]] = {}
    for name, made in replicates(run).items():
        kinds.setdefault(made.series.kind, []).append(pits(run)[name][made.in_use])
    figure, axes = style.fixed_panels(len(kinds), 4, 2.4, left=0.7)
    for ax, (kind, values) in zip(axes, kinds.items(), strict=True):
        heights, edges = np.histogram(np.concatenate(values), 10, range=(0, 1), density=True)
        ax.stairs(heights, edges, fill=True, color=BLUE, alpha=0.6)
        ax.axhline(1, color=BLACK, linestyle="--", linewidth=1)
        ax.set(title=kind.capitalize(), xlabel="PIT", xticks=[0, 0.5, 1], ylabel="Density")
    return figure


def prior_and_posterior(run: Run) -> Figure:
    """Single parameters, those that the data narrow least first, in the cells of one set of axes."""
    target, prior, posterior = target_of(run), prior_of(run), points_of(run, 2000)
    single = [k for k, slot in enumerate(target.slots) if slot.label is None] or list(range(len(target.slots)))
    shown = sorted(single, key=lambda k: -posterior[..., k].std() / prior.points[..., k].std())[:_MOST_PARAMETERS]
    columns, rows = min(4, len(shown)), -(-len(shown) // 4)
    figure = Figure((style.WIDTH, 1.5 * rows + 0.4))
    figure.set_layout_engine("none")  # in print too: its one set of axes is placed here
    ax = figure.add_axes((0.02, 0, 0.96, 1.5 * rows / figure.get_figheight()), xlim=(0, columns), ylim=(1 - rows, 1))
    ax.set_axis_off()
    for cell, k in enumerate(shown):
        left, floor, width = cell % columns + 0.08, 0.25 - cell // columns, 0.84
        both = {"Prior": prior.points[..., k], "Posterior": posterior[..., k]}
        low, high = min(x.min() for x in both.values()), max(x.max() for x in both.values())
        for (label, values), colour, alpha in zip(both.items(), (GREY, BLUE), (0.45, 0.7), strict=True):
            heights, edges = np.histogram(values, 25)
            x = np.repeat(left + width * (edges - low) / (high - low), 2)
            y = floor + 0.36 * np.pad(np.repeat(heights, 2), 1) / heights.max()
            ax.add_artist(Polygon(np.column_stack([x, y]), color=colour, alpha=alpha, label="" if cell else label))
        marks = [mark for mark in MaxNLocator(3).tick_values(low, high) if low <= mark <= high]
        places = left + width * (np.array(marks) - low) / (high - low)
        ax.add_artist(Line2D([left, left + width], [floor] * 2, color=BLACK, linewidth=0.8))
        ax.add_artist(
            Line2D(places, [floor] * len(places), color=BLACK, linestyle="", marker=MarkerStyle(TICKDOWN), markersize=3)
        )
        for place, mark in zip(places, marks, strict=True):
            ax.text(place, floor - 0.05, f"{mark:z.6g}", ha="center", va="top", fontsize=8)
        words = textwrap.fill(in_words(target.slots[k].variable, run.stock), 26)
        ax.text(left + width / 2, floor + 0.39, words, ha="center", va="bottom", fontsize=7.5)
        if not prior.converged[k]:
            ax.text(left + width / 2, floor + 0.25, "PRIOR NOT CONVERGED", ha="center", color=RED, fontsize=8)
    figure.legend(*ax.get_legend_handles_labels(), loc="upper center", ncols=2)
    return figure
