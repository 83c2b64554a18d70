"""Figures of the data against the model."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from bayescrab.checks.fit_statistics import pearson
from bayescrab.checks.predictive import pit, prior_predictive
from bayescrab.checks.prior import prior_draws
from bayescrab.checks.replicates import Replicates, replicates
from bayescrab.engine.program import Floats
from bayescrab.model.series import CompositionSeries, Series
from bayescrab.report import style
from bayescrab.report.style import BLACK, BLUE, GREY, ORANGE
from bayescrab.run import Run, points_of, target_of

_MOST_PARAMETERS = 24


def _years(series: Series) -> Any:
    return np.array([row.year for row in series.rows])


def coverage(run: Run) -> Figure:
    every = [series for series in target_of(run).equations.series if series.kind != "growth"]
    figure, (ax,) = style.panels(height=0.8 + 0.2 * len(every))
    for k, series in enumerate(every):
        ax.plot(
            _years(series),
            np.full(len(series.rows), -k),
            "s",
            markersize=4,
            color=style.COLOURS[("catch", "index", "composition").index(series.kind)],
        )
    style.by_year(ax, "")
    ax.set_yticks(-np.arange(len(every)), [f"{series.kind}: {series.name}" for series in every], fontsize=8.5)
    return figure


def _unit(run: Run, series: Series) -> str:
    if series.kind == "growth":
        return "Molt increment (mm)"
    in_numbers = getattr(series.rows[0], "units", "biomass") == "numbers"
    if series.kind == "index" and in_numbers:
        return "Index of numbers"
    return f"{series.kind.capitalize()} ({getattr(run.stock, 'number_units', '') if in_numbers else run.stock.units})"


def _intervals(ax: Any, x: Any, band: Floats, observed: Any) -> None:
    ax.vlines(x, band[0], band[4], color=BLUE, alpha=0.3, linewidth=3)
    ax.vlines(x, band[1], band[3], color=BLUE, alpha=0.7, linewidth=3)
    ax.plot(x, observed, "o", color=BLACK, markersize=2.8)


def _series_panels(run: Run, kind: str, simulated: Mapping[str, Floats], log_scale: bool) -> Figure:
    """One panel per series, sex and fleet."""
    parts = []
    for series in (series for series in target_of(run).equations.series if series.kind == kind):
        keys = [(getattr(row, "fleet", ""), getattr(row, "sex", "")) for row in series.rows]
        for key in dict.fromkeys(keys):
            words = [word for k, word in enumerate(key) if len({other[k] for other in keys}) > 1]
            parts.append((series, np.array([own == key for own in keys]), ", ".join([series.name, *words])))
    figure, axes = style.panels(len(parts), 3 if len(parts) > 8 else 2, 2.4)
    for ax, (series, chosen, title) in zip(axes, parts, strict=True):
        x = np.array([row.premolt_size for row in series.rows]) if kind == "growth" else _years(series)
        values = np.clip(np.nan_to_num(simulated[series.variable]), 1e-30, 1e30)
        _intervals(ax, x[chosen], style.quantiles(values[..., chosen]), series.observed[chosen])
        if kind == "growth":
            ax.set(xlabel="Size before the molt (mm)", ylabel=_unit(run, series))
        else:
            style.by_year(ax, _unit(run, series))
            ax.set_xlim(run.stock.years[0] - 1, run.stock.years[-1] + 2)
        ax.set_title(title, fontsize=9 if len(title) < 32 else 7.5)
        seen = series.observed[chosen]
        if log_scale or (seen.all() and seen.max() > 100 * seen.min()):
            ax.set_yscale("log")
            ax.minorticks_off()
            style.plain(ax.yaxis)
        else:
            ax.set_ylim(bottom=0)
    return figure


def fits(run: Run, kind: str) -> Figure:
    return _series_panels(run, kind, {name: found.simulated for name, found in replicates(run).items()}, False)


def prior_fits(run: Run) -> Figure:
    return _series_panels(run, "index", {str(name): x.to_numpy() for name, x in prior_predictive(run).items()}, True)


def composition(run: Run, name: str) -> Figure:
    found: Replicates = replicates(run)[name]
    series = found.series
    assert isinstance(series, CompositionSeries)
    sizes, years, residuals = series.midpoints, _years(series), pearson(found)
    figure = Figure((style.WIDTH, 2.4 + 2.1 * len(series.bins)))
    grid = figure.add_gridspec(
        1 + len(series.bins), 2, left=0.08, right=0.87, top=0.93, bottom=0.11, hspace=0.42, wspace=0.25
    )
    overall, mean_size = figure.add_subplot(grid[0, 0]), figure.add_subplot(grid[0, 1])
    weights = series.sample_size / series.sample_size.sum()
    band, observed = style.quantiles(np.einsum("cdsb,s->cdb", found.simulated, weights)), weights @ series.observed
    bins = np.split(np.arange(len(sizes)), np.cumsum([count for _, count in series.bins])[:-1])
    for k, (own, (sex, _)) in enumerate(zip(bins, series.bins, strict=True)):
        colour, label = style.COLOURS[k % 7], sex if len(bins) > 1 else None
        style.ribbon(overall, sizes[own], band[:, own], label, colour)
        overall.plot(
            sizes[own],
            observed[own],
            "os^"[k % 3],
            color=BLACK,
            markerfacecolor=colour,
            markeredgewidth=0.6,
            markersize=3.5,
        )
        bubbles = figure.add_subplot(grid[1 + k, :])
        z = residuals[:, own].ravel()
        # Samples of one year stand side by side.
        x = years + 0.3 * np.array([np.sum(years[:j] == year) for j, year in enumerate(years)])
        bubbles.scatter(
            np.repeat(x, len(own)),
            np.tile(sizes[own], len(years)),
            14 * np.minimum(np.abs(z), 8),
            np.where(z > 0, BLUE, ORANGE),
            alpha=0.7,
            linewidths=0,
        )
        style.by_year(bubbles, f"{label.capitalize()} size (mm)" if label else "Size (mm)")
        bubbles.set_xlim(years.min() - 1, years.max() + 1)
        bubbles.margins(y=0.08)
    keys = [
        Line2D(
            [],
            [],
            marker="o",
            linestyle="",
            markersize=(14 * abs(z)) ** 0.5,
            color=BLUE if z > 0 else ORANGE,
            label=f"{z:+d}",
        )
        for z in (3, 1, -1, -3)
    ]
    bubbles.legend(handles=keys, title="Pearson\nresidual", loc="center left", bbox_to_anchor=(1, 0.5))
    overall.set(xlabel="Size (mm)", ylabel="Share, all years", title=series.name)
    if len(bins) > 1:
        overall.legend()
    _intervals(mean_size, x, style.quantiles(found.simulated @ sizes), series.observed @ sizes)
    style.by_year(mean_size, "Mean size (mm)")
    mean_size.set_xlim(years.min() - 1, years.max() + 1)
    return figure


def pit_residuals(run: Run) -> Figure:
    kinds: dict[str, list[Floats]] = {}
    for found in replicates(run).values():
        kinds.setdefault(found.series.kind, []).append(pit(found).ravel())
    figure, axes = style.panels(len(kinds), 4, 2.2)
    for ax, (kind, values) in zip(axes, kinds.items(), strict=True):
        ax.hist(np.concatenate(values), 10, range=(0, 1), density=True, color=BLUE, alpha=0.6)
        ax.axhline(1, color=BLACK, linestyle="--", linewidth=1)
        ax.set(title=kind, xlabel="PIT", ylabel="Density")
    return figure


def prior_and_posterior(run: Run) -> Figure:
    """Single parameters, those that the data narrow least first. The table has all the others too."""
    target, prior, posterior = target_of(run), prior_draws(run), points_of(run, 2000)
    single = [k for k, slot in enumerate(target.slots) if slot.label is None] or list(range(len(target.slots)))
    shown = sorted(single, key=lambda k: -posterior[..., k].std() / prior[..., k].std())[:_MOST_PARAMETERS]
    rows = -(-len(shown) // 4)
    figure = Figure((style.WIDTH, 1.45 * rows + 0.5))
    top, bottom = 1 - 0.7 / figure.get_figheight(), 0.3 / figure.get_figheight()
    grid = figure.add_gridspec(
        rows, min(4, len(shown)), left=0.03, right=0.97, top=top, bottom=bottom, hspace=0.95, wspace=0.2
    )
    for cell, k in enumerate(shown):
        ax = figure.add_subplot(grid[cell])
        for values, colour, label in ((prior[..., k], GREY, "Prior"), (posterior[..., k], BLUE, "Posterior")):
            heights, edges = np.histogram(values, 25)
            ax.stairs(
                heights / heights.max(),
                edges,
                fill=True,
                facecolor=colour,
                edgecolor=colour,
                linewidth=1,
                alpha=0.45 if colour == GREY else 0.7,
                label=label,
            )
        head, _, tail = target.slots[k].variable.partition(".")
        ax.set_title(f"{head}\n{tail}", fontsize=8)
        ax.set_yticks([])
        ax.locator_params(axis="x", nbins=4)
        ax.tick_params(labelsize=8)
        ax.spines["left"].set_visible(False)
    figure.legend(*ax.get_legend_handles_labels(), loc="upper center", ncols=2)
    return figure
