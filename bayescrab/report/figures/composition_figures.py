"""Figures of the size compositions against the model."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from scipy.special import ndtri

from bayescrab.checks.fit_statistics import pearson
from bayescrab.checks.osa import osa_by_series, osa_statistics
from bayescrab.checks.replicates import Replicates, replicates
from bayescrab.engine.program import Floats
from bayescrab.model.observations.series import CompositionSeries
from bayescrab.report.figures import style
from bayescrab.report.figures.style import BLACK, BLUE, GREY, RED
from bayescrab.report.text.names import in_words
from bayescrab.run.record import Run

_BUBBLE = 9  # square points for a residual of 1
_CELL_WIDTH, _CELL_HEIGHT = 0.92, 0.8  # of a sample's part of the grid, which its curves may fill


def _composition(run: Run, name: str) -> tuple[Replicates, CompositionSeries, list[np.ndarray]]:
    """With the positions of each joined part's bins."""
    made = replicates(run)[name]
    assert isinstance(made.series, CompositionSeries)
    ends = np.cumsum([count for _, count in made.series.bins])
    return made, made.series, np.split(np.arange(ends[-1]), ends[:-1])


def _part_names(series: CompositionSeries) -> list[str]:
    sexes = [sex for sex, _ in series.bins]
    return [f"{sex} {k}" if sexes.count(sex) > 1 else sex for k, sex in enumerate(sexes, 1)]


def _bubble(residual: float) -> dict[str, Any]:
    """Filled above zero and open below, which tells them apart in grey too."""
    filled, hollow = {"color": BLUE, "markeredgewidth": 0}, {"color": RED, "fillstyle": "none", "markeredgewidth": 0.6}
    shape = {"marker": "o", "linestyle": "", "markersize": (_BUBBLE * abs(residual)) ** 0.5, "alpha": 0.8}
    return shape | (filled if residual > 0 else hollow)


def _bubbles(ax: Any, x: Floats, sizes: Floats, residuals: Floats) -> None:
    across, up, z = np.repeat(x, len(sizes)), np.tile(sizes, len(x)), np.nan_to_num(residuals.ravel())
    steps = (np.round(4 * np.minimum(np.abs(z), 8) ** 0.5) / 4) ** 2 * np.sign(z)
    for step in np.unique(steps[steps != 0]):  # markers of one size are stamped, which is quicker than a scatter
        ax.add_artist(Line2D(across[steps == step], up[steps == step], **_bubble(step)))
    margin = 0.08 * np.ptp(sizes) + 1
    ax.set(xlim=(x.min() - 1, x.max() + 1), ylim=(sizes.min() - margin, sizes.max() + margin))


def composition(run: Run, name: str) -> Figure:
    made, series, parts = _composition(run, name)
    sizes, years = series.midpoints, np.array([row.year for row in series.rows])
    x = years + 0.3 * np.array([np.sum(years[:j] == year) for j, year in enumerate(years)])  # samples of one year
    figure, (overall, mean_size, *bubbles) = style.fixed_panels(2 + 2 * len(parts), height=2.35, right=0.95)
    weights = series.sample_size / series.sample_size.sum()
    band, observed = style.quantiles(weights @ made.simulated), weights @ series.observed
    residuals = {"Pearson": pearson(made), "One step ahead": osa_by_series(run)[name]}
    for k, (bins, label) in enumerate(zip(parts, _part_names(series), strict=True)):
        colour = style.COLOURS[k % 7]
        style.ribbon(overall, sizes[bins], band[:, bins], label, colour, style.DASHES[k % 4])
        look = {"color": BLACK, "markerfacecolor": colour, "markeredgewidth": 0.6, "markersize": 3.5}
        overall.plot(sizes[bins], observed[bins], "os^"[k % 3], **look)
        for ax, (kind, values) in zip(bubbles[2 * k :], residuals.items(), strict=False):
            _bubbles(ax, x, sizes[bins], values[:, bins])
            style.by_year(ax, "Size (mm)")
            ax.set_title(f"{kind}, {label}" if len(parts) > 1 else kind)
    keys = [Line2D([], [], **_bubble(z)) for z in (3, 1, -1, -3)]
    bubbles[-1].legend(keys, ["+3", "+1", "-1", "-3"], title="Residual", loc="center left", bbox_to_anchor=(1, 0.5))
    overall.set(xlabel="Size (mm)", ylabel="Share, all years", title=in_words(series.name))
    if len(parts) > 1:
        overall.legend()
    style.intervals(mean_size, x, style.quantiles(made.simulated @ sizes), series.observed @ sizes)
    style.by_year(mean_size, "Mean size (mm)")
    mean_size.set_xlim(years.min() - 1, years.max() + 1)
    return figure


def composition_by_year(run: Run, name: str) -> Figure:
    """The samples run down the columns of one set of axes: a panel for each would take seconds to draw."""
    made, series, parts = _composition(run, name)
    predicted, (samples, bins) = made.centre.mean(axis=(0, 1)), series.observed.shape
    columns = min(samples, 6 if bins <= 24 else 4)
    rows = -(-samples // columns)
    columns = -(-samples // rows)
    top = max(series.observed.max(), predicted.max())
    figure, (ax,) = style.fixed_panels(height=0.62 * rows + 0.8, left=0.3, top=0.45)
    gaps = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
    step = _CELL_WIDTH / (bins + len(parts) - 1)
    middles = (np.arange(bins) + gaps + 0.5) * step
    column, row = np.divmod(np.arange(samples), rows)
    for k, (part, label) in enumerate(zip(parts, _part_names(series), strict=True)):
        x, floor = column[:, None] + middles[part], -row[:, None].astype(float)
        edges = np.repeat(np.column_stack([x - step / 2, x[:, -1] + step / 2]), 2, axis=1)
        heights = np.pad(np.repeat(series.observed[:, part], 2, axis=1), [(0, 0), (1, 1)])
        bars = np.stack([edges, floor + heights * _CELL_HEIGHT / top], axis=2)
        line = np.stack([x, floor + predicted[:, part] * _CELL_HEIGHT / top], axis=2)
        ax.add_collection(PolyCollection(list(bars), facecolor="#C8C8C8", edgecolor=GREY, linewidth=0.3))
        ax.add_collection(LineCollection(list(line), color=style.COLOURS[k % 7], linewidth=1.2, label=label))
    for j, sample in enumerate(series.rows):
        ax.text(column[j], _CELL_HEIGHT - row[j], str(sample.year), va="top", fontsize=8)
    marked = [part[len(part) * k // 4] for part in parts for k in ((1, 3) if len(parts) < 3 else (2,))]
    ticks = np.add.outer(np.arange(columns), middles[marked]).ravel()
    style.set_ticks(ax.xaxis, ticks, [f"{size:g}" for size in series.midpoints[marked]] * columns, 7.5)
    ax.set(xlim=(-0.02, columns), ylim=(0.92 - rows, 0.9), yticks=[], xlabel="Size (mm)")
    ax.set_title(f"{in_words(series.name)}: shares, from 0 to {top:.2f} in each year", loc="left")
    ax.spines["left"].set_visible(False)
    if len(parts) > 1:
        ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=4, borderaxespad=0)
    return figure


def osa_quantiles(run: Run) -> Figure:
    table = osa_statistics(run)
    figure, axes = style.fixed_panels(max(len(table), 1), 4 if len(table) > 6 else 3, 2.3, left=0.6, top=0.4)
    for ax, row in zip(axes, table.to_dict("records"), strict=False):
        residuals = osa_by_series(run)[row["series"]]
        ordered = np.sort(residuals[np.isfinite(residuals)])
        ax.axline((0, 0), slope=1, color=BLACK, linewidth=0.8)
        ax.plot(ndtri((np.arange(len(ordered)) + 0.5) / len(ordered)), ordered, ".", color=BLUE, markersize=3)
        words = f"SDNR {row['sdnr']:.2f}\n({row['sdnr_low']:.2f} to {row['sdnr_high']:.2f})"
        ax.text(0.04, 0.97, words, transform=ax.transAxes, va="top", fontsize=8)
        ax.set(xlabel="Normal quantile", xticks=[-2, 0, 2], ylabel="Residual" if ax is axes[0] else "")
        ax.set_title(textwrap.fill(in_words(replicates(run)[row["series"]].series.name), 19), fontsize=8.5)
    return figure
